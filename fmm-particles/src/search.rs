//! The pairs that are within the reach of either point.
//!
//! Points come in an order that keeps neighbours together, as a tree's does. So no new tree is sorted: each run of 16 has a
//! box, each 16 boxes have another, and one step tests all 16.

use crate::pair::End;
use fmm_core::{Row, Rows, TILE, set_bits, with_room};
use fmm_periodic::{Point, dot, padded, plus};
use fmm_simd::{Isa, SingleRow};
use rayon::prelude::*;

/// Runs in a parallel piece of work.
const CHUNK: usize = 256;

/// Sixteen points.
#[derive(Clone, Copy, Default)]
struct Run {
    places: [Row; 3],
    reaches: Row,
    indices: [u32; TILE],
    /// A bit for each lane that has one.
    lanes: u32,
}

/// The box of some points, and the longest reach of any.
#[derive(Clone, Copy, Debug)]
#[expect(missing_docs, reason = "the names say it")]
pub struct Extent {
    pub low: Point,
    pub high: Point,
    pub reach: f64,
}

/// Sixteen of those.
#[derive(Clone, Copy)]
struct Extents {
    low: [Row; 3],
    high: [Row; 3],
    reaches: Row,
}

/// A source within reach of a target. Their places count the lanes of all runs.
#[derive(Clone, Copy)]
pub(crate) struct Found {
    pub target: End,
    pub source: End,
    /// From the source's copy.
    pub displacement: Point,
}

/// Some targets, and which sources they look for.
#[derive(Clone, Copy)]
pub(crate) struct Query<'a> {
    pub targets: &'a Hierarchy,
    pub run: usize,
    /// That of the sources' copies.
    pub shift: Point,
    /// Whether the targets are those sources, and each looks only at the ones after it.
    pub only_later: bool,
}

/// Memory for a search.
#[derive(Default)]
pub(crate) struct Finds {
    pub pairs: Vec<Found>,
    /// The places of the sources that are within reach of the targets' box.
    sources: Vec<usize>,
    /// Boxes to look into, by level and place.
    waiting: Vec<(usize, usize)>,
}

/// Runs of points under a hierarchy of boxes.
pub(crate) struct Hierarchy {
    runs: Vec<Run>,
    /// From those of the runs up to a single sixteen.
    levels: Vec<Vec<Extents>>,
}

impl Extent {
    /// That of no points.
    pub const NONE: Self =
        Self { low: [f64::INFINITY; 3], high: [f64::NEG_INFINITY; 3], reach: 0.0 };

    /// That of one.
    #[inline]
    pub fn of(point: Point, reach: f64) -> Self {
        Self { low: point, high: point, reach }
    }

    /// That of the points of both.
    #[inline]
    #[must_use]
    pub fn joined(self, other: Self) -> Self {
        let least = |a: f64, b: f64| if a < b { a } else { b };
        let most = |a: f64, b: f64| if a > b { a } else { b };
        Self {
            low: std::array::from_fn(|axis| least(self.low[axis], other.low[axis])),
            high: std::array::from_fn(|axis| most(self.high[axis], other.high[axis])),
            reach: most(self.reach, other.reach),
        }
    }

    /// The same for a copy.
    #[inline]
    #[must_use]
    pub fn shifted(self, times: f64, shift: Point) -> Self {
        Self { low: plus(self.low, times, shift), high: plus(self.high, times, shift), ..self }
    }

    /// Whether any point of one may be within reach of any of the other.
    #[inline]
    pub fn meets(&self, other: &Self) -> bool {
        let gap = |axis: usize| {
            (self.low[axis] - other.high[axis]).max(other.low[axis] - self.high[axis])
        };
        (0..3).all(|axis| gap(axis) <= self.reach.max(other.reach))
    }

    /// The lanes of some boxes that it meets.
    #[inline(always)]
    fn meets_lanes<S: Isa>(&self, isa: S, low: &[Row; 3], high: &[Row; 3], reaches: Row) -> u32 {
        let zero = isa.wide_splat(0.0);
        let mut square = zero;
        for axis in 0..3 {
            let below = isa.wide(low[axis]) - isa.wide_splat(self.high[axis]);
            let above = isa.wide_splat(self.low[axis]) - isa.wide(high[axis]);
            let gap = below.if_less(0.0, above.if_less(0.0, zero, above), below);
            square = gap.mul_add(gap, square);
        }
        let reaches = isa.wide(reaches);
        let reach = reaches.if_less(self.reach, isa.wide_splat(self.reach), reaches);
        // Rounding keeps the signs, and `f32` has a step that collects them.
        let mut signs = SingleRow::default();
        for (vector, own) in (reach * reach - square).vectors().iter().enumerate() {
            own.store_narrowed(&mut signs.0[vector * S::LANES..]);
        }
        isa.wide(signs).bits_from(0.0)[0].into()
    }
}

