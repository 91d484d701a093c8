//! The distance within which no pair may go through an expansion.

use crate::{Census, Layout, Problem};
use fmm_core::{Error, Level};

/// Far boxes may be this much closer than their neighbourhood says, for the rounding of periodic shifts.
const MARGIN: f64 = 1.002;

/// What keeps close pairs in the near field: a kink of the kernel, softening, or a rule for such pairs.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Gap {
    /// The least distance between far boxes. It is zero if any will do.
    pub(crate) width: f64,
    /// The outermost kink that some pair may cross.
    kink: Option<f64>,
    /// Whether the kernel is zero beyond the width.
    pub(crate) ends_support: bool,
}

impl Gap {
    /// That of a problem on some points.
    pub fn new(problem: &Problem<'_>, census: &Census) -> Self {
        let kinks = problem.kernel.kinks();
        let farthest = if census.is_bounded() { census.bounds.diameter() } else { f64::INFINITY };
        let kink =
            kinks.radii.iter().copied().rfind(|&radius| radius * (1.0 - kinks.depth) <= farthest);
        let close = problem.settings.close_pairs.map_or(0.0, |close| close.distance());
        Self {
            width: MARGIN * kink.unwrap_or(0.0).max(close).max(problem.settings.softened_within),
            kink,
            ends_support: kinks.ends_support
                && kink.is_some()
                && kink == kinks.radii.last().copied(),
        }
    }

    /// The deepest level whose far boxes are far enough apart, if the root's are.
    fn deepest_level(self, layout: &Layout) -> Option<Level> {
        let doublings =
            (layout.finest_neighbourhood() as f64 * layout.root.side / self.width).log2();
        (doublings >= 0.0).then_some(Level(doublings as usize))
    }

    /// A layout with no box that is too small.
    pub(crate) fn bounded(self, layout: Layout) -> Layout {
        if self.width == 0.0 {
            return layout;
        }
        let deepest = self.deepest_level(&layout).unwrap_or(Level(0));
        Layout {
            bottom_level: Some(layout.bottom_level.map_or(deepest, |own| own.min(deepest))),
            ..layout
        }
    }

    /// Whether a layout's tree may reach down to a level.
    pub fn admits(self, layout: &Layout, census: &Census, level: Level) -> bool {
        let has_no_far_pairs = level == Level(0) && census.is_bounded();
        has_no_far_pairs || self.deepest_level(layout).is_some_and(|deepest| level <= deepest)
    }

    /// The error for a kink that leaves no fast sum, if there is a kink.
    pub(crate) fn refusal(self, problem: &Problem<'_>) -> Option<Error> {
        Some(Error::Kink { kernel: problem.kernel.name().into(), radius: self.kink? })
    }
}
