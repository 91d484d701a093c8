//! Buchberger's algorithm, on equations in floating point.

use crate::{Partial, Rank, Ranking, Term, TooLarge};
use std::collections::BTreeMap;

/// A sum that is this much smaller than its terms is taken as zero.
const CANCELLED: f64 = 1e-11;

/// The most equations that elimination may make.
const MAX_EQUATIONS: usize = 400;

/// The highest degree of a derivative that it may make.
const MAX_DEGREE: usize = 24;

impl<const D: usize> Ranking<D> {
    /// The reduced Gröbner basis of all that the `kept` components obey by themselves.
    ///
    /// The equations come from the least up, each with its leading term first. No leading derivative
    /// is a derivative of another, and those that are a derivative of none are independent.
    ///
    /// # Errors
    /// If the basis grows too large.
    pub fn eliminate(
        &self,
        equations: &[Vec<Term<D>>],
        kept: &dyn Fn(usize) -> bool,
    ) -> Result<Vec<Vec<Term<D>>>, TooLarge> {
        let order = Order { ranking: self, kept };
        let mut waiting: Vec<_> = equations.iter().map(|terms| order.equation(terms)).collect();
        let mut basis = Vec::new();
        sort_least_last(&mut waiting);
        while let Some(next) = waiting.pop() {
            let next = order.reduce(next, &basis);
            let Some(leading) = next.leading() else { continue };
            if basis.len() >= MAX_EQUATIONS || leading.partial.degree() > MAX_DEGREE {
                return Err(TooLarge);
            }
            waiting.extend(basis.iter().filter_map(|other| order.difference(other, &next)));
            sort_least_last(&mut waiting);
            basis.push(next);
        }

        // Reduced by the lesser ones, an equation that they imply vanishes.
        basis
            .retain(|equation| equation.leading().is_some_and(|term| kept(term.partial.component)));
        sort_least_last(&mut basis);
        let mut reduced = Vec::new();
        for equation in basis.into_iter().rev() {
            let rest = order.reduce(equation, &reduced);
            if rest.leading().is_some() {
                reduced.push(rest);
            }
        }
        Ok(reduced.into_iter().map(|equation| equation.0.into_values().rev().collect()).collect())
    }

    /// Whether one equation is a combination of derivatives of another.
    pub fn follows_from(&self, equation: &[Term<D>], other: &[Term<D>]) -> bool {
        let order = Order { ranking: self, kept: &|_| true };
        order.reduce(order.equation(equation), &[order.equation(other)]).leading().is_none()
    }
}

/// A rank, with the components to be eliminated above all others.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Key<const D: usize> {
    eliminated: bool,
    rank: Rank<D>,
}

/// An equation's terms, from the least derivative to the greatest.
#[derive(Clone, Default)]
struct Equation<const D: usize>(BTreeMap<Key<D>, Term<D>>);

impl<const D: usize> Equation<D> {
    fn leading(&self) -> Option<Term<D>> {
        self.0.values().next_back().copied()
    }
}

fn sort_least_last<const D: usize>(equations: &mut [Equation<D>]) {
    equations
        .sort_by_cached_key(|equation| std::cmp::Reverse(equation.0.keys().next_back().copied()));
}

struct Order<'a, const D: usize> {
    ranking: &'a Ranking<D>,
    kept: &'a dyn Fn(usize) -> bool,
}

impl<const D: usize> Order<'_, D> {
    fn key(&self, partial: Partial<D>) -> Key<D> {
        Key { eliminated: !(self.kept)(partial.component), rank: self.ranking.rank(partial) }
    }

    fn equation(&self, terms: &[Term<D>]) -> Equation<D> {
        Equation(terms.iter().map(|&term| (self.key(term.partial), term)).collect())
    }

    /// Adds the multiple of a derivative of `other` whose leading term is `wanted`, and says whether
    /// there is one.
    fn add(&self, sum: &mut Equation<D>, other: &Equation<D>, wanted: Term<D>) -> bool {
        let Some(pivot) = other.leading() else { return false };
        let Some(steps) = wanted.partial.steps_from(pivot.partial) else { return false };
        for term in other.0.values() {
            let partial = term.partial.differentiated(steps);
            let key = self.key(partial);
            let added = term.weight.fdiv(pivot.weight) * wanted.weight;
            let total = sum.0.remove(&key).map_or(added, |before| before.weight + added);
            if total.norm() > CANCELLED * added.norm() {
                sum.0.insert(key, Term::new(total, partial));
            }
        }
        true
    }

    /// What is left of an equation once no term is a derivative of a leading one of the basis.
    fn reduce(&self, mut equation: Equation<D>, basis: &[Equation<D>]) -> Equation<D> {
        let mut rest = Equation::default();
        while let Some(leading) = equation.leading() {
            let opposite = Term::new(-leading.weight, leading.partial);
            if !basis.iter().any(|other| self.add(&mut equation, other, opposite)) {
                rest.0.extend(equation.0.pop_last());
            }
        }
        rest
    }

    /// The difference of two equations at the least derivative that both reach, if there is one.
    /// This is their S-polynomial.
    fn difference(&self, first: &Equation<D>, second: &Equation<D>) -> Option<Equation<D>> {
        let own = first.leading()?.partial;
        let other = second.leading()?.partial;
        let orders = std::array::from_fn(|axis| own.orders[axis].max(other.orders[axis]));
        let common = Partial { orders, ..own };
        let mut sum = Equation::default();
        let reached = self.add(&mut sum, second, Term::new((-1.0).into(), common))
            && self.add(&mut sum, first, Term::new(1.0.into(), common));
        reached.then_some(sum)
    }
}
