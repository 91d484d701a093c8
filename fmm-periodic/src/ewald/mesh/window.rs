//! The weights with which a point is spread to the mesh around it, as polynomials in its place within a spacing.
//!
//! They are a Kaiser–Bessel function, divided by their sum. The mesh then holds a constant exactly, and the Bragg peaks of
//! a crystal do not alias into the lowest frequencies, where the kernel is largest.

use super::MAX_DERIVATIVES;
use crate::calibration::error::{BRAGG_PEAK, WINDOW_BANDWIDTH};
use crate::ewald::splitting::{Parts, bessel_series, chebyshev, derivative, horner};
use fmm_core::{Complex64, Signature, TILE};
use std::f64::consts::{FRAC_PI_2, PI};

/// Places within a spacing, over which means are taken.
const PLACES: usize = 8;

/// Frequencies at which the error is sampled.
const FREQUENCIES: usize = 12;

/// The weights of some points of the mesh, by order of derivative.
pub(super) type Weights = [[f64; TILE]; MAX_DERIVATIVES + 1];

#[derive(Clone, Debug)]
pub(crate) struct Window {
    pub width: usize,
    /// In 2t − 1 for a place t, from the highest power down.
    pub(super) coefficients: Vec<Weights>,
    /// The weights at each of the places.
    samples: [Weights; PLACES],
}

fn place(sample: usize) -> f64 {
    (sample as f64 + 0.5) / PLACES as f64
}

impl Window {
    /// The narrowest of those that are fit which keeps an accuracy for some parts, on a mesh with this spacing in cutoffs.
    pub fn narrowest(
        parts: &Parts,
        signature: &Signature,
        spacing: f64,
        accuracy: f64,
        is_fit: impl Fn(&Self) -> bool,
    ) -> Option<Self> {
        let orders = [signature.source_order(), signature.target_order()];
        let least = ((0.3 * -accuracy.ln()) as usize).clamp(3, TILE);
        let is_enough = |window: &Self| {
            window.error(parts, orders, spacing) <= accuracy
                && window.peak_error(parts, orders, spacing) <= accuracy
                && is_fit(window)
        };
        (least..=TILE).map(|width| Self::new(width, orders[0].max(orders[1]))).find(is_enough)
    }

    fn new(width: usize, order: usize) -> Self {
        // The widest may have to do on a finer mesh, where only its polynomials would err.
        let nodes = width / 2 + 2 + order.max(1) + width.saturating_sub(TILE - 3);
        let square = (WINDOW_BANDWIDTH * FRAC_PI_2 * width as f64).powi(2);
        let bessel = bessel_series(0.0, square);
        let half = 0.5 * width as f64;

        // Interpolation at Chebyshev's nodes.
        let all = chebyshev(nodes);
        let mut polynomials = vec![vec![0.0; nodes]; width];
        for node in 0..nodes {
            let angle = PI * (node as f64 + 0.5) / nodes as f64;
            let t = 0.5 + 0.5 * angle.cos();
            let weight = |j: usize| {
                horner(&bessel, square * (1.0 - ((j as f64 + 1.0 - t) / half - 1.0).powi(2)))
            };
            let weights: Vec<_> = (0..width).map(weight).collect();
            let total: f64 = weights.iter().sum();
            for degree in 0..nodes {
                let share = if degree == 0 { 1.0 } else { 2.0 * (degree as f64 * angle).cos() };
                for (polynomial, weight) in polynomials.iter_mut().zip(&weights) {
                    polynomial[degree] += share * weight / (total * nodes as f64);
                }
            }
        }

        // They add up to 1, and rounding must not change that.
        for degree in 0..nodes {
            let total: f64 = polynomials.iter().map(|series| series[degree]).sum();
            polynomials[width / 2][degree] -= total - f64::from(u8::from(degree == 0));
        }

        let mut coefficients = vec![Weights::default(); nodes];
        let mut samples = [Weights::default(); PLACES];
        for (j, series) in polynomials.iter().enumerate() {
            let mut powers = vec![0.0; nodes];
            for (weight, term) in series.iter().zip(&all) {
                powers.iter_mut().zip(term).for_each(|(sum, term)| *sum += weight * term);
            }
            for order in 0..=MAX_DERIVATIVES {
                for (degree, &power) in powers.iter().enumerate() {
                    coefficients[nodes - 1 - degree][order][j] = power;
                }
                for (sample, weights) in samples.iter_mut().enumerate() {
                    weights[order][j] = horner(&powers, 2.0 * place(sample) - 1.0);
                }
                powers = derivative(&powers).iter().map(|power| 2.0 * power).collect();
            }
        }
        Self { width, coefficients, samples }
    }

