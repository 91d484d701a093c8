//! The periodic cell.
//!
//! Its vectors are reduced, and made triangular in a frame of axes at right angles. The *brick* whose sides are that
//! diagonal then tiles space, and points are wrapped into it. They keep the user's coordinates.

mod basis;
mod closed;
mod wrap;

pub use basis::Repeats;
pub(crate) use closed::Closed;

use crate::calibration::{FILLED_CELL, LEAD, LEAD_FROM};
use crate::point::{Point, dot, floor, length, padded, plus, widened};
use fmm_core::{Cell, Error, Level, Result, Rows, Vector};
use fmm_tree::Bounds;

/// The most copies of the cell that are summed one by one.
pub(crate) const MAX_COPIES: f64 = 400_000.0;

/// A lattice in one, two or three directions.
#[derive(Clone, Debug, PartialEq)]
pub struct UnitCell {
    dimension: usize,
    /// Periodic ones come before free ones. A space of fewer dimensions has the last, and then the first.
    pub(crate) axes: [Axis; 3],
}

/// One axis of a cell's frame.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Axis {
    pub direction: Point,
    /// Whether the space has it.
    pub is_present: bool,
    pub period: Option<Period>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Period {
    /// The lattice vector. It has no part along later axes.
    pub vector: Point,
    /// Its part along this one.
    pub side: f64,
    /// Where the brick begins. It has few bits, so that boxes can have exact centres.
    pub start: f64,
}

/// The part of space that holds the points, in the frame of their cell.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Brick {
    /// By axis of the frame.
    pub low: Point,
    /// By axis of the frame.
    pub high: Point,
}

impl Brick {
    pub(crate) fn sides(&self) -> Point {
        plus(self.high, -1.0, self.low)
    }
}

/// Rounds down to a whole number of about a hundredth of a length.
fn floor_against(x: f64, length: f64) -> f64 {
    let unit = (length.log2().floor() - 6.0).exp2();
    (x / unit).floor() * unit
}

/// The least and the most that a point within bounds can be along a direction.
fn projected(bounds: &Bounds, direction: Point) -> [f64; 2] {
    let corners = bounds.corners();
    let (low, high) = corners.split_at(corners.len() / 2);
    let ends = || (0..low.len()).map(|axis| [low[axis], high[axis]].map(|x| x * direction[axis]));
    [ends().map(|[a, b]| a.min(b)).sum(), ends().map(|[a, b]| a.max(b)).sum()]
}

impl UnitCell {
    /// Its brick starts where the points do, unless they are far out or far apart.
    ///
    /// # Errors
    /// If the lattice is not of the points' dimension, is out of range, or is singular.
    #[doc(hidden)]
    pub fn new(repeats: &Repeats, bounds: &Bounds) -> Result<Self> {
        let dimension = bounds.corners().len() / 2;
        let vectors = basis::reduced(repeats.vectors(dimension)?);
        let mut directions = basis::directions(&vectors);
        while directions.len() < dimension {
            directions.push(basis::next_direction(&directions, dimension));
        }
        let absent = |axis| Axis { direction: basis::unit(axis), is_present: false, period: None };
        let mut axes = [1, 2, 0].map(absent);
        for (place, &direction) in directions.iter().enumerate() {
            let period = vectors.get(place).map(|&vector| {
                let side = dot(vector, direction);
                let [low, high] = projected(bounds, direction);
                let lead = if high - low > LEAD_FROM * side { LEAD * side } else { 0.0 };
                // Points that must be wrapped anyway keep their digits if those near the origin stay.
                let stay = high - low <= side && low.abs().max(high.abs()) < 2.0 * side;
                let start = floor_against(if stay { low - lead } else { -LEAD * side }, side);
                Period { vector, side, start }
            });
            let slot = if place + 1 == dimension { 2 } else { place };
            axes[slot] = Axis { direction, is_present: true, period };
        }
        Ok(Self { dimension, axes })
    }

    /// Short vectors that make up the lattice, from the shortest.
    pub fn vectors(&self) -> Vec<Vector> {
        self.periods().map(|period| widened(period.vector)).collect()
    }

    /// The length of the longest of those.
    pub fn longest(&self) -> f64 {
        self.periods().map(|period| length(period.vector)).fold(0.0, f64::max)
    }

    /// The length of the shortest.
    pub fn shortest(&self) -> f64 {
        self.periods().next().map_or(f64::INFINITY, |period| length(period.vector))
    }

    /// The length, area or volume that they span.
    pub fn volume(&self) -> f64 {
        self.periods().map(|period| period.side).product()
    }

