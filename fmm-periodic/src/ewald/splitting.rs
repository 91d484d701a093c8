//! G = (G − G ∗ γ) + G ∗ γ, for a radial mollifier γ that is zero beyond a cutoff.
//!
//! Outside the cutoff G ∗ γ is G, by the mean value property, so the first part ends there. Inside, it is a power series
//! in s = 1 − r², with lengths in cutoffs. With Λ_ν(z) = Σ (z/4)^n / n! (ν + 1)_n and ν = m + d/2,
//!
//! γ ∝ s^m Λ_m(c² s) has the transform Λ_ν(c² − k²),
//!
//! which falls from about e^c to 1 as k reaches the *bandwidth* c. For m = −1, γ has a shell at the cutoff. See Lewitt,
//! "Multidimensional digital image representations using generalized Kaiser–Bessel window functions", 1990.
//!
//! The Stokeslet comes from the biharmonic kernel, whose mollifier must also have no second moment. It is γ_m − a Δγ_(m+1).

use crate::calibration::error::{KEPT_FREQUENCY, POTENTIAL_POLYNOMIAL_SHARE, STOKESLET_SIZE};
use fmm_core::{ClosedForm, Complex64, Kernel};
use fmm_kernels::{SmoothPart, short_range, softened_short_range};
use fmm_simd::{Isa, Wide};
use std::f64::consts::{PI, TAU};
use std::sync::Arc;

/// A kernel that can be split: Laplace's, Yukawa's or the Stokeslet.
#[derive(Clone, Copy, Debug)]
pub struct Splitting {
    form: ClosedForm,
    dimension: usize,
}

/// The transform of a mollifier at some frequencies.
pub(crate) struct Damping<T> {
    pub value: T,
    /// Its derivative by the squared frequency in cutoffs, for a scalar kernel.
    pub slope: T,
}

/// A kernel that is split at a cutoff.
#[derive(Clone, Debug)]
pub(crate) struct Parts {
    pub splitting: Splitting,
    pub cutoff: f64,
    pub bandwidth: f64,
    /// Those of the sum, at sources and at targets together.
    derivatives: usize,
    /// The relative error that each part may have.
    accuracy: f64,
    /// The transform of γ_m in powers of c² − k².
    transform: Vec<f64>,
    /// That of a γ_(m+1), for the Stokeslet.
    correction: Vec<f64>,
}

impl Splitting {
    pub(crate) fn of(kernel: &dyn Kernel) -> Option<Self> {
        let form = kernel.closed_form()?;
        let is_known = matches!(
            form,
            ClosedForm::Laplace { constant: 0.0, .. }
                | ClosedForm::Yukawa { .. }
                | ClosedForm::Stokeslet
        );
        is_known.then_some(Self { form, dimension: kernel.dimension() })
    }

    pub(crate) fn dimension(self) -> usize {
        self.dimension
    }

    pub(crate) fn needs_neutral_cell(self) -> bool {
        matches!(self.form, ClosedForm::Laplace { .. })
    }

    pub(crate) fn is_stokeslet(self) -> bool {
        self.form == ClosedForm::Stokeslet
    }

    /// The derivatives that the kernel itself takes of a radial function.
    pub(crate) fn own_order(self) -> usize {
        if self.is_stokeslet() { 2 } else { 0 }
    }

    /// The inverse of the screening length.
    pub(crate) fn kappa(self) -> f64 {
        if let ClosedForm::Yukawa { k, .. } = self.form { k } else { 0.0 }
    }

    pub(crate) fn factor(self) -> f64 {
        match self.form {
            ClosedForm::Laplace { factor, .. } | ClosedForm::Yukawa { factor, .. } => factor,
            _ => 1.0,
        }
    }

    /// The least m at which so many derivatives of the short range are bounded.
    fn smoothness(self, derivatives: usize) -> f64 {
        (derivatives.max(1) as f64 - 2.0) + f64::from(u8::from(self.is_stokeslet()))
    }

    fn nu(self, derivatives: usize) -> f64 {
        self.smoothness(derivatives) + 0.5 * self.dimension as f64
    }

    /// The parts whose frequencies past the bandwidth are within an accuracy.
    pub(crate) fn at(self, cutoff: f64, derivatives: usize, accuracy: f64) -> Parts {
        /// The bandwidth is found to within this.
        const STEP: f64 = 0.05;
        let mut parts =
            self.with_bandwidth(cutoff, derivatives, accuracy, 3.0 + derivatives as f64);
        loop {
            let excess = (parts.truncation_error() / accuracy).ln();
            if excess <= 0.0 || !excess.is_finite() {
                return parts;
            }
            parts =
                self.with_bandwidth(cutoff, derivatives, accuracy, parts.bandwidth + excess + STEP);
        }
    }

