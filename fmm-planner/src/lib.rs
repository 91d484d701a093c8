//! From a problem to a recipe: which expansion, which tree and which orders keep a tolerance at the
//! least cost.
//!
//! ```text
//! Problem ──survey──▶ Statistics ──search──▶ Recipe ──▶ Tables   ─┐
//!    └───────────────────────────────────────────┴───▶ Geometry ─┴─▶ Plan
//! ```
//!
//! The `search` is a pure function of a `Problem` and of statistics of its points. It never sees a
//! point, builds no table and reads no clock. Its result, a `Recipe`, is plain data.
//!
//! The statistics are a `Census` of the whole cloud, and `TreeStatistics` for each tree that the
//! search considers. Those depend on the tree because orders do: the points of a lattice sit in the
//! corners of one root's boxes, and in the middles of another's. Whoever supplies them has added up the
//! ranks and included the periodic images, so the search knows of neither.
//!
//! Each expansion states its own error and costs, through [`fmm_core::ExpansionFactory`].
//!
//! This crate is a part of `fmm-rs`, and has no interface for users.

mod budget;
mod calibration;
mod cost;
mod gap;
mod lowest_order;
mod memory;
mod orders;
mod precision;
mod problem;
mod recipe;
mod reuse;
mod search;
mod statistics;

#[doc(hidden)]
pub use {
    cost::{Price, price},
    gap::Gap,
    memory::{Footprint, Holdings},
    problem::{DirectSum, Problem, Settings},
    recipe::{FastRecipe, Layout, Pruning, Recipe},
    reuse::{Drift, is_similar_work},
    search::{LAST_RESORT_PAIRS, refit, search},
    statistics::{Census, Densities, RootOffer, Survey, Targets, TreeStatistics, Workload},
};
