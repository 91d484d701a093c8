//! The pairs that are within the reach of either point.
//!
//! For each run of targets, the [`Hierarchy`] gives the runs of sources that meet its box. Those of their points that do so too
//! are *candidates*, and each target is tested against rows of them. That is in `f32`, about the middle of the box, so a few
//! pairs that are out of reach come too.

use crate::hierarchy::{Hierarchy, LONGEST_RUN};
use fmm_core::set_bits;
use fmm_periodic::{Point, plus};
use fmm_simd::{Isa, SingleRow, Wide};
use std::ops::Range;

/// The numbers in a row.
const ROW: usize = size_of::<SingleRow>() / size_of::<f32>();

/// Rounding to `f32` moves no distance by more than this share of itself and of the targets' box.
const ROUNDING: f64 = 1e-6;

/// Lengths are this much longer in a search, so that its rounding loses no pair.
const MARGIN: f64 = 1.0 + 1e-6;

/// How far from a point its pairs are looked for.
#[derive(Clone, Copy)]
pub(crate) struct Reach {
    /// Pairs within this distance are wanted whatever their lengths.
    pub least: f64,
    /// How far rounding may have moved a point.
    pub rounding: f64,
}

impl Reach {
    /// That of a point with some softening length.
    #[inline]
    pub fn of(self, length: f64) -> f64 {
        MARGIN * length.max(self.least) + self.rounding
    }
}

/// Some targets, and which sources they look for.
#[derive(Clone, Copy)]
pub(crate) struct Query<'a> {
    pub targets: &'a Hierarchy,
    pub run: usize,
    pub sources: &'a Hierarchy,
    /// That of the sources' copies.
    pub shift: Point,
    pub reach: Reach,
    /// Whether the targets are those sources, and each looks only at the ones after it.
    pub only_later: bool,
}

/// Coordinates and a reach, for a row of points.
type Points = [SingleRow; 4];

/// What takes points to `f32`.
#[derive(Clone, Copy)]
struct Frame {
    origin: Point,
    scale: f64,
    /// With room for the rounding to `f32`.
    reach: Reach,
}

impl Frame {
    /// Sets rows of the points at some places. Spare lanes have any numbers.
    #[inline(always)]
    fn convert<S: Isa>(&self, isa: S, from: &Hierarchy, places: Range<usize>, to: &mut [Points]) {
        let scale = isa.splat(self.scale);
        for (rows, first) in to.iter_mut().zip(places.clone().step_by(ROW)) {
            for axis in 0..3 {
                let origin = isa.splat(self.origin[axis]);
                let column = isa.vectors(&from.coordinates[axis][first..][..ROW]);
                for (vector, &x) in column.iter().enumerate() {
                    ((x - origin) * scale).store_narrowed(&mut rows[axis].0[vector * S::LANES..]);
                }
            }
            for (vector, &length) in isa.vectors(&from.lengths[first..][..ROW]).iter().enumerate() {
                (length * scale).store_narrowed(&mut rows[3].0[vector * S::LANES..]);
            }
        }
    }

    /// The squared reaches of a row of lengths.
    #[inline(always)]
    fn limits<S: Isa>(&self, lengths: Wide<S, f32>) -> Wide<S, f32> {
        let lengths = lengths.at_least(self.scale * self.reach.least);
        let rounding = lengths.constant(self.scale * self.reach.rounding);
        let reaches = lengths.scale_add(MARGIN + ROUNDING, rounding);
        reaches * reaches
    }
}

/// A row of candidates, and which of them are within reach of a target.
#[derive(Clone, Copy, Default)]
struct Hit {
    target: u32,
    lanes: u32,
}

/// One thread's memory for a search.
#[derive(Default)]
pub(crate) struct Search {
    waiting: Vec<(usize, usize)>,
    runs: Vec<usize>,
    /// The places of the candidates.
    candidates: Vec<u32>,
    /// Their coordinates, and squared reaches.
    rows: Vec<Points>,
    /// The places of a target and a source.
    pub pairs: Vec<[u32; 2]>,
}

