//! `ofo` and `ifi`, one axis at a time. A polynomial on a parent is one of the same degree on each child.

use crate::basis::Basis;
use crate::chebyshev::of_sum;
use fmm_core::{Octant, Row, Rows, RowsMut, Simd, Transfer};
use fmm_simd::Blocks;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Direction {
    /// `ifi`
    ToChild,
    /// `ofo`, which is its transpose.
    ToParent,
}

/// One of the two, in the basis of the parents.
pub(crate) struct Shift {
    len: usize,
    /// By axis: for the lower half, and for the upper one.
    halves: Vec<[Blocks; 2]>,
}

impl Shift {
    pub fn new(basis: &Basis, direction: Direction) -> Self {
        // The parent's variable is (ξ + η)/2, where η = ±1 and so T_n(η) = ηⁿ.
        let terms = of_sum(0.5, 0.5, basis.order() + 1);
        let entry = |parent: usize, child: usize, eta: f64| {
            let row = terms[parent].row(child);
            row.iter().take(parent + 1).rfold(0.0, |sum, term| sum * eta + term)
        };
        let along = |lines: &Vec<_>| {
            [-1.0, 1.0].map(|eta| {
                let mut blocks = Blocks::default();
                for crate::basis::Line { places, .. } in lines {
                    blocks.push(places, places, |to, from| match direction {
                        Direction::ToChild => entry(from, to, eta),
                        Direction::ToParent => entry(to, from, eta),
                    });
                }
                blocks
            })
        };
        Self { len: basis.len(), halves: basis.lines.iter().map(along).collect() }
    }

    /// Terms that the other level lacks count as zero, or are dropped.
    pub fn apply(
        &self,
        simd: Simd,
        octant: Octant,
        channels: usize,
        transfers: &[Transfer],
        from: Rows<'_>,
        mut to: RowsMut<'_>,
    ) {
        let mut current = vec![Row::ZERO; self.len];
        let mut next = current.clone();
        Transfer::in_tiles(simd, transfers, from, &mut to, |input, output| {
            let outputs = output.chunks_exact_mut(output.len() / channels);
            for (input, output) in input.chunks_exact(input.len() / channels).zip(outputs) {
                let given = input.len().min(self.len);
                current[..given].copy_from_slice(&input[..given]);
                current[given..].fill(Row::ZERO);
                for (axis, halves) in self.halves.iter().enumerate() {
                    halves[usize::from(octant.is_upper(axis))].apply(simd, &current, &mut next);
                    std::mem::swap(&mut current, &mut next);
                }
                let wanted = output.len().min(self.len);
                output[..wanted].copy_from_slice(&current[..wanted]);
            }
        });
    }
}
