//! Periodic sums.

mod cells;
mod halo;
mod lattices;
mod references;

use crate::{builder, laplace};
use fmm::plugin::Signature;
use fmm::{Complex64, Error, Kernel, Plan, Strengths, kernels, registry};
use fmm_bench::{Distribution, charges, relative_error};
use ndarray::{Array1, Array2, s};
use rayon::prelude::*;
use references::Green;
use std::f64::consts::PI;
use std::sync::Arc;

fn neutral(count: usize) -> Array1<f64> {
    let charges = charges(count, 1);
    &charges - charges.sum() / count as f64
}

#[test]
fn rock_salt_has_madelungs_constant() {
    for side in [2_usize, 4, 6, 10, 16] {
        let step = |ion: usize, axis: usize| ion / side.pow(axis as u32) % side;
        let ions = Array2::from_shape_fn((side.pow(3), 3), |(ion, axis)| step(ion, axis) as f64);
        let charges = Array1::from_shape_fn(ions.nrows(), |ion| {
            [1.0, -1.0][(0..3).map(|axis| step(ion, axis)).sum::<usize>() % 2]
        });
        for expansion in ["auto", "harmonic"] {
            let plan = builder(&ions)
                .period([side as f64; 3])
                .tolerance(1e-11)
                .expansion(expansion)
                .build()
                .unwrap();
            let constants = -4.0 * PI * &plan.evaluate(&charges).unwrap().potential() * &charges;
            let error = constants
                .iter()
                .map(|constant| (constant - 1.747564594633).abs())
                .fold(0.0, f64::max);
            // Ten digits at every ion.
            assert!(error < 5e-10, "{side} ions a side, {}: {error:.1e}", plan.summary());
        }
    }
}

/// Checks potentials, gradients and dipoles through each expansion, on a random neutral cell.
fn agrees(kernel: &Arc<dyn Kernel>, periods: [Option<f64>; 3], green: &Green) {
    let d = kernel.dimension();
    let along = [0.48, -0.6, 0.64];
    let count = 500;
    let sides = Array1::from_iter(periods[..d].iter().map(|period| period.unwrap_or(0.7)));
    let [sources, targets] = [1, 2].map(|seed| Distribution::Cube.points(count, d, seed) * &sides);
    let charges = neutral(count);
    let direction = Array1::from(along[..d].to_vec());
    let dipoles = Array2::from_shape_fn((count, d), |(source, axis)| charges[source] * along[axis]);
    let exact = |target: usize| {
        let step = |source: usize, axis: usize| {
            Complex64::new(targets[[target, axis]] - sources[[source, axis]], 1e-20 * along[axis])
        };
        (0..count)
            .map(|source| {
                charges[source]
                    * green(std::array::from_fn(|axis| {
                        if axis < d { step(source, axis) } else { Complex64::ZERO }
                    }))
            })
            .sum()
    };
    let exact: Array1<Complex64> = (0..16).map(exact).collect();
    let potential = exact.mapv(|u| u.re);
    let slope = exact.mapv(|u| 1e20 * u.im);

    let signature = Signature::new(&**kernel, 1, 1);
    let serving = registry::expansions()
        .into_iter()
        .filter(|factory| factory.reach(&**kernel, &signature).is_ok());
    for name in serving.map(|factory| factory.name()).chain(["direct", "auto"]) {
        // Cartesian series at nine digits take many seconds for each cell in 3D.
        let tolerances: &[f64] = match (d, name) {
            (3, "taylor" | "taylor-fft") => &[1e-2],
            (3, "compressed" | "compressed-fft") => &[1e-5],
            (3, "projection") => &[1e-3],
            (2, "projection") => &[1e-3, 1e-6],
            (_, "direct") => &[1e-10],
            _ => &[1e-3, 1e-6, 1e-9],
        };
        for &tolerance in tolerances {
            let builder = Plan::builder(kernel.clone(), &sources)
                .period(periods[..d].to_vec())
                .tolerance(tolerance);
            let targets = targets.slice(s![..if name == "direct" { 16 } else { count }, ..]);
            let builder =
                builder.targets(targets).derivatives(1).source_derivatives(1).expansion(name);
            let plan =
                if name == "auto" { builder } else { builder.leaf_size(40) }.build().unwrap();
            // Rounding keeps a mesh from nine digits of a field that is screened across the cell.
            if !(kernel.name().starts_with("yukawa") && tolerance < 1e-8) {
                assert_eq!(plan.summary().mesh().is_some(), name == "auto", "{}", plan.summary());
            }
            let fields = plan
                .evaluate_many([Strengths::charges(&charges), Strengths::dipoles(&dipoles)])
                .unwrap();
            let errors = [
                relative_error(fields[0].potential().slice(s![..16]), &potential),
                relative_error(
                    &fields[0].gradient().unwrap().slice(s![..16, ..]).dot(&direction),
                    &slope,
                ),
                relative_error(fields[1].potential().slice(s![..16]), &-&slope),
            ];
            let case = format!("{} with periods {periods:?}, {}", kernel.name(), plan.summary());
            assert!(
                errors.iter().all(|&error| error <= tolerance),
                "{case}: {errors:?} at {tolerance:e}"
            );
        }
    }
}

