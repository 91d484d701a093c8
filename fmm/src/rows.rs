//! Rows of numbers, between one order and another.

use fmm_core::{Duplicate, Rows};
use rayon::prelude::*;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

/// Copies some rows, one after another.
pub(crate) fn gather(from: Rows<'_>, rows: impl Iterator<Item = usize>, to: &mut [f64]) {
    fn fixed<const W: usize>(from: Rows<'_>, rows: impl Iterator<Item = usize>, to: &mut [f64]) {
        for (to, row) in to.as_chunks_mut::<W>().0.iter_mut().zip(rows) {
            to.copy_from_slice(&from.data()[from.start(row)..][..W]);
        }
    }
    match from.width() {
        1 => fixed::<1>(from, rows, to),
        2 => fixed::<2>(from, rows, to),
        3 => fixed::<3>(from, rows, to),
        4 => fixed::<4>(from, rows, to),
        width => to
            .chunks_exact_mut(width)
            .zip(rows)
            .for_each(|(to, row)| to.copy_from_slice(from.row(row))),
    }
}

/// For each point that a tree was given, its row.
pub(crate) fn rows_of(order: &[u32], duplicates: &[Duplicate]) -> Vec<u32> {
    let rows: Vec<_> =
        (0..order.len() + duplicates.len()).into_par_iter().map(|_| AtomicU32::new(0)).collect();
    order
        .par_iter()
        .enumerate()
        .for_each(|(row, &index)| rows[index as usize].store(row as u32, Relaxed));
    duplicates
        .iter()
        .for_each(|duplicate| rows[duplicate.index as usize].store(duplicate.row, Relaxed));
    rows.into_iter().map(AtomicU32::into_inner).collect()
}
