//! `tfi` and `tfo`: a series and its derivatives at points.
//!
//! A series is Re Σ_m F_m (x + iy)^m, where F_m sums the Q_n^m of the [walk](super::walk) and depends on z and
//! ρ² = x² + y² alone. With k = n − m,
//!
//! ∂Q_n^m / ∂z = k (n + m) / (2n − 1) Q_(n−1)^m,  2 ∂Q_n^m / ∂ρ² = −k (k − 1) / (2n − 1) Q_(n−1)^(m+1).
//!
//! So one walk gives the gradient too, from two more tables that are the same coefficients with other weights. Higher
//! derivatives are the gradients of [other series](super::derivatives).

use super::Side;
use super::derivatives::Derivative;
use super::walk::{Legendre, POINT_COLUMNS, Points, Walk};
use fmm_core::{Cell, ColumnOf, IndexSet, Piece, Row, Simd, Targets};
use fmm_core::{add_columns, column_runs, scratch_columns};
use fmm_simd::{Isa, Lanes, Real, dispatch, flat_mut, magnitude};
use fmm_spherical::{Term, count};

/// The value and the gradient.
const OUTPUTS: usize = 4;

/// An [`Evaluator`] in either precision.
pub(crate) trait Evaluate: Send + Sync {
    /// `tfi` for points inside, and `tfo` for points outside, times `factor`. `scratch` is memory with any contents.
    fn evaluate(
        &self,
        factor: f64,
        cell: &Cell,
        series: &[f64],
        targets: Targets<'_>,
        scratch: &mut Vec<Row>,
    );

    /// The multiply-adds for one point.
    fn steps(&self) -> usize;
}

/// The derivatives of one signature, of series of one order, on one side of a box.
pub(crate) struct Evaluator<T> {
    walk: Walk<T>,
    /// Those of the coefficients in each of the [`Tables`] that is wanted.
    weights: Vec<Vec<f64>>,
    passes: Vec<Pass>,
}

/// One walk of each point.
struct Pass {
    /// What gives its series.
    derivative: Derivative,
    /// It keeps the [`OUTPUTS`] from this one on. Other passes have the rest.
    first_output: usize,
    /// Where that goes in a row of values.
    first_column: usize,
}

/// The coefficients of the Q in each F_m and in its two derivatives. Each is at the place of the harmonic that it comes from.
#[derive(Clone, Copy)]
struct Tables<'a, T> {
    value: &'a [T],
    axial: &'a [T],
    radial: &'a [T],
    /// The gradient at the centre, if they leave that out.
    slope: [T; 3],
}

impl<T: Real> Evaluator<T> {
    /// For series of an order, and all derivatives up to `derivatives`.
    pub fn new(simd: Simd, side: Side, order: usize, derivatives: usize) -> Self {
        let lower = IndexSet::full(3, derivatives.saturating_sub(1));
        let walk = Walk::new(simd, side, side.order_of_derivatives(order, lower.order()));
        let matrices = Derivative::all(side, order, &lower, walk.order);
        let passes = lower.indices().iter().zip(matrices).map(|(&index, derivative)| {
            match (0..3).rfind(|&axis| index.get(axis) > 0) {
                None => Pass { derivative, first_output: 0, first_column: 0 },
                Some(axis) => {
                    let first_column = index.with(axis, index.get(axis) + 1).rank(3);
                    Pass { derivative, first_output: 1 + axis, first_column }
                }
            }
        });

        let weighted = |weight: fn(f64, f64) -> f64| {
            let of = |(place, size): (usize, &f64)| {
                let Term { n, m, .. } = Term::at(place);
                size * weight(n as f64, m as f64) / (2.0 * n as f64 - 1.0)
            };
            walk.sizes.iter().enumerate().map(of).collect()
        };
        let mut weights = vec![walk.sizes.clone()];
        if derivatives > 0 {
            weights.push(weighted(|n, m| (n - m) * (n + m)));
            weights.push(weighted(|n, m| (n - m) * (1.0 - (n - m))));
        }
        Self { passes: passes.collect(), walk, weights }
    }

    fn has_gradient(&self) -> bool {
        self.weights.len() > 1
    }

