//! A radial function with a name and a dimension, as a kernel.

use crate::near::{self, Values};
use fmm_core::{Asymptote, Block, Scaling, SingleNearField};
use fmm_core::{ClosedForm, IndexSet, Kernel, Pairs, Pde, Row, Shape, Signature, Simd};
use fmm_simd::{Isa, Real, dispatch};
use std::sync::Arc;

/// A function of the distance with its own recurrence. Methods are as those of [`Kernel`].
pub(super) trait RadialFunction: Values + Send + Sync + 'static {
    /// The time of the profile at one distance, in multiply-adds at the processor's peak.
    fn cost(&self) -> f64;

    /// Its near field times a factor, for a signature that has a radial path.
    fn add_pairs<T: Real>(&self, factor: f64, block: Block<'_, T>)
    where
        Self: Sized,
    {
        near::radial(self, factor, block);
    }

    fn derivatives<S: Isa>(
        &self,
        isa: S,
        set: &IndexSet,
        scale: f64,
        points: &[Row],
        out: &mut [Row],
    );

    fn pde(&self, _dimension: usize) -> Option<Pde> {
        None
    }

    fn homogeneity(&self) -> Option<f64> {
        None
    }

    fn closed_form(&self, _dimension: usize) -> Option<ClosedForm> {
        None
    }

    /// That of the function times a factor.
    fn asymptote(&self, _dimension: usize, _factor: f64) -> Option<Asymptote> {
        None
    }
}

pub(super) fn radial(
    name: &'static str,
    dimension: usize,
    function: impl RadialFunction,
) -> Arc<dyn Kernel> {
    multiple(name, dimension, 1.0, function)
}

/// The same times a factor.
pub(super) fn multiple(
    name: &'static str,
    dimension: usize,
    factor: f64,
    function: impl RadialFunction,
) -> Arc<dyn Kernel> {
    Arc::new(Radial { name, dimension, factor, function })
}

struct Radial<F> {
    name: &'static str,
    dimension: usize,
    factor: f64,
    function: F,
}

impl<F: RadialFunction> SingleNearField for Radial<F> {
    fn scaling(&self, signature: &Signature, unit: f64) -> Option<Scaling> {
        let mut scaling = near::radial_scaling(&self.function, signature, unit)?;
        scaling.values.iter_mut().for_each(|factor| *factor *= self.factor);
        Some(scaling)
    }

    fn add_pairs(&self, block: Block<'_, f32>) {
        self.function.add_pairs(1.0, block);
    }
}

impl<F: RadialFunction> Kernel for Radial<F> {
    fn name(&self) -> &str {
        self.name
    }

    fn dimension(&self) -> usize {
        self.dimension
    }

    fn shape(&self) -> Shape {
        if F::PARTS == 1 { Shape::REAL } else { Shape::COMPLEX }
    }

    fn is_tested(&self) -> bool {
        true
    }

    fn near_field(&self, pairs: Pairs<'_>) {
        near::with_radial_path(self, pairs, |block| self.function.add_pairs(self.factor, block));
    }

    fn single_precision(&self, signature: &Signature) -> Option<&dyn SingleNearField> {
        near::has_radial_path(signature).then_some(self)
    }

    fn is_mutual(&self, signature: &Signature) -> bool {
        near::has_radial_path(signature)
    }

    fn pair_cost(&self, signature: &Signature) -> f64 {
        near::radial_cost(signature, self.function.cost())
    }

    fn derivatives(&self, simd: Simd, set: &IndexSet, scale: f64, points: &[Row], out: &mut [Row]) {
        dispatch!(simd, |isa| self.function.derivatives(isa, set, scale, points, out));
        if self.factor != 1.0 {
            fmm_simd::flat_mut(out).iter_mut().for_each(|derivative| *derivative *= self.factor);
        }
    }

    fn pde(&self) -> Option<Pde> {
        self.function.pde(self.dimension)
    }

    fn homogeneity(&self) -> Option<f64> {
        self.function.homogeneity()
    }

    fn is_radial(&self) -> bool {
        true
    }

    fn closed_form(&self) -> Option<ClosedForm> {
        match self.function.closed_form(self.dimension)? {
            ClosedForm::Laplace { factor, constant } => Some(ClosedForm::Laplace {
                factor: self.factor * factor,
                constant: self.factor * constant,
            }),
            form => Some(form).filter(|_| self.factor == 1.0),
        }
    }

    fn asymptote(&self) -> Option<Asymptote> {
        self.function.asymptote(self.dimension, self.factor)
    }
}
