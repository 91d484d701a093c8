//! Periodic sums, by three methods.
//!
//! *Copies.* The periodic kernel is G summed over a box of copies of the cell, plus a few more that stand for all the
//! rest, plus a smooth [`Background`]. Copies near the root go through a tree's lists. The others are one translation
//! from the root to itself, which any expansion has. This takes linear time however the points cluster.
//!
//! *Ewald's splitting.* G is a short range that is summed pair by pair, plus a smooth rest that is summed on a mesh by
//! the FFT. This is the faster for points that fill their cell, and the cell's shape costs it nothing.
//!
//! *A halo.* A kernel that dies away within a few cells needs only the copies of the sources that are near the cell. They
//! become points of a sum in free space.
//!
//! A kernel joins by a [`LatticeSum`]. To compute sums, depend on `fmm-rs` instead.

mod built_in;
mod calibration;
mod cell;
mod decay;
mod decaying;
mod elliptic;
#[doc(hidden)]
pub mod ewald;
mod exact;
mod halo;
mod lattice;
mod point;
mod sum;

pub use cell::UnitCell;
pub use decaying::Decaying;
pub use elliptic::Elliptic;
pub use sum::{Background, Images, LatticeRequest, LatticeSum};

// For `fmm-rs` alone.
#[doc(hidden)]
pub use {
    built_in::{built_in_sum, is_summed_plainly},
    cell::{Brick, Repeats},
    halo::{Halo, HaloPoints},
    lattice::{Lattice, NetCharge, PeriodicRoot, Precisions, SplitImages},
    point::{Point, dot, padded, plus},
};
