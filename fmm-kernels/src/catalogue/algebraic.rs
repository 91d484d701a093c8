//! G = a (r² + c²)^(ν/2): powers, softened gravity, multiquadrics and the 3D biharmonic kernel.

use super::radial::RadialFunction;
use super::{polyharmonic, recurrence};
use crate::calibration::profile;
use crate::near::{InUnits, Request, Values, off_origin};
use fmm_core::{ClosedForm, IndexSet, Pde, Precision, Row};
use fmm_simd::{Isa, Real, Wide};

/// Higher powers of the Laplacian leave too many coefficients to repay the compression.
const MAX_LAPLACIANS: f64 = 3.0;

/// The highest power of a distance that stays within the range of `f32`.
const HIGHEST_SINGLE_POWER: f64 = 10.0;
/// The widest core for which it does, in units.
const WIDEST_SINGLE_CORE: f64 = 512.0;

pub(super) struct Algebraic {
    pub factor: f64,
    /// ν
    pub exponent: f64,
    /// c
    pub core: f64,
}

impl Values for Algebraic {
    #[inline(always)]
    fn values<S: Isa, T: Real>(&self, request: Request, square: Wide<S, T>, g: &mut [Wide<S, T>]) {
        // A power multiplies the error of its base, so in `f64` that is always taken in full.
        let is_low = T::IS_SINGLE && self.exponent.abs() <= 1.0;
        let s = square + (self.core / request.unit).powi(2);
        let inverse =
            off_origin(s, s.rsqrt(if is_low { request.precision } else { Precision::Full }));
        g[0] = if self.exponent == f64::from(self.exponent as i32) {
            let base = if self.exponent > 0.0 { s * inverse } else { inverse };
            let mut product = s.constant(self.factor);
            for _ in 0..self.exponent.abs() as usize {
                product = product * base;
            }
            product
        } else {
            let power = (s.ln(Precision::Full) * (0.5 * self.exponent)).exp(Precision::Full);
            off_origin(s, power * self.factor)
        };
        for m in 1..g.len() {
            g[m] = g[m - 1] * (inverse * inverse) * (self.exponent - 2.0 * (m - 1) as f64);
        }
    }

    fn in_units(&self, unit: f64, order: usize) -> Option<InUnits> {
        let is_in_range = self.exponent.abs() + 2.0 * order as f64 <= HIGHEST_SINGLE_POWER
            && self.core.abs() <= WIDEST_SINGLE_CORE * unit;
        is_in_range
            .then(|| InUnits { size: unit.powf(self.exponent), steepness: self.exponent.abs() })
    }
}

impl RadialFunction for Algebraic {
    fn cost(&self) -> f64 {
        if self.exponent.fract() == 0.0 { profile::WHOLE_POWER } else { profile::ANY_POWER }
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
        let square = recurrence::square(isa, points);
        let mut value = [square];
        self.values(Request::FULL, square * (scale * scale), &mut value);
        recurrence::power(
            isa,
            set,
            self.exponent,
            square + (self.core / scale).powi(2),
            value[0],
            points,
            out,
        );
    }

    /// Δ r^ν = ν (ν + d − 2) r^(ν − 2), so Δ^n gives zero when ν = 2n − d.
    fn pde(&self, dimension: usize) -> Option<Pde> {
        let n = (self.exponent + dimension as f64) / 2.0;
        (self.core == 0.0 && n.fract() == 0.0 && (1.0..=MAX_LAPLACIANS).contains(&n))
            .then(|| polyharmonic(dimension, n as usize))
    }

    fn homogeneity(&self) -> Option<f64> {
        (self.core == 0.0).then_some(self.exponent)
    }

    fn closed_form(&self, dimension: usize) -> Option<ClosedForm> {
        let factor = 4.0 * std::f64::consts::PI * self.factor;
        (dimension == 3 && self.homogeneity() == Some(-1.0))
            .then_some(ClosedForm::Laplace { factor, constant: 0.0 })
    }
}
