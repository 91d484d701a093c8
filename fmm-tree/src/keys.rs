//! Sorting points through many levels of a tree at once, by their Morton keys.
//!
//! A point's key is its octant at each level from the root down, followed by its index. Keys are far
//! smaller than points, and a pass over them sorts several levels. The points then move only once.

use crate::locator::Locator;
use fmm_core::{Cell, Level, MAX_DIMENSION, Rows, parallel_zeros};
use rayon::prelude::*;
use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// How many points of a box are in each octant.
pub(crate) type Tally = [u32; 1 << MAX_DIMENSION];

/// A pass sorts by at most so many bits, so that its counts stay in the first-level cache.
const PASS_BITS: usize = 12;
/// Keys in a parallel piece of work.
const CHUNK: usize = 1 << 15;

/// The keys of some points. Those of each box with more than `leaf_size` are in the order of its octants.
pub(crate) struct Keys {
    keys: Vec<u64>,
    index_bits: usize,
}

/// Those boxes, by level.
#[derive(Clone, Debug, Default)]
pub(crate) struct Splits(Vec<LevelSplits>);

#[derive(Clone, Debug, Default)]
struct LevelSplits {
    /// The first row of each, rising.
    starts: Vec<u32>,
    tallies: Vec<Tally>,
}

impl Splits {
    /// How many of the rows of a box are in each octant, if they are sorted by that.
    pub fn tally(&self, level: Level, rows: Range<usize>) -> Option<Tally> {
        if rows.is_empty() {
            return Some(Tally::default());
        }
        let LevelSplits { starts, tallies } = self.0.get(level.0)?;
        Some(tallies[starts.binary_search(&(rows.start as u32)).ok()?])
    }

    fn level(&mut self, level: usize) -> &mut LevelSplits {
        self.0.resize_with(self.0.len().max(level + 1), LevelSplits::default);
        &mut self.0[level]
    }

    /// Adds those of later rows.
    fn append(&mut self, later: Self) {
        for (level, mut later) in later.0.into_iter().enumerate() {
            self.level(level).starts.append(&mut later.starts);
            self.level(level).tallies.append(&mut later.tallies);
        }
    }
}

/// The keys of one box, from its first row, with scratch memory for as many.
struct Part<'a> {
    first: u32,
    keys: &'a mut [u64],
    scratch: &'a mut [u64],
}

#[derive(Clone, Copy)]
struct Format {
    dimension: usize,
    /// How many octants a key holds.
    levels: usize,
    index_bits: usize,
    leaf_size: usize,
}

impl Keys {
    /// Sorts the keys of points in a root. The scratch memory has room for one of each.
    pub fn new(
        points: Rows<'_>,
        root: Cell,
        leaf_size: usize,
        scratch: &mut [u64],
    ) -> (Self, Splits) {
        let index_bits = points.len().next_power_of_two().ilog2() as usize;
        let locator = Locator::new(root, (63 - index_bits) / points.width());
        let format =
            Format { dimension: points.width(), levels: locator.levels, index_bits, leaf_size };
        let mut keys = parallel_zeros(points.len());
        keys.par_chunks_mut(CHUNK).enumerate().for_each(|(chunk, keys)| {
            let indices = chunk * CHUNK..chunk * CHUNK + keys.len();
            locator.octants(points.slice(indices.clone()), keys);
            keys.iter_mut()
                .zip(indices)
                .for_each(|(key, at)| *key = *key << index_bits | at as u64);
        });
        let scratch = &mut scratch[..keys.len()];
        let mut splits = Splits::default();
        format.sort(Level(0), Part { first: 0, keys: &mut keys, scratch }, &mut splits);
        (Self { keys, index_bits }, splits)
    }

    /// The index of the point in each of some rows.
    pub fn indices(&self, rows: Range<usize>) -> impl Iterator<Item = u32> {
        let mask = (1 << self.index_bits) - 1;
        self.keys[rows].iter().map(move |key| (key & mask) as u32)
    }
}

impl Format {
    fn is_sorted(self, level: Level, points: usize) -> bool {
        level.0 < self.levels && points > self.leaf_size
    }

    /// The number of a key's box, among those so many levels below its box at `level`.
    fn digit(self, level: Level, below: usize) -> impl Fn(u64) -> usize + Copy {
        let shift = self.index_bits + self.dimension * (self.levels - level.0 - below);
        let mask = (1 << (self.dimension * below)) - 1;
        move |key| (key >> shift) as usize & mask
    }

