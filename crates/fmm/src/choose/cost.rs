//! The cost model. Times are in multiply-adds at the processor's peak, as kernels and expansions
//! state them, so no choice depends on a clock.

use crate::plan::Request;
use fmm_core::{Costs, ExpansionFactory, LevelSetup, PerLevel, Reach, Schedule, Tree};

// The constants come from profiles of the Laplace kernels on uniform clouds of a million points.

/// Surveying a tree and building tables, however small it is, for each of the 2^d octants.
const PLAN: f64 = 3e7;
/// Sorting one point into the tree, and moving its strength and values in and out.
const POINT: f64 = 3500.0;
/// Making one box and its lists.
const BOX: f64 = 45_000.0;
/// Listing and gathering one neighbour of a leaf.
const NEIGHBOUR: f64 = 2200.0;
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

/// What can be said before there is a tree.
pub(super) struct Draft {
    pub leaf_size: usize,
    /// The points in a box below which its list 3 and 4 pairs are cheaper done directly.
    pub direct_points: usize,
    /// Building the tables of one level.
    pub tables: f64,
    /// Whether the expansion that is cheapest is [band limited](Reach::band_limited).
    pub band_limited: bool,
}

pub(super) struct CostModel<'a> {
    request: &'a Request<'a>,
    sources: f64,
    targets: f64,
    /// A pair that is summed directly.
    near_pair: f64,
}

impl<'a> CostModel<'a> {
    pub fn new(request: &'a Request<'a>) -> Self {
        // Each further set of strengths adds only its contraction with the kernel's values.
        let (alone, sets) = (request.kernel.pair_cost(request.signature), request.sets as f64);
        let products = request.signature.strength_width() * request.signature.value_width();
        let contraction = (CONTRACTION * products as f64).min(alone);
        let pair = (alone + (sets - 1.0) * contraction) / sets;
        let mutual = request.targets.is_none() && request.kernel.is_mutual(request.signature);
        Self {
            request,
            sources: request.sources.len() as f64,
            targets: request.targets.unwrap_or(request.sources).len() as f64,
            near_pair: if mutual { MUTUAL * pair } else { pair },
        }
    }

    pub fn pairs(&self) -> f64 {
        self.sources * self.targets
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

    fn costs(&self, candidate: &Candidate<'_>, order: usize) -> Costs {
        candidate.factory.costs(&**self.request.kernel, self.request.signature, order)
    }

    /// The order that the leaves of a uniform cloud need for Laplace kernels.
    pub fn first_guess(&self) -> usize {
        let Request { signature, tolerance, order, .. } = *self.request;
        let derivatives = signature.source_order() + signature.target_order();
        let per_digit = if signature.dimension() < 3 { 2.4 } else { 2.9 };
        order.unwrap_or((-per_digit * tolerance.log10() - 4.0).max(2.0) as usize + 2 * derivatives)
    }

    /// The best leaf size for a uniform cloud, with the expansion that is cheapest there.
    ///
    /// With n points in a leaf, a point costs 3^d n near pairs and 1/n of a box, which is least when
    /// the two are equal. Splitting pays from 2^(d/2) times that n.
    pub fn draft(&self, candidates: &[Candidate<'_>], order: usize) -> Draft {
        let signature = self.request.signature;
        let d = signature.dimension() as i32;
        let (near, separated) = (3.0_f64.powi(d), 6.0_f64.powi(d) - 3.0_f64.powi(d));
        let (many, few) = (self.sources.max(self.targets), self.sources.min(self.targets));

        let drafts = candidates.iter().map(|candidate| {
            let costs = self.costs(candidate, order.min(candidate.reach.max_order));
            let with_ancestors = 1.0 / (1.0 - 0.5_f64.powi(d));
            let cell = with_ancestors * (separated * costs.translation + costs.cell + BOX)
                + near * NEIGHBOUR;
            // Leaves are counted by the more numerous kind of point, and each meets the other kind.
            let row = near * self.near_pair * (few / many.max(1.0)).max(1e-3);
            let points = (cell / row).sqrt();
            let tables = (7.0_f64.powi(d) - near) * costs.table;
            let total = self.sources * costs.source
                + self.targets * costs.target
                + 2.0 * many * cell / points
                + tables;
            let draft = Draft {
                leaf_size: (points * 2.0_f64.powi(d).sqrt()).ceil() as usize,
                direct_points: (costs.far_point / self.near_pair) as usize,
                tables,
                band_limited: candidate.reach.band_limited,
            };
            (total + if candidate.reach.max_order < order { f64::MAX / 2.0 } else { 0.0 }, draft)
        });
        drafts.min_by(|a, b| a.0.total_cmp(&b.0)).expect("there is a candidate").1
    }

    /// Of the candidates that have the orders, the one that is cheapest to build and run once.
    pub fn cheapest<'f>(
        &self,
        candidates: &[Candidate<'f>],
        tree: &dyn Tree,
        schedule: &Schedule,
        levels: &PerLevel<LevelSetup>,
    ) -> (&'f dyn ExpansionFactory, f64) {
        let counts = schedule.counts();
        let total = |candidate: &Candidate<'_>| {
            let (mut total, mut built) = (counts.near_pairs as f64 * self.near_pair, Vec::new());
            for level in levels.levels() {
                let LevelSetup { order, stencil, .. } = levels[level];
                let (costs, nodes) = (self.costs(candidate, order), tree.nodes(level));
                total += schedule.translations(level) as f64 * costs.translation
                    + nodes.len() as f64 * costs.cell;
                total += counts.far_points as f64 * costs.far_point * nodes.len() as f64
                    / counts.boxes as f64;
                for leaf in nodes.iter().filter(|node| node.is_leaf()) {
                    total += leaf.sources.len() as f64 * costs.source
                        + leaf.targets.len() as f64 * costs.target;
                }
                if self.request.kernel.homogeneity().is_none() || !built.contains(&(order, stencil))
                {
                    total += stencil.map_or(0, |stencil| stencil.positions()) as f64 * costs.table;
                    built.push((order, stencil));
                }
            }
            total
        };
        let able = candidates.iter().filter(|candidate| {
            levels.values().iter().all(|level| level.order <= candidate.reach.max_order)
        });
        let priced = able.map(|candidate| (candidate.factory, total(candidate)));
        priced
            .min_by(|a, b| a.1.total_cmp(&b.1))
            .expect("the orders are within some candidate's reach")
    }
}
