//! Boxes around points that reach some way.

use fmm_core::{Row, TILE};
use fmm_periodic::{Point, plus};
use fmm_simd::{Isa, SingleRow};

/// The box of some points, and the longest reach of any.
#[derive(Clone, Copy, Debug)]
#[expect(missing_docs, reason = "the names say it")]
pub struct Extent {
    pub low: Point,
    pub high: Point,
    pub reach: f64,
}

/// Sixteen of those.
#[derive(Clone, Copy)]
pub(crate) struct Extents {
    low: [Row; 3],
    high: [Row; 3],
    reaches: Row,
}

impl Extent {
    /// That of no points.
    pub const NONE: Self =
        Self { low: [f64::INFINITY; 3], high: [f64::NEG_INFINITY; 3], reach: 0.0 };

    /// That of one.
    #[inline]
    pub fn of(point: Point, reach: f64) -> Self {
        Self { low: point, high: point, reach }
    }

    /// That of the points of both.
    #[inline]
    #[must_use]
    pub fn joined(self, other: Self) -> Self {
        let least = |a: f64, b: f64| if a < b { a } else { b };
        let most = |a: f64, b: f64| if a > b { a } else { b };
        Self {
            low: std::array::from_fn(|axis| least(self.low[axis], other.low[axis])),
            high: std::array::from_fn(|axis| most(self.high[axis], other.high[axis])),
            reach: most(self.reach, other.reach),
        }
    }

    /// The same for a copy.
    #[inline]
    #[must_use]
    pub fn shifted(self, times: f64, shift: Point) -> Self {
        Self { low: plus(self.low, times, shift), high: plus(self.high, times, shift), ..self }
    }

    /// Whether any point of one may be within reach of any of the other.
    #[inline]
    pub fn meets(&self, other: &Self) -> bool {
        let gap = |axis: usize| {
            (self.low[axis] - other.high[axis]).max(other.low[axis] - self.high[axis])
        };
        (0..3).all(|axis| gap(axis) <= self.reach.max(other.reach))
    }

    /// The sum of its sides.
    #[inline]
    pub(crate) fn girth(&self) -> f64 {
        plus(self.high, -1.0, self.low).into_iter().sum()
    }
}

impl Extents {
    pub fn new(each: &[Extent]) -> Self {
        let row = |number: &dyn Fn(&Extent) -> f64| {
            Row(std::array::from_fn(|lane| number(each.get(lane).unwrap_or(&Extent::NONE))))
        };
        Self {
            low: [0, 1, 2].map(|axis| row(&|extent| extent.low[axis])),
            high: [0, 1, 2].map(|axis| row(&|extent| extent.high[axis])),
            reaches: row(&|extent| extent.reach),
        }
    }

    #[inline(always)]
    pub fn lane(&self, lane: usize) -> Extent {
        let lane = lane % TILE;
        let [low, high] =
            [&self.low, &self.high].map(|rows| std::array::from_fn(|axis| rows[axis].0[lane]));
        Extent { low, high, reach: self.reaches.0[lane] }
    }

    /// A bit for each lane whose box meets another.
    #[inline(always)]
    pub fn meeting<S: Isa>(&self, isa: S, other: &Extent) -> u32 {
        let zero = isa.wide_splat(0.0);
        let mut square = zero;
        for axis in 0..3 {
            let below = isa.wide(self.low[axis]) - isa.wide_splat(other.high[axis]);
            let above = isa.wide_splat(other.low[axis]) - isa.wide(self.high[axis]);
            let gap = below.if_less(0.0, above.if_less(0.0, zero, above), below);
            square = gap.mul_add(gap, square);
        }
        let reach = isa.wide(self.reaches).at_least(other.reach);
        // Rounding keeps the signs, and `f32` has a step that collects them.
        let mut signs = SingleRow::default();
        for (vector, own) in (reach * reach - square).vectors().iter().enumerate() {
            own.store_narrowed(&mut signs.0[vector * S::LANES..]);
        }
        isa.wide(signs).bits_from(0.0)[0].into()
    }
}
