//! How a plan asks for a tree.

use crate::{Cell, Error, Level, Result, Rows, Stencil, Tree, Vector};

/// A kind of tree, before it meets any points. Pass one to a plan.
pub trait TreeFactory: Send + Sync {
    /// Builds the tree. Without `targets`, they are the sources. All points are finite, and lie in
    /// the root.
    ///
    /// # Errors
    /// If it cannot follow the options.
    fn build(
        &self,
        sources: Rows<'_>,
        targets: Option<Rows<'_>>,
        options: &TreeOptions,
    ) -> Result<Box<dyn Tree>>;
}

/// The shape that a tree is to have.
///
/// ```
/// use fmm_core::{Cell, Level, TreeOptions};
///
/// let root = Cell::new(Level(0), [0.5, 0.5, 0.5, 0.0, 0.0], 1.0);
/// let mut options = TreeOptions::new(root, 64);
/// assert_eq!(options.stencil(3, Level(4)).translations(), 189);
///
/// // With second neighbours near too, the interaction list is longer.
/// options.neighbourhood = 2;
/// options.check()?;
/// assert_eq!(options.stencil(3, Level(4)).translations(), 875);
/// # Ok::<(), fmm_core::Error>(())
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TreeOptions {
    /// The box at level 0.
    pub root: Cell,
    /// A box is split while it has more sources, or more targets, than this.
    pub leaf_size: usize,
    /// Whether the boxes that a surface only grazes are split with their crowded siblings. Only the adaptive tree knows of this.
    #[doc(hidden)]
    pub splits_slivers: bool,
    /// The k of k-neighbourhoods: two boxes are near unless k of the smaller fit between them.
    pub neighbourhood: usize,
    /// From this level down, k is 1 whatever the neighbourhood. Only the adaptive tree knows of this.
    #[doc(hidden)]
    pub narrow_level: Level,
    /// The coarsest level at which boxes may be far from each other. All leaves are at least this
    /// deep, and each of its boxes is well separated from all that it is not near.
    pub top_level: Level,
    /// Whether the top level has few boxes that lie far apart. It then has the usual stencil, and the pairs beyond
    /// that are [irregular](Tree::irregular). Only the adaptive tree knows of this.
    #[doc(hidden)]
    pub has_sparse_top: bool,
    /// A level below which boxes are better left whole. A tree may pass it over.
    pub bottom_level: Level,
    /// The shifts of the periodic copies of the sources that are near the root. There are none in
    /// free space, and there is no top level with them.
    pub images: Vec<Vector>,
}

impl TreeOptions {
    /// The deepest [`top_level`](Self::top_level).
    pub const MAX_TOP_LEVEL: Level = Level(8);

    /// The widest [`neighbourhood`](Self::neighbourhood).
    pub const MAX_NEIGHBOURHOOD: usize = 8;

    /// The most [`images`](Self::images).
    pub const MAX_IMAGES: usize = u16::MAX as usize;

    /// The options for the usual tree with this root and leaf size.
    pub fn new(root: Cell, leaf_size: usize) -> Self {
        Self {
            root,
            leaf_size,
            splits_slivers: false,
            neighbourhood: 1,
            narrow_level: Level(usize::MAX),
            top_level: Level(0),
            has_sparse_top: false,
            bottom_level: Level(usize::MAX),
            images: Vec::new(),
        }
    }

    /// Checks each option against its range.
    ///
    /// # Errors
    /// One that names the first that is outside it.
    pub fn check(&self) -> Result<()> {
        if self.leaf_size == 0 {
            return Err(Error::out_of_range("leaf size", 0, "1 or more"));
        }
        let deepest = if self.images.is_empty() { Self::MAX_TOP_LEVEL.0 } else { 0 };
        Error::check_range("neighbourhood", self.neighbourhood, 1..=Self::MAX_NEIGHBOURHOOD)?;
        if !(self.has_sparse_top && self.images.is_empty()) {
            Error::check_range("top level", self.top_level.0, 0..=deepest)?;
        }
        Error::check_range("the number of images", self.images.len(), 0..=Self::MAX_IMAGES)
    }

    /// The k of one level.
    #[inline]
    pub fn neighbourhood_at(&self, level: Level) -> usize {
        if level < self.narrow_level { self.neighbourhood } else { 1 }
    }

    /// The offsets at which the boxes of a level are well separated.
    pub fn stencil(&self, dimension: usize, level: Level) -> Stencil {
        let usual = 2 * self.neighbourhood_at(Level(level.0.saturating_sub(1))) + 1;
        let across = (1_usize << level.0.min(16)) - 1;
        let reach = match self.images.is_empty() {
            true if level == self.top_level && !self.has_sparse_top => across,
            true => usual.min(across),
            false => usual,
        };
        Stencil::new(dimension, self.neighbourhood_at(level), reach.max(3))
    }
}