impl Search {
    /// Replaces the pairs by those of a query.
    #[inline(always)]
    pub fn find<S: Isa>(&mut self, isa: S, query: Query<'_>) {
        let Query { targets, run, sources, shift, only_later, .. } = query;
        let extent = targets.extent(run);
        let first_run = if only_later { run + 1 } else { 0 };
        self.pairs.clear();
        self.candidates.clear();
        self.runs.clear();
        self.runs.extend(only_later.then_some(run));
        let shifted = extent.shifted(-1.0, shift);
        sources.find_runs(isa, &shifted, first_run, &mut self.waiting, &mut self.runs);
        if self.runs.is_empty() {
            return;
        }

        let reaches = self.runs.iter().map(|&run| sources.extent(run).reach);
        let girth = extent.girth();
        let sides = plus(extent.high, -1.0, extent.low);
        let origin = plus(extent.low, 0.5, sides);
        // The middle is itself rounded.
        let off_centre = f64::EPSILON * origin.iter().map(|x| x.abs()).sum::<f64>();
        let rounding = query.reach.rounding + ROUNDING * girth + off_centre;
        let size = girth + rounding + reaches.fold(extent.reach, f64::max);
        let scale = size.max(f64::MIN_POSITIVE).recip();
        let frame = Frame { origin, scale, reach: Reach { rounding, ..query.reach } };

        let half_sides = sides.map(|side| 0.5 * scale * side);
        let limit = (scale * frame.reach.of(extent.reach) * (1.0 + ROUNDING)).powi(2);
        let of_copies = Frame { origin: plus(origin, -1.0, shift), ..frame };
        self.find_candidates(isa, sources, &of_copies, half_sides, limit);
        self.find_pairs(isa, query, &frame);
    }

    /// Lists the points of the runs that are within reach of a box about the origin, whose own squared reach is a limit.
    #[inline(always)]
    fn find_candidates<S: Isa>(
        &mut self,
        isa: S,
        sources: &Hierarchy,
        frame: &Frame,
        half_sides: Point,
        limit: f64,
    ) {
        let mut points = [Points::default(); LONGEST_RUN / ROW];
        for &run in &self.runs {
            let places = sources.places(run..run + 1);
            frame.convert(isa, sources, places.clone(), &mut points);
            let most = self.candidates.len() + places.len();
            self.rows.resize(self.rows.len().max(most.div_ceil(ROW)), Points::default());
            for (points, first) in points.iter_mut().zip(places.clone().step_by(ROW)) {
                let limits = frame.limits(isa.wide(points[3]));
                points[3] = limits.row();
                let mut room = limits.at_least(limit);
                for axis in 0..3 {
                    let gap = isa.wide(points[axis]).abs() + -half_sides[axis];
                    let gap = gap.zero_below(0.0, gap);
                    room = gap.neg_mul_add(gap, room);
                }
                for lane in set_bits(not_negative(room) & first_lanes(places.end - first)) {
                    let place = self.candidates.len();
                    for (to, from) in self.rows[place / ROW].iter_mut().zip(&*points) {
                        to.0[place % ROW] = from.0[lane % ROW];
                    }
                    self.candidates.push((first + lane) as u32);
                }
            }
        }
    }

    /// Lists the pairs of a target and a candidate.
    #[inline(always)]
    fn find_pairs<S: Isa>(&mut self, isa: S, query: Query<'_>, frame: &Frame) {
        let places = query.targets.places(query.run..query.run + 1);
        let mut targets = [Points::default(); LONGEST_RUN / ROW];
        frame.convert(isa, query.targets, places.clone(), &mut targets);
        for points in &mut targets[..places.len().div_ceil(ROW)] {
            points[3] = frame.limits(isa.wide(points[3])).row();
        }

        let mut hits = [Hit::default(); LONGEST_RUN];
        for (row, (candidates, points)) in self.candidates.chunks(ROW).zip(&self.rows).enumerate() {
            let present = first_lanes(candidates.len());
            // The targets themselves are the first candidates, if they are any.
            let is_own = query.only_later && row * ROW < places.len();
            let count = if is_own { places.len().min((row + 1) * ROW) } else { places.len() };
            let mut found = 0;
            for target in 0..count {
                let own = &targets[target / ROW];
                let limits = isa.wide(points[3]);
                let limit = own[3].0[target % ROW];
                let mut room = limits.if_less(limit.into(), limits.filled(limit), limits);
                for axis in 0..3 {
                    let step = isa.wide_splat(own[axis].0[target % ROW]) - isa.wide(points[axis]);
                    room = step.neg_mul_add(step, room);
                }
                let is_among = is_own && target >= row * ROW;
                let later = if is_among { !1 << (target % ROW) } else { u32::MAX };
                let lanes = not_negative(room) & present & later;
                // A branch here would often be mispredicted.
                hits[found % LONGEST_RUN] = Hit { target: (places.start + target) as u32, lanes };
                found += usize::from(lanes != 0);
            }
            for &Hit { target, lanes } in &hits[..found] {
                set_bits(lanes).for_each(|lane| self.pairs.push([target, candidates[lane]]));
            }
        }
    }
}

