//! Solving a system of linear PDEs for its leading derivatives, by Buchberger's algorithm.
//!
//! Rank the partial derivatives of all components by degree, then by their orders along the axes
//! in a fixed sequence, then by component. Each equation gives its greatest derivative from lesser
//! ones, and so does every derivative of it. Where two equations reach the same derivative, their
//! difference is a new equation. Once there are no more, the derivatives that no equation reaches
//! are independent. For one equation this is section 3.1 of Fernando and Klöckner, "Automatic
//! Synthesis of Low-Complexity Translation Operators for the Fast Multipole Method" (2023).
//!
//! Components to be eliminated count as greater than all others, so the equations that end up
//! without them are all that the rest obey.
//!
//! ```
//! use fmm_elimination::{Partial, Ranking, Term};
//!
//! // The Cauchy-Riemann equations: u_x = v_y and u_y = -v_x.
//! let term = |weight: f64, component, orders| Term::new(weight.into(), Partial { component, orders });
//! let equations = [
//!     vec![term(1.0, 0, [1, 0]), term(-1.0, 1, [0, 1])],
//!     vec![term(1.0, 0, [0, 1]), term(1.0, 1, [1, 0])],
//! ];
//! let alone = Ranking::for_system(&equations).eliminate(&equations, &|component| component == 0)?;
//!
//! // u is harmonic.
//! let orders: Vec<_> = alone[0].iter().map(|term| term.partial.orders).collect();
//! assert_eq!(orders, [[0, 2], [2, 0]]);
//! assert_eq!(alone[0][0].weight, alone[0][1].weight);
//! # Ok::<(), fmm_elimination::TooLarge>(())
//! ```

mod buchberger;

use num_complex::Complex64;

/// One partial derivative of one component of a field, in a space of `D` axes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Partial<const D: usize> {
    /// The component.
    pub component: usize,
    /// How often it is differentiated along each axis.
    pub orders: [usize; D],
}

impl<const D: usize> Partial<D> {
    fn degree(self) -> usize {
        self.orders.iter().sum()
    }

    /// How often `lower` must be differentiated along each axis to give this one, if it can be.
    fn steps_from(self, lower: Self) -> Option<[usize; D]> {
        let reachable = self.component == lower.component
            && (0..D).all(|axis| self.orders[axis] >= lower.orders[axis]);
        reachable.then(|| std::array::from_fn(|axis| self.orders[axis] - lower.orders[axis]))
    }

    fn differentiated(self, steps: [usize; D]) -> Self {
        Self { orders: std::array::from_fn(|axis| self.orders[axis] + steps[axis]), ..self }
    }
}

/// A weight times a derivative. An equation is a list of terms whose sum is zero.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Term<const D: usize> {
    /// The constant coefficient.
    pub weight: Complex64,
    /// The derivative.
    pub partial: Partial<D>,
}

impl<const D: usize> Term<D> {
    /// This weight times this derivative.
    pub fn new(weight: Complex64, partial: Partial<D>) -> Self {
        Self { weight, partial }
    }
}

/// The elimination made too many equations, or derivatives of too high a degree.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TooLarge;

/// A derivative's place in a [`Ranking`]. Greater derivatives compare as greater.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Rank<const D: usize> {
    degree: usize,
    /// The orders along the axes, from the axis that counts most.
    orders: [usize; D],
    component: usize,
}

/// An order among all derivatives that differentiation keeps.
#[derive(Clone, Copy, Debug)]
pub struct Ranking<const D: usize> {
    /// The axes, from the one that counts most.
    priority: [usize; D],
}

impl<const D: usize> Ranking<D> {
    /// The ranking that suits some equations.
    ///
    /// A leading derivative along one axis alone leaves a thin slab of independent ones, whose
    /// transform has O(p^(d−1)) points. The axis with the largest such coefficients counts most,
    /// which keeps the weights of the solved equations smallest.
    pub fn for_system(equations: &[Vec<Term<D>>]) -> Self {
        let mut pure_weights = [0.0; D];
        for equation in equations {
            for term in equation {
                let same_component = equation
                    .iter()
                    .filter(|other| other.partial.component == term.partial.component);
                let highest = same_component.map(|other| other.partial.degree()).max();
                for axis in (0..D).filter(|&axis| Some(term.partial.orders[axis]) == highest) {
                    pure_weights[axis] += term.weight.norm();
                }
            }
        }
        // In single precision, so that the order of the sum does not break a tie.
        let pure_weights = pure_weights.map(|weight: f64| weight as f32);
        let mut priority = std::array::from_fn(|place| D - 1 - place);
        priority.sort_by(|&a, &b| pure_weights[b].total_cmp(&pure_weights[a]));
        Self { priority }
    }

    /// The place of a derivative. A solved equation, and each derivative of one, gives its leading
    /// term from terms of lower rank.
    pub fn rank(&self, partial: Partial<D>) -> Rank<D> {
        Rank {
            degree: partial.degree(),
            orders: self.priority.map(|axis| partial.orders[axis]),
            component: partial.component,
        }
    }
}
