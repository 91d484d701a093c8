//! `ifo` as a matrix product, for all pairs with one offset at a time.
//!
//! In a box of indices, the place of n + m is the place of n plus the place of m. So the matrix is
//! read straight from the derivatives, and a level stores O(n) numbers an offset instead of n².

use super::derivatives::{Derivatives, place_in_box};
use crate::basis::Basis;
use fmm_core::{MultiIndex, Rows, RowsMut, Setup, Transfer, Translations};
use fmm_simd::{Pattern, multiply_add};

pub(crate) struct Dense {
    derivatives: Derivatives,
    /// The place of each derivative in the box.
    places: Vec<usize>,
    pattern: Pattern,
}

impl Dense {
    pub(super) fn new(basis: &Basis, derivatives: Derivatives) -> Self {
        let place = |&index: &MultiIndex| {
            place_in_box(index, derivatives.sizes.iter().copied().enumerate())
        };
        let stored: Vec<_> = basis.stored.indices().iter().map(place).collect();
        let places = derivatives.set.indices().iter().map(place).collect();
        Self { derivatives, places, pattern: Pattern::new(stored.clone(), stored) }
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
        let len = outgoing.width() / setup.signature.input_channels();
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
                for (table, coupling) in boxes.iter().zip(couplings) {
                    let (input, output) = (
                        &input[coupling.input * len..][..len],
                        &mut output[coupling.output * len..][..len],
                    );
                    multiply_add(simd, &self.pattern, table, input, output);
                }
            });
        }
    }
}
