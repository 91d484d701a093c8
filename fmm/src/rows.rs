//! The inverse of the order of a tree.

use fmm_core::Duplicate;
use rayon::prelude::*;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

/// For each point that a tree was given, its row.
pub(crate) fn rows_of(order: &[u32], duplicates: &[Duplicate]) -> Vec<u32> {
    let rows = fmm_core::parallel_zeros(order.len() + duplicates.len());
    let rows: Vec<_> = rows.into_iter().map(AtomicU32::new).collect();
    order
        .par_iter()
        .enumerate()
        .for_each(|(row, &index)| rows[index as usize].store(row as u32, Relaxed));
    duplicates
        .iter()
        .for_each(|duplicate| rows[duplicate.index as usize].store(duplicate.row, Relaxed));
    rows.into_iter().map(AtomicU32::into_inner).collect()
}
