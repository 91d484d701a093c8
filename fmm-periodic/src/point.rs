//! Points and vectors of up to three dimensions, as cells have.

use fmm_core::Vector;

/// The coordinates that a space lacks are zero.
pub type Point = [f64; 3];

/// The first three coordinates, or as many as there are.
#[inline(always)]
pub fn padded(coordinates: &[f64]) -> Point {
    std::array::from_fn(|axis| coordinates.get(axis).copied().unwrap_or(0.0))
}

pub(crate) fn widened(point: Point) -> Vector {
    std::array::from_fn(|axis| point.get(axis).copied().unwrap_or(0.0))
}

/// a · b
#[inline(always)]
pub fn dot(a: Point, b: Point) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

pub(crate) fn length(a: Point) -> f64 {
    dot(a, a).sqrt()
}

/// a + `times` × b
#[inline(always)]
pub fn plus(a: Point, times: f64, b: Point) -> Point {
    std::array::from_fn(|axis| a[axis] + times * b[axis])
}

/// The same with a single rounding.
pub(crate) fn plus_exactly(a: Point, times: f64, b: Point) -> Point {
    std::array::from_fn(|axis| times.mul_add(b[axis], a[axis]))
}

pub(crate) fn cross(a: Point, b: Point) -> Point {
    std::array::from_fn(|i| a[(i + 1) % 3] * b[(i + 2) % 3] - a[(i + 2) % 3] * b[(i + 1) % 3])
}

/// Rounds down, without a call to the library.
#[inline(always)]
pub(crate) fn floor(x: f64) -> i64 {
    let towards_zero = x as i64;
    towards_zero.saturating_sub(i64::from(x < towards_zero as f64))
}
