//! The virial of the short range, from its forces.
//!
//! Over the pairs with shifts n, −½ Σ q q′ (x − y − n) ⊗ ∇G is −Σ q x ⊗ ∇u + Σ n ⊗ Σ q ∇u_n, where u_n is the field of the
//! copy at n, and the last sum has one of each n and −n. So only the pairs across the walls are summed again.

use super::Bins;
use crate::point::{Point, padded, plus};
use fmm_core::{NearField, Rows, RowsMut, TaskBuilder};
use std::ops::AddAssign;

/// Targets in a task.
const TASK_TARGETS: usize = 4096;

/// A matrix of three rows and columns. What a space lacks is zero.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tensor(pub [Point; 3]);

impl Tensor {
    /// Adds `weight` × a ⊗ b.
    #[inline]
    pub fn add_product(&mut self, weight: f64, a: Point, b: Point) {
        for (row, a) in self.0.iter_mut().zip(a) {
            *row = plus(*row, weight * a, b);
        }
    }
}

impl AddAssign for Tensor {
    fn add_assign(&mut self, other: Self) {
        self.0 = std::array::from_fn(|row| plus(self.0[row], 1.0, other.0[row]));
    }
}

/// By set of charges. The values are those of the short range alone, with the gradient.
pub(super) fn of_pairs(
    bins: &Bins,
    near: NearField<'_>,
    charges: Rows<'_>,
    values: Rows<'_>,
) -> Vec<Tensor> {
    let points = bins.sources();
    let dimension = points.width();
    let value_width = near.signature().value_width();
    let mut virials = vec![Tensor::default(); charges.width()];
    let mut add = |row: usize, arm: Point, values: &[f64]| {
        for (set, virial) in virials.iter_mut().enumerate() {
            let gradient = padded(&values[set * value_width + 1..][..dimension]);
            virial.add_product(charges.row(row)[set], arm, gradient);
        }
    };
    let middle = bins.middle();
    for (row, point) in points.iter().enumerate() {
        add(row, plus(middle, -1.0, padded(point)), values.row(row));
    }

    // A point is a target once for each copy of the cell that acts on it.
    let mut copies: Vec<(usize, Point)> = Vec::new();
    let mut tasks = Vec::new();
    let mut task = TaskBuilder::default();
    let mut last = None;
    bins.for_each_crossing(|bin, rows, run| {
        if last.replace((bin, run.shift)) != Some((bin, run.shift)) {
            if copies.len() >= (tasks.len() + 1) * TASK_TARGETS {
                tasks.push(std::mem::take(&mut task).finish());
            }
            bins.begin_leaf(&mut task, bin, copies.len()..copies.len() + rows.len());
            copies.extend(rows.map(|row| (row, run.shift)));
        }
        bins.add_run(&mut task, &run, false);
    });
    tasks.push(task.finish());
    let mut targets = vec![0.0; copies.len() * dimension];
    points.gather(copies.iter().map(|&(row, _)| row), &mut targets);
    let mut across = vec![0.0; copies.len() * values.width()];
    let rows = RowsMut::new(&mut across, values.width());
    bins.run(&tasks, near, charges, Some(Rows::new(&targets, dimension)), rows);
    for (&(row, shift), values) in copies.iter().zip(across.chunks_exact(values.width())) {
        add(row, shift, values);
    }
    virials
}
