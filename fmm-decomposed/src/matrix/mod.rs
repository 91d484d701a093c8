//! An expansion of a scalar kernel, serving a matrix kernel that [decomposes](Decomposition) into
//! sums with it. A Stokeslet in 3D, for one, is four Laplace sums.
//!
//! Each box holds the expansions of all the sums side by side, so they take one pass over the tree.
//! Truncation is the same for each sum, so the terms with coordinates cancel as they do in the
//! kernel, and only rounding errors depend on how far a box is from the origin.

mod expansion;
mod map;

use crate::calibration::matrix::{MOST_LOST_ORDERS, ROUNDING_PER_SIDE, TYPICAL_SPREAD};
use fmm_core::error_model::{ErrorQuery, Magnitude};
use fmm_core::{
    Costs, Decomposition, Error, Expansion, ExpansionFactory, Kernel, Level, LevelSetup, Reach,
};
use fmm_core::{Result, Setup, Signature};

/// An expansion, made to serve the kernels that decompose into one that it serves. It keeps its name.
#[derive(Clone, Copy)]
pub struct Decomposed<'a>(pub &'a dyn ExpansionFactory);

/// The scalar sums that stand for a matrix kernel.
struct Scalar<'a> {
    parts: &'a Decomposition,
    signature: Signature,
    /// The orders that their derivatives cost.
    extra_orders: usize,
}

impl<'a> Scalar<'a> {
    fn of(kernel: &'a dyn Kernel, signature: &Signature) -> Result<Self, String> {
        let parts = kernel.decomposition().ok_or("it has no decomposition")?;
        let [sources, targets] = parts.orders();
        let source_order = signature.source_order() + sources;
        let target_order = signature.target_order() + targets;
        let derivatives = signature.source_order() + signature.target_order();
        Ok(Self {
            parts,
            signature: Signature::new(&*parts.scalar, source_order, target_order),
            extra_orders: sources.max(targets) + derivatives.min(MOST_LOST_ORDERS),
        })
    }

    fn has_coordinates(&self) -> bool {
        self.parts.targets.iter().any(|factor| factor.coordinate.is_some())
    }

    /// What they must do at a level whose boxes lie up to so many sides from the origin.
    fn level(&self, level: &LevelSetup, spread: f64) -> LevelSetup {
        let mut own = *level;
        own.order += self.extra_orders;
        if self.has_coordinates() {
            own.rounding /= spread;
        }
        own
    }

    /// The costs of all the sums, from those of one. They share their tables.
    fn all_sums(&self, mut costs: Costs) -> Costs {
        let Costs { source, target, far_point, translation, route, cell, box_bytes, .. } =
            &mut costs;
        for cost in [source, target, far_point, translation, route, cell, box_bytes] {
            *cost *= self.parts.sums() as f64;
        }
        costs
    }
}

impl ExpansionFactory for Decomposed<'_> {
    fn name(&self) -> &str {
        self.0.name()
    }

    fn reach(&self, kernel: &dyn Kernel, signature: &Signature) -> Result<Reach, String> {
        let scalar = Scalar::of(kernel, signature)?;
        let mut reach = self.0.reach(&*scalar.parts.scalar, &scalar.signature)?;
        reach.max_order = reach.max_order.saturating_sub(scalar.extra_orders);
        Ok(reach)
    }

    fn costs(&self, kernel: &dyn Kernel, signature: &Signature, order: usize) -> Costs {
        let Ok(scalar) = Scalar::of(kernel, signature) else { return Costs::default() };
        let order = order + scalar.extra_orders;
        scalar.all_sums(self.0.costs(&*scalar.parts.scalar, &scalar.signature, order))
    }

    fn level_costs(&self, kernel: &dyn Kernel, signature: &Signature, level: &LevelSetup) -> Costs {
        let Ok(scalar) = Scalar::of(kernel, signature) else { return Costs::default() };
        let level = scalar.level(level, TYPICAL_SPREAD);
        scalar.all_sums(self.0.level_costs(&*scalar.parts.scalar, &scalar.signature, &level))
    }

    /// With the extra orders, the sums err as the same expansion would for the matrix kernel itself.
    fn level_error(&self, query: &ErrorQuery<'_>, order: usize) -> Magnitude {
        self.0.level_error(query, order)
    }

    fn order_over_taylor(&self) -> f64 {
        self.0.order_over_taylor()
    }

    fn build(&self, setup: &Setup) -> Result<Box<dyn Expansion>> {
        let kernel = &*setup.kernel;
        let scalar = Scalar::of(kernel, &setup.signature)
            .map_err(|reason| Error::unserved(self, kernel, reason))?;
        let rounding = ROUNDING_PER_SIDE * setup.spread;
        if scalar.has_coordinates() && rounding > setup.tolerance {
            return Err(Error::Unreachable {
                expansion: self.name().into(),
                tolerance: setup.tolerance,
                finest: 10.0_f64.powf(rounding.log10().ceil()),
            });
        }
        let mut inner = setup.clone();
        inner.kernel = scalar.parts.scalar.clone();
        inner.signature = scalar.signature.clone();
        let across_root = |level: Level| (level.0 as f64).exp2();
        inner.levels =
            setup.levels.map(|at, level| scalar.level(level, setup.spread.min(across_root(at))));
        let inner = self.0.build(&inner)?;
        Ok(Box::new(expansion::Sums::new(inner, scalar.parts, &scalar.signature, setup)))
    }
}
