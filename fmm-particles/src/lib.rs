//! The pairs that particle codes treat apart: those that are excluded, and those that are softened.
//!
//! A *plain* sum, by any method, skips the pairs within some distance and has all others as they are. [`Corrections`] then
//! add the terms that it lacks, and take out those that it should not have had. They also say how much was taken out at
//! each distance. If that has cost digits, the plain sum is done again, tighter or skipping more.
//!
//! To compute sums, depend on `fmm-rs` instead.

#![doc(hidden)]

mod collector;
mod corrections;
mod exclusions;
mod extent;
mod hierarchy;
mod losses;
mod order;
mod pair;
mod particles;
mod search;
mod terms;

pub use collector::Correction;
pub use corrections::Corrections;
pub use exclusions::Exclusions;
pub use extent::Extent;
pub use losses::Losses;
pub use order::Order;
pub use particles::Particles;
