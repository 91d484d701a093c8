//! The four operators between points and coefficients, with points across the lanes.
//!
//! They all take a [`walk`] through the harmonics of each point. `tfi` and `tfo` [`evaluate`] a series on the way, and `ofs`
//! and `ifs` are their transposes, which [`expand`] sources.
//!
//! Points inside may take the walk in `f32`. The lowest terms are then kept apart in `f64`: they hold the
//! field of all coarser levels, or the charge that they all see.

mod derivatives;
mod evaluate;
mod expand;
mod walk;

pub(crate) use evaluate::{Evaluate, Evaluator};
pub(crate) use expand::{Expand, Expander};

/// Where the points are.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Side {
    Inside,
    Outside,
}

impl Side {
    /// The order that holds so many derivatives of a series.
    fn order_of_derivatives(self, order: usize, derivatives: usize) -> usize {
        match self {
            Self::Inside => order,
            Self::Outside => order + derivatives,
        }
    }
}
