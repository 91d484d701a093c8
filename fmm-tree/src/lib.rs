//! Trees of cubes in one to five dimensions, with the lists of the fast multipole method.
//!
//! [`Boxes`] sorts points into cubes. [`Adaptive`] and [`Uniform`] decide which cubes to split, and
//! find the lists.

mod adaptive;
mod boxes;
mod keys;
mod locator;
mod points;
mod root;
mod spread;
mod uniform;

pub use adaptive::{Adaptive, AdaptiveTree};
pub use boxes::Boxes;
pub use root::Bounds;

pub use uniform::{Key, Uniform};

#[doc(hidden)]
pub use fmm_core as core;
// For `fmm-planner`, and for `fmm-rs`, which spreads an adaptive tree over several processes.
#[doc(hidden)]
pub use {
    root::has_exact_centers,
    spread::{Essential, Excerpt, Partition},
};
