//! A system, solved for its leading derivatives by `fmm-elimination`.

use super::System;
use crate::{Complex64, MAX_DIMENSION, MultiIndex, Pde};
use fmm_elimination::{Rank, Ranking, TooLarge};

type Term = fmm_elimination::Term<MAX_DIMENSION>;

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

fn term((component, index): Partial, weight: Complex64) -> Term {
    let orders = std::array::from_fn(|axis| index.get(axis));
    Term::new(weight, fmm_elimination::Partial { component, orders })
}

fn partial(term: &Term) -> Partial {
    let index = MultiIndex::new(&term.partial.orders).expect("elimination bounds the degree");
    (term.partial.component, index)
}

/// The equation with this operator on each component.
fn equation(operators: &[Pde]) -> Vec<Term> {
    let terms = operators.iter().enumerate().flat_map(|(component, pde)| {
        pde.terms().map(move |(index, weight)| term((component, index), weight))
    });
    terms.collect()
}

impl System {
    /// The equations that the first so many components obey by themselves, solved. No leading
    /// derivative is a multiple of another, and those that are a multiple of none are independent.
    ///
    /// # Errors
    /// What is wrong with the system, as a clause.
    #[doc(hidden)]
    pub fn relations(&self, components: usize) -> Result<Vec<Relation>, String> {
        let relation = |equation: &Vec<Term>| {
            let (leading, rest) = equation.split_first()?;
            let terms = rest.iter().map(|term| (partial(term), -term.weight.fdiv(leading.weight)));
            Some(Relation { leading: partial(leading), terms: terms.collect() })
        };
        let basis = self.eliminate(&|component| component < components)?;
        Ok(basis.iter().filter_map(relation).collect())
    }

    /// One equation that each of the first so many components obeys, if there is any.
    pub fn common_pde(&self, components: usize) -> Option<Pde> {
        let own = |component| {
            let least = self.eliminate(&|other| other == component).ok()?.into_iter().next()?;
            Some(Pde::from_terms(least.iter().map(|term| (partial(term).1, term.weight))))
        };
        let mut each: Vec<_> = (0..components).map(own).collect::<Option<_>>()?;
        each.sort_by_key(|pde| std::cmp::Reverse(pde.order()));
        let ranking = Ranking::for_system(&self.as_terms());
        let alone = |pde: &Pde| equation(std::slice::from_ref(pde));
        each.into_iter().reduce(|product, pde| {
            if ranking.follows_from(&alone(&product), &alone(&pde)) {
                product
            } else {
                product * pde
            }
        })
    }

    /// A key that sorts derivatives so that each [`Relation`], and each derivative of one, refers
    /// only to earlier ones.
    #[doc(hidden)]
    pub fn rank(&self) -> impl Fn(Partial) -> Rank<MAX_DIMENSION> + use<> {
        let ranking = Ranking::for_system(&self.as_terms());
        move |partial| ranking.rank(term(partial, Complex64::ONE).partial)
    }

    fn as_terms(&self) -> Vec<Vec<Term>> {
        self.rows.iter().map(|row| equation(row)).collect()
    }

    fn eliminate(&self, kept: &dyn Fn(usize) -> bool) -> Result<Vec<Vec<Term>>, String> {
        self.validate()?;
        let equations = self.as_terms();
        Ranking::for_system(&equations)
            .eliminate(&equations, kept)
            .map_err(|TooLarge| "is too large to be solved for its leading derivatives".into())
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
