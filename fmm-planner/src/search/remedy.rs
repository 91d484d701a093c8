//! What to change when a level's boxes prove too large for any order.

use super::Search;
use super::candidates::unreachable;
use crate::Layout;
use crate::calibration::effort::{CHEAP_MIDDLEMAN, WIDEST_NEIGHBOURHOOD};
use crate::calibration::time::LINK;
use crate::orders::{Candidate, Shortfall};
use fmm_core::{Error, Level, Result, Scheme};

/// Below this level, pairs across the root would be longer than a survey tells apart.
const DEEPEST_SPARSE_LEVEL: Level = Level(15);

impl Search<'_> {
    /// The layout whose translations begin at a sparse level, if that is of any use.
    ///
    /// Between small bodies that are far apart, the boxes above that level would be wide for no gain.
    pub(super) fn with_sparse_top(&self, layout: Layout, level: Level) -> Option<Layout> {
        let settings = &self.problem.settings;
        let level =
            layout.bottom_level.into_iter().fold(level.min(DEEPEST_SPARSE_LEVEL), Level::min);
        let is_allowed = settings.deepest_top_level > Level(0)
            && !settings.own_tree
            && layout.scheme == Scheme::Regular;
        let is_deeper = level > layout.top_level.max(Level(2)) && !layout.has_sparse_top;
        (is_allowed && is_deeper).then_some(Layout {
            top_level: level,
            has_sparse_top: true,
            ..layout
        })
    }

    /// The layout in which a level has a wider neighbourhood.
    ///
    /// A screened kernel is smooth across small boxes, so the levels below keep the usual one.
    pub(super) fn widened(&self, layout: Layout, level: Level, is_screened: bool) -> Layout {
        let is_usual_below = layout.finest_neighbourhood() == 1
            && is_screened
            && layout.scheme == Scheme::Regular
            && self.census.is_bounded()
            && !self.problem.settings.own_tree;
        let narrow_level = Some(level.finer()).max(layout.narrow_level);
        let neighbourhood = layout.neighbourhood.max(layout.neighbourhood_at(level) + 1);
        Layout {
            neighbourhood,
            narrow_level: narrow_level.filter(|_| is_usual_below),
            root_neighbourhood: neighbourhood,
            ..layout
        }
    }

    /// The layout to try next, after the candidate with the farthest reach fell short.
    ///
    /// Series are a low-frequency method. So translation begins at the first level whose boxes are small
    /// enough, where each box then meets all that it does not touch. For a screened kernel a wider
    /// neighbourhood does the same, as the far pairs of large boxes become negligible. It also helps a
    /// formula whose series converge slowly, as where it differs by direction or has a length of its own.
    ///
    /// # Errors
    /// If nothing is left to try.
    pub(super) fn remedy(
        &self,
        layout: Layout,
        shortfall: Shortfall,
        farthest: &Candidate<'_>,
    ) -> Result<Layout> {
        let problem = self.problem;
        let is_middleman = layout.scheme == Scheme::Middleman;
        let root_has_far_pairs = shortfall.level == Level(0) && self.census.copies > 1;
        if root_has_far_pairs && layout.root_neighbourhood == layout.neighbourhood {
            return Ok(Layout { root_neighbourhood: layout.neighbourhood + 1, ..layout });
        }

        let may_widen = problem.settings.neighbourhood.is_none() && problem.dimension() < 4;
        let converges_slowly = !shortfall.boxes_too_large && !is_middleman;
        let needs_room = shortfall.screened || converges_slowly && !problem.kernel.is_tested();
        if needs_room
            && may_widen
            && layout.neighbourhood_at(shortfall.level) < WIDEST_NEIGHBOURHOOD
        {
            return Ok(self.widened(layout, shortfall.level, shortfall.screened));
        }
        if converges_slowly {
            return Err(unreachable(problem, farthest, shortfall.finest));
        }
        if let Some(sparse) =
            self.with_sparse_top(layout, shortfall.sparse_level).filter(|_| !shortfall.screened)
        {
            return Ok(sparse);
        }
        let narrowest = self.census.bounds.root(1.0);
        if layout.root.side > self.census.root(1.0).side {
            return Ok(Layout { root: narrowest, ..layout });
        }
        let deepest = layout.bottom_level.into_iter().fold(problem.deepest_top_level(), Level::min);
        let top_level = shortfall.level.max(layout.top_level).finer().min(deepest);
        // A middleman that is only one of the choices is not worth lists that cost more than any tree.
        let links = ((2 * problem.dimension() * top_level.0) as f64).exp2();
        let is_hopeless = is_middleman
            && problem.settings.is_open()
            && links * LINK > CHEAP_MIDDLEMAN * self.model.least();
        if layout.top_level < deepest && !is_hopeless {
            return Ok(Layout { top_level, ..layout });
        }
        if layout.root.side > narrowest.side {
            return Ok(Layout { root: narrowest, ..layout });
        }
        if shortfall.screened {
            return Err(Error::TooSteep {
                kernel: problem.kernel.name().into(),
                tolerance: problem.settings.tolerance,
            });
        }
        Err(Error::TooOscillatory {
            kernel: problem.kernel.name().into(),
            tolerance: problem.settings.tolerance,
            boxes: 1 << shortfall.level.0.clamp(deepest.0, 30),
            finest: shortfall.finest.min(1.0),
        })
    }
}
