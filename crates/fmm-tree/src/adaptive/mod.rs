//! The adaptive tree: a box is halved along every axis until it holds few enough points.
//!
//! Boxes are found by sorting points about centres, and lists by passing relative offsets from
//! parent to child. There is no integer key, so only the spacing of `f64` limits the depth.

mod build;
mod duplicates;
mod lists;
mod steps;

pub use duplicates::Duplicates;

use crate::Bounds;
use crate::points::Points;
use fmm_core::{BoxId, Cousin, Error, Level, Link, Node, Result, Rows, Stencil, Tree};
use lists::Surroundings;

/// How to build an [`AdaptiveTree`].
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct TreeOptions {
    /// A box is split while it has more sources, or more targets, than this.
    pub leaf_size: usize,
    /// How much wider than the points the root is, from 1 to 2. A level changes the points in a
    /// leaf 2^d-fold; this gives the sizes in between.
    pub stretch: f64,
    /// The coarsest level at which boxes may be far from each other. All leaves are at least this
    /// deep, and each of its boxes is well separated from all that it does not touch.
    pub top_level: Level,
}

impl TreeOptions {
    /// The deepest [`top_level`](Self::top_level).
    pub const MAX_TOP_LEVEL: Level = Level(8);

    /// The options for the usual tree with this leaf size.
    pub fn new(leaf_size: usize) -> Self {
        Self { leaf_size, stretch: 1.0, top_level: Level(0) }
    }
}

/// A tree that follows both sources and targets, and has no empty box but possibly the root.
#[derive(Debug)]
pub struct AdaptiveTree {
    sources: Points,
    /// Absent when the targets are the sources.
    targets: Option<Points>,
    root_side: f64,
    top_level: Level,
    levels: Vec<Vec<Node>>,
    /// By level and box.
    surroundings: Vec<Vec<Surroundings>>,
}

impl AdaptiveTree {
    /// Builds the tree. Without `targets`, they are the sources.
    ///
    /// A leaf is over its size only if its points are all equal, or too close for `f64` to part.
    ///
    /// # Errors
    /// If a point is not finite, the dimensions disagree, or an option is out of range.
    pub fn new(sources: Rows<'_>, targets: Option<Rows<'_>>, options: TreeOptions) -> Result<Self> {
        let bounds = Bounds::checked(sources, targets)?;
        if options.leaf_size == 0 {
            return Err(Error::out_of_range("leaf size", 0, "1 or more"));
        }
        if !(1.0..=2.0).contains(&options.stretch) {
            return Err(Error::out_of_range("stretch", options.stretch, "1 to 2"));
        }
        if options.top_level > TreeOptions::MAX_TOP_LEVEL {
            let range = format!("0 to {}", TreeOptions::MAX_TOP_LEVEL.0);
            return Err(Error::out_of_range("top level", options.top_level.0, range));
        }
        Ok(Self::grow(sources, targets, bounds.root(options.stretch), options))
    }

    /// For each source in tree order, its index in the user's order.
    pub fn source_order(&self) -> &[u32] {
        self.sources.order()
    }

    /// For each target in tree order, its index in the user's order.
    pub fn target_order(&self) -> &[u32] {
        self.target_points().order()
    }

    fn target_points(&self) -> &Points {
        self.targets.as_ref().unwrap_or(&self.sources)
    }

    fn dimension(&self) -> usize {
        self.sources.rows().width()
    }
}

impl Tree for AdaptiveTree {
    fn sources(&self) -> Rows<'_> {
        self.sources.rows()
    }

    fn targets(&self) -> Rows<'_> {
        self.target_points().rows()
    }

    fn targets_are_sources(&self) -> bool {
        self.targets.is_none()
    }

    #[inline]
    fn levels(&self) -> usize {
        self.levels.len()
    }

    #[inline]
    fn side(&self, level: Level) -> f64 {
        self.root_side * 0.5_f64.powi(level.0 as i32)
    }

    #[inline]
    fn nodes(&self, level: Level) -> &[Node] {
        &self.levels[level.0]
    }

    fn stencil(&self, level: Level) -> Stencil {
        let reach = if level == self.top_level { (1 << level.0) - 1 } else { 0 };
        Stencil::new(self.dimension(), 1, reach.max(3))
    }

    fn neighbours(&self, leaf: BoxId, list: &mut Vec<Link>) {
        self.list_neighbours(leaf, list);
    }

    fn cousins(&self, parent: BoxId, list: &mut Vec<Cousin>) {
        self.list_cousins(parent, list);
    }

    fn finer(&self, leaf: BoxId, list: &mut Vec<Link>) {
        self.list_finer(leaf, list);
    }

    fn coarser(&self, id: BoxId, list: &mut Vec<Link>) {
        self.list_coarser(id, list);
    }
}
