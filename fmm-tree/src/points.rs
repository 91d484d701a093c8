//! Points on their way into tree order.

use crate::keys::{Keys, Splits, Tally};
use fmm_core::{Cell, Duplicate, Level, MAX_DIMENSION, Rows, Vector, parallel_zeros};
use rayon::prelude::*;
use std::ops::Range;

/// Points in a parallel piece of work.
const CHUNK: usize = 1 << 14;

/// Points in tree order, each with its index in the user's order.
#[derive(Clone, Debug)]
pub(crate) struct Points {
    dimension: usize,
    coordinates: Vec<f64>,
    order: Vec<u32>,
    /// The boxes that were sorted from the start, until all are split.
    splits: Splits,
}

/// The points of one box.
struct Run<'a> {
    dimension: usize,
    coordinates: &'a mut [f64],
    order: &'a mut [u32],
}

/// One thread's memory for sorting.
#[derive(Default)]
struct Scratch {
    octants: Vec<u8>,
    coordinates: Vec<f64>,
    order: Vec<u32>,
}

impl Points {
    pub fn new(points: Rows<'_>) -> Self {
        let dimension = points.width();
        let mut coordinates = parallel_zeros(points.len() * dimension);
        let mut order = parallel_zeros(points.len());
        let chunks = coordinates.par_chunks_mut(CHUNK * dimension).zip(order.par_chunks_mut(CHUNK));
        chunks.enumerate().for_each(|(chunk, (coordinates, order))| {
            let run = points.slice(chunk * CHUNK..chunk * CHUNK + order.len());
            if run.data().len() == coordinates.len() {
                coordinates.copy_from_slice(run.data());
            } else {
                coordinates.iter_mut().zip(run.iter().flatten()).for_each(|(to, from)| *to = *from);
            }
            order.iter_mut().zip(chunk * CHUNK..).for_each(|(to, index)| *to = index as u32);
        });
        Self { dimension, coordinates, order, splits: Splits::default() }
    }

    /// Points in the order of the boxes under a root, as far as those have more than `leaf_size`.
    pub fn by_keys(points: Rows<'_>, root: Cell, leaf_size: usize) -> Self {
        let dimension = points.width();
        let mut coordinates = parallel_zeros::<f64>(points.len() * dimension);
        let (keys, splits) =
            Keys::new(points, root, leaf_size, bytemuck::cast_slice_mut(&mut coordinates));
        let mut order = parallel_zeros(points.len());
        let chunks = coordinates.par_chunks_mut(CHUNK * dimension).zip(order.par_chunks_mut(CHUNK));
        chunks.enumerate().for_each(|(chunk, (coordinates, order))| {
            let indices = keys.indices(chunk * CHUNK..chunk * CHUNK + order.len());
            order.iter_mut().zip(indices).for_each(|(to, index)| *to = index);
            points.gather_scattered(order, coordinates);
        });
        Self { dimension, coordinates, order, splits }
    }

    pub fn forget_splits(&mut self) {
        self.splits = Splits::default();
    }

    /// Points that are in tree order already.
    pub fn sorted(dimension: usize, coordinates: Vec<f64>) -> Self {
        Self {
            dimension,
            order: (0..(coordinates.len() / dimension) as u32).collect(),
            coordinates,
            splits: Splits::default(),
        }
    }

    #[inline]
    pub fn rows(&self) -> Rows<'_> {
        Rows::new(&self.coordinates, self.dimension)
    }

    pub fn order(&self) -> &[u32] {
        &self.order
    }

    /// Whether the points of a run are all equal to `point`.
    pub fn all_equal(&self, run: Range<usize>, point: &[f64]) -> bool {
        self.rows().slice(run).iter().all(|other| other == point)
    }

    /// Keeps one of each set of equal points within each of some rising runs. Gives the others, and
    /// how many were taken out before each run and in all.
    pub fn merge(&mut self, runs: &[Range<usize>]) -> (Vec<Duplicate>, Vec<usize>) {
        let rows = self.rows();
        let mut kept = Vec::new();
        let mut done = 0;
        let mut duplicates = Vec::new();
        let mut removed = vec![0];
        for run in runs {
            kept.extend(std::mem::replace(&mut done, run.end)..run.start);
            let mut sorted: Vec<_> = run.clone().collect();
            sorted
                .sort_by(|&a, &b| rows.row(a).partial_cmp(rows.row(b)).expect("points are finite"));
            for equal in sorted.chunk_by(|&a, &b| rows.row(a) == rows.row(b)) {
                duplicates.extend(
                    equal[1..].iter().map(|&at| Duplicate::new(self.order[at], kept.len() as u32)),
                );
                kept.push(equal[0]);
            }
            removed.push(duplicates.len());
        }
        kept.extend(done..rows.len());
        self.coordinates = kept.iter().flat_map(|&at| rows.row(at)).copied().collect();
        self.order = kept.iter().map(|&at| self.order[at]).collect();
        (duplicates, removed)
    }

    /// Sorts the points of some boxes of a level by octant. Each is given by its rows, which rise, and its centre.
    pub fn sort<'a>(
        &mut self,
        level: Level,
        boxes: impl IndexedParallelIterator<Item = (Range<usize>, &'a Vector)> + Clone,
    ) -> Vec<Tally> {
        let by_keys =
            boxes.clone().with_min_len(64).map(|(rows, _)| self.splits.tally(level, rows));
        let mut tallies: Vec<_> = by_keys.collect();
        if tallies.contains(&None) {
            let unsorted = boxes.zip(&mut tallies).filter(|(_, tally)| tally.is_none());
            let unsorted: Vec<_> = unsorted.collect();
            let runs = self.runs(unsorted.iter().map(|((rows, _), _)| rows.clone()));
            let few = runs.len() < rayon::current_num_threads();
            let sort =
                |scratch: &mut Scratch, (run, ((_, center), tally)): (Run<'_>, (_, &mut _))| {
                    *tally = Some(if few {
                        run.sort_in_parallel(center)
                    } else {
                        run.sort(center, scratch)
                    });
                };
            (runs, unsorted).into_par_iter().for_each_init(Scratch::default, sort);
        }
        tallies.into_iter().map(Option::unwrap_or_default).collect()
    }

    /// Cuts out runs, which are in rising order.
    fn runs(&mut self, runs: impl Iterator<Item = Range<usize>>) -> Vec<Run<'_>> {
        let dimension = self.dimension;
        let mut coordinates = &mut self.coordinates[..];
        let mut order = &mut self.order[..];
        let mut done = 0;
        runs.map(|run| {
            let skip = run.start - std::mem::replace(&mut done, run.end);
            let (part, rest) = std::mem::take(&mut coordinates)[skip * dimension..]
                .split_at_mut(run.len() * dimension);
            let (indices, other) = std::mem::take(&mut order)[skip..].split_at_mut(run.len());
            (coordinates, order) = (rest, other);
            Run { dimension, coordinates: part, order: indices }
        })
        .collect()
    }
}

