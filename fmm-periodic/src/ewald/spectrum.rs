//! The long range as a Fourier series.
//!
//! Along free axes the kernel is cut off at a distance R that no pair reaches, and so may be made periodic there too. See
//! Vico, Greengard and Ferrando, "Fast convolution with free-space Green's functions", 2016. Let q be the frequency along
//! the free axes, and w² be κ² plus the square of that along the others. The transform is T / (w² + q²), where
//!
//! | Free axes | T |
//! |---|---|
//! | None | 1 |
//! | One, with a period of 2R | 1 − e^(−wR) cos qR |
//! | Two | 1 + qR J₁(qR) K₀(wR) − wR J₀(qR) K₁(wR) |

use super::splitting::{Parts, bessel_k};
use crate::cell::{Brick, Closed, UnitCell};
use crate::point::{Point, dot, length, plus};
use fmm_core::{Row, TILE};
use fmm_simd::Isa;
use std::f64::consts::{PI, TAU};
use std::ops::Range;

pub(crate) const EULER_GAMMA: f64 = 0.577_215_664_901_532_9;

/// The cell of the series.
#[derive(Clone, Debug)]
pub(crate) struct Supercell {
    pub closed: Closed,
    free: Vec<Point>,
    /// R
    reach: f64,
}

/// The coefficients of the series.
#[derive(Clone, Debug)]
pub(crate) struct Spectrum {
    pub parts: Parts,
    pub cell: Supercell,
}

/// The modes that differ only along the last axis.
pub(crate) struct Line<'a> {
    spectrum: &'a Spectrum,
    first: Point,
    /// w, if any axis is free.
    decay: f64,
    /// K₀(wR) and wR K₁(wR), for two free axes.
    bessels: [f64; 2],
}

impl Supercell {
    pub fn new(cell: &UnitCell, brick: &Brick, cutoff: f64) -> Self {
        let spans = cell.free_spans(brick);
        let reach = length(spans) + cutoff;
        let closed = cell.closed(spans.map(|span| span + cutoff + reach));
        Self { closed, free: cell.free_directions().collect(), reach }
    }

    /// The wave of the mode with these first two numbers, and a last of zero.
    pub fn first_wave(&self, [first, second]: [f64; 2]) -> Point {
        self.closed.wave([first, second, 0.0])
    }

    /// What each step of the last number adds to that.
    pub fn last_step(&self) -> Point {
        self.closed.wave([0.0, 0.0, 1.0])
    }

    /// The part of a vector along the periodic directions.
    pub fn periodic_part(&self, vector: Point) -> Point {
        self.free
            .iter()
            .fold(vector, |rest, &direction| plus(rest, -dot(rest, direction), direction))
    }
}

impl Spectrum {
    /// The modes with these first two numbers.
    pub fn line(&self, numbers: [f64; 2]) -> Line<'_> {
        /// e to minus this is nothing.
        const DECAYED: f64 = 45.0;
        let cell = &self.cell;
        let first = cell.first_wave(numbers);
        let periodic = match cell.free.len() {
            0 => 0.0,
            1 => length(first),
            _ => TAU * numbers[0].abs() * length(cell.closed.duals[0]),
        };
        let decay = periodic.hypot(self.parts.splitting.kappa());
        let x = decay * cell.reach;
        let bessels = if cell.free.len() < 2 || x > DECAYED {
            [0.0; 2]
        } else if x > 0.0 {
            [bessel_k(0.0, x), x * bessel_k(1.0, x)]
        } else {
            // Without its infinite constant, K₀(wρ) is −log ρ.
            [-cell.reach.ln(), 1.0]
        };
        Line { spectrum: self, first, decay, bessels }
    }

    /// The last numbers of the modes that are kept, among those with these first two, on an axis with so many points.
    pub fn kept_numbers(&self, numbers: [f64; 2], count: usize) -> Range<i64> {
        let first = self.cell.first_wave(numbers);
        let step = self.cell.last_step();
        let count = count as i64;
        let all = -(count - 1) / 2..count / 2 + 1;
        let step_square = dot(step, step);
        if step_square == 0.0 {
            return all;
        }
        // The line cuts the ball of those in a chord.
        let middle = -dot(first, step) / step_square;
        let nearest = plus(first, middle, step);
        let room = self.parts.highest_frequency().powi(2) - dot(nearest, nearest);
        if room <= 0.0 {
            return 0..0;
        }
        let half = (room / step_square).sqrt();
        let [low, high] = [(middle - half).ceil(), (middle + half).floor()].map(|end| end as i64);
        low.clamp(all.start, all.end)..high.saturating_add(1).clamp(all.start, all.end)
    }

    /// The coefficient of the constant mode. In a closed cell it makes the mean zero, for Laplace or on request.
    pub fn mean(&self, is_zero: bool) -> f64 {
        let splitting = self.parts.splitting;
        let kappa = splitting.kappa();
        let reach = self.cell.reach;
        let x = kappa * reach;
        let damping = self.parts.damping(0.0);
        let coefficient = match self.cell.free.len() {
            _ if splitting.is_stokeslet() => 0.0,
            0 if is_zero || kappa == 0.0 => self.parts.short_range_deficit(),
            0 => damping / (kappa * kappa),
            1 if kappa == 0.0 => -0.5 * reach * reach,
            1 => -damping * (-x).exp_m1() / (kappa * kappa),
            _ if kappa == 0.0 => 0.25 * reach * reach * (1.0 - 2.0 * reach.ln()),
            _ => damping * reach * reach * disc_integral(x),
        };
        splitting.factor() * coefficient / self.cell.closed.volume
    }
}

