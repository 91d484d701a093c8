//! The four operators between points and coefficients, with points across the lanes.
//!
//! R_n^m is a constant times Q_n (x + iy)^m, where Q_m = 1 and Q_n = z Q_(n−1) − b r² Q_(n−2). The
//! *walk* goes through these by m and then n, and each step has two *slots*: the cosine and the sine. Far
//! points take the same walk, since I(w) = R(w / |w|²) / |w|. `ofs` and `ifs` are the transposes of `tfi`
//! and `tfo`.
//!
//! Points inside may take the walk in `f32`. The constant term is then kept apart in `f64`: it holds the
//! field of all coarser levels, or the charge that they all see.

mod derivatives;

use derivatives::Derivative;
use fmm_core::{Cell, ColumnOf, Conversion, Piece, Precision, Row, Rows, Simd, Sources, Targets};
use fmm_core::{add_columns, column_runs, scratch_columns, to_columns};
use fmm_simd::{Isa, Lanes, Real, dispatch, flat, flat_mut, magnitude};
use fmm_spherical::{Term, count, factorial};
use std::ops::Range;

/// The most derivatives that share a walk: the potential and the gradient fill the registers.
const GROUP: usize = 4;

/// Where the points are.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Side {
    Inside,
    Outside,
}

/// A [`Walk`] in either precision. `scratch` is memory with any contents.
pub(crate) trait PointOperator: Send + Sync {
    /// `tfi` for points inside, and `tfo` for points outside, times `factor`.
    fn evaluate(
        &self,
        factor: f64,
        cell: &Cell,
        series: &[f64],
        targets: Targets<'_>,
        scratch: &mut Vec<Row>,
    );

    /// `ofs` for points inside, and `ifs` for points outside, times `factor`.
    fn expand(
        &self,
        factor: f64,
        cell: &Cell,
        sources: Sources<'_>,
        series: &mut [f64],
        scratch: &mut Vec<Row>,
    );

    /// The multiply-adds for one point.
    fn steps(&self, evaluating: bool) -> usize;
}

/// The derivatives of one signature, of the harmonics of one order, on one side of a box.
pub(crate) struct Walk<T> {
    simd: Simd,
    side: Side,
    /// The highest degree that the derivatives have.
    order: usize,
    /// For each step, −b of the next Q.
    recurrence: Vec<T>,
    terms: Vec<Derivative>,
}

/// A vector of points, as the walk takes them.
#[derive(Clone, Copy)]
struct Points<S: Isa, T: Real> {
    x: Lanes<S, T>,
    y: Lanes<S, T>,
    z: Lanes<S, T>,
    square: Lanes<S, T>,
}

/// The columns of x, y and z, and of the factor of the harmonics outside.
const POINT_COLUMNS: usize = 4;

impl<T: Real> Walk<T> {
    /// For series of an order, and all derivatives up to `derivatives`.
    pub fn new(simd: Simd, side: Side, series: usize, derivatives: usize) -> Self {
        let order = if side == Side::Inside { series } else { series + derivatives };
        let mut recurrence = Vec::new();
        for m in 0..=order {
            let b = |n: usize| (n * n - m * m) as f64 / (4.0 * (n * n) as f64 - 1.0);
            recurrence.extend((m..=order).map(|n| T::narrow(-b(n))));
        }
        let slot = |term @ Term { n, m, sine }| {
            let size = term.norm() * factorial(2 * n) / factorial(n) * 0.5_f64.powi(n as i32);
            (2 * (m * (2 * order + 3 - m) / 2 + n - m) + usize::from(sine), size)
        };
        let slots: Vec<_> = (0..count(order)).map(Term::at).map(slot).collect();
        let terms =
            Derivative::all(side, series, derivatives, 2 * recurrence.len(), |at| slots[at]);
        Self { simd, side, order, recurrence, terms }
    }

    /// Some columns for points, some more for values or strengths, and a number of rows.
    fn carve(
        scratch: &mut Vec<Row>,
        rows: usize,
    ) -> (&mut [ColumnOf<T>], &mut [ColumnOf<T>], &mut [T]) {
        let (columns, rest) = scratch_columns::<T>(scratch, POINT_COLUMNS + GROUP, rows);
        let (points, others) = columns.split_at_mut(POINT_COLUMNS);
        (points, others, flat_mut(rest))
    }

    /// Fills the columns of some points, inverted in the unit sphere if they are outside.
    fn place(
        &self,
        cell: &Cell,
        points: Rows<'_>,
        rows: Range<usize>,
        columns: &mut [ColumnOf<T>],
    ) {
        let tiles = rows.len().div_ceil(T::TILE);
        let in_sides = Conversion::Point { center: &cell.center, factor: cell.side.recip() };
        let spare = if self.side == Side::Inside { 0.0 } else { 2.0 };
        to_columns::<T>(self.simd, points, &Piece::alone(rows), in_sides, Some(spare), columns);
        if self.side == Side::Outside {
            dispatch!(self.simd, T, |isa| for tile in 0..tiles {
                let [x, y, z] = [
                    isa.wide(columns[0][tile]),
                    isa.wide(columns[1][tile]),
                    isa.wide(columns[2][tile]),
                ];
                let inverse = x.mul_add(x, y.mul_add(y, z * z)).rsqrt(Precision::Full);
                for (column, axis) in columns.iter_mut().zip([x, y, z]) {
                    column[tile] = (axis * (inverse * inverse)).row();
                }
                columns[3][tile] = inverse.row();
            });
        }
    }

