//! Expansions that are made of others, for a kernel that is a sum of simpler ones.
//!
//! - [`Decomposed`] serves a matrix kernel through a few scalar sums.
//! - [`Asymptotic`] serves a kernel that tends to a cheaper one at long range.
//!
//! To compute sums, depend on `fmm-rs` instead.

#![doc(hidden)]

mod asymptotic;
mod calibration;
mod matrix;

pub use asymptotic::Asymptotic;
pub use matrix::Decomposed;
