//! The number types of strengths and fields.

use fmm_core::Complex64;

/// `f64` or [`Complex64`]. A real kernel takes either, and a complex kernel takes complex numbers.
pub trait Scalar: Parts + Copy + Default + Send + Sync + std::fmt::Debug + 'static {}

impl Scalar for f64 {}
impl Scalar for Complex64 {}

/// A number as real parts. No other crate can name this trait, so none can add a [`Scalar`].
pub trait Parts: bytemuck::Pod {
    const PARTS: usize;

    /// The real part for 0, and the imaginary one for 1.
    fn part(&self, part: usize) -> f64;

    fn from_parts(part: impl Fn(usize) -> f64) -> Self;

    #[inline]
    fn complex(&self) -> Complex64 {
        Complex64::new(self.part(0), if Self::PARTS == 2 { self.part(1) } else { 0.0 })
    }

    #[inline]
    fn is_finite(&self) -> bool {
        (0..Self::PARTS).all(|part| self.part(part).is_finite())
    }
}

impl Parts for f64 {
    const PARTS: usize = 1;

    #[inline]
    fn part(&self, _: usize) -> f64 {
        *self
    }

    #[inline]
    fn from_parts(part: impl Fn(usize) -> f64) -> Self {
        part(0)
    }
}

impl Parts for Complex64 {
    const PARTS: usize = 2;

    #[inline]
    fn part(&self, part: usize) -> f64 {
        [self.re, self.im][part]
    }

    #[inline]
    fn from_parts(part: impl Fn(usize) -> f64) -> Self {
        Self::new(part(0), part(1))
    }
}
