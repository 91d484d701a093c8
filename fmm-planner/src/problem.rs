//! What the search is asked.

use crate::{Census, Targets};
use fmm_core::error_model::Allowance;
use fmm_core::{ClosePairs, ExpansionFactory, Kernel, Level, Scheme, Signature, Simd};
use std::rc::Rc;
use std::sync::Arc;

/// A sum, without its points.
#[derive(Clone, Copy)]
pub struct Problem<'a> {
    /// The kernel.
    pub kernel: &'a Arc<dyn Kernel>,
    /// The derivatives to take.
    pub signature: &'a Signature,
    /// The expansions to choose among.
    pub expansions: &'a [&'a dyn ExpansionFactory],
    /// The instruction set.
    pub simd: Simd,
    /// The tolerance, and what is fixed by hand.
    pub settings: Settings,
    /// The work that is left for the kernel's series.
    pub allowance: &'a Rc<Allowance>,
}

/// Whether a recipe may be the sum over all pairs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DirectSum {
    /// It must not.
    Forbidden,
    /// It may, where that is cheaper or nothing else serves.
    Allowed,
    /// It must.
    Required,
}

/// The tolerance, and the choices that are not left to the search.
#[derive(Clone, Copy, Debug)]
pub struct Settings {
    /// The relative error to stay within.
    pub tolerance: f64,
    /// How many sets of strengths come at once.
    pub sets: usize,
    /// Whether the direct sum is a choice.
    pub direct: DirectSum,
    /// One order for all levels.
    pub order: Option<usize>,
    /// The most points in a leaf.
    pub leaf_size: Option<usize>,
    /// How far boxes act on each other.
    pub scheme: Option<Scheme>,
    /// The k of k-neighbourhoods.
    pub neighbourhood: Option<usize>,
    /// Whether the kind of tree was chosen. The search then tries only its first guess of a shape.
    pub own_tree: bool,
    /// The deepest level at which translations may begin.
    pub deepest_top_level: Level,
    /// The pairs that only the near field knows how to sum.
    pub close_pairs: Option<ClosePairs>,
    /// The distance within which the near field softens the kernel.
    pub softened_within: f64,
    /// Whether a uniform background cancels the net charge of a cell.
    pub has_background: bool,
}

impl Settings {
    /// Everything left to the search.
    pub fn new(tolerance: f64) -> Self {
        Self {
            tolerance,
            sets: 1,
            direct: DirectSum::Allowed,
            order: None,
            leaf_size: None,
            scheme: None,
            neighbourhood: None,
            own_tree: false,
            deepest_top_level: fmm_core::TreeOptions::MAX_TOP_LEVEL,
            close_pairs: None,
            softened_within: 0.0,
            has_background: false,
        }
    }

    /// Whether the shape of the tree and its lists is all left to the search.
    pub fn is_open(&self) -> bool {
        self.order.is_none()
            && self.leaf_size.is_none()
            && self.scheme.is_none()
            && self.neighbourhood.is_none()
            && !self.own_tree
    }

    /// Whether the tolerance plays no part, so that nothing but truncation may cost digits.
    pub fn is_exact(&self) -> bool {
        self.order.is_some() || self.direct == DirectSum::Required
    }
}

impl Problem<'_> {
    pub(crate) fn dimension(&self) -> usize {
        self.signature.dimension()
    }

    /// The most derivatives in one term, at its source and its target together.
    pub(crate) fn derivatives(&self) -> usize {
        self.signature.source_order() + self.signature.target_order()
    }

    /// See [`LevelTolerance::may_cancel`](fmm_core::LevelTolerance::may_cancel). At the sources themselves, only a background
    /// can cancel their field.
    pub(crate) fn may_cancel(&self, census: &Census) -> bool {
        self.settings.has_background || census.targets != Targets::AtSources && !census.has_halo()
    }

    /// How many decimal digits the tolerance asks for.
    pub(crate) fn digits(&self) -> f64 {
        -self.settings.tolerance.log10()
    }

    /// The deepest level at which translations may begin. All pairs of its boxes are translated, so it
    /// has at most 1,024.
    pub(crate) fn deepest_top_level(&self) -> Level {
        Level(10 / self.dimension()).min(self.settings.deepest_top_level)
    }
}
