//! Solving a system for its leading derivatives, by Buchberger's algorithm.
//!
//! Order the partial derivatives of all components by degree, then by their entries along the axes
//! in a fixed sequence, then by component. Each equation gives its greatest derivative from lesser
//! ones, and so does every derivative of it. Where two equations reach the same derivative, their
//! difference is a new equation. Once there are no more, the derivatives that no equation reaches
//! are independent. For one equation this is section 3.1 of Fernando and Klöckner.
//!
//! Components to be eliminated count as greater than all others, so the equations that end up
//! without them are all that the rest obey.

use super::System;
use crate::{Complex64, MAX_DIMENSION, MultiIndex, Pde};
use std::collections::BTreeMap;

/// A sum that is this much smaller than its terms is taken as zero.
const CANCELLED: f64 = 1e-11;

/// The most equations that elimination may make.
const MAX_EQUATIONS: usize = 400;

/// One partial derivative of one component.
pub type Partial = (usize, MultiIndex);

/// An equation, solved for its greatest derivative.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Relation {
    /// That derivative.
    pub leading: Partial,
    /// It is the sum of these, none of a higher degree, times their weights.
    pub terms: Vec<(Partial, Complex64)>,
}

/// Whether the component is to be eliminated, the degree, the entries by priority, the component.
type Rank = (bool, usize, [usize; MAX_DIMENSION], usize);

/// An equation's terms, from the least derivative to the greatest.
#[derive(Clone, Default)]
struct Equation(BTreeMap<Rank, (MultiIndex, Complex64)>);

struct Ordering<'a> {
    /// The axes, from the one that counts most.
    priority: Vec<usize>,
    kept: &'a dyn Fn(usize) -> bool,
}

impl Equation {
    fn terms(&self) -> impl DoubleEndedIterator<Item = (Partial, Complex64)> {
        self.0.iter().map(|(rank, &(index, weight))| ((rank.3, index), weight))
    }

    fn leading(&self) -> Option<(Partial, Complex64)> {
        self.terms().next_back()
    }
}

impl Ordering<'_> {
    fn rank(&self, (component, index): Partial) -> Rank {
        let entries =
            std::array::from_fn(|k| self.priority.get(k).map_or(0, |&axis| index.get(axis)));
        (!(self.kept)(component), index.degree(), entries, component)
    }

    fn equation(&self, row: &[Pde]) -> Equation {
        let terms = row.iter().enumerate().flat_map(|(component, pde)| {
            pde.terms().map(move |term| (self.rank((component, term.0)), term))
        });
        Equation(terms.collect())
    }

    /// Adds a derivative of `other`, so that its leading term is `weight` times the one at `index`.
    /// Nothing happens, and it says so, if that is no multiple of its own.
    fn add(&self, sum: &mut Equation, other: &Equation, at: Partial, weight: Complex64) -> bool {
        let Some(((component, leading), pivot)) = other.leading() else { return false };
        let Some(shift) = at.1.checked_sub(leading).filter(|_| component == at.0) else {
            return false;
        };
        for ((component, index), own) in other.terms() {
            let (rank, term) = (self.rank((component, index + shift)), own.fdiv(pivot) * weight);
            let total = sum.0.remove(&rank).map_or(term, |(_, before)| before + term);
            if total.norm() > CANCELLED * term.norm() {
                sum.0.insert(rank, (index + shift, total));
            }
        }
        true
    }

    /// What is left of an equation once no term is a multiple of a leading one of the basis.
    fn reduce(&self, mut equation: Equation, basis: &[Equation]) -> Equation {
        let mut rest = Equation::default();
        while let Some((at, weight)) = equation.leading() {
            if !basis.iter().any(|other| self.add(&mut equation, other, at, -weight)) {
                rest.0.extend(equation.0.pop_last());
            }
        }
        rest
    }

    /// The difference of two equations at the least derivative that both reach, if there is one.
    fn difference(&self, a: &Equation, b: &Equation) -> Option<Equation> {
        let (((component, m), _), ((_, n), _)) = (a.leading()?, b.leading()?);
        let least =
            (0..MAX_DIMENSION).fold(m, |m, axis| m.with(axis, m.get(axis).max(n.get(axis))));
        let mut sum = Equation::default();
        let mut add = |other, sign: f64| self.add(&mut sum, other, (component, least), sign.into());
        (add(b, -1.0) && add(a, 1.0)).then_some(sum)
    }
}

