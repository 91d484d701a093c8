//! A Fourier series that is summed term by term, for sixteen points at a time.

use crate::cell::Closed;
use crate::point::{Point, dot, padded, plus};
use fmm_core::{Complex64, MultiIndex, NearField, Row, Rows, Sources, TILE, Targets};
use fmm_simd::{Isa, Wide, dispatch};
use rayon::prelude::*;
use std::f64::consts::TAU;
use std::ops::Range;

/// The pieces into which the sources are cut, for their structure factors.
const PIECES: usize = 16;

/// Half of the modes, line by line. The others are their mirror images.
pub(super) struct Modes {
    duals: [Point; 3],
    highest: [usize; 3],
    /// The first two numbers of each line, and the last of its modes. All count from minus the highest.
    lines: Vec<([usize; 2], Range<usize>)>,
    /// By mode: its wave vector, and its coefficient.
    terms: Vec<(Point, f64)>,
}

/// The real and imaginary parts of a number for each point.
type Phases = [Row; 2];

impl Modes {
    /// Those below a frequency, but for the constant one. `tabulate` gets the first two numbers of a line, and sets the
    /// coefficient for each of some last ones.
    pub fn new(
        cell: Closed,
        frequency: f64,
        tabulate: impl Fn([f64; 2], &[f64], &mut [f64]),
    ) -> Self {
        let highest = cell.highest_modes(frequency).map(|number| number as usize);
        let mut modes = Self { duals: cell.duals, highest, lines: Vec::new(), terms: Vec::new() };
        let number = |axis: usize, place: usize| place as f64 - highest[axis] as f64;
        for first in highest[0]..=2 * highest[0] {
            let lowest = if first == highest[0] { highest[1] } else { 0 };
            for second in lowest..=2 * highest[1] {
                let firsts = [number(0, first), number(1, second)];
                let wave = |last: usize| cell.wave([firsts[0], firsts[1], number(2, last)]);
                let is_kept = |&last: &usize| dot(wave(last), wave(last)) < frequency * frequency;
                let lowest = if firsts == [0.0; 2] { highest[2] + 1 } else { 0 };
                let mut kept = (lowest..=2 * highest[2]).filter(is_kept);
                let Some(start) = kept.next() else { continue };
                let lasts = start..kept.next_back().unwrap_or(start) + 1;

                let numbers: Vec<_> = lasts.clone().map(|last| number(2, last)).collect();
                let mut coefficients = vec![0.0; numbers.len()];
                tabulate(firsts, &numbers, &mut coefficients);
                modes.terms.extend(lasts.clone().map(wave).zip(coefficients));
                modes.lines.push(([first, second], lasts));
            }
        }
        modes
    }

    /// Adds the sum with this series and a constant, for the derivatives of a near field. A solenoidal one has the
    /// factor 1 − k̂ k̂.
    pub fn add(
        &self,
        near: NearField<'_>,
        constant: f64,
        is_solenoidal: bool,
        sources: Sources<'_>,
        targets: Targets<'_>,
    ) {
        let signature = near.signature();
        let channels = signature.input_channels();
        let origin = padded(sources.points.row(0));
        let factors = self.structure_factors(near, origin, sources);
        let factors = factors.chunks_exact(sources.strengths.width());
        let monomial = |wave: Point, sign: f64, term: MultiIndex| {
            let power =
                |axis: usize| Complex64::new(0.0, sign * wave[axis]).powu(term.get(axis) as u32);
            (0..3).map(power).product::<Complex64>()
        };

        // By mode, and by column of the values.
        let mut amplitudes = Vec::with_capacity(self.terms.len() * targets.values.width());
        for (&(wave, coefficient), factors) in self.terms.iter().zip(factors) {
            for factors in factors.chunks_exact(signature.strength_width()) {
                let mut field = [Complex64::ZERO; 3];
                for (number, factor) in factors.iter().enumerate() {
                    let term = signature.source_terms()[number / channels];
                    field[number % channels] +=
                        2.0 * coefficient * monomial(wave, -1.0, term) * factor;
                }
                if is_solenoidal {
                    let along: Complex64 = (0..3).map(|axis| field[axis] * wave[axis]).sum();
                    (0..3).for_each(|axis| field[axis] -= along * wave[axis] / dot(wave, wave));
                }
                for &term in signature.target_terms() {
                    let monomial = monomial(wave, 1.0, term);
                    amplitudes.extend(field[..channels].iter().map(|own| monomial * own));
                }
            }
        }
        let mut constants = vec![0.0; targets.values.width()];
        for (inputs, outputs) in signature.sets(sources.strengths.width()) {
            constants[outputs.start] =
                constant * sources.strengths.column(inputs.start).sum::<f64>();
        }
        self.evaluate(near, origin, &amplitudes, &constants, targets);
    }

