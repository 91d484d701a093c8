//! The four lists, from what touches each box.
//!
//! A box keeps its *colleagues*, the near boxes of its level, and the larger leaves that touch its
//! parent. Both follow from its parent's by whole-number arithmetic. The lists are read off them
//! on demand, so the longest, that of well separated boxes, is never stored.

use super::AdaptiveTree;
use super::steps::Steps;
use fmm_core::{BoxId, Cousin, Level, Link, Node, Octant, Tree};
use rayon::prelude::*;

#[derive(Debug, Default)]
pub(super) struct Surroundings {
    /// The near boxes of the same level, this one among them: the index of each, and this box's
    /// position less theirs.
    colleagues: Vec<(u32, Steps)>,
    /// The larger leaves that touch this box, each with the direction from it to this box.
    touching: Vec<(BoxId, Steps)>,
    /// The larger leaves that touch the parent but not this box.
    coarser: Vec<BoxId>,
    /// Whether any colleague has children.
    has_nephews: bool,
    /// Whether any has none.
    has_leaves: bool,
}

impl AdaptiveTree {
    /// Finds what surrounds each box, in parallel.
    pub(super) fn survey(&self) -> Vec<Vec<Surroundings>> {
        let root = Surroundings {
            colleagues: vec![(0, Steps::default())],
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
        let (above, nodes, all_near) =
            (self.nodes(level.coarser()), self.nodes(level), level < self.top_level);
        for &(uncle, steps) in &parent.colleagues {
            if !all_near && !steps.stays_in_touch(node.octant) {
                continue;
            }
            for index in above[uncle as usize].children.clone() {
                let (cousin, steps) =
                    (&nodes[index], steps.between(node.octant, nodes[index].octant));
                if (all_near || steps.is_adjacent()) && !cousin.sources.is_empty() {
                    own.colleagues.push((index as u32, steps));
                    own.has_nephews |= !cousin.is_leaf();
                    own.has_leaves |= cousin.is_leaf();
                }
            }
        }
        let leaves = parent.colleagues.iter().filter(|_| parent.has_leaves).filter_map(
            |&(index, offset)| {
                let id = BoxId { level: level.coarser(), index: index as usize };
                (self.node(id).is_leaf() && !self.node(id).sources.is_empty())
                    .then_some((id, offset))
            },
        );
        for (leaf, direction) in parent.touching.iter().copied().chain(leaves) {
            if direction.stays_in_touch(node.octant) {
                own.touching.push((leaf, direction));
            } else {
                own.coarser.push(leaf);
            }
        }
        own
    }

    fn around(&self, id: BoxId) -> &Surroundings {
        &self.surroundings[id.level.0][id.index]
    }

    /// The children with sources of a box's colleagues.
    pub(super) fn list_cousins(&self, parent: BoxId, list: &mut Vec<Cousin>) {
        if parent.level.finer() < self.top_level {
            return;
        }
        let (above, nodes) = (self.nodes(parent.level), self.nodes(parent.level.finer()));
        for &(uncle, steps) in &self.around(parent).colleagues {
            let children = above[uncle as usize].children.clone();
            for (index, node) in children.clone().zip(&nodes[children]) {
                if !node.sources.is_empty() {
                    list.push(Cousin::new(index, steps.between(Octant(0), node.octant).offset()));
                }
            }
        }
    }

    pub(super) fn list_coarser(&self, id: BoxId, list: &mut Vec<Link>) {
        list.extend(self.around(id).coarser.iter().map(|&leaf| Link::new(leaf)));
    }

    pub(super) fn list_neighbours(&self, leaf: BoxId, list: &mut Vec<Link>) {
        list.extend(self.around(leaf).touching.iter().map(|&(other, _)| Link::new(other)));
        if self.around(leaf).has_nephews {
            self.descend(leaf, &mut |id| list.push(Link::new(id)), &mut |_| {});
        } else {
            let link = |&(index, _): &(u32, _)| {
                Link::new(BoxId { level: leaf.level, index: index as usize })
            };
            list.extend(self.around(leaf).colleagues.iter().map(link));
        }
    }

    pub(super) fn list_finer(&self, leaf: BoxId, list: &mut Vec<Link>) {
        if self.around(leaf).has_nephews {
            self.descend(leaf, &mut |_| {}, &mut |id| list.push(Link::new(id)));
        }
    }

    /// Sorts what lies in a leaf's colleagues into leaves that touch it and boxes that do not.
    fn descend(
        &self,
        leaf: BoxId,
        touching: &mut impl FnMut(BoxId),
        apart: &mut impl FnMut(BoxId),
    ) {
        for &(index, offset) in &self.around(leaf).colleagues {
            let direction = offset.reversed();
            self.descend_from(
                BoxId { level: leaf.level, index: index as usize },
                direction,
                touching,
                apart,
            );
        }
    }

    fn descend_from(
        &self,
        id: BoxId,
        direction: Steps,
        touching: &mut impl FnMut(BoxId),
        apart: &mut impl FnMut(BoxId),
    ) {
        let node = self.node(id);
        if node.is_leaf() && !node.sources.is_empty() {
            touching(id);
        }
        for index in node.children.clone() {
            let child = BoxId { level: id.level.finer(), index };
            if self.node(child).sources.is_empty() {
                continue;
            }
            if direction.stays_in_touch(self.node(child).octant) {
                self.descend_from(child, direction, touching, apart);
            } else {
                apart(child);
            }
        }
    }
}
