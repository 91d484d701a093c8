//! The periods of the convolution.
//!
//! A cyclic convolution is exact if no two sums n + m of stored indices differ by a period. Along an axis with entries
//! 0 to e, a period of 2e + 1 does that. But along two long axes the sums fill only the triangle i + j ≤ 2p, and
//! triangles pack closer than squares. Their periods are about (3p, 0) and (p, p), which takes a quarter fewer points.

use fmm_core::IndexSet;

/// One axis of a [`Grid`].
#[derive(Clone, Copy, Debug)]
pub(crate) struct GridAxis {
    /// Which axis of space it is.
    pub axis: usize,
    /// The highest entry of a stored index.
    pub extent: usize,
    /// Its period, which is odd.
    pub size: usize,
}

/// The points of a transform.
#[derive(Clone, Debug)]
pub(crate) struct Grid {
    /// From the longest to the shortest.
    pub axes: Vec<GridAxis>,
    /// The steps along the first axis that go with each period of the second.
    pub shear: usize,
}

impl Grid {
    /// The least for indices up to an order, with these highest entries.
    pub fn new(extents: impl Iterator<Item = usize>, order: usize) -> Self {
        let axis = |(axis, extent)| GridAxis { axis, extent, size: 2 * extent + 1 };
        let mut axes: Vec<_> = extents.enumerate().map(axis).collect();
        axes.sort_by_key(|axis| std::cmp::Reverse(axis.extent));
        let mut shear = 0;
        if let [first, second, ..] = &mut axes[..] {
            let side = 2 * order + 1;
            let height = (order + 1) | 1;
            let width = (2 * side - height) | 1;
            if width * height < first.size * second.size {
                first.size = width;
                second.size = height;
                shear = side - height;
            }
        }
        Self { axes, shear }
    }

    /// The least for some stored indices.
    pub fn of(stored: &IndexSet) -> Self {
        Self::new((0..stored.dimension()).map(|axis| stored.extent(axis)), stored.order())
    }

    pub fn points(&self) -> usize {
        self.axes.iter().map(|axis| axis.size).product()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::collections::HashSet;

    #[test]
    fn no_two_sums_of_indices_share_a_point() {
        for order in 0..=64 {
            let grid = Grid::new([order; 2].into_iter(), order);
            let [width, height] = [0, 1].map(|axis| grid.axes[axis].size);
            let mut points = HashSet::new();
            for (i, j) in (0..=2 * order).flat_map(|j| (0..=2 * order - j).map(move |i| (i, j))) {
                let along = (i + width - j / height * grid.shear) % width;
                assert!(points.insert((along, j % height)), "order {order}");
            }
            assert!(order < 10 || 6 * grid.points() < 5 * (2 * order + 1).pow(2), "order {order}");
        }
    }
}
