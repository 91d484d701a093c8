//! `ofs` and `tfi`. Each lane holds another point of the leaf.
//!
//! Coefficients are taken in [nested](Basis::nested) order, so that a line of them shares its polynomials along the other axes.

use crate::basis::Basis;
use fmm_core::{Cell, ColumnOf, Conversion, MultiIndex, Piece, Row, Setup, Sources, TILE, Targets};
use fmm_core::{add_columns, column_runs, scratch_columns, to_columns, with_scratch};
use fmm_simd::{Isa, Lanes, Wide, dispatch, flat, flat_mut};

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
    /// The coefficients, or a vector of sums for each.
    series: &'a mut [Row],
}

impl<'a> Workspace<'a> {
    /// For rows of so many numbers, which have derivatives up to some order.
    fn new(
        basis: &Basis,
        width: usize,
        highest_derivative: usize,
        series_rows: usize,
        scratch: &'a mut Vec<Row>,
    ) -> Self {
        let dimension = basis.dimension();
        let degrees = basis.order() + 1;
        let derivatives = highest_derivative + 1;
        let polynomials = dimension * derivatives * degrees;
        let (columns, rows) =
            scratch_columns::<f64>(scratch, dimension + width, polynomials + series_rows);
        let (points, numbers) = columns.split_at_mut(dimension);
        let (rows, series) = rows.split_at_mut(polynomials);
        let polynomials = Polynomials { dimension, degrees, derivatives, rows };
        Self { polynomials, points, numbers, series }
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
                    let mut next = twice.mul_add(current, -previous);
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

    /// By axis and degree: those with the derivative that a term has along it. An axis that the space lacks has only a 1.
    #[inline(always)]
    fn of(&self, term: MultiIndex) -> [&[Row]; 3] {
        std::array::from_fn(|axis| match axis < self.dimension {
            true => {
                &self.rows[(axis * self.derivatives + term.get(axis)) * self.degrees..]
                    [..self.degrees]
            }
            false => &[Row([1.0; TILE])],
        })
    }

    /// One derivative of a series.
    #[inline(always)]
    fn sum<S: Isa>(&self, isa: S, mut series: &[f64], term: MultiIndex) -> Wide<S> {
        let [along_x, along_y, along_z] = self.of(term);
        let mut total = isa.wide_splat(0.0);
        for (k, &z) in along_z.iter().enumerate() {
            let mut of_plane = isa.wide_splat(0.0);
            for (len, &y) in (1..self.degrees - k + 1).rev().zip(along_y) {
                let mut of_line = isa.wide_splat(0.0);
                for (&coefficient, &x) in series[..len].iter().zip(along_x) {
                    of_line = isa.wide(x).scale_add(coefficient, of_line);
                }
                series = &series[len..];
                of_plane = of_line.mul_add(isa.wide(y), of_plane);
            }
            total = of_plane.mul_add(isa.wide(z), total);
        }
        total
    }

    /// A series and its gradient, which share most of their sums.
    #[inline(always)]
    fn sum_with_gradient<S: Isa>(&self, isa: S, mut series: &[f64]) -> [Wide<S>; 4] {
        let values = self.of(MultiIndex::ZERO);
        let slopes =
            self.of((0..self.dimension).fold(MultiIndex::ZERO, |all, axis| all.with(axis, 1)));
        let zero = isa.wide_splat(0.0);
        let [mut total, mut total_x, mut total_y, mut total_z] = [zero; 4];
        for (k, (&z, &slope_z)) in values[2].iter().zip(slopes[2]).enumerate() {
            let [mut plane, mut plane_x, mut plane_y] = [zero; 3];
            let lens = (1..self.degrees - k + 1).rev();
            for (len, (&y, &slope_y)) in lens.zip(values[1].iter().zip(slopes[1])) {
                let [mut line, mut line_x] = [zero; 2];
                for ((&coefficient, &x), &slope_x) in
                    series[..len].iter().zip(values[0]).zip(slopes[0])
                {
                    line = isa.wide(x).scale_add(coefficient, line);
                    line_x = isa.wide(slope_x).scale_add(coefficient, line_x);
                }
                series = &series[len..];
                plane = line.mul_add(isa.wide(y), plane);
                plane_x = line_x.mul_add(isa.wide(y), plane_x);
                plane_y = line.mul_add(isa.wide(slope_y), plane_y);
            }
            total = plane.mul_add(isa.wide(z), total);
            total_x = plane_x.mul_add(isa.wide(z), total_x);
            total_y = plane_y.mul_add(isa.wide(z), total_y);
            total_z = plane.mul_add(isa.wide(slope_z), total_z);
        }
        [total, total_x, total_y, total_z]
    }

    /// The transpose of [`sum`](Self::sum), into a vector for each coefficient.
    #[inline(always)]
    fn add_moments<S: Isa>(
        &self,
        isa: S,
        strengths: Row,
        term: MultiIndex,
        mut sums: &mut [Lanes<S>],
    ) {
        let [along_x, along_y, along_z] = self.of(term);
        for (k, &z) in along_z.iter().enumerate() {
            let of_plane = isa.wide(strengths) * isa.wide(z);
            for (len, &y) in (1..self.degrees - k + 1).rev().zip(along_y) {
                let of_line = of_plane * isa.wide(y);
                let line = sums.split_off_mut(..len).expect("each coefficient has a sum");
                for (sum, &x) in line.iter_mut().zip(along_x) {
                    for (&x, &weight) in isa.wide(x).vectors().iter().zip(of_line.vectors()) {
                        *sum = x.mul_add(weight, *sum);
                    }
                }
            }
        }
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
    // The lanes of four sums are added up together.
    let stride = basis.len().next_multiple_of(4);
    with_scratch(|scratch| {
        let width = signature.strength_width();
        let sum_rows = (channels * stride * simd.lanes()).div_ceil(TILE);
        let Workspace { mut polynomials, points, numbers: strengths, series: sums } =
            Workspace::new(basis, width, signature.source_order(), sum_rows, scratch);
        sums.fill(Row::ZERO);
        for rows in column_runs::<f64>(sources.points.len()) {
            let pieces = Piece::alone(rows.clone());
            let as_given = Conversion::Scaled(&[]);
            to_columns::<f64>(simd, sources.points, &pieces, in_box(cell), Some(0.0), points);
            to_columns::<f64>(simd, sources.strengths, &pieces, as_given, Some(0.0), strengths);
            dispatch!(simd, |isa| for tile in 0..rows.len().div_ceil(TILE) {
                polynomials.fill(isa, cell, points, tile);
                for (strengths, &term) in strengths.chunks(channels).zip(signature.source_terms()) {
                    let sums = isa.vectors_mut(flat_mut(sums)).chunks_mut(stride);
                    for (strengths, sums) in strengths.iter().zip(sums) {
                        polynomials.add_moments(isa, strengths[tile], term, sums);
                    }
                }
            });
        }
        dispatch!(simd, |isa| {
            let sums = isa.vectors(flat(sums)).chunks(stride);
            for (moments, sums) in outgoing.chunks_mut(basis.len()).zip(sums) {
                for (places, &four) in basis.nested.chunks(4).zip(sums.as_chunks().0) {
                    for (&place, sum) in places.iter().zip(isa.four_sums(four)) {
                        moments[place] += sum;
                    }
                }
            }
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
    let terms = signature.target_terms();
    with_scratch(|scratch| {
        let series_rows = incoming.len().div_ceil(TILE);
        let Workspace { mut polynomials, points, numbers: values, series } = Workspace::new(
            basis,
            signature.value_width(),
            signature.target_order(),
            series_rows,
            scratch,
        );
        let series = &mut flat_mut(series)[..incoming.len()];
        for (nested, graded) in series.chunks_mut(basis.len()).zip(incoming.chunks(basis.len())) {
            nested.iter_mut().zip(&basis.nested).for_each(|(to, &place)| *to = graded[place]);
        }
        for rows in column_runs::<f64>(targets.points.len()) {
            let pieces = Piece::alone(rows.clone());
            to_columns::<f64>(simd, targets.points, &pieces, in_box(cell), Some(0.0), points);
            dispatch!(simd, |isa| for tile in 0..rows.len().div_ceil(TILE) {
                polynomials.fill(isa, cell, points, tile);
                for (channel, series) in series.chunks(basis.len()).enumerate() {
                    let mut done = 0;
                    if signature.target_order() > 0 {
                        done = 1 + basis.dimension();
                        for (term, sum) in (0..done).zip(polynomials.sum_with_gradient(isa, series))
                        {
                            values[term * channels + channel][tile] = sum.row();
                        }
                    }
                    for term in done..terms.len() {
                        let sum = polynomials.sum(isa, series, terms[term]);
                        values[term * channels + channel][tile] = sum.row();
                    }
                }
            });
            add_columns::<f64>(simd, values, &pieces, &[], &[], &mut targets.values);
        }
    });
}
