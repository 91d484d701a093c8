//! Helmholtz at any frequency, and Maxwell.

use crate::kernels::check;
use fmm::{Complex64, Kernel, Network, Plan, Strengths, kernels};
use fmm_bench::Distribution::{Cube, Sphere};
use fmm_bench::ranks::Threads;
use fmm_bench::{charges, conformance, with_threads};
use ndarray::{Array1, Array2, Axis, concatenate, s};
use rayon::prelude::*;
use std::f64::consts::PI;
use std::sync::Arc;

fn helmholtz(dimension: usize, k: impl Into<Complex64>) -> Arc<dyn Kernel> {
    if dimension == 2 { kernels::helmholtz2d(k) } else { kernels::helmholtz3d(k) }.unwrap()
}

fn complex_charges(count: usize, seed: u64) -> Array1<Complex64> {
    charges(count, seed).mapv(|x| Complex64::new(x, (99.0 * x).sin()))
}

/// The promise, for a plan that is not the direct sum.
#[track_caller]
fn keeps<'a>(plan: &Plan, strengths: impl Into<Strengths<'a, Complex64>>, tolerance: f64) {
    let strengths = strengths.into();
    assert!(plan.summary().counts().translations > 0, "{}", plan.summary());
    let error = plan.verify(&strengths, &plan.evaluate(&strengths).unwrap(), 300).unwrap().worst();
    assert!(error <= tolerance, "{} at {tolerance:e}: {error:.1e}", plan.summary());
}

#[test]
fn partial_waves_conform() {
    for dimension in [2, 3] {
        for k in [Complex64::new(2.0, 0.5), Complex64::new(-1e-5, 0.0)] {
            assert_eq!(conformance::check("wave", &helmholtz(dimension, k)), 3);
        }
    }
}

#[test]
fn they_keep_each_tolerance_up_to_hessians_of_dipoles() {
    let clouds = [(3, Sphere, 6.0), (3, Cube, 9.0), (2, Sphere, 400.0), (2, Cube, 150.0)];
    let cases: Vec<_> = clouds
        .iter()
        .flat_map(|cloud| [1e-2, 1e-6, 1e-10].map(|tolerance| (cloud, tolerance)))
        .collect();
    cases.into_par_iter().with_max_len(1).for_each(
        |(&(dimension, cloud, wavelengths), tolerance)| {
            let points = cloud.points(2000, dimension, 1);
            for damping in [0.0, 0.02] {
                let kernel = helmholtz(dimension, Complex64::new(1.0, damping) * PI * wavelengths);
                let builder =
                    Plan::builder(kernel.clone(), &points).expansion("wave").leaf_size(60);
                let summary = check(&*kernel, builder.derivatives(2), 2000, tolerance, true);
                assert!(summary.counts().translations > 0, "{summary}");
            }
        },
    );
}

/// A spacing of half a wavelength puts points on zeros of the Bessel functions.
#[test]
fn a_lattice_of_half_wavelengths_keeps_the_promise() {
    for (dimension, across) in [(2, 65_usize), (3, 17)] {
        let coordinate =
            |(point, axis): (usize, usize)| (point / across.pow(axis as u32) % across) as f64;
        let points = Array2::from_shape_fn((across.pow(dimension as u32), dimension), coordinate);
        let builder =
            Plan::builder(helmholtz(dimension, PI), &points).expansion("wave").leaf_size(40);
        let phases = points.column(0).mapv(|x| Complex64::cis(PI * x));
        keeps(&builder.derivatives(1).build().unwrap(), &phases, 1e-6);
    }
}

/// Distant offsets take lower orders. Here they carry the whole field, and like charges in the corners of boxes are their worst case.
#[test]
fn distant_offsets_keep_the_promise_by_themselves() {
    for dimension in [2, 3] {
        let corner = |(point, axis): (usize, usize)| (point >> axis & 1) as f64;
        let corners = Array2::from_shape_fn((1600, dimension), corner);
        let sources = 0.97 * corners + 0.03 * Cube.points(1600, dimension, 1);
        let charges = Array1::from_elem(1600, Complex64::ONE);
        for (distance, tolerance) in [(3.0, 1e-3), (3.0, 1e-6), (3.0, 1e-9), (7.0, 1e-6)] {
            let targets = &sources + distance;
            let builder = Plan::builder(helmholtz(dimension, 2.0), &sources).targets(&targets);
            let builder = builder.expansion("wave").leaf_size(100).derivatives(1);
            keeps(&builder.tolerance(tolerance).build().unwrap(), &charges, tolerance);
        }
    }
}

