//! The four lists. They are read off the surroundings of boxes on demand, so the longest, that of
//! well separated boxes, is never stored.

use super::AdaptiveTree;
use super::surroundings::Member;
use fmm_core::{BoxId, Cell, Cousin, Level, Link, MAX_DIMENSION, Node, Offset, Stencil, Tree};

impl Tree for AdaptiveTree {
    crate::tree_methods_from_boxes!(boxes);

    fn stencil(&self, level: Level) -> Stencil {
        self.options.stencil(self.boxes.dimension(), level)
    }

    fn neighbours(&self, leaf: BoxId, list: &mut Vec<Link>) {
        let around = self.around(leaf);
        list.extend(around.touching.iter().map(|&other| self.link(other)));
        if around.has_nephews {
            self.descend(leaf, &mut |link| list.push(link), &mut |_| {});
        } else {
            list.extend(around.colleagues.iter().map(|&other| self.link((leaf.level, other))));
        }
    }

    fn cousins(&self, parent: BoxId, list: &mut Vec<Cousin>) {
        if parent.level.finer() < self.options.top_level {
            return;
        }
        let (center, scale) = (&self.node(parent).center, self.side(parent.level).recip());
        for uncle in self.uncles(parent, true) {
            let (other, shift) = (
                &self.nodes(parent.level)[uncle.index as usize].center,
                &self.shifts[usize::from(uncle.image)],
            );
            // The bias makes truncation round to the nearest.
            let steps: [i16; MAX_DIMENSION] = std::array::from_fn(|axis| {
                ((center[axis] - other[axis] - shift[axis]) * scale + 1024.5) as i16 - 1024
            });
            for (index, node) in self.children(parent.level, uncle) {
                let mut offset = Offset::default();
                for axis in 0..MAX_DIMENSION {
                    offset.0[axis] = 2 * steps[axis] - i16::from(node.octant.is_upper(axis));
                }
                list.push(Cousin::new(index, offset));
            }
        }
    }

    fn irregular(&self, id: BoxId, list: &mut Vec<Link>) {
        let Some(parent) =
            self.parent(id).filter(|parent| self.on_grid[parent.level.0].contains(&false))
        else {
            return;
        };
        for uncle in self.uncles(parent, false) {
            let nearness = self.nearness(parent, uncle);
            let far = self
                .children(parent.level, uncle)
                .filter(|(_, node)| nearness.to(node.octant) >> self.node(id).octant.0 & 1 == 0);
            list.extend(far.map(|(index, _)| self.link((id.level, uncle.with_index(index)))));
        }
    }

    fn finer(&self, leaf: BoxId, list: &mut Vec<Link>) {
        if self.around(leaf).has_nephews {
            self.descend(leaf, &mut |_| {}, &mut |link| list.push(link));
        }
    }

    fn coarser(&self, id: BoxId, list: &mut Vec<Link>) {
        list.extend(self.around(id).coarser.iter().map(|&leaf| self.link(leaf)));
    }
}

impl AdaptiveTree {
    /// The colleagues of a parent that lie on its grid, or those that do not.
    fn uncles(&self, parent: BoxId, on_grid: bool) -> impl Iterator<Item = Member> {
        let images = &self.on_grid[parent.level.0];
        self.around(parent)
            .colleagues
            .iter()
            .copied()
            .filter(move |uncle| images[usize::from(uncle.image)] == on_grid)
    }

    /// The children with sources of a box, each after its index.
    #[inline]
    pub(super) fn children(
        &self,
        level: Level,
        member: Member,
    ) -> impl Iterator<Item = (usize, &Node)> {
        let children = self.nodes(level)[member.index as usize].children.clone();
        let nodes = self.boxes.levels().get(level.0 + 1).map_or(&[][..], Vec::as_slice);
        children
            .map(move |index| (index, &nodes[index]))
            .filter(|(_, node)| !node.sources.is_empty())
    }

    /// Sorts what lies in a leaf's colleagues into leaves that are near it and boxes that are not.
    fn descend(&self, leaf: BoxId, near: &mut impl FnMut(Link), apart: &mut impl FnMut(Link)) {
        let cell = self.cell(leaf);
        for &colleague in self.around(leaf).colleagues {
            self.descend_from(&cell, (leaf.level, colleague), near, apart);
        }
    }

    fn descend_from(
        &self,
        leaf: &Cell,
        (level, member): (Level, Member),
        near: &mut impl FnMut(Link),
        apart: &mut impl FnMut(Link),
    ) {
        let node = &self.nodes(level)[member.index as usize];
        if node.is_leaf() && !node.sources.is_empty() {
            near(self.link((level, member)));
        }
        for (index, _) in self.children(level, member) {
            let child = (level.finer(), member.with_index(index));
            if self.is_near(leaf, self.link(child)) {
                self.descend_from(leaf, child, near, apart);
            } else {
                apart(self.link(child));
            }
        }
    }
}
