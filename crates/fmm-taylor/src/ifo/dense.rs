//! `ifo` as a matrix product, for all pairs with one offset at a time.
//!
//! In a box of indices, the place of n + m is the place of n plus the place of m. So the matrix is
//! read straight from the derivatives, and a level stores O(n) numbers an offset instead of n².

use super::derivatives::{Derivatives, place_in_box};
use crate::basis::Bases;
use fmm_core::{Coupling, MultiIndex, Rows, RowsMut, Setup, Transfer, Translations};
use fmm_simd::{Pattern, multiply_add};
use std::ops::Range;

pub(crate) struct Dense {
    derivatives: Derivatives,
    /// The place of each derivative in the box.
    places: Vec<usize>,
    /// For each coupling: its matrix, and the coefficients that it reads and adds to.
    blocks: Vec<(Pattern, Range<usize>, Range<usize>)>,
}

impl Dense {
    pub(super) fn new(setup: &Setup, bases: &Bases, derivatives: Derivatives) -> Self {
        let place = |&index: &MultiIndex| {
            place_in_box(index, derivatives.sizes.iter().copied().enumerate())
        };
        let block = |coupling: &Coupling| {
            let (from, to) = (
                &bases.outgoing.channels[coupling.input],
                &bases.incoming.channels[coupling.output],
            );
            let [rows, columns] =
                [to, from].map(|channel| channel.kept.indices.iter().map(place).collect());
            (Pattern::new(rows, columns), from.rows.clone(), to.rows.clone())
        };
        let blocks = setup.signature.couplings().iter().map(block).collect();
        let places = derivatives.set.indices().iter().map(place).collect();
        Self { derivatives, places, blocks }
    }

    pub(super) fn translate(
        &self,
        setup: &Setup,
        factor: f64,
        batch: &Translations<'_>,
        outgoing: Rows<'_>,
        mut incoming: RowsMut<'_>,
    ) {
        let (simd, couplings) = (setup.simd, setup.signature.couplings());

        let mut boxes = vec![vec![0.0; self.derivatives.sizes.iter().product()]; couplings.len()];
        for (offset, transfers) in batch.by_offset() {
            let values = &self.derivatives.values[batch.stencil().position(offset)];
            for (table, coupling) in boxes.iter_mut().zip(couplings) {
                for (&place, value) in
                    self.places.iter().zip(&values[coupling.plane * self.places.len()..])
                {
                    table[place] = factor * coupling.sign * value;
                }
            }
            Transfer::in_tiles(simd, &transfers, outgoing, &mut incoming, |input, output| {
                for (table, (pattern, from, to)) in boxes.iter().zip(&self.blocks) {
                    multiply_add(
                        simd,
                        pattern,
                        table,
                        &input[from.clone()],
                        &mut output[to.clone()],
                    );
                }
            });
        }
    }
}
