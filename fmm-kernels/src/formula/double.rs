//! Rows of numbers in single `f64`, or in pairs of them with twice the digits.

use fmm_core::Row;
use fmm_simd::{Isa, Wide};

/// The arithmetic of Taylor coefficients.
pub(super) trait Number<S: Isa>: Copy {
    fn from(value: Wide<S>) -> Self;
    fn rounded(self) -> Wide<S>;
    /// `self` × `factor` + `term`.
    fn mul_add(self, factor: Self, term: Self) -> Self;
    fn div(self, divisor: Self) -> Self;
    /// As [`Wide::if_less`].
    fn if_less(x: Wide<S>, bound: f64, then: Self, otherwise: Self) -> Self;

    #[inline(always)]
    fn constant(self, value: f64) -> Self {
        Self::from(self.rounded().constant(value))
    }

    #[inline(always)]
    fn mul(self, factor: Self) -> Self {
        self.mul_add(factor, self.constant(0.0))
    }

    #[inline(always)]
    fn scale(self, factor: f64) -> Self {
        self.mul(self.constant(factor))
    }
}

impl<S: Isa> Number<S> for Wide<S> {
    #[inline(always)]
    fn from(value: Self) -> Self {
        value
    }

    #[inline(always)]
    fn rounded(self) -> Self {
        self
    }

    #[inline(always)]
    fn mul_add(self, factor: Self, term: Self) -> Self {
        Wide::mul_add(self, factor, term)
    }

    #[inline(always)]
    fn div(self, divisor: Self) -> Self {
        self / divisor
    }

    #[inline(always)]
    fn if_less(x: Self, bound: f64, then: Self, otherwise: Self) -> Self {
        x.if_less(bound, then, otherwise)
    }
}

/// The unevaluated sum of a number and its rounding error, after Dekker and Knuth.
#[derive(Clone, Copy)]
pub(super) struct Double<S: Isa>(Wide<S>, Wide<S>);

impl<S: Isa> Number<S> for Double<S> {
    #[inline(always)]
    fn from(value: Wide<S>) -> Self {
        Self(value, value.constant(0.0))
    }

    #[inline(always)]
    fn rounded(self) -> Wide<S> {
        self.0
    }

    #[inline(always)]
    fn mul_add(self, factor: Self, term: Self) -> Self {
        self.0.outlined(
            #[inline(always)]
            || {
                let product = self.0 * factor.0;
                let lost = if S::LANES > 1 {
                    -self.0.neg_mul_add(factor.0, product)
                } else {
                    product.with_row(product_error(self.0.row(), factor.0.row()))
                };
                let sum = product + term.0;
                let taken = sum - product;
                let rest = (product - (sum - taken))
                    + (term.0 - taken)
                    + self.0.mul_add(factor.1, self.1.mul_add(factor.0, lost + term.1));
                let high = sum + rest;
                Self(high, rest - (high - sum))
            },
        )
    }

    #[inline(always)]
    fn div(self, divisor: Self) -> Self {
        let first = self.0 / divisor.0;
        let second = divisor.mul_add(<Self as Number<S>>::from(-first), self).0 / divisor.0;
        let high = first + second;
        Self(high, second - (high - first))
    }

    #[inline(always)]
    fn if_less(x: Wide<S>, bound: f64, then: Self, otherwise: Self) -> Self {
        Self(x.if_less(bound, then.0, otherwise.0), x.if_less(bound, then.1, otherwise.1))
    }
}

/// The scalar path does not fuse its multiply-adds, so it asks for that here.
fn product_error(a: Row, b: Row) -> Row {
    Row(std::array::from_fn(|lane| a.0[lane].mul_add(b.0[lane], -a.0[lane] * b.0[lane])))
}
