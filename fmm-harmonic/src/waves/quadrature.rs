//! The rules that `cargo xtask quadratures` computes, and the choice among them.
//!
//! Each line of the table has the turn of its axis (0 for z, 1 for y, 2 for x) and its largest
//! relative error over all pairs of points that it serves. Then come λ, w and M / 4 for each ring.

use crate::calibration::{FINEST_BAND, FINEST_ERROR, RULE_DIGITS, RULE_DIGITS_PER_ORDER};
use crate::calibration::{
    INNER_RINGS_SHARE, LEAST_SINGLE_SHARE, RULE_IN_STEP_SHARE, RULE_SHARE, TYPICAL_DISTANCE, single,
};
use fmm_core::{LevelSetup, LevelTolerance, Setup, Signature, Stencil};
use fmm_spherical::factorial;
use std::sync::LazyLock;

/// The waves with one λ.
#[derive(Clone, Copy)]
pub(super) struct Ring {
    pub lambda: f64,
    pub weight: f64,
    /// The angles in one quadrant.
    pub angles: usize,
}

struct Rule {
    turn: usize,
    error: f64,
    rings: Vec<Ring>,
}

/// For each axis, from the fewest waves to the most.
static RULES: LazyLock<Vec<Rule>> = LazyLock::new(|| {
    let rule = |line: &str| {
        let numbers: Vec<f64> =
            line.split(' ').map(|word| word.parse().expect("the table has numbers")).collect();
        let ring =
            |&[lambda, weight, angles]: &[f64; 3]| Ring { lambda, weight, angles: angles as usize };
        Rule {
            turn: numbers[0] as usize,
            error: numbers[1],
            rings: numbers[2..].as_chunks().0.iter().map(ring).collect(),
        }
    };
    include_str!("quadratures.txt").lines().map(rule).collect()
});

/// What derivatives multiply the relative error by, for a rule that ends at this λ. Each multiplies
/// the error by λ, and the kernel by its number over the distance.
fn growth(lambda: f64, signature: &Signature) -> f64 {
    let k = signature.source_order() + signature.target_order();
    (0..=k)
        .map(|k| (TYPICAL_DISTANCE * lambda).powi(k as i32) / TYPICAL_DISTANCE / factorial(k))
        .fold(1.0, f64::max)
}

/// The power of ten that the finest rules keep.
pub(crate) fn finest_tolerance(signature: &Signature) -> f64 {
    10.0_f64.powi((FINEST_ERROR * growth(FINEST_BAND, signature)).log10().ceil() as i32)
}

/// Whether waves translate at a level. The rules serve only the standard stencil, and their error would
/// be large against the terms of a level without close pairs.
pub(crate) fn serve(level: &LevelSetup) -> bool {
    level.stencil == Some(Stencil::standard(3)) && !level.slack.is_some_and(|slack| slack.distant)
}

/// Whether the rings from this λ out may be in `f32`.
fn may_round(level: &LevelSetup, signature: &Signature, lambda: f64) -> bool {
    // Points in corners are nearest to each other, and the outer rings carry more of their field.
    let corners = level.slack.map_or(0.0, |slack| slack.corners.min(1.0).sqrt());
    let share = (-single::RING_DECAY * lambda).exp()
        + single::CORNERS * corners * (-single::CORNER_DECAY * lambda).exp();
    level.may_round(single::WAVES * share, growth(lambda.max(single::TYPICAL_RING), signature))
}

/// About the share of a level's waves that are in `f32`.
pub(crate) fn single_share(level: &LevelSetup, signature: &Signature) -> f64 {
    // The band ends near the order, and the waves of a ring grow with its λ.
    let band = level.order as f64;
    let first = (0..level.order).find(|&lambda| may_round(level, signature, lambda as f64));
    Some(first.map_or(0.0, |first| 1.0 - (first as f64 / band).powi(2)))
        .filter(|&share| share >= LEAST_SINGLE_SHARE)
        .unwrap_or(0.0)
}

/// A rule for each axis.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Choice {
    rules: [usize; 3],
    /// How many of the rings of each are in `f64`.
    double: [usize; 3],
    /// The order that those need.
    double_orders: [usize; 3],
}

/// Some rings of a rule, with the order of the harmonics that they carry.
#[derive(Clone, Copy)]
pub(super) struct Band {
    pub rings: &'static [Ring],
    pub order: usize,
}

