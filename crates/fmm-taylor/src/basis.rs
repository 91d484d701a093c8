//! The coefficients of one order: all of them, those that are stored, and the maps between the two.
//!
//! With M the matrix that gives all derivatives from the stored ones, an incoming expansion is
//! expanded by M and an outgoing one is compressed by Mᵀ. Both take O(p^d) steps.

use crate::storage::{Storage, stores};
use fmm_core::{IndexSet, MultiIndex, Row, Signature, Simd};
use fmm_simd::Shears;

pub(crate) struct Basis {
    pub full: IndexSet,
    pub stored: IndexSet,
    pub leading: Option<MultiIndex>,
    /// The place in `full` of each stored index.
    pub places: Vec<usize>,
    /// Real parts in one number.
    parts: usize,
    expansion: Shears,
    compression: Shears,
}

impl Basis {
    pub fn new(storage: &dyn Storage, signature: &Signature, order: usize, side: f64) -> Self {
        let (dimension, parts, leading) =
            (signature.dimension(), signature.shape().parts(), storage.leading());
        let full = IndexSet::full(dimension, order);
        let stored = IndexSet::filtered(dimension, order, |index| stores(leading, index));
        let places = stored.indices().iter().map(|&index| full.at(index)).collect();

        let rules = storage.rules(dimension, order, side);
        let push = |shears: &mut Shears, to, weight: fmm_core::Complex64, from| {
            let (to, from, imaginary) = (full.at(to), full.at(from), full.len());
            shears.push(to, weight.re, from);
            if parts == 2 {
                shears.push(to, -weight.im, from + imaginary);
                shears.push(to + imaginary, weight.im, from);
                shears.push(to + imaginary, weight.re, from + imaginary);
            }
        };
        let (mut expansion, mut compression) = (Shears::default(), Shears::default());
        rules.iter().for_each(|rule| push(&mut expansion, rule.to, rule.weight, rule.from));
        rules.iter().rev().for_each(|rule| push(&mut compression, rule.from, rule.weight, rule.to));
        Self { full, stored, leading, places, parts, expansion, compression }
    }

    /// Turns a tile of full moments, which it spoils, into stored ones. Both are by channel.
    pub fn compress(&self, simd: Simd, full: &mut [Row], stored: &mut [Row]) {
        for component in full.chunks_exact_mut(self.parts * self.full.len()) {
            self.compression.apply(simd, component);
        }
        for (full, stored) in
            full.chunks_exact(self.full.len()).zip(stored.chunks_exact_mut(self.stored.len()))
        {
            stored.iter_mut().zip(&self.places).for_each(|(row, &place)| *row = full[place]);
        }
    }

    /// Turns a tile of stored derivatives into all of them. Both are by channel.
    pub fn expand(&self, simd: Simd, stored: &[Row], full: &mut [Row]) {
        full.fill(Row::ZERO);
        for (full, stored) in
            full.chunks_exact_mut(self.full.len()).zip(stored.chunks_exact(self.stored.len()))
        {
            stored.iter().zip(&self.places).for_each(|(&row, &place)| full[place] = row);
        }
        for component in full.chunks_exact_mut(self.parts * self.full.len()) {
            self.expansion.apply(simd, component);
        }
    }
}