impl System {
    /// The equations that the first so many components obey by themselves, solved. No leading
    /// derivative is a multiple of another, and those that are a multiple of none are independent.
    ///
    /// # Errors
    /// What is wrong with the system, as a clause.
    #[doc(hidden)]
    pub fn relations(&self, components: usize) -> Result<Vec<Relation>, String> {
        let relation = |equation: Equation| {
            let (leading, pivot) = equation.leading()?;
            let terms =
                equation.terms().rev().skip(1).map(|(at, weight)| (at, -weight.fdiv(pivot)));
            Some(Relation { leading, terms: terms.collect() })
        };
        let basis = self.eliminate(&|component| component < components)?;
        Ok(basis.into_iter().filter_map(relation).collect())
    }

    /// One equation that each of the first so many components obeys, if there is any.
    pub fn common_pde(&self, components: usize) -> Option<Pde> {
        let own = |component| {
            let least = self.eliminate(&|other| other == component).ok()?.into_iter().next()?;
            Some(Pde::from_terms(least.0.into_values()))
        };
        let mut each: Vec<_> = (0..components).map(own).collect::<Option<_>>()?;
        each.sort_by_key(|pde| std::cmp::Reverse(pde.order()));
        let ordering = self.ordering(&|_| true);
        each.into_iter().reduce(|product, pde| {
            let [whole, part] =
                [&product, &pde].map(|pde| ordering.equation(std::slice::from_ref(pde)));
            if ordering.reduce(whole, &[part]).0.is_empty() { product } else { product * pde }
        })
    }

    /// A key that sorts derivatives so that each [`Relation`], and each derivative of one, refers
    /// only to earlier ones.
    #[doc(hidden)]
    pub fn rank(&self) -> impl Fn(Partial) -> (usize, [usize; MAX_DIMENSION], usize) + use<> {
        let ordering = self.ordering(&|_| true);
        move |partial| {
            let (_, degree, entries, component) = ordering.rank(partial);
            (degree, entries, component)
        }
    }

