//! From a draft to a recipe with a price, by the statistics of its tree.

use super::draft::{Draft, Shape};
use super::{Search, candidates, highest_order};
use crate::calibration::effort::{HIGH_ORDER, LEAF_SIZE_RATIO, SPARSE_ORDER_RATIO};
use crate::orders::{Candidate, OrderFitter, Shortfall};
use crate::{FastRecipe, Layout, Pruning, TreeStatistics, Workload};
use fmm_core::{Level, LevelSetup, PerLevel, Result, Scheme};

/// A recipe that keeps the tolerance.
pub(super) struct Proposal {
    pub recipe: FastRecipe,
    /// To build it and run it once.
    pub cost: f64,
    /// The level with the most boxes, among those that are not pruned.
    pub fullest_level: Option<Level>,
    /// Its order, as that of a Taylor series.
    pub typical_order: usize,
    /// The pairs that it sums directly.
    pub near_pairs: f64,
    /// The last level within a few of whose boxes the kernel dies away.
    pub finest_screened_level: Option<Level>,
    /// The last level of the highest order, if tables take longer than an evaluation.
    pub dearest_level: Option<Level>,
    /// It is absent if there are no expansions.
    pub balance: Option<Balance>,
}

/// The parts of a cost that depend on the size of the leaves.
#[derive(Clone, Copy)]
pub(super) struct Balance {
    /// It grows in proportion to that.
    pub near_field: f64,
    /// It falls in proportion.
    pub boxes: f64,
    /// The size at which they are so: the points for each box.
    pub points: f64,
}

/// A layout for which one expansion has orders.
struct Fitted<'a> {
    layout: Layout,
    /// That expansion, and then the others that have not fallen short.
    candidates: Vec<Candidate<'a>>,
    /// By level from the root.
    orders: Vec<usize>,
    pruning: Pruning,
    /// It is absent if the tolerance plays no part.
    fitter: Option<OrderFitter<'a>>,
}

impl Fitted<'_> {
    fn fullest_level(&self) -> Option<Level> {
        self.fitter.as_ref().map_or(Some(Level(0)), OrderFitter::fullest_level)
    }

    fn typical_order(&self) -> usize {
        self.fullest_level().map_or(0, |level| self.candidates[0].degree_of(self.orders[level.0]))
    }

    /// The sparse level, if those above it need far higher orders for their few boxes.
    fn wasted_levels(&self) -> Option<Level> {
        let sparse = self.fitter.as_ref()?.sparse_level();
        let highest = self.orders[..sparse.0].iter().max()?;
        let own = self.orders[sparse.0..].iter().max()?;
        (*highest > HIGH_ORDER.max(SPARSE_ORDER_RATIO * own)).then_some(sparse)
    }

    /// What the expansion is built for, at some orders.
    fn levels(&self, orders: &[usize], workload: &Workload) -> PerLevel<LevelSetup> {
        workload.levels.map(|level, work| {
            let stencil = (work.translations > 0.0).then_some(work.stencil);
            let mut setup = LevelSetup::new(self.layout.side(level), orders[level.0], stencil);
            if let Some(fitter) = &self.fitter {
                setup.slack = Some(fitter.slack(level, setup.order));
                setup.rounding = fitter.rounding(level);
                setup.translations = work.translations;
            }
            setup
        })
    }
}

