//! The order of each level: the lowest at which an expansion's own model of its error stays within
//! the level's [`Budget`](crate::budget::Budget).

use crate::budget::Budgets;
use crate::calibration::error::{CANCELLING_CROWD, IN_STEP_SHARE};
use crate::calibration::guess::FIRST_ORDERS_PER_DIGIT;
use crate::calibration::time::CLOSE_PAIR;
use crate::cost::CostModel;
use crate::precision::{close_pairs, far_rounding, near_rounding};
use crate::{Census, Layout, Problem, Pruning, Survey, Targets};
use fmm_core::error_model::{ErrorQuery, Magnitude, TaylorSums, TermSizes};
use fmm_core::{ExpansionFactory, Level, LevelTolerance, Reach, Scheme};

/// The highest order for which the kernel's Taylor series is taken. Expansions that go higher have models of their own.
const LONGEST_SERIES: usize = 64;
/// Orders are tried in steps of 1, or of one part in so many.
const FINEST_ORDER_STEP: usize = 64;

/// A distance, in sides, at which terms that still grow with their degree are those of a wave.
const WAVE_DISTANCE: f64 = 4.0;

/// An expansion that serves the problem.
#[derive(Clone, Copy)]
pub(crate) struct Candidate<'a> {
    pub factory: &'a dyn ExpansionFactory,
    pub reach: Reach,
    /// See [`ExpansionFactory::order_over_taylor`]. An order set by hand is the same for all.
    over_taylor: f64,
}

impl<'a> Candidate<'a> {
    pub fn new(problem: &Problem<'_>, factory: &'a dyn ExpansionFactory, reach: Reach) -> Self {
        let is_chosen = problem.settings.order.is_none();
        Self {
            factory,
            reach,
            over_taylor: if is_chosen { factory.order_over_taylor() } else { 1.0 },
        }
    }

    /// Its order that is about as good as a Taylor series of some degree.
    pub fn order_for(self, degree: usize) -> usize {
        (degree as f64 * self.over_taylor).round() as usize
    }

    /// The reverse of that.
    pub fn degree_of(self, order: usize) -> usize {
        (order as f64 / self.over_taylor).round() as usize
    }

    /// Whether that order is within its reach.
    pub fn reaches(self, degree: usize) -> bool {
        self.order_for(degree) <= self.reach.max_order
    }
}

/// No order keeps the tolerance.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Shortfall {
    /// The tolerance that the best order keeps.
    pub finest: f64,
    /// The deepest level whose pairs miss the tolerance.
    pub level: Level,
    /// Whether the kernel varies too much across the boxes of that level, so that smaller ones would do.
    pub boxes_too_large: bool,
    /// Whether that is since the kernel dies away within a few boxes.
    pub screened: bool,
    /// See [`OrderFitter::sparse_level`].
    pub sparse_level: Level,
}

/// One tree's pairs and their budgets, to which any expansion's orders can be fitted.
pub(crate) struct OrderFitter<'a> {
    problem: &'a Problem<'a>,
    layout: Layout,
    survey: Survey,
    budgets: Budgets,
    /// See [`LevelTolerance::may_cancel`].
    may_cancel: bool,
    /// The highest order of any candidate.
    ceiling: usize,
    /// Rising limits of the order, each with its sums. Series of high degree are dear, so the orders
    /// that usually do are tried first.
    stages: Vec<Stage>,
}

struct Stage {
    limit: usize,
    sums: TaylorSums,
}

/// One try to find all orders.
struct Attempt<'s, 'a> {
    fitter: &'s OrderFitter<'a>,
    expansion: &'s dyn ExpansionFactory,
    sums: &'s TaylorSums,
    limit: usize,
    in_step_share: f64,
}

impl<'a> OrderFitter<'a> {
    /// For candidates with orders up to `ceiling`, of which about `guess` is expected.
    pub fn new(
        problem: &'a Problem<'a>,
        census: &Census,
        layout: Layout,
        survey: Survey,
        mut ceiling: usize,
        guess: usize,
    ) -> Self {
        let budgets = Budgets::new(problem, census, &layout, &survey);
        let mut limit = (FIRST_ORDERS_PER_DIGIT * problem.digits()) as usize;
        if layout.scheme == Scheme::Middleman {
            ceiling = ceiling
                .min(TermSizes::affordable_degree(problem.dimension(), 2 * ceiling + 2) / 2 - 1);
            limit = guess + 2;
        }
        let may_cancel = problem.may_cancel(census);
        let mut fitter =
            Self { problem, layout, survey, budgets, may_cancel, ceiling, stages: Vec::new() };
        fitter.add_stage(limit);
        fitter
    }

