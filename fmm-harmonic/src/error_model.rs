//! The error of harmonics that are translated by plane waves.
//!
//! A quadrature ends at a finite wavenumber, so it leaves out the waves that fall below the tolerance
//! over one side of a box. Those make up the Taylor terms that converge most slowly, for points in
//! corners. So orders are lower than for the same harmonics with rotations.

use crate::calibration::{ALIASED_SHARE, BAND_PER_DERIVATIVE, MIXED_WEIGHT};
use fmm_core::Stencil;
use fmm_core::error_model::{ErrorQuery, FarPairs, Magnitude, TaylorModel};

/// The logistic curve with this slope is within 0.01 of the normal distribution function.
const LOGISTIC_SLOPE: f64 = 1.7;

/// Whether the closest of a level's pairs all go as waves.
pub(crate) fn is_band_limited(pairs: &FarPairs) -> bool {
    pairs.stencil == Stencil::standard(3) && !pairs.routed && !pairs.are_distant()
}

/// The Taylor model, with each dropped term cut to its share within the band.
///
/// As waves, a term of degree n at a distance R is ∫ λⁿ e^(−Rλ) dλ. A band ends near
/// λ = log(1 / tolerance), or later for derivatives. The share is an incomplete gamma function, here
/// by its normal limit.
pub(crate) fn band_limited(query: &ErrorQuery<'_>, order: usize) -> Magnitude {
    let derivatives = query.source_derivatives + query.target_derivatives;
    let band = BAND_PER_DERIVATIVE * derivatives as f64 - query.tolerance.ln();
    let within_band = |degree: usize, distance: f64| {
        let mean = (degree + 1) as f64;
        let deviations = (mean - distance * band) / mean.sqrt();
        Magnitude::ONE / (Magnitude::ONE + Magnitude::exp(LOGISTIC_SLOPE * deviations))
    };
    let mut model = TaylorModel::new(3);
    model.damping = &within_band;
    model.mixed_weight = MIXED_WEIGHT;
    model.axial_share = ALIASED_SHARE;
    model.error(query, order)
}
