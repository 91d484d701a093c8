//! Single pairs of points in `f64`, sixteen at a time, from the kernel's derivatives.

use super::NearField;
use crate::{IndexSet, MAX_DIMENSION, Product, Row, Rows, RowsMut, TILE, Vector};

/// Pairs that wait to be summed.
pub(super) struct OneByOne<'a> {
    near: NearField<'a>,
    strengths: Rows<'a>,
    set: IndexSet,
    /// By value of a set.
    products: Vec<Vec<Product>>,
    /// The terms of a pair at distance zero.
    at_origin: Vec<OwnTerm>,
    /// By axis, and then any lengths.
    displacements: [Row; MAX_DIMENSION + 1],
    /// By lane.
    waiting: Vec<Waiting>,
    derivatives: Vec<Row>,
}

/// A value gains a strength times a weight. Both are numbered across all sets.
struct OwnTerm {
    value: usize,
    strength: usize,
    weight: f64,
}

/// A source, as it acts on one target.
pub(super) struct SinglePair {
    pub source: usize,
    pub displacement: Vector,
    /// That of its softening, if the near field has lengths.
    pub length: f64,
    /// Its target's row among the values.
    pub row: usize,
}

struct Waiting {
    source: usize,
    /// Its target's row among the values.
    row: usize,
}

impl<'a> OneByOne<'a> {
    pub fn new(near: NearField<'a>, strengths: Rows<'a>) -> Self {
        let set = near.signature.derivatives();
        let is_skipped = near.close_pairs.is_some_and(|rule| rule.are_skipped());
        let products = near.signature.products(&set);
        let displacements = [Row::ZERO; _];
        let mut derivatives = vec![Row::ZERO; near.signature.shape().planes() * set.len()];
        let origin = &displacements[..set.dimension()];
        near.kernel.derivatives(near.simd, &set, 1.0, origin, &mut derivatives);
        let mut at_origin = Vec::new();
        for (inputs, outputs) in near.signature.sets(strengths.width()).filter(|_| !is_skipped) {
            for (value, products) in outputs.zip(&products) {
                at_origin.extend(products.iter().map(|product| OwnTerm {
                    value,
                    strength: inputs.start + product.strength,
                    weight: product.sign * derivatives[product.derivative].0[0],
                }));
            }
        }
        at_origin.retain(|term| term.weight.is_finite() && term.weight != 0.0);
        let waiting = Vec::with_capacity(TILE);
        Self { near, strengths, set, products, at_origin, displacements, waiting, derivatives }
    }

    /// Adds the term of a source to the values of a target in the same place.
    #[inline]
    pub fn add_own(&self, source: usize, values: &mut [f64]) {
        for term in &self.at_origin {
            values[term.value] += term.weight * self.strengths.row(source)[term.strength];
        }
    }

    /// Adds the term of a source to a row of values, now or by the next [`flush`](Self::flush).
    pub fn add(&mut self, pair: SinglePair, values: &mut RowsMut<'_>) {
        let SinglePair { source, displacement, length, row } = pair;
        let square: f64 = displacement.iter().map(|step| step * step).sum();
        let is_coincident =
            square <= self.near.close_pairs.map_or(0.0, |rule| rule.distance().powi(2));
        if is_coincident {
            return self.add_own(source, values.row(row));
        }
        for (axis, step) in self.displacements.iter_mut().zip(displacement) {
            axis.0[self.waiting.len()] = step;
        }
        self.displacements[self.set.dimension()].0[self.waiting.len()] = length;
        self.waiting.push(Waiting { source, row });
        if self.waiting.len() == TILE {
            self.flush(values);
        }
    }

    pub fn flush(&mut self, values: &mut RowsMut<'_>) {
        if self.waiting.is_empty() {
            return;
        }
        let NearField { kernel, signature, simd, lengths, .. } = self.near;
        let displacements = &self.displacements[..signature.dimension() + lengths.iter().len()];
        kernel.derivatives(simd, &self.set, 1.0, displacements, &mut self.derivatives);
        for (lane, pair) in self.waiting.drain(..).enumerate() {
            let strengths =
                self.strengths.row(pair.source).chunks_exact(signature.strength_width());
            for (strengths, values) in
                strengths.zip(values.row(pair.row).chunks_exact_mut(self.products.len()))
            {
                for (value, products) in values.iter_mut().zip(&self.products) {
                    for &Product { derivative, strength, sign } in products {
                        *value += sign * self.derivatives[derivative].0[lane] * strengths[strength];
                    }
                }
            }
        }
    }
}