impl<'a> Search<'a> {
    /// The cheapest recipe on the tree of a draft.
    pub(super) fn propose(
        &self,
        statistics: &mut dyn TreeStatistics,
        candidates: &[Candidate<'a>],
        draft: Draft<'a>,
    ) -> Result<Proposal> {
        let mut fitted = self.fit_draft(statistics, candidates, &draft)?;

        // Where the guess of the order was far off, so was the leaf size.
        let is_sized = self.problem.settings.leaf_size.is_some()
            || draft.shape.scheme == Scheme::Middleman
            || draft.cutoff.is_some();
        let order = fitted.typical_order();
        if !is_sized && order > 0 {
            let shape =
                Shape { neighbourhood: fitted.layout.finest_neighbourhood(), ..draft.shape };
            let better = self.draft(&fitted.candidates, shape, order);
            let better = Draft { widened_side: draft.widened_side, ..better };
            if better.leaf_size.max(draft.leaf_size)
                >= LEAF_SIZE_RATIO * better.leaf_size.min(draft.leaf_size)
            {
                fitted = self.fit_draft(statistics, candidates, &better)?;
            }
        }
        self.price(statistics, fitted)
    }

    /// A recipe's expansion on a layout, with the orders that it needs there. There is none if no order keeps the tolerance.
    pub(super) fn propose_again(
        &self,
        statistics: &mut dyn TreeStatistics,
        recipe: &FastRecipe,
        layout: Layout,
    ) -> Result<Option<Proposal>> {
        let all = self.problem.expansions.iter().copied();
        let named: Vec<_> = all.filter(|factory| factory.name() == recipe.expansion).collect();
        let candidates = candidates::serving(self.problem, &named)?;
        if !self.has_precise_centers(statistics, &layout)? {
            return Ok(None);
        }
        let guess = recipe.levels.values().iter().map(|level| level.order).max().unwrap_or(0);
        match self.fit(statistics, layout, &candidates, guess)? {
            Ok(fitted) => self.price(statistics, fitted).map(Some),
            Err(_) => Ok(None),
        }
    }

    /// The draft's layout with orders, after as many remedies as that takes.
    fn fit_draft(
        &self,
        statistics: &mut dyn TreeStatistics,
        candidates: &[Candidate<'a>],
        draft: &Draft<'a>,
    ) -> Result<Fitted<'a>> {
        // The drafted expansion is tried first, and the one that reaches farthest last.
        let mut candidates = candidates.to_vec();
        let farthest = candidates[candidates.len() - 1];
        candidates.sort_by_key(|other| other.factory.name() != draft.candidate.factory.name());
        let mut layout = self.layout(statistics, draft)?;
        if let Some(side) = draft.widened_side {
            let level = (layout.root.side / side).log2().round().max(0.0);
            layout = self.widened(layout, Level(level as usize), true);
        }
        loop {
            let bounded = self.gap.bounded(layout);
            match self.fit(statistics, bounded, &candidates, draft.order)? {
                Ok(fitted) => {
                    let sparse = fitted
                        .wasted_levels()
                        .and_then(|level| self.with_sparse_top(bounded, level));
                    let Some(sparse) = sparse else { return Ok(fitted) };
                    return Ok(self
                        .fit(statistics, sparse, &candidates, draft.order)?
                        .unwrap_or(fitted));
                }
                Err(shortfall) => {
                    let remedied = self.remedy(bounded, shortfall, &farthest)?;
                    layout = Layout { bottom_level: layout.bottom_level, ..remedied };
                }
            }
        }
    }

    /// The orders of the first of some candidates that has any on a layout. If none has, the shortfall of
    /// the one that comes closest.
    fn fit(
        &self,
        statistics: &mut dyn TreeStatistics,
        layout: Layout,
        candidates: &[Candidate<'a>],
        guess: usize,
    ) -> Result<Result<Fitted<'a>, Shortfall>> {
        let mut pruning = Pruning::default();
        let mut fixed_order = self.problem.settings.order;
        if self.sums_only_support() {
            pruning = Pruning {
                first_level: Level(statistics.levels(&layout)?),
                cutoff: Some(self.gap.width),
            };
            fixed_order = Some(0);
        }
        if let Some(order) = fixed_order {
            let orders = vec![order; statistics.levels(&layout)?];
            return Ok(Ok(Fitted {
                layout,
                candidates: candidates.to_vec(),
                orders,
                pruning,
                fitter: None,
            }));
        }
        let survey = statistics.survey(&layout)?;
        let ceiling = highest_order(candidates);
        let mut fitter =
            OrderFitter::new(self.problem, self.census, layout, survey, ceiling, guess);
        for (place, &candidate) in candidates.iter().enumerate() {
            if let Some(orders) = fitter.fit(candidate) {
                let candidates = candidates[place..].to_vec();
                let pruning = fitter.pruning();
                return Ok(Ok(Fitted {
                    layout,
                    candidates,
                    orders,
                    pruning,
                    fitter: Some(fitter),
                }));
            }
        }
        let farthest = candidates.iter().max_by_key(|candidate| candidate.reach.max_order);
        Ok(Err(fitter.shortfall(*farthest.expect("there is a candidate"))))
    }

    /// Counts the work on a fitted layout, and takes the expansion that does it cheapest.
    ///
    /// Fitting takes time. So each other expansion is priced at the first one's orders, and gets its own
    /// only if it might then win.
    fn price(
        &self,
        statistics: &mut dyn TreeStatistics,
        mut fitted: Fitted<'a>,
    ) -> Result<Proposal> {
        let pruning = fitted.pruning;
        let workload = statistics.workload(&fitted.layout, pruning)?;
        // A sum that has no other error is not checked against its strengths, so it keeps all digits.
        let is_approximate = !workload.levels.values().is_empty() || pruning != Pruning::default();
        let fitter = fitted.fitter.as_ref().filter(|_| is_approximate);
        let near_rounding = fitter.map_or(0.0, |fitter| {
            fitter.near_rounding(self.census, &self.model, workload.near_pairs)
        });
        let cost_of = |candidate: Candidate<'_>, levels: &PerLevel<LevelSetup>| {
            self.model.price(candidate.factory, levels, near_rounding, &workload).total()
        };

        let mut best = fitted.candidates[0];
        let mut levels = fitted.levels(&fitted.orders, &workload);
        let mut cost = cost_of(best, &levels);
        let degrees: Vec<_> = fitted.orders.iter().map(|&order| best.degree_of(order)).collect();
        let highest = workload.levels.levels().map(|level| degrees[level.0]).max().unwrap_or(0);
        let estimate = |other: Candidate<'_>| {
            let orders: Vec<_> = degrees.iter().map(|&degree| other.order_for(degree)).collect();
            cost_of(other, &fitted.levels(&orders, &workload))
        };
        let able = fitted.candidates[1..].iter().filter(|other| other.reaches(highest));
        let mut others: Vec<_> = able.map(|&other| (estimate(other), other)).collect();
        others.sort_by(|a, b| a.0.total_cmp(&b.0));
        for (estimate, other) in others {
            if estimate >= cost {
                break;
            }
            let own_orders = match &mut fitted.fitter {
                Some(fitter) => fitter.fit(other),
                None => Some(fitted.orders.clone()),
            };
            let Some(own_orders) = own_orders else { continue };
            let own_levels = fitted.levels(&own_orders, &workload);
            let own_cost = cost_of(other, &own_levels);
            if own_cost < cost {
                best = other;
                levels = own_levels;
                cost = own_cost;
            }
        }

