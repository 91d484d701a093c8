//! A native vector of `f64` with the usual operators.

use crate::Isa;
use std::ops::{Add, AddAssign, Div, Mul, MulAssign, Neg, Sub, SubAssign};

/// As many `f64` as fit in one register of the instruction set `S`.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct Lanes<S: Isa> {
    pub(crate) raw: S::f64s,
    pub(crate) isa: S,
}

impl<S: Isa> Lanes<S> {
    #[inline(always)]
    pub(crate) fn new(isa: S, raw: S::f64s) -> Self {
        Self { raw, isa }
    }

    pub(crate) const fn assert_layout() {
        assert!(size_of::<Self>() == S::LANES * size_of::<f64>());
        assert!(align_of::<Self>() <= align_of::<f64>());
    }

    #[inline(always)]
    pub(crate) fn with(self, raw: S::f64s) -> Self {
        Self::new(self.isa, raw)
    }

    #[inline(always)]
    pub(crate) fn bits(self) -> S::u64s {
        self.isa.transmute_u64s_f64s(self.raw)
    }

    #[inline(always)]
    pub(crate) fn with_bits(self, bits: S::u64s) -> Self {
        self.with(self.isa.transmute_f64s_u64s(bits))
    }

    /// Writes the lanes to the start of a slice.
    #[inline(always)]
    pub fn store(self, to: &mut [f64]) {
        self.isa.vectors_mut(&mut to[..S::LANES])[0] = self;
    }

    /// `self * factor + term`, fused where the CPU can.
    #[inline(always)]
    pub fn mul_add(self, factor: Self, term: Self) -> Self {
        self.with(self.isa.mul_add_e_f64s(self.raw, factor.raw, term.raw))
    }

    /// `term - self * factor`, fused where the CPU can.
    #[inline(always)]
    pub fn neg_mul_add(self, factor: Self, term: Self) -> Self {
        self.with(self.isa.negate_mul_add_e_f64s(self.raw, factor.raw, term.raw))
    }

    /// The correctly rounded square root.
    #[inline(always)]
    pub(crate) fn sqrt(self) -> Self {
        self.with(self.isa.sqrt_f64s(self.raw))
    }

    /// The sum of the lanes.
    #[inline(always)]
    pub fn sum(self) -> f64 {
        self.isa.reduce_sum_f64s(self.raw)
    }
}

macro_rules! operator {
    ($Trait:ident $method:ident $pulp:ident $(, $Assign:ident $assign:ident)?) => {
        impl<S: Isa> $Trait for Lanes<S> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                self.with(self.isa.$pulp(self.raw, other.raw))
            }
        }

        impl<S: Isa> $Trait<f64> for Lanes<S> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: f64) -> Self {
                self.$method(self.isa.splat(other))
            }
        }

        $(impl<S: Isa> $Assign for Lanes<S> {
            #[inline(always)]
            fn $assign(&mut self, other: Self) {
                *self = self.$method(other);
            }
        })?
    };
}

operator!(Add add add_f64s, AddAssign add_assign);
operator!(Sub sub sub_f64s, SubAssign sub_assign);
operator!(Mul mul mul_f64s, MulAssign mul_assign);
operator!(Div div div_f64s);

impl<S: Isa> Neg for Lanes<S> {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        self.with(self.isa.neg_f64s(self.raw))
    }
}
