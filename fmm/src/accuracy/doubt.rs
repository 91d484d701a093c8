//! Whether a field is as large as its plan took for granted.
//!
//! Orders are chosen for strengths of one size, against the s that those would have. The error then goes with
//! the larger strengths, wherever they are. So the promise is in doubt if the field, and s, are far smaller than
//! those strengths would make them everywhere: if they are on few sources, or on none of those that count most.
//!
//! No model holds across a kink on a plane, and the plan's trial speaks only for its own strengths. Every field of such a
//! kernel is in doubt.

use super::{Orders, Reference, add_up};
use crate::calibration::{
    DOUBT_TARGETS, SMALLEST_NORM_SHARE, UNMODELLED_DOUBT, UNMODELLED_TARGETS,
};
use crate::ranks::Team;
use fmm_core::error_model::Magnitude;
use fmm_core::{NearField, Rows, Signature};

/// The squared strengths of one set that are of one order of derivative.
#[derive(Clone, Copy)]
struct Sizes {
    /// Their mean with themselves as weights: the size of those that make the error.
    typical: Magnitude,
    least: Magnitude,
    sum: Magnitude,
}

/// Those of one set, by order of derivative.
pub(crate) struct StrengthSizes(Vec<Sizes>);

impl StrengthSizes {
    /// Those of each set in some rows, over all ranks.
    pub fn of_sets(team: Team<'_>, signature: &Signature, strengths: Rows<'_>) -> Vec<Self> {
        let orders = Orders::of_strengths(signature);
        let of_set = |rows: Rows<'_>| {
            let sizes = orders.0.iter().map(|order| {
                let own = order.moments(rows);
                let squares = add_up(team, own.squares);
                let fourth_powers = add_up(team, own.fourth_powers);
                Sizes {
                    typical: if squares == Magnitude::ZERO {
                        squares
                    } else {
                        fourth_powers / squares
                    },
                    sum: squares,
                    least: Magnitude::exp(-team.max(-own.least_square.ln())),
                }
            });
            Self(sizes.collect())
        };
        signature
            .sets(strengths.width())
            .map(|(columns, _)| of_set(strengths.columns(columns)))
            .collect()
    }

    /// The factor by which the error may pass the tolerance at a target that hears all of so many sources alike.
    pub fn excess(&self, sources: usize) -> f64 {
        let present = self.0.iter().filter(|sizes| sizes.sum > Magnitude::ZERO);
        let excess = |sizes: &Sizes| {
            (sizes.typical / sizes.sum * (SMALLEST_NORM_SHARE * sources as f64)).sqrt()
        };
        present.map(|sizes| excess(sizes).value()).fold(0.0, f64::max)
    }
}

/// By order of derivative: how far a field falls short of the size that its plan needs.
pub(crate) struct Doubt {
    /// The squared norm at which the error would be within the tolerance.
    needed: Vec<Magnitude>,
    /// What the squared norm of the promise is known to reach.
    pub known: Vec<Magnitude>,
    /// Whether the model of the error does not hold for the kernel.
    pub is_unmodelled: bool,
}

impl Doubt {
    /// That of one set's values, from a recipe's `norms` and the share of the tolerance that it aimed at.
    pub fn new(
        team: Team<'_>,
        near: NearField<'_>,
        norms: &[Magnitude],
        tightening: f64,
        sizes: &StrengthSizes,
        values: Rows<'_>,
    ) -> Self {
        let signature = near.signature();
        let is_unmodelled = !norms.is_empty() && near.kernel().kinks().has_others;
        let mut doubt = Self { needed: Vec::new(), known: Vec::new(), is_unmodelled };
        for (derivatives, order) in Orders::of_values(signature).0.iter().enumerate() {
            // The norms are for one direction of each derivative, and for a strength of 1 in each component.
            let components = (signature.dimension() as f64).powi(derivatives as i32)
                / signature.shape().inputs as f64;
            let assumed = sizes
                .0
                .iter()
                .zip(&norms[derivatives..])
                .map(|(sizes, &norm)| norm * sizes.typical * components);
            let needed = assumed.sum::<Magnitude>()
                * SMALLEST_NORM_SHARE
                * Magnitude::new(tightening).squared();
            // Any other terms may vanish by symmetry, as those of dipoles do in the plane across them.
            let is_isotropic = near.kernel().is_radial() && signature.shape().inputs == 1;
            let mut known = if is_isotropic {
                norms[derivatives] * sizes.0[0].least * components
            } else {
                Magnitude::ZERO
            };
            if is_unmodelled {
                known = add_up(team, order.squares(values));
            } else if known < needed {
                known = known.max(add_up(team, order.squares_up_to(values, needed)));
            }
            doubt.needed.push(needed);
            doubt.known.push(known);
        }
        doubt
    }

    /// Takes account of s, which may be large where strengths cancel.
    pub fn add_sampled_norms(&mut self, reference: &Reference<'_>, targets: Rows<'_>) {
        for (known, sampled) in self.known.iter_mut().zip(reference.sampled_norms(targets)) {
            *known = known.max(sampled);
        }
    }

    /// The factor by which the error may pass the tolerance. There is no doubt up to 1.
    pub fn excess(&self) -> f64 {
        let least = if self.is_unmodelled { UNMODELLED_DOUBT } else { 0.0 };
        let short = self.needed.iter().zip(&self.known).filter(|(needed, known)| known < needed);
        short.map(|(&needed, &known)| (needed / known).sqrt().value()).fold(least, f64::max)
    }

    /// The targets at which a measurement settles it.
    pub fn targets_to_measure(&self) -> usize {
        if self.is_unmodelled { UNMODELLED_TARGETS } else { DOUBT_TARGETS }
    }
}
