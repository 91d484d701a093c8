//! The few sources that outweigh all others.
//!
//! Orders are chosen before strengths are known, for errors that average over the sources. A series
//! errs a hundred times more for a source in a corner of its box than on average, so a sum that a
//! few sources make up could miss the tolerance. Those go direct.

use crate::calibration::{OUTLIER_OVER_MEAN, OUTLIER_PARTS};
use crate::ranks::Team;
use fmm_core::{Rows, Sources};
use rayon::prelude::*;

/// Rows in a parallel piece of work.
const CHUNK: usize = 1 << 14;

/// The outliers of all ranks.
pub(crate) struct Outliers {
    points: Vec<f64>,
    strengths: Vec<f64>,
    widths: [usize; 2],
    /// The rows of this rank's own.
    pub rows: Vec<usize>,
}

impl Outliers {
    /// Takes them out of rows of strengths, if there are any.
    pub fn take(
        team: Team<'_>,
        sources: Rows<'_>,
        strengths: &mut [f64],
        width: usize,
    ) -> Option<Self> {
        let mut rows: Vec<_> = (0..width)
            .flat_map(|column| in_column(team, Rows::new(strengths, width), column))
            .collect();
        rows.sort_unstable();
        rows.dedup();
        let mut points = Vec::<f64>::new();
        let mut taken = Vec::new();
        for &row in &rows {
            points.extend(sources.row(row));
            taken.extend(strengths[row * width..][..width].iter_mut().map(std::mem::take));
        }
        let gather = |own: &[f64]| team.gather(own).concat();
        team.any(!points.is_empty()).then(|| Self {
            points: gather(&points),
            strengths: gather(&taken),
            widths: [sources.width(), width],
            rows,
        })
    }

    pub fn sources(&self) -> Sources<'_> {
        Sources::new(
            Rows::new(&self.points, self.widths[0]),
            Rows::new(&self.strengths, self.widths[1]),
        )
    }
}

/// The largest sources can hide a second tier, so the rest is searched again.
fn in_column(team: Team<'_>, strengths: Rows<'_>, column: usize) -> Vec<usize> {
    let count = strengths.len();
    let mut found = Vec::new();
    let mut ceiling = f64::INFINITY;
    let square = |row: usize| strengths.row(row)[column].powi(2);
    let everywhere = team.sum(count as f64);
    while team.sum(found.len() as f64) < OUTLIER_PARTS as f64 {
        let chunk = |first: usize| {
            let rest =
                (first..count.min(first + CHUNK)).map(square).filter(|&square| square <= ceiling);
            rest.fold((0.0, 0.0_f64), |(sum, most), square| {
                (sum + square, if square > most { square } else { most })
            })
        };
        let chunks: Vec<_> = (0..count).into_par_iter().step_by(CHUNK).map(chunk).collect();
        let total = team.sum(chunks.iter().map(|&(sum, _)| sum).sum());
        let floor = total * (1.0 / OUTLIER_PARTS as f64).max(OUTLIER_OVER_MEAN / everywhere);
        if !team.any(chunks.iter().any(|&(_, most)| most > floor)) {
            break;
        }
        found.extend((0..count).filter(|&row| square(row) > floor && square(row) <= ceiling));
        ceiling = floor;
    }
    found
}
