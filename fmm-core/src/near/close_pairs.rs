//! Pairs of points that are too close to be summed as they stand.

use crate::{ColumnOf, Kernel, MAX_DIMENSION, Rows, Signature, Simd, TILE, Vector};
use fmm_simd::{Isa, dispatch};

/// What becomes of the pairs within a distance, with any kernel's near field.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ClosePairs {
    distance: f64,
    /// Whether they are left out. If not, they count as pairs at distance zero.
    skipped: bool,
    /// Whether pairs at distance zero are among them.
    coincident: bool,
}

/// A target, and the lane of a source that is close to it.
#[derive(Clone, Copy)]
pub(crate) struct ClosePair {
    pub target: usize,
    pub lane: usize,
}

impl ClosePairs {
    /// They are left out.
    pub fn skipped(distance: f64, kernel: &dyn Kernel, signature: &Signature) -> Self {
        // A singular kernel skips such pairs by itself, which is faster.
        let coincident = super::acts_at_origin(kernel, signature);
        Self { distance, skipped: true, coincident }
    }

    /// They are one point, which only rounding has parted.
    pub fn merged(distance: f64) -> Self {
        Self { distance, skipped: false, coincident: false }
    }

    /// The farthest apart that they are.
    pub fn distance(self) -> f64 {
        self.distance
    }

    /// Whether they are left out.
    pub fn are_skipped(self) -> bool {
        self.skipped
    }

    /// Those between some targets and the first `tiles` of a block of sources, by target.
    pub(crate) fn find(
        self,
        simd: Simd,
        sources: &[ColumnOf<f64>],
        tiles: usize,
        targets: Rows<'_>,
    ) -> Vec<ClosePair> {
        let mut low: Vector = [f64::INFINITY; MAX_DIMENSION];
        let mut high: Vector = [f64::NEG_INFINITY; MAX_DIMENSION];
        for target in targets.iter() {
            for (axis, &x) in target.iter().enumerate() {
                low[axis] = if x < low[axis] { x } else { low[axis] };
                high[axis] = if x > high[axis] { x } else { high[axis] };
            }
        }
        let limit = self.distance.powi(2);
        let mut found = Vec::new();
        dispatch!(simd, |isa| for tile in 0..tiles {
            let zero = isa.wide_splat(0.0);
            // Most sources are outside the targets' bounds, by more than the distance.
            let mut outside = zero;
            for (axis, column) in sources.iter().enumerate() {
                let y = isa.wide(column[tile]);
                let below = isa.wide_splat(low[axis]) - y;
                let above = y - isa.wide_splat(high[axis]);
                let gap = below.if_less(0.0, above.if_less(0.0, zero, above), below);
                outside = gap.mul_add(gap, outside);
            }
            if outside.is_within(limit, f64::INFINITY) {
                continue;
            }
            for (target, point) in targets.iter().enumerate() {
                let mut square = zero;
                for (&x, column) in point.iter().zip(sources) {
                    let step = isa.wide_splat(x) - isa.wide(column[tile]);
                    square = step.mul_add(step, square);
                }
                if !self.coincident {
                    square = square.if_zero(isa.wide_splat(f64::MAX), square);
                }
                if !square.is_within(limit, f64::INFINITY) {
                    let lanes = (0..TILE).filter(|&lane| square.row().0[lane] <= limit);
                    found.extend(lanes.map(|lane| ClosePair { target, lane: tile * TILE + lane }));
                }
            }
        });
        found.sort_by_key(|pair| pair.target);
        found
    }
}
