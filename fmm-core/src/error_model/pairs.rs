//! Where the far pairs of one level lie.

use super::Histogram;
use crate::Stencil;
use crate::calibration::DISTANT_PAIRS;

/// The pairs of points that go through one kind of expansion, outgoing or incoming.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ExpandedPairs {
    /// From the centre of the box to the point inside it.
    pub radii: Histogram,
    /// From that point to the nearest face of the box.
    pub depths: Histogram,
    /// From the centre to the other point.
    pub distances: Histogram,
    /// The same along one axis alone: the one along which the two boxes are apart by least. It has
    /// only the pairs that `ifo_batch` translates.
    pub axial_distances: Histogram,
}

/// The pairs of points that meet through the expansions of one level, with lengths in its sides.
///
/// A series errs most for a point in a corner of its box and another just outside the box's
/// neighbours. How common such pairs are depends on the cloud, so a plan samples them.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FarPairs {
    /// The side of the boxes.
    pub side: f64,
    /// The offsets at which they are well separated.
    pub stencil: Stencil,
    /// Those that go through an outgoing expansion.
    pub outgoing: ExpandedPairs,
    /// Those that go through an incoming one.
    pub incoming: ExpandedPairs,
    /// Between the two centres, for those that go through both.
    pub centers: Histogram,
    /// Between the two points, for all.
    pub lengths: Histogram,
    /// Whether some of the closest go by a [`Route`](crate::Route), and not through `ifo_batch`.
    pub routed: bool,
}

impl FarPairs {
    /// A level without any pairs yet.
    pub fn new(side: f64, stencil: Stencil) -> Self {
        Self {
            side,
            stencil,
            outgoing: ExpandedPairs::default(),
            incoming: ExpandedPairs::default(),
            centers: Histogram::default(),
            lengths: Histogram::default(),
            routed: false,
        }
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.lengths.bins().next().is_none()
    }

    /// The share of the points that are in corners of their boxes, as terms of an order weigh them.
    ///
    /// It is the mean of (radius / radius of a corner)^(2 order), for sources or for targets.
    pub fn corner_share(&self, order: usize) -> f64 {
        let corner = self.stencil.dimension() as f64 / 4.0;
        let share = |pairs: &ExpandedPairs| {
            let weigh =
                |(radius, count): (f64, f64)| count * (radius * radius / corner).powi(order as i32);
            pairs.radii.bins().map(weigh).sum::<f64>() / pairs.radii.total().max(f64::MIN_POSITIVE)
        };
        share(&self.outgoing).max(share(&self.incoming)).min(1.0)
    }

    /// Whether close pairs are lacking, so that the terms are much smaller than in a full tree. Each
    /// pair is weighed as for a gradient.
    pub fn are_distant(&self) -> bool {
        let moment = |power| -> f64 {
            self.lengths.bins().map(|(length, count)| count * length.powi(power)).sum()
        };
        moment(-3) > DISTANT_PAIRS * moment(-4)
    }
}