    fn add_stage(&mut self, limit: usize) {
        let Problem { kernel, signature, simd, .. } = *self.problem;
        let limit = limit.min(self.ceiling);
        let boxes_meet = self.layout.scheme == Scheme::Middleman;
        let levels = self.survey.levels.len();
        let sums = TaylorSums::new(
            kernel,
            signature,
            simd,
            limit.min(LONGEST_SERIES),
            self.layout.root.side,
            levels,
            boxes_meet,
        );
        self.stages.push(Stage { limit, sums: sums.within(self.problem.allowance) });
    }

    /// The pairs that need not be summed.
    pub fn pruning(&self) -> Pruning {
        self.budgets.pruning
    }

    /// See [`FastRecipe::norms`](crate::FastRecipe::norms).
    pub fn norms(&self) -> Vec<Magnitude> {
        self.budgets.norms.clone()
    }

    /// Whether the kernel dies away within a few boxes of a level whose far pairs matter.
    pub fn is_screened(&self) -> bool {
        self.finest_screened_level().is_some()
    }

    /// The last such level.
    pub fn finest_screened_level(&self) -> Option<Level> {
        self.active_levels().filter(|level| self.budgets.levels[level.0].screened).max()
    }

    /// The first level whose boxes are narrower than the kernel's waves, or else the [last sparse one](Survey::sparse_level).
    pub fn sparse_level(&self) -> Level {
        let Problem { kernel, signature, simd, .. } = *self.problem;
        if !signature.shape().complex {
            return Level(0);
        }
        let sizes = TermSizes::new(kernel, simd, 2, self.layout.root.side);
        let is_narrow = |&level: &Level| {
            let sizes = sizes.at(level, WAVE_DISTANCE);
            sizes[2] <= sizes[1]
        };
        let last = self.survey.sparse_level();
        (0..last.0).map(Level).find(is_narrow).unwrap_or(last)
    }

    /// The level with the most boxes, among those that are not pruned.
    pub fn fullest_level(&self) -> Option<Level> {
        let levels = self.pruning().first_level.0..self.survey.levels.len();
        levels.max_by_key(|&level| self.survey.levels[level].boxes as u64).map(Level)
    }

    /// See [`LevelTolerance::crowding`].
    fn crowding(&self, level: Level) -> f64 {
        let times = if self.may_cancel { CANCELLING_CROWD } else { 1.0 };
        times * self.survey.levels[level.0].crowding()
    }

    /// What the tables of a level may be wrong by, at an order.
    pub fn slack(&self, level: Level, order: usize) -> LevelTolerance {
        let pairs = &self.survey.levels[level.0].far;
        let mut slack = self.budgets.slack(level);
        slack.screened = self.budgets.levels[level.0].screened;
        slack.distant = pairs.are_distant();
        slack.corners = pairs.corner_share(order);
        slack.margin = self.budgets.margin(level, self.problem.settings.tolerance);
        slack.crowding = self.crowding(level);
        slack.may_cancel = self.may_cancel;
        slack
    }

    /// The relative error that rounding may add at a level.
    pub fn rounding(&self, level: Level) -> f64 {
        far_rounding(self.problem, self.crowding(level))
    }

    /// See [`FastRecipe::near_rounding`](crate::FastRecipe::near_rounding).
    pub fn near_rounding(&self, census: &Census, model: &CostModel<'_>, near_pairs: f64) -> f64 {
        // Where a kernel dies away, targets of their own may have no terms but those that underflow in `f32`.
        let dies_away = self.is_screened() || self.pruning() != Pruning::default();
        // A sum with a halo checks that its field is not that small.
        let may_underflow = dies_away && census.targets != Targets::AtSources && !census.has_halo();
        let rounding = near_rounding(self.problem, census);
        let saved = near_pairs * (model.near_pair(0.0) - model.near_pair(rounding));
        let spent =
            close_pairs(self.problem, &self.survey, rounding) * CLOSE_PAIR * model.near_pair(0.0);
        if may_underflow || spent > saved { 0.0 } else { rounding }
    }

