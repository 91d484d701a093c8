//! Vector arithmetic from one body of code, with the instruction set chosen at run time.
//!
//! Write a function generic over [`Isa`], mark it and all that it calls `#[inline(always)]`, and
//! enter it through [`dispatch!`]. No build flag is needed.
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
//! each lane belongs to another vector. [`gather`] and [`scatter_add`] move data in and out, and
//! [`multiply`], [`Blocks`] and [`Shears`] do the arithmetic. No result depends on the lane it was in.

mod blocks;
mod dispatch;
mod functions;
mod isa;
mod lanes;
mod multiply;
mod shears;
mod tile;
mod wide;

pub use blocks::Blocks;
pub use dispatch::Simd;
#[doc(hidden)]
pub use dispatch::Token;
pub use functions::Precision;
pub use isa::Isa;
pub use lanes::Lanes;
pub use multiply::{Pattern, multiply, multiply_add};
pub use shears::Shears;
pub use tile::{
    ABSENT, Row, TILE, add_scaled, flat, flat_mut, gather, prefetch, scale, scatter_add,
};
pub use wide::Wide;