/// (1 − x K₁(x)) / x², which is the integral of t K₀(xt) from 0 to 1.
fn disc_integral(x: f64) -> f64 {
    if x > 1.0 {
        return (1.0 - x * bessel_k(1.0, x)) / (x * x);
    }
    let mut sum = 0.0;
    let mut power = 1.0;
    let mut logarithm = -(0.5 * x).ln() - EULER_GAMMA;
    for n in (1..12).map(f64::from) {
        sum += power * (logarithm + 0.5 / n) / (2.0 * n);
        power *= (0.5 * x / n).powi(2);
        logarithm += n.recip();
    }
    sum
}

impl Line<'_> {
    /// Sets the coefficient of the mode with each of some last numbers. Those of the constant one and of any that are not
    /// kept stay zero. The Stokeslet's also have the factor 1 − k̂ k̂.
    ///
    /// A slope is the derivative of a coefficient by the square of the wave's periodic part. It has no meaning where that is
    /// zero, but is finite.
    #[inline(always)]
    pub fn tabulate(
        &self,
        isa: impl Isa,
        numbers: &[f64],
        coefficients: &mut [f64],
        mut slopes: Option<&mut [f64]>,
    ) {
        let Spectrum { parts, cell } = self.spectrum;
        let step = cell.last_step();
        let highest = parts.highest_frequency().powi(2);
        let size = parts.splitting.factor() / cell.closed.volume;
        let zero = isa.wide_splat(0.0);
        for (tile, own) in numbers.chunks(TILE).enumerate() {
            let numbers = Row(std::array::from_fn(|lane| own[lane.min(own.len() - 1)]));
            let mut square = zero;
            for axis in 0..3 {
                let wave = isa.wide(numbers).scale_add(step[axis], zero + self.first[axis]);
                square = wave.mul_add(wave, square);
            }
            if square.is_within(highest, f64::INFINITY) {
                continue;
            }

            let mut truncations = [Row([1.0; TILE]), Row::ZERO];
            for lane in 0..if cell.free.is_empty() { 0 } else { own.len() } {
                let [value, slope] = self.truncation(plus(self.first, own[lane], step));
                truncations[0].0[lane] = value;
                truncations[1].0[lane] = slope;
            }
            let inverse = (square + parts.splitting.kappa().powi(2)).recip();
            let green = isa.wide(truncations[0]) * inverse;
            let damping = parts.dampings(square * parts.cutoff.powi(2));
            let coefficient = green * damping.value * size;
            let kept = square.mask(square.if_less(highest, coefficient, zero));
            coefficients[tile * TILE..][..own.len()].copy_from_slice(&kept.row().0[..own.len()]);

            if let Some(slopes) = &mut slopes {
                let green_slope = (isa.wide(truncations[1]) - green) * inverse;
                let damping_slope = damping.slope * parts.cutoff.powi(2);
                let slope = green_slope.mul_add(damping.value, green * damping_slope) * size;
                let kept = square.mask(square.if_less(highest, slope, zero));
                slopes[tile * TILE..][..own.len()].copy_from_slice(&kept.row().0[..own.len()]);
            }
        }
    }

    /// T, and its derivative by w² unless w is zero.
    #[inline]
    fn truncation(&self, wave: Point) -> [f64; 2] {
        let Supercell { free, reach, .. } = &self.spectrum.cell;
        let w = self.decay;
        let per_square = if w > 0.0 { 0.5 / w } else { 0.0 };
        match free[..] {
            [] => [1.0, 0.0],
            [normal] => {
                let is_odd = (dot(wave, normal).abs() * reach / PI + 0.5) as u64 % 2 == 1;
                let less_one = (-w * reach).exp_m1();
                let slope = (1.0 + less_one) * reach * per_square;
                if is_odd { [2.0 + less_one, -slope] } else { [-less_one, slope] }
            }
            _ if self.bessels == [0.0; 2] => [1.0, 0.0],
            _ => {
                let x = reach * dot(wave, free[0]).hypot(dot(wave, free[1]));
                let [j0, x_j1] = [libm::j0(x), x * libm::j1(x)];
                let [k0, x_k1] = self.bessels;
                let slope = 0.5 * reach * reach * j0 * k0 - 2.0 * per_square.powi(2) * x_j1 * x_k1;
                [1.0 + x_j1 * k0 - j0 * x_k1, slope]
            }
        }
    }
}

/// The part of a complex vector at right angles to a wave.
#[inline]
pub(super) fn make_solenoidal(wave: Point, vector: &mut [fmm_core::Complex64]) {
    let along =
        (0..3).map(|axis| vector[axis] * wave[axis]).sum::<fmm_core::Complex64>() / dot(wave, wave);
    (0..3).for_each(|axis| vector[axis] -= along * wave[axis]);
}
