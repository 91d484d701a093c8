//! Growing the tree, one level at a time.

use super::Boxes;
use crate::grid::Grid;
use crate::points::{Points, Scratch, Tally};
use crate::root::can_split;
use fmm_core::{Cell, Level, Node, Octant, Rows, TreeOptions};
use rayon::prelude::*;
use std::ops::Range;

impl Boxes {
    /// The root alone. Without `targets`, they are the sources. All points must lie in it.
    pub fn new(sources: Rows<'_>, targets: Option<Rows<'_>>, root: Cell) -> Self {
        Self::with_points(Points::new(sources), targets.map(Points::new), root)
    }

    /// The same, with the points sorted through the levels that such options are likely to split.
    pub(crate) fn presorted(
        sources: Rows<'_>,
        targets: Option<Rows<'_>>,
        options: &TreeOptions,
    ) -> Self {
        let sorted = |points: Rows<'_>| match Grid::new(
            options.root,
            points.width(),
            points.len() / options.leaf_size.max(1),
        ) {
            Some(grid) => grid.sort(points),
            None => Points::new(points),
        };
        Self::with_points(sorted(sources), targets.map(sorted), options.root)
    }

    fn with_points(sources: Points, targets: Option<Points>, root: Cell) -> Self {
        let mut node = Node::default();
        node.center = root.center;
        node.sources = 0..sources.order().len();
        node.targets = 0..targets.as_ref().unwrap_or(&sources).order().len();
        Self { sources, targets, sides: vec![root.side], levels: vec![vec![node]] }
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
        let sources = sort(&mut self.sources, level, nodes, &parents, |node| node.sources.clone());
        let targets = self
            .targets
            .as_mut()
            .map(|points| sort(points, level, nodes, &parents, |node| node.targets.clone()));
        let targets = targets.as_ref().unwrap_or(&sources);

        let is_occupied = |(sources, targets): (&usize, &usize)| sources + targets > 0;
        let count = |(sources, targets): (&Tally, &Tally)| {
            sources[..1 << dimension].iter().zip(targets).filter(|&pair| is_occupied(pair)).count()
        };
        let mut children = Vec::with_capacity(sources.iter().zip(targets).map(count).sum());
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
    level: Level,
    nodes: &[Node],
    parents: &[usize],
    run: fn(&Node) -> Range<usize>,
) -> Vec<Tally> {
    if points.presorted.reach_below(level) {
        let tally = |&index: &usize| points.presorted.tally(level, run(&nodes[index]));
        return parents.iter().map(tally).collect();
    }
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
