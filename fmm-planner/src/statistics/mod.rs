//! The few sums over the points that the search needs.
//!
//! All but the bounds are counts, so those of several parts of a cloud add up to those of the whole.

mod census;
mod densities;
mod pairs;
mod sampler;
mod survey;
mod workload;

pub use census::{Census, RootOffer, Targets};
pub use densities::Densities;
pub use survey::Survey;
pub use workload::Workload;

pub(crate) use survey::LevelSurvey;
#[cfg(test)]
pub(crate) use {densities::Crowd, workload::LevelWork};

use crate::{Layout, Pruning};
use fmm_core::Result;

/// The statistics that depend on a tree. Equal questions must get equal answers.
///
/// Each method fails if the tree cannot be built, or if the work has been interrupted.
pub trait TreeStatistics {
    /// How crowded the points are, as a tree with about this leaf size sees them.
    fn densities(&mut self, leaf_size: usize) -> Densities;

    /// How many levels the tree of a layout has.
    fn levels(&mut self, layout: &Layout) -> Result<usize>;

    /// A sample of the pairs of points that meet at each of those levels.
    fn survey(&mut self, layout: &Layout) -> Result<Survey>;

    /// The work of one evaluation on that tree, without the pairs that are pruned.
    fn workload(&mut self, layout: &Layout, pruning: Pruning) -> Result<Workload>;
}
