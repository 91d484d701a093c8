//! What can be said before there is a tree: the scheme, the neighbourhood and the leaf size that are
//! cheapest on a uniform cloud.
//!
//! This is the optimisation of Gumerov, Duraiswami and Borovikov, "Data Structures, Optimal Choice of
//! Parameters, and Complexity Results for Generalized Multilevel Fast Multipole Methods in d
//! Dimensions" (2003).

use super::{Search, highest_order};
use crate::Targets;
use crate::calibration::effort::{CUTOFF_LEAF_SIZE, HANDICAP, WIDEST_NEIGHBOURHOOD};
use crate::calibration::guess::{CONVERGENCE, FREE_ORDERS, LEAF_POINTS, ORDERS_PER_DERIVATIVE};
use crate::calibration::guess::{PLANAR_ORDERS_PER_DIGIT, SPATIAL_ORDERS_PER_DIGIT, TYPICAL_SLACK};
use crate::calibration::time::{LINK, MOST_LOPSIDED};
use crate::orders::Candidate;
use crate::precision::{far_rounding, near_rounding};
use fmm_core::{Costs, Level, LevelSetup, Scheme, Stencil};

/// How a tree's lists are made.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Shape {
    pub scheme: Scheme,
    pub neighbourhood: usize,
}

impl Shape {
    /// The usual lists.
    pub const USUAL: Self = Self { scheme: Scheme::Regular, neighbourhood: 1 };

    /// Its order that is as good as some order is with the usual lists.
    pub fn order_like_usual(self, dimension: usize, order: usize) -> usize {
        let ratio = Self::USUAL.convergence(dimension) / self.convergence(dimension);
        (order as f64 * ratio).round() as usize
    }

    /// The logarithm of the factor by which each order lowers the error.
    fn convergence(self, dimension: usize) -> f64 {
        // The least distance from a centre to a far point, in half sides.
        let distance = match self.scheme {
            Scheme::Reduced => self.neighbourhood + 1,
            _ => 2 * self.neighbourhood + 1,
        };
        (CONVERGENCE * distance as f64 / (dimension as f64).sqrt()).ln()
    }
}

/// A guess at a good tree, with its cost on a uniform cloud.
#[derive(Clone, Copy)]
pub(super) struct Draft<'a> {
    /// The expansion that it was made for.
    pub candidate: Candidate<'a>,
    /// The order of the Taylor series that it was made for.
    pub order: usize,
    /// That expansion's costs at that order.
    pub costs: Costs,
    pub shape: Shape,
    pub top_level: Level,
    pub leaf_size: usize,
    /// A distance beyond which the kernel is negligible, if no box is to be narrower than that.
    pub cutoff: Option<f64>,
    /// The side from which boxes get a wider neighbourhood than the shape's.
    pub widened_side: Option<f64>,
    /// The points in a box below which its list 3 and 4 pairs are cheaper done directly.
    pub direct_points: usize,
    /// Building the tables of one level.
    pub tables: f64,
    /// The whole sum.
    pub total: f64,
}

impl<'a> Search<'a> {
    /// The order that the leaves of a uniform cloud need for Laplace kernels, with the usual lists.
    pub(super) fn first_guess(&self) -> usize {
        let problem = self.problem;
        let per_digit = if problem.dimension() < 3 {
            PLANAR_ORDERS_PER_DIGIT
        } else {
            SPATIAL_ORDERS_PER_DIGIT
        };
        let for_potential = (per_digit * problem.digits() - FREE_ORDERS).max(2.0) as usize;
        problem
            .settings
            .order
            .unwrap_or(for_potential + ORDERS_PER_DERIVATIVE * problem.derivatives())
    }

