//! Solving a PDE for its leading derivative (section 3.1 of Fernando and Klöckner).
//!
//! Order multi-indices by degree, then by their entries along the axes in a fixed sequence. Let t
//! be the greatest index of the operator Σ a_m ∂^m. Differentiating the equation by any n gives
//!
//! D_(t + n) = −Σ_(m ≠ t) (a_m / a_t) h^(|t| − |m|) D_(m + n)
//!
//! for derivatives scaled by h, and every index on the right is less than t + n. So the indices
//! that are not above t are all that need storing.

use fmm_core::{Complex64, Kernel, MAX_DIMENSION, MultiIndex, Pde};
use fmm_taylor::{Rule, Storage};

pub(crate) struct Reduction {
    pde: Pde,
    /// The axes, from the one that counts most in the ordering.
    priority: Vec<usize>,
    leading: (MultiIndex, Complex64),
}

impl Reduction {
    /// The reduction by a kernel's PDE, or why there is none.
    pub fn of(kernel: &dyn Kernel) -> Result<Self, String> {
        let pde = kernel.pde().ok_or("it has no PDE")?;
        if !kernel.shape().complex && pde.terms().any(|(_, coefficient)| coefficient.im != 0.0) {
            return Err(format!("it is real, and its PDE {pde} is complex"));
        }
        Self::new(pde, kernel.dimension()).ok_or_else(|| "its PDE has order 0".into())
    }

    fn new(pde: Pde, dimension: usize) -> Option<Self> {
        // A pure leading derivative leaves a thin slab, whose transform has O(p^(d−1)) points. The
        // one with the largest coefficient keeps the weights of the rules smallest.
        let order = Some(pde.order()).filter(|&order| order > 0)?;
        let pure = |axis: usize| {
            pde.terms().find(|(index, _)| index.get(axis) == order).map_or(0.0, |(_, a)| a.norm())
        };
        let mut priority: Vec<_> = (0..dimension).rev().collect();
        priority.sort_by(|&a, &b| pure(b).total_cmp(&pure(a)));
        let leading = pde.terms().max_by_key(|&(index, _)| key(&priority, index))?;
        Some(Self { pde, priority, leading })
    }
}

fn key(priority: &[usize], index: MultiIndex) -> (usize, [usize; MAX_DIMENSION]) {
    (index.degree(), std::array::from_fn(|k| priority.get(k).map_or(0, |&axis| index.get(axis))))
}

impl Storage for Reduction {
    fn leading(&self) -> Option<MultiIndex> {
        Some(self.leading.0)
    }

    fn rules(&self, dimension: usize, order: usize, side: f64) -> Vec<Rule> {
        let (leading, pivot) = self.leading;
        let Some(rest) = order.checked_sub(leading.degree()) else { return Vec::new() };
        let weight = |(index, a): (MultiIndex, Complex64)| {
            (index, -a / pivot * side.powi((leading.degree() - index.degree()) as i32))
        };
        let terms: Vec<_> =
            self.pde.terms().filter(|&(index, _)| index != leading).map(weight).collect();
        let mut shifts: Vec<_> = MultiIndex::all(dimension, rest).collect();
        shifts.sort_by_cached_key(|&n| key(&self.priority, n));
        let rules = |n: MultiIndex| {
            terms.iter().map(move |&(m, weight)| Rule { to: leading + n, from: m + n, weight })
        };
        shifts.into_iter().flat_map(rules).collect()
    }

    fn is_scale_free(&self) -> bool {
        self.pde.is_homogeneous()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::collections::HashMap;

    /// Checks the rules on exp(k·x), whose scaled derivatives at 0 are (h k)^m, and counts what is
    /// stored at order 9.
    fn stored_count(pde: Pde, k: &[Complex64]) -> usize {
        let (dimension, order, side) = (k.len(), 9, 0.7);
        let exact = |m: MultiIndex| {
            (0..dimension)
                .map(|axis| (side * k[axis]).powu(m.get(axis) as u32))
                .product::<Complex64>()
        };
        let reduction = Reduction::new(pde, dimension).unwrap();
        let stored = MultiIndex::all(dimension, order)
            .filter(|m| m.checked_sub(reduction.leading.0).is_none());
        let mut known: HashMap<_, _> = stored.map(|m| (m, exact(m))).collect();
        let count = known.len();
        for rule in reduction.rules(dimension, order, side) {
            let term = rule.weight * known[&rule.from];
            *known.entry(rule.to).or_default() += term;
        }
        for m in MultiIndex::all(dimension, order) {
            assert!((known[&m] - exact(m)).norm() < 1e-10 * (1.0 + exact(m).norm()), "{m:?}");
        }
        count
    }

    #[test]
    fn rules_rebuild_the_derivatives_of_solutions() {
        let (d, c) = (Pde::derivative, Complex64::new);
        assert_eq!(stored_count(Pde::laplacian(2), &[c(1.5, 0.0), c(0.0, 1.5)]), 2 * 9 + 1);
        assert_eq!(
            stored_count(Pde::laplacian(3), &[c(0.6, 0.0), c(0.8, 0.0), c(0.0, 1.0)]),
            10 * 10
        );
        assert_eq!(
            stored_count(Pde::laplacian(2) * Pde::laplacian(2), &[c(0.0, 1.0), c(1.0, 0.0)]),
            4 * 9 - 2
        );
        assert_eq!(
            stored_count(Pde::laplacian(2) - c(0.0, 2.0), &[c(0.6, 0.6), c(0.8, 0.8)]),
            2 * 9 + 1
        );
        assert_eq!(stored_count(d(0) * d(0) - d(1), &[c(1.5, 0.0), c(2.25, 0.0)]), 2 * 9 + 1);
        assert_eq!(
            stored_count(d(0) * d(1) + d(0) + d(1), &[c(1.0, 0.0), c(-0.5, 0.0)]),
            2 * 9 + 1
        );
    }

    #[test]
    fn the_leading_derivative_is_pure_where_one_exists() {
        let d = Pde::derivative;
        for axis in 0..3 {
            let pde = d(axis) * d(axis) + d(0) * d(1) + d(1) * d(2) + d(0) * d(2);
            assert_eq!(Reduction::new(pde, 3).unwrap().leading.0, MultiIndex::ZERO.with(axis, 2));
        }
    }
}
