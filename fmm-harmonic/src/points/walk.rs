//! The harmonics of a vector of points, one after another.
//!
//! R_n^m is a constant times Q_n^m (x + iy)^m, where Q_m^m = 1 and Q_n^m = z Q_(n−1)^m − b r² Q_(n−2)^m. The
//! *walk* goes through these by m and then n, and each step serves a cosine and its sine. Far points take the same walk,
//! since I(w) = R(w / |w|²) / |w|.

use super::Side;
use fmm_core::{Cell, ColumnOf, Conversion, Piece, Precision, Rows, Simd, to_columns};
use fmm_simd::{Isa, Lanes, Real, dispatch, flat};
use fmm_spherical::{Term, count, factorial};
use std::ops::Range;

/// The columns of x, y and z, and of the factor of the harmonics outside.
pub(super) const POINT_COLUMNS: usize = 4;

/// The harmonics up to an order, on one side of a box.
pub(super) struct Walk<T> {
    pub simd: Simd,
    pub side: Side,
    pub order: usize,
    pub steps: Vec<Step<T>>,
    /// By place: the constant of the harmonic.
    pub sizes: Vec<f64>,
}

/// One Q_n^m.
#[derive(Clone, Copy)]
pub(super) struct Step<T> {
    /// −b of the next Q.
    recurrence: T,
    /// The place of its cosine. The next is that of its sine, or of a harmonic that is multiplied by sin 0.
    pub place: u32,
    /// The same for degree n + 1,
    pub above: u32,
    /// and for degree n + 1 and m − 1, if there is one.
    pub above_before: u32,
}

/// A vector of points, as the walk takes them.
#[derive(Clone, Copy)]
pub(super) struct Points<S: Isa, T: Real> {
    pub x: Lanes<S, T>,
    pub y: Lanes<S, T>,
    pub z: Lanes<S, T>,
    pub square: Lanes<S, T>,
    /// That of all their harmonics.
    pub factor: Lanes<S, T>,
}

/// The last two Q of one m.
#[derive(Clone, Copy)]
pub(super) struct Legendre<S: Isa, T: Real> {
    pub value: Lanes<S, T>,
    before: Lanes<S, T>,
}

impl<T: Real> Walk<T> {
    pub fn new(simd: Simd, side: Side, order: usize) -> Self {
        let place = |n: usize, m: usize| Term { n, m, sine: false }.place() as u32;
        let step = |n: usize, m: usize| Step {
            recurrence: T::narrow(-((n * n - m * m) as f64) / (4.0 * (n * n) as f64 - 1.0)),
            place: place(n, m),
            above: place(n + 1, m),
            above_before: place(n + 1, m.saturating_sub(1)),
        };
        let steps = (0..=order).flat_map(|m| (m..=order).map(move |n| step(n, m))).collect();
        let size = |term @ Term { n, .. }| {
            term.norm() * factorial(2 * n) / factorial(n) * 0.5_f64.powi(n as i32)
        };
        let sizes = (0..count(order)).map(Term::at).map(size).collect();
        Self { simd, side, order, steps, sizes }
    }

    /// The steps of each m.
    #[inline(always)]
    pub fn families(&self) -> impl Iterator<Item = &[Step<T>]> {
        let mut rest = &self.steps[..];
        (1..self.order + 2).rev().map_while(move |len| rest.split_off(..len))
    }

    /// Fills the columns of some points, inverted in the unit sphere if they are outside.
    pub fn place(
        &self,
        cell: &Cell,
        points: Rows<'_>,
        rows: Range<usize>,
        columns: &mut [ColumnOf<T>],
    ) {
        let tiles = rows.len().div_ceil(T::TILE);
        let in_sides = Conversion::Point { center: &cell.center, factor: cell.side.recip() };
        let spare = if self.side == Side::Inside { 0.0 } else { 2.0 };
        to_columns::<T>(self.simd, points, &Piece::alone(rows), in_sides, Some(spare), columns);
        if self.side == Side::Outside {
            dispatch!(self.simd, T, |isa| for tile in 0..tiles {
                let [x, y, z] = [
                    isa.wide(columns[0][tile]),
                    isa.wide(columns[1][tile]),
                    isa.wide(columns[2][tile]),
                ];
                let inverse = x.mul_add(x, y.mul_add(y, z * z)).rsqrt(Precision::Full);
                for (column, axis) in columns.iter_mut().zip([x, y, z]) {
                    column[tile] = (axis * (inverse * inverse)).row();
                }
                columns[3][tile] = inverse.row();
            });
        }
    }

    /// One vector of those columns.
    #[inline(always)]
    pub fn vector<S: Isa>(&self, isa: S, columns: &[ColumnOf<T>], v: usize) -> Points<S, T> {
        let x = isa.vectors(flat(&columns[0]))[v];
        let y = isa.vectors(flat(&columns[1]))[v];
        let z = isa.vectors(flat(&columns[2]))[v];
        let factor = match self.side {
            Side::Inside => isa.splat(T::one()),
            Side::Outside => isa.vectors(flat(&columns[3]))[v],
        };
        Points { x, y, z, square: x.mul_add(x, y.mul_add(y, z * z)), factor }
    }
}

impl<S: Isa, T: Real> Points<S, T> {
    /// A complex number times x + iy.
    #[inline(always)]
    pub fn turn(&self, [re, im]: [Lanes<S, T>; 2]) -> [Lanes<S, T>; 2] {
        [im.neg_mul_add(self.y, re * self.x), im.mul_add(self.x, re * self.y)]
    }
}

impl<S: Isa, T: Real> Legendre<S, T> {
    /// Q_m^m
    #[inline(always)]
    pub fn first(isa: S) -> Self {
        Self { value: isa.splat(T::one()), before: isa.splat(T::zero()) }
    }

    /// Goes on from a step to the next degree.
    #[inline(always)]
    pub fn advance(&mut self, isa: S, points: &Points<S, T>, step: &Step<T>) {
        let lower = self.before * (points.square * isa.splat(step.recurrence));
        self.before = self.value;
        self.value = points.z.mul_add(self.value, lower);
    }
}
