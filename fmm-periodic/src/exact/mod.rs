//! Ewald's sum outright, with no bins, mesh, window or tree.
//!
//! Each target looks at every source for its near pairs, and each mode is summed over all points. There are two ways to
//! [`Split`] the kernel. [`Prolate`] is the mesh's, and gives results. [`Gaussian`] has no formula in common with it, and
//! is what results are measured against.

mod gaussian;
mod heat;
mod modes;
mod prolate;

pub(crate) use gaussian::Gaussian;
pub(crate) use prolate::Prolate;

use crate::calibration::{SCREENED_FOR_EWALD, time};
use crate::cell::{Brick, UnitCell};
use crate::ewald::Splitting;
use crate::point::{Point, dot, padded, plus};
use fmm_core::{Kernel, NearField, Rows, RowsMut, Simd, Sources, Targets};
use modes::Modes;
use rayon::prelude::*;
use std::sync::Arc;

/// Near sources are handed to the kernel once they are so many.
const BATCH: usize = 2048;

pub(crate) struct ExactSum<'a> {
    pub splitting: Splitting,
    pub cell: &'a UnitCell,
    /// That of the whole kernel.
    pub near: NearField<'a>,
    pub accuracy: f64,
}

/// A sum that is to be split.
#[derive(Clone, Copy)]
pub(crate) struct Request<'a> {
    splitting: Splitting,
    cell: &'a UnitCell,
    brick: Brick,
    /// At sources and targets together.
    derivatives: usize,
    accuracy: f64,
    /// Pairs that are no farther apart are skipped.
    min_distance: f64,
    simd: Simd,
}

/// What adds up to a periodic kernel.
pub(crate) struct Terms {
    /// The kernel of the copies within the cutoff.
    near: Arc<dyn Kernel>,
    /// Whether those have the whole kernel besides.
    near_lacks_whole: bool,
    modes: Modes,
    /// The coefficient of the constant mode.
    mean: f64,
    /// A kernel that all pairs have, without their copies.
    everywhere: Option<Arc<dyn Kernel>>,
}

/// A way to part a kernel at a cutoff.
pub(crate) trait Split {
    /// The time of a near pair, over that of a mode at one point.
    const PAIR: f64;

