//! Growing the tree, one level at a time.

use super::Boxes;
use crate::keys::Tally;
use crate::points::Points;
use crate::root::can_split;
use fmm_core::{Cell, Level, Node, Octant, Rows, TreeOptions};
use rayon::prelude::*;
use std::ops::Range;

/// The fewest boxes that are worth a parallel piece of work.
pub(crate) const FEWEST_BOXES: usize = 256;

/// A sliver with less than one part in so many of a leaf's points does not repay its children.
const SMALLEST_SLIVER: usize = 16;

impl Boxes {
    /// The root alone. Without `targets`, they are the sources. All points must lie in it.
    pub fn new(sources: Rows<'_>, targets: Option<Rows<'_>>, root: Cell) -> Self {
        Self::with_points(Points::new(sources), targets.map(Points::new), root)
    }

    /// The boxes that some options call for, down to a level at most.
    #[doc(hidden)]
    pub fn adaptive(
        sources: Rows<'_>,
        targets: Option<Rows<'_>>,
        options: &TreeOptions,
        deepest: Level,
    ) -> Self {
        let sorted = |points| Points::by_keys(points, options.root, options.leaf_size);
        let mut boxes = Self::with_points(sorted(sources), targets.map(sorted), options.root);
        loop {
            let level = Level(boxes.levels.len() - 1);
            let nodes = boxes.levels[level.0].par_iter().with_min_len(FEWEST_BOXES);
            let is_wanted = |node: &Node| {
                level < deepest
                    && (boxes.is_crowded(level, node, options)
                        || boxes.is_sliver(level, node, options))
                    && boxes.can_split(level, node)
            };
            let parents: Vec<_> = nodes.positions(is_wanted).collect();
            if !boxes.split_all(&parents) {
                break;
            }
        }
        boxes.sources.forget_splits();
        boxes.targets.iter_mut().for_each(Points::forget_splits);
        boxes
    }

    fn with_points(sources: Points, targets: Option<Points>, root: Cell) -> Self {
        let mut node = Node::default();
        node.center = root.center;
        node.sources = 0..sources.order().len();
        node.targets = 0..targets.as_ref().unwrap_or(&sources).order().len();
        Self { sources, targets, sides: vec![root.side], levels: vec![vec![node]] }
    }

    /// Whether the options call for splitting a box of a level.
    #[inline]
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

    /// Whether a box is to be split with a crowded sibling, since the two lie on a surface or a curve.
    ///
    /// A box that a surface only grazes has few points. As a leaf, it would meet all points of its larger neighbours directly. In a
    /// volume, few points do mean a lower density, and there no octant of the parent is empty.
    pub(crate) fn is_sliver(&self, level: Level, node: &Node, options: &TreeOptions) -> bool {
        let points = |node: &Node| node.sources.len().max(node.targets.len());
        let is_wanted = options.splits_slivers && (Level(1)..options.bottom_level).contains(&level);
        if !is_wanted || points(node) * SMALLEST_SLIVER <= options.leaf_size {
            return false;
        }
        let parent = &self.levels[level.0 - 1][node.parent];
        let siblings = &self.levels[level.0][parent.children.clone()];
        siblings.len() < 1 << self.dimension()
            && points(node) <= options.leaf_size
            && siblings.iter().any(|sibling| points(sibling) > options.leaf_size)
    }

    /// Whether `f64` can tell the children of a box apart.
    pub fn can_split(&self, level: Level, node: &Node) -> bool {
        can_split(&node.center[..self.dimension()], self.side(level), self.sides[0])
    }

    /// Halves along every axis those boxes of the last level that are `wanted` and
    /// [can be](Self::can_split). It says whether there is a new level.
    pub fn split(&mut self, wanted: impl Fn(&Self, Level, &Node) -> bool) -> bool {
        let level = Level(self.levels.len() - 1);
        let nodes = &self.levels[level.0];
        let parents: Vec<_> = (0..nodes.len())
            .filter(|&i| wanted(self, level, &nodes[i]) && self.can_split(level, &nodes[i]))
            .collect();
        self.split_all(&parents)
    }

    /// The same for the boxes with some rising indices.
    fn split_all(&mut self, parents: &[usize]) -> bool {
        let level = Level(self.levels.len() - 1);
        let side = self.side(level);
        let dimension = self.dimension();
        let nodes = &mut self.levels[level.0];
        let sort = |points: &mut Points, run: fn(&Node) -> Range<usize>| {
            let boxes = parents.par_iter().map(|&index| (run(&nodes[index]), &nodes[index].center));
            points.sort(level, boxes)
        };
        let sources = sort(&mut self.sources, |node| node.sources.clone());
        let targets = self.targets.as_mut().map(|points| sort(points, |node| node.targets.clone()));
        let targets = targets.as_ref().unwrap_or(&sources);

        // Each child, as its parent's place among the parents and its octant.
        let mut places = Vec::with_capacity(parents.len() << dimension);
        for (place, &index) in parents.iter().enumerate() {
            let first = places.len();
            let octants = (0..1 << dimension)
                .filter(|&octant| sources[place][octant] > 0 || targets[place][octant] > 0);
            places.extend(octants.map(|octant| (place as u32, Octant(octant as u8))));
            nodes[index].children = first..places.len();
        }
        if places.is_empty() {
            return false;
        }
        let child = |(place, octant): (u32, Octant)| {
            let place = place as usize;
            let parent = &nodes[parents[place]];
            let mut child = Node::default();
            child.center = super::child_center(&parent.center[..dimension], side, octant);
            child.octant = octant;
            child.parent = parents[place];
            child.sources = part(&parent.sources, &sources[place], octant);
            child.targets = part(&parent.targets, &targets[place], octant);
            child
        };
        let mut children = fmm_core::with_room(places.len());
        places
            .into_par_iter()
            .with_min_len(FEWEST_BOXES)
            .map(child)
            .collect_into_vec(&mut children);
        self.levels.push(children);
        self.sides.push(side / 2.0);
        true
    }
}

/// The rows of one octant, among those of a box.
fn part(rows: &Range<usize>, tally: &Tally, octant: Octant) -> Range<usize> {
    let octant = usize::from(octant.0);
    let start = rows.start + tally[..octant].iter().sum::<u32>() as usize;
    start..start + tally[octant] as usize
}
