//! The root box.
//!
//! Its side and corner are small whole multiples of one power of two. Every box centre is then
//! exact for as long as boxes are wider than the spacing of `f64` where they stand, so the whole
//! offsets of the lists are the true ones, however far the cloud is from the origin.

use fmm_core::{Cell, Error, Level, MAX_DIMENSION, Result, Rows, Vector};
use rayon::prelude::*;

/// No box this small is split: the powers of smaller lengths would soon underflow.
const MIN_SIDE: f64 = 1e-60;

/// Points in a parallel piece of work. They fit the second-level cache.
const CHUNK: usize = 4096;

/// The smallest box that holds some points.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bounds {
    dimension: usize,
    low: Vector,
    high: Vector,
}

impl Bounds {
    /// The largest size of a coordinate. Kernels take powers of distances, which must stay finite.
    pub const MAX_COORDINATE: f64 = 1e50;

    /// The bounds of sources and targets together. Without points they are the origin's.
    ///
    /// # Errors
    /// If a coordinate is not finite or too large, the dimensions disagree or are too high, or
    /// there are 2³² points or more.
    pub fn checked(sources: Rows<'_>, targets: Option<Rows<'_>>) -> Result<Self> {
        let dimension = sources.width();
        Error::check_range("dimension", dimension, 1..=MAX_DIMENSION)?;
        let mut all = Extremes::NONE;
        for (array, cloud) in
            std::iter::once(("sources", sources)).chain(targets.map(|t| ("targets", t)))
        {
            if cloud.width() != dimension {
                return Err(Error::Dimension { array, found: cloud.width(), expected: dimension });
            }
            if u32::try_from(cloud.len()).is_err() {
                return Err(Error::out_of_range("the number of points", cloud.len(), "below 2^32"));
            }
            let runs = (0..cloud.len()).into_par_iter().step_by(CHUNK);
            let runs =
                runs.map(|first| Extremes::of(cloud.slice(first..cloud.len().min(first + CHUNK))));
            all = all.joined(runs.reduce(|| Extremes::NONE, Extremes::joined));
            if !all.are_within_limit {
                return Err(first_fault(array, cloud));
            }
        }
        let or_zero = |x: f64| if x.is_finite() { x } else { 0.0 };
        Ok(Self { dimension, low: all.low.map(or_zero), high: all.high.map(or_zero) })
    }

    /// The lowest corner, then the highest.
    pub fn corners(&self) -> Vec<f64> {
        [&self.low[..self.dimension], &self.high[..self.dimension]].concat()
    }

    /// The longest edge.
    pub fn extent(&self) -> f64 {
        (0..self.dimension).map(|axis| self.high[axis] - self.low[axis]).fold(0.0, f64::max)
    }

    /// The length of the diagonal. No two points are farther apart.
    pub fn diameter(&self) -> f64 {
        (0..self.dimension).map(|axis| self.high[axis] - self.low[axis]).fold(0.0, f64::hypot)
    }

    /// A cube that holds the bounds in its lower corner, at least `stretch` times as wide.
    pub fn root(&self, stretch: f64) -> Cell {
        self.rounded_root(stretch, 6)
    }

    /// Such a cube that also leaves the points room to move: `margin` times their extent on each side.
    pub fn root_with_margin(&self, stretch: f64, margin: f64) -> Cell {
        let mut wider = *self;
        for axis in 0..self.dimension {
            wider.low[axis] -= margin * self.extent();
            wider.high[axis] += margin * self.extent();
        }
        wider.rounded_root(stretch / (1.0 + 2.0 * margin), 7)
    }

    /// Whether all points are in a cube.
    pub fn is_inside(&self, cell: &Cell) -> bool {
        let half = 0.5 * cell.side;
        (0..self.dimension).all(|axis| {
            cell.center[axis] - half <= self.low[axis]
                && self.high[axis] <= cell.center[axis] + half
        })
    }

