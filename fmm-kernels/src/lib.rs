//! Kernels: for each a vectorised near field, derivatives of any order, and its PDE.
//!
//! The [`catalogue`] has the usual Green's functions and radial basis functions. A [`Formula`] makes
//! a kernel of any other function, written in Rust or [as text](parse).

mod calibration;
pub mod catalogue;
mod classical;
mod formula;
mod near;
mod transposed;

pub use formula::{Expr, Formula, Real, parse};
pub use near::{Laplace2d, Laplace3d, near_field_from_derivatives};

// For the crates of this workspace alone.
#[doc(hidden)]
pub use {
    classical::short_range::{SmoothPart, short_range, softened_short_range},
    classical::spline,
    near::SquaredTerms,
    transposed::transposed,
};
