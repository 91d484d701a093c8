//! The points, and what is wanted of each pair of them.

use crate::Exclusions;
use crate::pair::{EXCLUDED, End, Pair};
use fmm_core::Rows;
use fmm_periodic::{Point, UnitCell, dot, padded, plus};
use std::sync::Arc;

/// One rank's points, wrapped into any cell, and what is wanted of their pairs.
pub struct Particles {
    /// That of space.
    pub dimension: usize,
    /// This rank's sources, then any of others' that its targets need.
    pub sources: Vec<f64>,
    /// How many are its own.
    pub own: usize,
    /// Without them, the targets are its own sources.
    pub targets: Option<Vec<f64>>,
    /// The softening length of each source, or one for all.
    pub lengths: Vec<f64>,
    /// Those of the targets.
    pub exclusions: Arc<Exclusions>,
    /// The periodic cell.
    pub cell: Option<UnitCell>,
    /// Pairs that are no farther apart are not wanted, unless it is zero.
    pub min_distance: f64,
    /// Likewise, those that the plain sum skips.
    pub skipped: f64,
    /// Points that are no farther apart are one.
    pub rounding: f64,
    /// No pair that is excluded or softened, on any rank, is farther apart.
    pub farthest: f64,
}

impl Particles {
    pub(crate) fn sources(&self) -> Rows<'_> {
        Rows::new(&self.sources, self.dimension)
    }

    pub(crate) fn targets(&self) -> Rows<'_> {
        Rows::new(
            self.targets.as_deref().unwrap_or(&self.sources[..self.own * self.dimension]),
            self.dimension,
        )
    }

    #[inline]
    pub(crate) fn source_length(&self, source: usize) -> f64 {
        self.lengths.get(source).or(self.lengths.first()).copied().unwrap_or(0.0)
    }

    #[inline]
    pub(crate) fn target_length(&self, target: usize) -> f64 {
        if self.targets.is_none() { self.source_length(target) } else { 0.0 }
    }

    #[inline]
    pub(crate) fn displacement(&self, target: usize, source: usize) -> Point {
        let row =
            |points: &[f64], row: usize| padded(&points[row * self.dimension..][..self.dimension]);
        plus(
            row(self.targets.as_ref().unwrap_or(&self.sources), target),
            -1.0,
            row(&self.sources, source),
        )
    }

    /// The copy of a pair that is excluded. It is the same from either end, even among equally near ones.
    #[inline]
    fn nearest_image(&self, displacement: Point) -> Point {
        let Some(cell) = &self.cell else { return displacement };
        let sign = if displacement < [0.0; 3] { -1.0 } else { 1.0 };
        cell.shortest_image(displacement.map(|x| sign * x)).map(|x| sign * x)
    }

    /// The excluded pairs of a target. The place of each end is its index.
    pub(crate) fn excluded(&self, target: usize) -> impl Iterator<Item = Pair> {
        self.exclusions.of(target).iter().map(move |&source| Pair {
            target: End::at(target),
            source: End::at(source as usize),
            displacement: self.nearest_image(self.displacement(target, source as usize)),
            length: EXCLUDED,
        })
    }

    fn is_nearest_image(&self, target: usize, source: usize, image: Point) -> bool {
        let apart = plus(image, -1.0, self.nearest_image(self.displacement(target, source)));
        let shortest = self.cell.as_ref().map_or(1.0, UnitCell::shortest);
        dot(apart, apart) < 0.25 * shortest * shortest
    }

    /// One copy of a pair, unless it is the excluded one. No source acts on itself, but its copies do.
    #[inline(always)]
    pub(crate) fn unless_excluded(&self, pair: Pair) -> Option<Pair> {
        let Pair { target, source, displacement, .. } = pair;
        let is_listed =
            self.exclusions.of(target.index).binary_search(&(source.index as u32)).is_ok();
        if is_listed && self.is_nearest_image(target.index, source.index, displacement) {
            return None;
        }
        let is_itself =
            self.targets.is_none() && target.index == source.index && displacement == [0.0; 3];
        Some(if is_itself { Pair { length: 0.0, ..pair } } else { pair })
    }
}
