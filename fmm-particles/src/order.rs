//! An order of points that keeps neighbours together.

use fmm_core::{Node, Result, Rows, TreeOptions};
use fmm_tree::{Bounds, Boxes};

/// The most points in a leaf of a tree that is made for its order alone.
const LEAF_SIZE: usize = 128;

/// Points that come box by box.
pub struct Order {
    /// By place: the index of the point.
    pub indices: Vec<u32>,
    /// The first place of each box, rising.
    pub starts: Vec<u32>,
}

impl Order {
    /// That of a tree's sources, from all its boxes.
    pub fn of_tree<'a>(indices: &[u32], nodes: impl Iterator<Item = &'a Node>) -> Self {
        let leaves = nodes.filter(|node| node.is_leaf());
        let mut starts: Vec<_> = leaves.map(|leaf| leaf.sources.start as u32).collect();
        starts.sort_unstable();
        Self { indices: indices.to_vec(), starts }
    }

    /// Sorts some points.
    pub(crate) fn of(points: Rows<'_>) -> Result<Self> {
        let options = TreeOptions::new(Bounds::checked(points, None)?.root(1.0), LEAF_SIZE);
        let boxes = Boxes::adaptive(points, None, &options, options.bottom_level);
        Ok(Self::of_tree(boxes.sources().1, boxes.levels().iter().flatten()))
    }
}
