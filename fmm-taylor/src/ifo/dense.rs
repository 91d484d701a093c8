//! `ifo` as a matrix product, for all pairs of boxes that lie alike at a time.
//!
//! In a box of indices, the place of n + m is the place of n plus the place of m. So the matrix is
//! read straight from the derivatives, and a level stores O(n) numbers an offset instead of n².

use super::derivatives::{Support, place_in_box};
use crate::basis::Bases;
use fmm_core::{Coupling, MultiIndex, Route, Rows, RowsMut, Setup, TILE, Transfer};
use fmm_simd::{Pattern, multiply_add, scale};
use std::ops::Range;

/// The shape of the matrix between the expansions of two levels.
pub(crate) struct Hankel {
    pub(super) support: Support,
    /// The place of each derivative in the box.
    places: Vec<usize>,
    /// For each coupling: its matrix, and the coefficients that it reads and adds to.
    blocks: Vec<(Pattern, Range<usize>, Range<usize>)>,
    /// What takes each coefficient from the scale of the sources to that of the targets, if they differ.
    rescaling: Option<Vec<f64>>,
}

impl Hankel {
    /// `ratio` is the side of a target box over that of a source box.
    pub fn new(setup: &Setup, source: &Bases, target: &Bases, ratio: f64) -> Self {
        let support = Support::new(&source.envelope, &target.envelope);
        let place =
            |&index: &MultiIndex| place_in_box(index, support.sizes.iter().copied().enumerate());
        let block = |coupling: &Coupling| {
            let from = &source.outgoing.channels[coupling.input];
            let to = &target.incoming.channels[coupling.output];
            let [rows, columns] =
                [to, from].map(|channel| channel.kept.indices.iter().map(place).collect());
            (Pattern::new(rows, columns), from.rows.clone(), to.rows.clone())
        };
        let blocks = setup.signature.couplings().iter().map(block).collect();
        let places = support.set.indices().iter().map(place).collect();
        let stored = target.incoming.channels.iter().flat_map(|channel| &channel.kept.indices);
        let rescaling =
            (ratio != 1.0).then(|| stored.map(|index| ratio.powi(index.degree() as i32)).collect());
        Self { support, places, blocks, rescaling }
    }

    /// The derivatives along a route, summed over its copies.
    pub fn derivatives(&self, setup: &Setup, route: &Route) -> Vec<f64> {
        let side = route.sides[0];
        let mut rows = Vec::new();
        let mut sums = Vec::new();
        for copies in route.copies.chunks(TILE) {
            self.support.at(
                setup,
                side,
                copies.iter().map(|(point, _)| point.map(|x| x / side)),
                &mut rows,
            );
            sums.resize(rows.len(), 0.0);
            for (sum, row) in sums.iter_mut().zip(&rows) {
                *sum += copies
                    .iter()
                    .zip(row.0)
                    .map(|((_, weight), value)| weight * value)
                    .sum::<f64>();
            }
        }
        sums
    }

    /// Room for the entries of each coupling.
    pub fn tables(&self) -> Vec<Vec<f64>> {
        vec![vec![0.0; self.support.points()]; self.blocks.len()]
    }

    /// Sets the entries to `factor` times some derivatives.
    pub fn fill(&self, setup: &Setup, factor: f64, derivatives: &[f64], tables: &mut [Vec<f64>]) {
        for (table, coupling) in tables.iter_mut().zip(setup.signature.couplings()) {
            for (&place, value) in
                self.places.iter().zip(&derivatives[coupling.plane * self.places.len()..])
            {
                table[place] = factor * coupling.sign * value;
            }
        }
    }

    pub fn apply(
        &self,
        setup: &Setup,
        tables: &[Vec<f64>],
        transfers: &[Transfer],
        outgoing: Rows<'_>,
        incoming: &mut RowsMut<'_>,
    ) {
        Transfer::in_tiles(setup.simd, transfers, outgoing, incoming, |input, output| {
            for (table, (pattern, from, to)) in tables.iter().zip(&self.blocks) {
                multiply_add(
                    setup.simd,
                    pattern,
                    table,
                    &input[from.clone()],
                    &mut output[to.clone()],
                );
            }
            if let Some(factors) = &self.rescaling {
                scale(setup.simd, factors, output);
            }
        });
    }

    /// The multiply-adds for one pair of boxes.
    pub fn steps(&self) -> usize {
        self.blocks.iter().map(|(_, from, to)| from.len() * to.len()).sum()
    }
}
