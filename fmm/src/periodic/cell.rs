//! The periodic cell: which axes repeat, and where its copies are.

use fmm_core::{Cell, Error, Level, Result, Rows, Vector};
use fmm_tree::Bounds;

/// The most copies of the cell that are summed one by one.
const MAX_COPIES: f64 = 400_000.0;

/// The share of a period by which a full cell starts before its points. That keeps the ions of a
/// crystal out of the corners of boxes, where series converge most slowly.
const LEAD: f64 = 0.2;

#[derive(Clone)]
pub(crate) struct Periods {
    /// By axis.
    pub lengths: Vec<Option<f64>>,
    /// The lowest corner of the cell. It has few bits, so that boxes can have exact centres.
    corner: Vector,
}

/// Rounds down to a whole number of about a hundredth of a length.
fn floor_against(x: f64, length: f64) -> f64 {
    let unit = (length.log2().floor() - 6.0).exp2();
    (x / unit).floor() * unit
}

/// A coordinate less a whole number of periods, with a single rounding.
fn wrapped(x: f64, low: f64, length: f64) -> f64 {
    let rest = x % length;
    (-((rest - low) / length).floor()).mul_add(length, rest)
}

impl Periods {
    /// A cell with these sides. It starts where the points do, unless they are far out or far apart.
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
                let lead = if high[axis] - low[axis] > 0.4 * length { LEAD * length } else { 0.0 };
                corner[axis] = floor_against(low[axis] - lead, length);
            }
        }
        Ok(Self { lengths: lengths.to_vec(), corner })
    }

    /// The points, each moved into the cell.
    pub fn wrap(&self, points: Rows<'_>) -> Vec<f64> {
        let wrap = |((&x, length), low): ((&f64, &Option<f64>), f64)| match *length {
            Some(length) if !(low..low + length).contains(&x) => Some(wrapped(x, low, length))
                .filter(|x| (low..low + length).contains(x))
                .unwrap_or(low),
            _ => x,
        };
        let mut inside = fmm_core::zeros(points.data().len());
        for (to, from) in inside.chunks_exact_mut(points.width()).zip(points.iter()) {
            to.iter_mut()
                .zip(from.iter().zip(&self.lengths).zip(self.corner).map(wrap))
                .for_each(|(to, x)| *to = x);
        }
        inside
    }

    pub fn longest(&self) -> f64 {
        self.lengths.iter().flatten().copied().fold(0.0, f64::max)
    }

    /// By axis: the most by which two points in the cell can differ.
    pub fn spans(&self, bounds: &Bounds) -> Vec<f64> {
        let (corners, d) = (bounds.corners(), self.lengths.len());
        (0..d).map(|axis| self.lengths[axis].unwrap_or(corners[d + axis] - corners[axis])).collect()
    }

    /// The shifts of all copies that are less than `reach` away along each axis.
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

    /// Whether a displacement is the shortest among its periodic copies.
    pub fn is_shortest(&self, displacement: impl Iterator<Item = f64>) -> bool {
        displacement
            .zip(&self.lengths)
            .all(|(x, length)| length.is_none_or(|length| x.abs() <= 0.5 * length))
    }

    /// A root whose side is `stretch` times the longest period, if the points fill much of it and fit.
    /// Images then lie on the grid of its boxes.
    pub fn root(&self, bounds: &Bounds, stretch: f64) -> Option<Cell> {
        let (side, corners, d) = (stretch * self.longest(), bounds.corners(), self.lengths.len());
        let low = |axis: usize| {
            self.lengths[axis].map_or(floor_against(corners[axis], side), |_| self.corner[axis])
        };
        let fits = (0..d)
            .all(|axis| corners[d + axis] <= low(axis) + side && low(axis).abs() <= 4.0 * side);
        let center =
            std::array::from_fn(|axis| if axis < d { low(axis) + side / 2.0 } else { 0.0 });
        (fits && bounds.extent() > 0.6 * self.longest()).then(|| Cell::new(Level(0), center, side))
    }
}

pub(super) fn too_thin() -> Error {
    Error::Unsupported(
        "the periodic cell is too thin: the points reach across too many of its shortest periods"
            .into(),
    )
}
