//! The error of a field that is in doubt, from direct sums at a few of its targets.

use super::{Orders, Reference, add_up};
use fmm_core::Rows;
use fmm_core::error_model::Magnitude;
use std::cell::LazyCell;

/// Targets that are drawn together. They are consecutive in a tree, and so lie close.
const RUN: usize = 32;

/// Some targets, with their exact values.
pub(crate) struct Sample {
    /// The row of each, and how many targets it stands for.
    targets: Vec<(usize, f64)>,
    points: Vec<f64>,
    exact: Vec<f64>,
}

impl Sample {
    /// One of about `size` targets. Half of it is drawn evenly. The other half goes where the field is large, as its error then is too.
    pub fn new(
        reference: &Reference<'_>,
        targets: Rows<'_>,
        values: Rows<'_>,
        size: usize,
    ) -> Self {
        let runs: Vec<_> = (0..values.len())
            .step_by(RUN)
            .map(|first| first..values.len().min(first + RUN))
            .collect();
        let mut chances: Vec<_> =
            runs.iter().map(|run| run.len() as f64 / values.len() as f64).collect();
        let orders = Orders::of_values(reference.near.signature());
        for order in &orders.0 {
            let squares: Vec<_> =
                runs.iter().map(|run| order.squares(values.slice(run.clone()))).collect();
            let total: Magnitude = squares.iter().copied().sum();
            for (chance, square) in
                chances.iter_mut().zip(squares).filter(|_| total > Magnitude::ZERO)
            {
                *chance += (square / total).value() / orders.0.len() as f64;
            }
        }

        let step = chances.iter().sum::<f64>() / size.div_ceil(reference.team.ranks()) as f64;
        let mut rng = fastrand::Rng::with_seed(0);
        let mut chosen = Vec::new();
        let mut due = 0.5;
        for (run, chance) in runs.into_iter().zip(chances) {
            let expected = chance / step;
            due += expected;
            let count = (due as usize).min(run.len());
            due = due.fract();
            let weight = run.len() as f64 / if expected < 1.0 { expected } else { count as f64 };
            let mut rows: Vec<_> = run.collect();
            rng.shuffle(&mut rows);
            chosen.extend(rows[..count].iter().map(|&row| (row, weight)));
        }
        let points: Vec<_> =
            chosen.iter().flat_map(|&(row, _)| targets.row(row)).copied().collect();
        Self { targets: chosen, exact: reference.exact(&points), points }
    }

    /// The error of some values in the norm of the promise, which is `known` to reach some squares by order. An
    /// error that is `small` may be overestimated.
    pub fn error(
        &self,
        reference: &Reference<'_>,
        values: Rows<'_>,
        known: &[Magnitude],
        small: f64,
    ) -> f64 {
        let width = reference.width();
        let total = |square: &dyn Fn(usize, usize) -> Magnitude| {
            let squares = self
                .targets
                .iter()
                .enumerate()
                .map(|(place, &(row, weight))| square(place, row) * weight);
            add_up(reference.team, squares.sum())
        };
        let exact = Rows::new(&self.exact, width);
        // They are dear, and are summed only if the error is large against the field itself.
        let squared_terms = LazyCell::new(|| reference.squared_terms(&self.points));
        let mut worst = 0.0_f64;
        for (order, &known) in Orders::of_values(reference.near.signature()).0.iter().zip(known) {
            let error = total(&|place, row| order.squared_error(values.row(row), exact.row(place)));
            let mut norm = known;
            if error > norm * small.powi(2) {
                let terms = Rows::new(&squared_terms, width);
                norm = norm.max(total(&|place, _| order.sum(terms.row(place))));
            }
            if error > Magnitude::ZERO {
                worst = worst.max((error / norm).sqrt().value());
            }
        }
        worst
    }
}
