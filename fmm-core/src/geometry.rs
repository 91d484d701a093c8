//! Boxes, and the positions of boxes relative to each other.
//!
//! The dimension is a value, not a type, so that kernels and expansions can meet by name at run
//! time. Fixed arrays hold [`MAX_DIMENSION`] entries, and those past the dimension are zero.

use rayon::prelude::*;
use std::ops::{Index, IndexMut};
use std::sync::Arc;

/// The highest dimension of space.
pub const MAX_DIMENSION: usize = 5;

/// A point or a displacement.
pub type Vector = [f64; MAX_DIMENSION];

/// A depth in the tree. The root is at level 0, and boxes halve from one level to the next.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Level(pub usize);

impl Level {
    /// The level of the children.
    #[inline]
    pub fn finer(self) -> Self {
        Self(self.0 + 1)
    }

    /// The level of the parents.
    ///
    /// # Panics
    /// At the root.
    #[inline]
    pub fn coarser(self) -> Self {
        Self(self.0.checked_sub(1).expect("the root has no parent"))
    }
}

/// One value for each of a run of levels.
#[derive(Clone, Debug, PartialEq)]
pub struct PerLevel<T> {
    first: Level,
    values: Vec<T>,
}

impl<T> PerLevel<T> {
    /// The values of the levels from `first` down.
    pub fn new(first: Level, values: Vec<T>) -> Self {
        Self { first, values }
    }

    pub(crate) fn prepend(&mut self, coarser: Vec<T>) {
        self.first.0 -= coarser.len();
        self.values.splice(..0, coarser);
    }

    /// The coarsest level.
    pub fn first(&self) -> Level {
        self.first
    }

    /// The levels, from coarse to fine.
    pub fn levels(&self) -> impl DoubleEndedIterator<Item = Level> + use<T> {
        (self.first.0..self.first.0 + self.values.len()).map(Level)
    }

    /// The values, from coarse to fine.
    pub fn values(&self) -> &[T] {
        &self.values
    }

    /// The value at a level, if the run includes it.
    pub fn get(&self, level: Level) -> Option<&T> {
        self.values.get(level.0.checked_sub(self.first.0)?)
    }

    /// A value for each of the same levels.
    pub fn map<U>(&self, mut make: impl FnMut(Level, &T) -> U) -> PerLevel<U> {
        let values = self.levels().zip(&self.values).map(|(level, value)| make(level, value));
        PerLevel::new(self.first, values.collect())
    }
}

impl<T: PartialEq + Sync> PerLevel<T> {
    /// A value for each of the same levels. It is made once, in parallel, for all levels whose
    /// values here are equal, from the coarsest of them.
    pub fn shared<U: Send + Sync>(&self, make: impl Fn(Level, &T) -> U + Sync) -> PerLevel<Arc<U>> {
        let owners =
            self.map(|at, value| self.levels().find(|&other| self[other] == *value).unwrap_or(at));
        let distinct: Vec<_> = owners.levels().filter(|&at| owners[at] == at).collect();
        let values: Vec<_> = distinct.par_iter().map(|&at| Arc::new(make(at, &self[at]))).collect();
        owners.map(|_, owner| values[distinct.partition_point(|at| at < owner)].clone())
    }
}

impl<T> Index<Level> for PerLevel<T> {
    type Output = T;

    fn index(&self, level: Level) -> &T {
        &self.values[level.0 - self.first.0]
    }
}

impl<T> IndexMut<Level> for PerLevel<T> {
    fn index_mut(&mut self, level: Level) -> &mut T {
        &mut self.values[level.0 - self.first.0]
    }
}

/// A cube in space: where an expansion is centred, and the length by which it is scaled.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Cell {
    /// The level whose order the expansion has.
    pub level: Level,
    /// The centre.
    pub center: Vector,
    /// The length of an edge.
    pub side: f64,
}

impl Cell {
    /// The cube with this centre and side.
    #[inline]
    pub fn new(level: Level, center: Vector, side: f64) -> Self {
        Self { level, center, side }
    }

    /// The space between two cubes along an axis, which is negative where they overlap. Faces are
    /// exact where centres are, so this holds between cubes of any sizes.
    #[inline]
    pub fn gap(&self, other: &Self, axis: usize) -> f64 {
        let faces = |cell: &Self| [-0.5, 0.5].map(|half| cell.center[axis] + half * cell.side);
        let ([low, high], [other_low, other_high]) = (faces(self), faces(other));
        (low - other_high).max(other_low - high)
    }

    /// The distance between the nearest points of two cubes.
    pub fn distance(&self, other: &Self) -> f64 {
        (0..MAX_DIMENSION).map(|axis| self.gap(other, axis).max(0.0).powi(2)).sum::<f64>().sqrt()
    }

    /// The same cube, moved.
    #[inline]
    pub fn shifted(self, by: Vector) -> Self {
        Self { center: std::array::from_fn(|axis| self.center[axis] + by[axis]), ..self }
    }
}

