//! Points sorted into nested cubes: all of a tree but its lists.

mod duplicates;
mod grow;

pub(crate) use grow::FEWEST_BOXES;

use crate::points::Points;
use fmm_core::{Level, Node, Octant, Rows, Vector};

/// Sources and targets in tree order, and the boxes that hold any. Only the root can be empty.
///
/// A tree of your own can keep one, and get most of its methods from
/// [`tree_methods_from_boxes!`](crate::tree_methods_from_boxes).
#[derive(Debug)]
pub struct Boxes {
    pub(crate) sources: Points,
    /// Absent when the targets are the sources.
    pub(crate) targets: Option<Points>,
    pub(crate) sides: Vec<f64>,
    pub(crate) levels: Vec<Vec<Node>>,
}

impl Boxes {
    /// The sources, in tree order, and the user's index of each.
    #[inline]
    pub fn sources(&self) -> (Rows<'_>, &[u32]) {
        (self.sources.rows(), self.sources.order())
    }

    /// The targets, in tree order, and the user's index of each.
    #[inline]
    pub fn targets(&self) -> (Rows<'_>, &[u32]) {
        let points = self.targets.as_ref().unwrap_or(&self.sources);
        (points.rows(), points.order())
    }

    /// Whether the targets are the sources.
    pub fn targets_are_sources(&self) -> bool {
        self.targets.is_none()
    }

    /// The boxes, by level.
    #[inline]
    pub fn levels(&self) -> &[Vec<Node>] {
        &self.levels
    }

    /// The side of the boxes of a level that has any.
    #[inline]
    pub fn side(&self, level: Level) -> f64 {
        self.sides[level.0]
    }

    /// The dimension of space.
    #[inline]
    pub fn dimension(&self) -> usize {
        self.sources.rows().width()
    }
}

/// The centre of a child of the box with this centre and side.
pub(crate) fn child_center(center: &[f64], side: f64, octant: Octant) -> Vector {
    std::array::from_fn(|axis| {
        center.get(axis).map_or(0.0, |x| x + side * octant.displacement(axis))
    })
}

/// Writes all methods of [`Tree`](fmm_core::Tree) but the lists and the stencil, inside the `impl`
/// for a type that has a [`Boxes`] in the field that is named.
#[macro_export]
macro_rules! tree_methods_from_boxes {
    ($boxes:ident) => {
        fn sources(&self) -> $crate::core::Rows<'_> {
            self.$boxes.sources().0
        }

        fn targets(&self) -> $crate::core::Rows<'_> {
            self.$boxes.targets().0
        }

        fn source_order(&self) -> &[u32] {
            self.$boxes.sources().1
        }

        fn target_order(&self) -> &[u32] {
            self.$boxes.targets().1
        }

        fn targets_are_sources(&self) -> bool {
            self.$boxes.targets_are_sources()
        }

        #[inline]
        fn levels(&self) -> usize {
            self.$boxes.levels().len()
        }

        #[inline]
        fn side(&self, level: $crate::core::Level) -> f64 {
            self.$boxes.side(level)
        }

        #[inline]
        fn nodes(&self, level: $crate::core::Level) -> &[$crate::core::Node] {
            &self.$boxes.levels()[level.0]
        }

        fn merge_duplicates(&mut self, leaf_size: usize) -> [Vec<$crate::core::Duplicate>; 2] {
            self.$boxes.merge_duplicates(leaf_size)
        }
    };
}