/// A bit for each such lane.
#[inline(always)]
fn not_negative<S: Isa>(numbers: Wide<S, f32>) -> u32 {
    let [low, high] = numbers.bits_from(0.0);
    u32::from(low) | u32::from(high) << u16::BITS
}

/// A bit for each of so many lanes, which is at least one.
#[inline(always)]
fn first_lanes(count: usize) -> u32 {
    u32::MAX >> ROW.saturating_sub(count)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Order;
    use fmm_core::{Rows, Simd};
    use fmm_periodic::{dot, padded};
    use fmm_simd::dispatch;
    use std::collections::BTreeSet;

    const REACH: Reach = Reach { least: 0.0, rounding: 0.0 };

    /// The indices of each target and source that a search gives.
    fn found(simd: Simd, points: &Hierarchy, shift: Point) -> Vec<[u32; 2]> {
        let only_later = shift == [0.0; 3];
        let mut search = Search::default();
        let mut pairs = Vec::new();
        for run in 0..points.runs() {
            let query =
                Query { targets: points, run, sources: points, shift, reach: REACH, only_later };
            dispatch!(simd, |isa| search.find(isa, query));
            for places in &search.pairs {
                let [a, b] = places.map(|place| points.indices[place as usize]);
                pairs.push(if only_later { [a.min(b), a.max(b)] } else { [a, b] });
            }
        }
        pairs
    }

    /// Clusters of many sizes lie far from the origin, and the lengths in each vary 1,000-fold.
    #[test]
    fn it_finds_each_pair_within_reach_once() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut points = Vec::new();
        let mut lengths = Vec::new();
        for (size, count) in [(1.0, 1500), (1e-3, 500), (1e-9, 400), (0.0, 150)] {
            for _ in 0..count {
                points.extend([(); 3].map(|()| 1000.0 + size * rng.f64()));
                lengths.push(0.3 * size * 1e-3_f64.powf(rng.f64()));
            }
        }
        let points = Rows::new(&points, 3);
        let order = Order::of(points).unwrap();
        let hierarchy = Hierarchy::new(points, &lengths, order, |length| REACH.of(length));

        for shift in [[0.0; 3], [0.5, 0.25, -0.75]] {
            let is_within = |&[a, b]: &[usize; 2]| {
                let step = plus(padded(points.row(a)), -1.0, padded(points.row(b)));
                let step = plus(step, -1.0, shift);
                (a < b || shift != [0.0; 3])
                    && dot(step, step) <= lengths[a].max(lengths[b]).powi(2)
            };
            let all = (0..points.len()).flat_map(|a| (0..points.len()).map(move |b| [a, b]));
            let wanted: BTreeSet<_> =
                all.filter(is_within).map(|two| two.map(|own| own as u32)).collect();
            assert!(wanted.len() > 100);
            for simd in Simd::available() {
                let pairs = found(simd, &hierarchy, shift);
                let distinct: BTreeSet<_> = pairs.iter().copied().collect();
                assert_eq!(distinct.len(), pairs.len(), "{simd}");
                assert!(distinct.is_superset(&wanted), "{simd}");
                assert!(pairs.len() < 2 * wanted.len(), "{} for {}", pairs.len(), wanted.len());
            }
        }
    }
}
