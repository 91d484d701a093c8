//! The level at which all boxes can translate to each other, for a kernel that is smooth at the origin.

use super::draft::{Draft, Shape};
use super::{Search, highest_order};
use crate::Problem;
use crate::calibration::effort::{CHEAP_MIDDLEMAN_DRAFT, MIDDLEMAN_LEAF_SIZE};
use crate::calibration::guess::{MIDDLEMAN_BOTH_RADII, MIDDLEMAN_ORDERS_PER_DIGIT};
use crate::calibration::guess::{MIDDLEMAN_POINT_SHARE, MIDDLEMAN_RADIUS};
use crate::calibration::time::LINK;
use crate::orders::Candidate;
use fmm_core::error_model::{Magnitude, TermSizes};
use fmm_core::{Error, IndexSet, Level, LevelSetup, Result, Row, Scheme};

/// The order that is tried first, and the degree up to which a kernel must be smooth.
const LOW_ORDER: usize = 4;
/// That degree for a radial kernel, whose derivatives along one axis cost little.
const RADIAL_SMOOTHNESS: usize = 16;

impl<'a> Search<'a> {
    /// The cheapest draft of the middleman scheme.
    ///
    /// # Errors
    /// If the kernel is not smooth enough for any.
    pub(super) fn middleman_draft(&self, candidates: &[Candidate<'a>]) -> Result<Draft<'a>> {
        let problem = self.problem;
        let refuse = |reason: &str| {
            let kernel = problem.kernel.name();
            Error::Unsupported(format!(
                "the middleman scheme needs a smooth kernel, and {kernel} {reason}"
            ))
        };
        let root_side = self.census.root(1.0).side;
        if self.gap.width > 0.0 {
            return Err(refuse("has a kink or a least distance"));
        }
        if !is_smooth_at_origin(problem, root_side) {
            return Err(refuse("has no Taylor series at the origin"));
        }
        if let Some(order) = problem.settings.order {
            return Ok(self.middleman_at(candidates, Level(0), order));
        }

        let derivatives = problem.derivatives();
        let worthwhile =
            (MIDDLEMAN_ORDERS_PER_DIGIT * problem.digits()) as usize + LOW_ORDER + derivatives;
        let highest = highest_order(candidates).min(worthwhile);
        let mut best: Option<Draft<'a>> = None;
        let mut limit = LOW_ORDER + 1 + derivatives;
        // Series of high degree are dear, so they are tried only while they may help.
        loop {
            let degree = TermSizes::affordable_degree(problem.dimension(), 2 * limit + 2);
            let sizes = TermSizes::new(problem.kernel, problem.simd, degree, root_side)
                .within(problem.allowance);
            let mut converges = false;
            for level in (0..=problem.deepest_top_level().0).map(Level) {
                let errors = first_dropped_terms(&sizes, level, problem.dimension());
                converges |= errors[errors.len() - 1].ln() < 1.0;
                let tolerance = Magnitude::new(problem.settings.tolerance);
                if let Some(order) =
                    (derivatives..errors.len() - 1).find(|&order| errors[order + 1] <= tolerance)
                {
                    let draft =
                        self.middleman_at(candidates, level, (order + derivatives).min(highest));
                    if best.is_none_or(|best| draft.total < best.total) {
                        best = Some(draft);
                    }
                }
            }
            let is_cheap =
                best.is_some_and(|best| best.total < CHEAP_MIDDLEMAN_DRAFT * self.model.least());
            if is_cheap || !converges || limit >= highest {
                return best.ok_or_else(|| refuse("varies too quickly across the points"));
            }
            limit = (limit + limit / 2 + 2).min(highest);
        }
    }

    /// The draft in which all boxes of a level translate to each other, at an order.
    fn middleman_at(&self, candidates: &[Candidate<'a>], level: Level, order: usize) -> Draft<'a> {
        let shape = Shape { scheme: Scheme::Middleman, neighbourhood: 1 };
        let draft = self.draft(candidates, shape, order);
        let side = self.census.root(1.0).side * 0.5_f64.powi(level.0 as i32);
        let route = |candidate: &Candidate<'_>| {
            self.model
                .costs(candidate.factory, &LevelSetup::new(side, candidate.order_for(order), None))
                .route
        };
        let translation = candidates.iter().map(route).fold(f64::INFINITY, f64::min) + LINK;
        let boxes = ((self.problem.dimension() * level.0) as f64).exp2();
        let points = self.census.sources as f64 * draft.costs.source
            + self.census.target_count() as f64 * draft.costs.target;
        let total = MIDDLEMAN_POINT_SHARE * points + boxes * boxes * translation;
        Draft { top_level: level, leaf_size: MIDDLEMAN_LEAF_SIZE, total, ..draft }
    }
}

fn is_smooth_at_origin(problem: &Problem<'_>, scale: f64) -> bool {
    let set = match problem.kernel.is_radial() {
        true => IndexSet::along_first_axis(problem.dimension(), RADIAL_SMOOTHNESS),
        false => IndexSet::full(problem.dimension(), LOW_ORDER),
    };
    let origin = vec![Row::ZERO; problem.dimension()];
    let mut derivatives = vec![Row::ZERO; problem.kernel.shape().planes() * set.len()];
    problem.kernel.derivatives(problem.simd, &set, scale, &origin, &mut derivatives);
    derivatives.iter().all(|row| row.0[0].is_finite())
}

/// By degree n: the terms of that degree in one radius, or in both, over the kernel. The boxes are one and
/// the same, or are neighbours.
fn first_dropped_terms(sizes: &TermSizes, level: Level, dimension: usize) -> Vec<Magnitude> {
    let within = sizes.at(level, 0.01);
    let across = sizes.at(level, 1.0);
    let size = |n: usize| within[n].max(across[n]);
    let radius = Magnitude::new(MIDDLEMAN_RADIUS * (dimension as f64).sqrt());
    let both_radii = radius * Magnitude::exp(MIDDLEMAN_BOTH_RADII);
    let relative = |n: usize| {
        (size(n) * radius.powi(n as i32)).max(size(2 * n) * both_radii.powi(2 * n as i32)) / size(0)
    };
    (0..=sizes.degree() / 2).map(relative).collect()
}
