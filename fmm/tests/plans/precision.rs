//! Sums that take `f32` for their near field and their translations.

use crate::builder;
use crate::kernels::{catalogue, check};
use fmm::{Plan, Simd};
use fmm_bench::{Distribution, Problem, charges, hard_problems, with_threads};
use ndarray::{Array2, s};
use rayon::prelude::*;

const COARSE: [f64; 4] = [1e-2, 1e-3, 1e-4, 1e-5];

fn with_single() -> impl Iterator<Item = Simd> {
    Simd::available().filter(|simd| simd.has_single_precision())
}

#[test]
fn hard_geometry_keeps_coarse_tolerances() {
    for (dimension, count, leaf_size) in [(2, 3000, 20), (3, 2000, 40)] {
        let problems = hard_problems(dimension, count);
        let single_plans = |problem: &Problem| {
            let cases = with_single().flat_map(|simd| COARSE.map(|tolerance| (simd, tolerance)));
            let is_single = |&(simd, tolerance): &(Simd, f64)| {
                let plan =
                    problem.builder(tolerance).leaf_size(leaf_size).simd(simd).build().unwrap();
                let error = problem.solve(&plan, count).unwrap().error;
                let summary = plan.summary();
                assert!(
                    error <= tolerance,
                    "{} at {tolerance:e}, {summary}: {error:.1e}",
                    problem.name
                );
                summary.has_single_near_field()
            };
            cases.filter(is_single).count()
        };
        let single: usize = problems.par_iter().with_max_len(1).map(single_plans).sum();
        let all = problems.len() * with_single().count() * COARSE.len();
        assert!(2 * single >= all, "only {single} of {all} plans in {dimension}D take f32");
    }
}

#[test]
fn the_catalogue_keeps_three_digits_on_each_instruction_set() {
    for dimension in [2, 3] {
        let points = Distribution::Cube.points(1000, dimension, 1);
        let targets = Distribution::Cube.points(700, dimension, 2);
        for kernel in catalogue(dimension) {
            let is_scalar = kernel.shape().inputs == 1;
            for simd in with_single() {
                let builder = Plan::builder(kernel.clone(), &points).leaf_size(50).simd(simd);
                let apart = builder.clone().targets(&targets).derivatives(1);
                for (builder, dipoles) in [(builder.derivatives(1), false), (apart, is_scalar)] {
                    let summary = check(&*kernel, builder, 1000, 1e-3, dipoles);
                    assert!(summary.counts().translations > 0, "{}: {summary}", kernel.name());
                }
            }
        }
    }
}

/// Half of the points are each a hair from one of the others.
fn twins(count: usize) -> Array2<f64> {
    let mut points = Distribution::Cube.points(count, 3, 1);
    for twin in 0..count / 2 {
        let other = points.row(count / 2 + twin).to_owned();
        points.row_mut(twin).assign(&(other + 0.1_f64.powi(3 + twin as i32 % 9)));
    }
    points
}

#[test]
fn close_pairs_keep_their_digits_at_each_target() {
    let points = twins(3000);
    let charges = charges(3000, 1);
    for simd in with_single() {
        for min_distance in [0.0, 3e-7] {
            let builder = builder(&points).derivatives(1).min_distance(min_distance).simd(simd);
            let plan = builder.tolerance(1e-4).leaf_size(40).build().unwrap();
            assert!(plan.summary().has_single_near_field());
            let errors = plan.verify(&charges, &plan.evaluate(&charges).unwrap(), 3000).unwrap();
            for measure in errors.measures() {
                assert!(measure.percentile_99 < 3e-4, "{simd}, {min_distance:e}: {measure:?}");
            }
            assert!(errors.worst() < 1e-4);
        }
    }
}

#[test]
fn no_place_or_scale_is_beyond_its_range() {
    let cloud = Distribution::Plummer.points(3000, 3, 1);
    let cases = [
        (1e-40, 0.0, 1.0),
        (1e40, 0.0, 1.0),
        (1.0, 1e8, 1.0),
        (1.0, 0.0, 1e100),
        (1.0, 0.0, 1e-100),
    ];
    for (length, shift, strength) in cases {
        let mut problem = Problem::laplace("scaled", &cloud * length + shift);
        problem.charges *= strength;
        problem.derivatives = 1;
        let plan = problem.builder(1e-4).leaf_size(40).build().unwrap();
        assert_eq!(plan.summary().has_single_near_field(), Simd::best().has_single_precision());
        let error = problem.solve(&plan, 500).unwrap().error;
        assert!(error < 1e-4, "{length:e}, {shift:e}, {strength:e}: {error:.1e}");
    }
}

#[test]
fn the_bits_do_not_depend_on_the_threads() {
    let mut points = Distribution::Plummer.points(70_000, 3, 1);
    points.slice_mut(s![..3000, ..]).assign(&twins(3000));
    let charges = charges(70_000, 1);
    let [one, two, five] = [1, 2, 5].map(|threads| {
        with_threads(threads, || {
            let plan =
                builder(&points).derivatives(1).tolerance(1e-3).leaf_size(12).build().unwrap();
            plan.evaluate(&charges).unwrap().into_array()
        })
    });
    assert!(one == two && one == five);
}

#[test]
fn an_order_set_by_hand_at_twelve_digits_stays_double() {
    let points = Distribution::Cube.points(3000, 3, 1);
    let plan = builder(&points).tolerance(1e-12).order(4).leaf_size(40).build().unwrap();
    assert!(!plan.summary().has_single_near_field());
}
