//! What is known of the points before there is a tree.

use crate::calibration::reuse::ROOT_MARGIN;
use fmm_core::Cell;
use fmm_tree::Bounds;

/// Where the targets are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Targets {
    /// At the sources.
    AtSources,
    /// At so many points of their own.
    Separate(usize),
    /// They come later, and may be anywhere.
    Anywhere,
}

/// A root that the search may choose.
#[derive(Clone, Copy, Debug)]
pub struct RootOffer {
    /// The box.
    pub cell: Cell,
    /// Its side over the least that would do, from 1 up to 2.
    pub stretch: f64,
    /// Down to the level with so many boxes along an axis, translations lie on no stencil.
    pub boxes_off_grid: usize,
}

/// The counts and the bounds of the points.
#[derive(Clone, Debug)]
pub struct Census {
    /// How many sources there are.
    pub sources: usize,
    /// Where the targets are.
    pub targets: Targets,
    /// The bounds of both.
    pub bounds: Bounds,
    /// How many copies of each source act. With more than one, pairs occur at any distance, and the
    /// potential has zero mean.
    pub copies: usize,
    /// The share of the sources that lie among the targets. The rest are a halo around them.
    pub share_among_targets: f64,
    /// The room that a root leaves for the points to move, as a share of their extent.
    margin: Option<f64>,
    /// The roots to choose among, from the narrowest.
    pub roots: Vec<RootOffer>,
}

impl Census {
    /// Whether some sources are a halo around the targets.
    pub(crate) fn has_halo(&self) -> bool {
        self.share_among_targets < 1.0
    }

    /// That of points in free space. With `room_to_move`, roots are a little wider than they must be.
    pub fn new(sources: usize, targets: Targets, bounds: Bounds, room_to_move: bool) -> Self {
        /// Roots in each doubling of the side.
        const STEPS: u8 = 12;
        let margin = room_to_move.then_some(ROOT_MARGIN);
        let mut census = Self {
            sources,
            targets,
            bounds,
            copies: 1,
            share_among_targets: 1.0,
            margin,
            roots: Vec::new(),
        };
        let offer = |step: u8| {
            let stretch = (f64::from(step) / f64::from(STEPS)).exp2();
            // The room to move stretches with the points, or they would spill into another row of boxes.
            let cell = census.root(stretch * (1.0 + 2.0 * margin.unwrap_or(0.0)));
            RootOffer { cell, stretch, boxes_off_grid: 0 }
        };
        census.roots = (0..STEPS).map(offer).collect();
        census
    }

    /// A root that is at least `stretch` times as wide as the points.
    pub fn root(&self, stretch: f64) -> Cell {
        match self.margin {
            Some(margin) => self.bounds.root_with_margin(stretch, margin),
            None => self.bounds.root(stretch),
        }
    }

    /// The width of the points with their room to move.
    pub(crate) fn width(&self) -> f64 {
        self.bounds.extent() * (1.0 + 2.0 * self.margin.unwrap_or(0.0))
    }

    /// How many targets there are. Those that come later are taken to be as many as the sources.
    pub fn target_count(&self) -> usize {
        match self.targets {
            Targets::Separate(count) => count,
            Targets::AtSources | Targets::Anywhere => self.sources,
        }
    }

    /// The pairs of the direct sum.
    pub fn pairs(&self) -> f64 {
        self.sources as f64 * self.target_count() as f64 * self.copies as f64
    }

    /// Whether no pair is farther apart than the bounds allow.
    pub(crate) fn is_bounded(&self) -> bool {
        self.copies == 1 && self.targets != Targets::Anywhere
    }
}
