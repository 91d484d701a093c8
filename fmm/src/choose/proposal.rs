//! A layout with its work counted and its cheapest expansion, ready to be built.

use super::cost::{Candidate, CostModel};
use super::draft::Draft;
use super::layout::Layout;
use super::{LAST_RESORT_PAIRS, memory, unreachable};
use crate::plan::{Fast, Method, Request, Summary, Traffic, rows_of};
use fmm_core::{
    BoxId, Duplicate, Error, Level, LevelSetup, PerLevel, Result, Schedule, Scheme, Setup, Tree,
    Vector,
};

/// The points are shared out again, up to so many times, if a rank's work is off the mean by more
/// than this share and than about a millisecond.
const MAX_BALANCING: usize = 4;
const UNEVEN: f64 = 0.1;
const WORTH_BALANCING: f64 = 5e7;

pub(super) struct Proposal<'a> {
    pub layout: Layout,
    /// The sources and the targets that the tree has merged.
    duplicates: [Vec<Duplicate>; 2],
    schedule: Schedule,
    levels: PerLevel<LevelSetup>,
    candidate: Candidate<'a>,
    /// This rank's share of one evaluation.
    work: f64,
    /// To build it and run it once, on all ranks.
    pub cost: f64,
}

impl<'a> Proposal<'a> {
    pub fn new(
        request: &Request<'_>,
        model: &CostModel<'_>,
        candidates: &[Candidate<'a>],
        mut draft: Draft,
    ) -> Result<Self> {
        // The orders of a band-limited expansion would not do for the others.
        let (team, shape, mut candidates) =
            (request.team, (draft.scheme, draft.neighbourhood), candidates.to_vec());
        if shape == (Scheme::Regular, 1) {
            candidates.retain(|candidate| candidate.reach.band_limited == draft.band_limited);
        }
        let farthest = candidates[candidates.len() - 1];
        let mut cuts: Vec<_> =
            (1..=team.ranks()).map(|rank| rank as f64 / team.ranks() as f64).collect();
        let mut layout = Layout::new(request, &draft, farthest, &cuts)?;

        // Where the guess was far off, so was the leaf size.
        let order = layout.typical_order(request);
        let better = Draft::shaped(
            request,
            model,
            &candidates,
            (draft.scheme, layout.options.neighbourhood),
            order,
        );
        let is_sized = request.leaf_size.is_some()
            || draft.scheme == Scheme::Middleman
            || draft.cutoff.is_some();
        if !is_sized
            && order > 0
            && better.leaf_size.max(draft.leaf_size) >= 2 * better.leaf_size.min(draft.leaf_size)
        {
            draft = Draft { band_limited: draft.band_limited, ..better };
            layout = Layout::new(request, &draft, farthest, &cuts)?;
        }

        let mut proposal = Self::priced(request, model, &candidates, layout)?;
        for _ in 0..MAX_BALANCING {
            let Some(better) = balanced(&cuts, &team.gather(&[proposal.work]).concat()) else {
                break;
            };
            cuts = better;
            proposal = Self::priced(
                request,
                model,
                &candidates,
                Layout::new(request, &draft, farthest, &cuts)?,
            )?;
        }
        Ok(proposal)
    }

    fn priced(
        request: &Request<'_>,
        model: &CostModel<'_>,
        candidates: &[Candidate<'a>],
        mut layout: Layout,
    ) -> Result<Self> {
        let team = request.team;

        // The orders have counted every duplicate, as the norm of the error does.
        let duplicates = if team.is_alone() {
            layout.tree.merge_duplicates(layout.options.leaf_size)
        } else {
            Default::default()
        };
        let (tree, policy) = (&*layout.tree, &layout.policy);
        let schedule = || match request.anywhere {
            true => Ok(Schedule::upward(tree, policy.first_level.max(policy.top_level))),
            false => Schedule::new(tree, policy),
        };
        let mut schedule = team.agree(check_depth(&layout).and_then(|()| schedule()))?;
        let first =
            schedule.stencils().levels().next().map_or(f64::INFINITY, |level| level.0 as f64);
        schedule.extend_to(tree, Level(-team.max(-first) as usize));
        let levels = schedule.stencils().map(|level, &stencil| {
            let mut setup = LevelSetup::new(tree.side(level), layout.orders[level].0, stencil);
            setup.slack = layout.orders[level].1;
            setup
        });

        let highest = team.most(levels.values().iter().map(|level| level.order).max().unwrap_or(0));
        let priced = candidates
            .iter()
            .copied()
            .filter(|candidate| highest <= candidate.reach.max_order)
            .map(|candidate| {
                let [run, build] = model.work(&candidate, tree, &schedule, &levels);
                (candidate, run, team.sum(run + build))
            });
        let (candidate, work, cost) = priced
            .min_by(|a, b| a.2.total_cmp(&b.2))
            .expect("the orders are within some candidate's reach");
        Ok(Self { layout, duplicates, schedule, levels, candidate, work, cost })
    }

    /// Builds the tables. A plan that is `free` and has none calls itself direct.
    pub fn build(self, request: &Request<'_>, free: bool) -> Result<(Method, Summary)> {
        let Self {
            layout,
            duplicates: [duplicates, merged_targets],
            schedule,
            levels,
            candidate,
            work,
            ..
        } = self;
        let (Layout { tree, routing, options, policy, near_copies, .. }, team) =
            (layout, request.team);
        let memory = team
            .agree(memory::check(memory::fast(request, &candidate, &*tree, &schedule, &levels)))?;

        // An order set by hand should give that order's error, so rounding may add nothing to it.
        let tolerance = if request.order.is_some() { 1e-13 } else { request.tolerance };
        let mut setup = Setup::new(
            request.kernel.clone(),
            request.signature.clone(),
            request.simd,
            tolerance,
            levels,
        );
        setup.routes = schedule.routes().map(|(route, _)| route.clone()).collect();
        (setup.origin, setup.spread) = origin(request, &*tree, &setup.levels);
        let built = candidate.factory.build(&setup);
        let finest =
            team.max(if let Err(Error::Unreachable { finest, .. }) = built { finest } else { 0.0 });
        let expansion = team.agree(if finest > 0.0 {
            Err(unreachable(request, candidate.factory, finest))
        } else {
            built
        })?;

        let outgoing_len =
            |level| setup.levels.get(level).map_or(0, |_| expansion.outgoing_len(level));
        let sent = routing.as_ref().map(|routing| {
            routing.bytes_sent(team.rank(), request.signature, |id: BoxId| outgoing_len(id.level))
        });
        let summary = Summary {
            expansion: if free && setup.levels.values().is_empty() {
                "direct"
            } else {
                candidate.factory.name()
            }
            .into(),
            orders: setup.levels.values().iter().map(|level| level.order).collect(),
            coefficients: setup.levels.levels().map(outgoing_len).max().unwrap_or(0),
            depth: tree.levels() - 1,
            leaf_size: Some(options.leaf_size),
            simd: request.simd,
            counts: schedule.counts(),
            memory,
            scheme: policy.scheme,
            neighbourhood: options.neighbourhood,
            work,
            traffic: sent
                .map_or_else(Traffic::default, |[moved, shared]| Traffic { moved, shared }),
        };
        let guarded = request.order.is_none() && team.any(schedule.counts().boxes > 0);
        let mut fast = Fast {
            tree,
            policy,
            schedule,
            expansion,
            near_copies,
            routing,
            target_rows: Vec::new(),
            duplicates,
            guarded,
        };
        fast.target_rows = rows_of(fast.targets().1, &merged_targets);
        Ok((Method::Fast(Box::new(fast)), summary))
    }
}

/// The cuts that would even out the work that was counted on each rank, unless it is even enough.
fn balanced(cuts: &[f64], work: &[f64]) -> Option<Vec<f64>> {
    let mean = work.iter().sum::<f64>() / work.len() as f64;
    let cut = |share: usize| {
        let (mut left, mut start) = (share as f64 * mean, 0.0);
        for (&end, &work) in cuts.iter().zip(work) {
            if left < work {
                return start + (end - start) * left / work;
            }
            (left, start) = (left - work, end);
        }
        1.0
    };
    work.iter()
        .any(|own| (own - mean).abs() > (UNEVEN * mean).max(WORTH_BALANCING))
        .then(|| (1..=cuts.len()).map(cut).collect())
}

/// Refuses a crowd of distinct points that no box is small enough to part.
fn check_depth(Layout { tree, options, policy, .. }: &Layout) -> Result<()> {
    let deepest = Level(tree.levels() - 1);
    let crowds = tree
        .nodes(deepest)
        .iter()
        .map(|leaf| leaf.sources.len() as f64 * leaf.targets.len() as f64);
    if policy.has_near_field()
        && crowds.fold(0.0, f64::max) > LAST_RESORT_PAIRS.max((options.leaf_size as f64).powi(2))
    {
        let width = format!("{:.0e}", tree.side(deepest));
        return Err(Error::out_of_range(
            "a crowd of points within",
            width,
            "1e-60 or wider; scale the points",
        ));
    }
    Ok(())
}

/// The [origin](Setup::origin) and the [spread](Setup::spread) of some levels. All ranks have one origin.
fn origin<T>(request: &Request<'_>, tree: &dyn Tree, levels: &PerLevel<T>) -> (Vector, f64) {
    let finest = tree.nodes(Level(tree.levels() - 1));
    let offers = request
        .team
        .gather(&[&[tree.levels() as f64], &finest[finest.len() / 2].center[..]].concat());
    let deepest = offers.iter().max_by(|a, b| a[0].total_cmp(&b[0])).expect("there is a rank");
    let origin = std::array::from_fn(|axis| deepest[1 + axis]);
    let farthest = |level| {
        let steps = tree
            .nodes(level)
            .iter()
            .flat_map(|node| node.center.iter().zip(origin).map(|(x, o): (_, f64)| (x - o).abs()));
        steps.fold(0.0, f64::max) / tree.side(level)
    };
    (origin, levels.levels().map(farthest).fold(1.0, f64::max))
}
