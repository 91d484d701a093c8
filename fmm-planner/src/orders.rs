//! The order of each level: the lowest at which an expansion's own model of its error stays within
//! the level's [`Budget`](crate::budget::Budget).

use crate::budget::Budgets;
use crate::calibration::error::{CANCELLING_CROWD, IN_STEP_SHARE};
use crate::calibration::guess::FIRST_ORDERS_PER_DIGIT;
use crate::calibration::time::CLOSE_PAIR;
use crate::cost::CostModel;
use crate::lowest_order::{by_strides, steps};
use crate::precision::{close_pairs, far_rounding, near_rounding};
use crate::{Census, Layout, Problem, Pruning, Survey, Targets};
use fmm_core::error_model::{ErrorQuery, Magnitude, TaylorSums, TermSizes};
use fmm_core::{ExpansionFactory, Level, LevelTolerance, Reach, Scheme};

/// The highest order for which the kernel's Taylor series is taken. Expansions that go higher have models of their own.
const LONGEST_SERIES: usize = 64;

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
#[derive(Clone, Copy)]
struct Attempt<'s, 'a> {
    fitter: &'s OrderFitter<'a>,
    expansion: &'s dyn ExpansionFactory,
    sums: &'s TaylorSums,
    limit: usize,
    /// Whether the expansion goes no higher.
    is_last: bool,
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

    /// The order of each level from the root, if a candidate has any that keep the tolerance.
    pub fn fit(&mut self, candidate: Candidate<'_>) -> Option<Vec<usize>> {
        for stage in 0.. {
            let attempt = self.attempt(candidate, stage);
            if attempt.is_last {
                // The allowances for errors in step are for rare cases, and not worth a refusal.
                let usual = self.may_cancel.then_some(IN_STEP_SHARE / CANCELLING_CROWD);
                let mut shares = [Some(IN_STEP_SHARE), usual, Some(0.0)].into_iter().flatten();
                return shares
                    .find_map(|in_step_share| Attempt { in_step_share, ..attempt }.orders());
            }
            if let Some(orders) = attempt.orders() {
                return Some(orders);
            }
            let limit = attempt.limit;
            if stage + 1 == self.stages.len() {
                self.add_stage(if limit < LONGEST_SERIES {
                    LONGEST_SERIES.min(limit + limit / 2 + 4)
                } else {
                    self.ceiling
                });
            }
        }
        None
    }

    /// Why a candidate did not [`fit`](Self::fit).
    pub fn shortfall(&self, candidate: Candidate<'_>) -> Shortfall {
        let mut attempts = (0..self.stages.len()).map(|stage| self.attempt(candidate, stage));
        let last =
            attempts.find(|attempt| attempt.is_last).expect("its fit came to the last stage");
        Attempt { in_step_share: 0.0, ..last }.shortfall()
    }

    fn attempt<'s>(&'s self, candidate: Candidate<'s>, stage: usize) -> Attempt<'s, 'a> {
        let Stage { limit, ref sums } = self.stages[stage];
        let highest = candidate.reach.max_order.min(self.ceiling);
        Attempt {
            fitter: self,
            expansion: candidate.factory,
            sums,
            limit: limit.min(highest),
            is_last: limit >= highest,
            in_step_share: IN_STEP_SHARE,
        }
    }

    /// The levels that have far pairs, and are not pruned.
    fn active_levels(&self) -> impl Iterator<Item = Level> {
        let levels = self.pruning().first_level.0..self.survey.levels.len();
        levels.filter(|&level| !self.survey.levels[level].far.is_empty()).map(Level)
    }
}

impl Attempt<'_, '_> {
    /// The orders that serve all levels. Where none does, `missed` may give one to go on with. It gets the arguments of
    /// [`lowest_order`](Self::lowest_order).
    fn raised_orders(
        &self,
        mut missed: impl FnMut(Level, usize, usize) -> Option<usize>,
    ) -> Option<Vec<usize>> {
        let mut orders = vec![0; self.fitter.survey.levels.len()];
        for level in self.fitter.active_levels() {
            // The level's pairs also pass through the expansions of all deeper levels.
            for (depth, order) in orders[level.0..].iter_mut().enumerate() {
                let found = self.lowest_order(level, depth, *order);
                *order = found.or_else(|| missed(level, depth, *order))?;
            }
        }
        Some(orders)
    }

    fn orders(&self) -> Option<Vec<usize>> {
        let mut orders = self.raised_orders(|_, _, _| None)?;
        if self.fitter.layout.scheme == Scheme::Reduced {
            // A parent stands in for its children.
            for level in (1..orders.len()).rev() {
                orders[level - 1] = orders[level - 1].max(orders[level]);
            }
        }
        Some(orders)
    }

    /// The lowest order from `first` on that serves a level's pairs, `depth` levels below it.
    fn lowest_order(&self, level: Level, depth: usize, first: usize) -> Option<usize> {
        let passes = |order: usize| {
            !self.excesses(level, depth, order).any(|excess| excess > Magnitude::ONE)
        };
        // Rounding grows with the order, so the few that pass may lie within a stride.
        let each = || steps(first..=self.limit).find(|&order| passes(order));
        by_strides(first..=self.limit, passes).or_else(|| self.is_last.then(each).flatten())
    }

    /// The squared error over its budget, for each choice of derivatives from the highest. It is that of a level's pairs in
    /// expansions of some order, `depth` levels below it.
    fn excesses(
        &self,
        level: Level,
        depth: usize,
        order: usize,
    ) -> impl Iterator<Item = Magnitude> {
        let OrderFitter { problem, survey, budgets, .. } = self.fitter;
        let budgets = &budgets.levels[level.0];
        // The shares of the deeper levels fall as 1/n², so they add up to less than the level's own.
        let deeper = ((depth + 1) as f64).powi(2);
        let weight = deeper * (1.0 + self.in_step_share * self.fitter.crowding(level));
        let excess = move |source_derivatives: usize, target_derivatives: usize| {
            let budget = budgets.each[source_derivatives + target_derivatives];
            let query = ErrorQuery {
                kernel: problem.kernel,
                tolerance: problem.settings.tolerance,
                level,
                pairs: &survey.levels[level.0].far,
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
            error / budget.allowed * weight
        };
        let signature = problem.signature;
        (0..=signature.source_order()).rev().flat_map(move |sources| {
            (0..=signature.target_order()).rev().map(move |targets| excess(sources, targets))
        })
    }

    /// The deepest level that misses its budget, and the most by which any does.
    fn worst_miss(&self) -> (Level, Magnitude) {
        let mut failed = Level(0);
        let mut worst = Magnitude::ONE;
        self.raised_orders(|level, depth, first| {
            let excess =
                |order| self.excesses(level, depth, order).fold(Magnitude::ZERO, Magnitude::max);
            let least = steps(first..=self.limit).map(excess).reduce(Magnitude::min);
            worst = worst.max(least.unwrap_or(worst));
            failed = level;
            Some(self.limit)
        });
        (failed, worst)
    }

    fn shortfall(&self) -> Shortfall {
        let (level, excess) = self.worst_miss();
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
