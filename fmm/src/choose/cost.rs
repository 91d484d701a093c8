//! The cost model. Times are in multiply-adds at the processor's peak, as kernels and expansions
//! state them, so no choice depends on a clock.

use crate::plan::Request;
use fmm_core::{Costs, ExpansionFactory, Level, LevelSetup, PerLevel, Reach, Schedule, Tree};

// The constants come from profiles of the Laplace kernels on uniform clouds of a million points.
/// Surveying a tree and building tables, however small it is, for each of the 2^d octants.
const PLAN: f64 = 3e7;
/// Sorting one point into the tree, and moving its strength and values in and out.
const POINT: f64 = 3500.0;
/// Making one box and its lists.
pub(super) const BOX: f64 = 45_000.0;
/// Listing and gathering one neighbour of a leaf.
pub(super) const NEIGHBOUR: f64 = 2200.0;
/// Listing one translation that lies on no stencil.
pub(super) const LINK: f64 = 4000.0;
/// What a pair costs when it is done once for both directions, as a share of doing it alone.
const MUTUAL: f64 = 0.7;
/// One product of a strength with a value of the kernel.
const CONTRACTION: f64 = 7.0;

/// An expansion that serves the request.
#[derive(Clone, Copy)]
pub(super) struct Candidate<'a> {
    pub factory: &'a dyn ExpansionFactory,
    pub reach: Reach,
}

impl Candidate<'_> {
    pub fn costs(&self, request: &Request<'_>, order: usize) -> Costs {
        self.factory.costs(&*request.kernel, request.signature, order)
    }
}

pub(super) struct CostModel<'a> {
    request: &'a Request<'a>,
    pub sources: f64,
    pub targets: f64,
    /// A pair that is summed directly.
    pub near_pair: f64,
}

/// For each level, how many offsets have tables that no coarser level shares with it.
pub(super) fn new_tables(request: &Request<'_>, levels: &PerLevel<LevelSetup>) -> PerLevel<f64> {
    levels.map(|at, &LevelSetup { order, stencil, .. }| {
        let mut coarser = levels
            .levels()
            .take_while(|&level| level < at)
            .map(|level| (levels[level].order, levels[level].stencil));
        let shared = request.kernel.homogeneity().is_some()
            && coarser.any(|other| other == (order, stencil));
        stencil.filter(|_| !shared).map_or(0.0, |stencil| stencil.positions() as f64)
    })
}

impl<'a> CostModel<'a> {
    pub fn new(request: &'a Request<'a>) -> Self {
        // Each further set of strengths adds only its contraction with the kernel's values.
        let (alone, sets) = (request.kernel.pair_cost(request.signature), request.sets as f64);
        let products = request.signature.strength_width() * request.signature.value_width();
        let contraction = (CONTRACTION * products as f64).min(alone);
        let pair = (alone + (sets - 1.0) * contraction) / sets;
        let mutual = request.targets.is_none()
            && !request.anywhere
            && request.kernel.is_mutual(request.signature);
        let [sources, targets] = request.counts.map(|count| count as f64);
        Self { request, sources, targets, near_pair: if mutual { MUTUAL * pair } else { pair } }
    }

    /// Those of the direct sum.
    pub fn pairs(&self) -> f64 {
        self.sources
            * self.targets
            * self.request.lattice.map_or(1, |lattice| lattice.copies.len()) as f64
    }

    /// The direct sum.
    pub fn direct(&self) -> f64 {
        self.pairs() * self.near_pair
    }

    /// What the fast method costs at the least: no tree saves more than two thirds of few pairs.
    pub fn least(&self) -> f64 {
        let plan = PLAN * f64::from(1 << self.request.signature.dimension());
        1.5 * (plan + POINT * (self.sources + self.targets))
    }

    /// This rank's work with one expansion: to evaluate, and to build the tables and the lists.
    pub fn work(
        &self,
        candidate: &Candidate<'_>,
        tree: &dyn Tree,
        schedule: &Schedule,
        levels: &PerLevel<LevelSetup>,
    ) -> [f64; 2] {
        let (counts, tables) = (schedule.counts(), new_tables(self.request, levels));
        let costs = levels.map(|_, level| candidate.costs(self.request, level.order));
        let (mut run, mut build) = (counts.near_pairs as f64 * self.near_pair, 0.0);
        for level in levels.levels() {
            let (costs, nodes) = (&costs[level], tree.nodes(level));
            // A box of another rank is only read.
            let own = || {
                nodes.iter().filter(|node| self.request.team.is_alone() || !node.targets.is_empty())
            };
            run += schedule.translations(level) as f64 * costs.translation
                + own().count() as f64 * costs.cell;
            run += counts.far_points as f64 * costs.far_point * nodes.len() as f64
                / counts.boxes as f64;
            for leaf in own().filter(|node| node.is_leaf()) {
                run += leaf.sources.len() as f64 * costs.source
                    + leaf.targets.len() as f64 * costs.target;
            }
            if self.request.anywhere && level > Level(1) {
                run += self.targets
                    * tree.stencil(level).translations().min(nodes.len()) as f64
                    * costs.far_point;
            }
            build += tables[level] * costs.table;
        }
        for (route, pairs) in schedule.routes() {
            // A few pairs fill a tile no better than one.
            run += (pairs.next_multiple_of(8) * route.copies.len().min(16)) as f64
                * costs[route.target].route;
            build += pairs as f64 * LINK;
        }
        let neighbours = (2 * tree.stencil(Level(0)).neighbourhood() + 1)
            .pow(self.request.signature.dimension() as u32) as f64;
        let boxes: usize = (0..tree.levels()).map(|level| tree.nodes(Level(level)).len()).sum();
        [run, build + boxes as f64 * 0.5 * (BOX + neighbours * NEIGHBOUR)]
    }
}
