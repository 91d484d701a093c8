//! A direct sum with exclusions and softening.

use fmm::Field;
use fmm_bench::relative_error;
use ndarray::{Array1, Array2, s};
use std::f64::consts::PI;

/// 4π times the softened potential.
fn spline(r: f64, h: f64) -> f64 {
    match r / h {
        u if u < 0.5 => {
            (14.0 / 5.0 - 16.0 * u.powi(2) / 3.0 + 48.0 * u.powi(4) / 5.0 - 32.0 * u.powi(5) / 5.0)
                / h
        }
        u if u < 1.0 => {
            let powers = -32.0 * u.powi(2) / 3.0 + 16.0 * u.powi(3) - 48.0 * u.powi(4) / 5.0
                + 32.0 * u.powi(5) / 15.0;
            (16.0 / 5.0 - 1.0 / (15.0 * u) + powers) / h
        }
        _ => 1.0 / r,
    }
}

/// The share of the spline's mass within a distance, from its density by Simpson's rule.
fn enclosed(r: f64, h: f64) -> f64 {
    let density =
        |u: f64| if u < 0.5 { 1.0 - 6.0 * u * u * (1.0 - u) } else { 2.0 * (1.0 - u).powi(3) };
    let integral = |from: f64, to: f64| {
        let at = |step: i32| from + (to - from) * f64::from(step) / 400.0;
        let weight = |step: i32| if step % 400 == 0 { 1.0 } else { f64::from(2 + 2 * (step % 2)) };
        (0..=400)
            .map(|step| weight(step) * 32.0 * at(step).powi(2) * density(at(step)))
            .sum::<f64>()
            * (to - from)
            / 1200.0
    };
    if r >= h { 1.0 } else { integral(0.0, (r / h).min(0.5)) + integral(0.5, (r / h).max(0.5)) }
}

/// The potential and the gradient at some targets. `length` gives a pair's softening, or none if it is left out.
pub fn direct(
    targets: &Array2<f64>,
    sources: &Array2<f64>,
    charges: &Array1<f64>,
    length: impl Fn(usize, usize) -> Option<f64>,
) -> Array2<f64> {
    let mut field = Array2::zeros((targets.nrows().min(90), 4));
    for (target, mut row) in field.rows_mut().into_iter().enumerate() {
        for (source, h) in
            (0..sources.nrows()).filter_map(|source| Some((source, length(target, source)?)))
        {
            let x = [0, 1, 2].map(|axis| targets[[target, axis]] - sources[[source, axis]]);
            let r = x.iter().map(|x| x * x).sum::<f64>().sqrt();
            let charge = charges[source] / (4.0 * PI);
            row[0] += charge * spline(r, h);
            let slope = if r > 0.0 { charge * enclosed(r, h) / r.powi(3) } else { 0.0 };
            (0..3).for_each(|axis| row[1 + axis] -= slope * x[axis]);
        }
    }
    field
}

pub fn error(found: &Field, exact: &Array2<f64>) -> f64 {
    let count = exact.nrows();
    let potential = relative_error(found.potential().slice(s![..count]), exact.column(0));
    potential.max(relative_error(
        found.gradient().unwrap().slice(s![..count, ..]),
        exact.slice(s![.., 1..]),
    ))
}
