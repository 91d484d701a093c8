//! A sum with exclusions or softening is a plain sum and a correction.
//!
//! The plain sum errs in proportion to its own terms, and some of those are then taken out. So is a virial of free space
//! a difference of larger terms. Where that would cost the tolerance, the plain sum is done again by a plan that is
//! tighter, or that skips the closest pairs.
//!
//! Softening needs no corrections where the near field can do it: see [`one_length`] and [`softened_near_field`].

mod coincidence;
mod ghosts;
mod one_length;
mod softened_near_field;

pub(super) use softened_near_field::SoftenedNearField;

use super::energy::sum_of_chunks;
use super::{Packing, Plan, Sums};
use crate::Scalar;
use crate::accuracy::Reference;
use crate::calibration::particles::*;
use crate::cloud::Cloud;
use crate::ranks::{Delivery, Team};
use crate::settings::{Settings, TOLERANCES};
use crate::strengths::Column;
use fmm_core::{Error, Operator, Result, Rows, Timings};
use fmm_particles::{Corrections, Losses};
use ndarray::{Array2, s};
use one_length::near_softening;
use std::sync::Arc;

/// The most plans that one sum goes through.
const MOST_ROUNDS: usize = 12;

/// What a plan adds to its plain sum.
pub(super) struct Corrected {
    corrections: Corrections,
    /// Which sources other ranks need, if there are any.
    ghosts: Option<Delivery>,
}

/// What a plain sum must be like.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Plainness {
    tightening: f64,
    /// It skips the pairs that are no farther apart.
    skipped: f64,
}

