//! The heat kernel in n directions, integrated over the times from τ on:
//!
//! G(r) = ∫ e^(−κ²t) (4πt)^(−n/2) e^(−r²/4t) dt.
//!
//! For τ = 0 that is the kernel of κ² − Δ. With one more factor of t it is the biharmonic kernel, and ∇∇ − δΔ of that is the
//! Stokeslet.
//!
//! Put u = τ/t, and measure r in units of 2√τ. Then ((1/r) d/dr)^m G is a multiple of e^(−r²) Σ B_j r^(2j) / j!, where
//!
//! B_j = ∫ u^(ν − 1) (1 − u)^j e^(−κ²τ/u) du, from 0 to 1, and ν = m + n/2 − 1.
//!
//! Its terms do not cancel. Where the integral diverges, it is continued in ν.

use crate::ewald::EULER_GAMMA;
use crate::point::Point;
use fmm_core::{IndexSet, Kernel, MultiIndex, Pairs, Precision, Row, Shape, Simd};
use fmm_kernels::near_field_from_derivatives;
use fmm_simd::{Isa, dispatch};
use std::f64::consts::PI;

/// Which integral is meant.
pub(super) struct LateTimes {
    /// τ
    pub from: f64,
    pub kappa: f64,
    /// Unit vectors at right angles, along which r is measured.
    pub directions: Vec<Point>,
    pub is_stokeslet: bool,
}

/// That as a kernel.
pub(super) struct Heat {
    is_stokeslet: bool,
    /// The derivatives of the scalar function that a sum takes.
    set: IndexSet,
    /// The matrix that projects on the directions.
    projection: [Point; 3],
    /// What the series are multiplied by.
    size: f64,
    /// 2√τ
    unit: f64,
    /// No pair has a larger r².
    largest_square: f64,
    /// By m: the powers of r².
    series: Vec<Vec<f64>>,
}

impl LateTimes {
    /// The first so many B_j.
    fn moments(&self, nu: f64, count: usize) -> Vec<f64> {
        let screening = self.kappa.powi(2) * self.from;
        if screening > 0.0 {
            return screened_moments(nu, screening, count);
        }
        // For ν = 0, the constant makes the kernel tend to −log r / 2π.
        let mut moments =
            vec![if nu == 0.0 { EULER_GAMMA - (4.0 * self.from).ln() } else { 1.0 / nu }];
        for j in 1..count {
            let before = moments[j - 1];
            let j = j as f64;
            moments.push(if nu == 0.0 { before - 1.0 / j } else { before * j / (nu + j) });
        }
        moments
    }
}

/// The B_j by the trapezoidal rule in s, where u = 1 / (1 + e^(−s)). It is exact to rounding.
fn screened_moments(nu: f64, screening: f64, count: usize) -> Vec<f64> {
    const STEP: f64 = 0.1875;
    /// e to minus this is nothing.
    const DECAYED: f64 = 45.0;
    let first = ((screening / DECAYED).ln() / STEP).floor() as i32;
    let last = ((screening.ln().max(0.0) + DECAYED) / STEP) as i32;
    let mut moments = vec![0.0; count];
    for node in (first..=last).rev() {
        let odds = (-STEP * f64::from(node)).exp();
        let u = 1.0 / (1.0 + odds);
        let mut term = STEP * u.powf(nu) * (-screening / u).exp();
        for moment in &mut moments {
            term *= odds * u;
            *moment += term;
        }
    }
    moments
}

