//! Other trees than the first draft's. Each takes a survey of its own, so it is tried only where it may win.

use super::Search;
use super::draft::{Draft, Shape};
use super::proposal::{Balance, Proposal};
use crate::calibration::effort::{CHEAP_MIDDLEMAN, HIGH_ORDER, SHORT_CUTOFF, WIDER_DRAFT_RATIO};
use crate::calibration::effort::{
    LEAST_GAIN_OF_BALANCE, WORTH_BALANCING, WORTH_CUTTING_OFF, WORTH_RESHAPING, WORTH_WIDENING,
    WORTH_WIDENING_THROUGHOUT,
};
use crate::orders::Candidate;
use crate::{Layout, TreeStatistics};
use fmm_core::{Level, Result, Scheme};

const WIDER: Shape = Shape { neighbourhood: 2, ..Shape::USUAL };

impl<'a> Search<'a> {
    /// The cheapest proposal, from a draft and perhaps one of the middleman.
    pub(super) fn best_proposal(
        &self,
        statistics: &mut dyn TreeStatistics,
        candidates: &[Candidate<'a>],
        draft: Draft<'a>,
        middleman: Option<Draft<'a>>,
    ) -> Result<Proposal> {
        let least = self.model.least();
        let mut propose = |draft| self.propose(statistics, candidates, draft);
        let promising = middleman.filter(|other| other.total < draft.total.max(least));
        let mut best = match promising.and_then(|middleman| propose(middleman).ok()) {
            Some(smooth) if smooth.cost < CHEAP_MIDDLEMAN * least => return Ok(smooth),
            Some(smooth) => cheaper(smooth, propose(draft).ok()),
            None => propose(draft)?,
        };
        // The usual lists may have proved dearer than their draft.
        if let Some(late) = middleman.filter(|other| promising.is_none() && other.total < best.cost)
        {
            best = cheaper(best, propose(late).ok());
        }

        if best.cost > WORTH_RESHAPING * least
            && let Some(other) = self.reshaped(candidates, &best)
        {
            best = cheaper(best, propose(other).ok());
        }

        // A kernel that dies away within the cloud may need no expansions. It may want a wider neighbourhood, as dear tables do.
        let widened_side = widened_side(&best, best.finest_screened_level.or(best.dearest_level));
        if let Some(cutoff) = best.recipe.pruning.cutoff
            && cutoff < SHORT_CUTOFF * self.census.bounds.extent()
            && best.cost > WORTH_CUTTING_OFF * least
        {
            best = cheaper(best, propose(self.draft_within(draft, cutoff)).ok());
        }
        Ok(self.or_widened(statistics, candidates, Draft { widened_side, ..draft }, best))
    }

    /// The proposal of a draft that the settings have partly fixed. Its neighbourhood may still be open.
    pub(super) fn proposal_by_hand(
        &self,
        statistics: &mut dyn TreeStatistics,
        candidates: &[Candidate<'a>],
        draft: Draft<'a>,
    ) -> Result<Proposal> {
        let settings = &self.problem.settings;
        let usual = self.propose(statistics, candidates, draft)?;
        let may_widen = settings.neighbourhood.is_none()
            && !settings.own_tree
            && draft.shape.scheme == Scheme::Regular;
        let widened_side = widened_side(&usual, usual.finest_screened_level).filter(|_| may_widen);
        Ok(self.or_widened(statistics, candidates, Draft { widened_side, ..draft }, usual))
    }

    /// The cheapest of a proposal and those with a wider neighbourhood down to a draft's [side](Draft::widened_side), if it has one.
    fn or_widened(
        &self,
        statistics: &mut dyn TreeStatistics,
        candidates: &[Candidate<'a>],
        draft: Draft<'a>,
        mut best: Proposal,
    ) -> Proposal {
        if draft.widened_side.is_none() || best.cost <= WORTH_WIDENING * self.model.least() {
            return best;
        }
        let Ok(wide) = self.propose(statistics, candidates, draft) else { return best };

        // Where it narrows no higher than the fullest level, the leaves are too large for the wider one or too dear without it.
        let layout = wide.recipe.layout;
        let narrows_late =
            layout.narrow_level.is_some_and(|level| Some(level) >= wide.fullest_level);
        let shape = Shape { neighbourhood: layout.neighbourhood, ..draft.shape };
        let order = shape.order_like_usual(self.problem.dimension(), best.typical_order);
        best = cheaper(best, Some(wide));
        let worth = if narrows_late { WORTH_WIDENING } else { WORTH_WIDENING_THROUGHOUT };
        if layout.narrow_level.is_some() && best.cost > worth * self.model.least() {
            let throughout = self.draft(candidates, shape, order);
            best = cheaper(best, self.propose(statistics, candidates, throughout).ok());
        }
        best
    }

    /// The cheaper of a proposal and the same with smaller leaves, at whose size the near field costs what the boxes do.
    ///
    /// A draft is for a uniform cloud. A cluster has up to three times its near pairs, and a surface a fifth of its translations.
    pub(super) fn or_balanced(
        &self,
        statistics: &mut dyn TreeStatistics,
        best: Proposal,
    ) -> Proposal {
        let layout = best.recipe.layout;
        let is_free = self.problem.settings.leaf_size.is_none()
            && layout.scheme == Scheme::Regular
            && layout.bottom_level.is_none();
        let Some(Balance { near_field, boxes, points }) = best.balance.filter(|_| is_free) else {
            return best;
        };
        let gain = (near_field.sqrt() - boxes.sqrt()).powi(2);
        let least_gain =
            (LEAST_GAIN_OF_BALANCE * best.cost).max(WORTH_BALANCING * self.model.least());
        if gain < least_gain || near_field < boxes {
            return best;
        }
        // As in a draft, splitting pays from 2^(d/2) times the best number of points.
        let children = f64::from(1 << self.problem.dimension());
        let leaf_size = (points * (children * boxes / near_field).sqrt()).ceil() as usize;
        let balanced = self.propose_again(statistics, &best.recipe, Layout { leaf_size, ..layout });
        cheaper(best, balanced.ok().flatten())
    }

    /// Another shape than the usual one, if the order that this needs favours it more than the guess did.
    fn reshaped(&self, candidates: &[Candidate<'a>], usual: &Proposal) -> Option<Draft<'a>> {
        let layout = &usual.recipe.layout;
        let shape = Shape { scheme: layout.scheme, neighbourhood: layout.finest_neighbourhood() };
        if shape != Shape::USUAL {
            return None;
        }
        // Orders may have been so high that the leaves grew until no far pair was left.
        let is_all_near = usual.near_pairs >= self.census.pairs();
        let order = if is_all_near { self.first_guess() } else { usual.typical_order };
        let best = self.best_draft(candidates, order);
        let dimension = self.problem.dimension();
        if best.shape.neighbourhood == 1 && dimension == 3 && order >= HIGH_ORDER {
            let wider = self.draft(candidates, WIDER, WIDER.order_like_usual(dimension, order));
            return (wider.total < WIDER_DRAFT_RATIO * best.total).then_some(wider);
        }
        (best.shape != Shape::USUAL).then_some(best)
    }
}

/// The side of a level that may gain by a wider neighbourhood, if it has the usual one.
fn widened_side(proposal: &Proposal, level: Option<Level>) -> Option<f64> {
    let layout = proposal.recipe.layout;
    level.filter(|_| layout.neighbourhood == 1).map(|level| layout.side(level))
}

/// A rival that has failed is passed over.
fn cheaper(best: Proposal, rival: Option<Proposal>) -> Proposal {
    rival.filter(|rival| rival.cost < best.cost).unwrap_or(best)
}
