//! How an expansion tells a plan what its error will be.
//!
//! A plan samples the pairs of points that meet at each level of its tree ([`FarPairs`]). It then asks
//! [`ExpansionFactory::level_error`](crate::ExpansionFactory::level_error) for their error at one
//! order after another, until one is within the level's share of the tolerance. The default answer is
//! that of the [`TaylorModel`].
//!
//! Sizes are sums of squares over the pairs, for strengths of size 1 and random sign. Lengths are in
//! sides of the pairs' level, so a derivative is scaled by that side.

mod allowance;
mod histogram;
mod magnitude;
mod pairs;
mod sums;
mod taylor;
mod term_sizes;

pub use histogram::Histogram;
pub use magnitude::Magnitude;
pub use pairs::{ExpandedPairs, FarPairs};
pub use taylor::TaylorModel;

// For `fmm-planner`, which asks the questions.
#[doc(hidden)]
pub use {allowance::Allowance, sums::TaylorSums, term_sizes::TermSizes};

#[doc(hidden)]
pub use crate::calibration::UNSAMPLED_CORNERS;

use crate::{Kernel, Level};

/// The far pairs of one level, as they pass through the expansions of that level or of a deeper one.
///
/// An error that is a known share of each term is that share, squared, times [`terms`](Self::terms).
#[derive(Clone, Copy)]
pub struct ErrorQuery<'a> {
    /// The kernel.
    pub kernel: &'a dyn Kernel,
    /// The tolerance of the plan.
    pub tolerance: f64,
    /// The level at which the pairs meet.
    pub level: Level,
    /// Where they lie.
    pub pairs: &'a FarPairs,
    /// How many levels below that the expansions are. Those are the ones that have the order.
    pub depth: usize,
    /// The derivatives at the source of each pair.
    pub source_derivatives: usize,
    /// The derivatives at the target of each pair.
    pub target_derivatives: usize,
    /// The sum of the squares of these pairs' terms.
    pub terms: Magnitude,
    /// The most that this can be. A sample misses the closest pairs, which are all that counts where
    /// the kernel dies away quickly.
    pub largest_terms: Magnitude,
    /// The sum of the squares of the terms of all levels, near pairs included.
    pub all_terms: Magnitude,
    /// Whether the kernel falls so fast across a box that its closest pairs make up the sum.
    pub steep: bool,
    /// Being hidden, it also keeps other crates from making a query, so that fields can be added.
    #[doc(hidden)]
    pub sums: &'a TaylorSums,
}
