//! Multi-indices, and ordered sets of them.
//!
//! All sets are in *graded order*: by degree, and within a degree with the first axis falling
//! first. In 2D that is 1, x, y, x², xy, y². So the terms up to any degree are a prefix.

use crate::{MAX_DIMENSION, Row, TILE};
use std::ops::{Add, Index};

/// The exponents of a monomial, or the orders of a partial derivative, along each axis.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct MultiIndex([u8; MAX_DIMENSION]);

impl MultiIndex {
    /// The index of the constant term.
    pub const ZERO: Self = Self([0; MAX_DIMENSION]);

    /// The index with these entries, if there are at most [`MAX_DIMENSION`], each below 256.
    pub fn new(entries: &[usize]) -> Option<Self> {
        let mut index = Self::ZERO;
        for (axis, &entry) in entries.iter().enumerate() {
            *index.0.get_mut(axis)? = entry.try_into().ok()?;
        }
        Some(index)
    }

    /// The index of a first derivative.
    #[inline]
    pub fn unit(axis: usize) -> Self {
        Self::ZERO.with(axis, 1)
    }

    /// The entry along an axis.
    #[inline]
    pub fn get(self, axis: usize) -> usize {
        self.0[axis].into()
    }

    /// The same index with one entry replaced. Entries stop at 255.
    #[inline]
    #[must_use]
    pub fn with(mut self, axis: usize, entry: usize) -> Self {
        self.0[axis] = entry.try_into().unwrap_or(u8::MAX);
        self
    }

    /// The sum of the entries.
    #[inline]
    pub fn degree(self) -> usize {
        self.0.iter().map(|&entry| usize::from(entry)).sum()
    }

    /// What its monomial is multiplied by when space is mirrored along the axes on which an octant is upper.
    #[doc(hidden)]
    pub fn mirror_sign(self, mirrored: crate::Octant) -> f64 {
        let axes = (0..MAX_DIMENSION).filter(|&axis| mirrored.is_upper(axis));
        if axes.map(|axis| self.get(axis)).sum::<usize>().is_multiple_of(2) { 1.0 } else { -1.0 }
    }

    /// The product of the factorials of the entries.
    pub fn factorial(self) -> f64 {
        self.0.iter().flat_map(|&entry| 2..=entry).map(f64::from).product()
    }

    /// The difference, unless an entry would be negative.
    #[inline]
    pub fn checked_sub(mut self, other: Self) -> Option<Self> {
        for axis in 0..MAX_DIMENSION {
            self.0[axis] = self.0[axis].checked_sub(other.0[axis])?;
        }
        Some(self)
    }

    /// How many indices have degree at most `order`: C(order + dimension, dimension).
    #[inline]
    pub fn count(dimension: usize, order: usize) -> usize {
        (1..=dimension).fold(1, |count, k| count * (order + k) / k)
    }

    /// All indices of degree at most `order`, in graded order.
    pub fn all(dimension: usize, order: usize) -> impl Iterator<Item = Self> {
        std::iter::successors(Some(Self::ZERO), move |index| Some(index.next(dimension)))
            .take(Self::count(dimension, order))
    }

    /// The place of this index among all indices in graded order.
    pub fn rank(self, dimension: usize) -> usize {
        let mut tail = 0;
        let mut rank = 0;
        for axis in (0..dimension).rev() {
            tail += self.get(axis);
            if tail > 0 {
                rank += Self::count(dimension - axis, tail - 1);
            }
        }
        rank
    }

    fn next(self, dimension: usize) -> Self {
        let last = self.get(dimension - 1);
        let rest = self.with(dimension - 1, 0);
        match (0..dimension).rev().find(|&axis| rest.0[axis] > 0) {
            Some(axis) => rest.with(axis, rest.get(axis) - 1).with(axis + 1, last + 1),
            None => Self::ZERO.with(0, last + 1),
        }
    }
}

impl Add for MultiIndex {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        Self(std::array::from_fn(|axis| self.0[axis].saturating_add(other.0[axis])))
    }
}

/// A set of multi-indices in graded order that has, with each index, all those below it.
///
/// A recurrence that looks only downwards can therefore fill any such set, in the order given.
#[derive(Clone, Debug)]
pub struct IndexSet {
    dimension: usize,
    indices: Vec<MultiIndex>,
    /// By rank: the place in this set, or `ABSENT`.
    places: Vec<u32>,
    /// By place and axis: the place of the index that is one lower along that axis, or `ABSENT`.
    lower: Vec<[u32; MAX_DIMENSION]>,
}

const ABSENT: u32 = u32::MAX;

impl IndexSet {
    /// All indices of degree at most `order`.
    pub fn full(dimension: usize, order: usize) -> Self {
        Self::filtered(dimension, order, |_| true)
    }

    /// The indices up to `order` that are zero along all axes but the first.
    pub fn along_first_axis(dimension: usize, order: usize) -> Self {
        let indices: Vec<_> = (0..=order).map(|n| MultiIndex::ZERO.with(0, n)).collect();
        let mut places = vec![ABSENT; indices[order].rank(dimension) + 1];
        let mut lower = vec![[ABSENT; MAX_DIMENSION]; order + 1];
        for (place, index) in indices.iter().enumerate() {
            places[index.rank(dimension)] = place as u32;
            lower[place][0] = (place as u32).checked_sub(1).unwrap_or(ABSENT);
        }
        Self { dimension, indices, places, lower }
    }

