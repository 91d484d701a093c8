//! The kernel's derivatives between two centres: the distinct entries of the matrix of `ifo`.

use fmm_core::{
    IndexSet, MAX_DIMENSION, MultiIndex, Octant, Offset, Row, Setup, Stencil, TILE, Vector,
};
use rayon::prelude::*;

/// Every sum of an index that sources store and one that targets store.
#[derive(Clone)]
pub(super) struct Support {
    pub set: IndexSet,
    /// By axis: one more than the highest entry of such a sum.
    pub sizes: Vec<usize>,
}

impl Support {
    pub fn new(source: &IndexSet, target: &IndexSet) -> Self {
        let size = |axis| source.extent(axis) + target.extent(axis) + 1;
        let sizes: Vec<_> = (0..source.dimension()).map(size).collect();
        let fits = |index: MultiIndex| {
            sizes.iter().enumerate().all(|(axis, &size)| index.get(axis) < size)
        };
        Self {
            set: IndexSet::filtered(source.dimension(), source.order() + target.order(), fits),
            sizes,
        }
    }

    /// The numbers in a box of these sizes.
    pub fn points(&self) -> usize {
        self.sizes.iter().product()
    }

    /// The derivatives at up to sixteen points, given in sides, by plane and then index.
    pub fn at(
        &self,
        setup: &Setup,
        side: f64,
        points: impl Iterator<Item = Vector> + Clone,
        rows: &mut Vec<Row>,
    ) {
        let mut axes = [Row::ZERO; MAX_DIMENSION];
        for (lane, point) in points.cycle().take(TILE).enumerate() {
            axes.iter_mut().zip(point).for_each(|(row, x)| row.0[lane] = x);
        }
        rows.resize(setup.signature.shape().planes() * self.set.len(), Row::ZERO);
        if !setup.is_interrupted() {
            setup.kernel.derivatives(
                setup.simd,
                &self.set,
                side,
                &axes[..self.set.dimension()],
                rows,
            );
        }
    }
}

/// The derivatives at each offset of a stencil.
///
/// Those of a radial kernel are kept only where no step is negative. Mirror images differ from them in signs alone.
pub(crate) struct Derivatives {
    pub(super) stencil: Stencil,
    pub(super) support: Support,
    /// By position in the stencil, then plane, then index. Neighbours and mirror images have none.
    pub(super) values: Vec<Vec<f64>>,
    /// For a radial kernel, by the octant that has the mirrored axes: the sign of each index.
    signs: Vec<Vec<f64>>,
}

impl Derivatives {
    pub(super) fn new(setup: &Setup, support: Support, side: f64, stencil: Stencil) -> Self {
        let is_radial = setup.kernel.is_radial();
        let is_kept = |offset: &Offset| !is_radial || offset.0.iter().all(|&step| step >= 0);
        let offsets: Vec<_> = stencil.offsets().filter(|(_, offset)| is_kept(offset)).collect();
        let tiles = offsets.par_chunks(TILE).map_init(Vec::new, |rows, offsets| {
            support.at(setup, side, offsets.iter().map(|(_, offset)| offset.vector()), rows);
            (0..offsets.len())
                .map(|lane| rows.iter().map(|row| row.0[lane]).collect())
                .collect::<Vec<_>>()
        });
        let mut values = vec![Vec::new(); stencil.positions()];
        for ((position, _), table) in offsets.iter().zip(tiles.flatten_iter().collect::<Vec<_>>()) {
            values[*position] = table;
        }
        let signs_of = |mirrored: Octant| {
            support.set.indices().iter().map(|&index| index.mirror_sign(mirrored)).collect()
        };
        let signs = Octant::all(stencil.dimension()).filter(|_| is_radial).map(signs_of).collect();
        Self { stencil, support, values, signs }
    }

    /// Those at a position, by plane and then index. A mirror image is written to `spare`.
    pub(super) fn at<'a>(&'a self, position: usize, spare: &'a mut Vec<f64>) -> &'a [f64] {
        if self.signs.is_empty() {
            return &self.values[position];
        }
        let Offset(steps) = self.stencil.offset(position);
        let mirrored = steps.iter().rev().fold(0, |bits, &step| 2 * bits + usize::from(step < 0));
        let signs = &self.signs[mirrored];
        spare.clone_from(&self.values[self.stencil.position(Offset(steps.map(i16::abs)))]);
        for plane in spare.chunks_exact_mut(signs.len()) {
            plane.iter_mut().zip(signs).for_each(|(value, sign)| *value *= sign);
        }
        spare
    }
}

/// The place of an index in a box of these sizes along these axes, the first fastest.
pub(super) fn place_in_box(
    index: MultiIndex,
    axes: impl DoubleEndedIterator<Item = (usize, usize)>,
) -> usize {
    axes.rev().fold(0, |place, (axis, size)| place * size + index.get(axis))
}
