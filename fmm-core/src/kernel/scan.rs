//! A close look at a radial kernel, for narrow peaks that a few samples would miss.

use super::Kernel;
use crate::{IndexSet, Row, Simd, TILE};

/// Distances that rise by a fixed ratio.
#[derive(Clone, Copy)]
pub struct RadialScan {
    /// The first.
    pub nearest: f64,
    /// The one at which it ends.
    pub farthest: f64,
    /// The logarithm of the ratio.
    pub step: f64,
}

impl RadialScan {
    /// Whether each part of the kernel passes a test of the distance and its value, at all of them.
    pub fn all<K: Kernel + ?Sized>(
        self,
        kernel: &K,
        simd: Simd,
        passes: impl Fn(f64, f64) -> bool,
    ) -> bool {
        let set = IndexSet::full(kernel.dimension(), 0);
        let multiples = Row(std::array::from_fn(|lane| (self.step * lane as f64).exp()));
        let mut points = vec![Row::ZERO; kernel.dimension()];
        points[0] = multiples;
        let mut planes = vec![Row::ZERO; kernel.shape().planes()];
        let ratio = (self.step * TILE as f64).exp();
        let firsts = std::iter::successors(Some(self.nearest), |first| Some(first * ratio));
        firsts.take_while(|&first| first < self.farthest).all(|first| {
            kernel.derivatives(simd, &set, first, &points, &mut planes);
            let mut samples = planes.iter().flat_map(|plane| multiples.0.into_iter().zip(plane.0));
            samples.all(|(multiple, value)| passes(first * multiple, value))
        })
    }
}
