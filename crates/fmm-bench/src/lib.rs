//! Tools for testing and timing: point clouds, error measures, and a conformance suite that any
//! expansion can be run through.

mod clouds;
pub mod conformance;
mod measure;
mod snapshot;

pub use clouds::{Distribution, charges};
pub use measure::{Run, median, multiply_adds_per_second, relative_error, with_threads};
pub use snapshot::operator_snapshot;
