//! `ofs` and `tfi`. Each lane holds another point of the leaf.

use crate::basis::{Basis, Line};
use fmm_core::{Cell, MultiIndex, Row, Rows, Setup, Sources, TILE, Targets};
use fmm_simd::{Isa, Wide, dispatch};

/// The polynomials of one variable, and their derivatives, at a tile of points.
struct Polynomials {
    dimension: usize,
    /// How many degrees there are.
    degrees: usize,
    /// How many orders of derivative there are.
    derivatives: usize,
    /// By axis, derivative and degree. Derivatives are in the user's units.
    rows: Vec<Row>,
}

impl Polynomials {
    fn new(basis: &Basis, highest_derivative: usize) -> Self {
        let dimension = basis.dimension();
        let degrees = basis.order() + 1;
        let derivatives = highest_derivative + 1;
        Self {
            dimension,
            degrees,
            derivatives,
            rows: vec![Row::ZERO; dimension * derivatives * degrees],
        }
    }

    /// Differentiating T_(k+1) = 2 ξ T_k − T_(k−1) r times adds 2 r T_k^(r−1).
    #[inline(always)]
    fn fill<S: Isa>(&mut self, isa: S, cell: &Cell, points: Rows<'_>) {
        let scale = 2.0 / cell.side;
        for (axis, rows) in self.rows.chunks_exact_mut(self.derivatives * self.degrees).enumerate()
        {
            let twice =
                isa.wide(tile(points.column(axis).map(|x| 2.0 * scale * (x - cell.center[axis]))));
            for derivative in 0..self.derivatives {
                let first = derivative * self.degrees;
                let mut previous = isa.wide_splat(0.0);
                let mut current = isa.wide_splat(if derivative == 0 { 1.0 } else { 0.0 });
                for degree in 0..self.degrees {
                    rows[first + degree] = current.row();
                    let mut next = twice * current - previous;
                    if derivative > 0 {
                        let lower = isa.wide(rows[first - self.degrees + degree]);
                        next = lower.scale_add(2.0 * scale * derivative as f64, next);
                    }
                    previous = current;
                    current = if degree == 0 { next * 0.5 } else { next };
                }
            }
        }
    }

    /// By degree: those along an axis, with the derivative that a term has along it.
    #[inline(always)]
    fn along(&self, axis: usize, term: MultiIndex) -> &[Row] {
        &self.rows[(axis * self.derivatives + term.get(axis)) * self.degrees..][..self.degrees]
    }

    /// A factor times what all polynomials of a line along the first axis share.
    #[inline(always)]
    fn across<S: Isa>(
        &self,
        isa: S,
        line: &Line,
        term: MultiIndex,
        mut factor: Wide<S>,
    ) -> Wide<S> {
        for axis in 1..self.dimension {
            factor = factor * isa.wide(self.along(axis, term)[line.start.get(axis)]);
        }
        factor
    }
}

/// Some numbers, and zeros after them.
#[inline(always)]
fn tile(numbers: impl Iterator<Item = f64>) -> Row {
    let mut row = Row::ZERO;
    row.0.iter_mut().zip(numbers).for_each(|(lane, number)| *lane = number);
    row
}

pub(crate) fn ofs(
    setup: &Setup,
    basis: &Basis,
    cell: &Cell,
    sources: Sources<'_>,
    outgoing: &mut [f64],
) {
    let signature = &setup.signature;
    let mut polynomials = Polynomials::new(basis, signature.source_order());
    let mut sums = vec![Row::ZERO; outgoing.len()];
    dispatch!(setup.simd, |isa| {
        for first in (0..sources.points.len()).step_by(TILE) {
            let points = first..sources.points.len().min(first + TILE);
            polynomials.fill(isa, cell, sources.points.slice(points.clone()));
            for column in 0..signature.strength_width() {
                let term = signature.source_terms()[column / signature.input_channels()];
                let sums = &mut sums[column % signature.input_channels() * basis.len()..];
                let strengths =
                    isa.wide(tile(sources.strengths.slice(points.clone()).column(column)));
                let along = polynomials.along(0, term);
                for line in &basis.lines[0] {
                    let across = polynomials.across(isa, line, term, strengths);
                    for (&place, &polynomial) in line.places.iter().zip(along) {
                        sums[place] =
                            across.mul_add(isa.wide(polynomial), isa.wide(sums[place])).row();
                    }
                }
            }
        }
        for (coefficient, &sum) in outgoing.iter_mut().zip(&sums) {
            *coefficient += isa.wide(sum).sum();
        }
    });
}

pub(crate) fn tfi(
    setup: &Setup,
    basis: &Basis,
    cell: &Cell,
    incoming: &[f64],
    mut targets: Targets<'_>,
) {
    let signature = &setup.signature;
    let mut polynomials = Polynomials::new(basis, signature.target_order());
    dispatch!(setup.simd, |isa| for first in (0..targets.points.len()).step_by(TILE) {
        let points = first..targets.points.len().min(first + TILE);
        polynomials.fill(isa, cell, targets.points.slice(points.clone()));
        for column in 0..signature.value_width() {
            let term = signature.target_terms()[column / signature.output_channels()];
            let coefficients = &incoming[column % signature.output_channels() * basis.len()..];
            let along = polynomials.along(0, term);
            let mut sum = isa.wide_splat(0.0);
            for line in &basis.lines[0] {
                let mut of_line = isa.wide_splat(0.0);
                for (&place, &polynomial) in line.places.iter().zip(along) {
                    of_line = isa.wide(polynomial).scale_add(coefficients[place], of_line);
                }
                sum = sum + polynomials.across(isa, line, term, of_line);
            }
            for (point, value) in points.clone().zip(sum.row().0) {
                targets.values.row(point)[column] += value;
            }
        }
    });
}
