//! Real harmonics of mean square 1, on the circle or on the sphere.
//!
//! They are laid out by degree. In a degree m rises, and each sine follows its cosine. The circle has only m = n.

use fmm_core::Row;
use fmm_simd::{Isa, Wide};
use fmm_spherical::Term;
use std::ops::Range;

/// How many there are up to a degree.
pub(crate) fn count(dimension: usize, order: usize) -> usize {
    if dimension == 2 { 2 * order + 1 } else { fmm_spherical::count(order) }
}

/// The places of one degree.
#[inline]
pub(crate) fn places(dimension: usize, degree: usize) -> Range<usize> {
    degree.checked_sub(1).map_or(0, |below| count(dimension, below))..count(dimension, degree)
}

/// Two waves of consecutive degrees that a derivative couples. For waves F of either kind, ∂F_high has the term
/// k × weight × F_low, and ∂F_low has −k × weight × F_high.
#[derive(Clone, Copy)]
pub(crate) struct Coupling {
    /// That of the higher.
    pub degree: usize,
    pub high: usize,
    pub low: usize,
    pub weight: f64,
}

pub(crate) struct Harmonics {
    dimension: usize,
    /// On the sphere, by place: the two weights of the recurrence in the degree.
    steps: Vec<[f64; 2]>,
    /// By axis, with rising degree.
    pub couplings: Vec<Vec<Coupling>>,
}

impl Harmonics {
    /// Those up to a degree.
    pub fn new(dimension: usize, order: usize, has_derivatives: bool) -> Self {
        let step = |place: usize| {
            let Term { n, m, .. } = Term::at(place);
            let [n, m] = [n, m].map(|index| index as f64);
            let ratio = |n: f64| ((4.0 * n * n - 1.0) / (n * n - m * m)).sqrt();
            match n - m {
                0.0 => [((2.0 * n + 1.0) / if n == 1.0 { 1.0 } else { 2.0 * n }).sqrt(), 0.0],
                1.0 => [ratio(n), 0.0],
                _ => [ratio(n), ratio(n) / ratio(n - 1.0)],
            }
        };
        let steps =
            if dimension == 3 { (0..count(3, order)).map(step).collect() } else { Vec::new() };
        let couplings = |axis: usize| {
            let degrees = (1..=order).filter(|_| has_derivatives);
            degrees.flat_map(|degree| couplings(dimension, axis, degree)).collect()
        };
        Self { dimension, steps, couplings: (0..dimension).map(couplings).collect() }
    }

    /// Fills whole degrees of rows, for a tile of unit vectors.
    #[inline(always)]
    pub fn fill<S: Isa>(&self, isa: S, [x, y, z]: [Wide<S>; 3], rows: &mut [Row]) {
        rows[0] = isa.wide_splat(1.0).row();
        let mut cosine = isa.wide_splat(1.0);
        let mut sine = isa.wide_splat(0.0);
        for degree in 1.. {
            let own = places(self.dimension, degree);
            if own.end > rows.len() {
                break;
            }
            let on_circle = if degree == 1 { std::f64::consts::SQRT_2 } else { 1.0 };
            let weight = if self.dimension == 2 { on_circle } else { self.steps[own.end - 1][0] };
            (cosine, sine) =
                (sine.neg_mul_add(y, cosine * x) * weight, cosine.mul_add(y, sine * x) * weight);
            rows[own.end - 2] = cosine.row();
            rows[own.end - 1] = sine.row();
            for place in own.start..own.end - 2 {
                let [first, second] = self.steps[place];
                let below = place - (2 * degree - 1);
                let mut value = isa.wide(rows[below]) * z * first;
                if place + 4 < own.end && degree > 1 {
                    value = isa.wide(rows[below - (2 * degree - 3)]).scale_add(-second, value);
                }
                rows[place] = value.row();
            }
        }
    }
}

/// Those between a degree and the one below it.
fn couplings(dimension: usize, axis: usize, degree: usize) -> Vec<Coupling> {
    let own = places(dimension, degree);
    if dimension == 3 {
        let norm = ((4 * degree * degree - 1) as f64).sqrt();
        let of_place = |high: usize| {
            Term::at(high).derivative(axis).map(move |(low, weight)| Coupling {
                degree,
                high,
                low,
                weight: weight / norm,
            })
        };
        return own.flat_map(of_place).collect();
    }
    let [cosine, sine] = [own.start, own.start + 1];
    let coupling = |high, low, weight| Coupling { degree, high, low, weight };
    match (degree, axis) {
        (1, _) => vec![coupling(own.start + axis, 0, 0.5_f64.sqrt())],
        (_, 0) => vec![coupling(cosine, cosine - 2, 0.5), coupling(sine, sine - 2, 0.5)],
        _ => vec![coupling(cosine, sine - 2, -0.5), coupling(sine, cosine - 2, 0.5)],
    }
}
