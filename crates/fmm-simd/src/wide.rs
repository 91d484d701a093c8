//! A whole row of a tile as one value.

use crate::{Isa, Lanes, Row};
use std::ops::{Add, Div, Mul, Sub};

/// The sixteen lanes of a [`Row`], in as many registers as that takes.
#[derive(Clone, Copy, Debug)]
pub struct Wide<S: Isa> {
    isa: S,
    row: Row,
}

impl<S: Isa> Wide<S> {
    #[inline(always)]
    pub(crate) fn new(isa: S, row: Row) -> Self {
        Self { isa, row }
    }

    /// The numbers.
    #[inline(always)]
    pub fn row(self) -> Row {
        self.row
    }

    /// The native vectors that it consists of.
    #[inline(always)]
    pub fn vectors(&self) -> &[Lanes<S>] {
        self.isa.vectors(&self.row.0)
    }

    /// The native vectors that it consists of, for writing.
    #[inline(always)]
    pub fn vectors_mut(&mut self) -> &mut [Lanes<S>] {
        self.isa.vectors_mut(&mut self.row.0)
    }

    /// `self * factor + term`, fused where the CPU can.
    #[inline(always)]
    pub fn mul_add(self, factor: Self, mut term: Self) -> Self {
        for (v, sum) in term.vectors_mut().iter_mut().enumerate() {
            *sum = self.vectors()[v].mul_add(factor.vectors()[v], *sum);
        }
        term
    }

    /// `term - self * factor`, fused where the CPU can.
    #[inline(always)]
    pub fn neg_mul_add(self, factor: Self, mut term: Self) -> Self {
        for (v, sum) in term.vectors_mut().iter_mut().enumerate() {
            *sum = self.vectors()[v].neg_mul_add(factor.vectors()[v], *sum);
        }
        term
    }

    /// `self * factor + term` for one factor in all lanes, fused where the CPU can.
    #[inline(always)]
    pub fn scale_add(self, factor: f64, mut term: Self) -> Self {
        for (v, sum) in term.vectors_mut().iter_mut().enumerate() {
            *sum = self.vectors()[v].mul_add(self.isa.splat(factor), *sum);
        }
        term
    }

    /// The sum of the lanes.
    #[inline(always)]
    pub fn sum(self) -> f64 {
        let mut sum = self.vectors()[0];
        for &vector in &self.vectors()[1..] {
            sum += vector;
        }
        sum.sum()
    }
}

macro_rules! operator {
    ($($Trait:ident $method:ident),*) => {$(
        impl<S: Isa> $Trait for Wide<S> {
            type Output = Self;
            #[inline(always)]
            fn $method(mut self, other: Self) -> Self {
                for (v, x) in self.vectors_mut().iter_mut().enumerate() {
                    *x = x.$method(other.vectors()[v]);
                }
                self
            }
        }

        impl<S: Isa> $Trait<f64> for Wide<S> {
            type Output = Self;
            #[inline(always)]
            fn $method(mut self, other: f64) -> Self {
                for x in self.vectors_mut() {
                    *x = x.$method(other);
                }
                self
            }
        }
    )*};
}

operator!(Add add, Sub sub, Mul mul, Div div);
