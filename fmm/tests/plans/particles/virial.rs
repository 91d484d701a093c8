//! The energy, and the virial against differences of it.

use super::{cell, molecules, rows};
use crate::{builder, laplace};
use fmm::{Complex64, Plan, PlanBuilder, Strengths, kernels};
use fmm_bench::Distribution::Cube;
use fmm_bench::charges;
use ndarray::{Array1, Array2, Axis, array, concatenate, s};
use std::f64::consts::PI;

#[test]
fn the_energy_is_that_of_the_pairs() {
    let points = array![[0.0, 0.0, 0.0], [2.0, 0.0, 0.0]];
    let plan =
        builder(&points).derivatives(1).source_derivatives(1).tolerance(1e-12).build().unwrap();
    let energy = |strengths: Strengths<'_, f64>| {
        4.0 * PI * plan.evaluate(strengths).unwrap().energy().unwrap()
    };
    assert!((energy(Strengths::charges(&[3.0, 5.0][..])) - 7.5).abs() < 1e-13);
    // Two dipoles in line attract, with −2 d d′ / r³.
    assert!((energy(Strengths::dipoles(&[[1.0, 0.0, 0.0]; 2])) + 0.25).abs() < 1e-13);
    let complex = plan.evaluate(&[Complex64::I; 2]).unwrap().energy().unwrap();
    assert!((4.0 * PI * complex + 0.5).norm() < 1e-13);
    let apart = builder(&points).targets(&[[1.0; 3]]).build().unwrap();
    assert_eq!(apart.evaluate(&[1.0; 2]).unwrap().energy(), None);
}

/// The virial at two tolerances against differences of the energy.
fn virial_is_the_slope(
    points: &Array2<f64>,
    charges: &Array1<f64>,
    periodic: usize,
    set_up: impl Fn(&Array2<f64>) -> PlanBuilder<'_>,
) {
    // The differences err by its square, and by the tolerance of the energies over it.
    const STEP: f64 = 1e-4;
    let d = points.ncols();
    let strained = |strain: &Array2<f64>, tolerance: f64, has_virial: bool| {
        let map = Array2::eye(d) + strain;
        let points = points.dot(&map);
        let builder = set_up(&points).cell(rows(&cell().slice(s![..d, ..d]).dot(&map), periodic));
        let builder = if periodic > 0 { builder.background() } else { builder };
        let builder = if has_virial { builder.virial() } else { builder };
        builder.tolerance(tolerance).build().unwrap().evaluate(charges).unwrap()
    };
    let slopes = Array2::from_shape_fn((d, d), |entry| {
        let energy = |step: f64| {
            strained(
                &Array2::from_shape_fn((d, d), |own| if own == entry { step } else { 0.0 }),
                1e-12,
                false,
            )
            .energy()
        };
        (energy(-STEP).unwrap() - energy(STEP).unwrap()) / (2.0 * STEP)
    });
    for tolerance in [1e-3, 1e-7] {
        let field = strained(&Array2::zeros((d, d)), tolerance, true);
        let terms = 0.5 * (&field.potential() * charges).abs().sum();
        let error =
            (&field.virial().unwrap() - &slopes).abs().fold(0.0_f64, |most, &own| most.max(own));
        assert!(
            error < tolerance * terms,
            "{periodic} periods in {d}D at {tolerance:e}: {:.1e}",
            error / terms
        );
    }
}

#[test]
fn the_virial_is_the_slope_of_the_energy_under_strain() {
    let kernels =
        [laplace(3), kernels::yukawa3d(1.5).unwrap(), laplace(2), kernels::yukawa2d(2.0).unwrap()];
    for kernel in kernels {
        let d = kernel.dimension();
        for (periodic, count) in (0..=d).map(|periodic| (periodic, 400)).chain([(d, 2)]) {
            let charges = charges(count, 1) + 0.2;
            virial_is_the_slope(&Cube.points(count, d, 1), &charges, periodic, |points| {
                Plan::builder(kernel.clone(), points)
            });
        }
    }
    let (atoms, charges, pairs) = molecules(150, 0.05);
    for periodic in [0, 2, 3] {
        virial_is_the_slope(&atoms, &charges, periodic, |points| {
            builder(points).exclusions(pairs.clone()).softening(0.1)
        });
    }
}

#[test]
fn coulombs_virial_has_the_energy_as_its_trace() {
    let body = Cube.points(10_000, 3, 1);
    let masses = Array1::<f64>::ones(20_000);
    let far_apart = concatenate![Axis(0), body, &body + 1e4];
    let filled = Cube.points(20_000, 3, 1).dot(&cell());
    for builder in [builder(&far_apart), builder(&filled).cell(rows(&cell(), 3)).background()] {
        let plan = builder.virial().tolerance(1e-4).build().unwrap();
        assert_ne!(plan.summary().expansion(), "direct");
        let field = plan.evaluate(&masses).unwrap();
        let terms = 0.5 * field.potential().abs().sum();
        assert!(
            (field.virial().unwrap().diag().sum() - field.energy().unwrap()).abs() < 1e-4 * terms
        );
    }
}
