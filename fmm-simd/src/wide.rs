//! A whole row of a tile as one value.
//!
//! Each operation is done for all its vectors before the next begins. A long chain of dependent
//! operations then runs at the processor's throughput instead of its latency.

use crate::{Isa, Lanes, Real, flat, flat_mut};
use std::ops::{Add, Div, Mul, Neg, Sub};
use std::slice::{from_mut, from_ref};

/// The lanes of a row, in as many registers as that takes. Constants are given as `f64` in either precision.
#[derive(Clone, Copy, Debug)]
pub struct Wide<S: Isa, T: Real = f64> {
    pub(crate) isa: S,
    row: T::Row,
}

/// A [`Wide`] from an expression in the native vectors of some others, each under its own name.
macro_rules! each {
    ($($name:ident = $wide:expr),+ => $body:expr) => {{
        $(let $name = $wide;)+
        let mut result = [$($name),+][0];
        for v in 0..result.vectors().len() {
            $(let $name = $name.vectors()[v];)+
            result.vectors_mut()[v] = $body;
        }
        result
    }};
}
pub(crate) use each;

impl<S: Isa, T: Real> Wide<S, T> {
    #[inline(always)]
    pub(crate) fn new(isa: S, row: T::Row) -> Self {
        Self { isa, row }
    }

    /// The native vectors that it consists of.
    #[inline(always)]
    pub fn vectors(&self) -> &[Lanes<S, T>] {
        self.isa.vectors(flat(from_ref(&self.row)))
    }

    /// The same, for writing.
    #[inline(always)]
    pub fn vectors_mut(&mut self) -> &mut [Lanes<S, T>] {
        self.isa.vectors_mut(flat_mut(from_mut(&mut self.row)))
    }

    /// The numbers.
    #[inline(always)]
    pub fn row(self) -> T::Row {
        self.row
    }

    /// Calls `work`, a closure marked `#[inline(always)]`, as a function of its own with the same
    /// instruction set. Long bodies that are used in many places then compile once.
    #[inline(never)]
    pub fn outlined<R>(&self, work: impl FnOnce() -> R) -> R {
        self.isa.enter(work)
    }

    /// Other numbers, for the same instruction set.
    #[inline(always)]
    pub fn with_row(self, row: T::Row) -> Self {
        Self::new(self.isa, row)
    }

    /// A row of the same instruction set with `value` in every lane.
    #[inline(always)]
    pub fn constant(self, value: f64) -> Self {
        self.isa.wide_splat(T::narrow(value))
    }

    /// [`constant`](Self::constant), for a number that has this precision already.
    #[inline(always)]
    pub fn filled(self, value: T) -> Self {
        self.isa.wide_splat(value)
    }

    /// `self * factor + term`, fused where the CPU can.
    #[inline(always)]
    pub fn mul_add(self, factor: Self, term: Self) -> Self {
        each!(a = self, b = factor, c = term => a.mul_add(b, c))
    }

    /// `term - self * factor`, fused where the CPU can.
    #[inline(always)]
    pub fn neg_mul_add(self, factor: Self, term: Self) -> Self {
        each!(a = self, b = factor, c = term => a.neg_mul_add(b, c))
    }

    /// `self * factor + term` for one factor in all lanes, fused where the CPU can.
    #[inline(always)]
    pub fn scale_add(self, factor: f64, term: Self) -> Self {
        each!(a = self, c = term => a.mul_add(self.isa.splat(T::narrow(factor)), c))
    }

    /// The correctly rounded square root.
    #[inline(always)]
    pub fn sqrt(self) -> Self {
        each!(x = self => x.with(T::root(x.isa, x.raw)))
    }

    /// The correctly rounded reciprocal.
    #[inline(always)]
    pub fn recip(self) -> Self {
        self.constant(1.0) / self
    }

    /// The absolute value.
    #[inline(always)]
    pub fn abs(self) -> Self {
        each!(x = self => x.with(T::size(x.isa, x.raw)))
    }

    /// `then` in the lanes where `self < bound`, and `otherwise` in the rest, NaN included.
    #[inline(always)]
    pub fn if_less(self, bound: f64, then: Self, otherwise: Self) -> Self {
        let bound = T::splat(self.isa, T::narrow(bound));
        each!(x = self, a = then, b = otherwise => x.with(T::if_less(x.isa, [x.raw, bound, a.raw, b.raw])))
    }

    /// The larger of each lane and a bound.
    #[inline(always)]
    pub fn at_least(self, bound: f64) -> Self {
        self.if_less(bound, self.constant(bound), self)
    }

