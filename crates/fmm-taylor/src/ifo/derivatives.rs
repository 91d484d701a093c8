//! The kernel's derivatives at each offset of a stencil: the distinct entries of its matrices.

use fmm_core::{IndexSet, MAX_DIMENSION, MultiIndex, Row, Setup, Stencil, TILE};
use rayon::prelude::*;

pub(super) struct Derivatives {
    pub stencil: Stencil,
    /// It has every sum of two stored indices.
    pub set: IndexSet,
    /// By axis: one more than the highest entry of such a sum.
    pub sizes: Vec<usize>,
    /// By position in the stencil, then plane, then index. Neighbours have none.
    pub values: Vec<Vec<f64>>,
}

impl Derivatives {
    pub fn new(setup: &Setup, stored: &IndexSet, side: f64, stencil: Stencil) -> Self {
        let (dimension, planes) = (stencil.dimension(), setup.signature.shape().planes());
        let sizes: Vec<_> = (0..dimension).map(|axis| 2 * stored.extent(axis) + 1).collect();
        let fits = |index: MultiIndex| {
            sizes.iter().enumerate().all(|(axis, &size)| index.get(axis) < size)
        };
        let set = IndexSet::filtered(dimension, 2 * stored.order(), fits);

        let offsets: Vec<_> = stencil.offsets().collect();
        let tiles = offsets.par_chunks(TILE).map_init(
            || vec![Row::ZERO; planes * set.len()],
            |rows, offsets| {
                let mut points = [Row::ZERO; MAX_DIMENSION];
                for (lane, (_, offset)) in offsets.iter().cycle().take(TILE).enumerate() {
                    points.iter_mut().zip(offset.vector()).for_each(|(row, x)| row.0[lane] = x);
                }
                setup.kernel.derivatives(setup.simd, &set, side, &points[..dimension], rows);
                (0..offsets.len())
                    .map(|lane| rows.iter().map(|row| row.0[lane]).collect())
                    .collect::<Vec<_>>()
            },
        );
        let mut values = vec![Vec::new(); stencil.positions()];
        for ((position, _), table) in offsets.iter().zip(tiles.flatten_iter().collect::<Vec<_>>()) {
            values[*position] = table;
        }
        Self { stencil, set, sizes, values }
    }
}

/// The place of an index in a box of these sizes along these axes, the first fastest.
pub(super) fn place_in_box(
    index: MultiIndex,
    axes: impl DoubleEndedIterator<Item = (usize, usize)>,
) -> usize {
    axes.rev().fold(0, |place, (axis, size)| place * size + index.get(axis))
}
