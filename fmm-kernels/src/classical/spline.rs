//! Gravity softened by a cubic spline, as in Monaghan and Lattanzio, "A refined particle method for astrophysical
//! problems", 1985. It is the field of a ball of radius h, and so is exactly 1/4πr beyond that.
//!
//! With u = r/h and w = 1 − u, the potential in the outer half of the ball is (1 − w⁵ (16/5 − 32w/15)) / 4πr. Unlike its
//! powers of u, that form does not cancel.

use super::radial::{RadialFunction, radial};
use crate::calibration::profile;
use crate::near::{InUnits, Laplace3d, Request, Values, squared_lengths};
use fmm_core::{Complex64, IndexSet, Kernel, Row};
use fmm_simd::{Isa, Real, Wide};
use std::sync::Arc;

/// The most derivatives at sources and targets together. A third would have a kink at the origin.
pub const MAX_DERIVATIVES: usize = 2;

/// In `f32`, h is at most so many units. The powers of it then stay within range.
const LONGEST_SINGLE: f64 = 100.0;

/// The near field of one softening length, with up to [`MAX_DERIVATIVES`]. Like `laplace3d`, it skips pairs at distance zero.
pub fn near_field(length: f64) -> Arc<dyn Kernel> {
    radial("laplace3d", 3, Spline { length })
}

/// The derivatives of the potential at displacements of length r within the ball, in graded order.
/// There are 4 up to the gradient, or 10 with the Hessian.
#[inline(always)]
pub fn derivatives<S: Isa, const COUNT: usize>(
    x: [Wide<S>; 3],
    r: Wide<S>,
    per_length: Wide<S>,
) -> [Wide<S>; COUNT] {
    let mut g = [r; MAX_DERIVATIVES + 1];
    profile(r, r.recip(), per_length, &mut g);
    for derivative in &mut g {
        *derivative = *derivative * Laplace3d::FACTOR;
    }
    let mut all = [g[0]; COUNT];
    let mut second = 4;
    for i in 0..3 {
        all[1 + i] = x[i] * g[1];
        for j in i..if COUNT > 4 { 3 } else { 0 } {
            let product = x[i] * x[j] * g[2];
            all[second] = if i == j { product + g[1] } else { product };
            second += 1;
        }
    }
    all
}

/// ((1/r) d/dr)^m of 4π times the potential, from r, 1/r and 1/h. Where 1/r is given as zero, so are they.
#[inline(always)]
fn profile<S: Isa, T: Real>(
    r: Wide<S, T>,
    inverse: Wide<S, T>,
    per_length: Wide<S, T>,
    g: &mut [Wide<S, T>],
) {
    let one = r.constant(1.0);
    let u = r * per_length;
    let w = u.if_less(1.0, one - u, r.constant(0.0));
    let w_4 = (w * w) * (w * w);
    let enclosed_mass = w_4.neg_mul_add(w.polynomial(&[16.0, -25.6, 32.0 / 3.0]), one);
    let inwardness = per_length.scale_add(-2.0, inverse);
    let mut inner_size = per_length;
    let mut outer_size = inverse;
    for m in 0..g.len().min(MAX_DERIVATIVES + 1) {
        let inner = match m {
            0 => (u * u).mul_add(cubic(u, [-16.0 / 3.0, 9.6, -6.4]), r.constant(2.8)),
            1 => cubic(u, [-32.0 / 3.0, 38.4, -32.0]),
            _ => u.polynomial(&[76.8, -96.0]),
        };
        let outer = match m {
            0 => (w_4 * w).neg_mul_add(w.polynomial(&[3.2, -32.0 / 15.0]), one),
            1 => -enclosed_mass,
            _ => ((u * w) * (u * w) * (u * w)).scale_add(-64.0, enclosed_mass * 3.0),
        };
        g[m] = inwardness.if_less(0.0, outer * outer_size, inner * inner_size);
        inner_size = inner_size * per_length * per_length;
        outer_size = outer_size * inverse * inverse;
    }
}

/// a + b u² + c u³
#[inline(always)]
fn cubic<S: Isa, T: Real>(u: Wide<S, T>, [a, b, c]: [f64; 3]) -> Wide<S, T> {
    (u * u).mul_add(u.polynomial(&[b, c]), u.constant(a))
}

struct Spline {
    length: f64,
}

impl Values for Spline {
    const FACTOR: f64 = Laplace3d::FACTOR;
    const ZEROES_CLOSE_PAIRS: bool = true;

    /// 1/h
    #[inline(always)]
    fn parameter(&self, unit: f64) -> Complex64 {
        (unit / self.length).into()
    }

    #[inline(always)]
    fn values<S: Isa, T: Real>(&self, request: Request, square: Wide<S, T>, g: &mut [Wide<S, T>]) {
        Laplace3d.values(request, square, g);
        let inverse = g[0];
        let per_length = request.parameter.re;
        if !inverse.is_below(per_length) {
            profile(square * inverse, inverse, square.constant(per_length), g);
        }
    }

    fn in_units(&self, unit: f64, order: usize) -> Option<InUnits> {
        Laplace3d.in_units(unit, order).filter(|_| self.length <= LONGEST_SINGLE * unit)
    }
}

impl RadialFunction for Spline {
    fn cost(&self) -> f64 {
        profile::RECIPROCAL_ROOT
    }

    #[inline(always)]
    fn derivatives<S: Isa>(
        &self,
        isa: S,
        set: &IndexSet,
        scale: f64,
        points: &[Row],
        out: &mut [Row],
    ) {
        let square = squared_lengths(isa, points);
        let value = square.constant(Laplace3d::FACTOR / scale) / square.sqrt();
        super::recurrence::power(isa, set, -1.0, square, value, points, out);

        let length = self.length / scale;
        let x = [isa.wide(points[0]), isa.wide(points[1]), isa.wide(points[2])];
        let softened = derivatives::<S, 10>(x, square.sqrt(), square.constant(length.recip()));
        for (out, softened) in out.iter_mut().zip(softened) {
            let plain = isa.wide(*out);
            let within = square.if_zero(plain, softened * scale.recip());
            *out = square.if_less(length * length, within, plain).row();
        }
    }
}
