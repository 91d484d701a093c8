//! Runs of neighbouring points under a hierarchy of boxes.
//!
//! Points come in the [`Order`] of a tree or of bins, so nothing is sorted again. A *run* is one of those boxes, or a few
//! small ones. Each 16 runs have a box, each 16 of those have another, and one step tests all 16.

use crate::extent::Extents;
use crate::{Extent, Order};
use fmm_core::{Rows, TILE, parallel_zeros, set_bits};
use fmm_periodic::padded;
use fmm_simd::Isa;
use rayon::prelude::*;
use std::ops::Range;

/// The most points in a run.
pub(crate) const LONGEST_RUN: usize = 128;

/// Boxes are joined while they have no more points than this.
const SHORT_RUN: usize = 64;

/// Points in a parallel piece of work.
const CHUNK: usize = 1024;

/// The zeros after each column, so that whole rows can be read from any place.
const PADDING: usize = 2 * TILE;

pub(crate) struct Hierarchy {
    /// By place: the index of the point.
    pub indices: Vec<u32>,
    /// By axis and place.
    pub coordinates: [Vec<f64>; 3],
    /// By place: the softening length.
    pub lengths: Vec<f64>,
    /// By run, and one more: its first place.
    starts: Vec<usize>,
    /// From the boxes of the runs up to a single sixteen.
    levels: Vec<Vec<Extents>>,
}

impl Hierarchy {
    /// That of some points with a softening length each, or one for all, or none. `reach` is that of a length.
    pub fn new(
        points: Rows<'_>,
        lengths: &[f64],
        Order { indices, starts }: Order,
        reach: impl Fn(f64) -> f64 + Sync,
    ) -> Self {
        let mut own = Self {
            coordinates: sorted_coordinates(points, &indices),
            lengths: sorted_lengths(lengths, &indices),
            indices,
            starts: Vec::new(),
            levels: Vec::new(),
        };
        let mut cuts: Vec<_> = starts.iter().map(|&start| start as usize).collect();
        cuts.push(own.indices.len());
        let pieces = |cut: &[usize]| {
            let [start, end] = [cut[0], cut[1]];
            (start..end).step_by(LONGEST_RUN).map(move |first| first..end.min(first + LONGEST_RUN))
        };
        let pieces: Vec<_> = cuts.windows(2).flat_map(pieces).collect();
        let of_piece = |places: &Range<usize>| {
            let extent = own.bounds(places.clone());
            Extent { reach: reach(extent.reach), ..extent }
        };
        let of_pieces: Vec<_> = pieces.par_iter().with_min_len(TILE).map(of_piece).collect();

        let mut extents: Vec<Extent> = Vec::new();
        for (places, extent) in pieces.into_iter().zip(of_pieces) {
            let is_short = own.starts.last().is_some_and(|start| places.end - start <= SHORT_RUN);
            match extents.last_mut() {
                // A joint box that is no larger than both shows that they are neighbours.
                Some(last)
                    if is_short && last.joined(extent).girth() <= last.girth() + extent.girth() =>
                {
                    *last = last.joined(extent);
                }
                _ => {
                    own.starts.push(places.start);
                    extents.push(extent);
                }
            }
        }
        own.starts.push(own.indices.len());

        while own.levels.is_empty() || extents.len() > 1 {
            own.levels.push(extents.chunks(TILE).map(Extents::new).collect());
            let joined = |some: &[Extent]| some.iter().copied().fold(Extent::NONE, Extent::joined);
            extents = extents.chunks(TILE).map(joined).collect();
        }
        own
    }

    /// The box of some points, with their longest length.
    fn bounds(&self, places: Range<usize>) -> Extent {
        let ends = self.coordinates.each_ref().map(|column| range_of(&column[places.clone()]));
        let [_, reach] = range_of(&self.lengths[places]);
        Extent { low: ends.map(|[low, _]| low), high: ends.map(|[_, high]| high), reach }
    }

    /// How many runs it has.
    pub fn runs(&self) -> usize {
        self.starts.len() - 1
    }

    /// Those of some runs.
    #[inline]
    pub fn places(&self, runs: Range<usize>) -> Range<usize> {
        self.starts[runs.start]..self.starts[runs.end]
    }

    #[inline]
    pub fn extent(&self, run: usize) -> Extent {
        self.levels[0][run / TILE].lane(run)
    }

    /// Appends the runs that meet an extent, from a first one on. `waiting` is memory for boxes by level and place.
    #[inline(always)]
    pub fn find_runs<S: Isa>(
        &self,
        isa: S,
        extent: &Extent,
        first_run: usize,
        waiting: &mut Vec<(usize, usize)>,
        runs: &mut Vec<usize>,
    ) {
        waiting.extend((first_run < self.runs()).then_some((self.levels.len() - 1, 0)));
        while let Some((level, place)) = waiting.pop() {
            let first_box = first_run >> (level as u32 * TILE.ilog2());
            let first_lane = first_box.saturating_sub(place * TILE);
            let met = self.levels[level][place].meeting(isa, extent) >> first_lane << first_lane;
            for below in set_bits(met).map(|lane| place * TILE + lane) {
                match level {
                    0 => runs.push(below),
                    _ => waiting.push((level - 1, below)),
                }
            }
        }
    }
}

/// The least and the most of some numbers.
fn range_of(numbers: &[f64]) -> [f64; 2] {
    /// So many chains of comparisons overlap.
    const CHAINS: usize = 4;
    let least = |a: f64, b: f64| if a < b { a } else { b };
    let most = |a: f64, b: f64| if a > b { a } else { b };
    let (whole, rest) = numbers.as_chunks::<CHAINS>();
    let mut lows = [numbers[0]; CHAINS];
    lows[..rest.len()].copy_from_slice(rest);
    let mut highs = lows;
    for chunk in whole {
        lows = std::array::from_fn(|chain| least(lows[chain], chunk[chain]));
        highs = std::array::from_fn(|chain| most(highs[chain], chunk[chain]));
    }
    [lows.into_iter().fold(numbers[0], least), highs.into_iter().fold(numbers[0], most)]
}

fn sorted_coordinates(points: Rows<'_>, indices: &[u32]) -> [Vec<f64>; 3] {
    let mut columns = [(); 3].map(|()| parallel_zeros(indices.len() + PADDING));
    let [x, y, z] = columns.each_mut().map(|column| column.par_chunks_mut(CHUNK));
    (x, y, z, indices.par_chunks(CHUNK)).into_par_iter().for_each(|(x, y, z, indices)| {
        let mut rows = vec![0.0; indices.len() * points.width()];
        points.gather_scattered(indices, &mut rows);
        for (place, row) in rows.chunks_exact(points.width()).enumerate() {
            [x[place], y[place], z[place]] = padded(row);
        }
    });
    columns
}

fn sorted_lengths(lengths: &[f64], indices: &[u32]) -> Vec<f64> {
    let mut sorted = parallel_zeros(indices.len() + PADDING);
    let chunks = sorted.par_chunks_mut(CHUNK).zip(indices.par_chunks(CHUNK));
    match *lengths {
        [] => {}
        [shared] => chunks.for_each(|(sorted, _)| sorted.fill(shared)),
        _ => chunks.for_each(|(to, indices)| Rows::new(lengths, 1).gather_scattered(indices, to)),
    }
    sorted
}
