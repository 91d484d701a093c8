//! From a kernel, points and a tolerance to an expansion, a tree and orders.
//!
//! 1. A first guess of the order ranks the expansions, and gives the leaf size ([`cost`]).
//! 2. The root is widened so that leaves come near their best size ([`stretch`]).
//! 3. A sample of the tree's pairs ([`survey`]) and the sizes of the kernel's Taylor terms
//!    ([`series`]) give the error that each level may have ([`budget`]), and its order ([`orders`]).
//! 4. With the work counted, the cheapest expansion that has those orders is built, unless the
//!    direct sum is cheaper.

mod budget;
mod cost;
mod layout;
mod memory;
mod orders;
mod series;
mod stretch;
mod survey;

use crate::ExpansionChoice;
use crate::decomposed::Decomposed;
use crate::plan::{Method, Request, Summary};
use cost::{Candidate, CostModel};
use fmm_core::{
    Counts, Error, ExpansionFactory, Level, LevelSetup, Reach, Result, Schedule, Setup, Tree,
};
use layout::Layout;

/// Where no expansion reaches the tolerance, `auto` sums up to this many pairs directly.
const LAST_RESORT_PAIRS: f64 = 4e9;

pub(crate) fn choose(request: &Request<'_>) -> Result<(Method, Summary)> {
    let model = CostModel::new(request);
    if matches!(request.expansion, ExpansionChoice::Direct) {
        return direct(request);
    }
    let free = matches!(request.expansion, ExpansionChoice::Auto)
        && request.order.is_none()
        && request.leaf_size.is_none();
    if free && model.direct() <= model.least() {
        return direct(request);
    }
    let mut factories = request.expansion.factories()?;
    let decomposed: Vec<_> = factories.iter().map(|&factory| Decomposed(factory)).collect();
    for (factory, decomposed) in
        factories.iter_mut().zip(&decomposed).filter(|_| request.kernel.decomposition().is_some())
    {
        if factory.reach(&**request.kernel, request.signature).is_err() {
            *factory = decomposed;
        }
    }
    // An expansion may learn only from the tree that it falls short. Another may then do.
    let outcome = loop {
        let outcome = candidates(request, &factories)
            .and_then(|candidates| fast(request, &model, &candidates, free));
        let before = factories.len();
        if let Err(Error::Unreachable { expansion, .. }) = &outcome {
            factories.retain(|factory| factory.name() != expansion);
        }
        if !(1..before).contains(&factories.len()) {
            break outcome;
        }
    };
    match outcome {
        Ok(Some(fast)) => Ok(fast),
        Ok(None) => direct(request),
        Err(
            Error::Unreachable { .. }
            | Error::TooOscillatory { .. }
            | Error::Unserved { .. }
            | Error::UnknownName { .. },
        ) if free && model.pairs() <= LAST_RESORT_PAIRS => direct(request),
        Err(error) => Err(error),
    }
}

fn direct(request: &Request<'_>) -> Result<(Method, Summary)> {
    let memory = memory::check(memory::direct(request))?;
    let method = Method::direct(request.sources, request.targets);
    let mut counts = Counts::default();
    counts.near_pairs = method.sources().len() as u64 * method.targets().len() as u64;
    let (expansion, simd) = ("direct".into(), request.simd);
    Ok((
        method,
        Summary {
            expansion,
            orders: vec![],
            coefficients: 0,
            depth: 0,
            leaf_size: None,
            simd,
            counts,
            memory,
        },
    ))
}

/// The expansions that serve the request, or the reason of the one that comes closest.
fn candidates<'a>(
    request: &Request<'_>,
    factories: &[&'a dyn ExpansionFactory],
) -> Result<Vec<Candidate<'a>>> {
    let mut refusal =
        Error::UnknownName { kind: "expansion", name: "auto".into(), known: vec!["direct".into()] };
    let mut serving = Vec::new();
    for &factory in factories {
        match Reach::of(factory, &**request.kernel, request.signature) {
            Ok(reach) => serving.push(Candidate { factory, reach }),
            Err(error) => refusal = error,
        }
    }
    serving.sort_by_key(|candidate| candidate.reach.max_order);
    serving.retain(|&Candidate { factory, reach }| {
        let verdict = match request.order {
            Some(order) => reach.check_order(order),
            None if request.tolerance < reach.finest_tolerance => {
                Err(unreachable(request, factory, reach.finest_tolerance))
            }
            None => Ok(()),
        };
        verdict.map_err(|error| refusal = error).is_ok()
    });
    if serving.is_empty() { Err(refusal) } else { Ok(serving) }
}

