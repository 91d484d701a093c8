//! Smooth charges whose field cancels. The errors of a box's sources then add up in step, with no large field to hide in.

use crate::builder;
use fmm::PlanBuilder;
use fmm_bench::Distribution::{Cube, Sphere};
use ndarray::{Array1, Array2, Axis, concatenate};
use std::f64::consts::PI;

/// Fibonacci's lattice on a sphere.
fn even_sphere(count: usize, radius: f64) -> Array2<f64> {
    Array2::from_shape_fn((count, 3), |(point, axis)| {
        let z = 1.0 - (2 * point + 1) as f64 / count as f64;
        let (sin, cos) = (point as f64 * PI * (3.0 - 5.0_f64.sqrt())).sin_cos();
        let across = (1.0 - z * z).sqrt();
        radius * [across * cos, across * sin, z][axis]
    })
}

#[track_caller]
fn keeps_the_promise(builder: PlanBuilder<'_>, charges: &Array1<f64>, samples: usize) {
    for expansion in ["plane-wave", "harmonic"] {
        for tolerance in [1e-3, 1e-5, 1e-6] {
            let builder = builder.clone().derivatives(1).expansion(expansion);
            let plan = builder.tolerance(tolerance).build().unwrap();
            let error =
                plan.verify(charges, &plan.evaluate(charges).unwrap(), samples).unwrap().worst();
            assert!(error < tolerance, "{error:.1e} at {tolerance:e} by {expansion}");
        }
    }
}

#[test]
fn inside_a_charged_sphere() {
    let sphere = even_sphere(30_000, 1.0);
    let targets = 1.1 * (Cube.points(15_000, 3, 5) - 0.5);
    keeps_the_promise(builder(&sphere).targets(&targets), &Array1::ones(30_000), 300);
}

#[test]
fn outside_a_spherical_capacitor() {
    let plates = concatenate![Axis(0), even_sphere(15_000, 1.0), even_sphere(15_000, 0.5)];
    let charges = Array1::from_shape_fn(30_000, |point| if point < 15_000 { 1.0 } else { -1.0 });
    let targets = 2.0 * Sphere.points(15_000, 3, 5);
    keeps_the_promise(builder(&plates).targets(&targets), &charges, 300);
}

#[test]
fn like_charges_on_a_lattice_with_a_background() {
    const SIDE: usize = 27;
    let coordinate =
        |(point, axis): (usize, usize)| (point / SIDE.pow(axis as u32) % SIDE) as f64 / SIDE as f64;
    let lattice = Array2::from_shape_fn((SIDE.pow(3), 3), coordinate);
    keeps_the_promise(
        builder(&lattice).period([1.0; 3]).background(),
        &Array1::ones(SIDE.pow(3)),
        20,
    );
}
