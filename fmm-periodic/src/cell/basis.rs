//! From the lattice vectors that a user gives to short ones, and to axes at right angles.

use crate::point::{Point, dot, length, padded, plus, plus_exactly};
use fmm_core::{Error, Result};
use std::ops::RangeInclusive;

const LENGTHS: RangeInclusive<f64> = 1e-40..=1e40;

/// A vector that leaves the span of the others by less than this share of its length lies in it.
const SINGULAR: f64 = 1e-12;

/// How a space repeats.
#[derive(Clone, Debug, PartialEq)]
pub enum Repeats {
    /// By axis: the period, if there is one.
    Periods(Vec<Option<f64>>),
    /// A lattice vector or none, as often as there are axes.
    Vectors(Vec<Option<Vec<f64>>>),
}

impl Repeats {
    /// Whether it is free space of some dimension.
    pub fn is_free(&self, dimension: usize) -> bool {
        match self {
            Self::Periods(periods) => *periods == vec![None; dimension],
            Self::Vectors(vectors) => *vectors == vec![None; dimension],
        }
    }

    /// The lattice vectors, checked.
    pub(super) fn vectors(&self, dimension: usize) -> Result<Vec<Point>> {
        let check_length = |array: &'static str, found: usize| match found == dimension {
            true => Ok(()),
            false => Err(Error::Length { array, found, expected: dimension }),
        };
        let check_size = |name: &'static str, size: f64| match LENGTHS.contains(&size) {
            true => Ok(()),
            false => Err(Error::out_of_range(name, size, "1e-40 to 1e40")),
        };
        Error::check_range("the dimension of a periodic sum", dimension, 1..=3)?;
        let mut checked = Vec::new();
        match self {
            Self::Periods(periods) => {
                check_length("the period", periods.len())?;
                for (axis, period) in periods.iter().enumerate() {
                    let Some(period) = *period else { continue };
                    check_size("period", period)?;
                    checked.push(plus([0.0; 3], period, unit(axis)));
                }
            }
            Self::Vectors(vectors) => {
                check_length("the cell", vectors.len())?;
                for (row, vector) in vectors.iter().enumerate() {
                    let Some(vector) = vector else { continue };
                    check_length("a vector of the cell", vector.len())?;
                    if !vector.iter().all(|x| x.is_finite()) {
                        return Err(Error::NotFinite { array: "cell", index: row });
                    }
                    let vector = padded(vector);
                    if length(rejected(vector, &directions(&checked))) <= SINGULAR * length(vector)
                    {
                        return Err(Error::SingularCell { row });
                    }
                    check_size("the length of a cell's vector", length(vector))?;
                    checked.push(vector);
                }
            }
        }
        Ok(checked)
    }
}

pub(super) fn unit(axis: usize) -> Point {
    std::array::from_fn(|other| f64::from(u8::from(other == axis)))
}

/// A vector less its parts along some orthonormal directions. The second round takes out the rounding of the first.
fn rejected(vector: Point, directions: &[Point]) -> Point {
    let twice = directions.iter().chain(directions);
    twice.fold(vector, |rest, &direction| plus(rest, -dot(rest, direction), direction))
}

fn normalised(vector: Point) -> Point {
    vector.map(|x| x / length(vector))
}

/// Gram and Schmidt's orthonormal directions.
pub(super) fn directions(vectors: &[Point]) -> Vec<Point> {
    let mut directions = Vec::new();
    for &vector in vectors {
        directions.push(normalised(rejected(vector, &directions)));
    }
    directions
}

/// One more direction within a space, as near to an axis as can be.
pub(super) fn next_direction(directions: &[Point], dimension: usize) -> Point {
    let rests = (0..dimension).rev().map(|axis| rejected(unit(axis), directions));
    normalised(rests.max_by(|a, b| length(*a).total_cmp(&length(*b))).unwrap_or_default())
}

/// Short vectors of the same lattice, from the shortest, by the greedy algorithm of Semaev, "A 3-dimensional lattice
/// reduction algorithm", 2001. The largest coordinate of each is positive.
pub(super) fn reduced(mut vectors: Vec<Point>) -> Vec<Point> {
    /// A step must gain more than rounding could.
    const GAIN: f64 = 1.0 - 1e-12;
    loop {
        vectors.sort_by(|a, b| length(*a).total_cmp(&length(*b)));
        let shorter = (1..vectors.len()).find_map(|place| {
            let rest = shortest_image(vectors[place], &vectors[..place]);
            (length(rest) < GAIN * length(vectors[place])).then_some((place, rest))
        });
        let Some((place, rest)) = shorter else { break };
        vectors[place] = rest;
    }
    for vector in &mut vectors {
        let largest =
            vector.iter().fold(0.0_f64, |most, &x| if x.abs() > most.abs() { x } else { most });
        *vector = plus([0.0; 3], largest.signum(), *vector);
    }
    vectors
}

/// A vector less the nearest point of a lattice whose basis is reduced.
fn shortest_image(vector: Point, basis: &[Point]) -> Point {
    let Some((&last, others)) = basis.split_last() else { return vector };
    let direction = directions(basis)[others.len()];
    let steps = (dot(vector, direction) / dot(last, direction)).round();
    let images = [steps, steps - 1.0, steps + 1.0]
        .map(|steps| shortest_image(plus_exactly(vector, -steps, last), others));
    images.into_iter().min_by(|a, b| length(*a).total_cmp(&length(*b))).unwrap_or(vector)
}
