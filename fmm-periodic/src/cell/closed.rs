//! A cell whose free axes are given periods too, so that functions in it have Fourier series.

use super::{Brick, UnitCell};
use crate::point::{Point, cross, dot, length, plus};
use std::f64::consts::TAU;

/// Such a cell.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Closed {
    /// By axis of the frame: the length of its vector, or zero if space lacks it.
    pub lengths: Point,
    /// By axis: the gradient of the fractional coordinate.
    pub duals: [Point; 3],
    pub volume: f64,
}

impl UnitCell {
    /// By axis of the frame: the side of a brick along a free one, and zero along any other.
    pub(crate) fn free_spans(&self, brick: &Brick) -> Point {
        let is_free = |axis: usize| self.axes[axis].is_present && self.axes[axis].period.is_none();
        std::array::from_fn(|axis| if is_free(axis) { brick.sides()[axis].max(0.0) } else { 0.0 })
    }

    /// The cell whose free axes have these periods.
    pub(crate) fn closed(&self, periods: Point) -> Closed {
        let vectors: [Point; 3] = std::array::from_fn(|axis| {
            let own = self.axes[axis];
            let period = if own.is_present { periods[axis] } else { 1.0 };
            own.period.map_or(own.direction.map(|x| period * x), |period| period.vector)
        });
        let volume = dot(vectors[0], cross(vectors[1], vectors[2]));
        let present = |axis: usize| f64::from(u8::from(self.axes[axis].is_present));
        let dual = |axis: usize| {
            let normal = cross(vectors[(axis + 1) % 3], vectors[(axis + 2) % 3]);
            normal.map(|x| present(axis) * x / volume)
        };
        Closed {
            lengths: std::array::from_fn(|axis| present(axis) * length(vectors[axis])),
            duals: std::array::from_fn(dual),
            volume: volume.abs(),
        }
    }
}

impl Closed {
    /// By axis: the highest mode number within a frequency.
    pub fn highest_modes(&self, frequency: f64) -> Point {
        self.lengths.map(|length| (frequency * length / TAU).floor())
    }

    /// The wave vector of the mode with these numbers.
    #[inline]
    pub fn wave(&self, numbers: Point) -> Point {
        (0..3).fold([0.0; 3], |wave, axis| plus(wave, TAU * numbers[axis], self.duals[axis]))
    }
}
