//! The adaptive tree: a box is halved along every axis until it holds few enough points.
//!
//! Boxes are found by sorting points about centres, and lists by comparing the faces of boxes.
//! There is no integer key, so only the spacing of `f64` limits the depth.

mod lists;
mod surroundings;

use crate::Boxes;
use fmm_core::{Level, Node, Result, Rows, Tree, TreeFactory, TreeOptions, Vector};
use surroundings::Siblings;

/// Below this level, the rounding of a shift is no longer small against a box.
const MAX_PERIODIC_LEVEL: Level = Level(38);

/// The tree that follows both sources and targets, with leaves at any level. It is the default.
///
/// A leaf is over its size only if its points are all equal, or too close for `f64` to part.
#[derive(Clone, Copy, Debug, Default)]
pub struct Adaptive;

impl TreeFactory for Adaptive {
    fn build(
        &self,
        sources: Rows<'_>,
        targets: Option<Rows<'_>>,
        options: &TreeOptions,
    ) -> Result<Box<dyn Tree>> {
        Ok(Box::new(AdaptiveTree::new(sources, targets, options)?))
    }
}

impl Adaptive {
    /// The tree of some boxes that were split by any rule, down to the top level at least.
    ///
    /// # Errors
    /// If an option is out of range.
    pub fn with_boxes(boxes: Boxes, options: &TreeOptions) -> Result<Box<dyn Tree>> {
        Ok(Box::new(AdaptiveTree::with_boxes(boxes, options)?))
    }
}

/// The tree that [`Adaptive`] builds, as a concrete type for a [`Driver`](fmm_core::Driver).
pub struct AdaptiveTree {
    boxes: Boxes,
    options: TreeOptions,
    /// By image. Image 0 is the sources where they stand.
    shifts: Vec<Vector>,
    /// By level and image: whether the image's boxes lie on the level's grid.
    on_grid: Vec<Vec<bool>>,
    /// By level, and by the index of the parent.
    surroundings: Vec<Vec<Siblings>>,
}

impl AdaptiveTree {
    /// As [`TreeFactory::build`].
    ///
    /// # Errors
    /// If an option is out of range.
    pub fn new(
        sources: Rows<'_>,
        targets: Option<Rows<'_>>,
        options: &TreeOptions,
    ) -> Result<Self> {
        options.check()?;
        let mut boxes = Boxes::presorted(sources, targets, options);
        let wanted = |boxes: &Boxes, level, node: &Node| {
            (options.images.is_empty() || level < MAX_PERIODIC_LEVEL)
                && boxes.is_crowded(level, node, options)
        };
        while boxes.split(wanted) {}
        Self::with_boxes(boxes, options)
    }

    fn with_boxes(boxes: Boxes, options: &TreeOptions) -> Result<Self> {
        options.check()?;
        let shifts = [&[Vector::default()], &options.images[..]].concat();
        let mut tree =
            Self { boxes, options: options.clone(), shifts, on_grid: vec![], surroundings: vec![] };
        tree.on_grid = (0..tree.levels()).map(|level| tree.images_on_grid(Level(level))).collect();
        tree.survey();
        Ok(tree)
    }
}