#[test]
fn laplace_in_space_agrees_with_ewald() {
    [[1.0; 3], [1.0, 0.73, 0.5]].into_par_iter().for_each(agrees_with_ewald);
}

#[test]
#[ignore = "it takes a minute or more, and .ci/run runs it"]
fn so_it_does_at_aspect_ratios_of_ten() {
    [[1.0, 0.1, 1.0], [0.1, 0.1, 1.0]].into_par_iter().for_each(agrees_with_ewald);
}

fn agrees_with_ewald(sides: [f64; 3]) {
    agrees(&laplace(3), sides.map(Some), &references::ewald(sides.map(Some)));
}

#[test]
fn slabs_and_wires_agree_with_their_own_formulas() {
    let slab = [Some(1.0), Some(0.6), None];
    agrees(&laplace(3), slab, &references::ewald(slab));
    agrees(&laplace(3), [Some(0.9), None, None], &references::wire(0.9));
}

#[test]
fn laplace_in_the_plane_agrees_with_rows_of_closed_forms() {
    for (period, across) in [(1.0, Some(1.0)), (0.1, Some(1.0)), (1.0, Some(0.37)), (0.5, None)] {
        agrees(&laplace(2), [Some(period), across, None], &references::rows(period, across));
    }
}

#[test]
fn yukawa_agrees_with_plain_sums() {
    for periods in [[Some(1.0), Some(0.8), Some(1.0)], [None, Some(0.5), None]] {
        agrees(&kernels::yukawa3d(8.0).unwrap(), periods, &references::yukawa(3, 8.0, periods));
        let periods = [periods[0], periods[1], None];
        agrees(&kernels::yukawa2d(5.0).unwrap(), periods, &references::yukawa(2, 5.0, periods));
    }
}

#[test]
fn a_net_charge_needs_a_background_or_screening() {
    let point = Array2::zeros((1, 3));
    let cube = [1.0; 3];
    let error = builder(&point).period(cube).build().unwrap().evaluate(&[2.5]).unwrap_err();
    assert!(
        matches!(error, Error::NotNeutral { .. })
            && error.to_string().contains("net charge of 2.5e0"),
        "{error}"
    );
    let own = |builder: fmm::PlanBuilder<'_>| {
        builder.period(cube).tolerance(1e-12).build().unwrap().evaluate(&[1.0]).unwrap().potential()
            [0]
    };
    // Wigner's constant of the simple cubic lattice.
    let wigner = -2.837297479481 / (4.0 * PI);
    assert!((own(builder(&point).background()) - wigner).abs() < 1e-12);
    // Weak screening adds the mean 1/k², and takes k/4π from the charge's own term.
    let k = 1e-3;
    assert!(
        (own(Plan::builder(kernels::yukawa3d(k).unwrap(), &point))
            - 1.0 / (k * k)
            - k / (4.0 * PI)
            - wigner)
            .abs()
            < 1e-7
    );
}

#[test]
fn a_shift_of_all_points_changes_nothing() {
    let count = 20_000;
    for (d, expansion) in [(2, "laurent"), (3, "plane-wave"), (2, "auto"), (3, "auto")] {
        let points = Distribution::Cube.points(count, d, 1) * 2.7;
        let mut charges = neutral(count);
        (charges[0], charges[1]) = (charges[0] + 50.0, charges[1] - 50.0);
        let plan = |points: &Array2<f64>| {
            builder(points)
                .period(vec![2.7; d])
                .expansion(expansion)
                .tolerance(1e-7)
                .derivatives(2)
                .build()
                .unwrap()
        };
        let first = plan(&points);
        let field = plan(&points).evaluate(&charges).unwrap();
        assert!(
            (first.summary().counts().translations > 0 || first.summary().mesh().is_some())
                && first.verify(&charges, &field, 8).unwrap().worst() < 1e-7
        );
        for shift in [0.3, -1.35, 1000.1] {
            let moved = plan(&(&points + shift)).evaluate(&charges).unwrap();
            assert!(relative_error(moved.potential(), field.potential()) < 2e-7);
            assert!(relative_error(moved.gradient().unwrap(), field.gradient().unwrap()) < 2e-7);
        }
    }
}

#[test]
fn what_has_no_periodic_sum_says_so() {
    let points = Distribution::Cube.points(10, 3, 1);
    let says = |builder: fmm::PlanBuilder<'_>, message: &str| {
        let error = builder.build().unwrap_err().to_string();
        assert!(error.starts_with(message), "{error}");
    };
    says(
        Plan::builder(kernels::helmholtz3d(1.0).unwrap(), &points).period([1.0; 3]),
        "the kernel helmholtz3d has no periodic sums",
    );
    says(builder(&points).period([1.0; 2]), "the period has length 2, but 3");
    says(builder(&points).period([1.0, -1.0, f64::NAN]), "period -1 is outside");
    says(builder(&points).period([1.0, 1e-9, 1.0]), "the periodic cell is too thin");
}
