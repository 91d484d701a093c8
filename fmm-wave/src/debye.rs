//! The sizes of Bessel and Hankel functions, by Debye's forms. Any degree takes the same time.

use fmm_core::Complex64;
use fmm_core::error_model::Magnitude;
use std::f64::consts::PI;

/// The radial functions of one wavenumber.
#[derive(Clone, Copy)]
pub(crate) struct Debye {
    pub dimension: usize,
    /// In the unit of the lengths that follow.
    pub k: Complex64,
}

impl Debye {
    /// For the functions of a degree at k times a length: the logarithm of the factor by which the regular one
    /// is below their common amplitude and the singular one above it, and that amplitude.
    fn exponent_and_amplitude(self, degree: usize, length: f64) -> (f64, Magnitude) {
        let z = Complex64::new(self.k.re.abs(), self.k.im) * length;
        let nu = degree as f64 + 0.5 * (self.dimension - 2) as f64;
        let root =
            Complex64::new(nu * nu - z.re * z.re + z.im * z.im, -2.0 * z.re * z.im - 0.0).sqrt();
        let exponent =
            if nu > 0.0 { nu * ((nu + root).norm() / z.norm()).ln() } else { 0.0 } - root.re;
        // Near the turning point Airy's function takes over.
        let width = root.norm().max(nu.powf(2.0 / 3.0)).max(0.5);
        let cylindrical = Magnitude::new((PI * width).recip());
        let squared =
            if self.dimension == 2 { cylindrical } else { cylindrical * (0.5 * PI / z.norm()) };
        (exponent, squared.sqrt())
    }

    /// The size of j_n(kr).
    pub fn regular(self, degree: usize, radius: f64) -> Magnitude {
        let (exponent, amplitude) = self.exponent_and_amplitude(degree, radius);
        amplitude * Magnitude::exp(-exponent) * 0.5_f64.sqrt()
    }

    /// The size of h_n(kr).
    pub fn singular(self, degree: usize, distance: f64) -> Magnitude {
        let (exponent, amplitude) = self.exponent_and_amplitude(degree, distance);
        amplitude * Magnitude::exp(exponent) * 2.0_f64.sqrt()
    }

    /// What some derivatives multiply a wave by, at a distance from its centre.
    pub fn growth(self, degree: usize, length: f64, derivatives: usize) -> Magnitude {
        Magnitude::new(self.k.norm().max((degree + 1) as f64 / length)).powi(derivatives as i32)
    }

    /// How many harmonics a degree above zero has.
    pub fn harmonics(self, degree: usize) -> f64 {
        if self.dimension == 2 { 2.0 } else { (2 * degree + 1) as f64 }
    }
}
