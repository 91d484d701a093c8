//! The Green's functions of κ² − Δ: e^(−κr) / 4πr and K₀(κr) / 2π. Yukawa has κ = k, and Helmholtz
//! κ = −ik.
//!
//! The equation gives r² g_m = κ² g_(m−2) − (2m + d − 4) g_(m−1) for the profile. For the slope
//! H = r G' it gives n H_k = (2 − d) n D_k + κ² (A_k + B_k), in the terms of [`recurrence`].

use super::bessel::Bessel;
use super::radial::RadialFunction;
use super::recurrence;
use crate::near::Values;
use fmm_core::{Complex64, IndexSet, Pde, Precision, Row, Shape};
use fmm_simd::{Isa, Wide};
use std::f64::consts::PI;

/// A kernel whose numbers have `P` parts: real or complex.
pub(super) struct Wave<const P: usize> {
    kappa: Complex64,
    /// Present in 2D.
    bessel: Option<Bessel>,
}

/// A row of real or complex numbers times another.
#[inline(always)]
pub(super) fn product<S: Isa, const P: usize>(
    mut a: [Wide<S>; P],
    b: [Wide<S>; P],
) -> [Wide<S>; P] {
    if P == 1 {
        a[0] = a[0] * b[0];
    } else {
        (a[0], a[P - 1]) =
            (a[P - 1].neg_mul_add(b[P - 1], a[0] * b[0]), a[P - 1].mul_add(b[0], a[0] * b[P - 1]));
    }
    a
}

/// A real row times a constant.
#[inline(always)]
pub(super) fn times<S: Isa, const P: usize>(x: Wide<S>, factor: Complex64) -> [Wide<S>; P] {
    let mut parts = [x * factor.im; P];
    parts[0] = x * factor.re;
    parts
}

/// `factor` × e^(−κr).
#[inline(always)]
pub(super) fn decay<S: Isa, const P: usize>(
    precision: Precision,
    kappa: Complex64,
    r: Wide<S>,
    factor: Wide<S>,
) -> [Wide<S>; P] {
    let mut parts =
        [if kappa.re == 0.0 { factor } else { (r * -kappa.re).exp(precision) * factor }; P];
    if P == 2 {
        let [sine, cosine] = (r * -kappa.im).sin_cos(precision);
        (parts[0], parts[P - 1]) = (parts[0] * cosine, parts[0] * sine);
    }
    parts
}

impl<const P: usize> Wave<P> {
    pub fn new(dimension: usize, kappa: Complex64) -> Self {
        Self { kappa, bessel: (dimension == 2).then(|| Bessel::new(kappa)) }
    }

    fn dimension(&self) -> f64 {
        if self.bessel.is_some() { 2.0 } else { 3.0 }
    }

    /// G and r G', and 1/r². An error in r would be multiplied by κr, so r is taken in full.
    #[inline(always)]
    fn value_and_slope<S: Isa>(
        &self,
        precision: Precision,
        square: Wide<S>,
    ) -> ([[Wide<S>; P]; 2], Wide<S>) {
        let [r, inverse] = square.sqrt_and_inverse();
        if let Some(bessel) = &self.bessel {
            return (
                r.outlined(
                    #[inline(always)]
                    || bessel.value_and_slope(precision, r, inverse),
                ),
                inverse * inverse,
            );
        }
        let value = decay(precision, self.kappa, r, inverse * (0.25 / PI));
        let mut factor = times(r, -self.kappa);
        factor[0] = factor[0] - 1.0;
        ([value, product(value, factor)], inverse * inverse)
    }
}

impl<const P: usize> Values for Wave<P> {
    #[inline(always)]
    fn values<S: Isa>(&self, precision: Precision, square: Wide<S>, g: &mut [Wide<S>]) {
        let ([value, slope], inverse) = self.value_and_slope(precision, square);
        let (g, _) = g.as_chunks_mut::<P>();
        for m in 0..g.len() {
            let lower = if m < 2 {
                slope
            } else {
                product(g[m - 2], times(square.constant(1.0), self.kappa * self.kappa))
            };
            for part in 0..P {
                g[m][part] = square.mask(match m {
                    0 => value[part],
                    1 => slope[part] * inverse,
                    _ => {
                        g[m - 1][part]
                            .scale_add(4.0 - 2.0 * m as f64 - self.dimension(), lower[part])
                            * inverse
                    }
                });
            }
        }
    }
}

impl<const P: usize> RadialFunction for Wave<P> {
    const SHAPE: Shape = if P == 1 { Shape::REAL } else { Shape::COMPLEX };

    fn cost(&self) -> f64 {
        (if self.bessel.is_some() { 130.0 } else { 30.0 } + 40.0) * (1.0 + P as f64) / 2.0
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
        let (square, len) = (recurrence::square(isa, points), set.len());
        let ([value, slope], _) = self.value_and_slope(Precision::Full, square * (scale * scale));
        let (inverse, mut slopes) = (square.recip(), vec![Row::ZERO; P * len]);
        let kappa_squared = times::<S, P>(isa.wide_splat(scale * scale), self.kappa * self.kappa);
        for part in 0..P {
            out[part * len] = square.if_zero(square.constant(f64::NAN), value[part]).row();
            slopes[part * len] = slope[part].row();
        }
        for place in 1..len {
            let (weight, mut lower) = (1.0 / set[place].degree() as f64, [square; P]);
            for part in 0..P {
                let (g, h) = (&mut out[part * len..], &slopes[part * len..]);
                lower[part] = recurrence::lower_terms(isa, set, place, (weight, weight), points, g);
                g[place] = recurrence::from_slope(isa, set, place, inverse, points, g, h).row();
            }
            for (part, lower) in product(lower, kappa_squared).into_iter().enumerate() {
                slopes[part * len + place] = isa
                    .wide(out[part * len + place])
                    .scale_add(2.0 - self.dimension(), lower)
                    .row();
            }
        }
    }

    fn pde(&self, dimension: usize) -> Option<Pde> {
        Some(Pde::laplacian(dimension) - self.kappa * self.kappa)
    }
}
