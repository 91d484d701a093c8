//! Lower orders for the distant offsets of `ifo`.
//!
//! The closest pairs of boxes set the order of a level. A farther pair takes only the leading degrees of both expansions,
//! as many as keep its own error far within the level's. That asks nothing of the other pairs, which may be absent.

use crate::Helmholtz;
use crate::calibration::distant::LEAST_SAVING;
use crate::debye::Debye;
use fmm_core::error_model::Magnitude;
use fmm_core::{LevelSetup, Setup};

/// The order of a translation between boxes of a level whose centres are so many sides apart.
pub(crate) fn order(waves: Helmholtz, setup: &Setup, level: &LevelSetup, distance: f64) -> usize {
    let Some(slack) = level.slack.filter(|_| level.order > 0) else { return level.order };
    let debye = Debye { dimension: waves.dimension, k: waves.phase(level.side) };
    let derivatives = setup.signature.source_order() + setup.signature.target_order();
    let aim = debye.singular(0, distance) * (slack.distant_share() * setup.tolerance);
    let aim_of_derivatives = aim * debye.growth(0, distance, derivatives);

    let corner = 0.5 * (waves.dimension as f64).sqrt();
    let radius = corner * slack.effective_radius(level.order);
    // Waves fall like a power of the radius only past their turning point.
    let turning_point = debye.k.norm() * corner;

    let may_drop = |degree: usize| {
        let powers = degree as f64 - turning_point;
        let regular =
            debye.regular(degree, corner) * Magnitude::exp(powers * (radius / corner).ln());
        // Both expansions drop it.
        let ways = 2.0 * debye.harmonics(degree);
        let term = regular * debye.singular(degree, distance - radius) * ways.sqrt();
        powers > 0.0
            && term <= aim * slack.value
            && term * debye.growth(degree, radius, derivatives)
                <= aim_of_derivatives * slack.derivative
    };
    let lowest = derivatives + 1;
    let dropped = (lowest..=level.order).rev().take_while(|&degree| may_drop(degree)).count();
    let is_worth_tables = dropped as f64 >= LEAST_SAVING * level.order as f64;
    if is_worth_tables { level.order - dropped } else { level.order }
}
