//! The cost model. Times are in multiply-adds at the processor's peak, as kernels and expansions
//! state them, so no choice depends on a clock.

use crate::calibration::time::{
    CONTRACTION, FEWEST_NEIGHBOURS, LEAST_OVER_OVERHEADS, LINK, MUTUAL,
};
use crate::calibration::time::{PLAN, Speeds, UNPAID_SHARE, speeds};
use crate::{Census, FastRecipe, Problem, Targets, Workload};
use fmm_core::{Costs, ExpansionFactory, Level, LevelSetup, PerLevel};

/// The time of a sum. An evaluation is for each set of strengths.
#[derive(Clone, Copy, Debug, Default)]
pub struct Price {
    /// Building its tables and its lists.
    pub setup: f64,
    /// The direct pairs of one evaluation.
    pub near: f64,
    /// The rest of one.
    pub far: f64,
}

impl Price {
    /// That of one evaluation.
    pub fn evaluation(self) -> f64 {
        self.near + self.far
    }

    pub(crate) fn total(self) -> f64 {
        self.setup + self.evaluation()
    }
}

pub(crate) struct CostModel<'a> {
    problem: &'a Problem<'a>,
    census: &'a Census,
    speeds: Speeds,
    /// A pair that is summed directly, before the speeds.
    pair: f64,
}

impl<'a> CostModel<'a> {
    pub fn new(problem: &'a Problem<'a>, census: &'a Census) -> Self {
        let Problem { kernel, signature, .. } = *problem;
        // Each further set of strengths adds only its contraction with the kernel's values.
        let alone = kernel.pair_cost(signature);
        let products = signature.strength_width() * signature.value_width();
        let contraction = (CONTRACTION * products as f64).min(alone);
        let sets = problem.settings.sets as f64;
        let pair = (alone + (sets - 1.0) * contraction) / sets;
        let mutual = census.targets == Targets::AtSources && kernel.is_mutual(signature);
        Self {
            problem,
            census,
            speeds: speeds(problem.simd),
            pair: if mutual { pair } else { pair / MUTUAL },
        }
    }

    /// A pair of the near field, which may have this [rounding](FastRecipe::near_rounding).
    pub fn near_pair(&self, rounding: f64) -> f64 {
        self.pair * if rounding > 0.0 { self.speeds.single_pair } else { self.speeds.double_pair }
    }

    /// Making a box and its lists, and gathering its neighbours.
    pub fn bookkeeping(&self, neighbourhood: usize) -> f64 {
        let neighbours = (2 * neighbourhood + 1).pow(self.problem.dimension() as u32) as f64;
        self.speeds.neighbour * neighbours.max(FEWEST_NEIGHBOURS)
    }

    /// The direct sum.
    pub fn direct(&self) -> f64 {
        self.census.pairs() * self.near_pair(0.0)
    }

    /// What any fast sum costs at the least.
    pub fn least(&self) -> f64 {
        let plan = PLAN * (self.problem.simd.lanes() << self.problem.dimension()) as f64;
        let points = self.census.sources + self.census.target_count();
        LEAST_OVER_OVERHEADS * (plan + self.speeds.point * points as f64)
    }

    /// An expansion's costs at one level.
    pub fn costs(&self, expansion: &dyn ExpansionFactory, level: &LevelSetup) -> Costs {
        let Problem { kernel, signature, .. } = *self.problem;
        let mut costs = expansion.level_costs(kernel, signature, level);
        costs.table += self.series(&costs, 2 * level.order);
        costs.far_point += self.series(&costs, level.order + self.problem.derivatives());
        costs
    }

    /// The kernel's derivatives up to some degree at one point, if an expansion with these costs takes them.
    fn series(&self, costs: &Costs, degree: usize) -> f64 {
        if costs.takes_no_series { 0.0 } else { self.problem.kernel.derivatives_cost(degree) }
    }

    /// What all boxes of a tree would cost if each were like those of one level. That part of a price falls as leaves grow.
    pub fn boxes_like(
        &self,
        level: Level,
        expansion: &dyn ExpansionFactory,
        levels: &PerLevel<LevelSetup>,
        workload: &Workload,
    ) -> Option<f64> {
        let work = workload.levels.get(level)?;
        let costs = self.costs(expansion, &levels[level]);
        let pairs = work.translations * costs.translation
            + work.routed_translations * costs.route
            + work.far_points * costs.far_point;
        let own = costs.cell + self.bookkeeping(work.stencil.neighbourhood());
        Some(workload.boxes * (own + pairs / work.own_boxes.max(1.0)))
    }

    /// Some work, with an expansion that has these levels.
    pub fn price(
        &self,
        expansion: &dyn ExpansionFactory,
        levels: &PerLevel<LevelSetup>,
        near_rounding: f64,
        workload: &Workload,
    ) -> Price {
        let mut price = Price {
            setup: 0.0,
            far: 0.0,
            near: workload.near_pairs * self.near_pair(near_rounding),
        };
        let mut neighbourhood = 1;
        for level in workload.levels.levels() {
            let work = &workload.levels[level];
            let costs = self.costs(expansion, &levels[level]);
            let mut far_points = work.far_points;
            if self.census.targets == Targets::Anywhere && level > Level(1) {
                let boxes_met = work.boxes.min(work.stencil.translations() as f64);
                far_points += self.census.target_count() as f64 * boxes_met;
            }
            let routed = if costs.mixes_routes {
                work.routed_translations
            } else {
                work.batched_translations
            };
            price.far += work.sources * costs.source
                + work.targets * costs.target
                + work.own_boxes * costs.cell
                + work.translations * costs.translation
                + routed * costs.route
                + work.route_copies * self.series(&costs, 2 * levels[level].order)
                + far_points * costs.far_point;
            price.setup +=
                own_tables(self.problem, levels, level) * costs.table + work.links * LINK;
            neighbourhood = work.stencil.neighbourhood();
        }
        price.setup += UNPAID_SHARE * workload.boxes * self.bookkeeping(neighbourhood);
        price
    }
}

/// How many offsets of a level have tables that no coarser level shares with it.
pub(crate) fn own_tables(
    problem: &Problem<'_>,
    levels: &PerLevel<LevelSetup>,
    level: Level,
) -> f64 {
    let own = &levels[level];
    let is_alike =
        |other: Level| levels[other].order == own.order && levels[other].stencil == own.stencil;
    let is_shared = problem.kernel.homogeneity().is_some()
        && levels.levels().take_while(|&other| other < level).any(is_alike);
    own.stencil.filter(|_| !is_shared).map_or(0.0, |stencil| stencil.positions() as f64)
}

/// The price of some work with an expansion and its recipe, or else of the direct sum.
pub fn price(
    problem: &Problem<'_>,
    census: &Census,
    fast: Option<(&dyn ExpansionFactory, &FastRecipe, &Workload)>,
) -> Price {
    let model = CostModel::new(problem, census);
    match fast {
        Some((expansion, recipe, workload)) => {
            model.price(expansion, &recipe.levels, recipe.near_rounding, workload)
        }
        None => Price { near: model.direct(), ..Price::default() },
    }
}
