//! The four lists, from what touches each box.
//!
//! A box keeps its *colleagues*, the near boxes of its level, and the larger leaves that touch its
//! parent. Both follow from its parent's by whole-number arithmetic. The lists are read off them
//! on demand, so the longest, that of well separated boxes, is never stored.

use super::AdaptiveTree;
use fmm_core::{BoxId, Level, Link, MAX_DIMENSION, Node, Octant, Offset, Separated, Tree};
use rayon::prelude::*;

#[derive(Debug, Default)]
pub(super) struct Surroundings {
    /// The near boxes of the same level, this one among them: the index of each, and this box's
    /// position less theirs.
    colleagues: Vec<(u32, Offset)>,
    /// The larger leaves that touch this box, each with the direction from it to this box.
    touching: Vec<(BoxId, Offset)>,
    /// The larger leaves that touch the parent but not this box.
    coarser: Vec<BoxId>,
}

/// Whether a child touches a box that touches its parent, given the direction to the parent.
fn stays_in_touch(direction: Offset, octant: Octant) -> bool {
    (0..MAX_DIMENSION)
        .all(|axis| direction.0[axis] == 0 || (direction.0[axis] < 0) == octant.is_upper(axis))
}

/// The offset between children, from the offset between their parents.
#[inline]
fn child_offset(parents: Offset, target: Octant, source: Octant) -> Offset {
    Offset(std::array::from_fn(|axis| {
        2 * parents.0[axis] + i16::from(target.is_upper(axis)) - i16::from(source.is_upper(axis))
    }))
}

impl AdaptiveTree {
    /// Finds what surrounds each box, in parallel.
    pub(super) fn survey(&self) -> Vec<Vec<Surroundings>> {
        let root =
            Surroundings { colleagues: vec![(0, Offset::default())], ..Surroundings::default() };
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
        self.cousins(level, node, parent, |index, offset| {
            if self.is_near(level, offset) {
                own.colleagues.push((index as u32, offset));
            }
        });
        let leaves = parent.colleagues.iter().filter_map(|&(index, offset)| {
            let id = BoxId { level: level.coarser(), index: index as usize };
            (self.node(id).is_leaf() && !self.node(id).sources.is_empty()).then_some((id, offset))
        });
        for (leaf, direction) in parent.touching.iter().copied().chain(leaves) {
            if stays_in_touch(direction, node.octant) {
                own.touching.push((leaf, direction));
            } else {
                own.coarser.push(leaf);
            }
        }
        own
    }

    fn is_near(&self, level: Level, offset: Offset) -> bool {
        level < self.top_level || offset.max_norm() <= 1
    }

    /// Visits the children with sources of the colleagues of a box's parent.
    #[inline]
    fn cousins(
        &self,
        level: Level,
        node: &Node,
        parent: &Surroundings,
        mut visit: impl FnMut(usize, Offset),
    ) {
        let (above, nodes) = (self.nodes(level.coarser()), self.nodes(level));
        for &(uncle, offset) in &parent.colleagues {
            for index in above[uncle as usize].children.clone() {
                if !nodes[index].sources.is_empty() {
                    visit(index, child_offset(offset, node.octant, nodes[index].octant));
                }
            }
        }
    }

    fn around(&self, id: BoxId) -> &Surroundings {
        &self.surroundings[id.level.0][id.index]
    }

    pub(super) fn list_separated(&self, id: BoxId, list: &mut Vec<Separated>) {
        let Some(parent) = self.parent(id) else { return };
        self.cousins(id.level, self.node(id), self.around(parent), |index, offset| {
            if !self.is_near(id.level, offset) {
                list.push(Separated::new(index, offset));
            }
        });
    }

    pub(super) fn list_coarser(&self, id: BoxId, list: &mut Vec<Link>) {
        list.extend(self.around(id).coarser.iter().map(|&leaf| Link::new(leaf)));
    }

    pub(super) fn list_neighbours(&self, leaf: BoxId, list: &mut Vec<Link>) {
        list.extend(self.around(leaf).touching.iter().map(|&(other, _)| Link::new(other)));
        self.descend(leaf, &mut |id| list.push(Link::new(id)), &mut |_| {});
    }

    pub(super) fn list_finer(&self, leaf: BoxId, list: &mut Vec<Link>) {
        self.descend(leaf, &mut |_| {}, &mut |id| list.push(Link::new(id)));
    }

    /// Sorts what lies in a leaf's colleagues into leaves that touch it and boxes that do not.
    fn descend(
        &self,
        leaf: BoxId,
        touching: &mut impl FnMut(BoxId),
        apart: &mut impl FnMut(BoxId),
    ) {
        for &(index, offset) in &self.around(leaf).colleagues {
            let direction = Offset(offset.0.map(|step| -step));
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
        direction: Offset,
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
            if stays_in_touch(direction, self.node(child).octant) {
                self.descend_from(child, direction, touching, apart);
            } else {
                apart(child);
            }
        }
    }
}
