//! What is near each box.
//!
//! A box keeps its *colleagues*, the near boxes of its level, and the larger leaves that are near its
//! parent. Both follow from its parent's.

use super::AdaptiveTree;
use fmm_core::{BoxId, Cell, Level, Link, Node, Tree};
use rayon::prelude::*;

/// The share of a side by which a gap may fall short, for the rounding of shifts.
const MARGIN: f64 = 1e-3;

/// A source box of a known level, or an image of one.
#[derive(Clone, Copy, Debug)]
pub(super) struct Member {
    pub index: u32,
    pub image: u16,
}

impl Member {
    pub fn with_index(self, index: usize) -> Self {
        Self { index: index as u32, ..self }
    }
}

#[derive(Debug, Default)]
pub(super) struct Surroundings {
    /// The near boxes of the same level, this one among them.
    pub colleagues: Vec<Member>,
    /// The larger leaves that are near this box.
    pub touching: Vec<(Level, Member)>,
    /// The larger leaves that are near the parent but not this box.
    pub coarser: Vec<(Level, Member)>,
    /// Whether any colleague has children.
    pub has_nephews: bool,
    /// Whether any has none.
    has_leaves: bool,
}

impl AdaptiveTree {
    /// Finds what surrounds each box, in parallel.
    pub(super) fn survey(&self) -> Vec<Vec<Surroundings>> {
        let colleagues =
            (0..self.shifts.len()).map(|image| Member { index: 0, image: image as u16 });
        let root = Surroundings {
            colleagues: colleagues.collect(),
            has_nephews: true,
            ..Surroundings::default()
        };
        let mut levels = vec![vec![root]];
        for level in (1..self.levels()).map(Level) {
            let above = &levels[level.0 - 1];
            let nodes = self.nodes(level).par_iter();
            levels.push(nodes.map(|node| self.inherit(level, node, &above[node.parent])).collect());
        }
        levels
    }

    fn inherit(&self, level: Level, node: &Node, parent: &Surroundings) -> Surroundings {
        let mut own = Surroundings::default();
        if node.targets.is_empty() {
            return own;
        }
        own.colleagues.reserve(parent.colleagues.len());
        let (above, nodes) = (self.nodes(level.coarser()), self.nodes(level));
        for &uncle in &parent.colleagues {
            let near = self.near_children(level, node, uncle);
            if near == 0 {
                continue;
            }
            for index in above[uncle.index as usize].children.clone() {
                let cousin = &nodes[index];
                if near >> cousin.octant.0 & 1 == 1 && !cousin.sources.is_empty() {
                    own.colleagues.push(uncle.with_index(index));
                    own.has_nephews |= !cousin.is_leaf();
                    own.has_leaves |= cousin.is_leaf();
                }
            }
        }
        let uncles = parent.colleagues.iter().filter(|_| parent.has_leaves);
        let leaves = uncles.filter(|uncle| above[uncle.index as usize].is_leaf());
        let cell = Cell::new(level, node.center, self.side(level));
        for leaf in
            parent.touching.iter().copied().chain(leaves.map(|&uncle| (level.coarser(), uncle)))
        {
            if self.is_near(&cell, self.link(leaf)) {
                own.touching.push(leaf);
            } else {
                own.coarser.push(leaf);
            }
        }
        own
    }

    /// A bit for each octant of a colleague of a box's parent that is near the box.
    #[inline]
    pub(super) fn near_children(&self, level: Level, node: &Node, uncle: Member) -> u32 {
        /// By axis: the octants in the upper half.
        const UPPER: [u32; 5] = [0xaaaa_aaaa, 0xcccc_cccc, 0xf0f0_f0f0, 0xff00_ff00, 0xffff_0000];
        if level < self.options.top_level {
            return u32::MAX;
        }
        let center = &self.nodes(level.coarser())[uncle.index as usize].center;
        let (side, shift) = (self.side(level), &self.shifts[usize::from(uncle.image)]);
        let reach = (self.options.neighbourhood as f64 + 1.0 - MARGIN) * side;
        (0..self.boxes.dimension()).fold(u32::MAX, |near, axis| {
            let apart = node.center[axis] - center[axis] - shift[axis];
            let half =
                |half: f64, octants| if (apart - half * side).abs() < reach { octants } else { 0 };
            near & (half(0.5, UPPER[axis]) | half(-0.5, !UPPER[axis]))
        })
    }

    /// Whether a box is near a source of any level.
    pub(super) fn is_near(&self, target: &Cell, link: Link) -> bool {
        let source = self.cell(link.source).shifted(link.shift);
        let reach = (self.options.neighbourhood as f64 - MARGIN) * target.side.min(source.side);
        (0..self.boxes.dimension()).all(|axis| target.gap(&source, axis) < reach)
    }

    #[inline]
    pub(super) fn link(&self, (level, member): (Level, Member)) -> Link {
        Link::image(
            BoxId { level, index: member.index as usize },
            self.shifts[usize::from(member.image)],
        )
    }

    /// For each image, whether a stencil can describe where the children of a level's boxes lie.
    pub(super) fn images_on_grid(&self, level: Level) -> Vec<bool> {
        let side = self.side(level);
        let whole = |x: &f64| (x - (x / side).round() * side).abs() <= 4.0 * f64::EPSILON * x.abs();
        // All images are colleagues of the root, even those that are not near it.
        let within_stencil = |x: &f64| {
            level > Level(0) || x.abs() < (self.options.neighbourhood as f64 + 0.5) * side
        };
        let mut on_grid: Vec<_> = self
            .shifts
            .iter()
            .map(|shift| shift.iter().all(|x| whole(x) && within_stencil(x)))
            .collect();
        if on_grid[1..].contains(&true) {
            // A stencil has room for one box at each offset, so images must not share a place.
            let extent = [0, 1, 2, 3, 4].map(|axis| {
                let centers = || self.nodes(level).iter().map(|node| node.center[axis]);
                centers().fold(f64::MIN, f64::max) - centers().fold(f64::MAX, f64::min) + 0.5 * side
            });
            let overlaps = |image: usize| {
                self.shifts[image].iter().zip(extent).all(|(x, extent)| x.abs() < extent)
            };
            if (1..on_grid.len()).any(|image| on_grid[image] && overlaps(image)) {
                on_grid[1..].fill(false);
            }
        }
        on_grid
    }
}
