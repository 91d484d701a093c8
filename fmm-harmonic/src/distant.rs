//! Lower orders for the distant pairs of `ifo` by rotations.
//!
//! The closest pairs of boxes set the order of a level. A farther pair takes only the leading degrees of both expansions,
//! as many as keep its own error far within the level's. That asks nothing of the other pairs, which may be absent.

use crate::calibration::distant::{FARTHEST, STEP};
use fmm_core::{LevelSetup, Setup};

/// The orders of one level, by the squared distance between the centres in sides, rounded down.
pub(crate) struct DistantOrders(Vec<usize>);

impl DistantOrders {
    pub fn new(setup: &Setup, level: &LevelSetup) -> Self {
        let squares = 0..=FARTHEST.pow(2);
        Self(squares.map(|square| order(setup, level, (square as f64).sqrt())).collect())
    }

    pub fn at(&self, squared_distance: f64) -> usize {
        /// Whole offsets stay whole.
        const ROUNDING: f64 = 1e-6;
        self.0[((squared_distance + ROUNDING) as usize).min(self.0.len() - 1)]
    }
}

/// The order of a translation between boxes whose centres are so many sides apart.
fn order(setup: &Setup, level: &LevelSetup, distance: f64) -> usize {
    let Some(slack) = level.slack.filter(|_| level.order > 0 && distance >= 2.0) else {
        return level.order;
    };
    let derivatives = setup.signature.source_order() + setup.signature.target_order();
    let aim = slack.distant_share() * setup.tolerance;
    let radius = 0.75_f64.sqrt() * slack.effective_radius(level.order);
    let nearest = distance - radius;

    let may_drop = |degree: usize| {
        // Both expansions drop it, and this is the mean square of Legendre's polynomial.
        let mean_square = 2.0 / (2 * degree + 1) as f64;
        let term = mean_square.sqrt() * (radius / nearest).powi(degree as i32) * distance / nearest;
        let growth = (degree as f64 * distance / radius).powi(derivatives as i32);
        term <= aim * slack.value && term * growth <= aim * slack.derivative
    };
    let degrees = derivatives + 1..=level.order;
    let dropped = degrees.rev().take_while(|&degree| may_drop(degree)).count();
    level.order - dropped / STEP * STEP
}