    /// The order of each level from the root.
    pub fn fit(&mut self, candidate: Candidate<'_>) -> Result<Vec<usize>, Shortfall> {
        let highest = candidate.reach.max_order.min(self.ceiling);
        let mut stage = 0;
        loop {
            let Stage { limit, ref sums } = self.stages[stage];
            let attempt = Attempt {
                fitter: self,
                expansion: candidate.factory,
                sums,
                limit: limit.min(highest),
                in_step_share: IN_STEP_SHARE,
            };
            match attempt.orders() {
                Ok(orders) => return Ok(orders),
                // The allowances for errors in step are for rare cases, and not worth a refusal.
                Err(_) if limit >= highest => {
                    let usual =
                        Attempt { in_step_share: IN_STEP_SHARE / CANCELLING_CROWD, ..attempt };
                    if let Some(Ok(orders)) = self.may_cancel.then(|| usual.orders()) {
                        return Ok(orders);
                    }
                    let last = Attempt { in_step_share: 0.0, ..attempt };
                    return last.orders().map_err(|(level, excess)| last.shortfall(level, excess));
                }
                Err(_) => stage += 1,
            }
            if stage == self.stages.len() {
                self.add_stage(if limit < LONGEST_SERIES {
                    LONGEST_SERIES.min(limit + limit / 2 + 4)
                } else {
                    self.ceiling
                });
            }
        }
    }

    /// The levels that have far pairs, and are not pruned.
    fn active_levels(&self) -> impl Iterator<Item = Level> {
        let levels = self.pruning().first_level.0..self.survey.levels.len();
        levels.filter(|&level| !self.survey.levels[level].far.is_empty()).map(Level)
    }
}

impl Attempt<'_, '_> {
    /// If there are none, the deepest level that misses its budget, and the most by which any does.
    fn orders(&self) -> Result<Vec<usize>, (Level, Magnitude)> {
        let mut orders = vec![0; self.fitter.survey.levels.len()];
        let mut worst = Magnitude::ONE;
        let mut failed = None;
        for level in self.fitter.active_levels() {
            // The level's pairs also pass through the expansions of all deeper levels.
            for (depth, order) in orders[level.0..].iter_mut().enumerate() {
                let mut least = self.excess(level, depth, *order);
                while least > Magnitude::ONE && *order < self.limit {
                    *order = self.limit.min(*order + 1 + *order / FINEST_ORDER_STEP);
                    least = least.min(self.excess(level, depth, *order));
                }
                if least > Magnitude::ONE {
                    worst = worst.max(least);
                    failed = Some(level);
                }
            }
        }
        if let Some(level) = failed {
            return Err((level, worst));
        }
        if self.fitter.layout.scheme == Scheme::Reduced {
            // A parent stands in for its children.
            for level in (1..orders.len()).rev() {
                orders[level - 1] = orders[level - 1].max(orders[level]);
            }
        }
        Ok(orders)
    }

    /// The squared error over its budget, for the worst derivatives. It is that of a level's pairs in
    /// expansions of some order, `depth` levels below it.
    fn excess(&self, level: Level, depth: usize, order: usize) -> Magnitude {
        let OrderFitter { problem, survey, budgets, .. } = self.fitter;
        let pairs = &survey.levels[level.0];
        let budgets = &budgets.levels[level.0];
        let mut worst = Magnitude::ZERO;
        for source_derivatives in 0..=problem.signature.source_order() {
            for target_derivatives in 0..=problem.signature.target_order() {
                let budget = budgets.each[source_derivatives + target_derivatives];
                let query = ErrorQuery {
                    kernel: problem.kernel,
                    tolerance: problem.settings.tolerance,
                    level,
                    pairs: &pairs.far,
                    depth,
                    source_derivatives,
                    target_derivatives,
                    terms: budget.terms,
                    largest_terms: budget.largest_terms,
                    all_terms: budget.all_terms,
                    steep: budgets.steep,
                    sums: self.sums,
                };
                let error = if budgets.unresolved && budget.largest_terms > budget.allowed {
                    budget.largest_terms
                } else {
                    self.expansion.level_error(&query, order)
                };
                worst = worst.max(error / budget.allowed);
            }
        }
        // The shares of the deeper levels fall as 1/n², so they add up to less than the level's own.
        let deeper = ((depth + 1) as f64).powi(2);
        worst * (deeper * (1.0 + self.in_step_share * self.fitter.crowding(level)))
    }

    fn shortfall(&self, level: Level, excess: Magnitude) -> Shortfall {
        // Rounded up to a power of ten, with room for another tree, so that it can be asked for.
        let reached = 2.0 * self.fitter.problem.settings.tolerance * excess.sqrt().value();
        let finest = 10.0_f64.powf(reached.log10().ceil());
        let budget = &self.fitter.budgets.levels[level.0];
        let screened = budget.screened || budget.unresolved;
        let sizes = self.sums.sizes().at(level, 2.0);
        let terms_grow = sizes[2..].iter().any(|&size| size > sizes[0].max(sizes[1]));
        Shortfall {
            finest,
            level,
            boxes_too_large: screened || terms_grow,
            screened,
            sparse_level: self.fitter.sparse_level(),
        }
    }
}