impl Run {
    fn extent(&self) -> Extent {
        let least =
            |row: Row| row.0.into_iter().fold(f64::INFINITY, |a, b| if a < b { a } else { b });
        let most =
            |row: Row| row.0.into_iter().fold(f64::NEG_INFINITY, |a, b| if a > b { a } else { b });
        Extent {
            low: self.places.map(least),
            high: self.places.map(most),
            reach: most(self.reaches),
        }
    }

    #[inline(always)]
    fn point(&self, lane: usize) -> Extent {
        Extent::of(std::array::from_fn(|axis| self.places[axis].0[lane]), self.reaches.0[lane])
    }
}

impl Extents {
    fn new(each: &[Extent]) -> Self {
        let row = |number: &dyn Fn(&Extent) -> f64| {
            Row(std::array::from_fn(|lane| number(each.get(lane).unwrap_or(&Extent::NONE))))
        };
        Self {
            low: [0, 1, 2].map(|axis| row(&|extent| extent.low[axis])),
            high: [0, 1, 2].map(|axis| row(&|extent| extent.high[axis])),
            reaches: row(&|extent| extent.reach),
        }
    }

    #[inline(always)]
    fn lane(&self, lane: usize) -> Extent {
        let [low, high] =
            [&self.low, &self.high].map(|rows| std::array::from_fn(|axis| rows[axis].0[lane]));
        Extent { low, high, reach: self.reaches.0[lane] }
    }
}

/// The rows of some points, reordered so that runs have smaller boxes. A tree leaves the points of a leaf in any order.
fn tightened(points: Rows<'_>) -> Vec<u32> {
    /// So many points are sorted together, into a grid of 8 × 8 × 8 along Morton's curve.
    const GROUP: usize = 32 * TILE;
    const SPREAD_BITS: [usize; 8] = [0, 1, 8, 9, 64, 65, 72, 73];
    let mut rows = vec![0; points.len()];
    for (group, rows) in rows.chunks_mut(GROUP).enumerate() {
        let own = points.slice(group * GROUP..group * GROUP + rows.len());
        let extent = own
            .iter()
            .map(|point| Extent::of(padded(point), 0.0))
            .fold(Extent::NONE, Extent::joined);
        let scales = plus(extent.high, -1.0, extent.low).map(|side| 8.0 / side);
        let mut keys = [0; GROUP];
        let mut starts = [0; 8 * 8 * 8 + 1];
        for (key, point) in keys.iter_mut().zip(own.iter()) {
            let place = plus(padded(point), -1.0, extent.low);
            *key = (0..3)
                .map(|axis| {
                    SPREAD_BITS[((place[axis] * scales[axis]) as u8).min(7) as usize] << axis
                })
                .sum();
            starts[*key + 1] += 1;
        }
        (1..starts.len()).for_each(|key| starts[key] += starts[key - 1]);
        for (row, &key) in keys[..rows.len()].iter().enumerate() {
            rows[starts[key]] = (group * GROUP + row) as u32;
            starts[key] += 1;
        }
    }
    rows
}

impl Hierarchy {
    /// That of some points, taken in an order, each with its reach.
    pub fn new(points: Rows<'_>, order: &[u32], reach: impl Fn(usize) -> f64 + Sync) -> Self {
        let width = points.width();
        let count = order.len().div_ceil(TILE);
        let mut runs = with_room(count);
        runs.par_extend(rayon::iter::repeat_n(Run::default(), count));
        runs.par_chunks_mut(CHUNK).zip(order.par_chunks(CHUNK * TILE)).for_each(|(runs, order)| {
            let mut sorted = vec![0.0; order.len() * width];
            points.gather_scattered(order, &mut sorted);
            for (run, places) in
                runs.iter_mut().zip(tightened(Rows::new(&sorted, width)).chunks(TILE))
            {
                run.lanes = (1 << places.len()) - 1;
                for lane in 0..TILE {
                    let own = places[lane.min(places.len() - 1)] as usize;
                    let point = padded(&sorted[own * width..][..width]);
                    (0..3).for_each(|axis| run.places[axis].0[lane] = point[axis]);
                    run.reaches.0[lane] = reach(order[own] as usize);
                    run.indices[lane] = order[own];
                }
            }
        });
        let mut extents: Vec<_> = runs.par_iter().with_min_len(CHUNK).map(Run::extent).collect();
        let mut levels = Vec::new();
        while levels.is_empty() || extents.len() > 1 {
            levels.push(extents.chunks(TILE).map(Extents::new).collect());
            extents = extents
                .chunks(TILE)
                .map(|some| some.iter().copied().fold(Extent::NONE, Extent::joined))
                .collect();
        }
        Self { runs, levels }
    }

    fn extent(&self, run: usize) -> Extent {
        self.levels[0][run / TILE].lane(run % TILE)
    }

