//! Other trees than the first draft's. Each takes a survey of its own, so it is tried only where it may win.

use super::Search;
use super::draft::{Draft, Shape};
use super::proposal::Proposal;
use crate::TreeStatistics;
use crate::calibration::effort::{CHEAP_MIDDLEMAN, HIGH_ORDER, SHORT_CUTOFF, WIDER_DRAFT_RATIO};
use crate::calibration::effort::{WORTH_CUTTING_OFF, WORTH_RESHAPING, WORTH_WIDENING};
use crate::orders::Candidate;
use fmm_core::Result;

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
        let mut best = match middleman.and_then(|middleman| propose(middleman).ok()) {
            Some(smooth) if smooth.cost < CHEAP_MIDDLEMAN * least => return Ok(smooth),
            Some(smooth) => cheaper(smooth, propose(draft)),
            None => propose(draft)?,
        };

        if best.cost > WORTH_RESHAPING * least
            && let Some(other) = self.reshaped(candidates, &best)
        {
            best = cheaper(best, propose(other));
        }

        // A kernel that dies away within the cloud may need no expansions, or may want smaller boxes.
        let layout = best.recipe.layout;
        let screened_level = best.finest_screened_level.filter(|_| layout.neighbourhood == 1);
        let screened_side = screened_level.map(|level| layout.side(level));
        if let Some(cutoff) = best.recipe.pruning.cutoff
            && cutoff < SHORT_CUTOFF * self.census.bounds.extent()
            && best.cost > WORTH_CUTTING_OFF * least
        {
            best = cheaper(best, propose(self.draft_within(draft, cutoff)));
        }
        if screened_side.is_some() && best.cost > WORTH_WIDENING * least {
            best = cheaper(best, propose(Draft { screened_side, ..draft }));
        }
        Ok(best)
    }

    /// Another shape than the usual one, if the order that this needs favours it more than the guess did.
    fn reshaped(&self, candidates: &[Candidate<'a>], usual: &Proposal) -> Option<Draft<'a>> {
        let layout = &usual.recipe.layout;
        let shape = Shape { scheme: layout.scheme, neighbourhood: layout.finest_neighbourhood() };
        if shape != Shape::USUAL {
            return None;
        }
        let order = usual.typical_order;
        let best = self.best_draft(candidates, order);
        if best.shape.neighbourhood == 1 && self.problem.dimension() == 3 && order >= HIGH_ORDER {
            let wider = self.draft(candidates, WIDER, order / 2);
            return (wider.total < WIDER_DRAFT_RATIO * best.total).then_some(wider);
        }
        (best.shape != Shape::USUAL).then_some(best)
    }
}

/// A rival that fails is passed over.
fn cheaper(best: Proposal, rival: Result<Proposal>) -> Proposal {
    rival.ok().filter(|rival| rival.cost < best.cost).unwrap_or(best)
}
