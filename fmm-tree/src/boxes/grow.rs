//! Growing the tree, one level at a time.

use super::Boxes;
use crate::points::{Points, Scratch, Tally};
use crate::root::can_split;
use fmm_core::{Cell, Level, Node, Octant, Rows, TreeOptions};
use rayon::prelude::*;
use std::ops::Range;

impl Boxes {
    /// The root alone. Without `targets`, they are the sources. All points must lie in it.
    pub fn new(sources: Rows<'_>, targets: Option<Rows<'_>>, root: Cell) -> Self {
        let mut node = Node::default();
        node.center = root.center;
        node.sources = 0..sources.len();
        node.targets = 0..targets.unwrap_or(sources).len();
        Self {
            sources: Points::new(sources),
            targets: targets.map(Points::new),
            sides: vec![root.side],
            levels: vec![vec![node]],
        }
    }

    /// Whether the options call for splitting a box of a level.
    pub fn is_crowded(&self, level: Level, node: &Node, options: &TreeOptions) -> bool {
        // A heap of equal points stays crowded at every depth, so splitting it is no use.
        let crowded = |points: &Points, run: &Range<usize>| {
            run.len() > options.leaf_size
                && !points.all_equal(run.clone(), points.rows().row(run.start))
        };
        let targets = self.targets.as_ref().unwrap_or(&self.sources);
        level < options.top_level
            || level < options.bottom_level
                && (crowded(&self.sources, &node.sources) || crowded(targets, &node.targets))
    }

    /// Whether `f64` can tell the children of a box apart.
    pub fn can_split(&self, level: Level, node: &Node) -> bool {
        can_split(&node.center[..self.dimension()], self.side(level), self.sides[0])
    }

    /// Halves along every axis those boxes of the last level that are `wanted` and
    /// [can be](Self::can_split). It says whether there is a new level.
    pub fn split(&mut self, wanted: impl Fn(&Self, Level, &Node) -> bool) -> bool {
        let level = Level(self.levels.len() - 1);
        let (side, dimension, nodes) = (self.side(level), self.dimension(), &self.levels[level.0]);
        let parents: Vec<_> = (0..nodes.len())
            .filter(|&i| wanted(self, level, &nodes[i]) && self.can_split(level, &nodes[i]))
            .collect();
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
                child.center = super::child_center(&parent.center[..dimension], side, octant);
                (child.octant, child.parent) = (octant, index);
                (child.sources, child.targets) =
                    (source..source + sources, target..target + targets);
                (source, target) = (child.sources.end, child.targets.end);
                children.push(child);
            }
            parent.children = first..children.len();
        }
        if children.is_empty() {
            return false;
        }
        self.levels.push(children);
        self.sides.push(side / 2.0);
        true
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