        if self.problem.kernel.homogeneity().is_some() {
            let fullest = fitted.fitter.as_ref().and_then(OrderFitter::fullest_level);
            cost = share_tables(&mut levels, fullest, |levels| cost_of(best, levels));
        }

        let price = self.model.price(best.factory, &levels, near_rounding, &workload);
        let dearest_level = levels.levels().max_by_key(|&level| levels[level].order);
        let boxes_like = |level| self.model.boxes_like(level, best.factory, &levels, &workload);
        let boxes = fitted.fullest_level().and_then(boxes_like);
        let points = self.census.sources.max(self.census.target_count()) as f64 / workload.boxes;
        let recipe = FastRecipe {
            expansion: best.factory.name().into(),
            layout: fitted.layout,
            near_rounding,
            pruning,
            levels,
            screened: fitted.fitter.as_ref().is_some_and(OrderFitter::is_screened),
            norms: fitted.fitter.as_ref().map_or(Vec::new(), OrderFitter::norms),
        };
        Ok(Proposal {
            recipe,
            cost,
            typical_order: fitted.typical_order(),
            fullest_level: fitted.fullest_level(),
            near_pairs: workload.near_pairs,
            balance: boxes.map(|boxes| Balance { near_field: price.near, boxes, points }),
            dearest_level: dearest_level.filter(|_| price.setup > price.evaluation()),
            finest_screened_level: fitted
                .fitter
                .as_ref()
                .and_then(OrderFitter::finest_screened_level),
        })
    }
}

/// Raises the order of a level to that of another, wherever the tables that this saves cost more. It gives the cost.
///
/// The fullest level keeps its own, which may be coarser than any other's.
fn share_tables(
    levels: &mut PerLevel<LevelSetup>,
    fullest: Option<Level>,
    cost_of: impl Fn(&PerLevel<LevelSetup>) -> f64,
) -> f64 {
    let sharers: Vec<_> = levels
        .levels()
        .filter(|&level| Some(level) != fullest && levels[level].stencil.is_some())
        .collect();
    let mut orders: Vec<_> = sharers.iter().map(|&level| levels[level].order).collect();
    orders.sort_unstable();
    orders.dedup();
    let mut cost = cost_of(levels);
    for step in orders.windows(2) {
        let raised = levels.map(|level, &setup| {
            let mut setup = setup;
            if setup.order == step[0] && sharers.contains(&level) {
                setup.order = step[1];
            }
            setup
        });
        let raised_cost = cost_of(&raised);
        if raised_cost < cost {
            *levels = raised;
            cost = raised_cost;
        }
    }
    cost
}
