//! The four operators between points and coefficients, with points across the lanes.
//!
//! R_n^m is a constant times Q_n (x + iy)^m, where Q_m = 1 and Q_n = z Q_(n−1) − b r² Q_(n−2). The
//! *walk* goes through these by m and then n. Far points take the same walk, since
//! I(w) = R(w / |w|²) / |w|. A derivative of a series is another series, whose coefficients a sparse
//! matrix gives. `ofs` and `ifs` are the transposes of `tfi` and `tfo`.

use crate::solid::{Term, count, factorial};
use fmm_core::{Cell, IndexSet, Row, Rows, Simd, Sources, TILE, Targets};
use fmm_simd::{Isa, Lanes, Precision, dispatch, flat_mut};

/// The most derivatives that share a walk: the potential and the gradient fill the registers.
const GROUP: usize = 4;

/// Where the points are.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Side {
    Inside,
    Outside,
}

/// The derivatives of one signature, of the harmonics of one order, on one side of a box.
pub(crate) struct Walk {
    side: Side,
    /// The highest degree that the derivatives have.
    order: usize,
    /// For each step, the b that gives the next Q.
    recurrence: Vec<f64>,
    terms: Vec<Derivative>,
}

struct Derivative {
    degree: i32,
    /// The entries of each slot, which is twice a step of the walk, plus one for the sine.
    width: usize,
    /// By slot: the place of a coefficient, and its weight. Spare entries have none.
    entries: Vec<(usize, f64)>,
}

impl Derivative {
    /// From the triples of a slot, a place and a weight.
    fn new(degree: usize, slots: usize, mut triples: Vec<(usize, usize, f64)>) -> Self {
        triples.sort_by_key(|triple| triple.0);
        let runs = || triples.chunk_by(|a, b| a.0 == b.0);
        let width = runs().map(<[_]>::len).max().unwrap_or(1);
        let mut entries = vec![(0, 0.0); slots * width];
        for (at, &(slot, place, weight)) in runs().flat_map(|run| run.iter().enumerate()) {
            entries[slot * width + at] = (place, weight);
        }
        Self { degree: degree as i32, width, entries }
    }

    /// Sets the slots from a series. `W` is the width, or 0 for any.
    fn apply<'a, const W: usize>(&self, series: &[f64], slots: impl Iterator<Item = &'a mut f64>) {
        for (slot, entries) in
            slots.zip(self.entries.chunks_exact(if W == 0 { self.width } else { W }))
        {
            *slot = entries.iter().map(|&(place, weight)| weight * series[place]).sum();
        }
    }
}

/// Sixteen points: x, y, z and r², and the factor of their harmonics.
struct Tile {
    axes: [Row; 4],
    factor: Row,
}

impl Walk {
    /// For series of an order, and all derivatives up to `derivatives`.
    pub fn new(side: Side, series: usize, derivatives: usize) -> Self {
        let order = if side == Side::Inside { series } else { series + derivatives };
        let mut recurrence = Vec::new();
        for m in 0..=order {
            let b = |n: usize| (n * n - m * m) as f64 / (4.0 * (n * n) as f64 - 1.0);
            recurrence.extend((m..=order).map(b));
        }
        let slot =
            |Term { n, m, sine }| 2 * (m * (2 * order + 3 - m) / 2 + n - m) + usize::from(sine);
        let constants: Vec<_> = (0..count(order))
            .map(Term::at)
            .map(|t| {
                (slot(t), t.norm() * factorial(2 * t.n) / factorial(t.n) * 0.5_f64.powi(t.n as i32))
            })
            .collect();
        let entry = |&(of, harmonic, weight): &(usize, usize, f64)| {
            (constants[harmonic].0, of, weight * constants[harmonic].1)
        };
        let set = IndexSet::full(3, derivatives);
        let terms = (set.indices().iter().zip(differentiate(side, series, &set)))
            .map(|(index, matrix)| {
                Derivative::new(
                    index.degree(),
                    2 * recurrence.len(),
                    matrix.iter().map(entry).collect(),
                )
            })
            .collect();
        Self { side, order, recurrence, terms }
    }

    /// The multiply-adds for one point. The recurrence takes three, and each series two.
    pub fn steps(&self, evaluating: bool) -> usize {
        let walks = if evaluating { self.terms.len().div_ceil(GROUP) } else { self.terms.len() };
        self.recurrence.len() * (3 * walks + 2 * self.terms.len())
    }

