//! What can be said before there is a tree: the scheme, the neighbourhood and the leaf size that are
//! cheapest on a uniform cloud. This is the optimisation of Gumerov, Duraiswami and Borovikov.

use super::cost::{BOX, Candidate, CostModel, LINK, NEIGHBOUR};
use crate::plan::Request;
use fmm_core::{Level, Scheme};

/// What another scheme or a wider neighbourhood must gain to be taken. Its order is known less well.
const HANDICAP: f64 = 1.15;
/// The leaf size where all pairs go direct. Smaller leaves spend more on lists than they save.
const SMALL_LEAF: usize = 48;

#[derive(Clone, Copy)]
pub(super) struct Draft {
    pub scheme: Scheme,
    pub neighbourhood: usize,
    /// The order that it was made for.
    pub order: usize,
    pub top_level: Level,
    pub leaf_size: usize,
    /// A distance beyond which the kernel is negligible, if no box is to be narrower than that.
    pub cutoff: Option<f64>,
    /// The points in a box below which its list 3 and 4 pairs are cheaper done directly.
    pub direct_points: usize,
    /// Whether orders are for a [band-limited](fmm_core::Reach::band_limited) expansion.
    pub band_limited: bool,
    /// Building the tables of one level.
    pub tables: f64,
    /// Listing and doing one translation that lies on no stencil.
    pub route: f64,
    /// The cost of a source, of a target, of a leaf, and of a pair of points in one leaf with its neighbours.
    pub rates: [f64; 4],
    pub total: f64,
}

/// The order that the leaves of a uniform cloud need for Laplace kernels, with the usual lists.
pub(super) fn first_guess(request: &Request<'_>) -> usize {
    let per_digit = if request.signature.dimension() < 3 { 2.4 } else { 2.9 };
    let derivatives = request.source_derivatives + request.derivatives;
    request.order.unwrap_or(
        (-per_digit * request.tolerance.log10() - 4.0).max(2.0) as usize + 2 * derivatives,
    )
}

/// The logarithm of the factor by which each order lowers the error: the least distance from a centre
/// over the radius of a box, and a little more. It fits the orders of uniform clouds in 1 to 3 dimensions.
fn gain(scheme: Scheme, neighbourhood: usize, dimension: usize) -> f64 {
    let diameters =
        if scheme == Scheme::Reduced { neighbourhood + 1 } else { 2 * neighbourhood + 1 };
    (1.05 * diameters as f64 / (dimension as f64).sqrt()).ln()
}

