//! The capacitance of a sphere: the charge on it when its potential is 1. It is 4π.

use crate::gmres;
use fmm::ndarray::Array1;
use fmm::{Laplace3d, Plan, Result};
use std::f64::consts::PI;

/// A sum of 1/r over a lattice of unit cells that leaves out r = 0 falls short of the integral by
/// this: 3.90 for a square lattice and 3.92 for a hexagonal one. The points here are in between.
pub(crate) const SELF_TERM: f64 = 3.91;

/// So many points of equal area on the unit sphere.
pub(crate) fn spiral(count: usize) -> Vec<[f64; 3]> {
    let point = |i: usize| {
        let z = 1.0 - (2 * i + 1) as f64 / count as f64;
        let turn = PI * (3.0 - 5.0_f64.sqrt()) * i as f64;
        let radius = (1.0 - z * z).sqrt();
        [radius * turn.cos(), radius * turn.sin(), z]
    };
    (0..count).map(point).collect()
}

/// Solves for a charge at each of so many points, which each stand for an equal area.
///
/// # Errors
/// Those of a plan.
pub fn of_unit_sphere(count: usize) -> Result<f64> {
    let points = spiral(count);
    let own = SELF_TERM / (4.0 * PI * (4.0 * PI / count as f64).sqrt());

    let plan = Plan::builder(Laplace3d, &points).tolerance(1e-8).build()?;
    let potential = |charges: &Array1<f64>| Ok(charges * own + plan.evaluate(charges)?.potential());
    Ok(gmres::solve(potential, &Array1::ones(count), 1e-7)?.sum())
}

#[test]
fn it_is_four_pi() {
    assert!((of_unit_sphere(10_000).unwrap() / (4.0 * PI) - 1.0).abs() < 1e-4);
}