    /// A pure leading derivative leaves a thin slab, whose transform has O(p^(d−1)) points. The one
    /// with the largest coefficients keeps the weights smallest.
    fn ordering<'a>(&self, kept: &'a dyn Fn(usize) -> bool) -> Ordering<'a> {
        let pure = |axis: usize| {
            let terms = self.rows.iter().flatten().flat_map(|pde| {
                pde.terms().filter(move |(index, _)| index.get(axis) == pde.order())
            });
            // In single precision, so that the order of the sum does not break a tie.
            terms.map(|(_, weight)| weight.norm()).sum::<f64>() as f32
        };
        let mut priority: Vec<_> = (0..self.dimension).rev().collect();
        priority.sort_by(|&a, &b| pure(b).total_cmp(&pure(a)));
        Ordering { priority, kept }
    }

    /// The reduced Gröbner basis of what the kept components obey, from the least equation up.
    fn eliminate(&self, kept: &dyn Fn(usize) -> bool) -> Result<Vec<Equation>, String> {
        self.validate()?;
        let ordering = self.ordering(kept);
        let lowest_last = |equations: &mut Vec<Equation>| {
            equations.sort_by_cached_key(|e| std::cmp::Reverse(e.0.keys().next_back().copied()));
        };
        let mut waiting: Vec<_> = self.rows.iter().map(|row| ordering.equation(row)).collect();
        let mut basis = Vec::new();
        lowest_last(&mut waiting);
        while let Some(next) = waiting.pop() {
            let next = ordering.reduce(next, &basis);
            let Some(((_, index), _)) = next.leading() else { continue };
            if basis.len() >= MAX_EQUATIONS || index.degree() > 2 * Pde::MAX_ORDER {
                return Err("is too large to be solved for its leading derivatives".into());
            }
            waiting.extend(basis.iter().filter_map(|other| ordering.difference(other, &next)));
            lowest_last(&mut waiting);
            basis.push(next);
        }

        // Reduced by the lesser ones, an equation that they imply vanishes.
        basis.retain(|equation| {
            equation.leading().is_some_and(|((component, _), _)| kept(component))
        });
        lowest_last(&mut basis);
        let mut reduced = Vec::new();
        for equation in basis.into_iter().rev() {
            let rest = ordering.reduce(equation, &reduced);
            reduced.extend(Some(rest).filter(|rest| !rest.0.is_empty()));
        }
        Ok(reduced)
    }

    fn validate(&self) -> Result<(), String> {
        let terms = || self.rows.iter().flatten().flat_map(Pde::terms);
        let order = terms().map(|(index, _)| index.degree()).max().unwrap_or(0);
        let within =
            |index: MultiIndex| (self.dimension..MAX_DIMENSION).all(|axis| index.get(axis) == 0);
        Err(if let Some(problem) = self.problem {
            problem.into()
        } else if !(1..=Pde::MAX_ORDER).contains(&order) {
            format!("has order {order}, but it must be from 1 to {}", Pde::MAX_ORDER)
        } else if terms().any(|(_, weight)| !weight.is_finite()) {
            "has a coefficient that is not finite".into()
        } else if !terms().all(|(index, _)| within(index)) {
            format!("has more axes than the kernel's {}", self.dimension)
        } else {
            return Ok(());
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// How many derivatives of degree n are independent.
    fn independent(system: &System, components: usize, n: usize) -> usize {
        let relations = system.relations(components).unwrap();
        let free = |(component, index): Partial| {
            let reaches =
                |r: &Relation| r.leading.0 == component && index.checked_sub(r.leading.1).is_some();
            index.degree() == n && !relations.iter().any(reaches)
        };
        let all =
            (0..components).flat_map(|c| MultiIndex::all(system.dimension, n).map(move |m| (c, m)));
        all.filter(|&partial| free(partial)).count()
    }

    #[test]
    fn classical_systems_have_their_known_numbers_of_solutions() {
        let [u, p] = System::unknowns(3, [3, 1]);
        let stokes = (u.laplacian() - p.grad()).and(u.div());
        // Lamb's solution has three families of harmonics, of degrees n − 1, n and n + 1.
        assert_eq!(independent(&stokes, 3, 7), 13 + 15 + 17);
        // The pressure of degree n is free as well, and takes the place of that of degree n − 1.
        assert_eq!(independent(&stokes, 4, 7), 15 + 15 + 17);
        // The gradient of a harmonic of degree n + 1.
        assert_eq!(independent(&u.curl().and(u.div()), 3, 7), 17);
        let [u] = System::unknowns(2, [2]);
        assert_eq!(independent(&(u.laplacian() * 0.4 + u.div().grad()), 2, 7), 4);
    }

    #[test]
    fn each_component_of_stokes_flow_is_biharmonic() {
        let [u, p] = System::unknowns(3, [3, 1]);
        let pde = (u.laplacian() * 3.0 - p.grad()).and(u.div()).common_pde(4).unwrap();
        let scale = pde.terms().next().unwrap().1;
        let rest = pde * scale.inv() - Pde::laplacian(3) * Pde::laplacian(3);
        assert!(rest.terms().all(|(_, weight)| weight.norm() < 1e-14), "{rest}");
        assert_eq!(u.div().common_pde(3), None);
    }

    #[test]
    fn shapes_that_do_not_fit_are_named() {
        let [u, p] = System::unknowns(3, [3, 1]);
        let problem = |system: System| system.relations(3).unwrap_err();
        assert_eq!(problem(u.laplacian() - p.clone()), "adds fields of different sizes");
        assert_eq!(problem(p.div()), "takes the divergence of what is no vector");
        assert_eq!(problem(p.curl()), "takes the curl of what has none");
    }
}
