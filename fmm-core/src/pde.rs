//! Linear partial differential operators with constant coefficients.

use crate::{Complex64, MAX_DIMENSION, MultiIndex};
use std::collections::BTreeMap;
use std::fmt;
use std::ops::{Add, Mul, Neg, Sub};

/// An operator L = Σ a_m ∂^m, standing for the equation L G = 0 away from the origin.
///
/// Operators form a ring with numbers, real or complex:
///
/// ```
/// use fmm_core::Pde;
///
/// let yukawa = Pde::laplacian(2) - 4.0;
/// assert_eq!(yukawa.to_string(), "dx^2 + dy^2 - 4");
/// assert_eq!((Pde::laplacian(3) * Pde::laplacian(3)).order(), 4);
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Pde {
    /// The coefficients that are not zero.
    terms: BTreeMap<MultiIndex, Complex64>,
}

impl Pde {
    /// The names of the axes, as formulas and messages write them.
    pub const AXES: [&str; MAX_DIMENSION] = ["x", "y", "z", "w", "v"];

    /// The highest order of an equation that a plan accepts.
    pub const MAX_ORDER: usize = 12;

    /// The first derivative along an axis.
    ///
    /// # Panics
    /// If the axis is not below [`MAX_DIMENSION`].
    pub fn derivative(axis: usize) -> Self {
        Self::from_terms([(MultiIndex::unit(axis), Complex64::ONE)])
    }

    /// The sum of the second derivatives along the first `dimension` axes.
    ///
    /// # Panics
    /// If the dimension is above [`MAX_DIMENSION`].
    pub fn laplacian(dimension: usize) -> Self {
        Self::from_terms(
            (0..dimension).map(|axis| (MultiIndex::ZERO.with(axis, 2), Complex64::ONE)),
        )
    }

    /// The derivatives that occur, each with its coefficient.
    pub fn terms(&self) -> impl DoubleEndedIterator<Item = (MultiIndex, Complex64)> {
        self.terms.iter().map(|(&index, &coefficient)| (index, coefficient))
    }

    /// The highest order of a derivative.
    pub fn order(&self) -> usize {
        self.terms.keys().map(|index| index.degree()).max().unwrap_or(0)
    }

    /// Whether all terms are of one order, so that the equation has no length scale.
    pub fn is_homogeneous(&self) -> bool {
        self.terms.keys().all(|index| index.degree() == self.order())
    }

    pub(crate) fn from_terms(terms: impl IntoIterator<Item = (MultiIndex, Complex64)>) -> Self {
        let mut sum = BTreeMap::<_, Complex64>::new();
        for (index, coefficient) in terms {
            *sum.entry(index).or_default() += coefficient;
        }
        sum.retain(|_, coefficient| *coefficient != Complex64::ZERO);
        Self { terms: sum }
    }
}

impl From<Complex64> for Pde {
    fn from(constant: Complex64) -> Self {
        Self::from_terms([(MultiIndex::ZERO, constant)])
    }
}

impl From<f64> for Pde {
    fn from(constant: f64) -> Self {
        Complex64::from(constant).into()
    }
}

impl<T: Into<Self>> Add<T> for Pde {
    type Output = Self;

    fn add(self, other: T) -> Self {
        Self::from_terms(self.terms().chain(other.into().terms()))
    }
}

impl<T: Into<Self>> Sub<T> for Pde {
    type Output = Self;

    fn sub(self, other: T) -> Self {
        self.add(other.into().neg())
    }
}

impl<T: Into<Self>> Mul<T> for Pde {
    type Output = Self;

    fn mul(self, other: T) -> Self {
        let other = other.into();
        let products = |(m, a)| other.terms().map(move |(n, b): (_, Complex64)| (m + n, a * b));
        Self::from_terms(self.terms().flat_map(products))
    }
}

impl Neg for Pde {
    type Output = Self;

    fn neg(self) -> Self {
        self * -1.0
    }
}

impl fmt::Display for Pde {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.terms.is_empty() {
            return f.write_str("0");
        }
        for (place, (index, coefficient)) in self.terms().rev().enumerate() {
            let negative = coefficient.im == 0.0 && coefficient.re < 0.0;
            let mut factors = Vec::new();
            if coefficient.im != 0.0 {
                factors.push(format!("({coefficient})"));
            } else if coefficient.re.abs() != 1.0 || index == MultiIndex::ZERO {
                factors.push(coefficient.re.abs().to_string());
            }
            for (axis, name) in Self::AXES.iter().enumerate() {
                match index.get(axis) {
                    0 => {}
                    1 => factors.push(format!("d{name}")),
                    order => factors.push(format!("d{name}^{order}")),
                }
            }
            let sign = [["", "-"], [" + ", " - "]][usize::from(place > 0)][usize::from(negative)];
            write!(f, "{sign}{}", factors.join("*"))?;
        }
        Ok(())
    }
}
