//! Heaps of equal points. No split parts them, and their pairs would take quadratic time.

use super::AdaptiveTree;
use crate::points::{Duplicate, Points};
use fmm_core::Node;
use std::ops::Range;

/// The points that [`AdaptiveTree::merge_duplicates`] took out.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Duplicates {
    /// Those among the sources.
    pub sources: Vec<Duplicate>,
    /// Those among the targets, which are the same if the targets are the sources.
    pub targets: Vec<Duplicate>,
}

impl AdaptiveTree {
    /// Keeps one of each heap of equal points, in the leaves with more than `leaf_size`.
    ///
    /// The caller adds the strength of each duplicate to the source that stays, and gives each duplicate the
    /// value of the target that stays.
    pub fn merge_duplicates(&mut self, leaf_size: usize) -> Duplicates {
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
        Duplicates { sources, targets }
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
