//! How large the terms of the kernel's Taylor series are, by degree and distance.
//!
//! N_n(r) is the root mean square of the term of degree n in G(x + t), for |x| = r and a unit step
//! t, over sixteen pairs of directions. It is computed at distances a factor √2 apart, and between
//! them taken as a power of r, which is exact for a kernel without a length scale.

use fmm_core::{IndexSet, Kernel, Row, Simd, TILE};
use std::collections::HashMap;

/// A distance at which sizes are computed: the least from a box's centre to a far point, in sides.
const ANCHOR: f64 = 1.5;

pub(super) struct Series<'a> {
    kernel: &'a dyn Kernel,
    simd: Simd,
    set: IndexSet,
    /// By axis: the direction of x.
    directions: Vec<Row>,
    /// By index m: t^m / m!.
    monomials: Vec<Row>,
    /// By distance, as its number of half-octaves from the anchor at the root: log N_n + n log r.
    known: HashMap<i32, Vec<f64>>,
    root_side: f64,
}

impl<'a> Series<'a> {
    /// Sizes up to a degree, for a tree with this root.
    pub fn new(kernel: &'a dyn Kernel, simd: Simd, degree: usize, root_side: f64) -> Self {
        let (dimension, mut rng) = (kernel.dimension(), fastrand::Rng::with_seed(1));
        let mut unit_vectors = || {
            let mut rows: Vec<_> =
                (0..dimension).map(|_| Row(std::array::from_fn(|_| rng.f64() - 0.5))).collect();
            for lane in 0..TILE {
                let length = rows.iter().map(|row| row.0[lane].powi(2)).sum::<f64>().sqrt();
                rows.iter_mut().for_each(|row| row.0[lane] /= length);
            }
            rows
        };
        let (directions, mut steps) = (unit_vectors(), unit_vectors());
        // Points in line with a centre give the largest terms, and rods and lattices have many.
        steps.iter_mut().zip(&directions).for_each(|(step, direction)| step.0[0] = direction.0[0]);
        let set = IndexSet::full(dimension, degree);
        let monomials = set.monomials(&steps);
        Self { kernel, simd, set, directions, monomials, known: HashMap::new(), root_side }
    }

    pub fn degree(&self) -> usize {
        self.set.order()
    }

    /// log N_n for each degree n, with the distance and the step in sides of a level.
    pub fn log_sizes(&mut self, level: usize, distance: f64) -> Vec<f64> {
        let place = 2.0 * ((distance / ANCHOR).log2() - level as f64);
        let (below, share) = (place.floor() as i32, place - place.floor());
        self.compute(below);
        self.compute(below + 1);
        let ends = self.known[&below].iter().zip(&self.known[&(below + 1)]);
        (0..)
            .zip(ends)
            .map(|(n, (low, high))| low + share * (high - low) - f64::from(n) * distance.ln())
            .collect()
    }

    fn compute(&mut self, place: i32) {
        if self.known.contains_key(&place) {
            return;
        }
        let sizes = if let Some(degree) = self.kernel.homogeneity().filter(|_| place != 0) {
            self.compute(0);
            self.known[&0]
                .iter()
                .map(|size| size + degree * f64::from(place) * 0.5 * 2.0_f64.ln())
                .collect()
        } else {
            self.measure(self.root_side * ANCHOR * (f64::from(place) / 2.0).exp2())
        };
        self.known.insert(place, sizes);
    }

    /// log N_n for steps as long as the distance.
    fn measure(&self, distance: f64) -> Vec<f64> {
        let mut derivatives = vec![Row::ZERO; self.kernel.shape().planes() * self.set.len()];
        self.kernel.derivatives(self.simd, &self.set, distance, &self.directions, &mut derivatives);
        let mut norms = vec![0.0_f64; self.degree() + 1];
        for plane in derivatives.chunks_exact(self.set.len()) {
            let mut terms = vec![Row::ZERO; norms.len()];
            for ((index, derivative), monomial) in
                self.set.indices().iter().zip(plane).zip(&self.monomials)
            {
                let term = &mut terms[index.degree()].0;
                (0..TILE).for_each(|lane| term[lane] += derivative.0[lane] * monomial.0[lane]);
            }
            norms
                .iter_mut()
                .zip(terms)
                .for_each(|(norm, term)| *norm = term.0.into_iter().fold(*norm, f64::hypot));
        }
        // A size that is not finite counts as the largest, so that no order passes.
        let bounded =
            |norm: f64| if norm.is_finite() { norm.max(f64::MIN_POSITIVE) } else { f64::MAX };
        norms.into_iter().map(|norm| bounded(norm / (TILE as f64).sqrt()).ln()).collect()
    }
}
