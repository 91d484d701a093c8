//! The top of the tree, which every process knows, and who owns each of its leaves.

use crate::Boxes;
use fmm_core::{Level, Node, Octant, Rows, TreeOptions, Vector};
use std::collections::HashMap;
use std::ops::Range;

/// No block has more than one part in so many of a process's points, so shares are about that even.
const BLOCKS_PER_PROCESS: u64 = 64;

/// Boxes down to *blocks* of few points. Each process owns a run of them along the Morton curve.
#[derive(Debug)]
pub struct Partition {
    processes: usize,
    pub(super) levels: Vec<Vec<GlobalBox>>,
    /// By level: the index of each box, by the bits of its centre.
    places: Vec<HashMap<[u64; 5], usize>>,
}

/// A box of the top of the tree, with the points of all processes.
#[derive(Debug)]
pub(super) struct GlobalBox {
    pub center: Vector,
    /// The sources and the targets of all processes.
    pub counts: [u64; 2],
    pub children: Range<usize>,
    pub owners: Range<usize>,
}

impl Partition {
    /// Sorts this process's points into blocks, and shares those out by `work`, which is given the
    /// counts of a block's sources and targets. The part of each process ends at one of the
    /// `cuts`, which rise to 1.
    ///
    /// All processes call it together, with the root alone,
    /// and `sum` adds up numbers over them.
    pub fn new(
        boxes: &mut Boxes,
        options: &TreeOptions,
        cuts: &[f64],
        sum: impl Fn(&mut [u64]),
        work: impl Fn([u64; 2]) -> f64,
    ) -> Self {
        let processes = cuts.len();
        let own = |node: &Node| [node.sources.len() as u64, node.targets.len() as u64];
        let mut counts = own(&boxes.levels[0][0]);
        sum(&mut counts);
        let most = (counts[0].max(counts[1]) / (BLOCKS_PER_PROCESS * processes as u64))
            .max(options.leaf_size as u64);
        let mut partition = Self { processes, levels: Vec::new(), places: Vec::new() };
        let mut tops =
            vec![GlobalBox { center: options.root.center, counts, children: 0..0, owners: 0..0 }];
        let dimension = boxes.dimension();
        let mut side = options.root.side;
        while !tops.is_empty() {
            let level = Level(partition.levels.len());
            let crowded = |top: &GlobalBox| {
                level < options.bottom_level && top.counts[0].max(top.counts[1]) > most
            };
            let splits = |top: &GlobalBox| {
                (level < options.top_level || crowded(top))
                    && crate::root::can_split(&top.center[..dimension], side, options.root.side)
            };
            let places: HashMap<_, _> =
                tops.iter().map(|top| top.center.map(f64::to_bits)).zip(0..).collect();
            let place = |node: &Node| places[&node.center.map(f64::to_bits)];
            let mut counts = vec![[0; 2]; tops.len() << dimension];
            if boxes.levels.len() == level.0 + 1
                && boxes.split(|_, _, node| splits(&tops[place(node)]))
            {
                for node in &boxes.levels[level.0 + 1] {
                    counts[place(&boxes.levels[level.0][node.parent]) << dimension
                        | usize::from(node.octant.0)] = own(node);
                }
            }
            sum(counts.as_flattened_mut());

            let mut children = Vec::new();
            for (top, counts) in tops.iter_mut().zip(counts.chunks(1 << dimension)) {
                let first = children.len();
                for (octant, &counts) in
                    Octant::all(dimension).zip(counts).filter(|(_, counts)| **counts != [0; 2])
                {
                    let center = crate::boxes::child_center(&top.center[..dimension], side, octant);
                    children.push(GlobalBox { center, counts, children: 0..0, owners: 0..0 });
                }
                top.children = first..children.len();
            }
            partition.levels.push(std::mem::replace(&mut tops, children));
            partition.places.push(places);
            side /= 2.0;
        }
        let blocks = partition.levels.iter().flatten().filter(|top| top.children.is_empty());
        let total = blocks.map(|block| work(block.counts)).sum::<f64>();
        partition.deal(0, 0, &mut 0.0, cuts, &|counts| work(counts) / total);
        partition
    }

    /// Gives each block under a box to the process in whose share its middle falls.
    fn deal(
        &mut self,
        level: usize,
        index: usize,
        done: &mut f64,
        cuts: &[f64],
        shares: &impl Fn([u64; 2]) -> f64,
    ) -> Range<usize> {
        let GlobalBox { children, counts, .. } = &self.levels[level][index];
        let counts = *counts;
        let owners = children.clone().map(|child| self.deal(level + 1, child, done, cuts, shares));
        let owners = owners.reduce(|first, last| first.start..last.end).unwrap_or_else(|| {
            let owner = cuts
                .partition_point(|&cut| cut <= *done + 0.5 * shares(counts))
                .min(self.processes - 1);
            *done += shares(counts);
            owner..owner + 1
        });
        self.levels[level][index].owners = owners.clone();
        owners
    }

    fn find(&self, level: usize, node: &Node) -> Option<&GlobalBox> {
        Some(&self.levels.get(level)?[*self.places[level].get(&node.center.map(f64::to_bits))?])
    }

    /// For the boxes that it was made from: how many sources, and how many targets, go to each
    /// process. They go in tree order.
    pub fn shares(&self, boxes: &Boxes) -> [Vec<usize>; 2] {
        let mut shares = [vec![0; self.processes], vec![0; self.processes]];
        for (level, nodes) in boxes.levels.iter().enumerate() {
            for (leaf, block) in nodes
                .iter()
                .filter(|node| node.is_leaf())
                .filter_map(|leaf| Some((leaf, self.find(level, leaf)?)))
            {
                shares[0][block.owners.start] += leaf.sources.len();
                shares[1][block.owners.start] += leaf.targets.len();
            }
        }
        shares
    }

    /// The boxes of the points that a process owns. They are split at least down to its blocks.
    pub fn grow(
        &self,
        sources: Rows<'_>,
        targets: Option<Rows<'_>>,
        options: &TreeOptions,
    ) -> Boxes {
        let mut boxes = Boxes::new(sources, targets, options.root);
        let above_blocks = |level: Level, node: &Node| {
            self.find(level.0, node).is_some_and(|top| !top.children.is_empty())
        };
        while boxes.split(|boxes, level, node| {
            above_blocks(level, node)
                || boxes.is_crowded(level, node, options)
                || boxes.is_sliver(level, node, options)
        }) {}
        boxes
    }
}
