//! `ifo` one axis at a time.
//!
//! With H_j the scaled j-th derivative of the Gaussian along an axis, each sweep replaces the source's
//! entry m along that axis by the target's n, through the Hankel matrix H_(n + m). The degrees of the
//! target's entries so far, and of the source's that are left, bound the length of each line.

use crate::Gaussian;
use fmm_core::{MultiIndex, Route, Row, Rows, RowsMut, Simd, Transfer};
use fmm_simd::{Pattern, add_scaled, multiply};
use std::collections::HashMap;

/// The sweeps between two orders.
pub(crate) struct Sweeps {
    orders: [usize; 2],
    axes: Vec<Sweep>,
    /// By the lengths of a line's input and output, each less one.
    patterns: Vec<Vec<Pattern>>,
    /// For each incoming coefficient: its row after the last sweep, and its degree.
    results: Vec<(usize, i32)>,
}

struct Sweep {
    /// The rows that the lines read, one line after another.
    inputs: Vec<usize>,
    /// The lengths of each line's input and output.
    lines: Vec<[usize; 2]>,
    rows: usize,
}

impl Sweeps {
    pub fn new(dimension: usize, orders: [usize; 2]) -> Self {
        let ([from, to], mut axes) = (orders, Vec::new());
        let numbered = |indices: &[MultiIndex]| {
            indices.iter().copied().zip(0..).collect::<HashMap<_, usize>>()
        };
        let mut indices: Vec<_> = MultiIndex::all(dimension, from).collect();
        for axis in 0..dimension {
            let (rows, mut next) = (numbered(&indices), Vec::new());
            let (mut inputs, mut lines) = (Vec::new(), Vec::new());
            for &start in indices.iter().filter(|index| index.get(axis) == 0) {
                let done: usize = (0..axis).map(|before| start.get(before)).sum();
                let lengths = [from + 1 - (start.degree() - done), to + 1 - done];
                inputs.extend((0..lengths[0]).map(|m| rows[&start.with(axis, m)]));
                next.extend((0..lengths[1]).map(|n| start.with(axis, n)));
                lines.push(lengths);
            }
            axes.push(Sweep { inputs, lines, rows: next.len() });
            indices = next;
        }
        let rows = numbered(&indices);
        let patterns =
            |inputs| (1..=to + 1).map(|outputs| Pattern::strided(outputs, 1, inputs, 1)).collect();
        Self {
            orders,
            axes,
            patterns: (1..=from + 1).map(patterns).collect(),
            results: MultiIndex::all(dimension, to)
                .map(|index| (rows[&index], index.degree() as i32))
                .collect(),
        }
    }

    /// The multiply-adds for one pair of boxes.
    pub fn steps(&self) -> usize {
        self.axes
            .iter()
            .flat_map(|sweep| &sweep.lines)
            .map(|[inputs, outputs]| inputs * outputs)
            .sum()
    }

    /// Room for [`translate`](Self::translate).
    pub fn workspace(&self) -> [Vec<Row>; 2] {
        let rows =
            self.axes.iter().map(|sweep| sweep.rows.max(sweep.inputs.len())).max().unwrap_or(0);
        [vec![Row::ZERO; rows], vec![Row::ZERO; rows]]
    }

    pub fn translate(
        &self,
        (simd, gaussian): (Simd, Gaussian),
        route: &Route,
        transfers: &[Transfer],
        outgoing: Rows<'_>,
        mut incoming: RowsMut<'_>,
        [before, after]: &mut [Vec<Row>; 2],
    ) {
        let ([side, target_side], mut line) = (route.sides, vec![Row::ZERO; self.orders[0] + 1]);
        for &(point, weight) in &route.copies {
            let tables = point.map(|x| self.derivatives(gaussian.rate * side * side, x / side));
            Transfer::in_tiles(simd, transfers, outgoing, &mut incoming, |input, output| {
                for (axis, (sweep, table)) in self.axes.iter().zip(&tables).enumerate() {
                    let (from, mut inputs, mut done) =
                        (if axis == 0 { &*input } else { &*before }, sweep.inputs.iter(), 0);
                    for &[reads, writes] in &sweep.lines {
                        line[..reads]
                            .iter_mut()
                            .zip(&mut inputs)
                            .for_each(|(to, &row)| *to = from[row]);
                        multiply(
                            simd,
                            &self.patterns[reads - 1][writes - 1],
                            table,
                            &line[..reads],
                            &mut after[done..done + writes],
                        );
                        done += writes;
                    }
                    std::mem::swap(before, after);
                }
                for (to, &(row, degree)) in output.chunks_exact_mut(1).zip(&self.results) {
                    let ratio =
                        if target_side == side { 1.0 } else { (target_side / side).powi(degree) };
                    add_scaled(simd, weight * gaussian.height * ratio, &before[row..=row], to);
                }
            });
        }
    }

    /// The derivatives of e^(`rate` x²), by the recurrence of Hermite's functions.
    fn derivatives(&self, rate: f64, x: f64) -> Vec<f64> {
        let (mut below, mut term) = (0.0, (rate * x * x).exp());
        let next = |j: usize| {
            (below, term) = (term, 2.0 * rate * (x * term + j as f64 * below));
            below
        };
        (0..=self.orders[0] + self.orders[1]).map(next).collect()
    }
}