    fn with_bandwidth(
        self,
        cutoff: f64,
        derivatives: usize,
        accuracy: f64,
        bandwidth: f64,
    ) -> Parts {
        let nu = self.nu(derivatives);
        let largest = bandwidth.powi(2) + (self.kappa() * cutoff).powi(2);
        let transform = bessel_series(nu, largest);
        let mut correction = Vec::new();
        if self.is_stokeslet() {
            correction = derivative(&transform);
        }
        Parts { splitting: self, cutoff, bandwidth, derivatives, accuracy, transform, correction }
    }
}

impl Parts {
    /// κ, in cutoffs.
    fn screening(&self) -> f64 {
        self.splitting.kappa() * self.cutoff
    }

    /// The frequency, in the user's units, from which modes are dropped.
    pub fn highest_frequency(&self) -> f64 {
        KEPT_FREQUENCY * self.bandwidth / self.cutoff
    }

    /// The transform of the mollifier at a squared frequency that is kept, in cutoffs.
    pub fn damping(&self, square: f64) -> f64 {
        let z = self.bandwidth.powi(2) - square;
        horner(&self.transform, z) + square * horner(&self.correction, z)
    }

    /// The same for a row of them.
    #[inline(always)]
    pub fn dampings<S: Isa>(&self, squares: Wide<S>) -> Damping<Wide<S>> {
        let z = squares.constant(self.bandwidth.powi(2)) - squares;
        let mut value = z.constant(0.0);
        let mut slope = value;
        for &coefficient in self.transform.iter().rev() {
            slope = slope.mul_add(z, value);
            value = value.mul_add(z, z.constant(coefficient));
        }
        let value = squares.mul_add(z.polynomial(&self.correction), value);
        Damping { value, slope: -slope }
    }

    /// Less the integral of the short range, for a factor of 1.
    pub fn short_range_deficit(&self) -> f64 {
        let z = self.bandwidth.powi(2);
        -self.cutoff.powi(2)
            * divided_difference(&self.transform, [z, z + self.screening().powi(2)])
    }

    /// The derivatives against which errors are measured. Potentials come from far and wide, and are easier.
    pub fn measured_derivatives(&self) -> i32 {
        self.derivatives.max(1) as i32
    }

    /// The root of the squared terms beyond the cutoff, for random sources at unit density in 3D.
    pub fn norm(&self) -> f64 {
        let n = f64::from(self.measured_derivatives());
        let size = if self.splitting.is_stokeslet() { STOKESLET_SIZE } else { 1.0 };
        size * libm::tgamma(n + 1.0) / (4.0 * PI * (2.0 * n - 1.0)).sqrt()
    }

    /// Likewise the frequencies past the bandwidth, against that.
    fn truncation_error(&self) -> f64 {
        let c = self.bandwidth;
        let lobes = self.splitting.nu(self.derivatives) + 1.5;
        let energy = lobes * c.powi(2 * self.measured_derivatives() - 3) / (2.0 * PI * PI);
        self.damping(c * c) * energy.sqrt() / self.norm()
    }

    /// G − G ∗ γ, which skips the term of G within a distance.
    pub fn short_range(&self, min_distance: f64) -> Arc<dyn Kernel> {
        let Splitting { form, dimension } = self.splitting;
        short_range(form, dimension, self.smooth_part(min_distance))
    }

    /// The same where G is `laplace3d`, softened within a length.
    pub fn softened_short_range(&self, length: f64) -> Arc<dyn Kernel> {
        softened_short_range(self.smooth_part(0.0), length)
    }

    fn smooth_part(&self, min_distance: f64) -> SmoothPart {
        let own_order = self.splitting.own_order();
        let orders = self.derivatives + own_order;
        // The size of the kernel at the cutoff, without its screening.
        let within = self.accuracy / (4.0 * PI);
        let mut polynomial = in_centred_powers(&self.long_range());
        let mut profile = Vec::new();
        for order in 0..=orders {
            let share = if order <= own_order { POTENTIAL_POLYNOMIAL_SHARE } else { 1.0 };
            profile.push(economised(polynomial.clone(), share * within));
            polynomial = derivative(&polynomial).iter().map(|term| 4.0 * term).collect();
        }
        SmoothPart { cutoff: self.cutoff, min_distance, profile }
    }

    /// G ∗ γ in powers of s.
    fn long_range(&self) -> Vec<f64> {
        let kappa = self.screening();
        let m = self.splitting.smoothness(self.derivatives);
        let at_cutoff = match self.splitting.dimension {
            3 => (-kappa).exp() / (4.0 * PI),
            _ if kappa == 0.0 => 0.0,
            _ => bessel_k(0.0, kappa) / TAU,
        };
        let mut laplace = self.solve(&self.mollifier(m, &self.transform), at_cutoff);
        if !self.splitting.is_stokeslet() {
            return laplace;
        }
        let correction = self.mollifier(m + 1.0, &self.correction);
        laplace.iter_mut().zip(correction).for_each(|(sum, term)| *sum += term);
        self.solve(&laplace, -1.0 / (8.0 * PI))
    }