/// Which child of its parent a box is. Bit `axis` is set for the upper half along that axis.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Octant(pub u8);

impl Octant {
    /// The 2^d octants.
    pub fn all(dimension: usize) -> impl Iterator<Item = Self> {
        (0..1 << dimension).map(Self)
    }

    /// Whether this is in the upper half along an axis.
    #[inline]
    pub fn is_upper(self, axis: usize) -> bool {
        self.0 >> axis & 1 == 1
    }

    /// The child's centre less its parent's along an axis, in sides of the parent.
    #[inline]
    pub fn displacement(self, axis: usize) -> f64 {
        if self.is_upper(axis) { 0.25 } else { -0.25 }
    }
}

/// The centre of a target box less that of a source box of the same level, in box sides.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Offset(pub [i16; MAX_DIMENSION]);

impl Offset {
    /// The offset when the target changes from octant 0 to its sibling `octant`.
    #[inline]
    #[must_use]
    pub fn to_sibling(self, octant: Octant) -> Self {
        Self(std::array::from_fn(|axis| self.0[axis] + i16::from(octant.is_upper(axis))))
    }

    /// The offset when the source changes from octant 0 to its sibling `octant`.
    #[inline]
    #[must_use]
    pub fn to_source_sibling(self, octant: Octant) -> Self {
        Self(std::array::from_fn(|axis| self.0[axis] - i16::from(octant.is_upper(axis))))
    }

    /// The largest distance along any one axis.
    #[inline]
    pub fn max_norm(self) -> usize {
        self.0.iter().fold(0, |most, step| most.max(step.unsigned_abs())).into()
    }

    /// The offset as a vector.
    #[inline]
    pub fn vector(self) -> Vector {
        self.0.map(f64::from)
    }
}

/// The offsets at which the boxes of a level may be well separated: those whose
/// [`max_norm`](Offset::max_norm) is above `near` and at most `reach`.
///
/// They are numbered by *position* in the cube of all offsets within reach, first axis fastest.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stencil {
    dimension: usize,
    near: usize,
    reach: usize,
}

impl Stencil {
    /// The stencil with these bounds.
    pub fn new(dimension: usize, near: usize, reach: usize) -> Self {
        Self { dimension, near, reach }
    }

    /// The usual stencil: boxes that do not touch, and whose parents do.
    pub fn standard(dimension: usize) -> Self {
        Self::new(dimension, 1, 3)
    }

    /// The dimension of space.
    pub fn dimension(self) -> usize {
        self.dimension
    }

    /// The k of k-neighbourhoods: the largest offset of a neighbour along any axis.
    pub fn neighbourhood(self) -> usize {
        self.near
    }

    /// How many positions there are, those of neighbours included.
    pub fn positions(self) -> usize {
        self.width().pow(self.dimension as u32)
    }

    /// How many boxes are well separated from one deep inside a full tree.
    pub fn translations(self) -> usize {
        let across = |boxes: usize| boxes.pow(self.dimension as u32);
        across(2 * self.reach).saturating_sub(across(2 * self.near + 1))
    }

    /// Whether boxes at this offset are well separated.
    #[inline]
    pub fn contains(self, offset: Offset) -> bool {
        (self.near + 1..=self.reach).contains(&offset.max_norm())
    }

    /// Whether an offset to octant 0 is within reach from every octant.
    #[inline]
    pub(crate) fn reaches_family(self, offset: Offset) -> bool {
        let reach = self.reach as i16;
        offset.0.iter().fold(true, |all, step| all & (-reach..reach).contains(step))
    }

    /// The well separated offsets, each after its position.
    pub fn offsets(self) -> impl Iterator<Item = (usize, Offset)> {
        let all = (0..self.positions()).map(move |position| (position, self.offset(position)));
        all.filter(move |&(_, offset)| self.contains(offset))
    }

    /// The position of an offset within reach.
    #[inline]
    pub fn position(self, offset: Offset) -> usize {
        let digit = |step: i16| self.reach.wrapping_add_signed(step.into());
        offset.0[..self.dimension].iter().rev().fold(0, |at, &step| at * self.width() + digit(step))
    }

    /// The offset at a position.
    pub fn offset(self, mut position: usize) -> Offset {
        let mut offset = Offset::default();
        for step in &mut offset.0[..self.dimension] {
            *step = (position % self.width()) as i16 - self.reach as i16;
            position /= self.width();
        }
        offset
    }

    /// How far a position moves when the target changes from octant 0 to its sibling `octant`.
    #[inline]
    pub fn step(self, octant: Octant) -> usize {
        let digit = |axis| usize::from(octant.is_upper(axis));
        (0..self.dimension).rev().fold(0, |at, axis| at * self.width() + digit(axis))
    }

    #[inline]
    fn width(self) -> usize {
        2 * self.reach + 1
    }
}
