//! A native vector with the usual operators. Constants are given as `f64` in either precision.

use crate::{Isa, Real};
use std::ops::{Add, AddAssign, Div, Mul, MulAssign, Neg, Sub, SubAssign};

/// As many numbers as fit in one register of the instruction set `S`.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct Lanes<S: Isa, T: Real = f64> {
    pub(crate) raw: T::Vector<S>,
    pub(crate) isa: S,
}

impl<S: Isa, T: Real> Lanes<S, T> {
    /// How many there are.
    pub const LEN: usize = size_of::<T::Vector<S>>() / size_of::<T>();

    #[inline(always)]
    pub(crate) fn new(isa: S, raw: T::Vector<S>) -> Self {
        Self { raw, isa }
    }

    pub(crate) const fn assert_layout() {
        assert!(size_of::<Self>() == Self::LEN * size_of::<T>());
        assert!(align_of::<Self>() <= align_of::<T>());
    }

    #[inline(always)]
    pub(crate) fn with(self, raw: T::Vector<S>) -> Self {
        Self::new(self.isa, raw)
    }

    /// Writes the lanes to the start of a slice.
    #[inline(always)]
    pub fn store(self, to: &mut [T]) {
        self.isa.vectors_mut(&mut to[..Self::LEN])[0] = self;
    }

    /// `self * factor + term`, fused where the CPU can.
    #[inline(always)]
    pub fn mul_add(self, factor: Self, term: Self) -> Self {
        self.with(T::fused(self.isa, [self.raw, factor.raw, term.raw]))
    }

    /// `term - self * factor`, fused where the CPU can.
    #[inline(always)]
    pub fn neg_mul_add(self, factor: Self, term: Self) -> Self {
        self.with(T::fused_negated(self.isa, [self.raw, factor.raw, term.raw]))
    }

    /// The sum of the lanes.
    #[inline(always)]
    pub fn sum(self) -> T {
        T::total(self.isa, self.raw)
    }
}

impl<S: Isa> Lanes<S> {
    /// Writes the lanes to the start of a slice of either precision.
    #[inline(always)]
    pub fn store_narrowed<T: Real>(self, to: &mut [T]) {
        let to = &mut to[..S::LANES];
        match T::IS_SINGLE {
            true => self.isa.store_as_single(self.raw, bytemuck::cast_slice_mut(to)),
            false => self.store(bytemuck::cast_slice_mut(to)),
        }
    }
}

macro_rules! operator {
    ($Trait:ident $method:ident $native:ident $(, $Assign:ident $assign:ident)?) => {
        impl<S: Isa, T: Real> $Trait for Lanes<S, T> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                self.with(T::$native(self.isa, self.raw, other.raw))
            }
        }

        impl<S: Isa, T: Real> $Trait<f64> for Lanes<S, T> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: f64) -> Self {
                self.$method(self.isa.splat(T::narrow(other)))
            }
        }

        $(impl<S: Isa, T: Real> $Assign for Lanes<S, T> {
            #[inline(always)]
            fn $assign(&mut self, other: Self) {
                *self = self.$method(other);
            }
        })?
    };
}

operator!(Add add plus, AddAssign add_assign);
operator!(Sub sub minus, SubAssign sub_assign);
operator!(Mul mul times, MulAssign mul_assign);
operator!(Div div over);

impl<S: Isa, T: Real> Neg for Lanes<S, T> {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        self.with(T::negated(self.isa, self.raw))
    }
}