fn unreachable(request: &Request<'_>, factory: &dyn ExpansionFactory, finest: f64) -> Error {
    Error::Unreachable { expansion: factory.name().into(), tolerance: request.tolerance, finest }
}

/// The fast method, unless the choice is `free` and the direct sum is cheaper.
fn fast(
    request: &Request<'_>,
    model: &CostModel<'_>,
    candidates: &[Candidate<'_>],
    free: bool,
) -> Result<Option<(Method, Summary)>> {
    let draft = model.draft(candidates, model.first_guess());

    if free && model.direct() <= model.least() + 2.0 * draft.tables {
        return Ok(None);
    }
    // The orders of a band-limited expansion would not do for the others.
    let mut candidates = candidates.to_vec();
    candidates.retain(|candidate| candidate.reach.band_limited == draft.band_limited);
    let candidates = &candidates[..];
    let farthest = candidates[candidates.len() - 1];
    let mut layout = Layout::new(request, &draft, farthest)?;
    // Where the guess was far off, so was the leaf size.
    let better = model.draft(candidates, layout.typical_order());
    if request.leaf_size.is_none()
        && layout.typical_order() > 0
        && better.leaf_size.max(draft.leaf_size) >= 2 * better.leaf_size.min(draft.leaf_size)
    {
        layout = Layout::new(request, &better, farthest)?;
    }
    let Layout { mut tree, leaf_size, policy, orders } = layout;
    // The orders have counted every duplicate, as the norm of the error does.
    let duplicates = tree.merge_duplicates(leaf_size);
    check_depth(&tree, leaf_size)?;
    let schedule = Schedule::new(&tree, policy)?;
    let levels = schedule.stencils().map(|level, &stencil| {
        let mut setup = LevelSetup::new(tree.side(level), orders[level].0, stencil);
        setup.slack = orders[level].1;

        setup
    });

    let (factory, cost) = model.cheapest(candidates, &tree, &schedule, &levels);
    if free && model.direct() <= cost {
        return Ok(None);
    }
    let memory = memory::check(memory::fast(request, factory, &tree, &levels))?;

    // An order set by hand should give that order's error, so rounding may add nothing to it.
    let tolerance = if request.order.is_some() { 1e-13 } else { request.tolerance };
    let mut setup = Setup::new(
        request.kernel.clone(),
        request.signature.clone(),
        request.simd,
        tolerance,
        levels,
    );
    (setup.origin, setup.spread) = layout::origin(&tree, &setup.levels);
    let expansion = factory.build(&setup)?;
    let summary = Summary {
        expansion: if free && setup.levels.values().is_empty() { "direct" } else { factory.name() }
            .into(),
        orders: setup.levels.values().iter().map(|level| level.order).collect(),
        coefficients: setup
            .levels
            .levels()
            .map(|level| expansion.outgoing_len(level))
            .max()
            .unwrap_or(0),
        depth: tree.levels() - 1,
        leaf_size: Some(leaf_size),
        simd: request.simd,
        counts: schedule.counts(),
        memory,
    };
    Ok(Some((
        Method::fast(tree, duplicates, schedule, expansion, request.order.is_none()),
        summary,
    )))
}

/// Refuses a crowd of distinct points that no box is small enough to part.
fn check_depth(tree: &dyn Tree, leaf_size: usize) -> Result<()> {
    let deepest = Level(tree.levels() - 1);
    let crowds = tree
        .nodes(deepest)
        .iter()
        .map(|leaf| leaf.sources.len() as f64 * leaf.targets.len() as f64);
    if crowds.fold(0.0, f64::max) > LAST_RESORT_PAIRS.max((leaf_size as f64).powi(2)) {
        let width = format!("{:.0e}", tree.side(deepest));
        return Err(Error::out_of_range(
            "a crowd of points within",
            width,
            "1e-60 or wider; scale the points",
        ));
    }
    Ok(())
}
