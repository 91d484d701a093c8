//! Periodic sums, as free-space sums over weighted copies of the cell.
//!
//! The periodic kernel is G summed over a box of copies, plus a few more that stand for all the rest,
//! plus a smooth [`Background`]. Copies near the root go through the tree's lists. The others are one
//! translation from the root to itself, which any expansion has.
//!
//! A kernel joins by a [`LatticeSum`], which gives those copies. Laplace's and Yukawa's is [`Elliptic`].
//! To compute sums, depend on `fmm-rs` instead.

mod calibration;
mod cell;
mod elliptic;
mod lattice;
mod sum;

pub use cell::Periods;
pub use elliptic::Elliptic;
pub use sum::{Background, Images, LatticeRequest, LatticeSum};

// For `fmm-rs` alone.
#[doc(hidden)]
pub use lattice::{Lattice, PeriodicRoot, Precisions, SplitImages};
