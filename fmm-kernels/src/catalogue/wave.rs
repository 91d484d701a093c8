//! The Green's functions of κ² − Δ: e^(−κr) / 4πr and K₀(κr) / 2π. Yukawa has κ = k, and Helmholtz
//! κ = −ik.
//!
//! The equation gives r² g_m = κ² g_(m−2) − (2m + d − 4) g_(m−1) for the profile. For the slope
//! H = r G' it gives n H_k = (2 − d) n D_k + κ² (A_k + B_k), in the terms of [`recurrence`].

use super::bessel::Bessel;
use super::radial::RadialFunction;
use super::recurrence;
use crate::calibration::profile;
use crate::near::Values;
use fmm_core::{ClosedForm, Complex64, IndexSet, Pde, Precision, Row, Shape};
use fmm_simd::{Isa, Wide};
use std::f64::consts::PI;

/// A kernel in `D` dimensions whose numbers have `P` parts: real or complex.
pub(super) struct Wave<const D: usize, const P: usize> {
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

impl<const D: usize, const P: usize> Wave<D, P> {
    pub fn new(kappa: Complex64) -> Self {
        Self { kappa, bessel: (D == 2).then(|| Bessel::new(kappa)) }
    }

    /// G and r G', and 1/r², from r and 1/r.
    #[inline(always)]
    fn value_and_slope<S: Isa>(
        &self,
        precision: Precision,
        [r, inverse]: [Wide<S>; 2],
    ) -> ([[Wide<S>; P]; 2], Wide<S>) {
        if D == 2
            && let Some(bessel) = &self.bessel
        {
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

impl<const D: usize, const P: usize> Values for Wave<D, P> {
    #[inline(always)]
    fn values<S: Isa>(&self, precision: Precision, square: Wide<S>, g: &mut [Wide<S>]) {
        self.finish(precision, self.start(square), g);
    }

    /// r and 1/r, or zeros. An error in r would be multiplied by κr, so it is taken in full.
    #[inline(always)]
    fn start<S: Isa>(&self, square: Wide<S>) -> [Wide<S>; 2] {
        let [r, inverse] = square.sqrt_and_inverse();
        [square.mask(r), square.mask(inverse)]
    }

    #[inline(always)]
    fn finish<S: Isa>(&self, precision: Precision, start: [Wide<S>; 2], g: &mut [Wide<S>]) {
        let (r, ([value, slope], inverse)) = (start[0], self.value_and_slope(precision, start));
        let (g, _) = g.as_chunks_mut::<P>();
        // In 3D each value has a factor 1/r, and so is zero already where that is.
        (g[0][0], g[0][P - 1]) = if D == 2 {
            (r.mask(value[0]), r.mask(value[P - 1]))
        } else {
            (value[0], value[P - 1])
        };
        if let Some(g) = g.get_mut(1) {
            let slope = [slope[0] * inverse, slope[P - 1] * inverse];
            (g[0], g[P - 1]) =
                if D == 2 { (r.mask(slope[0]), r.mask(slope[1])) } else { (slope[0], slope[1]) };
        }
        for m in 2..g.len() {
            let lower = product(g[m - 2], times(r.constant(1.0), self.kappa * self.kappa));
            for part in 0..P {
                g[m][part] =
                    g[m - 1][part].scale_add(4.0 - (2 * m + D) as f64, lower[part]) * inverse;
            }
        }
    }
}

impl<const D: usize, const P: usize> RadialFunction for Wave<D, P> {
    const SHAPE: Shape = if P == 1 { Shape::REAL } else { Shape::COMPLEX };

    fn cost(&self) -> f64 {
        if D == 2 { profile::BESSEL * (1 + P) as f64 } else { profile::EXPONENTIAL * P as f64 }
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
        let ([value, slope], _) =
            self.value_and_slope(Precision::Full, self.start(square * (scale * scale)));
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
                slopes[part * len + place] =
                    isa.wide(out[part * len + place]).scale_add(2.0 - D as f64, lower).row();
            }
        }
    }

    fn pde(&self, dimension: usize) -> Option<Pde> {
        Some(Pde::laplacian(dimension) - self.kappa * self.kappa)
    }

    fn closed_form(&self, _: usize) -> Option<ClosedForm> {
        Some(if P == 2 {
            ClosedForm::Helmholtz { factor: Complex64::ONE, k: Complex64::I * self.kappa }
        } else if self.kappa.re > 0.0 {
            ClosedForm::Yukawa { factor: 1.0, k: self.kappa.re }
        } else {
            ClosedForm::Laplace { factor: 1.0, constant: 0.0 }
        })
    }
}
