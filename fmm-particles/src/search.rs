//! The pairs that are within the reach of either point.
//!
//! Points come in an order that keeps neighbours together, as a tree's does. So no new tree is sorted: each run of 16 has a
//! box, each 16 boxes have another, and one step tests all 16.

use fmm_core::{Row, Rows, TILE, set_bits};
use fmm_periodic::{Point, padded, plus};
use fmm_simd::{Isa, SingleRow, Wide};
use rayon::prelude::*;

/// Runs in a parallel piece of work.
const CHUNK: usize = 256;

/// Sixteen points.
#[derive(Clone, Copy)]
pub(crate) struct Run {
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

/// A source within reach of a target.
#[derive(Clone, Copy)]
pub(crate) struct Found {
    /// That of the target.
    pub lane: usize,
    pub source: u32,
    /// Without any shift.
    pub displacement: Point,
}

/// Runs of points under a hierarchy of boxes.
pub(crate) struct Hierarchy {
    pub runs: Vec<Run>,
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
        within_reach(isa, square, self.reach, reaches)
    }
}

/// The lanes whose squared distance is within either reach.
#[inline(always)]
fn within_reach<S: Isa>(isa: S, square: Wide<S>, reach: f64, reaches: Row) -> u32 {
    let reach = isa.wide(reaches).if_less(reach, isa.wide_splat(reach), isa.wide(reaches));
    let room = reach * reach - square;
    // Rounding keeps the signs, and `f32` has a step that collects them.
    let mut signs = SingleRow::default();
    for (vector, own) in room.vectors().iter().enumerate() {
        own.store_narrowed(&mut signs.0[vector * S::LANES..]);
    }
    isa.wide(signs).bits_from(0.0)[0].into()
}

impl Run {
    fn extent(&self) -> Extent {
        (0..TILE).map(|lane| self.point(lane)).fold(Extent::NONE, Extent::joined)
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
        let of_chunk = |order: &[u32]| {
            let mut sorted = vec![0.0; order.len() * width];
            points.gather_scattered(order, &mut sorted);
            let places = tightened(Rows::new(&sorted, width));
            let run = |places: &[u32]| {
                let lanes = (1 << places.len()) - 1;
                let mut run =
                    Run { places: [Row::ZERO; 3], reaches: Row::ZERO, indices: [0; TILE], lanes };
                for lane in 0..TILE {
                    let own = places[lane.min(places.len() - 1)] as usize;
                    let point = padded(&sorted[own * width..][..width]);
                    (0..3).for_each(|axis| run.places[axis].0[lane] = point[axis]);
                    run.reaches.0[lane] = reach(order[own] as usize);
                    run.indices[lane] = order[own];
                }
                run
            };
            places.chunks(TILE).map(run).collect::<Vec<_>>()
        };
        let runs = order.par_chunks(CHUNK * TILE).map(of_chunk).collect::<Vec<_>>().concat();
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

    /// The index of the point in a lane of a run, if it has one.
    pub fn indices(&self, run: usize) -> &[u32] {
        &self.runs[run].indices[..self.runs[run].lanes.count_ones() as usize]
    }

    /// Finds the sources whose copies at some shift are within reach of the targets of another hierarchy's run, or of its own.
    #[inline(always)]
    pub fn find<S: Isa>(
        &self,
        isa: S,
        (targets, run): (&Self, usize),
        shift: Point,
        skips_itself: bool,
        found: &mut Vec<Found>,
    ) {
        let own = &targets.runs[run];
        let extent = targets.levels[0][run / TILE].lane(run % TILE).shifted(-1.0, shift);
        let mut waiting = [(0, 0); 8 * TILE];
        waiting[0] = (self.levels.len() - 1, 0);
        let mut count = usize::from(!self.runs.is_empty());
        while count > 0 {
            count -= 1;
            let (level, place) = waiting[count];
            let boxes = &self.levels[level][place];
            for lane in set_bits(extent.meets_lanes(isa, &boxes.low, &boxes.high, boxes.reaches)) {
                if level > 0 {
                    waiting[count] = (level - 1, place * TILE + lane);
                    count += 1;
                    continue;
                }
                let sources = &self.runs[place * TILE + lane];
                let is_home = skips_itself && std::ptr::eq(own, sources);
                let around = boxes.lane(lane).shifted(1.0, shift);
                for target in set_bits(
                    around.meets_lanes(isa, &own.places, &own.places, own.reaches) & own.lanes,
                ) {
                    let mut square = isa.wide_splat(0.0);
                    for axis in 0..3 {
                        let step = isa.wide_splat(own.places[axis].0[target] - shift[axis])
                            - isa.wide(sources.places[axis]);
                        square = step.mul_add(step, square);
                    }
                    let near = within_reach(isa, square, own.reaches.0[target], sources.reaches);
                    for source in set_bits(near & sources.lanes & !(u32::from(is_home) << target)) {
                        let step = |axis: usize| {
                            own.places[axis].0[target] - sources.places[axis].0[source]
                        };
                        let displacement = [step(0), step(1), step(2)];
                        found.push(Found {
                            lane: target,
                            source: sources.indices[source],
                            displacement,
                        });
                    }
                }
            }
        }
    }
}
