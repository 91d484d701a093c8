//! Tools for testing and timing: point clouds, hard and random problems, error measures, and a
//! conformance suite that any expansion can be run through.

mod clouds;
pub mod conformance;
mod hard;
mod measure;
mod mixtures;
mod problem;
pub mod ranks;
mod snapshot;

pub use clouds::{Distribution, charges};
pub use hard::hard_problems;
pub use measure::{Run, median, multiply_adds_per_second, relative_error, with_threads};
pub use mixtures::Mixture;
pub use problem::{Outcome, Problem};
pub use snapshot::operator_snapshot;