    /// `then` in the lanes where `self` is zero, and `otherwise` in the rest.
    #[inline(always)]
    pub fn if_zero(self, then: Self, otherwise: Self) -> Self {
        let zero = T::splat(self.isa, T::zero());
        each!(x = self, a = then, b = otherwise => x.with(T::if_equal(x.isa, [x.raw, zero, a.raw, b.raw])))
    }

    /// Zero in the lanes where `self` is zero, and `value` in the rest.
    #[inline(always)]
    pub fn mask(self, value: Self) -> Self {
        each!(x = self, y = value => x.with(T::zero_where_zero(x.isa, x.raw, y.raw)))
    }

    /// `value` in the lanes where `self >= bound`, and zero in the rest.
    #[inline(always)]
    pub fn zero_below(self, bound: f64, value: Self) -> Self {
        let bound = T::splat(self.isa, T::narrow(bound));
        each!(x = self, y = value => x.with(T::zero_below(x.isa, x.raw, bound, y.raw)))
    }

    /// For each half of a row of `f32`: a bit for each lane where `self >= bound`.
    #[inline(always)]
    pub fn bits_from(self, bound: f64) -> [u16; 2] {
        assert!(T::IS_SINGLE);
        let bound = self.isa.splat_f32s(bound as f32);
        self.isa.single_row_at_least_bits(bytemuck::cast_slice(from_ref(&self.row)), bound)
    }

    /// Zero in the lanes that are infinite or NaN, and `self` in the rest.
    #[inline(always)]
    pub fn finite_or_zero(self) -> Self {
        self.abs().if_less(f64::INFINITY, self, self.constant(0.0))
    }

    /// Σ `coefficients[k]` · `self`^k, by Horner's rule.
    #[inline(always)]
    pub fn polynomial(self, coefficients: &[f64]) -> Self {
        let Some((&last, rest)) = coefficients.split_last() else { return self.constant(0.0) };
        let mut sum = self.constant(last);
        for k in (0..rest.len()).rev() {
            sum = sum.mul_add(self, self.constant(rest[k]));
        }
        sum
    }

    /// [`polynomial`](Self::polynomial) with the even and the odd terms apart, which halves the chain
    /// of dependent steps of a long one.
    #[inline(always)]
    pub(crate) fn short_polynomial(self, coefficients: &[f64]) -> Self {
        let n = coefficients.len();
        if n <= 5 {
            return self.polynomial(coefficients);
        }
        let square = self * self;
        let mut sums = [self; 2];
        for k in (0..n).rev() {
            let term = self.constant(coefficients[k]);
            sums[k % 2] = if k + 2 >= n { term } else { sums[k % 2].mul_add(square, term) };
        }
        sums[1].mul_add(self, sums[0])
    }

    /// The sum of the lanes.
    #[inline(always)]
    pub fn sum(self) -> T {
        self.fold().sum()
    }

    /// The sum of its native vectors.
    #[inline(always)]
    pub fn fold(self) -> Lanes<S, T> {
        let mut sum = self.vectors()[0];
        for &vector in &self.vectors()[1..] {
            sum += vector;
        }
        sum
    }

    /// Whether every lane is above `low` and below `high`, and so none is NaN.
    #[inline(always)]
    pub fn is_within(self, low: f64, high: f64) -> bool {
        if T::IS_SINGLE {
            let above = (low as f32).next_up().into();
            return self.bits_from(above) == [u16::MAX; 2] && self.bits_from(high) == [0; 2];
        }
        let isa = self.isa;
        let low = isa.splat_f64s(low);
        let high = isa.splat_f64s(high);
        let mut inside = isa.equal_f64s(low, low);
        for x in isa.vectors::<f64>(bytemuck::cast_slice(from_ref(&self.row))) {
            inside = isa.and_m64s(
                inside,
                isa.and_m64s(isa.less_than_f64s(low, x.raw), isa.less_than_f64s(x.raw, high)),
            );
        }
        isa.first_true_m64s(isa.not_m64s(inside)) >= S::LANES
    }
}

macro_rules! operator {
    ($($Trait:ident $method:ident),*) => {$(
        impl<S: Isa, T: Real> $Trait for Wide<S, T> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                each!(a = self, b = other => a.$method(b))
            }
        }

        impl<S: Isa, T: Real> $Trait<f64> for Wide<S, T> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: f64) -> Self {
                each!(a = self => a.$method(other))
            }
        }
    )*};
}

operator!(Add add, Sub sub, Mul mul, Div div);

impl<S: Isa, T: Real> Neg for Wide<S, T> {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        each!(x = self => -x)
    }
}
