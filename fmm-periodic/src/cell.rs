//! The periodic cell: which axes repeat, and where its copies are.

use crate::calibration::{FILLED_CELL, LEAD, LEAD_FROM};
use fmm_core::{Cell, Error, Level, Result, Rows, Vector};
use fmm_tree::Bounds;
use rayon::prelude::*;

/// The most copies of the cell that are summed one by one.
const MAX_COPIES: f64 = 400_000.0;

/// A rectangular cell, which repeats along some axes.
#[derive(Clone, Debug)]
pub struct Periods {
    /// By axis.
    pub(crate) lengths: Vec<Option<f64>>,
    /// The lowest corner of the cell. It has few bits, so that boxes can have exact centres.
    corner: Vector,
}

/// Rounds down to a whole number of about a hundredth of a length.
fn floor_against(x: f64, length: f64) -> f64 {
    let unit = (length.log2().floor() - 6.0).exp2();
    (x / unit).floor() * unit
}

/// A coordinate less the whole number of periods that brings it into the cell, with a single rounding.
#[cold]
fn wrapped(x: f64, low: f64, length: f64) -> f64 {
    let cell = low..low + length;
    let rest = if x.abs() < length { x } else { x % length };
    let moved = (-((rest - low) / length).floor()).mul_add(length, rest);
    if cell.contains(&moved) { moved } else { low }
}

impl Periods {
    /// A cell with these sides. It starts where the points do, unless they are far out or far apart.
    ///
    /// # Errors
    /// If there is not one side for each axis, or a side is out of range.
    pub fn new(lengths: &[Option<f64>], bounds: &Bounds) -> Result<Self> {
        let (corners, mut corner) = (bounds.corners(), Vector::default());
        let (low, high) = corners.split_at(corners.len() / 2);
        if lengths.len() != low.len() {
            return Err(Error::Length {
                array: "the period",
                found: lengths.len(),
                expected: low.len(),
            });
        }
        for (axis, length) in
            lengths.iter().enumerate().filter_map(|(axis, length)| Some((axis, (*length)?)))
        {
            if !(1e-40..=1e40).contains(&length) {
                return Err(Error::out_of_range("period", length, "1e-40 to 1e40"));
            }
            if low[axis].abs().max(high[axis].abs()) < 2.0 * length {
                let lead =
                    if high[axis] - low[axis] > LEAD_FROM * length { LEAD * length } else { 0.0 };
                corner[axis] = floor_against(low[axis] - lead, length);
            }
        }
        Ok(Self { lengths: lengths.to_vec(), corner })
    }