    /// The cheapest draft of any shape, where the usual lists would need this order.
    pub(super) fn best_draft(&self, candidates: &[Candidate<'a>], usual_order: usize) -> Draft<'a> {
        let dimension = self.problem.dimension();
        let draft = |shape: Shape| {
            let order = shape.order_like_usual(dimension, usual_order);
            self.draft(candidates, shape, self.problem.settings.order.unwrap_or(order))
        };
        let mut drafts = self.shapes().into_iter().map(draft);
        let plainest = drafts.next().expect("there is a shape");
        match drafts.min_by(|a, b| a.total.total_cmp(&b.total)) {
            Some(other) if HANDICAP * other.total < plainest.total => other,
            _ => plainest,
        }
    }

    /// The shapes that the settings allow, from the plainest.
    fn shapes(&self) -> Vec<Shape> {
        let settings = &self.problem.settings;
        let dimension = self.problem.dimension();
        let schemes = if self.census.targets == Targets::Anywhere {
            vec![Scheme::TreeCode]
        } else if settings.is_open() {
            vec![Scheme::Regular, Scheme::Reduced]
        } else {
            vec![settings.scheme.unwrap_or_default()]
        };
        let mut shapes = Vec::new();
        for scheme in schemes {
            let least = settings.neighbourhood.unwrap_or(scheme.least_neighbourhood(dimension));
            let most =
                if settings.is_open() && dimension < 4 { WIDEST_NEIGHBOURHOOD } else { least };
            shapes.extend((least..=most).map(|neighbourhood| Shape { scheme, neighbourhood }));
        }
        shapes
    }

    /// The draft of one shape and order, with the cheapest of the expansions that come nearest to it.
    pub(super) fn draft(
        &self,
        candidates: &[Candidate<'a>],
        shape: Shape,
        order: usize,
    ) -> Draft<'a> {
        let reachable = order.min(highest_order(candidates));
        let able = candidates.iter().filter(|candidate| candidate.reaches(reachable));
        let drafts = able.map(|&candidate| self.draft_for(candidate, shape, reachable));
        let mut best =
            drafts.min_by(|a, b| a.total.total_cmp(&b.total)).expect("there is a candidate");
        if reachable < order {
            // Any shape whose order is within reach is better.
            best.total = f64::INFINITY;
        }
        best
    }

    /// With n points in a leaf, a point costs (2k + 1)^d n near pairs and 1/n of a box, which is least
    /// when the two are equal. Splitting pays from 2^(d/2) times that n.
    fn draft_for(&self, candidate: Candidate<'a>, shape: Shape, order: usize) -> Draft<'a> {
        let dimension = self.problem.dimension();
        let cube = |boxes: usize| (boxes as f64).powi(dimension as i32);
        let k = shape.neighbourhood;
        let children = cube(2);
        let neighbours = cube(2 * k + 1);
        let separated = cube(4 * k + 2) - neighbours;
        let sources = self.census.sources as f64;
        let targets = self.census.target_count() as f64;
        // Leaves are counted by the more numerous kind of point, and each meets the other kind.
        let met = sources * self.census.share_among_targets;
        let many = met.max(targets).max(1.0);
        let share_met = (met.min(targets) / many).max(MOST_LOPSIDED);

        let side = self.census.root(1.0).side
            * (LEAF_POINTS / many.max(sources)).min(1.0).powf(1.0 / dimension as f64);
        let stencil =
            (shape.scheme == Scheme::Regular).then(|| Stencil::new(dimension, k, 2 * k + 1));
        let mut level = LevelSetup::new(side, candidate.order_for(order), stencil);
        level.rounding = TYPICAL_SLACK * far_rounding(self.problem, LEAF_POINTS);
        let costs = self.model.costs(candidate.factory, &level);
        let near_pair = self.model.near_pair(near_rounding(self.problem, self.census));
        let translations = match shape.scheme {
            Scheme::Regular => separated * costs.translation,
            Scheme::Reduced => (cube(2 * k + 2) - cube(k + 1)) * (costs.route + LINK),
            _ => separated * LINK,
        };
        let with_ancestors = children / (children - 1.0);
        let per_box = translations + costs.cell + self.model.bookkeeping(k);
        let per_leaf = with_ancestors * per_box;
        let per_neighbour_point = neighbours * near_pair;

        let mut leaf_points = (per_leaf / (per_neighbour_point * share_met)).sqrt();
        let mut descents = 0.0;
        if shape.scheme == Scheme::TreeCode {
            // Each level costs a target the same, and halves its near pairs along each axis.
            let per_level = separated * costs.far_point;
            leaf_points = leaf_points.max(per_level / per_neighbour_point / children.sqrt());
            descents = targets * per_level * (sources / leaf_points).max(1.0).log(children);
        }
        let tables =
            stencil.map_or(0.0, |stencil| (stencil.positions() as f64 - neighbours) * costs.table);
        let per_point = per_leaf / leaf_points + per_neighbour_point * share_met * leaf_points;
        Draft {
            candidate,
            order,
            costs,
            shape,
            top_level: Level(0),
            leaf_size: (leaf_points * children.sqrt()).ceil() as usize,
            cutoff: None,
            widened_side: None,
            direct_points: (costs.far_point / near_pair) as usize,
            tables,
            total: sources * costs.source
                + targets * costs.target
                + many * per_point
                + descents
                + tables,
        }
    }

    /// The leaf size of a draft with the usual scheme, where the points fill only so many dimensions.
    ///
    /// A box then has fewer neighbours and fewer translations, and the rest of its cost stays. It is found as the draft's own is,
    /// but is never less. Smaller leaves may need one more level of tables, and are left to [counts of work](Self::or_balanced).
    pub(super) fn leaf_size_filling(&self, draft: &Draft<'a>, filled: f64) -> usize {
        let k = draft.shape.neighbourhood;
        let squared_size = |dimension: f64| {
            let cube = |boxes: usize| (boxes as f64).powf(dimension);
            let children = cube(2);
            let neighbours = cube(2 * k + 1);
            let translations = (cube(4 * k + 2) - neighbours) * draft.costs.translation;
            let per_box = translations + draft.costs.cell + self.model.bookkeeping(k);
            children * children / (children - 1.0) * per_box / neighbours
        };
        let ratio = squared_size(filled) / squared_size(self.problem.dimension() as f64);
        (draft.leaf_size as f64 * ratio.sqrt().max(1.0)).ceil() as usize
    }

    /// The draft that sums the pairs within a cut-off directly, and leaves out the rest.
    pub(super) fn draft_within(&self, draft: Draft<'a>, cutoff: f64) -> Draft<'a> {
        let dimension = self.problem.dimension();
        // Boxes of half the width hug the ball more closely, where they are still worth having.
        let share = (0.5 * cutoff / self.census.bounds.extent()).powi(dimension as i32);
        let halved = self.census.sources as f64 * share > CUTOFF_LEAF_SIZE as f64 / 2.0;
        let best = Scheme::Regular.least_neighbourhood(dimension).max(if halved { 2 } else { 1 });
        let neighbourhood = self.problem.settings.neighbourhood.unwrap_or(best);
        Draft {
            shape: Shape { scheme: Scheme::Regular, neighbourhood },
            leaf_size: CUTOFF_LEAF_SIZE,
            cutoff: Some(cutoff),
            direct_points: 0,
            ..draft
        }
    }
}
