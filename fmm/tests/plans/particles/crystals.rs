//! The energy and the virial of crystals, whose errors add up in step.

use super::{cell, rows};
use crate::builder;
use fmm::{Field, Plan};
use fmm_bench::Distribution::Cube;
use fmm_bench::charges;
use ndarray::{Array1, Array2};
use std::f64::consts::PI;

/// Unit charges on a rectangular grid, whose signs alternate along the first few axes.
#[derive(Clone, Copy, Debug)]
struct Crystal<'a> {
    spacings: &'a [f64],
    alternating: usize,
}

impl Crystal<'_> {
    fn cubic(alternating: usize) -> Self {
        Self { spacings: &[1.0; 3], alternating }
    }

    /// The plan and the charges of a cell with so many ions along each axis.
    fn cell(self, side: usize, tolerance: f64, has_virial: bool) -> (Plan, Array1<f64>) {
        let dimension = self.spacings.len();
        let place = |ion: usize, axis: usize| ion / side.pow(axis as u32) % side;
        let ions = Array2::from_shape_fn((side.pow(dimension as u32), dimension), |(ion, axis)| {
            (place(ion, axis) as f64 + 0.3) * self.spacings[axis]
        });
        let steps = |ion: usize| (0..self.alternating).map(|axis| place(ion, axis)).sum::<usize>();
        let charges = Array1::from_shape_fn(ions.nrows(), |ion| [1.0, -1.0][steps(ion) % 2]);
        let periods = self.spacings.iter().map(|spacing| spacing * side as f64);
        let builder = builder(&ions).period(periods).background();
        let builder = if has_virial { builder.virial() } else { builder };
        (builder.tolerance(tolerance).build().unwrap(), charges)
    }

    fn field(self, side: usize, tolerance: f64, has_virial: bool) -> Field<f64> {
        let (plan, charges) = self.cell(side, tolerance, has_virial);
        plan.evaluate(&charges).unwrap()
    }

    /// The relative error of a sum without the virial. In 2D the energy has an arbitrary constant, the logarithm of the unit of
    /// length, and may be far below its terms. So there the potential is measured as the promise has it.
    fn error_of_plain_sum(self, side: usize, tolerance: f64, energy: f64) -> f64 {
        let (plan, charges) = self.cell(side, tolerance, false);
        let field = plan.evaluate(&charges).unwrap();
        match self.spacings.len() {
            2 => plan.verify(&charges, &field, 4).unwrap().worst(),
            _ => (field.energy().unwrap() / energy - 1.0).abs(),
        }
    }

    /// Where cells of some sizes do not have the energy and the virial of the smallest, in proportion.
    ///
    /// The errors of the ions are all alike, and are largest where a Bragg peak meets the edge of the mesh's spectrum. So the
    /// tolerances lie close together.
    fn misses(self, sides: &[usize]) -> Vec<String> {
        let one = self.field(2, 1e-10, true);
        let mut misses = Vec::new();
        for &side in sides {
            let cells = (side / 2).pow(self.spacings.len() as u32) as f64;
            let energy = cells * one.energy().unwrap();
            let virial = &one.virial().unwrap() * cells;
            for tolerance in (8..=28).map(|quarters| 0.1_f64.powf(0.25 * f64::from(quarters))) {
                let of_virial =
                    largest(&self.field(side, tolerance, true).virial().unwrap() - &virial);
                let of_plain_sum = self.error_of_plain_sum(side, tolerance, energy);
                let shares =
                    [of_virial / energy.abs(), of_plain_sum].map(|error| error / tolerance);
                if !shares.iter().all(|&share| share < 1.0) {
                    misses.push(format!("{side} of {self:?} at {tolerance:.1e}: {shares:.1?}"));
                }
            }
        }
        misses
    }
}

fn largest(errors: Array2<f64>) -> f64 {
    errors.abs().fold(0.0, |most, &own| most.max(own))
}

#[test]
fn rock_salt_has_a_third_of_madelungs_energy_along_each_axis() {
    const MADELUNG: f64 = 1.747_564_594_633_182;
    let salt = Crystal::cubic(3).field(2, 1e-10, true);
    let virial = &salt.virial().unwrap() * (4.0 * PI / 8.0);
    assert!(largest(virial + Array2::<f64>::eye(3) * MADELUNG / 6.0) < 1e-10);
}

#[test]
fn a_crystal_of_many_cells_has_the_energy_and_the_virial_of_one() {
    let misses: Vec<_> =
        (0..=3).flat_map(|axes| Crystal::cubic(axes).misses(&[4, 6, 8, 10, 12, 16])).collect();
    assert!(misses.is_empty(), "{misses:#?}");
}

#[test]
fn so_do_stretched_and_planar_crystals() {
    let mut misses = Vec::new();
    for alternating in 0..=2 {
        misses.extend(Crystal { spacings: &[1.0, 1.15, 1.4], alternating }.misses(&[6, 10]));
        for spacings in [&[1.0, 1.0], &[1.0, 1.4]] {
            misses.extend(Crystal { spacings, alternating }.misses(&[6, 12, 20, 36]));
        }
    }
    assert!(misses.is_empty(), "{misses:#?}");
}

/// With so many bins the near pairs may take `f32`, where a sample shows that their errors do not add up.
#[test]
fn large_crystals_and_liquids_keep_the_tolerance_of_the_virial() {
    for alternating in 0..=3 {
        let crystal = Crystal::cubic(alternating);
        let one = crystal.field(2, 1e-10, true);
        for tolerance in [7e-7, 1e-6, 3e-6] {
            let cells = 20.0_f64.powi(3);
            let errors = &crystal.field(40, tolerance, true).virial().unwrap()
                - &one.virial().unwrap() * cells;
            let error = largest(errors) / (cells * one.energy().unwrap().abs());
            assert!(error < tolerance, "{alternating} axes at {tolerance:e}: {error:.1e}");
        }
    }

    let liquid = Cube.points(60_000, 3, 1).dot(&cell());
    let charges = charges(60_000, 1);
    let periodic = builder(&liquid).cell(rows(&cell(), 3)).background().virial();
    let [plan, finer] =
        [1e-6, 1e-8].map(|tolerance| periodic.clone().tolerance(tolerance).build().unwrap());
    assert!(plan.summary().has_single_near_field(), "{}", plan.summary());
    let [field, exact] = [plan, finer].map(|plan| plan.evaluate(&charges).unwrap());
    let terms = 0.5 * (&exact.potential() * &charges).abs().sum();
    assert!(largest(&field.virial().unwrap() - &exact.virial().unwrap()) < 1e-6 * terms);
}
