//! The pairs that particle codes treat apart: those that are excluded, and those that are softened.
//!
//! A *plain* sum, by any method, skips the pairs within some distance and has all others as they are. [`Corrections`] then
//! add the terms that it lacks, and take out those that it should not have had. They also say how much was taken out at
//! each distance. If that has cost digits, the plain sum is done again, tighter or skipping more.
//!
//! To compute sums, depend on `fmm-rs` instead.

#![doc(hidden)]

mod corrections;
mod exclusions;
mod losses;
mod pair;
mod particles;
mod search;
mod terms;

pub use corrections::{Correction, Corrections};
pub use exclusions::Exclusions;
pub use losses::Losses;
pub use particles::Particles;
pub use search::Extent;
