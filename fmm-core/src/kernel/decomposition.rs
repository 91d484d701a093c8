//! Matrix kernels that are a few scalar sums, such as a Stokeslet's four Laplace sums.

use crate::{Complex64, Kernel, MultiIndex};
use std::sync::Arc;

/// One term on either side of a [`Decomposition`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Factor {
    /// The component of the strength, or of the field.
    pub component: usize,
    /// Which of the scalar sums.
    pub sum: usize,
    /// The derivative of the scalar kernel, with respect to the point on this side.
    pub derivative: MultiIndex,
    /// The axis of a coordinate of that point, which multiplies the derivative.
    pub coordinate: Option<usize>,
    /// A constant that does so too.
    pub weight: f64,
    /// Another, which is 1 unless the kernel is complex.
    pub complex_weight: Complex64,
}

impl Factor {
    /// A term with no derivative and no coordinate.
    pub fn new(component: usize, sum: usize, weight: f64) -> Self {
        Self {
            component,
            sum,
            derivative: MultiIndex::ZERO,
            coordinate: None,
            weight,
            complex_weight: Complex64::ONE,
        }
    }

    /// The same term times a complex constant.
    #[must_use]
    pub fn scaled(self, by: Complex64) -> Self {
        Self { complex_weight: self.complex_weight * by, ..self }
    }

    /// The product of its two weights.
    #[inline]
    pub fn constant(self) -> Complex64 {
        self.complex_weight * self.weight
    }

    /// The same term with one more derivative.
    #[must_use]
    pub fn differentiated(self, axis: usize) -> Self {
        Self { derivative: self.derivative + MultiIndex::unit(axis), ..self }
    }

    /// The same term times a coordinate.
    #[must_use]
    pub fn times(self, axis: usize) -> Self {
        Self { coordinate: Some(axis), ..self }
    }

    /// The one or two terms of a derivative of this one, by Leibniz's rule.
    pub fn leibniz(self, index: MultiIndex) -> impl Iterator<Item = Self> {
        let lower = self.coordinate.and_then(|axis| {
            let derivative = self.derivative + index.checked_sub(MultiIndex::unit(axis))?;
            let weight = self.weight * index.get(axis) as f64;
            Some(Self { derivative, coordinate: None, weight, ..self })
        });
        std::iter::once(Self { derivative: self.derivative + index, ..self }).chain(lower)
    }
}

/// A matrix kernel as G_oi(x − y) = Σ T(x, ∂_x) S(y, ∂_y) g(x − y), for a scalar kernel g. Both are real, or both complex.
///
/// The sum runs over the target factors T of output o and the source factors S of input i that name
/// the same scalar sum. It must not depend on where the origin is.
#[derive(Clone)]
#[non_exhaustive]
pub struct Decomposition {
    /// g
    pub scalar: Arc<dyn Kernel>,
    /// The S.
    pub sources: Vec<Factor>,
    /// The T.
    pub targets: Vec<Factor>,
}

impl Decomposition {
    /// The decomposition with these factors.
    pub fn new(scalar: Arc<dyn Kernel>, sources: Vec<Factor>, targets: Vec<Factor>) -> Self {
        Self { scalar, sources, targets }
    }

    /// How many scalar sums there are.
    pub fn sums(&self) -> usize {
        self.sources.iter().chain(&self.targets).map(|factor| factor.sum + 1).max().unwrap_or(1)
    }

    /// The highest order of a derivative among the source factors, and among the target factors.
    pub fn orders(&self) -> [usize; 2] {
        [&self.sources, &self.targets].map(|factors| {
            factors.iter().map(|factor| factor.derivative.degree()).max().unwrap_or(0)
        })
    }
}