impl Plan {
    /// The plan of some settings, from that of their plain sum. It may keep a part of an earlier one.
    pub(super) fn corrected(
        settings: &Settings,
        cloud: Cloud<'_>,
        earlier: Option<&Corrected>,
        plain: impl FnOnce(&Settings, Cloud<'_>) -> Result<Self>,
    ) -> Result<Self> {
        let team = cloud.team;
        let has_exclusions = team.any(!settings.exclusions.is_empty());
        if !has_exclusions && settings.softening.is_none() {
            return plain(settings, cloud);
        }
        let near_softening = near_softening(settings, &cloud);
        let softening = settings.softening.clone().filter(|_| near_softening.is_none());
        let to_correct = Settings { softening, ..settings.clone() };
        let shortest = to_correct.softening.as_ref().and_then(|softening| softening.shortest(team));
        let softened = shortest.map_or(0.0, |shortest| SKIPPED_SHARE * shortest);
        let first_tightening = if has_exclusions { EXCLUSION_TIGHTENING } else { 1.0 };
        let plain_settings = Settings {
            min_distance: settings.min_distance.max(softened).max(settings.least_skipped),
            tightening: settings.tightening.min(first_tightening).max(finest(settings)),
            exclusions: Default::default(),
            softening: None,
            near_softening,
            ..settings.clone()
        };
        let mut plan = plain(&plain_settings, cloud.view())?;
        plan.users_settings = Some(Box::new(settings.clone()));
        if !has_exclusions && to_correct.softening.is_none() {
            return Ok(plan);
        }
        if !has_exclusions && settings.least_skipped == 0.0 {
            plan.softened = SoftenedNearField::new(team, settings, &plan.planned);
            if plan.softened.is_some() {
                return Ok(plan);
            }
        }

        let cell = plan.planned.lattice.as_ref().map(|lattice| lattice.cell());
        let wrapped = cell.map(|cell| cloud.wrapped(cell)).transpose()?;
        let earlier = earlier.map(|earlier| earlier.corrections.particles());
        let cloud = wrapped.as_ref().unwrap_or(&cloud);
        let (particles, ghosts) =
            ghosts::particles(&to_correct, plain_settings.min_distance, cloud, cell, earlier)?;
        let order = || plan.planned.method.boxed_order();
        let corrections = team.agree(Corrections::new(particles, order))?;
        plan.corrected = Some(Box::new(Corrected { corrections, ghosts }));
        Ok(plan)
    }

    pub(super) fn users_settings(&self) -> &Settings {
        self.users_settings.as_deref().unwrap_or(&self.settings)
    }

    /// The sums of a few sets, corrected and within the tolerance, and any stricter plan that it took.
    pub(super) fn checked_sums<T: Scalar>(
        &self,
        team: Team<'_>,
        packing: &Packing<'_, T>,
        sets: &[Vec<Column<'_, T>>],
        timings: &mut Timings,
    ) -> Result<(Sums<T>, Option<Arc<Self>>)> {
        let mut stricter = None;
        for _ in 0..MOST_ROUNDS {
            let plan: &Self = stricter.as_deref().unwrap_or(self);
            let mut sums = plan.plain_sums(team, packing, sets, timings)?;
            if sums.is_in_doubt {
                stricter = Some(self.with_corrections(team)?);
                continue;
            }
            let losses =
                timings.time(Operator::Near, || plan.correct(team, packing, sets, &mut sums))?;
            match plan.needed(team, packing, sets, &sums, losses) {
                Some(needed) => stricter = Some(self.stricter(team, needed)?),
                None => return Ok((sums, stricter)),
            }
        }
        Err(Error::Unconfirmed {
            kernel: self.settings.kernel.name().into(),
            tolerance: self.settings.tolerance,
            remedy: "the excluded or softened pairs outweigh the rest by too much: ask for a looser tolerance",
        })
    }

    /// The strengths of the sources that the corrections have.
    fn strengths_with_ghosts<T: Scalar>(
        &self,
        team: Team<'_>,
        packing: &Packing<'_, T>,
        sets: &[Vec<Column<'_, T>>],
    ) -> Vec<f64> {
        let mut rows = packing.pack_as_given(self.planned.method.source_count(), sets);
        if let Some(ghosts) =
            self.corrected.as_ref().and_then(|corrected| corrected.ghosts.as_ref())
        {
            rows.extend(ghosts.send(team, Rows::new(&rows, packing.strength_width(sets.len()))));
        }
        rows
    }

    /// Adds any corrections, and gives what they took out on all ranks.
    fn correct<T: Scalar>(
        &self,
        team: Team<'_>,
        packing: &Packing<'_, T>,
        sets: &[Vec<Column<'_, T>>],
        sums: &mut Sums<T>,
    ) -> Result<Option<Losses>> {
        let Some(corrected) = &self.corrected else { return Ok(None) };
        let strengths = self.strengths_with_ghosts(team, packing, sets);
        let strengths = Rows::new(&strengths, packing.strength_width(sets.len()));
        let mut correction =
            corrected.corrections.evaluate(self.near(), strengths, !sums.virials.is_empty());
        team.agree(correction.overflow().map_or_else(
            || self.settings.check_interrupt(),
            |target| Err(Error::Overflow { target }),
        ))?;
        for (set, array) in sums.arrays.iter_mut().enumerate() {
            packing.add(&correction, set, array);
        }
        sums.virials.iter_mut().zip(&correction.virials).for_each(|(sum, &own)| *sum += own);
        team.add_up(correction.losses.numbers());
        Ok(Some(correction.losses))
    }

    /// Corrects the direct sums of one set at some targets, and the squares of their terms.
    pub(super) fn correct_exactly<T: Scalar>(
        &self,
        team: Team<'_>,
        packing: &Packing<'_, T>,
        set: &[Vec<Column<'_, T>>],
        targets: &[usize],
        [values, squares]: [&mut [f64]; 2],
    ) {
        let Some(corrected) = &self.corrected else { return };
        let strengths = self.strengths_with_ghosts(team, packing, set);
        let strengths = Rows::new(&strengths, packing.strength_width(1));
        let width = packing.value_width(1);
        let rows = values.chunks_exact_mut(width).zip(squares.chunks_exact_mut(width));
        for (&target, (values, squares)) in targets.iter().zip(rows) {
            corrected.corrections.correct_exactly(
                self.near(),
                strengths,
                target,
                [values, squares],
            );
        }
    }

    /// What the plain sum must be like, if this one has not been enough.
    fn needed<T: Scalar>(
        &self,
        team: Team<'_>,
        packing: &Packing<'_, T>,
        sets: &[Vec<Column<'_, T>>],
        sums: &Sums<T>,
        losses: Option<Losses>,
    ) -> Option<Plainness> {
        let settings = &self.settings;
        // Rounding alone leaves the errors this far within the finest tolerance.
        let own_tightening = if settings.is_exact() {
            (0.01 * finest(settings)).max(MOST_TIGHTENING)
        } else {
            settings.tightening
        };
        let least_tightening = if settings.is_exact() {
            own_tightening
        } else {
            finest(settings).max(MOST_TIGHTENING).min(own_tightening)
        };
        let own = Plainness { tightening: own_tightening, skipped: settings.min_distance };
        let mut needed = own;
        let mut tighten = |ratio: f64, least: f64| {
            if ratio * own_tightening > COVERED {
                // Powers of four let later sums find the same plan again.
                let tightening = 4.0_f64.powf(-ratio.log(4.0).ceil()).max(least);
                needed.tightening = needed.tightening.min(tightening);
            }
        };
        let mut skipped = own.skipped;
        for (set, values) in sums.arrays.iter().enumerate() {
            if settings.virial {
                tighten(self.leverage(team, &sets[set], values), finest(settings));
            }
            let Some(losses) = &losses else { continue };
            let mut sampled = None;
            for order in 0..=self.signature.target_order() {
                let columns = packing.columns_of_order(set, order);
                let lost = losses.total(&columns);
                let ratio = |remaining: f64| {
                    if lost == 0.0 { 1.0 } else { (1.0 + lost / remaining).sqrt() }
                };
                let mut remaining = team.sum(self.squared_norm(values, order));
                if ratio(remaining) * own_tightening > COVERED {
                    let sampled = sampled
                        .get_or_insert_with(|| self.sampled_norms(team, packing, &sets[set..=set]));
                    remaining = remaining.max(sampled.get(order).copied().unwrap_or(0.0));
                }
                if ratio(remaining) * least_tightening > COVERED || lost.is_infinite() {
                    skipped = skipped
                        .max(losses.distance_for(&columns, remaining / own_tightening.powi(2)));
                } else {
                    tighten(ratio(remaining), least_tightening);
                }
            }
        }
        Some(Plainness { skipped, ..needed }).filter(|&needed| needed != own)
    }

    /// That of this rank's derivatives of one order.
    fn squared_norm<T: Scalar>(&self, values: &Array2<T>, order: usize) -> f64 {
        let terms = self.signature.target_terms();
        let columns = terms.partition_point(|term| term.degree() < order)
            ..terms.partition_point(|term| term.degree() <= order);
        sum_of_chunks(values.nrows(), |rows| {
            let of_column = |column| {
                values
                    .slice(s![rows.clone(), column])
                    .fold(0.0, |sum, value| sum + value.complex().norm_sqr())
            };
            columns.clone().map(of_column).sum::<f64>()
        })
    }

    /// By order: a low estimate of s² from far pairs, where those are neither excluded nor softened. It serves a field that
    /// vanishes by symmetry.
    fn sampled_norms<T: Scalar>(
        &self,
        team: Team<'_>,
        packing: &Packing<'_, T>,
        set: &[Vec<Column<'_, T>>],
    ) -> Vec<f64> {
        let method = &self.planned.method;
        if self.users_settings().softening.is_some()
            || team.any(method.sources().len() < SAMPLED_FROM)
        {
            return Vec::new();
        }
        let strengths = packing.pack(method, set);
        let strengths = Rows::new(&strengths, packing.strength_width(1))
            .columns(0..self.signature.strength_width());
        let reference = Reference {
            team,
            near: self.near(),
            lattice: None,
            sources: method.sources(),
            strengths,
        };
        reference.sampled_norms(method.targets()).into_iter().map(|square| square.value()).collect()
    }

    /// A plan for the same points that has corrections in place of a softened near field.
    pub(super) fn with_corrections(&self, team: Team<'_>) -> Result<Arc<Self>> {
        let Settings { tightening, min_distance, .. } = self.settings;
        self.stricter(team, Plainness { tightening, skipped: min_distance })
    }

    /// A plan for the same points whose plain sum is like that.
    fn stricter(&self, team: Team<'_>, needed: Plainness) -> Result<Arc<Self>> {
        self.finer.get_or_make(team, super::mend::Purpose::Stricter(needed), || {
            let users = self.users_settings();
            let tightening = needed.tightening.max(finest(users));
            self.with_settings(
                team,
                Settings { tightening, least_skipped: needed.skipped, ..users.clone() },
            )
        })
    }
}

/// The tightening that takes the tolerance to the finest there is.
fn finest(settings: &Settings) -> f64 {
    TOLERANCES.start() / settings.tolerance
}
