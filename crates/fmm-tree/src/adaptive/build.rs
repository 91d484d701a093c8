//! Growing the tree, one level at a time.

use super::{AdaptiveTree, TreeOptions};
use crate::points::{Points, Scratch, Tally};
use crate::root::can_split;
use fmm_core::{Cell, Level, Node, Octant, Rows, Tree};
use rayon::prelude::*;
use std::ops::Range;

impl AdaptiveTree {
    pub(super) fn grow(
        sources: Rows<'_>,
        targets: Option<Rows<'_>>,
        root: Cell,
        options: TreeOptions,
    ) -> Self {
        let mut node = Node::default();
        node.center = root.center;
        node.sources = 0..sources.len();
        node.targets = 0..targets.unwrap_or(sources).len();
        let mut tree = Self {
            sources: Points::new(sources),
            targets: targets.map(Points::new),
            root_side: root.side,
            top_level: options.top_level,
            levels: vec![vec![node]],
            surroundings: Vec::new(),
        };
        loop {
            let children = tree.split_last_level(options.leaf_size);
            if children.is_empty() {
                tree.surroundings = tree.survey();
                return tree;
            }
            tree.levels.push(children);
        }
    }

    fn split_last_level(&mut self, leaf_size: usize) -> Vec<Node> {
        let level = Level(self.levels.len() - 1);
        let (side, dimension) = (self.side(level), self.dimension());
        let nodes = self.nodes(level);
        let parents: Vec<_> =
            (0..nodes.len()).filter(|&i| self.must_split(level, &nodes[i], leaf_size)).collect();

        let nodes = &mut self.levels[level.0];
        let sources = sort(&mut self.sources, nodes, &parents, |node| node.sources.clone());
        let targets = self
            .targets
            .as_mut()
            .map(|points| sort(points, nodes, &parents, |node| node.targets.clone()));
        let targets = targets.as_ref().unwrap_or(&sources);

        let mut children = Vec::new();
        for ((&index, sources), targets) in parents.iter().zip(&sources).zip(targets) {
            let parent = &mut nodes[index];
            let (first, mut source, mut target) =
                (children.len(), parent.sources.start, parent.targets.start);
            for ((octant, sources), targets) in Octant::all(dimension).zip(sources).zip(targets) {
                if sources + targets == 0 {
                    continue;
                }
                let mut child = Node::default();
                for axis in 0..dimension {
                    child.center[axis] = parent.center[axis] + side * octant.displacement(axis);
                }
                (child.octant, child.parent) = (octant, index);
                (child.sources, child.targets) =
                    (source..source + sources, target..target + targets);
                (source, target) = (child.sources.end, child.targets.end);
                children.push(child);
            }
            parent.children = first..children.len();
        }
        children
    }

    fn must_split(&self, level: Level, node: &Node, leaf_size: usize) -> bool {
        // A heap of equal points stays crowded at every depth, so splitting it is no use.
        let crowded = |points: &Points, run: &Range<usize>| {
            run.len() > leaf_size && !points.all_equal(run.clone(), points.rows().row(run.start))
        };
        can_split(&node.center[..self.dimension()], self.side(level))
            && (level < self.top_level
                || crowded(&self.sources, &node.sources)
                || crowded(self.target_points(), &node.targets))
    }
}

/// Sorts the points of each parent by octant.
fn sort(
    points: &mut Points,
    nodes: &[Node],
    parents: &[usize],
    run: fn(&Node) -> Range<usize>,
) -> Vec<Tally> {
    let runs = points.runs(parents.iter().map(|&index| run(&nodes[index])));
    let few = parents.len() < rayon::current_num_threads();
    (runs, parents)
        .into_par_iter()
        .map_init(Scratch::default, |scratch, (run, &index)| {
            let center = &nodes[index].center;
            if few { run.sort_in_parallel(center) } else { run.sort(center, scratch) }
        })
        .collect()
}