    /// The side is 2^`bits` units or up to twice that, and it and the corner are whole numbers of them.
    fn rounded_root(&self, stretch: f64, bits: u8) -> Cell {
        let magnitude = self.low.iter().chain(&self.high).fold(0.0, |most, x| x.abs().max(most));
        // At least 2^17 times the spacing of f64, so that every top level can be reached.
        let extent = (self.extent() * stretch).max(magnitude * 6e-11);
        let extent = if extent > 1e3 * MIN_SIDE { extent } else { 1.0 };
        let unit = (extent.log2().floor() - f64::from(bits)).exp2();
        let corner = self.low.map(|x| (x / unit).floor() * unit);
        let reach =
            (0..self.dimension).map(|axis| self.high[axis] - corner[axis]).fold(extent, f64::max);
        let side = (reach / unit).ceil() * unit;
        let center = |axis| if axis < self.dimension { corner[axis] + side / 2.0 } else { 0.0 };
        Cell::new(Level(0), std::array::from_fn(center), side)
    }
}

/// The least and the greatest coordinates of some points.
#[derive(Clone, Copy)]
struct Extremes {
    low: Vector,
    high: Vector,
    are_within_limit: bool,
}

impl Extremes {
    const NONE: Self = Self {
        low: [f64::INFINITY; MAX_DIMENSION],
        high: [f64::NEG_INFINITY; MAX_DIMENSION],
        are_within_limit: true,
    };

    fn of(points: Rows<'_>) -> Self {
        /// So many numbers are whole points in every dimension, so each lane keeps to one axis.
        const LANES: usize = 60;
        let mut low = [f64::INFINITY; LANES];
        let mut high = [f64::NEG_INFINITY; LANES];
        // Comparisons pass over NaN, and sums do not.
        let mut sums = [0.0; LANES];
        let mut include = |numbers: &[f64]| {
            for (lane, &x) in numbers.iter().enumerate().take(LANES) {
                low[lane] = if x < low[lane] { x } else { low[lane] };
                high[lane] = if x > high[lane] { x } else { high[lane] };
                sums[lane] += x;
            }
        };
        if points.data().len() == points.len() * points.width() {
            points.data().chunks(LANES).for_each(&mut include);
        } else {
            points.iter().for_each(&mut include);
        }
        let mut extremes = Self::NONE;
        for lane in 0..LANES {
            let axis = lane % points.width();
            extremes.low[axis] = extremes.low[axis].min(low[lane]);
            extremes.high[axis] = extremes.high[axis].max(high[lane]);
            extremes.are_within_limit &=
                !sums[lane].is_nan() && high[lane].max(-low[lane]) <= Bounds::MAX_COORDINATE;
        }
        extremes
    }

    fn joined(self, other: Self) -> Self {
        Self {
            low: std::array::from_fn(|axis| self.low[axis].min(other.low[axis])),
            high: std::array::from_fn(|axis| self.high[axis].max(other.high[axis])),
            are_within_limit: self.are_within_limit && other.are_within_limit,
        }
    }
}

/// The error for the first coordinate that is not finite, or is too large.
fn first_fault(array: &'static str, points: Rows<'_>) -> Error {
    let limit = Bounds::MAX_COORDINATE;
    let mut numbers =
        points.iter().enumerate().flat_map(|(index, point)| point.iter().map(move |&x| (index, x)));
    let (index, x) = numbers.find(|(_, x)| x.is_nan() || x.abs() > limit).expect("one is at fault");
    match x.is_finite() {
        true => Error::out_of_range(
            "the coordinate",
            format!("{x:e} of {array}[{index}]"),
            format!("-{limit:e} to {limit:e}"),
        ),
        false => Error::NotFinite { array, index },
    }
}

/// Whether a root's side has so few bits that the centres of its boxes are exact.
pub fn has_exact_centers(root_side: f64) -> bool {
    root_side.to_bits().trailing_zeros() >= 44
}

/// Whether the centres of a box's children are exact, and its side is far from underflow.
///
/// A root whose side has many bits, such as a periodic cell, has no exact centres. Its boxes may be
/// split while rounding is small against them.
pub(crate) fn can_split(center: &[f64], side: f64, root: f64) -> bool {
    let exact = |x: f64, step: f64| (x + step) - x == step && (x + step) - step == x;
    let resolved = |&x: &f64| match has_exact_centers(root) {
        true => exact(x, side / 4.0) && exact(x, -side / 4.0),
        false => side > 1e-11 * x.abs(),
    };
    side > MIN_SIDE && center.iter().all(resolved)
}