#[test]
#[ignore = "it takes a minute or more, and .ci/run runs it"]
fn boxes_of_many_wavelengths_keep_their_digits() {
    // Two bodies, each about a box wide, have high orders with few boxes.
    let cases = [(12.0, 0.0, 1e-10), (24.0, 0.0, 1e-10), (24.0, 0.01, 1e-8), (50.0, 0.0, 1e-4)];
    cases.into_par_iter().with_max_len(1).for_each(|(wavelengths, damping, tolerance)| {
        let mut points = Sphere.points(3000, 3, 1);
        points.slice_mut(s![..1500, 0]).mapv_inplace(|x| x + 6.5);
        let kernel = helmholtz(3, Complex64::new(1.0, damping) * PI * wavelengths);
        let builder = Plan::builder(kernel, &points).expansion("wave").leaf_size(400);
        let plan = builder.tolerance(tolerance).derivatives(1).build().unwrap();
        assert!(plan.summary().order() >= Some(64), "{}", plan.summary());
        keeps(&plan, &complex_charges(3000, 1), tolerance);
    });
}

#[test]
fn a_large_body_with_a_fine_mesh_in_one_place_takes_them_by_itself() {
    for (dimension, wavelengths) in [(3, 16.0), (2, 3000.0)] {
        let body = Sphere.points(40_000, dimension, 1);
        let mut fine = Cube.points(3000, dimension, 2);
        for (index, mut point) in fine.rows_mut().into_iter().enumerate() {
            point *= 0.1_f64.powi(index as i32 % 7) / wavelengths;
            point += &body.row(0);
        }
        let points = concatenate![Axis(0), body, fine];
        let plan = Plan::builder(helmholtz(dimension, PI * wavelengths), &points)
            .tolerance(1e-4)
            .build()
            .unwrap();
        assert_eq!(plan.summary().expansion(), "wave");
        let charges = complex_charges(43_000, 1);
        keeps(&plan, &charges, 1e-4);
        let [one, three] = [1, 3]
            .map(|threads| with_threads(threads, || plan.evaluate(&charges).unwrap().into_array()));
        assert!(one == three);
    }
}

#[test]
fn far_targets_and_far_bodies_cost_about_what_near_ones_do() {
    for dimension in [2, 3] {
        let body = Sphere.points(70_000, dimension, 1);
        let kernel = helmholtz(dimension, 1.0);
        let alone = Plan::builder(kernel.clone(), &body).tolerance(1e-4).build().unwrap();
        for (moved, distance) in [(1, 1e3), (35_000, 3e4)] {
            let mut points = body.clone();
            points.slice_mut(s![..moved, 0]).map_inplace(|x| *x += distance);
            let plan = Plan::builder(kernel.clone(), &points).tolerance(1e-4).build().unwrap();
            assert!(plan.summary().work() < 3.0 * alone.summary().work(), "{}", plan.summary());
            keeps(&plan, &complex_charges(70_000, 1), 1e-4);

            // With only the far points charged, the far pairs are all that most targets get.
            let mut far_only = complex_charges(70_000, 1);
            far_only.slice_mut(s![moved..]).fill(Complex64::ZERO);
            let field = plan.evaluate(&far_only).unwrap();
            let target = points.slice(s![69_999.., ..]);
            let direct = Plan::builder(kernel.clone(), &points)
                .targets(target)
                .expansion("direct")
                .build()
                .unwrap();
            let exact = direct.evaluate(&far_only).unwrap().potential()[0];
            assert!((field.potential()[69_999] / exact - 1.0).norm() < 1e-2);
        }
    }
}

