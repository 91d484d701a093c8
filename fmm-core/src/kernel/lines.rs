//! Taylor series of a kernel in one variable. They take O(p²) steps, where all derivatives may take O(p^2d).

use crate::{Row, Simd};

/// Sixteen lines t ↦ ξ + t s, with a row for each axis.
pub struct Lines {
    /// The ξ.
    pub origins: Vec<Row>,
    /// The s.
    pub steps: Vec<Row>,
}

/// A kernel that can be expanded along lines.
pub trait LineSeries: Sync {
    /// The coefficients of G(h (ξ + t s)) in t, by plane and then by degree. `scale` is h.
    fn along(&self, simd: Simd, lines: &Lines, scale: f64, degree: usize) -> Vec<Row>;
}
