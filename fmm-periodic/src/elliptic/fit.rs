//! A few weighted copies that stand for all the distant ones.
//!
//! Beyond a box of copies, the rest of the lattice has a field that solves the kernel's equation
//! throughout a ball of displacements, and is even: in a rectangular cell, along each axis. So it is matched on the ball's
//! surface by *proxies* on a larger sphere, in sets of mirror images, by pivoted least squares.

use fmm_core::Vector;
use std::f64::consts::FRAC_PI_2;

/// The reflections that keep a lattice.
#[derive(Clone, Copy)]
pub(super) struct Symmetry {
    pub dimension: usize,
    /// Whether each axis has its own. If not, there is only that through the origin.
    pub is_rectangular: bool,
}

impl Symmetry {
    /// How many orthants it takes to make up the sphere, with their mirror images.
    pub fn orthants(self) -> usize {
        if self.is_rectangular { 1 } else { 1 << (self.dimension - 1) }
    }

    /// Points spread evenly over those.
    pub fn points(self, radius: f64, count: usize) -> Vec<Vector> {
        let point = |i: usize| {
            let share = (i as f64 + 0.5) / count as f64;
            let (z, turn) = if self.dimension == 2 {
                (0.0, share)
            } else {
                (share, ((i as f64 + 0.5) * 0.618_033_988_749_895).fract())
            };
            let across = (1.0 - z * z).sqrt();
            let (sin, cos) = (FRAC_PI_2 * self.orthants() as f64 * turn).sin_cos();
            [across * cos, across * sin, z, 0.0, 0.0].map(|x| radius * x)
        };
        (0..count).map(point).collect()
    }

    /// A point with its mirror images.
    pub fn mirrors(self, point: Vector) -> impl Iterator<Item = Vector> {
        let all = (1 << self.dimension) - 1;
        let kept =
            (0..=all).filter(move |&signs| self.is_rectangular || signs == 0 || signs == all);
        kept.map(move |signs| {
            std::array::from_fn(
                |axis| if signs >> axis & 1 == 1 { -point[axis] } else { point[axis] },
            )
        })
    }
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<8>(), b.as_chunks::<8>());
    let lanes = a
        .iter()
        .zip(b)
        .fold([0.0; 8], |sums, (a, b)| std::array::from_fn(|k| sums[k] + a[k] * b[k]));
    lanes.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
}

/// Some of the columns, each with a weight, whose sum matches `wanted` to a root mean square of
/// `within`, or as nearly as rounding allows. This is modified Gram–Schmidt, largest column first.
pub(super) fn least_squares(
    mut columns: Vec<Vec<f64>>,
    mut wanted: Vec<f64>,
    within: f64,
) -> Vec<(usize, f64)> {
    let sizes: Vec<_> = columns.iter().map(|column| dot(column, column)).collect();
    let mut left: Vec<_> = (0..columns.len()).collect();
    // For each column taken: its number, the other columns' shares of it, and that of `wanted`.
    let mut steps = Vec::<(usize, Vec<f64>, f64)>::new();
    while dot(&wanted, &wanted) > within * within * wanted.len() as f64 {
        let rests = left.iter().map(|&at| dot(&columns[at], &columns[at]) / sizes[at]).enumerate();
        let Some((place, _)) =
            rests.filter(|&(_, rest)| rest > 1e-30).max_by(|a, b| a.1.total_cmp(&b.1))
        else {
            break;
        };
        let taken = left.swap_remove(place);
        let pivot = std::mem::take(&mut columns[taken]);
        let (square, mut shares) = (dot(&pivot, &pivot), vec![0.0; columns.len()]);
        let remove = |column: &mut Vec<f64>| {
            let share = dot(&pivot, column) / square;
            column.iter_mut().zip(&pivot).for_each(|(x, pivot)| *x -= share * pivot);
            share
        };
        left.iter().for_each(|&at| shares[at] = remove(&mut columns[at]));
        steps.push((taken, shares, remove(&mut wanted)));
    }
    let mut weights = Vec::<(usize, f64)>::new();
    for (taken, shares, share) in steps.into_iter().rev() {
        weights.push((
            taken,
            share - weights.iter().map(|&(later, weight)| shares[later] * weight).sum::<f64>(),
        ));
    }
    weights
}