/// E = S[J] + curl S[M] + ∇S[ρ], and its curl and divergence, from the derivatives of seven scalar sums.
#[test]
fn maxwell_is_made_of_helmholtz_sums() {
    let k = Complex64::new(3.0, 0.4);
    let sources = Cube.points(40, 3, 1);
    let targets = Cube.points(5, 3, 2) + 0.7;
    let strengths = complex_charges(7 * 40, 3).into_shape_with_order((40, 7)).unwrap();
    let direct = |kernel| {
        Plan::builder(kernel, &sources).targets(&targets).tolerance(1e-12).expansion("direct")
    };
    let scalar = direct(helmholtz(3, k)).derivatives(1).build().unwrap();
    let sums: Vec<_> =
        strengths.columns().into_iter().map(|column| scalar.evaluate(column).unwrap()).collect();

    let maxwell = kernels::maxwell3d(k).unwrap();
    let plain = direct(maxwell.clone()).build().unwrap().evaluate(&strengths).unwrap();
    let derived = direct(maxwell).derivatives(1).build().unwrap().evaluate(&strengths).unwrap();
    for target in 0..5 {
        let slope = |sum: usize, axis: usize| sums[sum].gradient().unwrap()[[target, axis % 3]];
        let jacobian = |component: usize, axis: usize| {
            derived.jacobian().unwrap()[[target, component % 3, axis % 3]]
        };
        let electric = |i: usize| {
            sums[i].potential()[target] + slope(3 + (i + 2) % 3, i + 1)
                - slope(3 + (i + 1) % 3, i + 2)
                + slope(6, i)
        };
        let curl = |i: usize| jacobian(i + 2, i + 1) - jacobian(i + 1, i + 2);
        let divergence = (0..3).map(|i| jacobian(i, i)).sum();
        let exact = (0..3).map(electric).chain((0..3).map(curl)).chain([divergence]);
        for (component, exact) in exact.enumerate() {
            for field in [&plain, &derived] {
                assert!(
                    (field.vectors()[[target, component]] / exact - 1.0).norm() < 1e-10,
                    "{component}"
                );
            }
        }
    }
}

#[test]
fn maxwell_keeps_the_promise_for_each_kind_of_source_at_any_frequency() {
    let points = Sphere.points(4000, 3, 1);
    for k in [1e-6, 20.0] {
        let plan = Plan::builder(kernels::maxwell3d(k).unwrap(), &points)
            .tolerance(1e-4)
            .leaf_size(60)
            .build()
            .unwrap();
        for kind in [0..3, 3..6, 6..7] {
            let mut strengths = complex_charges(7 * 4000, 1);
            strengths
                .indexed_iter_mut()
                .filter(|(at, _)| !kind.contains(&(at % 7)))
                .for_each(|(_, q)| *q = Complex64::ZERO);
            keeps(&plan, &strengths, 1e-4);
        }
    }
}

#[test]
fn its_transpose_is_adjoint() {
    let sources = Sphere.points(1500, 3, 1);
    let targets = Cube.points(1500, 3, 2);
    let builder = Plan::builder(kernels::maxwell3d(5.0).unwrap(), &sources).targets(&targets);
    let plan = builder.tolerance(1e-7).leaf_size(100).build().unwrap();
    let [strengths, weights] = [1, 2].map(|seed| complex_charges(7 * 1500, seed));
    let field = Array1::from_iter(plan.evaluate(&strengths).unwrap().into_array());
    let back =
        Array1::from_iter(plan.transposed().unwrap().evaluate(&weights).unwrap().into_array());
    assert!((weights.dot(&field) / strengths.dot(&back) - 1.0).norm() < 1e-6);
}

#[test]
fn ranks_share_a_large_body_or_two_that_are_far_apart() {
    for (k, distance) in [(30.0, 0.0), (3.0, 2e3)] {
        let mut points = Sphere.points(20_000, 3, 1);
        points.slice_mut(s![..9000, 0]).map_inplace(|x| *x += distance);
        let charges = complex_charges(20_000, 1);
        Threads::run(3, |network| {
            let own = s![network.rank()..;3];
            let builder = Plan::builder(helmholtz(3, k), points.slice(s![network.rank()..;3, ..]));
            let plan = builder.tolerance(1e-4).expansion("wave").build_across(network).unwrap();
            let field = plan.evaluate(charges.slice(own)).unwrap();
            assert!(plan.verify(charges.slice(own), &field, 100).unwrap().worst() <= 1e-4);
        });
    }
}
