//! `ofs` and `tfi`. Each lane holds another point of the leaf.

use crate::basis::{Basis, Line};
use fmm_core::{Cell, ColumnOf, Conversion, MultiIndex, Piece, Row, Setup, Sources, TILE, Targets};
use fmm_core::{add_columns, column_runs, scratch_columns, to_columns, with_scratch};
use fmm_simd::{Isa, Wide, dispatch};

/// The polynomials of one variable, and their derivatives, at a tile of points.
struct Polynomials<'a> {
    dimension: usize,
    /// How many degrees there are.
    degrees: usize,
    /// How many orders of derivative there are.
    derivatives: usize,
    /// By axis, derivative and degree. Derivatives are in the user's units.
    rows: &'a mut [Row],
}

/// The memory for one leaf.
struct Workspace<'a> {
    polynomials: Polynomials<'a>,
    /// By axis: twice the variable ξ of the polynomials.
    points: &'a mut [ColumnOf<f64>],
    /// The strengths, or the values.
    numbers: &'a mut [ColumnOf<f64>],
    /// By coefficient.
    sums: &'a mut [Row],
}

impl<'a> Workspace<'a> {
    /// For rows of so many numbers, which have derivatives up to some order.
    fn new(
        basis: &Basis,
        width: usize,
        highest_derivative: usize,
        sums: usize,
        scratch: &'a mut Vec<Row>,
    ) -> Self {
        let dimension = basis.dimension();
        let degrees = basis.order() + 1;
        let derivatives = highest_derivative + 1;
        let polynomials = dimension * derivatives * degrees;
        let (columns, rows) =
            scratch_columns::<f64>(scratch, dimension + width, polynomials + sums);
        let (points, numbers) = columns.split_at_mut(dimension);
        let (rows, sums) = rows.split_at_mut(polynomials);
        let polynomials = Polynomials { dimension, degrees, derivatives, rows };
        Self { polynomials, points, numbers, sums }
    }
}

/// From the user's coordinates to 2ξ.
fn in_box(cell: &Cell) -> Conversion<'_> {
    Conversion::Point { center: &cell.center, factor: 4.0 / cell.side }
}

impl Polynomials<'_> {
    /// Differentiating T_(k+1) = 2 ξ T_k − T_(k−1) r times adds 2 r T_k^(r−1).
    #[inline(always)]
    fn fill<S: Isa>(&mut self, isa: S, cell: &Cell, points: &[ColumnOf<f64>], tile: usize) {
        let scale = 2.0 / cell.side;
        for (rows, points) in
            self.rows.chunks_exact_mut(self.derivatives * self.degrees).zip(points)
        {
            let twice = isa.wide(points[tile]);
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

    /// One derivative of a series.
    #[inline(always)]
    fn sum<S: Isa>(&self, isa: S, basis: &Basis, series: &[f64], term: MultiIndex) -> Wide<S> {
        let along = self.along(0, term);
        let mut sum = isa.wide_splat(0.0);
        for line in &basis.lines[0] {
            let mut of_line = isa.wide_splat(0.0);
            for (&place, &polynomial) in line.places.iter().zip(along) {
                of_line = isa.wide(polynomial).scale_add(series[place], of_line);
            }
            sum = sum + self.across(isa, line, term, of_line);
        }
        sum
    }
}

pub(crate) fn ofs(
    setup: &Setup,
    basis: &Basis,
    cell: &Cell,
    sources: Sources<'_>,
    outgoing: &mut [f64],
) {
    let Setup { simd, ref signature, .. } = *setup;
    let channels = signature.input_channels();
    with_scratch(|scratch| {
        let width = signature.strength_width();
        let Workspace { mut polynomials, points, numbers: strengths, sums } =
            Workspace::new(basis, width, signature.source_order(), outgoing.len(), scratch);
        sums.fill(Row::ZERO);
        for rows in column_runs::<f64>(sources.points.len()) {
            let pieces = Piece::alone(rows.clone());
            let as_given = Conversion::Scaled(&[]);
            to_columns::<f64>(simd, sources.points, &pieces, in_box(cell), Some(0.0), points);
            to_columns::<f64>(simd, sources.strengths, &pieces, as_given, Some(0.0), strengths);
            dispatch!(simd, |isa| for tile in 0..rows.len().div_ceil(TILE) {
                polynomials.fill(isa, cell, points, tile);
                for (strengths, &term) in strengths.chunks(channels).zip(signature.source_terms()) {
                    let along = polynomials.along(0, term);
                    for (strengths, sums) in strengths.iter().zip(sums.chunks_mut(basis.len())) {
                        for line in &basis.lines[0] {
                            let across =
                                polynomials.across(isa, line, term, isa.wide(strengths[tile]));
                            for (&place, &polynomial) in line.places.iter().zip(along) {
                                sums[place] = across
                                    .mul_add(isa.wide(polynomial), isa.wide(sums[place]))
                                    .row();
                            }
                        }
                    }
                }
            });
        }
        dispatch!(simd, |isa| for (coefficient, &sum) in outgoing.iter_mut().zip(&*sums) {
            *coefficient += isa.wide(sum).sum();
        });
    });
}

pub(crate) fn tfi(
    setup: &Setup,
    basis: &Basis,
    cell: &Cell,
    incoming: &[f64],
    mut targets: Targets<'_>,
) {
    let Setup { simd, ref signature, .. } = *setup;
    let channels = signature.output_channels();
    with_scratch(|scratch| {
        let Workspace { mut polynomials, points, numbers: values, .. } =
            Workspace::new(basis, signature.value_width(), signature.target_order(), 0, scratch);
        for rows in column_runs::<f64>(targets.points.len()) {
            let pieces = Piece::alone(rows.clone());
            to_columns::<f64>(simd, targets.points, &pieces, in_box(cell), Some(0.0), points);
            dispatch!(simd, |isa| for tile in 0..rows.len().div_ceil(TILE) {
                polynomials.fill(isa, cell, points, tile);
                for (values, &term) in values.chunks_mut(channels).zip(signature.target_terms()) {
                    for (values, series) in values.iter_mut().zip(incoming.chunks(basis.len())) {
                        values[tile] = polynomials.sum(isa, basis, series, term).row();
                    }
                }
            });
            add_columns::<f64>(simd, values, &pieces, &[], &[], &mut targets.values);
        }
    });
}
