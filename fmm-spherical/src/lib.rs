//! Real spherical harmonics: their numbering, their derivatives and their rotations.
//!
//! It is for the expansions of this workspace, which are released together with it.

mod exchange;
mod solid;

#[doc(hidden)]
pub use {
    exchange::Exchange,
    solid::{Term, count, factorial},
};