    /// The numbers of a table. Zeros follow the coefficients, as the walk reads one degree ahead.
    fn table_len(&self) -> usize {
        (count(self.walk.order + 1) + 1).next_multiple_of(T::TILE)
    }

    /// The tables of a series times a factor, without its first so many terms.
    fn tables<'a>(
        &self,
        series: &[f64],
        factor: f64,
        apart: usize,
        memory: &'a mut [T],
    ) -> Tables<'a, T> {
        let len = self.table_len();
        dispatch!(self.walk.simd, T, |_isa| {
            for (table, weights) in memory.chunks_exact_mut(len).zip(&self.weights) {
                let (own, zeros) = table.split_at_mut(series.len());
                for ((entry, coefficient), weight) in own.iter_mut().zip(series).zip(weights) {
                    *entry = T::narrow(coefficient * factor * weight);
                }
                own[..apart].fill(T::zero());
                zeros.fill(T::zero());
            }
        });
        let table = |number: usize| memory.get(number * len..(number + 1) * len).unwrap_or(&[]);
        let slope = slope(&series[..apart]).map(|slope| T::narrow(slope * factor));
        Tables { value: table(0), axial: table(1), radial: table(2), slope }
    }

    /// The value of a series at a vector of points.
    #[inline(always)]
    fn value<S: Isa>(&self, isa: S, table: &[T], points: &Points<S, T>) -> Lanes<S, T> {
        let zero = isa.splat(T::zero());
        let mut wave = [points.factor, zero];
        let mut total = zero;
        for steps in self.walk.families() {
            let mut q = Legendre::first(isa);
            let mut sum = [zero; 2];
            for step in steps {
                sum = add_term(isa, sum, q.value, table, step.place);
                q.advance(isa, points, step);
            }
            total = add_product(total, wave, sum);
            wave = points.turn(wave);
        }
        total
    }

    /// The same with the gradient.
    #[inline(always)]
    fn value_and_gradient<S: Isa>(
        &self,
        isa: S,
        tables: &Tables<'_, T>,
        points: &Points<S, T>,
    ) -> [Lanes<S, T>; OUTPUTS] {
        let Points { x, y, z, square, factor } = *points;
        let zero = isa.splat(T::zero());
        let mut wave = [factor, zero];
        let mut wave_before = [zero; 2];
        let mut m = zero;
        let [mut total, mut along_x, mut along_y, mut along_z, mut outward] = [zero; 5];
        for steps in self.walk.families() {
            let mut q = Legendre::first(isa);
            let [mut value, mut axial, mut radial] = [[zero; 2]; 3];
            for step in steps {
                value = add_term(isa, value, q.value, tables.value, step.place);
                axial = add_term(isa, axial, q.value, tables.axial, step.above);
                radial = add_term(isa, radial, q.value, tables.radial, step.above_before);
                q.advance(isa, points, step);
            }
            total = add_product(total, wave, value);
            along_z = add_product(along_z, wave, axial);
            outward = add_product(outward, wave_before, radial);
            let [re, im] = [wave_before[0] * m, wave_before[1] * m];
            along_x = add_product(along_x, [re, im], value);
            along_y = add_product(along_y, [-im, re], value);
            wave_before = wave;
            wave = points.turn(wave);
            m += isa.splat(T::one());
        }
        let gradient = [x.mul_add(outward, along_x), y.mul_add(outward, along_y), along_z];
        let along = |[a, b, c]: [Lanes<S, T>; 3]| x.mul_add(a, y.mul_add(b, z * c));
        if self.walk.side == Side::Inside {
            let [a, b, c] = tables.slope;
            let linear = along([isa.splat(a), isa.splat(b), isa.splat(c)]);
            return [total + linear, gradient[0], gradient[1], gradient[2]];
        }
        // The chain rule of the inversion.
        let inward = along(gradient).mul_add(isa.splat(T::narrow(2.0)), total);
        [
            total,
            x.neg_mul_add(inward, square * gradient[0]),
            y.neg_mul_add(inward, square * gradient[1]),
            z.neg_mul_add(inward, square * gradient[2]),
        ]
    }

    /// Sets a column for each output, at so many points.
    fn sum(
        &self,
        tables: &Tables<'_, T>,
        points: &[ColumnOf<T>],
        count: usize,
        values: &mut [ColumnOf<T>],
    ) {
        dispatch!(self.walk.simd, T, |isa| for v in 0..count.div_ceil(lanes::<_, T>(isa)) {
            let points = self.walk.vector(isa, points, v);
            if self.has_gradient() {
                let outputs = self.value_and_gradient(isa, tables, &points);
                for t in 0..OUTPUTS {
                    isa.vectors_mut(flat_mut(&mut values[t]))[v] = outputs[t];
                }
            } else {
                isa.vectors_mut(flat_mut(&mut values[0]))[v] =
                    self.value(isa, tables.value, &points);
            }
        });
    }
}

