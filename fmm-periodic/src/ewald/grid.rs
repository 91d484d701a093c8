//! A grid of bins that are at least a cutoff wide.
//!
//! Bins tile the brick, and are numbered with the first axis fastest. So a row of neighbours is one run of points. Across a
//! wall of a skewed cell the rows are offset by a part of a bin.

use crate::calibration::error::EMPTY_SHARE;
use crate::cell::{Brick, UnitCell};
use crate::point::{Point, dot, floor, padded, plus, widened};
use fmm_core::{Rows, Vector, parallel_zeros};
use rayon::prelude::*;
use std::ops::Range;

/// Points in a parallel piece of work.
pub(super) const CHUNK: usize = 4096;

/// The bins of a brick.
#[derive(Clone, Debug)]
pub struct BinGrid {
    pub(super) cell: UnitCell,
    pub(super) cutoff: f64,
    low: Point,
    sides: Point,
    pub(super) counts: [usize; 3],
    /// By axis: the cutoff in bins, a little short so that rounding adds none.
    reaches: Point,
    /// The same, rounded up.
    steps: [i64; 3],
}

/// How points fill their bins.
#[derive(Clone, Copy, Debug)]
pub struct Occupancy {
    /// The pairs within bins, over those of evenly spread points.
    pub crowding: f64,
    /// Whether the targets are the sources, and few bins are empty.
    pub is_even: bool,
    /// The sources and any other targets.
    pub points: f64,
}

/// Some bins of a row, as they lie around another.
pub(super) struct Run {
    pub(super) bins: Range<usize>,
    pub(super) shift: Point,
}

/// A bin along one axis, in some copy of the brick.
#[derive(Clone, Copy)]
struct Step {
    bin: usize,
    shift: Point,
}

impl Occupancy {
    /// From the sources in each bin, and the targets unless they are the same.
    pub fn new(sources: &[f64], targets: Option<&[f64]>) -> Self {
        let total = |counts: &[f64]| counts.iter().sum::<f64>();
        let bins = sources.len() as f64;
        let pairs: f64 = sources.iter().zip(targets.unwrap_or(sources)).map(|(a, b)| a * b).sum();
        let own = if targets.is_none() { total(sources) } else { 0.0 };
        let even = total(sources) * total(targets.unwrap_or(sources)) / bins;
        let empty = sources.iter().filter(|&&count| count == 0.0).count() as f64;
        Self {
            crowding: ((pairs - own) / even.max(1.0)).max(1.0),
            is_even: targets.is_none() && empty <= EMPTY_SHARE * bins,
            points: (total(sources) + targets.map_or(0.0, total)).max(1.0),
        }
    }
}

impl BinGrid {
    pub(super) fn new(cell: &UnitCell, brick: &Brick, cutoff: f64) -> Self {
        /// A bin may be narrower than the cutoff by this share.
        const ROUNDING: f64 = 1e-12;
        let lengths = brick.sides();
        let counts = lengths.map(|length| ((length / cutoff * (1.0 + ROUNDING)) as usize).max(1));
        let sides: Point = std::array::from_fn(|axis| match cell.axes[axis].is_present {
            true => lengths[axis] / counts[axis] as f64,
            false => cutoff,
        });
        let reaches = sides.map(|side| cutoff / side * (1.0 - 1e3 * ROUNDING));
        let steps = reaches.map(|reach| reach.ceil() as i64);
        Self { cell: cell.clone(), cutoff, low: brick.low, sides, counts, reaches, steps }
    }

    pub(super) fn count(&self) -> f64 {
        self.counts.iter().map(|&count| count as f64).product()
    }

    /// The share of evenly spread points that a cube of the cutoff's side holds, with their copies.
    pub(super) fn share_of_cube(&self) -> f64 {
        let share = |axis: usize| match self.cell.axes[axis].period {
            Some(_) => self.reaches[axis],
            None => self.reaches[axis].min(1.0),
        };
        (0..3).map(share).product::<f64>() / self.count()
    }

    /// Nearly the largest cutoff that has the same neighbours along the periodic axes.
    pub(super) fn widest_cutoff(&self) -> f64 {
        /// Forces jump at the cutoff. A crystal may have pairs just a bin apart, which rounding would put on either side of it.
        const SHORT_OF_A_BIN: f64 = 0.999_938;
        let periodic = (0..3).filter(|&axis| self.cell.axes[axis].period.is_some());
        let widest = periodic.map(|axis| self.sides[axis] * self.reaches[axis].ceil());
        SHORT_OF_A_BIN * widest.fold(f64::MAX, f64::min).clamp(self.cutoff, 2.0 * self.cutoff)
    }

    /// About how many bins each one meets.
    pub(super) fn neighbours(&self) -> f64 {
        let along = |axis: usize| match self.cell.axes[axis].period {
            Some(_) => 1.0 + 2.0 * self.reaches[axis].ceil(),
            None => 3.0 - 2.0 / self.counts[axis] as f64,
        };
        (0..3).map(along).product()
    }

    /// How many layers there are along the last axis.
    pub fn layers(&self) -> usize {
        self.counts[2]
    }

    /// How many bins a layer has.
    pub fn layer_len(&self) -> usize {
        self.counts[0] * self.counts[1]
    }

