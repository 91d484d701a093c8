//! The lists of a tree with siblings taken together, which makes them several times shorter.

use super::{BoxId, Link, Tree};
use crate::Offset;

/// The places of the bits that are set, from the lowest.
#[inline]
pub fn set_bits(mut mask: u32) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let place = (mask != 0).then(|| mask.trailing_zeros() as usize);
        mask &= mask.wrapping_sub(1);
        place
    })
}

/// Some boxes in the lists of one leaf. Bit k of a mask stands for the box k places after the first.
#[derive(Clone, Copy, Debug)]
pub struct LinkGroup {
    /// The first box, with the shift of all.
    pub first: Link,
    /// Those in list 1.
    pub neighbours: u32,
    /// Those in list 3.
    pub finer: u32,
}

impl LinkGroup {
    /// The boxes of a mask.
    #[inline]
    pub fn links(self, mask: u32) -> impl Iterator<Item = Link> {
        let Link { source, shift } = self.first;
        set_bits(mask)
            .map(move |place| Link::image(BoxId { index: source.index + place, ..source }, shift))
    }
}

/// A box near a parent and of its level, whose children are [cousins](Tree::cousins) of the parent's.
#[derive(Clone, Copy, Debug)]
pub struct Colleague {
    /// Its index.
    pub index: usize,
    /// The parent's centre less its own, in sides of their children.
    pub offset: Offset,
    /// A bit for the octant of each of those cousins.
    pub children: u32,
}

pub(super) fn leaf_lists<T: Tree + ?Sized>(tree: &T, leaf: BoxId, groups: &mut Vec<LinkGroup>) {
    let start = groups.len();
    let mut links = Vec::new();
    tree.neighbours(leaf, &mut links);
    groups.extend(links.drain(..).map(|first| LinkGroup { first, neighbours: 1, finer: 0 }));
    tree.finer(leaf, &mut links);
    groups.extend(links.drain(..).map(|first| LinkGroup { first, neighbours: 0, finer: 1 }));
    groups[start..].sort_by_key(|group| group.first.source);
}

pub(super) fn colleagues<T: Tree + ?Sized>(tree: &T, parent: BoxId, list: &mut Vec<Colleague>) {
    let start = list.len();
    let mut cousins = Vec::new();
    tree.cousins(parent, &mut cousins);
    for cousin in cousins {
        // A cousin that is no box gets a parent that is none.
        let node = tree.nodes(parent.level.finer()).get(cousin.index);
        let index = node.map_or(usize::MAX, |node| node.parent);
        let octant = node.map(|node| node.octant).unwrap_or_default();
        let offset = cousin.offset.to_sibling(octant);
        match list[start..].last_mut() {
            Some(last) if last.index == index && last.offset == offset => {
                last.children |= 1 << octant.0
            }
            _ => list.push(Colleague { index, offset, children: 1 << octant.0 }),
        }
    }
}