    /// The powers of s whose transform is a multiple of Λ_ν, from the series of that.
    fn mollifier(&self, m: f64, transform: &[f64]) -> Vec<f64> {
        let half = 0.5 * self.splitting.dimension as f64;
        // That of s^j at zero is π^(d/2) j! / Γ(j + d/2 + 1).
        let mut series = vec![0.0; m.max(0.0) as usize];
        let first = usize::from(m < 0.0);
        let mut ratio = libm::tgamma(m.max(0.0) + half + 1.0) / libm::tgamma(m.max(0.0) + 1.0);
        for (n, term) in transform.iter().enumerate().skip(first) {
            series.push(term * self.bandwidth.powi(2 * n as i32) * ratio / PI.powf(half));
            let next = n as f64 + m + 1.0;
            ratio *= (next + half) / next;
        }
        series
    }

    /// The solution of (κ² − Δ) p = f that is regular at the origin, from its value at the cutoff. The coefficients obey
    /// κ² p_(n−1) + 2n (2n − 2 + d) p_n − 4n (n + 1) p_(n+1) = f_(n−1).
    fn solve(&self, f: &[f64], at_cutoff: f64) -> Vec<f64> {
        let square = self.screening().powi(2);
        let d = self.splitting.dimension as f64;
        // From the top: p_n = plain − linked × p_(n−1).
        let mut steps = Vec::new();
        let mut plain = 0.0;
        let mut linked = 0.0;
        for (below, term) in f.iter().enumerate().rev() {
            let n = below as f64 + 1.0;
            let upper = 4.0 * n * (n + 1.0);
            let diagonal = 2.0 * n * (2.0 * n - 2.0 + d) + upper * linked;
            plain = (term + upper * plain) / diagonal;
            linked = square / diagonal;
            steps.push((plain, linked));
        }
        let mut series = vec![at_cutoff];
        for (below, (plain, linked)) in steps.into_iter().rev().enumerate() {
            series.push(plain - linked * series[below]);
        }
        series
    }
}

/// The series of Λ_ν over its value at the largest argument.
pub(super) fn bessel_series(nu: f64, largest: f64) -> Vec<f64> {
    let mut series = vec![1.0];
    let mut term = 1.0;
    let mut sum = 1.0;
    while term > 0.01 * f64::EPSILON * sum {
        let n = series.len() as f64;
        let step = 0.25 / (n * (n + nu));
        series.push(series[series.len() - 1] * step);
        term *= step * largest;
        sum += term;
    }
    series.iter().map(|coefficient| coefficient / sum).collect()
}

pub(super) fn bessel_k(order: f64, x: f64) -> f64 {
    complex_bessel::besselk(order, Complex64::from(x)).map_or(0.0, |value| value.re)
}

#[inline]
pub(super) fn horner(series: &[f64], x: f64) -> f64 {
    series.iter().rev().fold(0.0, |sum, coefficient| sum * x + coefficient)
}

pub(super) fn derivative(series: &[f64]) -> Vec<f64> {
    series.iter().enumerate().skip(1).map(|(n, coefficient)| n as f64 * coefficient).collect()
}

/// (p(b) − p(a)) / (b − a), without cancellation.
fn divided_difference(series: &[f64], [a, b]: [f64; 2]) -> f64 {
    let step = |(value, slope): (f64, f64), coefficient: &f64| {
        (value * a + coefficient, slope * b + value)
    };
    series.iter().rev().fold((0.0, 0.0), step).1
}

/// A polynomial in s, in powers of 1 − 2s.
fn in_centred_powers(series: &[f64]) -> Vec<f64> {
    let mut sum = vec![0.0; series.len()];
    for coefficient in series.iter().rev() {
        for n in (1..sum.len()).rev() {
            sum[n] = 0.5 * (sum[n] - sum[n - 1]);
        }
        sum[0] = 0.5 * sum[0] + coefficient;
    }
    sum
}

/// Chebyshev's polynomials below a degree, in powers.
pub(super) fn chebyshev(count: usize) -> Vec<Vec<f64>> {
    let mut all = vec![vec![1.0], vec![0.0, 1.0]];
    for n in 2..count {
        let mut next = vec![0.0];
        next.extend(all[n - 1].iter().map(|coefficient| 2.0 * coefficient));
        next.iter_mut().zip(&all[n - 2]).for_each(|(sum, term)| *sum -= term);
        all.push(next);
    }
    all
}

/// Drops the highest Chebyshev terms of a polynomial, as far as they add up to less than some error.
fn economised(mut polynomial: Vec<f64>, mut within: f64) -> Vec<f64> {
    let all = chebyshev(polynomial.len());
    while polynomial.len() > 1 {
        let degree = polynomial.len() - 1;
        let weight = polynomial[degree] / all[degree][degree];
        within -= weight.abs();
        if within < 0.0 {
            break;
        }
        polynomial.pop();
        polynomial.iter_mut().zip(&all[degree]).for_each(|(sum, term)| *sum -= weight * term);
    }
    polynomial
}