    /// `tfi` for points inside, and `tfo` for points outside, times `factor`.
    pub fn evaluate(
        &self,
        simd: Simd,
        factor: f64,
        cell: &Cell,
        series: &[f64],
        mut targets: Targets<'_>,
    ) {
        let group = if self.terms.len() == 1 { 1 } else { GROUP };
        let mut table = vec![0.0; 2 * group * self.recurrence.len()];
        for (number, terms) in self.terms.chunks(group).enumerate() {
            let mut scales = [0.0; GROUP];
            for (t, term) in terms.iter().enumerate() {
                scales[t] = factor * cell.side.powi(-term.degree);
                let slots = table.chunks_exact_mut(group).map(|slot| &mut slot[t]);
                match term.width {
                    1 => term.apply::<1>(series, slots),
                    2 => term.apply::<2>(series, slots),
                    _ => term.apply::<0>(series, slots),
                }
            }
            for first in (0..targets.points.len()).step_by(TILE) {
                let lanes = TILE.min(targets.points.len() - first);
                let sums = dispatch!(simd, |isa| {
                    let tile = self.tile(isa, cell, targets.points.slice(first..first + lanes));
                    match group {
                        1 => self.sum::<_, 1>(isa, &tile, lanes, &table),
                        _ => self.sum::<_, GROUP>(isa, &tile, lanes, &table),
                    }
                });
                for lane in 0..lanes {
                    let values = &mut targets.values.row(first + lane)[number * group..];
                    for (t, value) in values.iter_mut().take(GROUP).enumerate() {
                        *value += scales[t] * sums[t].0[lane];
                    }
                }
            }
        }
    }

    /// `ofs` for points inside, and `ifs` for points outside, times `factor`.
    pub fn expand(
        &self,
        simd: Simd,
        factor: f64,
        cell: &Cell,
        sources: Sources<'_>,
        series: &mut [f64],
    ) {
        let slots = 2 * self.recurrence.len();
        let mut rows = vec![Row::ZERO; ((slots + 2) * simd.lanes()).div_ceil(TILE)];
        for (t, term) in self.terms.iter().enumerate() {
            if t > 0 {
                rows.fill(Row::ZERO);
            }
            dispatch!(simd, |isa| {
                let sums = isa.vectors_mut(flat_mut(&mut rows));
                for first in (0..sources.points.len()).step_by(TILE) {
                    let points = first..sources.points.len().min(first + TILE);
                    let mut tile = self.tile(isa, cell, sources.points.slice(points.clone()));
                    let mut strengths = Row::ZERO;
                    for (to, point) in strengths.0.iter_mut().zip(points.clone()) {
                        *to = sources.strengths.row(point)[t];
                    }
                    tile.factor = (isa.wide(tile.factor) * isa.wide(strengths)).row();
                    self.add_moments(isa, &tile, points.len(), sums.as_chunks_mut().0);
                }
                let scale = factor * cell.side.powi(-term.degree);
                let mut entries = term.entries.chunks_exact(term.width);
                for &four in sums[..slots.next_multiple_of(4)].as_chunks().0 {
                    for (sum, entries) in isa.four_sums(four).into_iter().zip(&mut entries) {
                        for &(place, weight) in entries {
                            series[place] += scale * weight * sum;
                        }
                    }
                }
            });
        }
    }

    /// At most sixteen points. Spare lanes have finite harmonics.
    #[inline(always)]
    fn tile<S: Isa>(&self, isa: S, cell: &Cell, points: Rows<'_>) -> Tile {
        let spare = if self.side == Side::Inside { 0.0 } else { 2.0 * cell.side };
        let mut axes = [Row([spare; TILE]); 3];
        for (lane, point) in points.iter().take(TILE).enumerate() {
            for (axis, x) in point[..3].iter().enumerate() {
                axes[axis].0[lane] = x - cell.center[axis];
            }
        }
        let scale = 1.0 / cell.side;
        let [x, y, z] =
            [isa.wide(axes[0]) * scale, isa.wide(axes[1]) * scale, isa.wide(axes[2]) * scale];
        let square = x.mul_add(x, y.mul_add(y, z * z));
        if self.side == Side::Inside {
            return Tile {
                axes: [x.row(), y.row(), z.row(), square.row()],
                factor: Row([1.0; TILE]),
            };
        }
        let inverse = square.rsqrt(Precision::Full);
        let square = inverse * inverse;
        Tile {
            axes: [(x * square).row(), (y * square).row(), (z * square).row(), square.row()],
            factor: inverse.row(),
        }
    }

