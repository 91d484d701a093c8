//! The user's wishes, and their checks.

use super::Plan;
use crate::{ExpansionChoice, Points};
use fmm_core::{
    Error, Kernel, MAX_DIMENSION, MultiIndex, Precision, Result, Rows, Signature, Simd,
};
use fmm_tree::Bounds;
use std::ops::RangeInclusive;
use std::sync::Arc;

const TOLERANCES: RangeInclusive<f64> = 1e-12..=1e-1;
/// The highest order of a derivative at the sources, and at the targets.
const MAX_DERIVATIVES: usize = 12;

/// The most partial derivatives at a point. Order 12 has 455 in 3D, and 6188 in 5D.
const MAX_TERMS: usize = 1000;

/// The settings of a [`Plan`]. Whatever is not set is chosen from a cost model, without timing.
#[derive(Clone)]
#[must_use]
pub struct PlanBuilder<'a> {
    kernel: Arc<dyn Kernel>,
    sources: Points<'a>,
    targets: Option<Points<'a>>,
    tolerance: f64,
    derivatives: usize,
    source_derivatives: usize,
    expansion: ExpansionChoice,
    order: Option<usize>,
    leaf_size: Option<usize>,
    sets: usize,
    simd: Simd,
}

/// Settings that have been checked.
pub(crate) struct Request<'a> {
    pub kernel: &'a Arc<dyn Kernel>,
    pub signature: &'a Signature,
    pub sources: Rows<'a>,
    pub targets: Option<Rows<'a>>,
    pub bounds: Bounds,
    pub tolerance: f64,
    pub expansion: &'a ExpansionChoice,
    pub order: Option<usize>,
    pub leaf_size: Option<usize>,
    pub sets: usize,
    pub simd: Simd,
}

impl<'a> PlanBuilder<'a> {
    pub(super) fn new(kernel: Arc<dyn Kernel>, sources: Points<'a>) -> Self {
        Self {
            kernel,
            sources,
            targets: None,
            tolerance: 1e-6,
            derivatives: 0,
            source_derivatives: 0,
            expansion: ExpansionChoice::Auto,
            order: None,
            leaf_size: None,
            sets: 1,
            simd: Simd::best(),
        }
    }

    /// Where to evaluate. The default is at the sources.
    pub fn targets(self, targets: impl Into<Points<'a>>) -> Self {
        Self { targets: Some(targets.into()), ..self }
    }

    /// The [relative error](crate#accuracy) to stay within, from 1e-12 to 1e-1. The default is 1e-6.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance, ..self }
    }

    /// The highest order of derivative at the targets, up to 12: 1 adds the gradient, and 2 the
    /// Hessian. The default is 0.
    pub fn derivatives(self, order: usize) -> Self {
        Self { derivatives: order, ..self }
    }

    /// The highest order of derivative at the sources, up to 12: 1 allows dipoles. The default is 0.
    pub fn source_derivatives(self, order: usize) -> Self {
        Self { source_derivatives: order, ..self }
    }

    /// The expansion, by name or by value. The default is `auto`.
    pub fn expansion(self, expansion: impl Into<ExpansionChoice>) -> Self {
        Self { expansion: expansion.into(), ..self }
    }

    /// One order for all levels. The error is then whatever that order gives.
    pub fn order(self, order: usize) -> Self {
        Self { order: Some(order), ..self }
    }

    /// The most sources, and the most targets, that a box holds without being split.
    pub fn leaf_size(self, points: usize) -> Self {
        Self { leaf_size: Some(points), ..self }
    }

    /// How many sets of strengths [`Plan::evaluate_many`] will usually get. The default is 1.
    ///
    /// Sets share much of the near field, so more of them make larger leaves pay. Any number can be
    /// evaluated, whatever is said here.
    pub fn sets(self, sets: usize) -> Self {
        Self { sets, ..self }
    }

    /// The instruction set. The default is the widest that the CPU has.
    pub fn simd(self, simd: Simd) -> Self {
        Self { simd, ..self }
    }

    /// Builds the tree, the lists and the tables.
    ///
    /// # Errors
    /// If a point is not finite or not of the kernel's dimension, a setting is out of range, or the
    /// expansion is unknown, does not serve the kernel or cannot reach the tolerance.
    pub fn build(self) -> Result<Plan> {
        let (kernel, dimension) = (&self.kernel, self.kernel.dimension());
        if !(1..=MAX_DIMENSION).contains(&dimension) {
            return Err(Error::out_of_range(
                "dimension",
                dimension,
                format!("1 to {MAX_DIMENSION}"),
            ));
        }
        if !TOLERANCES.contains(&self.tolerance) {
            let range = format!("{:e} to {:e}", TOLERANCES.start(), TOLERANCES.end());
            return Err(Error::out_of_range("tolerance", format!("{:e}", self.tolerance), range));
        }
        for (name, order) in
            [("derivatives", self.derivatives), ("source derivatives", self.source_derivatives)]
        {
            let highest = (0..=MAX_DERIVATIVES)
                .rfind(|&order| MultiIndex::count(dimension, order) <= MAX_TERMS)
                .unwrap_or(0);
            if order > highest {
                return Err(Error::out_of_range(name, order, format!("0 to {highest}")));
            }
        }
        if self.leaf_size == Some(0) {
            return Err(Error::out_of_range("leaf size", 0, "1 or more"));
        }
        let sources = self.sources.rows("sources", dimension)?;
        let targets =
            self.targets.as_ref().map(|targets| targets.rows("targets", dimension)).transpose()?;
        let targets = targets.filter(|targets| targets.data() != sources.data());
        let bounds = Bounds::checked(sources, targets)?;
        super::pde_check::check(&**kernel, bounds.extent(), self.tolerance)?;
        let signature = Signature::new(&**kernel, self.source_derivatives, self.derivatives);
        let (method, summary) = crate::choose::choose(&Request {
            kernel,
            signature: &signature,
            sources,
            targets,
            bounds,
            tolerance: self.tolerance,
            expansion: &self.expansion,
            order: self.order,
            leaf_size: self.leaf_size,
            sets: self.sets.clamp(1, super::SETS_AT_ONCE),
            simd: self.simd,
        })?;
        let precision = if self.order.is_some() || matches!(self.expansion, ExpansionChoice::Direct)
        {
            Precision::Full
        } else {
            // Each derivative multiplies the error of a reciprocal root, and a tenth is its share.
            Precision::within(
                self.tolerance / (10 + 20 * (self.derivatives + self.source_derivatives)) as f64,
            )
        };
        Ok(Plan { kernel: self.kernel, signature, method, precision, summary })
    }
}
