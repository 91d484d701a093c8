//! Sorting points through the first few levels of a tree in one pass.
//!
//! Those levels do not fit in the cache, so a pass for each would take most of the tree's time.

use crate::points::{Points, Tally};
use fmm_core::{Cell, Level, Rows, zeros};
use rayon::prelude::*;
use std::ops::Range;
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering::Relaxed};

/// A grid has at most 2 to this power of boxes, so that their counts stay in the first-level cache.
const MOST_BITS: usize = 12;
/// Points in a parallel piece of work.
const CHUNK: usize = 1 << 16;
/// Points that stay in the first-level cache.
const BLOCK: usize = 512;

/// The first row of each box of a grid, and the end of the last.
#[derive(Clone, Debug, Default)]
pub(crate) struct Starts {
    level: usize,
    pub dimension: usize,
    rows: Vec<usize>,
}

impl Starts {
    /// Whether the children of a level's boxes are sorted.
    pub fn reach_below(&self, level: Level) -> bool {
        level.0 < self.level
    }

    /// How many of the rows of such a box are in each octant.
    pub fn tally(&self, level: Level, rows: Range<usize>) -> Tally {
        let mut tally = Tally::default();
        if !rows.is_empty() {
            let per_child = 1 << (self.dimension * (self.level - level.0 - 1));
            let within = self.rows.partition_point(|&start| start <= rows.start) - 1;
            let first = within - within % (per_child << self.dimension);
            let start = |octant: usize| self.rows[first + octant * per_child];
            (0..1 << self.dimension)
                .for_each(|octant| tally[octant] = start(octant + 1) - start(octant));
        }
        tally
    }
}

/// All boxes of one level of a tree, empty or not.
pub(crate) struct Grid {
    level: usize,
    /// By axis: the planes between the boxes, from −∞ to ∞. They are the centres of coarser boxes, with
    /// the same rounding.
    planes: Vec<Vec<f64>>,
    /// For each place along the first axis, its bits where they stand in a box's number.
    spread: Vec<u16>,
    root: Cell,
}

impl Grid {
    /// The finest with no more than so many boxes, if that saves a pass.
    pub fn new(root: Cell, dimension: usize, boxes: usize) -> Option<Self> {
        let level = (boxes.checked_ilog2()? as usize).min(MOST_BITS) / dimension;
        let across = 1_usize << level;
        let planes = |&center: &f64| {
            let mut planes = vec![f64::NEG_INFINITY; across + 1];
            planes[across] = f64::INFINITY;
            fill_centers(&mut planes[1..across], center, root.side);
            planes
        };
        let spread = |place: usize| {
            (0..level).map(|bit| (place as u16 >> bit & 1) << (bit * dimension)).sum()
        };
        (level > 1).then(|| Self {
            level,
            planes: root.center[..dimension].iter().map(planes).collect(),
            spread: (0..across).map(spread).collect(),
            root,
        })
    }

    /// Some points in the order of the boxes. Those of one box keep their order.
    pub fn sort(&self, points: Rows<'_>) -> Points {
        let boxes = 1 << (self.level * points.width());
        let mut numbers = zeros::<u16>(points.len());
        let count = |(chunk, numbers): (usize, &mut [u16])| {
            for (numbers, first) in numbers.chunks_mut(BLOCK).zip((chunk * CHUNK..).step_by(BLOCK))
            {
                self.locate(points.slice(first..first + numbers.len()), numbers);
            }
            let mut counts = vec![0_u32; boxes];
            numbers.iter().for_each(|&number| counts[usize::from(number)] += 1);
            counts
        };
        let mut places: Vec<_> = numbers.par_chunks_mut(CHUNK).enumerate().map(count).collect();
        let mut next = 0;
        let mut rows = vec![0; boxes + 1];
        for number in 0..boxes {
            for places in &mut places {
                next += std::mem::replace(&mut places[number], next);
            }
            rows[number + 1] = next as usize;
        }

        // Each row is written once, by one thread.
        let dimension = points.width();
        let order: Vec<_> = zeros(points.len()).into_iter().map(AtomicU32::new).collect();
        let bits: Vec<_> =
            zeros(points.len() * dimension).into_iter().map(AtomicU64::new).collect();
        let chunks = numbers.par_chunks(CHUNK).zip(places).enumerate();
        chunks.for_each(|(chunk, (numbers, mut places))| {
            for (index, &number) in (chunk * CHUNK..).zip(numbers) {
                let row = places[usize::from(number)] as usize;
                places[usize::from(number)] += 1;
                order[row].store(index as u32, Relaxed);
                for (to, x) in bits[row * dimension..].iter().zip(points.row(index)) {
                    to.store(x.to_bits(), Relaxed);
                }
            }
        });
        Points::presorted(
            bits.into_iter().map(|bits| f64::from_bits(bits.into_inner())).collect(),
            order.into_iter().map(AtomicU32::into_inner).collect(),
            Starts { level: self.level, dimension, rows },
        )
    }

    /// Sets the bits of each point's box. A point on a plane is in the upper one.
    fn locate(&self, points: Rows<'_>, numbers: &mut [u16]) {
        let last = self.spread.len() - 1;
        let scale = self.spread.len() as f64 / self.root.side;
        for (axis, planes) in self.planes.iter().enumerate() {
            let low = self.root.center[axis] - 0.5 * self.root.side;
            let stride = points.start(1) - points.start(0);
            let along = points.data()[points.start(0) + axis..].iter().step_by(stride);
            let planes = &planes[..last + 2];
            for (number, &x) in numbers.iter_mut().zip(along) {
                let mut place = usize::from(((x - low) * scale) as u16).min(last);
                if x < planes[place] || x >= planes[place + 1] {
                    place = planes[1..=last].partition_point(|&plane| plane <= x);
                }
                *number |= self.spread[place] << axis;
            }
        }
    }
}

/// Writes, in rising order, the centre of an interval and those of its halves, quarters and so on.
fn fill_centers(centers: &mut [f64], center: f64, side: f64) {
    let (lower, rest) = centers.split_at_mut(centers.len() / 2);
    if let Some((middle, upper)) = rest.split_first_mut() {
        *middle = center;
        fill_centers(lower, center - 0.25 * side, 0.5 * side);
        fill_centers(upper, center + 0.25 * side, 0.5 * side);
    }
}