    /// The shifts of all copies that are less than `reach` away along each axis.
    ///
    /// # Errors
    /// If those are too many, as the cell is thin.
    pub fn shifts(&self, reach: f64) -> Result<Vec<Vector>> {
        if self.periods().map(|period| 2.0 * (reach / period.side).ceil() - 1.0).product::<f64>()
            > MAX_COPIES
        {
            return Err(too_thin());
        }
        let reaches =
            self.axes.map(|axis| reach * axis.direction.iter().map(|x| x.abs()).sum::<f64>());
        let mut shifts = Vec::new();
        self.for_each_shift([0.0; 3], reaches, |shift| {
            if shift.iter().all(|x| x.abs() < reach) {
                shifts.push(widened(shift));
            }
        });
        Ok(shifts)
    }

    pub(crate) fn dimension(&self) -> usize {
        self.dimension
    }

    pub(crate) fn periods(&self) -> impl Iterator<Item = Period> {
        self.axes.iter().filter_map(|axis| axis.period)
    }

    /// Unit vectors along the directions that do not repeat, at right angles to the lattice and to each other. Here and
    /// below, a vector in 2D has a third entry of zero.
    pub fn free_directions(&self) -> impl Iterator<Item = Point> {
        let is_free = |axis: &&Axis| axis.is_present && axis.period.is_none();
        self.axes.iter().filter(is_free).map(|axis| axis.direction)
    }

    /// A point's coordinates in the frame.
    #[inline(always)]
    pub(crate) fn in_frame(&self, point: Point) -> Point {
        std::array::from_fn(|axis| dot(self.axes[axis].direction, point))
    }

    /// The other way.
    pub(crate) fn out_of_frame(&self, place: Point) -> Point {
        (0..3).fold([0.0; 3], |point, axis| plus(point, place[axis], self.axes[axis].direction))
    }

    /// Visits the lattice points that are within some reach of a point, along each periodic axis of the frame.
    #[inline]
    pub(crate) fn for_each_shift(
        &self,
        point: Point,
        reaches: Point,
        mut visit: impl FnMut(Point),
    ) {
        let along = |axis: usize, shift: Point| {
            let Axis { direction, period, .. } = self.axes[axis];
            let (steps, vector) =
                period.map_or((0..1, [0.0; 3]), |Period { vector, side, .. }| {
                    let place = dot(direction, plus(point, -1.0, shift));
                    let first = -floor((reaches[axis] - place) / side);
                    (first..floor((place + reaches[axis]) / side) + 1, vector)
                });
            steps.map(move |step| plus(shift, step as f64, vector))
        };
        for plane in along(2, [0.0; 3]) {
            for row in along(1, plane) {
                along(0, row).for_each(&mut visit);
            }
        }
    }

    /// The shifts of the copies that have any point within some distance of the brick.
    ///
    /// # Errors
    /// If those are too many.
    #[doc(hidden)]
    pub fn shifts_around(&self, distance: f64) -> Result<Vec<Point>> {
        if self.periods().map(|period| 3.0 + 2.0 * distance / period.side).product::<f64>()
            > MAX_COPIES
        {
            return Err(too_thin());
        }
        let reaches =
            self.axes.map(|axis| axis.period.map_or(0.0, |own| 1.001 * own.side + distance));
        let mut shifts = Vec::new();
        self.for_each_shift([0.0; 3], reaches, |shift| shifts.push(shift));
        Ok(shifts)
    }

    /// Visits each copy of a displacement that is no longer than some distance.
    #[inline]
    pub fn for_each_image(&self, displacement: Point, within: f64, mut visit: impl FnMut(Point)) {
        let mut try_image = |image: Point| {
            if dot(image, image) <= within * within {
                visit(image);
            }
        };
        if self.periods().all(|period| period.side > 2.0 * within) {
            return try_image(self.central_image(displacement));
        }
        self.for_each_shift(displacement, [within; 3], |shift| {
            try_image(plus(displacement, -1.0, shift));
        });
    }

    /// The copy of a displacement that lies in a brick about zero. It is the shortest, unless the cell is skewed and
    /// that is half a side long or more.
    #[inline]
    fn central_image(&self, displacement: Point) -> Point {
        self.axes.iter().rev().fold(displacement, |rest, axis| match axis.period {
            Some(Period { vector, side, .. }) => {
                plus(rest, -floor(dot(axis.direction, rest) / side + 0.5) as f64, vector)
            }
            None => rest,
        })
    }

