//! Bringing points into the brick.

use super::{Axis, Period, UnitCell, projected};
use crate::point::{Point, dot, padded, plus, plus_exactly};
use fmm_core::Rows;
use fmm_tree::Bounds;
use rayon::prelude::*;

/// Points in a parallel piece of work.
const CHUNK: usize = 4096;

impl UnitCell {
    /// The coordinates of the points, row by row, each moved by a lattice vector into one copy of the cell.
    pub fn wrap(&self, points: Rows<'_>) -> Vec<f64> {
        let dimension = points.width();
        let mut inside = fmm_core::parallel_zeros(points.len() * dimension);
        inside.par_chunks_mut(CHUNK * dimension).enumerate().for_each(|(chunk, inside)| {
            points.gather(chunk * CHUNK.., inside);
            for &Axis { direction, period, .. } in self.axes.iter().rev() {
                let Some(period) = period else { continue };
                match dimension {
                    1 => wrap_along::<1>(direction, period, inside),
                    2 => wrap_along::<2>(direction, period, inside),
                    _ => wrap_along::<3>(direction, period, inside),
                }
            }
        });
        inside
    }

    /// How far apart a point and one of its own copies may end up, after both were rounded and wrapped. It is
    /// zero if the points lie within less than a period, and so include no copies.
    #[doc(hidden)]
    pub fn rounding(&self, bounds: &Bounds) -> f64 {
        /// Roundings of the largest coordinate: in the user's sum, in the wrap and in a shift, on each axis.
        const ROUNDINGS: f64 = 4.0;
        /// One point that is farther out than so many periods must not merge all the others.
        const MOST_PERIODS: f64 = 1e6;
        let periodic = || {
            let ends = |axis: &Axis| Some((projected(bounds, axis.direction), axis.period?.side));
            self.axes.iter().filter_map(ends)
        };
        let largest = periodic()
            .map(|([low, high], side)| low.abs().max(high.abs()).clamp(side, MOST_PERIODS * side))
            .fold(0.0, f64::max);
        // In a skewed cell each lattice vector rounds each coordinate.
        let vectors = if self.rectangular().is_some() { 1.0 } else { 4.0 };
        let rounding = vectors * ROUNDINGS * f64::EPSILON * largest;
        let has_copies = periodic().any(|([low, high], side)| high - low >= side - rounding);
        if has_copies { rounding } else { 0.0 }
    }

    /// Whether a wrapped point is within some distance of an upper wall of the brick. Of any two that close across a wall, one is.
    #[doc(hidden)]
    #[inline]
    pub fn is_at_upper_wall(&self, point: &[f64], distance: f64) -> bool {
        let is_at = |axis: &Axis| {
            let place = dot(axis.direction, padded(point));
            axis.period.is_some_and(|period| place + distance >= period.start + period.side)
        };
        self.axes.iter().any(is_at)
    }
}

fn wrap_along<const D: usize>(direction: Point, period: Period, points: &mut [f64]) {
    let brick = period.start..period.start + period.side;
    for coordinates in points.as_chunks_mut::<D>().0 {
        // Most points are at most one period out, and a branch on which would be mispredicted.
        let point = padded(coordinates);
        let place = dot(direction, point);
        let steps = i32::from(place < brick.start) - i32::from(place >= brick.end);
        let mut moved = plus(point, steps.into(), period.vector);
        if !brick.contains(&dot(direction, moved)) {
            moved = from_afar(direction, period, point);
        }
        coordinates.copy_from_slice(&moved[..D]);
    }
}

/// Each round takes off as many periods as `f64` can count, with a single rounding.
#[cold]
fn from_afar(direction: Point, Period { vector, side, start }: Period, mut point: Point) -> Point {
    /// Enough for the largest coordinate in the smallest cell.
    const ROUNDS: usize = 8;
    for _ in 0..ROUNDS {
        let place = dot(direction, point);
        if (start..start + side).contains(&place) {
            return point;
        }
        point = plus_exactly(point, -((place - start) / side).floor(), vector);
    }
    // It is on a wall, to rounding.
    let beyond = dot(direction, point) - start;
    let point = plus(point, -(beyond / side).round(), vector);
    plus(plus(point, -dot(direction, point), direction), start, direction)
}
