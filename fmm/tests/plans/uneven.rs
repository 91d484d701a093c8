//! Strengths that the orders were not chosen for.

use crate::builder;
use fmm::kernels::{self, Stokes};
use fmm::{Plan, Strengths};
use fmm_bench::{Distribution, charges, relative_error};
use ndarray::{Array1, Array2, Axis, array, concatenate, s};

/// The error over the tolerance, at all targets.
fn excess(plan: &Plan, charges: &Array1<f64>, tolerance: f64) -> f64 {
    assert!(plan.summary().depth() > 1, "{}", plan.summary());
    plan.verify(charges, &plan.evaluate(charges).unwrap(), usize::MAX).unwrap().worst() / tolerance
}

fn unit_sphere(count: usize, seed: u64) -> Array2<f64> {
    let points = Distribution::Sphere.points(count, 3, seed);
    let centred = &points - points.mean_axis(Axis(0)).unwrap();
    &centred / centred.map_axis(Axis(1), |point| point.dot(&point).sqrt()).insert_axis(Axis(1))
}

#[test]
fn one_body_acts_on_another_that_has_no_strength() {
    let quiet = unit_sphere(8000, 1);
    let sources = concatenate![Axis(0), quiet, unit_sphere(8000, 2) + array![2.5, 0.0, 0.0]];
    for tolerance in [1e-4, 1e-8] {
        let plan =
            builder(&sources).targets(&quiet).derivatives(1).tolerance(tolerance).build().unwrap();
        for faint in [0.0, 1e-9] {
            let mut charges = charges(16_000, 1);
            charges.slice_mut(s![..8000]).mapv_inplace(|charge| charge * faint);
            assert!(excess(&plan, &charges, tolerance) < 1.0);
        }
    }
}

#[test]
fn thousands_of_large_charges_sit_in_corners() {
    for dimension in [2, 3] {
        let across = if dimension == 2 { 64.0 } else { 16.0 };
        let mut points = Distribution::Cube.points(15_000, dimension, 1);
        points.slice_mut(s![..3000, ..]).mapv_inplace(|x| (x * across).round() / across);
        let mut charges = charges(15_000, 1);
        charges.slice_mut(s![..3000]).mapv_inplace(|charge| charge * 1e6);
        // A leaf size makes the root the unit cube.
        let plan = builder(&points).derivatives(1).leaf_size(40).build().unwrap();
        assert!(excess(&plan, &charges, 1e-6) < 1.0);

        let later = builder(&points).leaf_size(40).expand(&charges).unwrap();
        assert!(!later.summary().orders().is_empty());
        let targets = Distribution::Cube.points(2000, dimension, 2);
        let exact = fmm::direct(crate::laplace(dimension), &points, &charges, &targets).unwrap();
        assert!(relative_error(later.at(&targets).unwrap().potential(), &exact) < 1e-6);
    }
}

#[test]
fn a_kernel_that_dies_away_reaches_across_sources_without_strength() {
    let sources = Distribution::Cube.points(10_000, 2, 1);
    let targets = Distribution::Cube.points(5000, 2, 2) * array![0.3, 1.0];
    let charges = charges(10_000, 1) * sources.column(0).mapv(|x| f64::from(x > 0.5));
    for kernel in [kernels::gaussian(2, 0.02).unwrap(), kernels::yukawa2d(150.0).unwrap()] {
        let plan = Plan::builder(kernel, &sources).targets(&targets).build().unwrap();
        assert!(excess(&plan, &charges, 1e-6) < 1.0);
    }
}

#[test]
fn a_block_of_a_periodic_matrix_keeps_the_promise() {
    let sources = Distribution::Cube.points(4000, 3, 1);
    let targets = Distribution::Cube.points(2000, 3, 2) * 0.1;
    let is_far = sources.map_axis(Axis(1), |point| f64::from((0.4..0.7).contains(&point[0])));
    let charges = charges(4000, 1) * is_far;
    let gradient = |tolerance: f64| {
        let builder =
            builder(&sources).targets(&targets).period([1.0; 3]).background().derivatives(1);
        builder
            .tolerance(tolerance)
            .build()
            .unwrap()
            .evaluate(&charges)
            .unwrap()
            .gradient()
            .unwrap()
            .to_owned()
    };
    assert!(relative_error(&gradient(1e-4), &gradient(1e-10)) < 1e-4);
}

#[test]
fn terms_that_vanish_on_a_line_are_no_measure() {
    let along = Distribution::Cube.points(2000, 1, 1);
    let jitter = Distribution::Cube.points(2000, 2, 2) * 1e-9;
    let points = &along * &array![1.0, 0.0] + jitter;
    let stresslets = charges(8000, 1);
    let dipoles = Distribution::Cube.points(8000, 2, 3) - 0.5;
    let builder = Plan::builder(Stokes::STRESSLETS.kernel(2).unwrap(), &points)
        .derivatives(2)
        .source_derivatives(1);
    let plan = builder.leaf_size(16).tolerance(1e-4).build().unwrap();
    for strengths in [Strengths::charges(&stresslets), Strengths::dipoles(&dipoles)] {
        assert!(
            plan.verify(&strengths, &plan.evaluate(&strengths).unwrap(), 2000).unwrap().worst()
                < 1e-4
        );
    }
}

#[test]
fn dipoles_across_a_flat_plate_have_no_potential_on_it() {
    let plate = Distribution::Cube.points(8000, 3, 1) * array![1.0, 1.0, 0.0];
    let dipoles = Array2::from_shape_fn((8000, 3), |(_, axis)| f64::from(axis == 2));
    let plan = builder(&plate).source_derivatives(1).expansion("plane-wave").build().unwrap();
    assert!(
        plan.evaluate(Strengths::dipoles(&dipoles)).unwrap().potential().iter().all(|&u| u == 0.0)
    );
}

#[test]
fn a_result_does_not_depend_on_earlier_strengths_or_on_other_sets() {
    let quiet = unit_sphere(4000, 1);
    let sources = concatenate![Axis(0), quiet, unit_sphere(4000, 2) + array![2.5, 0.0, 0.0]];
    let plan = builder(&sources).targets(&quiet).derivatives(1).tolerance(1e-4).build().unwrap();
    let block = |first: usize| {
        charges(8000, 1) * Array1::from_shape_fn(8000, |source| f64::from(source >= first))
    };
    let first = plan.evaluate(&block(4000)).unwrap().into_array();
    let sets = [0, 4100, 4200, 4300, 4400, 4500, 4000].map(block);
    let last = plan.evaluate_many(&sets).unwrap().pop().unwrap().into_array();
    assert_eq!(first, plan.evaluate(&block(4000)).unwrap().into_array());
    assert!(relative_error(&last, &first) < 1e-12);
}

#[test]
fn the_typical_target_is_as_good_as_the_norm() {
    for distribution in [Distribution::Cube, Distribution::Sphere, Distribution::Plummer] {
        let points = distribution.points(30_000, 3, 1);
        let charges = charges(30_000, 1);
        for tolerance in [1e-3, 1e-6, 1e-9] {
            let plan = builder(&points).derivatives(1).tolerance(tolerance).build().unwrap();
            assert!(!plan.summary().orders().is_empty());
            let errors = plan.verify(&charges, &plan.evaluate(&charges).unwrap(), 2000).unwrap();
            for measures in errors.measures() {
                assert!(
                    measures.percentile_99 < 3.0 * tolerance,
                    "{distribution}, {tolerance:e}: {measures:?}"
                );
                assert!(measures.percentile_99 < measures.worst_target);
            }
        }
    }
}