    /// One vector of points, and the factor of their harmonics.
    #[inline(always)]
    fn vector<S: Isa>(
        &self,
        isa: S,
        columns: &[ColumnOf<T>],
        v: usize,
    ) -> (Points<S, T>, Lanes<S, T>) {
        let x = isa.vectors(flat(&columns[0]))[v];
        let y = isa.vectors(flat(&columns[1]))[v];
        let z = isa.vectors(flat(&columns[2]))[v];
        let factor = match self.side {
            Side::Inside => isa.splat(T::one()),
            Side::Outside => isa.vectors(flat(&columns[3]))[v],
        };
        (Points { x, y, z, square: x.mul_add(x, y.mul_add(y, z * z)) }, factor)
    }

    /// The values of `N` series at some points. Their coefficients are by slot and then by series.
    #[inline(always)]
    fn sum<S: Isa, const N: usize>(
        &self,
        isa: S,
        table: &[T],
        points: &[ColumnOf<T>],
        count: usize,
        values: &mut [ColumnOf<T>],
    ) {
        let zero = isa.splat(T::zero());
        let table = table.as_chunks::<N>().0.as_chunks::<2>().0;
        for v in 0..count.div_ceil(Lanes::<S, T>::LEN) {
            let (Points { x, y, z, square }, factor) = self.vector(isa, points, v);
            let mut wave = [factor, zero];
            let mut totals = [zero; N];
            let mut first = 0;
            for len in (1..self.order + 2).rev() {
                let mut q = isa.splat(T::one());
                let mut before = zero;
                let mut sums = [[zero; N]; 2];
                for (pair, &b) in
                    table[first..first + len].iter().zip(&self.recurrence[first..first + len])
                {
                    for t in 0..N {
                        sums[0][t] = q.mul_add(isa.splat(pair[0][t]), sums[0][t]);
                        sums[1][t] = q.mul_add(isa.splat(pair[1][t]), sums[1][t]);
                    }
                    (q, before) = (z.mul_add(q, before * isa.splat(b)), q * square);
                }
                for t in 0..N {
                    totals[t] = wave[0].mul_add(sums[0][t], wave[1].mul_add(sums[1][t], totals[t]));
                }
                wave = times(wave, x, y);
                first += len;
            }
            for t in 0..N {
                isa.vectors_mut(flat_mut(&mut values[t]))[v] = totals[t];
            }
        }
    }

    /// Adds each point's strength times its harmonics to the sums. Two vectors share each store.
    #[inline(always)]
    fn add_moments<S: Isa>(
        &self,
        isa: S,
        points: &[ColumnOf<T>],
        count: usize,
        strengths: &ColumnOf<T>,
        sums: &mut [[Lanes<S, T>; 2]],
    ) {
        let zero = isa.splat(T::zero());
        let strengths = isa.vectors(flat(strengths));
        for pair in 0..count.div_ceil(2 * Lanes::<S, T>::LEN) {
            let both = [self.vector(isa, points, 2 * pair), self.vector(isa, points, 2 * pair + 1)];
            let mut waves = [
                [both[0].1 * strengths[2 * pair], zero],
                [both[1].1 * strengths[2 * pair + 1], zero],
            ];
            let points = [both[0].0, both[1].0];
            let mut first = 0;
            for len in (1..self.order + 2).rev() {
                let mut q = [isa.splat(T::one()); 2];
                let mut before = [zero; 2];
                for (sum, &b) in
                    sums[first..first + len].iter_mut().zip(&self.recurrence[first..first + len])
                {
                    for part in 0..2 {
                        sum[part] =
                            q[0].mul_add(waves[0][part], q[1].mul_add(waves[1][part], sum[part]));
                    }
                    for k in 0..2 {
                        let Points { z, square, .. } = points[k];
                        (q[k], before[k]) =
                            (z.mul_add(q[k], before[k] * isa.splat(b)), q[k] * square);
                    }
                }
                for k in 0..2 {
                    waves[k] = times(waves[k], points[k].x, points[k].y);
                }
                first += len;
            }
        }
    }
}

