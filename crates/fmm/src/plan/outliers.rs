//! The few sources that outweigh all others.
//!
//! Orders are chosen before strengths are known, for errors that average over the sources. A series
//! errs a hundred times more for a source in a corner of its box than on average, so a sum that a
//! few sources make up could miss the tolerance. Those go direct.

use fmm_core::Rows;
use rayon::prelude::*;

/// An outlier has more than one part in so many of its column's sum of squares. No column has many
/// more outliers than that, which bounds their cost.
const PARTS: usize = 256;

/// Its square is also this many times the mean, or every source of a small cloud would be one.
const OVER_MEAN: f64 = 16.0;

/// Rows in a parallel piece of work.
const CHUNK: usize = 1 << 14;

/// The rows of the outliers, rising.
pub(super) fn find(strengths: Rows<'_>) -> Vec<usize> {
    let mut rows: Vec<_> =
        (0..strengths.width()).flat_map(|column| in_column(strengths, column)).collect();
    rows.sort_unstable();
    rows.dedup();
    rows
}

/// The largest sources can hide a second tier, so the rest is searched again.
fn in_column(strengths: Rows<'_>, column: usize) -> Vec<usize> {
    let (count, mut found, mut ceiling) = (strengths.len(), Vec::new(), f64::INFINITY);
    let square = |row: usize| strengths.row(row)[column].powi(2);
    while found.len() < PARTS {
        let chunk = |first: usize| {
            let rest =
                (first..count.min(first + CHUNK)).map(square).filter(|&square| square <= ceiling);
            rest.fold((0.0, 0.0_f64), |(sum, most), square| {
                (sum + square, if square > most { square } else { most })
            })
        };
        let chunks: Vec<_> = (0..count).into_par_iter().step_by(CHUNK).map(chunk).collect();
        let total: f64 = chunks.iter().map(|&(sum, _)| sum).sum();
        let floor = total * (1.0 / PARTS as f64).max(OVER_MEAN / count as f64);
        if chunks.iter().all(|&(_, most)| most <= floor) {
            break;
        }
        found.extend((0..count).filter(|&row| square(row) > floor && square(row) <= ceiling));
        ceiling = floor;
    }
    found
}
