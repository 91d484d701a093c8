//! Vector arithmetic from one body of code, with the instruction set chosen at run time.
//!
//! Four of its items are in the traits of `fmm-core`. The rest is for the crates of this workspace.
//!
//! Write a function generic over `Isa`, mark it and all that it calls `#[inline(always)]`, and
//! enter it through `dispatch!`. No build flag is needed.
//!
//! ```
//! use fmm_simd::{Isa, Row, Simd, dispatch};
//!
//! #[inline(always)]
//! fn square<S: Isa>(isa: S, row: &mut Row) {
//!     for x in isa.vectors_mut(&mut row.0) {
//!         *x = *x * *x;
//!     }
//! }
//!
//! let mut row = Row([3.0; 16]);
//! dispatch!(Simd::best(), |isa| square(isa, &mut row));
//! assert_eq!(row.0, [9.0; 16]);
//! ```
//!
//! Small linear maps are applied to many vectors at once, in *tiles*: slices of [`Row`]s in which
//! each lane belongs to another vector. `gather` and `scatter_add` move data in and out, and
//! `multiply`, `Blocks` and `Shears` do the arithmetic. No result depends on the lane it was in.
//!
//! Code that is generic over `Real` also serves `f32`, with twice the lanes.

mod blocks;
mod cubics;
mod dispatch;
mod functions;
mod interleave;
mod isa;
mod lanes;
mod multiply;
mod piecewise;
mod real;
mod shears;
mod tile;
mod wide;

pub use dispatch::Simd;
pub use functions::Precision;
pub use tile::{Row, TILE};

#[doc(hidden)]
pub use {
    blocks::Blocks,
    cubics::Cubics,
    dispatch::Token,
    interleave::{Strided, add_to_rows, add_to_strided, split_rows, split_strided},
    isa::{Isa, Native},
    lanes::Lanes,
    multiply::{Pattern, multiply, multiply_add},
    piecewise::Piecewise,
    real::{MOST_LANES, Real, SingleRow, TileRow, Vectors},
    shears::Shears,
    tile::{
        ABSENT, add_scaled, flat, flat_mut, gather, gather_scaled, magnitude, prefetch, scale,
        scatter_add, scatter_add_scaled,
    },
    wide::Wide,
};
