//! A tree for a draft, and the orders that it needs.

use super::budget::Budgets;
use super::cost::Candidate;
use super::draft::Draft;
use super::orders::{ErrorModel, Shortfall};
use super::survey::Survey;
use super::{stretch, unreachable};
use crate::distributed::Routing;
use crate::periodic::{Copy, MAX_STRETCH};
use crate::plan::Request;
use fmm_core::{
    Cell, Error, Level, PerLevel, Policy, Result, Scheme, Slack, Tree, TreeFactory, TreeOptions,
    Vector,
};
use fmm_tree::Adaptive;

/// The top level has at most 2 to this power of boxes, since all pairs of them are translated.
const MAX_TOP_BITS: usize = 10;
/// The widest neighbourhood that a screened kernel is given, to keep its coarsest boxes small.
const MAX_WIDENING: usize = 3;

pub(super) fn deepest_top_level(dimension: usize) -> Level {
    Level(MAX_TOP_BITS / dimension).min(TreeOptions::MAX_TOP_LEVEL)
}

pub(super) struct Layout {
    pub tree: Box<dyn Tree>,
    pub routing: Option<Routing>,
    pub options: TreeOptions,
    pub policy: Policy,
    pub near_copies: Vec<Copy>,
    /// The order and the slack of each level from the root, down to the deepest of any rank.
    pub orders: PerLevel<(usize, Option<Slack>)>,
    /// The distance beyond which pairs are negligible on all ranks, if there is one.
    pub cutoff: Option<f64>,
    /// Whether the kernel dies away within a few boxes of a level whose far pairs matter.
    pub screened: bool,
}

impl Layout {
    /// The layout for a draft, with orders that the `farthest` of the candidates has. Each rank's
    /// part of the estimated work ends at one of the `cuts`.
    pub fn new(
        request: &Request<'_>,
        draft: &Draft,
        farthest: Candidate<'_>,
        cuts: &[f64],
    ) -> Result<Self> {
        let mut options = TreeOptions::new(
            request.bounds.root(1.0),
            request.leaf_size.unwrap_or(draft.leaf_size),
        );
        (options.neighbourhood, options.top_level) = (draft.neighbourhood, draft.top_level);
        options.root = root(request, draft, &mut options);
        let mut far_lattice = false;
        loop {
            request.team.agree(request.check_interrupt())?;
            let mut layout = Self::grow(request, draft, options.clone(), cuts, far_lattice)?;
            if request.lattice.is_some() && !layout.has_precise_centres(request) {
                options.root = request.bounds.root(1.0);
                continue;
            }
            match layout.choose_orders(request, draft, farthest) {
                Ok(()) => return Ok(layout),
                // Ions in the corners of a cell may need more room from its far copies.
                Err(shortfall)
                    if request.lattice.is_some() && shortfall.level == Level(0) && !far_lattice =>
                {
                    far_lattice = true
                }
                Err(shortfall) => {
                    options = smaller_boxes(request, draft, options, &shortfall, farthest)?
                }
            }
        }
    }

    fn grow(
        request: &Request<'_>,
        draft: &Draft,
        mut options: TreeOptions,
        cuts: &[f64],
        far_lattice: bool,
    ) -> Result<Self> {
        let (mut policy, mut near_copies) = (Policy::default(), vec![(Vector::default(), 1.0)]);
        (policy.scheme, policy.top_level) = (draft.scheme, options.top_level);
        policy.mutual = request.targets.is_none() && request.kernel.is_mutual(request.signature);
        // A leaf size set by hand fixes the lists too, so that expansions can be compared.
        policy.direct_points =
            request.leaf_size.map_or(draft.direct_points, |leaf_size| leaf_size / 2);
        if let Some(lattice) = request.lattice {
            (near_copies, policy.lattice) = lattice.split(
                options.root.side * (options.neighbourhood + usize::from(far_lattice)) as f64
                    + 0.999 * options.root.side,
            )?;
            options.images = near_copies
                .iter()
                .map(|&(shift, _)| shift)
                .filter(|&shift| shift != Vector::default())
                .collect();
        }
        let (tree, routing) = if request.team.is_alone() {
            let factory: &dyn TreeFactory = request.tree.as_deref().unwrap_or(&Adaptive);
            (factory.build(request.sources, request.targets, &options)?, None)
        } else {
            let work =
                |counts| draft.work(request.signature.dimension(), options.leaf_size, counts);
            let (tree, routing) =
                Routing::new(request.team, request.sources, request.targets, &options, cuts, work)?;
            (tree, Some(routing))
        };
        let orders = PerLevel::new(
            Level(0),
            vec![(request.order.unwrap_or(0), None); request.team.most(tree.levels())],
        );
        Ok(Self {
            tree,
            routing,
            options,
            policy,
            near_copies,
            orders,
            cutoff: None,
            screened: false,
        })
    }

    /// The centres under a root as wide as a period are rounded, and translations take them as exact.
    fn has_precise_centres(&self, request: &Request<'_>) -> bool {
        let (root, finest) = (self.options.root, self.tree.side(Level(self.tree.levels() - 1)));
        let tolerance = if request.is_exact() { 1e-12 } else { request.tolerance };
        root.side.to_bits().trailing_zeros() >= 44
            || f64::EPSILON * root.side / finest < (0.1 * tolerance).min(1e-6)
    }