    /// The shortest copy of a displacement.
    #[inline]
    pub fn shortest_image(&self, displacement: Point) -> Point {
        let central = self.central_image(displacement);
        let square = dot(central, central);
        let mut shortest = central;
        if self.periods().any(|period| 4.0 * square > period.side * period.side) {
            // The steps along the last two axes are few, as the basis is reduced.
            let reaches = self.axes.map(|axis| axis.period.map_or(0.0, |period| 1.5 * period.side));
            self.for_each_shift(central, reaches, |shift| {
                let image = self.along_first_axis(plus(central, -1.0, shift));
                if dot(image, image) < dot(shortest, shortest) {
                    shortest = image;
                }
            });
        }
        shortest
    }

    /// The shortest of the copies that differ by the first lattice vector.
    fn along_first_axis(&self, displacement: Point) -> Point {
        let Some(Period { vector, .. }) = self.periods().next() else { return displacement };
        let steps = floor(dot(displacement, vector) / dot(vector, vector) + 0.5);
        plus(displacement, -steps as f64, vector)
    }

    /// The squared distance between two points, or between copies of them that are about the nearest.
    #[doc(hidden)]
    pub fn squared_distance(&self, a: &[f64], b: &[f64]) -> f64 {
        let image = self.central_image(plus(padded(a), -1.0, padded(b)));
        dot(image, image)
    }

    /// Whether a displacement is about the shortest among its copies.
    #[doc(hidden)]
    pub fn is_shortest(&self, displacement: &[f64]) -> bool {
        let place = self.in_frame(padded(displacement));
        let is_central =
            |(axis, x): (&Axis, f64)| axis.period.is_none_or(|period| x.abs() <= 0.5 * period.side);
        self.axes.iter().zip(place).all(is_central)
    }

    /// The brick of some clouds. Along a free axis it spans them, and is inverted if there are no points.
    #[doc(hidden)]
    pub fn brick<'a>(&self, clouds: impl IntoIterator<Item = Rows<'a>> + Clone) -> Brick {
        let ends = self.axes.map(|axis| match axis.period {
            Some(Period { start, side, .. }) => [start, start + side],
            None if axis.is_present => {
                let points = clouds.clone().into_iter().flat_map(|cloud| cloud.iter());
                let places = points.map(|point| dot(axis.direction, padded(point)));
                places.fold([f64::MAX, f64::MIN], |[low, high], x| [low.min(x), high.max(x)])
            }
            None => [0.0; 2],
        });
        Brick { low: ends.map(|[low, _]| low), high: ends.map(|[_, high]| high) }
    }

    /// The farthest that a point of a brick can be from the nearest copy of another, or of itself.
    pub(crate) fn farthest(&self, brick: &Brick) -> f64 {
        let sides = brick.sides();
        let share = |axis: usize| if self.axes[axis].period.is_some() { 0.5 } else { 1.0 };
        length(std::array::from_fn(|axis| share(axis) * sides[axis].max(0.0))).max(self.shortest())
    }

    /// By axis of space: its period, if each lattice vector is along an axis.
    pub(crate) fn rectangular(&self) -> Option<Vec<Option<Period>>> {
        let mut periods = vec![None; self.dimension];
        for period in self.periods() {
            let mut axes = (0..3).filter(|&axis| period.vector[axis] != 0.0);
            periods[axes.next().filter(|_| axes.next().is_none())?] = Some(period);
        }
        Some(periods)
    }

    /// Whether it is rectangular with equal sides. Its images then lie on the grid of a tree's boxes.
    #[doc(hidden)]
    pub fn is_cubic(&self) -> bool {
        self.rectangular().is_some() && self.shortest() == self.longest()
    }

    /// By axis of space: the most by which two points can differ, that are wrapped and within bounds.
    pub(crate) fn spans(&self, bounds: &Bounds) -> Vec<f64> {
        let corners = bounds.corners();
        let rectangular = self.rectangular();
        let span = |axis: usize| match rectangular.as_ref().and_then(|periods| periods[axis]) {
            Some(period) => period.side,
            None => {
                let of_brick = self
                    .axes
                    .iter()
                    .filter_map(|own| Some(own.direction[axis].abs() * own.period?.side));
                (corners[self.dimension + axis] - corners[axis]).max(of_brick.sum())
            }
        };
        (0..self.dimension).map(span).collect()
    }

    /// A root whose side is `stretch` times the longest period, if the cell is rectangular and the points fill much of
    /// it and fit. Images then lie on the grid of its boxes.
    pub(crate) fn root(&self, bounds: &Bounds, stretch: f64) -> Option<Cell> {
        let periods = self.rectangular()?;
        let side = stretch * self.longest();
        let corners = bounds.corners();
        let d = self.dimension;
        let low = |axis: usize| {
            periods[axis].map_or(floor_against(corners[axis], side), |period| period.start)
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