impl Choice {
    /// The cheapest rules that are accurate enough for a level, or else the finest, if any [`serve`].
    pub fn new(setup: &Setup, level: &LevelSetup) -> Option<Self> {
        if !serve(level) {
            return None;
        }
        let suffices = |rule: &Rule| match level.slack {
            Some(slack) => {
                rule.error <= allowed_error(setup, slack, rule.rings[rule.rings.len() - 1].lambda)
            }
            None => {
                rule.error
                    <= 10.0_f64.powf(-RULE_DIGITS - RULE_DIGITS_PER_ORDER * level.order as f64)
            }
        };
        let finest = |turn| RULES.iter().rposition(|rule| rule.turn == turn);
        let [z, y, x] = [0, 1, 2].map(|turn| {
            RULES
                .iter()
                .position(|rule| rule.turn == turn && suffices(rule))
                .or_else(|| finest(turn))
        });
        let rules = [z?, y?, x?];
        let double = |rule: usize| {
            let rings = &RULES[rule].rings;
            let is_single = |ring: &&Ring| may_round(level, &setup.signature, ring.lambda);
            let outer = &rings[rings.len() - rings.iter().rev().take_while(is_single).count()..];
            let waves = |rings: &[Ring]| rings.iter().map(|ring| ring.angles).sum::<usize>() as f64;
            let pays = waves(outer) >= LEAST_SINGLE_SHARE * waves(rings);
            if pays { rings.len() - outer.len() } else { rings.len() }
        };
        let double = rules.map(double);
        let double_orders = [0, 1, 2].map(|turn| {
            let (inner, outer) = RULES[rules[turn]].rings.split_at(double[turn]);
            if outer.is_empty() { level.order } else { order_of_rings(setup, level, inner) }
        });
        Some(Self { rules, double, double_orders })
    }

    /// The rings of an axis that are in `f64`, and those in `f32`, at a level of some order.
    pub(super) fn bands(self, turn: usize, order: usize) -> (Band, Band) {
        let (inner, outer) = RULES[self.rules[turn]].rings.split_at(self.double[turn]);
        (Band { rings: inner, order: self.double_orders[turn] }, Band { rings: outer, order })
    }
}

/// The largest relative error that a level allows in waves of this λ.
fn allowed_error(setup: &Setup, slack: LevelTolerance, lambda: f64) -> f64 {
    let crowding = if slack.may_cancel { slack.crowding } else { 0.0 };
    let tolerance = slack.value.min(slack.derivative / growth(lambda, &setup.signature));
    RULE_SHARE * setup.tolerance * tolerance / (RULE_IN_STEP_SHARE * crowding).sqrt().max(1.0)
}

/// The order that carries the inner rings of a rule. A wave's term of degree n is at most (λ r)ⁿ / n!, so long waves need
/// fewer degrees than the level has. The bound is for a point in a corner, and the nearest face of another box.
fn order_of_rings(setup: &Setup, level: &LevelSetup, rings: &[Ring]) -> usize {
    const FACE: f64 = 1.5;
    let corner = 0.75_f64.sqrt();
    let Some(slack) = level.slack else { return level.order };
    let suffices = |&order: &usize| {
        let degree = order + 1;
        let dropped = |&Ring { lambda, weight, .. }: &Ring| {
            weight * (-FACE * lambda).exp() * (corner * lambda).powi(degree as i32)
        };
        let error = FACE * rings.iter().map(dropped).sum::<f64>() / factorial(degree);
        error <= INNER_RINGS_SHARE * allowed_error(setup, slack, degree as f64 / corner)
    };
    (0..level.order).rev().take_while(suffices).last().unwrap_or(level.order)
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::f64::consts::FRAC_PI_2;

    #[test]
    fn every_rule_keeps_its_error_between_the_boxes_that_it_serves() {
        assert!(RULES.len() > 60);
        for rule in RULES.iter() {
            let [width, depth] = [[4.0, 4.0], [4.0, 2.0], [2.0, 2.0]][rule.turn];
            for point in 0..7 * 7 * 7 {
                let [x, y, z] = [1, 7, 49].map(|step| f64::from(point / step % 7) / 6.0);
                let x = width * x;
                let y = depth * y;
                let z = 1.0 + 3.0 * z * z;
                let ring = |&Ring { lambda, weight, angles }: &Ring| {
                    let wave = |j| {
                        let (sin, cos) = (FRAC_PI_2 * (j as f64 + 0.5) / angles as f64).sin_cos();
                        (lambda * x * cos).cos() * (lambda * y * sin).cos()
                    };
                    weight * (-lambda * z).exp() * (0..angles).map(wave).sum::<f64>()
                        / angles as f64
                };
                let error = rule.rings.iter().map(ring).sum::<f64>() * x.hypot(y).hypot(z) - 1.0;
                assert!(
                    error.abs() <= rule.error,
                    "{error:e} for {:e} at {x}, {y}, {z}",
                    rule.error
                );
            }
        }
    }
}
