//! `ofs` and `ifs`: the moments of sources, which are their strengths times their harmonics.
//!
//! Each derivative at the sources takes a [walk](super::walk) of its own, and then the transpose of its
//! [matrix](super::derivatives).

use super::Side;
use super::derivatives::Derivative;
use super::walk::{Legendre, POINT_COLUMNS, Walk};
use fmm_core::{Cell, ColumnOf, Conversion, IndexSet, Piece, Row, Rows, Simd, Sources, TILE};
use fmm_core::{column_runs, scratch_columns, to_columns};
use fmm_simd::{Isa, Lanes, Real, dispatch, flat, flat_mut};

/// An [`Expander`] in either precision.
pub(crate) trait Expand: Send + Sync {
    /// `ofs` for points inside, and `ifs` for points outside, times `factor`. `scratch` is memory with any contents.
    fn expand(
        &self,
        factor: f64,
        cell: &Cell,
        sources: Sources<'_>,
        series: &mut [f64],
        scratch: &mut Vec<Row>,
    );

    /// The multiply-adds for one point.
    fn steps(&self) -> usize;
}

/// The derivatives of one signature, into series of one order, on one side of a box.
pub(crate) struct Expander<T> {
    walk: Walk<T>,
    terms: Vec<Derivative>,
}

impl<T: Real> Expander<T> {
    /// For series of an order, and all derivatives up to `derivatives`.
    pub fn new(simd: Simd, side: Side, order: usize, derivatives: usize) -> Self {
        let walk = Walk::new(simd, side, side.order_of_derivatives(order, derivatives));
        let terms = Derivative::all(side, order, &IndexSet::full(3, derivatives), walk.order);
        Self { walk, terms }
    }

    /// Adds each point's strength times its harmonics to the sums. Two vectors share each store.
    #[inline(always)]
    fn add_moments<S: Isa>(
        &self,
        isa: S,
        points: &[ColumnOf<T>],
        count: usize,
        strengths: &ColumnOf<T>,
        sums: &mut [Lanes<S, T>],
    ) {
        let zero = isa.splat(T::zero());
        let strengths = isa.vectors(flat(strengths));
        for v in (0..count.div_ceil(Lanes::<S, T>::LEN)).step_by(2) {
            let both = [self.walk.vector(isa, points, v), self.walk.vector(isa, points, v + 1)];
            let mut waves =
                [[both[0].factor * strengths[v], zero], [both[1].factor * strengths[v + 1], zero]];
            for steps in self.walk.families() {
                let mut q = [Legendre::first(isa); 2];
                for step in steps {
                    let sums = &mut sums[step.place as usize..step.place as usize + 2];
                    for part in 0..2 {
                        let sum = q[1].value.mul_add(waves[1][part], sums[part]);
                        sums[part] = q[0].value.mul_add(waves[0][part], sum);
                    }
                    for k in 0..2 {
                        q[k].advance(isa, &both[k], step);
                    }
                }
                for k in 0..2 {
                    waves[k] = both[k].turn(waves[k]);
                }
            }
        }
    }
}

impl<T: Real> Expand for Expander<T> {
    fn expand(
        &self,
        factor: f64,
        cell: &Cell,
        sources: Sources<'_>,
        series: &mut [f64],
        scratch: &mut Vec<Row>,
    ) {
        let Walk { simd, ref sizes, .. } = self.walk;
        let places = (sizes.len() + 1).next_multiple_of(TILE);
        let moment_rows = places / TILE;
        let rows = moment_rows * (1 + simd.lanes());
        let (columns, rest) = scratch_columns::<T>(scratch, POINT_COLUMNS + 1, rows);
        let (points, strengths) = columns.split_at_mut(POINT_COLUMNS);
        let (moments, sums) = rest.split_at_mut(moment_rows);
        let moments: &mut [f64] = bytemuck::cast_slice_mut(moments);
        let sums = flat_mut(sums);
        let per_side = cell.side.recip();
        let mut is_placed = false;
        for (t, term) in self.terms.iter().enumerate() {
            let own = sources.strengths.columns(t..t + 1);
            // Dipoles often come without charges.
            if own.column(0).all(|strength| strength == 0.0) {
                continue;
            }
            let (total, size) = if T::IS_SINGLE { total_and_size(own) } else { (0.0, 1.0) };
            let per_size = Conversion::Scaled(&[size.recip()]);
            sums.fill(T::zero());
            for rows in column_runs::<T>(sources.points.len()) {
                if !is_placed {
                    self.walk.place(cell, sources.points, rows.clone(), points);
                    is_placed = rows.len() == sources.points.len();
                }
                let pieces = Piece::alone(rows.clone());
                to_columns::<T>(simd, own, &pieces, per_size, Some(0.0), strengths);
                dispatch!(simd, T, |isa| {
                    self.add_moments(isa, points, rows.len(), &strengths[0], isa.vectors_mut(sums))
                });
            }

            let unit = (0..term.degree).fold(factor, |unit, _| unit * per_side);
            dispatch!(simd, T, |isa| {
                let fours = isa.vectors(sums).as_chunks().0;
                let moments = &mut moments[..sizes.len().next_multiple_of(4)];
                for (moments, &four) in moments.as_chunks_mut().0.iter_mut().zip(fours) {
                    *moments = isa.four_sums(four);
                }
                for (moment, own_size) in moments.iter_mut().zip(sizes) {
                    *moment = *moment * own_size * (size * unit);
                }
                if T::IS_SINGLE {
                    moments[0] = total * unit;
                }
                term.add_transposed(&moments[..sizes.len()], series);
            });
        }
    }

    /// The recurrence takes three, and the sums two.
    fn steps(&self) -> usize {
        5 * self.walk.steps.len() * self.terms.len()
    }
}

/// The sum of a column of strengths, and a size that none passes and whose reciprocal is normal.
fn total_and_size(strengths: Rows<'_>) -> (f64, f64) {
    let (total, size) =
        strengths.column(0).fold((0.0, 0.0), |(total, size), q| (total + q, size + q.abs()));
    (total, size.clamp(1e-300, 1e300))
}
