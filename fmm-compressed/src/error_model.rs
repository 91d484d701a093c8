//! What compression adds to the error of a Taylor series.

use crate::calibration::{DERIVATIVE_NOISE, POTENTIAL_NOISE};
use crate::calibration::{INEXACT_SHIFTS, LATTICE_SHARE, NOISE_GROWTH, NOISE_ORDER};
use fmm_core::error_model::{ErrorQuery, Magnitude, TaylorModel};

/// [`ExpansionFactory::level_error`](fmm_core::ExpansionFactory::level_error)
pub(crate) fn error(query: &ErrorQuery<'_>, order: usize) -> Magnitude {
    let mut model = TaylorModel::new(query.kernel.dimension());
    if query.sums.has_length_scale() {
        model.truncation_weight = INEXACT_SHIFTS;
    }
    let error = model.error(query, order);
    // The noise was fitted as a limit for whole sums, and says little where it is below the tolerance.
    let noise = corner_noise(query, order);
    if noise > query.tolerance { error + query.all_terms * noise.powi(2) } else { error }
}

/// The rounding error of a level, relative to the whole sum. From three dimensions up, the stored terms
/// of a point in a corner are far larger than their sum.
fn corner_noise(query: &ErrorQuery<'_>, order: usize) -> f64 {
    let derivatives = query.source_derivatives + query.target_derivatives;
    let at_fitted_order = if derivatives == 0 { POTENTIAL_NOISE } else { DERIVATIVE_NOISE };
    let on_lattice = at_fitted_order * NOISE_GROWTH.powi(order as i32 - NOISE_ORDER);
    if query.kernel.dimension() < 3 || query.depth > 0 || on_lattice < query.tolerance {
        return 0.0;
    }
    let corners = query.pairs.corner_share(order);
    if corners > LATTICE_SHARE { corners * on_lattice } else { 0.0 }
}