    /// Sorts the keys of one box. Those that are alike keep their order.
    fn sort(
        self,
        level: Level,
        Part { first, mut keys, mut scratch }: Part<'_>,
        splits: &mut Splits,
    ) {
        if !self.is_sorted(level, keys.len()) {
            return;
        }
        // One level more than an even cloud needs costs little, and saves most surfaces a pass.
        let wanted =
            (keys.len() / self.leaf_size.max(4)).max(1).ilog2() as usize / self.dimension + 1;
        let below = wanted.min(PASS_BITS / self.dimension).min(self.levels - level.0);
        let digit = self.digit(level, below);
        let boxes = 1 << (self.dimension * below);
        let is_parallel = keys.len() > 2 * CHUNK;
        let ends = match is_parallel {
            true => distribute_in_parallel(keys, scratch, boxes, digit),
            false => distribute(keys, scratch, boxes, digit),
        };

        let starts = [&[0], &ends[..]].concat();
        for depth in 0..below {
            self.record(
                Level(level.0 + depth),
                first,
                &starts,
                self.dimension * (below - depth - 1),
                splits,
            );
        }

        let finer = Level(level.0 + below);
        let parts = starts.windows(2).map(|rows| {
            let len = (rows[1] - rows[0]) as usize;
            let own = "the rows are those of the keys";
            Part {
                first: first + rows[0],
                keys: keys.split_off_mut(..len).expect(own),
                scratch: scratch.split_off_mut(..len).expect(own),
            }
        });
        let parts = parts.filter(|part| self.is_sorted(finer, part.keys.len()));
        if is_parallel {
            let sort = |mut own: Splits, part| {
                self.sort(finer, part, &mut own);
                own
            };
            let found: Vec<_> =
                parts.collect::<Vec<_>>().into_par_iter().fold(Splits::default, sort).collect();
            found.into_iter().for_each(|later| splits.append(later));
        } else {
            parts.for_each(|part| self.sort(finer, part, splits));
        }
    }

    /// Records the boxes of a level that a pass has split. Each of their children has 2^`bits` of its digits.
    fn record(self, level: Level, first: u32, starts: &[u32], bits: usize, splits: &mut Splits) {
        let splits = splits.level(level.0);
        for digit in (0..starts.len() - 1).step_by(1 << (bits + self.dimension)) {
            let start = |octant: usize| starts[digit + (octant << bits)];
            if self.is_sorted(level, (start(1 << self.dimension) - start(0)) as usize) {
                let mut tally = Tally::default();
                (0..1 << self.dimension)
                    .for_each(|octant| tally[octant] = start(octant + 1) - start(octant));
                splits.starts.push(first + start(0));
                splits.tallies.push(tally);
            }
        }
    }
}

/// A counting sort. It gives the end of each digit's keys.
fn distribute(
    keys: &mut [u64],
    scratch: &mut [u64],
    digits: usize,
    digit: impl Fn(u64) -> usize,
) -> Vec<u32> {
    let mut places = copy_and_count(keys, scratch, digits, &digit);
    let mut next = 0;
    places.iter_mut().for_each(|place| next += std::mem::replace(place, next));
    for &key in &*scratch {
        let place = &mut places[digit(key)];
        keys[*place as usize] = key;
        *place += 1;
    }
    places
}

/// [`distribute`], with a count for each chunk.
fn distribute_in_parallel(
    keys: &mut [u64],
    scratch: &mut [u64],
    digits: usize,
    digit: impl Fn(u64) -> usize + Sync,
) -> Vec<u32> {
    let size = keys.len().div_ceil(4 * rayon::current_num_threads()).max(CHUNK);
    let chunks = keys.par_chunks(size).zip(scratch.par_chunks_mut(size));
    let mut places: Vec<_> =
        chunks.map(|(keys, copy)| copy_and_count(keys, copy, digits, &digit)).collect();
    let mut next = 0;
    let end = |digit: usize| {
        places.iter_mut().for_each(|places| next += std::mem::replace(&mut places[digit], next));
        next
    };
    let ends = (0..digits).map(end).collect();

    assert!(keys.as_ptr().cast::<AtomicU64>().is_aligned());
    // SAFETY: the two types have one layout, the keys are aligned for both, and their borrow is unique.
    let shared = unsafe { &*(std::ptr::from_mut(keys) as *const [AtomicU64]) };
    scratch.par_chunks(size).zip(places).for_each(|(copy, mut places)| {
        for &key in copy {
            let place = &mut places[digit(key)];
            shared[*place as usize].store(key, Relaxed);
            *place += 1;
        }
    });
    ends
}

fn copy_and_count(
    keys: &[u64],
    copy: &mut [u64],
    digits: usize,
    digit: impl Fn(u64) -> usize,
) -> Vec<u32> {
    let mut counts = vec![0; digits];
    for (&key, copy) in keys.iter().zip(copy) {
        counts[digit(key)] += 1;
        *copy = key;
    }
    counts
}