    /// By mode and by column of the strengths: Σ q e^(−ik·y).
    fn structure_factors(
        &self,
        near: NearField<'_>,
        origin: Point,
        sources: Sources<'_>,
    ) -> Vec<Complex64> {
        let count = sources.points.len();
        let width = sources.strengths.width();
        let of_piece = |rows: Range<usize>| {
            let mut sums = vec![Complex64::ZERO; self.terms.len() * width];
            for first in rows.clone().step_by(TILE).take_while(|_| !near.is_interrupted()) {
                let tile = first..rows.end.min(first + TILE);
                let mut strengths = vec![Row::ZERO; width];
                for (lane, row) in sources.strengths.slice(tile.clone()).iter().enumerate() {
                    strengths.iter_mut().zip(row).for_each(|(column, &own)| column.0[lane] = own);
                }
                dispatch!(near.simd(), |isa| self.for_each_phase(
                    isa,
                    sources.points.slice(tile),
                    origin,
                    #[inline(always)]
                    |mode, [re, im]| {
                        for (sum, &strengths) in sums[mode * width..].iter_mut().zip(&strengths) {
                            sum.re += (re * isa.wide(strengths)).sum();
                            sum.im -= (im * isa.wide(strengths)).sum();
                        }
                    }
                ));
            }
            sums
        };
        let len = count.div_ceil(PIECES).next_multiple_of(TILE);
        let pieces = (0..count).into_par_iter().step_by(len);
        let pieces: Vec<_> = pieces.map(|first| of_piece(first..count.min(first + len))).collect();
        let total = pieces.into_iter().reduce(|mut total, piece| {
            total.iter_mut().zip(piece).for_each(|(sum, term)| *sum += term);
            total
        });
        total.unwrap_or_default()
    }

    /// Adds the real parts of the series with these amplitudes, and a constant, to each column of the values.
    fn evaluate(
        &self,
        near: NearField<'_>,
        origin: Point,
        amplitudes: &[Complex64],
        constants: &[f64],
        targets: Targets<'_>,
    ) {
        let Targets { points, mut values, .. } = targets;
        let width = values.width();
        let mut rows: Vec<_> = values.iter_mut().collect();
        let tiles = rows.par_chunks_mut(TILE).enumerate().filter(|_| !near.is_interrupted());
        tiles.for_each(|(tile, rows)| {
            let mut sums = vec![Row::ZERO; width];
            dispatch!(near.simd(), |isa| self.for_each_phase(
                isa,
                points.slice(tile * TILE..tile * TILE + rows.len()),
                origin,
                #[inline(always)]
                |mode, [re, im]| {
                    for (sum, amplitude) in sums.iter_mut().zip(&amplitudes[mode * width..]) {
                        let term = im.scale_add(-amplitude.im, re * amplitude.re);
                        *sum = (isa.wide(*sum) + term).row();
                    }
                }
            ));
            for (lane, row) in rows.iter_mut().enumerate() {
                for ((value, sum), constant) in row.iter_mut().zip(&sums).zip(constants) {
                    *value += constant + sum.0[lane];
                }
            }
        });
    }

    /// Visits each mode with its e^(ik·x) at up to sixteen points.
    #[inline(always)]
    fn for_each_phase<S: Isa>(
        &self,
        isa: S,
        points: Rows<'_>,
        origin: Point,
        mut visit: impl FnMut(usize, [Wide<S>; 2]),
    ) {
        let along = [0, 1, 2].map(|axis| self.phases_along(axis, points, origin));
        let mut mode = 0;
        for ([first, second], lasts) in &self.lines {
            let [re, im] = along[0][*first];
            let of_line = times(isa, [isa.wide(re), isa.wide(im)], along[1][*second]);
            for &last in &along[2][lasts.clone()] {
                visit(mode, times(isa, of_line, last));
                mode += 1;
            }
        }
    }

    /// By number along one axis: the phases of some points.
    fn phases_along(&self, axis: usize, points: Rows<'_>, origin: Point) -> Vec<Phases> {
        /// A phase is found afresh after so many steps, so that rounding does not build up.
        const STEPS: usize = 16;
        let highest = self.highest[axis];
        let mut phases = vec![[Row::ZERO; 2]; 2 * highest + 1];
        for (lane, point) in points.iter().enumerate() {
            let turns = dot(self.duals[axis], plus(padded(point), -1.0, origin));
            let step = Complex64::cis(TAU * turns);
            let mut phase = Complex64::ONE;
            for n in 0..=highest {
                if n > 0 && n % STEPS == 0 {
                    phase = Complex64::cis(TAU * (n as f64 * turns).fract());
                }
                for (place, own) in [(highest + n, phase), (highest - n, phase.conj())] {
                    phases[place][0].0[lane] = own.re;
                    phases[place][1].0[lane] = own.im;
                }
                phase *= step;
            }
        }
        phases
    }
}

/// The product of complex numbers.
#[inline(always)]
fn times<S: Isa>(isa: S, [re, im]: [Wide<S>; 2], other: Phases) -> [Wide<S>; 2] {
    let [x, y] = [isa.wide(other[0]), isa.wide(other[1])];
    [im.neg_mul_add(y, re * x), im.mul_add(x, re * y)]
}
