//! Gravity softened by a cubic spline, as in Monaghan and Lattanzio, "A refined particle method for astrophysical
//! problems", 1985. It is the field of a ball of radius h, and so is exactly 1/4πr beyond that.
//!
//! With u = r/h and w = 1 − u, the potential in the outer half of the ball is (1 − w⁵ (16/5 − 32w/15)) / 4πr. Unlike its
//! powers of u, that form does not cancel.

use crate::near::{self, Laplace3d, Request, SoftenedValues, Values, squared_lengths};
use fmm_core::{Block, IndexSet, Kernel, Pairs, Row, Scaling, Signature, Simd, SingleNearField};
use fmm_simd::{Isa, Real, Wide, dispatch};
use std::sync::Arc;

/// The most derivatives at sources and targets together. A third would have a kink at the origin.
pub const MAX_DERIVATIVES: usize = 2;

/// In `f32`, h is at most so many units. The powers of it then stay within range.
const LONGEST_SINGLE: f64 = 100.0;

/// The near field of `laplace3d` with up to [`MAX_DERIVATIVES`], softened within a length, or within any longer
/// [`Lengths`](fmm_core::Lengths) of its points. It too skips pairs at distance zero.
pub fn near_field(length: f64) -> Arc<dyn Kernel> {
    Arc::new(Spline { plain: Laplace3d, length })
}

/// Whether that can take [`Lengths`](fmm_core::Lengths) for a signature.
pub fn takes_lengths(signature: &Signature) -> bool {
    near::has_radial_path(signature)
}

/// The derivatives of the potential at displacements of length r within the ball, in graded order up to the Hessian.
#[inline(always)]
pub fn derivatives<S: Isa>(x: [Wide<S>; 3], r: Wide<S>, per_length: Wide<S>) -> [Wide<S>; 10] {
    let mut g = [r; MAX_DERIVATIVES + 1];
    profile(r, r.recip(), per_length, &mut g);
    for derivative in &mut g {
        *derivative = *derivative * Laplace3d::FACTOR;
    }
    let mut all = [g[0]; 10];
    let mut second = 4;
    for i in 0..3 {
        all[1 + i] = x[i] * g[1];
        for j in i..3 {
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
    let u = u.if_less(1.0, u, one);
    let w = one - u;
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

/// A kernel that is 1/4πr but for a smooth part.
pub(super) trait Softenable: SoftenedValues + Kernel {
    /// [`Kernel::derivatives`], with a softening length for each point.
    fn softened_derivatives(
        &self,
        simd: Simd,
        set: &IndexSet,
        scale: f64,
        points: &[Row],
        lengths: Row,
        out: &mut [Row],
    );
}

impl SoftenedValues for Laplace3d {
    #[inline(always)]
    fn softened<S: Isa, T: Real>(
        &self,
        request: Request,
        square: Wide<S, T>,
        lengths: Wide<S, T>,
        g: &mut [Wide<S, T>],
    ) {
        self.values(request, square, g);
        let inverse = g[0];
        profile(square * inverse, inverse, lengths.recip(), g);
    }
}

impl Softenable for Laplace3d {
    fn softened_derivatives(
        &self,
        simd: Simd,
        set: &IndexSet,
        scale: f64,
        points: &[Row],
        lengths: Row,
        out: &mut [Row],
    ) {
        self.derivatives(simd, set, scale, points, out);
        dispatch!(simd, |isa| {
            let r = squared_lengths(isa, points).sqrt();
            let lengths = isa.wide(lengths);
            let x = [isa.wide(points[0]), isa.wide(points[1]), isa.wide(points[2])];
            for (out, softened) in out.iter_mut().zip(derivatives(x, r, lengths.recip())) {
                let plain = isa.wide(*out);
                let within = r.if_zero(plain, softened * scale.recip());
                *out = (r - lengths).if_less(0.0, within, plain).row();
            }
        });
    }
}

/// A kernel whose 1/4πr is softened.
pub(super) struct Spline<K> {
    pub plain: K,
    /// The least that any pair has.
    pub length: f64,
}

impl<K: Softenable> SingleNearField for Spline<K> {
    fn scaling(&self, signature: &Signature, unit: f64) -> Option<Scaling> {
        self.plain.scaling(signature, unit).filter(|_| self.length <= LONGEST_SINGLE * unit)
    }

    fn add_pairs(&self, block: Block<'_, f32>) {
        near::softened_single(&self.plain, self.length, block);
    }

    fn defers_pairs(&self) -> bool {
        true
    }

    fn add_marked(&self, block: Block<'_, f32>) {
        near::add_marked(&self.plain, self.length, block);
    }
}

impl<K: Softenable> Kernel for Spline<K> {
    fn name(&self) -> &str {
        self.plain.name()
    }

    fn dimension(&self) -> usize {
        3
    }

    fn near_field(&self, pairs: Pairs<'_>) {
        let sum = |block| near::softened(&self.plain, self.length, block);
        near::with_radial_path(self, pairs, sum);
    }

    fn single_precision(&self, signature: &Signature) -> Option<&dyn SingleNearField> {
        near::has_radial_path(signature).then_some(self)
    }

    fn is_mutual(&self, signature: &Signature) -> bool {
        near::has_radial_path(signature)
    }

    fn pair_cost(&self, signature: &Signature) -> f64 {
        self.plain.pair_cost(signature)
    }

    fn derivatives(&self, simd: Simd, set: &IndexSet, scale: f64, points: &[Row], out: &mut [Row]) {
        let own = points.get(3).copied().unwrap_or(Row::ZERO);
        let lengths = Row(own.0.map(|own| own.max(self.length / scale)));
        self.plain.softened_derivatives(simd, set, scale, &points[..3], lengths, out);
    }

    /// Without a length of its own, a term depends on those of its points.
    fn is_radial(&self) -> bool {
        self.length > 0.0
    }
}
