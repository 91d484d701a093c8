//! A radial function with a name and a dimension, as a kernel.

use crate::near::{self, Values};
use fmm_core::{ClosedForm, IndexSet, Kernel, Pairs, Pde, Precision, Row, Shape, Signature, Simd};
use fmm_simd::{Isa, Wide, dispatch};
use std::sync::Arc;

/// A function of the distance with its own recurrence. Methods are as those of [`Kernel`].
pub(super) trait RadialFunction: Values + Send + Sync + 'static {
    const SHAPE: Shape = Shape::REAL;

    /// The time of the profile at one distance, in multiply-adds at the processor's peak.
    fn cost(&self) -> f64;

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
}

pub(super) fn radial(
    name: &'static str,
    dimension: usize,
    function: impl RadialFunction,
) -> Arc<dyn Kernel> {
    Arc::new(Radial { name, dimension, function })
}

struct Radial<F> {
    name: &'static str,
    dimension: usize,
    function: F,
}

impl<F: RadialFunction> Values for Radial<F> {
    #[inline(always)]
    fn values<S: Isa>(&self, precision: Precision, square: Wide<S>, g: &mut [Wide<S>]) {
        self.function.values(precision, square, g);
    }

    #[inline(always)]
    fn start<S: Isa>(&self, square: Wide<S>) -> [Wide<S>; 2] {
        self.function.start(square)
    }

    #[inline(always)]
    fn finish<S: Isa>(&self, precision: Precision, start: [Wide<S>; 2], g: &mut [Wide<S>]) {
        self.function.finish(precision, start, g);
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
        F::SHAPE
    }

    fn is_tested(&self) -> bool {
        true
    }

    fn near_field(&self, pairs: Pairs<'_>) {
        near::radial(self, pairs);
    }

    fn is_mutual(&self, signature: &Signature) -> bool {
        near::has_radial_path(signature)
    }

    fn pair_cost(&self, signature: &Signature) -> f64 {
        near::radial_cost(signature, self.function.cost())
    }

    fn derivatives(&self, simd: Simd, set: &IndexSet, scale: f64, points: &[Row], out: &mut [Row]) {
        dispatch!(simd, |isa| self.function.derivatives(isa, set, scale, points, out));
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
        self.function.closed_form(self.dimension)
    }
}