impl Heat {
    /// The integral times a factor, for so many derivatives of pairs whose r is within a bound.
    pub fn new(
        late: &LateTimes,
        factor: f64,
        dimension: usize,
        derivatives: usize,
        farthest: f64,
    ) -> Self {
        let unit = 2.0 * late.from.sqrt();
        let largest_square = (farthest / unit).powi(2);
        let half = 0.5 * late.directions.len() as f64;
        let mut size = factor * late.from * (4.0 * PI * late.from).powf(-half);
        let mut orders = derivatives;
        let mut nu = half - 1.0;
        if late.is_stokeslet {
            size *= 0.25;
            orders += 2;
            nu -= 1.0;
        }
        // The terms follow Poisson's distribution, and these are nine deviations of it.
        let count = (largest_square + 9.0 * largest_square.sqrt()) as usize + 14;
        let series = |m: usize| {
            let mut weight = (-2.0_f64).powi(m as i32);
            let mut terms = late.moments(nu + m as f64, count);
            for (j, term) in terms.iter_mut().enumerate() {
                weight /= j.max(1) as f64;
                *term *= weight;
            }
            terms
        };
        let entry = |i: usize, j: usize| late.directions.iter().map(|own| own[i] * own[j]).sum();
        Self {
            is_stokeslet: late.is_stokeslet,
            set: IndexSet::full(dimension, orders),
            projection: std::array::from_fn(|i| std::array::from_fn(|j| entry(i, j))),
            size,
            unit,
            largest_square,
            series: (0..=orders).map(series).collect(),
        }
    }

    /// Those of its set, at points times a scale. With the projection P and y = Px,
    ///
    /// ∂_i ∂^k g_m = y_i ∂^k g_(m+1) + Σ_j k_j P_ij ∂^(k − e_j) g_(m+1).
    #[inline(always)]
    fn scalar_derivatives<S: Isa>(&self, isa: S, scale: f64, points: &[Row]) -> Vec<Row> {
        let set = &self.set;
        let mut y = [isa.wide_splat(0.0); 3];
        let mut square = y[0];
        for (y, row) in y.iter_mut().zip(self.projection) {
            for (&x, entry) in points.iter().zip(row) {
                *y = isa.wide(x).scale_add(scale * entry, *y);
            }
            square = y.mul_add(*y, square);
        }
        // The lanes that pad a block may be anywhere.
        let bound = 1.01 * self.largest_square;
        let square = square.if_less(bound, square, square.constant(bound));
        let decay = (-square).exp(Precision::Full);

        let mut rows = vec![Row::ZERO; set.len()];
        for m in (0..=set.order()).rev() {
            for place in (1..MultiIndex::count(set.dimension(), set.order() - m)).rev() {
                let (i, below) = set.step_down(place);
                let mut sum = y[i] * isa.wide(rows[below]);
                for j in 0..set.dimension() {
                    if let Some(twice) = set.lower(below, j) {
                        let weight = set[below].get(j) as f64 * self.projection[i][j];
                        sum = isa.wide(rows[twice]).scale_add(weight, sum);
                    }
                }
                rows[place] = sum.row();
            }
            rows[0] = (square.polynomial(&self.series[m]) * decay).row();
        }
        rows
    }
}

impl Kernel for Heat {
    fn name(&self) -> &str {
        "heat"
    }

    fn dimension(&self) -> usize {
        self.set.dimension()
    }

    fn shape(&self) -> Shape {
        if self.is_stokeslet { Shape::REAL.matrix(3, 3) } else { Shape::REAL }
    }

    fn near_field(&self, pairs: Pairs<'_>) {
        near_field_from_derivatives(self, pairs);
    }

    fn derivatives(&self, simd: Simd, set: &IndexSet, scale: f64, points: &[Row], out: &mut [Row]) {
        let scale = scale / self.unit;
        let scalar = dispatch!(simd, |isa| self.scalar_derivatives(isa, scale, points));
        for (entry, plane) in out.chunks_exact_mut(set.len()).enumerate() {
            for (row, &index) in plane.iter_mut().zip(set.indices()) {
                let size = self.size * scale.powi(index.degree() as i32);
                *row = Row::ZERO;
                let mut add = |index: MultiIndex, factor: f64| {
                    let terms = scalar[self.set.at(index)].0;
                    row.0.iter_mut().zip(terms).for_each(|(sum, term)| *sum += factor * term);
                };
                let second = |i, j| index + MultiIndex::unit(i) + MultiIndex::unit(j);
                let i = entry / 3;
                let j = entry % 3;
                if !self.is_stokeslet {
                    add(index, size);
                } else if i != j {
                    add(second(i, j), size);
                } else {
                    (0..3).filter(|&k| k != i).for_each(|k| add(second(k, k), -size));
                }
            }
        }
    }
}
