//! Cutting the boxes of a level into parallel batches.

use super::Driver;
use crate::{Expansion, Level, Node, Rows, RowsMut, Sources, Tree};
use rayon::prelude::*;
use std::ops::Range;

/// The most boxes in a batch. Large batches fill more lanes and share more source boxes; this
/// many keep their expansions in the last-level cache.
pub const MAX_BATCH: usize = 4096;
/// The fewest boxes that are worth a batch of their own.
const MIN_BATCH: usize = 32;
/// So many coefficients are worth one too. The few boxes of many wavelengths then still keep many threads busy.
const MIN_COEFFICIENTS: usize = 1 << 16;

/// How many of a level's boxes to put in a batch, so that each thread gets as many as the others. Each has an
/// expansion of some width.
pub(super) fn batch_size(boxes: usize, width: usize, most: usize) -> usize {
    let threads = rayon::current_num_threads();
    let batches = boxes.div_ceil(most).max(2 * threads - 2).max(1).next_multiple_of(threads);
    boxes.div_ceil(batches).max(MIN_COEFFICIENTS.div_ceil(width.max(1)).min(MIN_BATCH))
}

impl<E: Expansion + ?Sized, T: Tree + ?Sized> Driver<'_, E, T> {
    /// Calls `work` on runs of a level's boxes from the `first`, with the index of theirs and their expansions.
    pub(super) fn in_batches(
        &self,
        level: Level,
        first: usize,
        expansions: RowsMut<'_>,
        work: impl Fn(usize, &[Node], RowsMut<'_>) + Sync,
    ) {
        let nodes = &self.tree.nodes(level)[first..first + expansions.len()];
        let size = batch_size(nodes.len(), expansions.width(), MAX_BATCH / 8);
        let batches = nodes
            .chunks(size)
            .enumerate()
            .map(|(batch, nodes)| (nodes, batch * size..batch * size + nodes.len()));
        self.in_parallel(batches, expansions, |nodes, row, rows| work(first + row, nodes, rows));
    }

    /// Calls `work` on each item, with the number of its first row and its own run of the rows.
    pub(super) fn in_parallel<I: Send>(
        &self,
        items: impl Iterator<Item = (I, Range<usize>)>,
        rows: RowsMut<'_>,
        work: impl Fn(I, usize, RowsMut<'_>) + Sync,
    ) {
        let (items, runs): (Vec<_>, Vec<_>) = items.unzip();
        let rows: Vec<_> = rows.split(runs.iter().cloned()).collect();
        (items, runs, rows)
            .into_par_iter()
            .with_max_len(1)
            .filter(|_| !self.near.is_interrupted())
            .for_each(|(item, run, rows)| work(item, run.start, rows));
    }

    /// A level's expansions, with a row for each box.
    pub(super) fn rows<'a>(&self, level: Level, expansions: &'a [f64]) -> Rows<'a> {
        Rows::new(expansions, expansions.len() / self.tree.nodes(level).len())
    }

    pub(super) fn sources<'a>(&'a self, node: &Node, strengths: Rows<'a>) -> Sources<'a> {
        Sources::new(
            self.tree.sources().slice(node.sources.clone()),
            strengths.slice(node.sources.clone()),
        )
    }
}