    /// What each place makes of a wave with so many radians in a spacing, for one order of derivative.
    fn responses(&self, angle: f64, order: usize) -> [Complex64; PLACES] {
        let step = Complex64::cis(angle);
        let back = Complex64::cis(-angle / PLACES as f64);
        let mut phase = Complex64::cis(angle * (1.0 - 0.5 * self.width as f64 - place(0)));
        self.samples.each_ref().map(|weights| {
            let sum = weights[order][..self.width]
                .iter()
                .rev()
                .fold(Complex64::ZERO, |sum, weight| sum * step + weight);
            let response = sum * phase;
            phase *= back;
            response
        })
    }

    /// Its Fourier transform.
    pub(super) fn transform(&self, angle: f64) -> f64 {
        self.responses(angle, 0).iter().map(|response| response.re).sum::<f64>() / PLACES as f64
    }

    /// The mean square of its error over the places, for a wave with so many radians in a spacing and an order of derivative.
    pub fn aliasing(&self, angle: f64, order: usize) -> f64 {
        let transform = self.transform(angle);
        let exact = Complex64::new(0.0, angle).powu(order as u32);
        let error = |response: Complex64| (response / transform - exact).norm_sqr();
        self.responses(angle, order).into_iter().map(error).sum::<f64>() / PLACES as f64
    }

    /// As [`error`](Self::error), for a crystal whose Bragg peak is at the worst frequency.
    fn peak_error(&self, parts: &Parts, orders: [usize; 2], spacing: f64) -> f64 {
        let at = |place: usize| {
            let frequency = (place as f64 + 0.5) * parts.bandwidth / FREQUENCIES as f64;
            let angle = frequency * spacing;
            let error =
                |order: usize| self.aliasing(angle, order).sqrt() / angle.powi(order as i32);
            parts.damping(frequency.powi(2)).abs() * (error(orders[0]) + error(orders[1]))
        };
        // Lower ones are those of a lattice so wide that the cutoff holds no pair.
        let places = (0..FREQUENCIES)
            .filter(|&place| (place + 1) as f64 * parts.bandwidth >= PI * FREQUENCIES as f64);
        BRAGG_PEAK * places.map(at).fold(0.0, f64::max)
    }

    /// The error of aliasing, against the [norm](Parts::norm), with these derivatives at sources and at targets.
    fn error(&self, parts: &Parts, orders: [usize; 2], spacing: f64) -> f64 {
        let step = parts.bandwidth / FREQUENCIES as f64;
        let frequency = |place: usize| (place as f64 + 0.5) * step;
        let power = 2 * parts.measured_derivatives() - 3;
        let energies: [f64; FREQUENCIES] = std::array::from_fn(|place| {
            parts.damping(frequency(place).powi(2)).powi(2) * frequency(place).powi(power)
        });
        let mut sum = 0.0;
        for along in 0..FREQUENCIES {
            let angle = frequency(along) * spacing;
            for order in orders {
                let error = self.aliasing(angle, order);
                // All waves with this part along one axis.
                for whole in along..FREQUENCIES {
                    let share = if whole == along { 0.5 } else { 1.0 };
                    sum += share * energies[whole] * error
                        / (frequency(whole) * spacing).powi(2 * order as i32);
                }
            }
        }
        let axes_and_signs = 6.0;
        (axes_and_signs * sum * step * step).sqrt() / (2.0 * PI * parts.norm())
    }
}