    /// The points, each moved into the cell.
    pub fn wrap(&self, points: Rows<'_>) -> Vec<f64> {
        /// Points in a parallel piece of work.
        const CHUNK: usize = 4096;
        let dimension = points.width();
        let mut inside = fmm_core::zeros(points.len() * dimension);
        inside.par_chunks_mut(CHUNK * dimension).enumerate().for_each(|(chunk, inside)| {
            points.gather(chunk * CHUNK.., inside);
            for (axis, length) in self.lengths.iter().enumerate() {
                let Some(length) = *length else { continue };
                let cell = self.corner[axis]..self.corner[axis] + length;
                for x in inside[axis..].iter_mut().step_by(dimension) {
                    // Most points are at most one period out, and a branch on which would be mispredicted.
                    let periods = i32::from(*x < cell.start) - i32::from(*x >= cell.end);
                    let moved = *x + f64::from(periods) * length;
                    *x =
                        if cell.contains(&moved) { moved } else { wrapped(*x, cell.start, length) };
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
        let corners = bounds.corners();
        let (low, high) = corners.split_at(self.lengths.len());
        let periodic =
            || (0..low.len()).filter_map(|axis| Some((low[axis], high[axis], self.lengths[axis]?)));
        let largest = periodic()
            .map(|(low, high, length)| {
                low.abs().max(high.abs()).clamp(length, MOST_PERIODS * length)
            })
            .fold(0.0, f64::max);
        let rounding = ROUNDINGS * f64::EPSILON * largest;
        if periodic().any(|(low, high, length)| high - low >= length - rounding) {
            rounding
        } else {
            0.0
        }
    }

    /// By axis: the period, if there is one.
    pub fn lengths(&self) -> &[Option<f64>] {
        &self.lengths
    }

    /// The middle of the cell along a periodic axis.
    pub(crate) fn middle(&self, axis: usize) -> f64 {
        self.corner[axis] + 0.5 * self.lengths[axis].unwrap_or(0.0)
    }

    /// The longest period.
    pub fn longest(&self) -> f64 {
        self.lengths.iter().flatten().copied().fold(0.0, f64::max)
    }

    /// By axis: the most by which two points in the cell can differ.
    pub fn spans(&self, bounds: &Bounds) -> Vec<f64> {
        let (corners, d) = (bounds.corners(), self.lengths.len());
        (0..d).map(|axis| self.lengths[axis].unwrap_or(corners[d + axis] - corners[axis])).collect()
    }

    /// The shifts of all copies that are less than `reach` away along each axis.
    ///
    /// # Errors
    /// If those are too many, as the cell is thin.
    pub fn shifts(&self, reach: f64) -> Result<Vec<Vector>> {
        let steps = |length: &f64| (reach / length).ceil() - 1.0;
        if self.lengths.iter().flatten().map(|length| 2.0 * steps(length) + 1.0).product::<f64>()
            > MAX_COPIES
        {
            return Err(too_thin());
        }
        let mut shifts = vec![Vector::default()];
        for (axis, length) in
            self.lengths.iter().enumerate().filter_map(|(axis, length)| Some((axis, (*length)?)))
        {
            let most = steps(&length) as i32;
            let along = |mut shift: Vector| {
                (-most..=most).map(move |step| {
                    shift[axis] = f64::from(step) * length;
                    shift
                })
            };
            shifts = shifts.into_iter().flat_map(along).collect();
        }
        Ok(shifts)
    }

    /// The squared distance between two points in the cell, or between their nearest copies.
    pub fn squared_distance(&self, a: &[f64], b: &[f64]) -> f64 {
        let step = |axis: usize| {
            let step = (a[axis] - b[axis]).abs();
            self.lengths[axis].map_or(step, |length| step.min(length - step))
        };
        (0..self.lengths.len()).map(|axis| step(axis).powi(2)).sum()
    }

    /// Whether a displacement is the shortest among its periodic copies.
    pub fn is_shortest(&self, displacement: &[f64]) -> bool {
        displacement
            .iter()
            .zip(&self.lengths)
            .all(|(x, length)| length.is_none_or(|length| x.abs() <= 0.5 * length))
    }

    /// A root whose side is `stretch` times the longest period, if the points fill much of it and fit.
    /// Images then lie on the grid of its boxes.
    pub(crate) fn root(&self, bounds: &Bounds, stretch: f64) -> Option<Cell> {
        let (side, corners, d) = (stretch * self.longest(), bounds.corners(), self.lengths.len());
        let low = |axis: usize| {
            self.lengths[axis].map_or(floor_against(corners[axis], side), |_| self.corner[axis])
        };
        let fits = (0..d)
            .all(|axis| corners[d + axis] <= low(axis) + side && low(axis).abs() <= 4.0 * side);
        let center =
            std::array::from_fn(|axis| if axis < d { low(axis) + side / 2.0 } else { 0.0 });
        (fits && bounds.extent() > FILLED_CELL * self.longest())
            .then(|| Cell::new(Level(0), center, side))
    }
}

pub(crate) fn too_thin() -> Error {
    Error::Unsupported(
        "the periodic cell is too thin: the points reach across too many of its shortest periods"
            .into(),
    )
}