impl Run<'_> {
    /// Sorts the points by octant about a centre, keeping their order within each. A point on a
    /// dividing plane goes to the upper side.
    fn sort(self, center: &Vector, scratch: &mut Scratch) -> Tally {
        match self.dimension {
            1 => self.sort_in::<1>(center, scratch),
            2 => self.sort_in::<2>(center, scratch),
            3 => self.sort_in::<3>(center, scratch),
            4 => self.sort_in::<4>(center, scratch),
            _ => self.sort_in::<MAX_DIMENSION>(center, scratch),
        }
    }

    /// [`sort`](Self::sort) on all threads: it sorts a copy of each chunk, then joins their octants.
    fn sort_in_parallel(self, center: &Vector) -> Tally {
        if self.order.len() < 4 * CHUNK {
            return self.sort(center, &mut Scratch::default());
        }
        let Self { dimension, mut coordinates, mut order } = self;
        let mut points = parallel_zeros::<f64>(coordinates.len());
        let mut indices = parallel_zeros::<u32>(order.len());
        let chunks = coordinates.par_chunks(CHUNK * dimension).zip(order.par_chunks(CHUNK));
        let copies = points.par_chunks_mut(CHUNK * dimension).zip(indices.par_chunks_mut(CHUNK));
        let tallies = chunks.zip(copies).map_init(
            Scratch::default,
            |scratch, (from, (coordinates, order))| {
                coordinates.copy_from_slice(from.0);
                order.copy_from_slice(from.1);
                Run { dimension, coordinates, order }.sort(center, scratch)
            },
        );
        let tallies: Vec<_> = tallies.collect();

        let mut pieces = Vec::new();
        for octant in 0..1 << dimension {
            for (chunk, tally) in tallies.iter().enumerate() {
                let count = tally[octant] as usize;
                let (points, indices);
                (points, coordinates) =
                    std::mem::take(&mut coordinates).split_at_mut(count * dimension);
                (indices, order) = std::mem::take(&mut order).split_at_mut(count);
                pieces.push((
                    chunk * CHUNK + tally[..octant].iter().sum::<u32>() as usize,
                    points,
                    indices,
                ));
            }
        }
        pieces.into_par_iter().for_each(|(first, coordinates, order)| {
            coordinates.copy_from_slice(&points[first * dimension..][..coordinates.len()]);
            order.copy_from_slice(&indices[first..][..order.len()]);
        });
        std::array::from_fn(|octant| tallies.iter().map(|tally| tally[octant]).sum())
    }

    fn sort_in<const D: usize>(self, center: &Vector, scratch: &mut Scratch) -> Tally {
        let (points, _) = self.coordinates.as_chunks_mut::<D>();
        let octant = |point: &[f64; D]| {
            (0..D).map(|axis| u8::from(point[axis] >= center[axis]) << axis).sum::<u8>()
        };
        scratch.octants.clear();
        scratch.octants.extend(points.iter().map(octant));
        let mut tally = Tally::default();
        for (octant, count) in tally[..1 << D].iter_mut().enumerate() {
            // Counting each octant apart is vectorised, and no count waits for the one before.
            let block = |block: &[u8]| {
                u32::from(block.iter().map(|&own| u8::from(own == octant as u8)).sum::<u8>())
            };
            *count = scratch.octants.chunks(224).map(block).sum();
        }
        if tally.contains(&(points.len() as u32)) {
            return tally;
        }
        let mut next = Tally::default();
        (1..1 << D).for_each(|octant| next[octant] = next[octant - 1] + tally[octant - 1]);
        scratch.coordinates.clear();
        scratch.coordinates.extend_from_slice(points.as_flattened());
        self.order.clone_into(&mut scratch.order);
        let unsorted = scratch.coordinates.as_chunks::<D>().0.iter().zip(&scratch.order);
        for ((point, &index), &octant) in unsorted.zip(&scratch.octants) {
            let at = &mut next[usize::from(octant)];
            points[*at as usize] = *point;
            self.order[*at as usize] = index;
            *at += 1;
        }
        tally
    }
}
