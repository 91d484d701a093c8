//! Sizes beyond the range of `f64`.

use std::iter::Sum;
use std::ops::{Add, Div, Mul};

/// A number from zero up, kept as its logarithm.
///
/// The terms of a series in a deep tree span far more than the range of `f64`.
///
/// ```
/// use fmm_core::error_model::Magnitude;
///
/// let tiny = Magnitude::new(1e-200).powi(3);
/// assert!((((tiny + tiny) / tiny).value() - 2.0).abs() < 1e-12);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub struct Magnitude(f64);

impl Magnitude {
    /// Zero.
    pub const ZERO: Self = Self(f64::NEG_INFINITY);
    /// One.
    pub const ONE: Self = Self(0.0);

    /// A number that is not negative.
    #[inline]
    pub fn new(value: f64) -> Self {
        Self(value.ln())
    }

    /// e to a power.
    #[inline]
    pub const fn exp(power: f64) -> Self {
        Self(power)
    }

    /// The natural logarithm.
    #[inline]
    pub fn ln(self) -> f64 {
        self.0
    }

    /// The number itself, which may overflow or underflow.
    #[inline]
    pub fn value(self) -> f64 {
        self.0.exp()
    }

    /// A whole power.
    #[inline]
    #[must_use]
    pub fn powi(self, power: i32) -> Self {
        Self(self.0 * f64::from(power))
    }

    /// The square.
    #[inline]
    #[must_use]
    pub fn squared(self) -> Self {
        self.powi(2)
    }

    /// The square root.
    #[inline]
    #[must_use]
    pub fn sqrt(self) -> Self {
        Self(0.5 * self.0)
    }

    /// The larger of two. A quotient of two zeros counts as absent.
    #[inline]
    #[must_use]
    pub fn max(self, other: Self) -> Self {
        Self(self.0.max(other.0))
    }

    /// The smaller of two. A quotient of two zeros counts as absent.
    #[inline]
    #[must_use]
    pub fn min(self, other: Self) -> Self {
        Self(self.0.min(other.0))
    }

    /// n!
    ///
    /// # Panics
    /// If n is above 511.
    pub fn factorial(n: usize) -> Self {
        static TABLE: std::sync::LazyLock<Vec<Magnitude>> = std::sync::LazyLock::new(|| {
            let mut table = vec![Magnitude::ONE];
            for n in 1..512 {
                table.push(table[n - 1] * n as f64);
            }
            table
        });
        TABLE[n]
    }
}

impl Add for Magnitude {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        let high = self.0.max(other.0);
        let low = self.0.min(other.0);
        // Beyond this the smaller is lost in the rounding of the larger.
        Self(if high - low < 37.0 { high + (low - high).exp().ln_1p() } else { high })
    }
}

impl Mul for Magnitude {
    type Output = Self;

    #[inline]
    #[expect(clippy::suspicious_arithmetic_impl, reason = "these are logarithms")]
    fn mul(self, other: Self) -> Self {
        Self(self.0 + other.0)
    }
}

impl Mul<f64> for Magnitude {
    type Output = Self;

    #[inline]
    fn mul(self, factor: f64) -> Self {
        self * Self::new(factor)
    }
}

impl Div for Magnitude {
    type Output = Self;

    #[inline]
    #[expect(clippy::suspicious_arithmetic_impl, reason = "these are logarithms")]
    fn div(self, other: Self) -> Self {
        Self(self.0 - other.0)
    }
}

impl Sum for Magnitude {
    /// It takes one exponential for each term, and one logarithm in all.
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        let mut largest = f64::NEG_INFINITY;
        let mut over_largest = 0.0;
        for Self(term) in terms {
            if term > largest {
                over_largest = over_largest * (largest - term).exp() + 1.0;
                largest = term;
            } else if term > largest - 37.0 {
                over_largest += (term - largest).exp();
            }
        }
        Self(largest + over_largest.ln())
    }
}
