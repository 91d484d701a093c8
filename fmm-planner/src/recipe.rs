//! What the search answers.

use fmm_core::error_model::Magnitude;
use fmm_core::{Cell, Level, LevelSetup, PerLevel, Policy, Precision, Scheme, TreeOptions};
use std::fmt;

/// How to do a sum. Tables follow from it and the kernel, and geometry from it and the points.
#[derive(Clone, Debug, PartialEq)]
pub struct Recipe {
    /// The relative error that the kernel may have in `f64`, for the pairs that are summed directly.
    pub function_error: f64,
    /// The tree and its expansions, unless all pairs are summed directly.
    pub fast: Option<FastRecipe>,
}

/// A tree and its expansions.
#[derive(Clone, Debug, PartialEq)]
pub struct FastRecipe {
    /// The name of the expansion.
    pub expansion: String,
    /// The tree.
    pub layout: Layout,
    /// The relative error that `f32` may give a near term. It is zero if those are summed in `f64`.
    pub near_rounding: f64,
    /// The pairs that are left out.
    pub pruning: Pruning,
    /// The levels that have expansions, each with its order and the error that its tables may have.
    pub levels: PerLevel<LevelSetup>,
    /// Whether the kernel dies away within a few boxes of a level whose far pairs matter.
    pub screened: bool,
    /// By number of derivatives: the s² that the orders and the pruning were chosen against, for strengths of
    /// size 1. There are none if the tolerance played no part.
    pub norms: Vec<Magnitude>,
}

/// The shape of a tree and its lists.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Layout {
    /// How far boxes act on each other.
    pub scheme: Scheme,
    /// The k of k-neighbourhoods.
    pub neighbourhood: usize,
    /// A level from which k is 1, where only the coarser ones need more.
    pub narrow_level: Option<Level>,
    /// The k of the root's own neighbourhood. It counts only where the root has far pairs.
    pub root_neighbourhood: usize,
    /// The box at level 0.
    pub root: Cell,
    /// The most points in a leaf.
    pub leaf_size: usize,
    /// Whether boxes with fewer are split too, where a surface only grazes them.
    pub splits_slivers: bool,
    /// The coarsest level at which boxes translate.
    pub top_level: Level,
    /// Whether that level has few boxes that lie far apart.
    pub has_sparse_top: bool,
    /// A level below which boxes stay whole.
    pub bottom_level: Option<Level>,
    /// A pair from list 3 or 4 goes direct if its smaller box has at most this many points.
    pub direct_points: usize,
}

/// The pairs that are negligible, where a kernel dies away.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Pruning {
    /// The far pairs of all coarser levels are.
    pub first_level: Level,
    /// All pairs that are this far apart are.
    pub cutoff: Option<f64>,
}

impl Layout {
    /// What its tree is built with, in free space.
    pub fn tree_options(&self) -> TreeOptions {
        let mut options = TreeOptions::new(self.root, self.leaf_size);
        options.splits_slivers = self.splits_slivers;
        options.neighbourhood = self.neighbourhood;
        options.narrow_level = self.narrow_level.unwrap_or(options.narrow_level);
        options.top_level = self.top_level;
        options.has_sparse_top = self.has_sparse_top;
        options.bottom_level = self.bottom_level.unwrap_or(options.bottom_level);
        options
    }

    /// What its schedule is built with, in free space and with every pair done in both directions.
    pub fn policy(&self, pruning: Pruning) -> Policy {
        let mut policy = Policy::default();
        policy.scheme = self.scheme;
        policy.top_level = self.top_level;
        policy.direct_points = self.direct_points;
        policy.first_level = pruning.first_level;
        policy.cutoff = pruning.cutoff;
        policy
    }

    /// The k of one level.
    pub fn neighbourhood_at(&self, level: Level) -> usize {
        self.tree_options().neighbourhood_at(level)
    }

    /// The k of the finest levels.
    pub fn finest_neighbourhood(&self) -> usize {
        if self.narrow_level.is_some() { 1 } else { self.neighbourhood }
    }

    /// The side of the boxes of a level.
    pub fn side(&self, level: Level) -> f64 {
        self.root.side * 0.5_f64.powi(level.0 as i32)
    }
}

impl fmt::Display for Recipe {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some(FastRecipe { expansion, layout, pruning, levels, near_rounding, .. }) = &self.fast
        else {
            return write!(f, "direct, {:?} precision", Precision::within(self.function_error));
        };
        write!(f, "{expansion}, {}, neighbourhood {}", layout.scheme, layout.neighbourhood)?;
        if let Some(narrow) = layout.narrow_level {
            write!(f, " above level {}", narrow.0)?;
        }
        write!(f, ", root of side {:.3}, leaves of {}", layout.root.side, layout.leaf_size)?;
        if layout.top_level > Level(0) {
            write!(f, ", top level {}", layout.top_level.0)?;
        }
        if let Some(cutoff) = pruning.cutoff {
            write!(f, ", cut-off {cutoff:.3}")?;
        }
        let orders: Vec<_> = levels.values().iter().map(|level| level.order).collect();
        write!(f, ", orders {orders:?} from level {}", levels.first().0)?;
        match *near_rounding > 0.0 {
            true => write!(f, ", near field in f32"),
            false => write!(f, ", {:?} precision", Precision::within(self.function_error)),
        }
    }
}