    fn choose_orders(
        &mut self,
        request: &Request<'_>,
        draft: &Draft,
        farthest: Candidate<'_>,
    ) -> Result<(), Shortfall> {
        if request.order.is_some() {
            return Ok(());
        }
        let (team, mut reach) = (request.team, farthest.reach);
        reach.band_limited = draft.band_limited && self.options.neighbourhood == 1;
        let survey = Survey::new(
            request,
            &*self.tree,
            &self.policy,
            reach.band_limited,
            self.orders.values().len(),
        );
        let budgets = Budgets::new(request, &survey, draft.scheme, self.options.neighbourhood);
        let found = Shortfall::agree(
            team,
            ErrorModel::new(request, &survey, &budgets, reach, draft.scheme).orders(draft.order),
        )?;
        (self.policy.first_level, self.policy.cutoff) = (found.first(), budgets.cutoff);

        let mut orders: Vec<_> = self
            .orders
            .levels()
            .map(|level| found.get(level).map_or(0.0, |found| found.0 as f64))
            .collect();
        team.reduce(&mut orders, f64::max);
        if draft.scheme == Scheme::Reduced {
            // A parent stands in for its children.
            (1..orders.len())
                .rev()
                .for_each(|level| orders[level - 1] = orders[level - 1].max(orders[level]));
        }
        self.orders = self
            .orders
            .map(|level, _| (orders[level.0] as usize, found.get(level).and_then(|found| found.1)));
        self.cutoff = Some(team.max(budgets.cutoff.unwrap_or(f64::INFINITY)))
            .filter(|cutoff| cutoff.is_finite());
        self.screened = team.any(
            found
                .levels()
                .any(|level| budgets.is_screened(level) && survey.0[level.0].far.total() > 0.0),
        );
        Ok(())
    }

    /// The order of the level with the most boxes.
    pub fn typical_order(&self, request: &Request<'_>) -> usize {
        let fullest = (self.policy.first_level.0..self.tree.levels())
            .map(Level)
            .max_by_key(|&level| self.tree.nodes(level).len());
        request.team.most(fullest.map_or(0, |level| self.orders[level].0))
    }
}

/// The root that brings the leaves near their best size, or boxes to the size of a cut-off.
fn root(request: &Request<'_>, draft: &Draft, options: &mut TreeOptions) -> Cell {
    let (bounds, free) =
        (&request.bounds, request.leaf_size.is_none() && draft.scheme != Scheme::Middleman);
    if let Some(side) = draft.cutoff.map(|cutoff| cutoff / draft.neighbourhood as f64) {
        options.bottom_level = Level((bounds.extent() / side).log2().ceil() as usize);
        return bounds.root(side * (options.bottom_level.0 as f64).exp2() / bounds.extent());
    }
    let best = |choices: &[(f64, f64)]| {
        if free { stretch::best(request, options.leaf_size, choices) } else { 1.0 }
    };
    match request.lattice {
        Some(lattice) => {
            // A period is a whole number of boxes from the third level down. Down to the first such level,
            // images lie off the stencil: about two lists' worth for each of its boxes, in half-filled tiles.
            let d = request.signature.dimension() as i32;
            let choice = |stretch: f64, boxes: f64| {
                let links = (boxes * (4 * draft.neighbourhood + 2) as f64).powi(d);
                (stretch, 4.0 * links * draft.route / draft.total)
            };
            let stretch = best(&[
                (1.0, 0.0),
                choice(8.0 / 7.0, 7.0),
                choice(4.0 / 3.0, 3.0),
                choice(MAX_STRETCH, 5.0),
            ]);
            lattice.periods.root(bounds, stretch).unwrap_or_else(|| bounds.root(stretch))
        }
        None => bounds.root(best(&std::array::from_fn::<_, 12, _>(|step| {
            ((step as f64 / 12.0).exp2(), 0.0)
        }))),
    }
}

/// The options for another try, after a level's boxes proved too large for any order.
///
/// Taylor series are a low-frequency method. So translation begins at the first level whose boxes
/// are small enough, where each box then meets all that it does not touch. For a screened kernel a
/// wider neighbourhood does the same, as the far pairs of large boxes become negligible.
fn smaller_boxes(
    request: &Request<'_>,
    draft: &Draft,
    mut options: TreeOptions,
    shortfall: &Shortfall,
    farthest: Candidate<'_>,
) -> Result<TreeOptions> {
    let (d, middleman) = (request.signature.dimension(), draft.scheme == Scheme::Middleman);
    let deepest = if request.lattice.is_some() { Level(0) } else { deepest_top_level(d) };
    if !shortfall.oscillatory && !middleman {
        return Err(unreachable(request, farthest.factory, shortfall.finest));
    }
    let (narrowest, widens) = (
        request.bounds.root(1.0),
        request.neighbourhood.is_none() && request.lattice.is_none() && d < 4,
    );
    if shortfall.screened && widens && options.neighbourhood < MAX_WIDENING {
        options.neighbourhood += 1;
    } else if options.root.side > narrowest.side {
        options.root = narrowest;
    } else if options.top_level < deepest {
        options.top_level = shortfall.level.max(options.top_level).finer().min(deepest);
    } else {
        let (kernel, tolerance) = (request.kernel.name().into(), request.tolerance);
        return Err(Error::TooOscillatory {
            kernel,
            tolerance,
            boxes: 1 << shortfall.level.0.clamp(deepest.0, 30),
            finest: shortfall.finest.min(1.0),
        });
    }
    Ok(options)
}