    /// Replaces the pairs of the finds by those of a query.
    #[inline(always)]
    pub fn find<S: Isa>(&self, isa: S, query: Query<'_>, finds: &mut Finds) {
        /// Rounding to `f32` moves no distance by more than this share of itself and of the targets' box.
        const ROUNDING: f64 = 1e-6;
        let own = &query.targets.runs[query.run];
        let extent = query.targets.extent(query.run).shifted(-1.0, query.shift);
        finds.pairs.clear();
        let longest_reach = self.find_sources(isa, &extent, query, finds);
        if finds.sources.is_empty() {
            return;
        }

        // Pairs are sifted in `f32`, from a corner of the targets' box, and those that remain are measured in `f64`.
        let size = plus(extent.high, -1.0, extent.low).into_iter().fold(0.0, f64::max);
        let scale = (size + longest_reach).max(f64::MIN_POSITIVE).recip();
        let origin = plus(extent.low, 1.0, query.shift);
        let targets =
            [0, 1, 2].map(|axis| own.places[axis].0.map(|x| ((x - origin[axis]) * scale) as f32));
        let mut sources = [SingleRow::default(); 3];
        let mut reaches = SingleRow::default();
        for places in finds.sources.chunks(reaches.0.len()) {
            for (lane, place) in places.iter().enumerate() {
                let source = self.runs[place / TILE].point(place % TILE);
                for axis in 0..3 {
                    sources[axis].0[lane] = ((source.low[axis] - extent.low[axis]) * scale) as f32;
                }
                let reach = extent.joined(source).reach;
                reaches.0[lane] = ((reach + ROUNDING * (reach + size)) * scale) as f32;
            }
            let limits = isa.wide(reaches) * isa.wide(reaches);
            let mut candidates = [0_u32; TILE];
            for target in 0..TILE {
                let mut room = limits;
                for axis in 0..3 {
                    let step = isa.wide_splat(targets[axis][target]) - isa.wide(sources[axis]);
                    room = step.neg_mul_add(step, room);
                }
                let [low, high] = room.bits_from(0.0).map(u32::from);
                candidates[target] = low | high << TILE;
            }

            // The targets' own run comes first, if it is searched at all.
            let is_own = query.only_later && places[0] / TILE == query.run;
            let mut with_candidates = 0;
            for (target, lanes) in candidates.iter_mut().enumerate() {
                let later = if is_own { !1 << target } else { u32::MAX };
                *lanes &= later & u32::MAX >> (32 - places.len());
                with_candidates |= u32::from(*lanes != 0) << target;
            }
            for target in set_bits(with_candidates & own.lanes) {
                for source in set_bits(candidates[target]) {
                    if let Some(pair) = self.pair(query, target, places[source]) {
                        finds.pairs.push(pair);
                    }
                }
            }
        }
    }

    /// Lists the sources that meet an extent, and gives the longest reach of all.
    #[inline(always)]
    fn find_sources<S: Isa>(
        &self,
        isa: S,
        extent: &Extent,
        query: Query<'_>,
        finds: &mut Finds,
    ) -> f64 {
        let mut longest_reach = extent.reach;
        let mut first_run = 0;
        finds.sources.clear();
        if query.only_later {
            finds
                .sources
                .extend(set_bits(self.runs[query.run].lanes).map(|lane| query.run * TILE + lane));
            first_run = query.run + 1;
        }
        finds.waiting.extend((first_run < self.runs.len()).then_some((self.levels.len() - 1, 0)));
        while let Some((level, place)) = finds.waiting.pop() {
            let boxes = &self.levels[level][place];
            let first_lane =
                (first_run >> (level as u32 * TILE.ilog2())).saturating_sub(place * TILE);
            let met = extent.meets_lanes(isa, &boxes.low, &boxes.high, boxes.reaches);
            for lane in set_bits(met >> first_lane << first_lane) {
                let below = place * TILE + lane;
                if level > 0 {
                    finds.waiting.push((level - 1, below));
                    continue;
                }
                let run = &self.runs[below];
                let near =
                    extent.meets_lanes(isa, &run.places, &run.places, run.reaches) & run.lanes;
                for lane in set_bits(near) {
                    finds.sources.push(below * TILE + lane);
                }
                longest_reach = longest_reach.max(boxes.reaches.0[lane]);
            }
        }
        longest_reach
    }

    /// The target in a lane of a query's run and the source at a place, if they are within reach.
    #[inline(always)]
    fn pair(&self, query: Query<'_>, lane: usize, place: usize) -> Option<Found> {
        let targets = &query.targets.runs[query.run];
        let sources = &self.runs[place / TILE];
        let own = targets.point(lane);
        let other = sources.point(place % TILE);
        let displacement = plus(plus(own.low, -1.0, other.low), -1.0, query.shift);
        let target = End { index: targets.indices[lane] as usize, place: query.run * TILE + lane };
        let source = End { index: sources.indices[place % TILE] as usize, place };
        let is_near = dot(displacement, displacement) <= own.reach.max(other.reach).powi(2);
        is_near.then_some(Found { target, source, displacement })
    }
}