    /// The values of `T` series, whose coefficients are by slot and then by series.
    #[inline(always)]
    fn sum<S: Isa, const T: usize>(
        &self,
        isa: S,
        tile: &Tile,
        lanes: usize,
        table: &[f64],
    ) -> [Row; GROUP] {
        let (zero, mut values) = (isa.splat(0.0), [Row::ZERO; GROUP]);
        let table = table.as_chunks::<T>().0.as_chunks::<2>().0;
        for v in 0..lanes.div_ceil(S::LANES).min(TILE / S::LANES) {
            let [x, y, z, square] = tile.vectors(isa, v);
            let (mut wave, mut totals, mut first) =
                ([isa.vectors(&tile.factor.0)[v], zero], [zero; T], 0);
            for len in (1..self.order + 2).rev() {
                let (mut q, mut before, mut sums) = (isa.splat(1.0), zero, [[zero; T]; 2]);
                for (pair, &b) in
                    table[first..first + len].iter().zip(&self.recurrence[first..first + len])
                {
                    for t in 0..T {
                        sums[0][t] = q.mul_add(isa.splat(pair[0][t]), sums[0][t]);
                        sums[1][t] = q.mul_add(isa.splat(pair[1][t]), sums[1][t]);
                    }
                    (q, before) = (z.mul_add(q, before * -b), q * square);
                }
                for t in 0..T {
                    totals[t] = wave[0].mul_add(sums[0][t], wave[1].mul_add(sums[1][t], totals[t]));
                }
                (wave, first) = (times(wave, x, y), first + len);
            }
            for t in 0..T {
                isa.vectors_mut(&mut values[t].0)[v] = totals[t];
            }
        }
        values
    }

    /// Adds each point's factor times its harmonics to the sums. Two vectors share each store.
    #[inline(always)]
    fn add_moments<S: Isa>(&self, isa: S, tile: &Tile, lanes: usize, sums: &mut [[Lanes<S>; 2]]) {
        let (zero, factors) = (isa.splat(0.0), isa.vectors(&tile.factor.0));
        for pair in 0..lanes.div_ceil(2 * S::LANES).min(TILE / S::LANES / 2) {
            let points = [tile.vectors(isa, 2 * pair), tile.vectors(isa, 2 * pair + 1)];
            let (mut waves, mut first) =
                ([[factors[2 * pair], zero], [factors[2 * pair + 1], zero]], 0);
            for len in (1..self.order + 2).rev() {
                let (mut q, mut before) = ([isa.splat(1.0); 2], [zero; 2]);
                for (sum, &b) in
                    sums[first..first + len].iter_mut().zip(&self.recurrence[first..first + len])
                {
                    for part in 0..2 {
                        sum[part] =
                            q[0].mul_add(waves[0][part], q[1].mul_add(waves[1][part], sum[part]));
                    }
                    for k in 0..2 {
                        let [_, _, z, square] = points[k];
                        (q[k], before[k]) = (z.mul_add(q[k], before[k] * -b), q[k] * square);
                    }
                }
                for k in 0..2 {
                    waves[k] = times(waves[k], points[k][0], points[k][1]);
                }
                first += len;
            }
        }
    }
}

impl Tile {
    #[inline(always)]
    fn vectors<S: Isa>(&self, isa: S, v: usize) -> [Lanes<S>; 4] {
        let [x, y, z, square] = &self.axes;
        [
            isa.vectors(&x.0)[v],
            isa.vectors(&y.0)[v],
            isa.vectors(&z.0)[v],
            isa.vectors(&square.0)[v],
        ]
    }
}

/// A complex number times x + iy.
#[inline(always)]
fn times<S: Isa>([re, im]: [Lanes<S>; 2], x: Lanes<S>, y: Lanes<S>) -> [Lanes<S>; 2] {
    [im.neg_mul_add(y, re * x), im.mul_add(x, re * y)]
}

/// For each derivative of a set: the triples (i, j, w) for which that of harmonic i has w times
/// harmonic j.
fn differentiate(side: Side, order: usize, set: &IndexSet) -> Vec<Vec<(usize, usize, f64)>> {
    let len = count(order + set.order());
    let mut first = [(); 3].map(|()| vec![Vec::new(); if set.order() > 0 { len } else { 0 }]);
    for (axis, lists) in first.iter_mut().enumerate() {
        for upper in 0..lists.len() {
            for (lower, weight) in Term::at(upper).derivative(axis) {
                match side {
                    Side::Inside => lists[upper].push((lower, weight)),
                    Side::Outside => lists[lower].push((upper, -weight)),
                }
            }
        }
    }
    let mut matrices = vec![(0..count(order)).map(|i| (i, i, 1.0)).collect::<Vec<_>>()];
    for place in 1..set.len() {
        let (axis, below) = set.step_down(place);
        let step = |&(i, j, w): &(usize, usize, f64)| {
            first[axis][j].iter().map(move |&(k, weight)| (i, k, w * weight))
        };
        let mut matrix: Vec<_> = matrices[below].iter().flat_map(step).collect();
        matrix.sort_by_key(|&(i, j, _)| (i, j));
        matrix.dedup_by(|next, last| {
            let same = (next.0, next.1) == (last.0, last.1);
            last.2 += if same { next.2 } else { 0.0 };
            same
        });
        matrices.push(matrix);
    }
    matrices
}