    /// The layers that act on one. Those of a `mutual` sum are itself and later ones. Some may come twice.
    pub fn layers_around(&self, layer: usize, mutual: bool) -> impl Iterator<Item = usize> {
        let mut span = self.span(2, layer, [0.0; 3]);
        if mutual {
            span.start = layer as i64;
        }
        span.take(self.counts[2]).map(|place| self.step(2, place, [0.0; 3]).bin)
    }

    /// The bin of each point.
    pub fn keys(&self, points: Rows<'_>) -> Vec<u32> {
        let scales = self.sides.map(f64::recip);
        let mut keys = parallel_zeros::<u32>(points.len());
        keys.par_chunks_mut(CHUNK).enumerate().for_each(|(chunk, keys)| {
            let own = points.slice(chunk * CHUNK..chunk * CHUNK + keys.len());
            for (key, point) in keys.iter_mut().zip(own.iter()) {
                let place = self.cell.in_frame(padded(point));
                let bin = |axis: usize| {
                    /// The last bits of its sum with a number are the nearest whole one.
                    const WHOLE: f64 = 1.5 * (1_u64 << 52) as f64;
                    let middle = (place[axis] - self.low[axis]) * scales[axis] - 0.5;
                    ((middle + WHOLE).to_bits() as i32).max(0).min(self.counts[axis] as i32 - 1)
                        as u32
                };
                *key = (bin(2) * self.counts[1] as u32 + bin(1)) * self.counts[0] as u32 + bin(0);
            }
        });
        keys
    }

    /// How many of some points each bin holds.
    pub fn histogram(&self, points: Rows<'_>) -> Vec<f64> {
        let mut counts = vec![0.0; self.counts.iter().product()];
        self.keys(points).into_iter().for_each(|key| counts[key as usize] += 1.0);
        counts
    }

    fn place(&self, bin: usize) -> [usize; 3] {
        let row = bin / self.counts[0];
        [bin % self.counts[0], row % self.counts[1], row / self.counts[1]]
    }

    /// Whether a bin may be within the cutoff of another copy of the brick.
    pub(super) fn is_near_wall(&self, bin: usize) -> bool {
        let is_near = |(axis, place): (usize, usize)| {
            let from_wall = place.min(self.counts[axis] - 1 - place);
            self.cell.axes[axis].period.is_some() && (from_wall as i64) < self.steps[axis]
        };
        self.place(bin).into_iter().enumerate().any(is_near)
    }

    pub(super) fn center(&self, bin: usize) -> Vector {
        let place = self.place(bin);
        let middle = |axis: usize| match self.cell.axes[axis].is_present {
            true => self.low[axis] + (place[axis] as f64 + 0.5) * self.sides[axis],
            false => 0.0,
        };
        widened(self.cell.out_of_frame(std::array::from_fn(middle)))
    }

    /// The places along an axis that are within the cutoff of a bin, in a line of bricks with some shift.
    #[inline]
    fn span(&self, axis: usize, bin: usize, shift: Point) -> Range<i64> {
        let own = &self.cell.axes[axis];
        let offset = dot(own.direction, shift);
        let span = if offset == 0.0 {
            bin as i64 - self.steps[axis]..bin as i64 + self.steps[axis] + 1
        } else {
            let place = bin as f64 - offset / self.sides[axis];
            floor(place - self.reaches[axis])..floor(place + 1.0 + self.reaches[axis]) + 1
        };
        match own.period {
            Some(_) => span,
            None => span.start.max(0)..span.end.min(self.counts[axis] as i64),
        }
    }

    /// The bin at such a place.
    #[inline]
    fn step(&self, axis: usize, place: i64, shift: Point) -> Step {
        let count = self.counts[axis] as i64;
        match self.cell.axes[axis].period.filter(|_| !(0..count).contains(&place)) {
            Some(period) => Step {
                bin: place.rem_euclid(count) as usize,
                shift: plus(shift, place.div_euclid(count) as f64, period.vector),
            },
            None => Step { bin: place as usize, shift },
        }
    }

    /// Visits the bins within the cutoff of one. With `later_half`, those are the ones after it, which have each pair of
    /// bins once.
    #[inline]
    pub(super) fn for_each_run(&self, bin: usize, later_half: bool, mut visit: impl FnMut(Run)) {
        let own = self.place(bin).map(|place| place as i64);
        for z in self.span(2, own[2] as usize, [0.0; 3]).filter(|&z| !later_half || z >= own[2]) {
            let layer = self.step(2, z, [0.0; 3]);
            let is_own_layer = later_half && z == own[2];
            for y in
                self.span(1, own[1] as usize, layer.shift).filter(|&y| !is_own_layer || y >= own[1])
            {
                let row = self.step(1, y, layer.shift);
                let first = (layer.bin * self.counts[1] + row.bin) * self.counts[0];
                let mut span = self.span(0, own[0] as usize, row.shift);
                if is_own_layer && y == own[1] {
                    span.start = own[0] + 1;
                }
                while !span.is_empty() {
                    let Step { bin, shift } = self.step(0, span.start, row.shift);
                    let len = (self.counts[0] - bin).min((span.end - span.start) as usize);
                    visit(Run { bins: first + bin..first + bin + len, shift });
                    span.start += len as i64;
                }
            }
        }
    }
}