impl Draft {
    /// The cheapest, where the usual lists would need this order.
    pub fn best(
        request: &Request<'_>,
        model: &CostModel<'_>,
        candidates: &[Candidate<'_>],
        order: usize,
    ) -> Self {
        let (d, choice) =
            (request.signature.dimension(), request.is_open() && request.lattice.is_none());
        let schemes = match request.scheme {
            _ if request.anywhere => vec![Scheme::TreeCode],
            None if choice => vec![Scheme::Regular, Scheme::Reduced],
            scheme => vec![scheme.unwrap_or_default()],
        };
        let shapes = schemes.into_iter().flat_map(|scheme| {
            let least = request.neighbourhood.unwrap_or(scheme.least_neighbourhood(d));
            (least..=if choice && d < 4 { 3 } else { least })
                .map(move |neighbourhood| (scheme, neighbourhood))
        });
        let drafts = shapes.enumerate().map(|(place, (scheme, k))| {
            let scaled =
                (order as f64 * gain(Scheme::Regular, 1, d) / gain(scheme, k, d)).round() as usize;
            let draft = Self::shaped(
                request,
                model,
                candidates,
                (scheme, k),
                request.order.unwrap_or(scaled),
            );
            (draft.total * if place == 0 { 1.0 } else { HANDICAP }, draft)
        });
        drafts.min_by(|a, b| a.0.total_cmp(&b.0)).expect("there is a shape").1
    }

    /// The best leaf size for a scheme, a neighbourhood and an order, with the cheapest expansion.
    ///
    /// With n points in a leaf, a point costs (2k + 1)^d n near pairs and 1/n of a box, which is least
    /// when the two are equal. Splitting pays from 2^(d/2) times that n.
    pub fn shaped(
        request: &Request<'_>,
        model: &CostModel<'_>,
        candidates: &[Candidate<'_>],
        (scheme, k): (Scheme, usize),
        order: usize,
    ) -> Self {
        let cube = |boxes: usize| (boxes as f64).powi(request.signature.dimension() as i32);
        let (near, separated) = (cube(2 * k + 1), cube(4 * k + 2) - cube(2 * k + 1));
        let (many, few) = (model.sources.max(model.targets), model.sources.min(model.targets));
        let usual = (scheme, k) == (Scheme::Regular, 1);
        let draft = |candidate: &Candidate<'_>| {
            let costs = candidate.costs(request, order.min(candidate.reach.max_order));
            let pair = if candidate.reach.band_limited && !usual {
                costs.route
            } else {
                costs.translation
            };
            let translations = match scheme {
                Scheme::Regular => separated * pair,
                Scheme::Reduced => (cube(2 * k + 2) - cube(k + 1)) * (costs.route + LINK),
                _ => separated * LINK,
            };
            let cell = (translations + costs.cell + BOX * near / cube(3)) / (1.0 - 1.0 / cube(2))
                + near * NEIGHBOUR;
            // Leaves are counted by the more numerous kind of point, and each meets the other kind.
            let row = near * model.near_pair * (few / many.max(1.0)).max(1e-3);
            let (mut points, mut far) = ((cell / row).sqrt(), 0.0);
            if scheme == Scheme::TreeCode {
                // Each level costs a target the same, and halves its near pairs along each axis.
                points = points
                    .max(separated * costs.far_point / (near * model.near_pair) / cube(2).sqrt());
                far = model.targets
                    * separated
                    * costs.far_point
                    * (model.sources / points).max(1.0).log(cube(2));
            }
            let tables = if scheme == Scheme::Regular {
                (cube(4 * k + 3) - near) * costs.table
            } else {
                0.0
            };
            let total = model.sources * costs.source
                + model.targets * costs.target
                + many * (cell / points + row * points)
                + far
                + tables;
            Self {
                scheme,
                neighbourhood: k,
                order,
                top_level: Level(0),
                leaf_size: (points * cube(2).sqrt()).ceil() as usize,
                cutoff: None,
                direct_points: (costs.far_point / model.near_pair) as usize,
                band_limited: candidate.reach.band_limited && usual,
                tables,
                route: costs.route + LINK,
                rates: [costs.source, costs.target, cell, near * model.near_pair],
                total: total + if candidate.reach.max_order < order { 1e200 } else { 0.0 },
            }
        };
        candidates
            .iter()
            .map(draft)
            .min_by(|a, b| a.total.total_cmp(&b.total))
            .expect("there is a candidate")
    }

    /// The draft that sums the pairs within a cut-off directly, and leaves out the rest.
    pub fn within(self, request: &Request<'_>, cutoff: f64) -> Self {
        // Boxes of half the width hug the ball more closely, where they are still worth having.
        let points = request.counts[0] as f64
            * (0.5 * cutoff / request.bounds.extent()).powi(request.signature.dimension() as i32);
        let neighbourhood = Scheme::Regular
            .least_neighbourhood(request.signature.dimension())
            .max(1 + usize::from(points > SMALL_LEAF as f64 / 2.0));
        Self {
            scheme: Scheme::Regular,
            neighbourhood,
            leaf_size: SMALL_LEAF,
            cutoff: Some(cutoff),
            direct_points: 0,
            ..self
        }
    }

    /// The work of a box with so many sources and targets, if they fill it evenly.
    pub fn work(&self, dimension: usize, leaf_size: usize, counts: [u64; 2]) -> f64 {
        let ([sources, targets], [source, target, leaf, pair]) =
            (counts.map(|count| count as f64), self.rates);
        let levels =
            ((sources.max(targets) / leaf_size as f64).log2() / dimension as f64).ceil().max(0.0);
        let leaves = (levels * dimension as f64).exp2();
        sources * source + targets * target + leaves * leaf + sources * targets / leaves * pair
    }
}