impl<T: Real> Evaluate for Evaluator<T> {
    fn evaluate(
        &self,
        factor: f64,
        cell: &Cell,
        series: &[f64],
        mut targets: Targets<'_>,
        scratch: &mut Vec<Row>,
    ) {
        let simd = self.walk.simd;
        let rows = self.weights.len() * self.table_len() / T::TILE;
        let (columns, memory) = scratch_columns::<T>(scratch, POINT_COLUMNS + OUTPUTS, rows);
        let (points, values) = columns.split_at_mut(POINT_COLUMNS);
        let outputs = if self.has_gradient() { OUTPUTS } else { 1 };
        let per_side = cell.side.recip();
        let mut differentiated = Vec::new();
        for Pass { derivative, first_output, first_column } in &self.passes {
            let series = derivative.of(series, &mut differentiated);
            let apart = if T::IS_SINGLE { outputs.min(series.len()) } else { 0 };
            let size = if T::IS_SINGLE { magnitude(simd, &series[1..]) } else { 1.0 };
            let tables = self.tables(series, size.recip(), apart, flat_mut(memory));

            let unit = (0..derivative.degree).fold(factor, |unit, _| unit * per_side);
            let slope_unit = unit * per_side;
            let factors = [unit, slope_unit, slope_unit, slope_unit].map(|unit| unit * size);
            let [x, y, z] = slope(&series[..apart]).map(|slope| slope * slope_unit);
            let constants = [if T::IS_SINGLE { series[0] * unit } else { 0.0 }, x, y, z];

            let kept = *first_output..outputs;
            let mut own =
                targets.values.reborrow().columns(*first_column..first_column + kept.len());
            for rows in column_runs::<T>(targets.points.len()) {
                self.walk.place(cell, targets.points, rows.clone(), points);
                self.sum(&tables, points, rows.len(), values);
                add_columns::<T>(
                    simd,
                    &values[kept.clone()],
                    &Piece::alone(rows),
                    &factors[kept.clone()],
                    &constants[kept.clone()],
                    &mut own,
                );
            }
        }
    }

    /// The recurrence takes three, and each table two.
    fn steps(&self) -> usize {
        self.passes.len() * self.walk.steps.len() * (3 + 2 * self.weights.len())
    }
}

/// The gradient of a series at the centre. The harmonics of degree 1 are z, x and y.
fn slope(series: &[f64]) -> [f64; 3] {
    [2, 3, 1].map(|place| series.get(place).copied().unwrap_or(0.0))
}

#[inline(always)]
fn lanes<S: Isa, T: Real>(_: S) -> usize {
    Lanes::<S, T>::LEN
}

/// Adds `q` times the coefficients of a cosine and a sine to their sums.
#[inline(always)]
fn add_term<S: Isa, T: Real>(
    isa: S,
    sums: [Lanes<S, T>; 2],
    q: Lanes<S, T>,
    table: &[T],
    place: u32,
) -> [Lanes<S, T>; 2] {
    let sine = table[place as usize + 1];
    let cosine = table[place as usize];
    [q.mul_add(isa.splat(cosine), sums[0]), q.mul_add(isa.splat(sine), sums[1])]
}

/// Adds the cosine and the sine of a wave, each times its coefficient.
#[inline(always)]
fn add_product<S: Isa, T: Real>(
    total: Lanes<S, T>,
    wave: [Lanes<S, T>; 2],
    coefficients: [Lanes<S, T>; 2],
) -> Lanes<S, T> {
    wave[0].mul_add(coefficients[0], wave[1].mul_add(coefficients[1], total))
}
