//! Chebyshev polynomials of one variable, and their products on grids.

use ndarray::linalg::general_mat_mul;
use ndarray::{Array2, ArrayView2};
use std::f64::consts::PI;

/// The zeros of one polynomial, at which those below it are orthogonal.
pub(crate) struct Nodes {
    /// In (−1, 1).
    pub points: Vec<f64>,
    /// Takes the values of a function at the points to the coefficients of its interpolant.
    pub analysis: Array2<f64>,
}

impl Nodes {
    pub fn new(count: usize) -> Self {
        let cosines: Vec<_> =
            (0..4 * count).map(|k| (PI * k as f64 / (2 * count) as f64).cos()).collect();
        let polynomial =
            |degree: usize, node: usize| cosines[degree * (2 * node + 1) % (4 * count)];
        let weight = |degree: usize| if degree == 0 { 1.0 } else { 2.0 } / count as f64;
        Self {
            points: (0..count).map(|node| polynomial(1, node)).collect(),
            analysis: Array2::from_shape_fn((count, count), |(degree, node)| {
                weight(degree) * polynomial(degree, node)
            }),
        }
    }

    /// The coordinate along an axis of one point of their grid. The first axis is the fastest.
    pub fn coordinate(&self, point: usize, axis: usize) -> f64 {
        let count = self.points.len();
        self.points[point / count.pow(axis as u32) % count]
    }
}

/// Applies a square matrix along each axis of a grid, and keeps the layout.
pub(crate) fn along_each_axis(
    matrix: ArrayView2<'_, f64>,
    dimension: usize,
    mut grid: Vec<f64>,
) -> Vec<f64> {
    let count = matrix.nrows();
    let lines = grid.len() / count;
    for _ in 0..dimension {
        // Each product also makes the slowest axis the fastest.
        let from = ArrayView2::from_shape((count, lines), &grid).expect("the grid is a cube");
        let mut to = Array2::zeros((lines, count));
        general_mat_mul(1.0, &from.t(), &matrix.t(), 0.0, &mut to);
        grid = to.into_raw_vec_and_offset().0;
    }
    grid
}

/// For each k below `count`: the c_mn of T_k(a ξ + b η) = Σ c_mn T_m(ξ) T_n(η). They vanish where m + n > k.
pub(crate) fn of_sum(a: f64, b: f64, count: usize) -> Vec<Array2<f64>> {
    // 2 ξ T_m = T_(m+1) + T_|m−1|
    let times_twice_the_sum = |terms: &Array2<f64>, degree: usize| {
        let mut product = Array2::zeros((count + 1, count + 1));
        for m in 0..=degree {
            for n in ((degree - m) % 2..=degree - m).step_by(2) {
                for other in [m + 1, m.abs_diff(1)] {
                    product[[other, n]] += a * terms[[m, n]];
                }
                for other in [n + 1, n.abs_diff(1)] {
                    product[[m, other]] += b * terms[[m, n]];
                }
            }
        }
        product
    };
    let mut all = vec![Array2::zeros((count + 1, count + 1))];
    all[0][[0, 0]] = 1.0;
    for k in 1..count {
        let twice = times_twice_the_sum(&all[k - 1], k - 1);
        all.push(if k == 1 { 0.5 * twice } else { twice - &all[k - 2] });
    }
    all
}
