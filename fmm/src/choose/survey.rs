//! A sample of the pairs of points that meet at each level of a tree.
//!
//! A Taylor series errs most for a point in a corner of its box and another just outside the
//! box's neighbours. How common such pairs are depends on the cloud, so it is measured. The sample
//! is seeded, so the same points always get the same orders.

use super::histogram::Histogram;
use super::sampler::{Sampler, Subject};
use crate::plan::Request;
use fmm_core::{Level, Policy, Tree};
use rayon::prelude::*;

/// The pairs that go through one kind of expansion, outgoing or incoming.
#[derive(Clone, Default)]
pub(super) struct Expanded {
    /// From the centre to the point inside the box.
    pub radii: Histogram,
    /// From the centre to the other point.
    pub distances: Histogram,
}

#[derive(Clone, Default)]
pub(super) struct LevelSurvey {
    pub side: f64,
    pub boxes: usize,
    pub outgoing: Expanded,
    pub incoming: Expanded,
    /// Between the two centres of the pairs that go through both.
    pub centers: Histogram,
    /// Between the two points of the pairs that go through an expansion of this level.
    pub far: Histogram,
    /// Between the two points of each pair, at the level where it is summed. Of the periodic copies of a
    /// pair, only the shortest counts.
    pub terms: Histogram,
    /// The least distance between two boxes of a far pair, in sides.
    pub gap: Option<f64>,
    /// Whether any of the closest translations lie on no stencil.
    pub routed: bool,
    /// The mean number of sources in a box that has any.
    pub crowding: f64,
}

impl LevelSurvey {
    /// The mean of (radius / radius of a corner)^(2 order), for sources or for targets.
    pub fn corners(&self, dimension: usize, order: usize) -> f64 {
        let share = |Expanded { radii, .. }: &Expanded| {
            let weigh = |(radius, weight): (f64, f64)| {
                weight * (4.0 * radius * radius / dimension as f64).powi(order as i32)
            };
            radii.bins().map(weigh).sum::<f64>() / radii.total().max(f64::MIN_POSITIVE)
        };
        share(&self.outgoing).max(share(&self.incoming)).min(1.0)
    }

    /// Whether the far pairs are mostly over 3.2 sides apart, each weighed as for a gradient. In a
    /// uniform cloud they are at about 2.6.
    pub fn is_distant(&self) -> bool {
        let moment = |power| {
            self.far.bins().map(|(distance, weight)| weight * distance.powi(power)).sum::<f64>()
        };
        moment(-3) > 3.2 * moment(-4)
    }
}

/// By level, from the root.
pub(super) struct Survey(pub Vec<LevelSurvey>);

impl Survey {
    /// Surveys a tree, for an expansion that may be [band limited](fmm_core::Reach::band_limited). Levels
    /// without pairs follow, up to so many.
    pub fn new(
        request: &Request<'_>,
        tree: &dyn Tree,
        policy: &Policy,
        band_limited: bool,
        depth: usize,
    ) -> Self {
        let subject = Subject {
            tree,
            policy,
            periods: request.lattice.map(|lattice| &lattice.periods),
            band_limited,
            anywhere: request.anywhere,
        };
        let levels = || (0..tree.levels()).map(Level);
        let found: Vec<_> = levels()
            .collect::<Vec<_>>()
            .into_par_iter()
            .map(|level| Sampler::level(subject, level))
            .collect();
        let crowding = |level| {
            let counts = || tree.nodes(level).iter().map(fmm_core::Node::weight);
            counts().sum::<usize>() as f64
                / counts().filter(|&count| count > 0).count().max(1) as f64
        };
        let empty = |level| LevelSurvey {
            crowding: crowding(level),
            side: tree.side(level),
            boxes: tree.nodes(level).len(),
            ..LevelSurvey::default()
        };
        let mut survey: Vec<_> = levels().map(empty).collect();
        for (level, part) in found.iter().flatten() {
            let whole = &mut survey[level.0];
            for (whole, part) in
                [(&mut whole.outgoing, &part.outgoing), (&mut whole.incoming, &part.incoming)]
            {
                whole.radii.merge(&part.radii);
                whole.distances.merge(&part.distances);
            }
            whole.centers.merge(&part.centers);
            whole.far.merge(&part.far);
            whole.terms.merge(&part.terms);
            whole.routed |= part.routed;
            whole.gap = whole.gap.into_iter().chain(part.gap).reduce(f64::min);
        }
        survey.resize(depth, LevelSurvey::default());
        Self(survey)
    }
}
