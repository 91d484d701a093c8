//! How large the terms of the kernel's Taylor series are, by degree and distance.
//!
//! N_n(r) is the root mean square of the term of degree n in G(x + t), for |x| = r and a unit step
//! t, over sixteen pairs of directions. It is computed at distances a factor √2 apart, or closer
//! where the kernel is steep. Between them it is taken as a power of r, which is exact for a kernel
//! without a length scale.

use super::histogram::Histogram;
use fmm_core::{IndexSet, Kernel, MultiIndex, Row, Simd, TILE};
use std::collections::HashMap;

/// A distance at which sizes are computed: the least from a box's centre to a far point, in sides.
const ANCHOR: f64 = 1.5;

/// The finest steps between distances in a doubling.
const STEPS: f64 = 32.0;

/// The logarithm of zero.
pub(super) const NOTHING: f64 = f64::NEG_INFINITY;

/// The most terms of a series that is longer than the orders need.
const MAX_TERMS: usize = 40_000;

/// The highest degree, up to the one that is wanted, whose series is cheap enough.
pub(super) fn affordable_degree(dimension: usize, wanted: usize) -> usize {
    (0..=wanted).rfind(|&degree| MultiIndex::count(dimension, degree) <= MAX_TERMS).unwrap_or(0)
}

/// log(e^a + e^b)
pub(super) fn log_add(a: f64, b: f64) -> f64 {
    let (low, high) = (a.min(b), a.max(b));
    if high - low < 40.0 { high + (low - high).exp().ln_1p() } else { high }
}

pub(super) struct Series<'a> {
    kernel: &'a dyn Kernel,
    simd: Simd,
    set: IndexSet,
    /// By axis: the direction of x.
    directions: Vec<Row>,
    /// By index m: t^m / m!.
    monomials: Vec<Row>,
    /// By distance, as its number of steps from the anchor at the root: log N_n + n log r.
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
        let (directions, steps) = (unit_vectors(), unit_vectors());
        let set = IndexSet::full(dimension, degree);
        let monomials = set.monomials(&steps);
        Self { kernel, simd, set, directions, monomials, known: HashMap::new(), root_side }
    }

    pub fn degree(&self) -> usize {
        self.set.order()
    }

    /// log N_n for each degree n, with the distance and the step in sides of a level.
    pub fn log_sizes(&mut self, level: usize, distance: f64) -> Vec<f64> {
        let (place, mut gap) =
            (STEPS * ((distance / ANCHOR).log2() - level as f64), STEPS as i32 / 2);
        let below = loop {
            let below = (place / f64::from(gap)).floor() as i32 * gap;
            self.compute(below);
            self.compute(below + gap);
            let fall = self.known[&below][0] - self.known[&(below + gap)][0];
            if gap == 1 || fall < 4.0 || self.kernel.homogeneity().is_some() {
                break below;
            }
            gap /= 2;
        };
        let share = (place - f64::from(below)) / f64::from(gap);
        let ends = self.known[&below].iter().zip(&self.known[&(below + gap)]);
        (0..)
            .zip(ends)
            .map(|(n, (low, high))| low + share * (high - low) - f64::from(n) * distance.ln())
            .collect()
    }

    /// log N_0 at distance zero, or nothing if the kernel is not finite there.
    pub fn log_size_at_origin(&self) -> f64 {
        let (d, mut values) = (self.set.dimension(), vec![Row::ZERO; self.kernel.shape().planes()]);
        self.kernel.derivatives(
            self.simd,
            &IndexSet::full(d, 0),
            self.root_side,
            &vec![Row::ZERO; d],
            &mut values,
        );
        Some(values.iter().map(|row| row.0[0]).fold(0.0, f64::hypot))
            .filter(|size| size.is_finite())
            .map_or(NOTHING, f64::ln)
    }

    /// For each degree n, the logarithm of Σ N_n² over the pairs of a histogram.
    pub fn log_sums(&mut self, level: usize, histogram: &Histogram) -> Vec<f64> {
        let mut sums = vec![NOTHING; self.degree() + 1];
        for (distance, weight) in histogram.bins() {
            let weight = weight.ln();
            sums.iter_mut()
                .zip(self.log_sizes(level, distance))
                .for_each(|(sum, size)| *sum = log_add(*sum, weight + 2.0 * size));
        }
        sums
    }

    fn compute(&mut self, place: i32) {
        if self.known.contains_key(&place) {
            return;
        }
        let sizes = if let Some(degree) = self.kernel.homogeneity().filter(|_| place != 0) {
            self.compute(0);
            self.known[&0]
                .iter()
                .map(|size| size + degree * f64::from(place) / STEPS * 2.0_f64.ln())
                .collect()
        } else {
            self.measure(self.root_side * ANCHOR * (f64::from(place) / STEPS).exp2())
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