    /// By axis: about the highest number of a mode.
    fn highest_modes(&self, request: &Request<'_>, cutoff: f64) -> Point;

    fn terms(&self, request: &Request<'_>, cutoff: f64) -> Terms;
}

impl ExactSum<'_> {
    /// The distance within which pairs are skipped, or count as one point.
    fn close_distance(&self, skipped: bool) -> f64 {
        let rule = self.near.close_pairs().filter(|rule| rule.are_skipped() == skipped);
        rule.map_or(0.0, |rule| rule.distance())
    }

    pub fn add<S: Split>(&self, split: S, sources: Sources<'_>, mut targets: Targets<'_>) {
        if sources.points.is_empty() || targets.points.is_empty() {
            return;
        }
        let brick = self.cell.brick([sources.points, targets.points]);
        let farthest = self.cell.farthest(&brick);
        let min_distance = self.close_distance(true);
        let kappa = self.splitting.kappa();
        if kappa * farthest > SCREENED_FOR_EWALD {
            /// Beyond this many screening lengths the kernel underflows.
            const UNDERFLOW: f64 = 750.0;
            let range = farthest.max(min_distance) + (2.0 - self.accuracy.ln()) / kappa;
            return self.add_pairs(&[self.near], range.min(UNDERFLOW / kappa), sources, targets);
        }

        let signature = self.near.signature();
        let request = Request {
            splitting: self.splitting,
            cell: self.cell,
            brick,
            derivatives: signature.source_order() + signature.target_order(),
            accuracy: self.accuracy * (-kappa * farthest).exp(),
            min_distance,
            simd: self.near.simd(),
        };
        let counts = [sources.points.len(), targets.points.len()];
        let highest_modes = |cutoff: f64| split.highest_modes(&request, cutoff);
        let (cutoff, _) = cheapest(self.cell, &brick, counts, S::PAIR, highest_modes);
        let cutoff = cutoff.max(2.0 * min_distance);
        let terms = split.terms(&request, cutoff);

        let of_all_pairs = self.near.with_close_pairs(None);
        let mut near = vec![of_all_pairs.exactly(&*terms.near)];
        near.extend(terms.near_lacks_whole.then_some(self.near));
        self.add_pairs(&near, cutoff, sources, targets.reborrow());
        let is_solenoidal = self.splitting.is_stokeslet();
        terms.modes.add(self.near, terms.mean, is_solenoidal, sources, targets.reborrow());
        if let Some(kernel) = &terms.everywhere {
            let near = of_all_pairs.exactly(&**kernel);
            near.sum(sources.points, sources.strengths, targets.points, targets.values);
        }
    }

    /// Whether one pair takes less than about a second, and little memory.
    pub fn is_affordable(cell: &UnitCell, brick: &Brick) -> bool {
        const MOST_MODES: f64 = 1e9;
        let highest_modes = |cutoff| prolate::highest_modes(cell, brick, f64::EPSILON, cutoff);
        cheapest(cell, brick, [1, 1], Prolate::PAIR, highest_modes).1 <= MOST_MODES
    }

    /// Adds the sums of some kernels over the copies within a cutoff.
    fn add_pairs(
        &self,
        kernels: &[NearField<'_>],
        cutoff: f64,
        sources: Sources<'_>,
        targets: Targets<'_>,
    ) {
        let Targets { points, mut values, .. } = targets;
        let dimension = points.width();
        let rounding = self.close_distance(false);
        let add_to = |(target, values): (&[f64], &mut [f64])| {
            // The target is the origin of these.
            let mut places = Vec::new();
            let mut strengths = Vec::new();
            for (row, source) in sources.points.iter().enumerate() {
                let displacement = plus(padded(source), -1.0, padded(target));
                self.cell.for_each_image(displacement, cutoff, |image| {
                    let is_target = dot(image, image) <= rounding * rounding;
                    let place = if is_target { [0.0; 3] } else { image };
                    place[..dimension].iter().for_each(|&x| places.push(x));
                    sources.strengths.row(row).iter().for_each(|&own| strengths.push(own));
                });
                if places.len() < BATCH * dimension && row + 1 < sources.points.len() {
                    continue;
                }
                for near in kernels {
                    near.sum(
                        Rows::new(&places, dimension),
                        Rows::new(&strengths, sources.strengths.width()),
                        Rows::single(&[0.0; 3][..dimension]),
                        RowsMut::single(values),
                    );
                }
                places.clear();
                strengths.clear();
            }
        };
        let rows: Vec<_> = points.iter().zip(values.iter_mut()).collect();
        rows.into_par_iter().filter(|_| !self.near.is_interrupted()).for_each(add_to);
    }
}

/// The cutoff that takes the least time for so many sources and targets, and that time in modes at a point.
fn cheapest(
    cell: &UnitCell,
    brick: &Brick,
    counts: [usize; 2],
    pair: f64,
    highest_modes: impl Fn(f64) -> Point,
) -> (f64, f64) {
    let [sources, targets] = counts.map(|count| count as f64);
    let timed = |cutoff: f64| {
        let steps = || cell.periods().map(|period| 1.6 * cutoff / period.side);
        // A point always has its own copies.
        let own: f64 = steps().map(|steps| steps.max(1.0)).product();
        let pairs = targets * (sources * steps().product::<f64>() + own);
        let in_box: f64 = highest_modes(cutoff).iter().map(|highest| 2.0 * highest + 1.0).product();
        let modes = 0.3 * in_box;
        (cutoff, pair * pairs + modes * (sources + targets + time::EXACT_MODE))
    };
    let widest = 4.0 * cell.farthest(brick);
    let all = (0..100).map(|step| timed(widest * 0.85_f64.powi(step)));
    all.min_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default()
}
