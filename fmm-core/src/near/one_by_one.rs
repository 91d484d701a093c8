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
    /// Whether a pair at distance zero has a term.
    counts_coincident: bool,
    /// By axis.
    displacements: [Row; MAX_DIMENSION],
    /// By lane.
    waiting: Vec<Waiting>,
    derivatives: Vec<Row>,
}

struct Waiting {
    source: usize,
    /// Its target's row among the values.
    row: usize,
    is_coincident: bool,
}

impl<'a> OneByOne<'a> {
    pub fn new(near: NearField<'a>, strengths: Rows<'a>) -> Self {
        let set = near.signature.derivatives();
        let is_skipped = near.close_pairs.is_some_and(|rule| rule.are_skipped());
        Self {
            near,
            strengths,
            products: near.signature.products(&set),
            counts_coincident: !is_skipped && super::acts_at_origin(near.kernel, near.signature),
            displacements: [Row::ZERO; _],
            waiting: Vec::with_capacity(TILE),
            derivatives: vec![Row::ZERO; near.signature.shape().planes() * set.len()],
            set,
        }
    }

    /// Whether a source acts on a target in the same place.
    pub fn counts_coincident(&self) -> bool {
        self.counts_coincident
    }

    /// Adds the term of a source to a row of values, now or by the next [`flush`](Self::flush).
    pub fn add(
        &mut self,
        source: usize,
        displacement: &Vector,
        row: usize,
        values: &mut RowsMut<'_>,
    ) {
        let square: f64 = displacement.iter().map(|step| step * step).sum();
        let is_coincident =
            square <= self.near.close_pairs.map_or(0.0, |rule| rule.distance().powi(2));
        if is_coincident && !self.counts_coincident {
            return;
        }
        for (axis, &step) in self.displacements.iter_mut().zip(displacement) {
            axis.0[self.waiting.len()] = if is_coincident { 0.0 } else { step };
        }
        self.waiting.push(Waiting { source, row, is_coincident });
        if self.waiting.len() == TILE {
            self.flush(values);
        }
    }

    pub fn flush(&mut self, values: &mut RowsMut<'_>) {
        if self.waiting.is_empty() {
            return;
        }
        let NearField { kernel, signature, simd, .. } = self.near;
        let displacements = &self.displacements[..signature.dimension()];
        kernel.derivatives(simd, &self.set, 1.0, displacements, &mut self.derivatives);
        for (lane, pair) in self.waiting.drain(..).enumerate() {
            if pair.is_coincident {
                let numbers = self.derivatives.iter_mut().map(|row| &mut row.0[lane]);
                numbers.filter(|number| !number.is_finite()).for_each(|number| *number = 0.0);
            }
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
