//! The four operators between points and coefficients, sixteen points at a time.
//!
//! On an analytic function ∂_x^i ∂_y^j is i^j (d/dz)^(i + j), so all terms of the signature with
//! one degree n share one complex series. Points inside the box meet powers of w, and points
//! outside it powers of 1/w:
//!
//! - inside, coefficient k goes with k! / (k − n)! w^(k − n);
//! - outside, it goes with −a (−1)^n (k + n − 1)! / k! w^(−k − n), or with G for k = n = 0.

use crate::LaurentExpansion;
use fmm_core::{Cell, Complex64, MultiIndex, Row, Rows, Sources, TILE, Targets};
use fmm_simd::{Isa, Wide, dispatch};

/// Where the points are.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Side {
    Inside,
    Outside,
}

/// Sixteen complex numbers.
type Pair = [Row; 2];

/// `a` × `b` + `sum`.
#[inline(always)]
fn mul_add<S: Isa>(a: [Wide<S>; 2], b: [Wide<S>; 2], sum: [Wide<S>; 2]) -> [Wide<S>; 2] {
    [
        a[0].mul_add(b[0], a[1].neg_mul_add(b[1], sum[0])),
        a[0].mul_add(b[1], a[1].mul_add(b[0], sum[1])),
    ]
}

/// The powers w, or 1/w, of the points from `first` on. Spare lanes are zero.
fn variables(side: Side, cell: &Cell, points: Rows<'_>, first: usize) -> Pair {
    let (mut pair, scale) = (Pair::default(), 1.0 / cell.side);
    for (lane, point) in points.slice(first..points.len()).iter().take(TILE).enumerate() {
        let w = Complex64::new(point[0] - cell.center[0], point[1] - cell.center[1]) * scale;
        let w = if side == Side::Inside { w } else { w.inv() };
        (pair[0].0[lane], pair[1].0[lane]) = (w.re, w.im);
    }
    pair
}

/// The terms of degree n, each with its number and with i^j / h^n.
fn terms(all: &[MultiIndex], n: usize, cell: &Cell) -> impl Iterator<Item = (usize, Complex64)> {
    let scale = cell.side.powi(-(n as i32));
    let of_degree = all.iter().enumerate().filter(move |(_, term)| term.degree() == n);
    of_degree.map(move |(number, term)| {
        (
            number,
            [Complex64::ONE, Complex64::I, -Complex64::ONE, -Complex64::I][term.get(1) % 4] * scale,
        )
    })
}

/// For the powers 0, 1, 2 … of the variable: the coefficient that goes with each, and its factor.
pub(crate) type Factors = Vec<(usize, f64)>;

impl Side {
    /// For derivatives of degree n of so many coefficients, where the kernel has this a.
    pub fn factors(self, slope: f64, n: usize, count: usize) -> Factors {
        let product =
            |from: usize, to: usize| (from..=to).map(|factor| factor as f64).product::<f64>();
        let sign = if n.is_multiple_of(2) { -slope } else { slope };
        let outside = |power: usize| match power.checked_sub(n) {
            Some(k) if power > 0 => (k, sign * product(k + 1, power) / power as f64),
            _ => (0, 0.0),
        };
        match self {
            Side::Inside => (n..count).map(|k| (k, product(k - n + 1, k))).collect(),
            Side::Outside => (0..count + n).map(outside).collect(),
        }
    }
}

impl LaurentExpansion {
    fn kernel_at(&self, cell: &Cell, point: &[f64]) -> f64 {
        self.kernel(
            ((point[0] - cell.center[0]).powi(2) + (point[1] - cell.center[1]).powi(2)).sqrt(),
        )
    }

    /// `ofs` for points inside, and `ifs` for points outside.
    pub(crate) fn expand(
        &self,
        side: Side,
        cell: &Cell,
        sources: Sources<'_>,
        coefficients: &mut [f64],
    ) {
        for n in 0..=self.signature.source_order() {
            let factors = &self.factors[cell.level][side as usize][n];
            for first in (0..sources.points.len()).step_by(TILE) {
                let (w, mut strength) =
                    (variables(side, cell, sources.points, first), Pair::default());
                for (term, factor) in terms(self.signature.source_terms(), n, cell) {
                    for (lane, point) in (first..sources.points.len()).take(TILE).enumerate() {
                        let q = factor * sources.strengths.row(point)[term];
                        strength[0].0[lane] += q.re;
                        strength[1].0[lane] += q.im;
                    }
                }
                dispatch!(self.simd, |isa| {
                    let (w, zero) = ([isa.wide(w[0]), isa.wide(w[1])], [isa.wide_splat(0.0); 2]);
                    let mut power = [isa.wide(strength[0]), isa.wide(strength[1])];
                    for &(k, factor) in factors {
                        let sums = isa.four_sums([
                            power[0].fold(),
                            power[1].fold(),
                            zero[0].fold(),
                            zero[0].fold(),
                        ]);
                        let pair = &mut coefficients[2 * k..2 * k + 2];
                        (0..2).for_each(|part| pair[part] += factor * sums[part]);
                        power = mul_add(power, w, zero);
                    }
                });
            }
        }
        if side == Side::Outside {
            let terms = sources.points.iter().zip(sources.strengths.iter());
            coefficients[0] +=
                terms.map(|(point, q)| q[0] * self.kernel_at(cell, point)).sum::<f64>();
        }
    }

    /// `tfi` for points inside, and `tfo` for points outside.
    pub(crate) fn evaluate(
        &self,
        side: Side,
        cell: &Cell,
        coefficients: &[f64],
        mut targets: Targets<'_>,
    ) {
        for n in 0..=self.signature.target_order() {
            let factors = &self.factors[cell.level][side as usize][n];
            for first in (0..targets.points.len()).step_by(TILE) {
                let w = variables(side, cell, targets.points, first);
                let [re, im] = dispatch!(self.simd, |isa| {
                    let (w, mut sum) = ([isa.wide(w[0]), isa.wide(w[1])], [isa.wide_splat(0.0); 2]);
                    for &(k, factor) in factors.iter().rev() {
                        let (re, im) =
                            (factor * coefficients[2 * k], factor * coefficients[2 * k + 1]);
                        sum = mul_add(sum, w, [isa.wide_splat(re), isa.wide_splat(im)]);
                    }
                    [sum[0].row(), sum[1].row()]
                });
                for (term, factor) in terms(self.signature.target_terms(), n, cell) {
                    for (lane, point) in (first..targets.points.len()).take(TILE).enumerate() {
                        targets.values.row(point)[term] +=
                            factor.re * re.0[lane] - factor.im * im.0[lane];
                    }
                }
            }
        }
        if side == Side::Outside {
            for (point, values) in targets.points.iter().zip(targets.values.iter_mut()) {
                values[0] += coefficients[0] * self.kernel_at(cell, point);
            }
        }
    }
}
