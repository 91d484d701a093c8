//! Kernels: for each a vectorised near field, derivatives of any order, and its PDE.

mod laplace;
mod near;
mod recurrence;

pub use laplace::{Laplace2d, Laplace3d};
pub use near::{SquaredTerms, near_field_from_derivatives};
