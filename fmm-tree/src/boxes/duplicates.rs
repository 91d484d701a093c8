//! Heaps of equal points. No split parts them, and their pairs would take quadratic time.

use super::Boxes;
use crate::points::Points;
use fmm_core::{Duplicate, Node};
use std::ops::Range;

impl Boxes {
    /// Does [`Tree::merge_duplicates`](fmm_core::Tree::merge_duplicates).
    pub fn merge_duplicates(&mut self, leaf_size: usize) -> [Vec<Duplicate>; 2] {
        let sources =
            merge(&mut self.sources, &mut self.levels, leaf_size, |node| &mut node.sources);
        let targets = match &mut self.targets {
            Some(points) => merge(points, &mut self.levels, leaf_size, |node| &mut node.targets),
            None => {
                let nodes = self.levels.iter_mut().flatten().filter(|_| !sources.is_empty());
                nodes.for_each(|node| node.targets = node.sources.clone());
                sources.clone()
            }
        };
        [sources, targets]
    }
}

fn merge(
    points: &mut Points,
    levels: &mut [Vec<Node>],
    leaf_size: usize,
    run: fn(&mut Node) -> &mut Range<usize>,
) -> Vec<Duplicate> {
    let leaves = levels.iter_mut().flatten().filter(|node| node.is_leaf());
    let mut heaps: Vec<_> =
        leaves.map(|leaf| run(leaf).clone()).filter(|run| run.len() > leaf_size).collect();
    if heaps.is_empty() {
        return Vec::new();
    }
    heaps.sort_by_key(|heap| heap.start);
    let (duplicates, removed) = points.merge(&heaps);
    let moved = |row: usize| row - removed[heaps.partition_point(|heap| heap.end <= row)];
    for run in levels.iter_mut().flatten().map(run) {
        *run = moved(run.start)..moved(run.end);
    }
    duplicates
}