    /// The indices of degree at most `order` that `keep` accepts, with all those below them.
    ///
    /// # Panics
    /// If `keep` accepts an index and refuses one below it.
    pub fn filtered(dimension: usize, order: usize, keep: impl Fn(MultiIndex) -> bool) -> Self {
        let mut set = Self { dimension, indices: vec![], places: vec![], lower: vec![] };
        for index in MultiIndex::all(dimension, order) {
            if !keep(index) {
                set.places.push(ABSENT);
                continue;
            }
            set.lower.push(std::array::from_fn(|axis| {
                let below = index.checked_sub(MultiIndex::unit(axis));
                below.map_or(ABSENT, |below| set.at(below) as u32)
            }));
            set.places.push(set.indices.len() as u32);
            set.indices.push(index);
        }
        set
    }

    /// The dimension of space.
    #[inline]
    pub fn dimension(&self) -> usize {
        self.dimension
    }

    /// The indices, in graded order.
    #[inline]
    pub fn indices(&self) -> &[MultiIndex] {
        &self.indices
    }

    /// How many indices there are.
    #[inline]
    #[expect(clippy::len_without_is_empty, reason = "a set always has the zero index")]
    pub fn len(&self) -> usize {
        self.indices.len()
    }

    /// The highest degree.
    #[inline]
    pub fn order(&self) -> usize {
        self.indices.last().map_or(0, |index| index.degree())
    }

    /// The highest entry along an axis.
    pub fn extent(&self, axis: usize) -> usize {
        self.indices.iter().map(|index| index.get(axis)).max().unwrap_or(0)
    }

    /// The place of an index, if the set has it.
    pub fn find(&self, index: MultiIndex) -> Option<usize> {
        let place = *self.places.get(index.rank(self.dimension))?;
        (place != ABSENT).then_some(place as usize)
    }

    /// The place of an index.
    ///
    /// # Panics
    /// If the set lacks it.
    pub fn at(&self, index: MultiIndex) -> usize {
        self.find(index).expect("the index is in the set")
    }

    /// The place of the index that is one lower along an axis than the one at `place`.
    #[inline]
    pub fn lower(&self, place: usize, axis: usize) -> Option<usize> {
        let below = self.lower[place][axis];
        (below != ABSENT).then_some(below as usize)
    }

    /// The first axis along which an index has a [`lower`](Self::lower) one, and the place of that.
    ///
    /// # Panics
    /// For the index zero.
    #[inline]
    pub fn step_down(&self, place: usize) -> (usize, usize) {
        let lower = (0..self.dimension).find_map(|axis| Some((axis, self.lower(place, axis)?)));
        lower.expect("only the first index is zero")
    }

    /// The chain rule for f(A x), from the rows of A. For each index of this full set, it gives that derivative in terms
    /// of those of f, in graded order.
    pub fn chain_rule(&self, rows: &[crate::Vector]) -> Vec<Vec<f64>> {
        let of_f = Self::full(rows.len(), self.order());
        let mut matrix = vec![vec![0.0; of_f.len()]; self.len()];
        matrix[0][0] = 1.0;
        for place in 1..self.len() {
            let (axis, below) = self.step_down(place);
            let degree = self[below].degree();
            for term in (0..of_f.len()).filter(|&term| of_f[term].degree() == degree) {
                for (other, row) in rows.iter().enumerate() {
                    let higher = of_f.at(of_f[term] + MultiIndex::unit(other));
                    matrix[place][higher] += row[axis] * matrix[below][term];
                }
            }
        }
        matrix
    }

    /// x^m / m! for each index m, at 16 points x. `points` has a row for each axis.
    pub fn monomials(&self, points: &[Row]) -> Vec<Row> {
        let mut rows = vec![Row([1.0; TILE]); self.len()];
        for place in 1..self.len() {
            let (axis, below) = self.step_down(place);
            let scale = 1.0 / self[place].get(axis) as f64;
            rows[place] =
                Row(std::array::from_fn(|lane| rows[below].0[lane] * points[axis].0[lane] * scale));
        }
        rows
    }
}

impl Index<usize> for IndexSet {
    type Output = MultiIndex;

    #[inline]
    fn index(&self, place: usize) -> &MultiIndex {
        &self.indices[place]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn graded_order_starts_with_the_gradient_and_the_hessian() {
        let entries = MultiIndex::all(2, 2).map(|index| [index.get(0), index.get(1)]);
        assert!(entries.eq([[0, 0], [1, 0], [0, 1], [2, 0], [1, 1], [0, 2]]));
    }

    #[test]
    fn rank_inverts_the_enumeration_in_every_dimension() {
        for dimension in 1..=MAX_DIMENSION {
            for (rank, index) in MultiIndex::all(dimension, 7).enumerate() {
                assert_eq!(index.rank(dimension), rank);
            }
            assert_eq!(IndexSet::full(dimension, 7).order(), 7);
        }
    }
}