impl<T: Real> PointOperator for Walk<T> {
    fn evaluate(
        &self,
        factor: f64,
        cell: &Cell,
        series: &[f64],
        mut targets: Targets<'_>,
        scratch: &mut Vec<Row>,
    ) {
        let group = if self.terms.len() == 1 { 1 } else { GROUP };
        let (points, values, table) =
            Self::carve(scratch, (2 * group * self.recurrence.len()).div_ceil(T::TILE));
        let size = if T::IS_SINGLE { magnitude(self.simd, &series[1..]) } else { 1.0 };
        let per_size = size.recip();
        let per_side = cell.side.recip();
        for (number, terms) in self.terms.chunks(group).enumerate() {
            let mut factors = [0.0; GROUP];
            let mut constants = [0.0; GROUP];
            for (t, term) in terms.iter().enumerate() {
                let scale = (0..term.degree).fold(factor, |scale, _| scale * per_side);
                factors[t] = scale * size;
                let slots = table.chunks_exact_mut(group).map(|slot| &mut slot[t]);
                term.apply(series, slots, |slot, value| *slot = T::narrow(value * per_size));
                if T::IS_SINGLE {
                    let constant = term.entries[..term.width]
                        .iter()
                        .map(|entry| entry.weight * series[entry.place]);
                    constants[t] = scale * constant.sum::<f64>();
                    table[t] = T::zero();
                }
            }
            let mut own =
                targets.values.reborrow().columns(number * group..number * group + terms.len());
            for rows in column_runs::<T>(targets.points.len()) {
                self.place(cell, targets.points, rows.clone(), points);
                dispatch!(self.simd, T, |isa| match group {
                    1 => self.sum::<_, 1>(isa, table, points, rows.len(), values),
                    _ => self.sum::<_, GROUP>(isa, table, points, rows.len(), values),
                });
                add_columns::<T>(
                    self.simd,
                    values,
                    &Piece::alone(rows),
                    &factors,
                    &constants,
                    &mut own,
                );
            }
        }
    }

    fn expand(
        &self,
        factor: f64,
        cell: &Cell,
        sources: Sources<'_>,
        series: &mut [f64],
        scratch: &mut Vec<Row>,
    ) {
        let slots = (2 * self.recurrence.len()).next_multiple_of(4);
        let (points, strengths, sums) =
            Self::carve(scratch, (slots * self.simd.lanes()).div_ceil(fmm_core::TILE));
        let per_side = cell.side.recip();
        let mut is_placed = false;
        for (t, term) in self.terms.iter().enumerate() {
            let own = sources.strengths.columns(t..t + 1);
            // Dipoles often come without charges.
            if own.column(0).all(|strength| strength == 0.0) {
                continue;
            }
            let (total, size) = if T::IS_SINGLE { total_and_size(own) } else { (0.0, 1.0) };
            let per_size = [size.recip()];
            sums.fill(T::zero());
            for rows in column_runs::<T>(sources.points.len()) {
                if !is_placed {
                    self.place(cell, sources.points, rows.clone(), points);
                    is_placed = rows.len() == sources.points.len();
                }
                let pieces = Piece::alone(rows.clone());
                to_columns::<T>(
                    self.simd,
                    own,
                    &pieces,
                    Conversion::Scaled(&per_size),
                    Some(0.0),
                    strengths,
                );
                dispatch!(self.simd, T, |isa| {
                    let sums = isa.vectors_mut(sums).as_chunks_mut().0;
                    self.add_moments(isa, points, rows.len(), &strengths[0], sums);
                });
            }

            let scale = (0..term.degree).fold(factor, |scale, _| scale * per_side);
            dispatch!(self.simd, T, |isa| {
                let fours = isa.vectors(sums)[..slots].as_chunks().0;
                for (number, (&four, entries)) in
                    fours.iter().zip(term.entries.chunks(4 * term.width)).enumerate()
                {
                    let mut moments = isa.four_sums(four).map(|sum| sum * (size * scale));
                    if T::IS_SINGLE && number == 0 {
                        moments[0] = total * scale;
                    }
                    if term.width == 1 {
                        entries.iter().zip(moments).for_each(|(entry, moment)| {
                            series[entry.place] += entry.weight * moment
                        });
                        continue;
                    }
                    for (entries, moment) in entries.chunks_exact(term.width).zip(moments) {
                        entries
                            .iter()
                            .for_each(|entry| series[entry.place] += entry.weight * moment);
                    }
                }
            });
        }
    }

    /// The recurrence takes three, and each series two.
    fn steps(&self, evaluating: bool) -> usize {
        let walks = if evaluating { self.terms.len().div_ceil(GROUP) } else { self.terms.len() };
        self.recurrence.len() * (3 * walks + 2 * self.terms.len())
    }
}

/// The sum of a column of strengths, and a size that none passes and whose reciprocal is normal.
fn total_and_size(strengths: Rows<'_>) -> (f64, f64) {
    let (total, size) =
        strengths.column(0).fold((0.0, 0.0), |(total, size), q| (total + q, size + q.abs()));
    (total, size.clamp(1e-300, 1e300))
}

/// A complex number times x + iy.
#[inline(always)]
fn times<S: Isa, T: Real>(
    [re, im]: [Lanes<S, T>; 2],
    x: Lanes<S, T>,
    y: Lanes<S, T>,
) -> [Lanes<S, T>; 2] {
    [im.neg_mul_add(y, re * x), im.mul_add(x, re * y)]
}
