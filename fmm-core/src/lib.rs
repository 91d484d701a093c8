//! The parts of the fast multipole method that know no kernel, tree or expansion.
//!
//! Three traits describe a method: [`Kernel`], [`Expansion`] and [`Tree`]. A [`Schedule`] turns
//! a tree's lists into batches of work, and the one [`Driver`] runs them. Kernels and expansions are
//! found by name in the [`registry`].
//!
//! To compute sums, depend on `fmm-rs` instead. This crate is for those who write a plug-in.

mod batch;
mod calibration;
mod closed_form;
mod columns;
mod driver;
mod error;
pub mod error_model;
mod expansion;
mod factory;
mod family;
mod geometry;
mod kernel;
mod kinks;
mod matrices;
mod memory;
mod multi_index;
mod near;
mod pairs;
mod pde;
mod points;
pub mod registry;
mod route;
mod route_cache;
mod rows;
mod schedule;
mod shape;
mod signature;
mod system;
mod tiled;
mod timings;
mod tree;

pub use batch::{SourceLeaf, TargetLeaf, Transfer, Translations};
pub use closed_form::ClosedForm;
pub use columns::{BLOCK, Column};
pub use driver::Driver;
pub use error::{Error, Result};
pub use expansion::Expansion;
pub use factory::{Costs, ExpansionFactory, LevelSetup, LevelTolerance, Reach, Setup};
pub use family::{Family, FarSource};
pub use geometry::{Cell, Level, MAX_DIMENSION, Octant, Offset, PerLevel, Stencil, Vector};
pub use kernel::{Decomposition, Factor, Kernel};
pub use kinks::Kinks;
pub use matrices::Matrices;
pub use multi_index::{IndexSet, MultiIndex};
pub use near::NearField;
pub use pairs::{Pairs, Reaction};
pub use pde::Pde;
pub use points::{Sources, Targets};
pub use route::Route;
pub use route_cache::RouteCache;
pub use rows::{Rows, RowsMut};
pub use schedule::{Counts, Policy, Schedule, Scheme};
pub use shape::Shape;
pub use signature::{Coupling, Signature};
pub use system::System;
pub use timings::{Operator, Timings};
pub use tree::{BoxId, Cousin, Duplicate, Link, Node, Tree, TreeFactory, TreeOptions};
#[expect(deprecated, reason = "they were released")]
pub use {factory::Slack, family::Fan};

pub use fmm_simd::{Precision, Row, Simd, TILE};
pub use num_complex::Complex64;

// For the crates of this workspace alone, which are released together.
#[doc(hidden)]
pub use {
    batch::{BySource, ChildTransfer},
    calibration::single::STEEPEST,
    columns::{
        ColumnOf, Conversion, Piece, add_columns, column_len, column_runs, scratch_columns,
        to_columns,
    },
    driver::{MAX_BATCH, slab_size},
    family::SourceFamily,
    kernel::{Along, Asymptote, LineSeries, Lines, RadialScan, Substitute},
    memory::{Buffer, parallel_zeros, with_room, with_scratch, zeros},
    near::{ClosePairs, Lengths},
    pairs::{Block, BlockLengths, BlockReaction, Marks, Scaling, SingleNearField, UNMARKED, Units},
    route::RoutedTransfers,
    schedule::{NearTask, TaskBuilder},
    signature::Product,
    system::{Partial, Relation},
    tree::{Colleague, LinkGroup, set_bits},
};
