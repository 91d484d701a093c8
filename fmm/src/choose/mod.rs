//! From a kernel, points and a tolerance to an expansion, a tree and orders.
//!
//! 1. A first guess of the order ranks the expansions, schemes and neighbourhoods, and gives the leaf
//!    size ([`draft`], [`middleman`]).
//! 2. The root is widened so that leaves come near their best size ([`stretch`]).
//! 3. A sample of the tree's pairs ([`survey`]) and the sizes of the kernel's Taylor terms
//!    ([`series`]) give the error that each level may have ([`budget`]), and its order ([`orders`]).
//! 4. With the work counted ([`cost`]), the cheapest [`proposal`] is built, unless the direct sum is
//!    cheaper.
//!
//! On several ranks every branch is taken on numbers that all have alike, so they stay in step.

mod budget;
mod cost;
mod draft;
mod histogram;
mod layout;
mod memory;
mod middleman;
mod orders;
mod proposal;
mod sampler;
mod series;
mod stretch;
mod sums;
mod survey;

use crate::ExpansionChoice;
use crate::decomposed::Decomposed;
use crate::plan::{Method, Request, Summary};
use cost::{Candidate, CostModel};
use draft::Draft;
use fmm_core::{Counts, Error, ExpansionFactory, Reach, Result, Scheme};
use proposal::Proposal;

/// Where no expansion reaches the tolerance, `auto` sums up to this many pairs directly.
const LAST_RESORT_PAIRS: f64 = 4e9;

/// The order in 3D from which a wider neighbourhood is worth counting.
const HIGH_ORDER: usize = 20;

pub(crate) fn choose(request: &Request<'_>) -> Result<(Method, Summary)> {
    let model = CostModel::new(request);
    let free = matches!(request.expansion, ExpansionChoice::Auto)
        && request.is_open()
        && request.team.is_alone();
    if matches!(request.expansion, ExpansionChoice::Direct)
        || free && model.direct() <= model.least()
    {
        return direct(request, &model);
    }
    let mut factories = request.expansion.factories()?;
    let decomposed: Vec<_> = factories.iter().map(|&factory| Decomposed(factory)).collect();
    for (factory, decomposed) in
        factories.iter_mut().zip(&decomposed).filter(|_| request.kernel.decomposition().is_some())
    {
        if factory.reach(&*request.kernel, request.signature).is_err() {
            *factory = decomposed;
        }
    }

    // A refusal is to name an expansion that serves the kernel, if any does.
    let serves = |factory: &&dyn ExpansionFactory| {
        factory.reach(&*request.kernel, request.signature).is_ok()
    };
    if factories.iter().any(serves) {
        factories.retain(serves);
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
        Ok(None) => direct(request, &model),
        Err(
            Error::Unreachable { .. }
            | Error::TooOscillatory { .. }
            | Error::Unserved { .. }
            | Error::UnknownName { .. },
        ) if free && model.pairs() <= LAST_RESORT_PAIRS => direct(request, &model),
        Err(error) => Err(error),
    }
}

fn direct(request: &Request<'_>, model: &CostModel<'_>) -> Result<(Method, Summary)> {
    let (memory, mut counts) = (memory::check(memory::direct(request))?, Counts::default());
    counts.near_pairs = model.pairs() as u64;
    Ok((
        Method::direct(request.sources, request.targets),
        Summary::direct(request.simd, counts, memory, model.direct()),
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
        match Reach::of(factory, &*request.kernel, request.signature) {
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
    if request.scheme == Some(Scheme::Middleman) {
        let draft = middleman::draft(request, model, candidates)?;
        return Proposal::new(request, model, candidates, draft)?.build(request, false).map(Some);
    }
    let draft = Draft::best(request, model, candidates, draft::first_guess(request));
    let is_open = request.is_open() && request.lattice.is_none() && !request.anywhere;
    let smooth = is_open
        .then(|| middleman::draft(request, model, candidates).ok())
        .flatten()
        .filter(|smooth| smooth.total < draft.total.max(model.least()));
    if free
        && model.direct()
            <= model.least()
                + smooth.map_or(2.0 * draft.tables, |smooth| smooth.total.min(2.0 * draft.tables))
    {
        return Ok(None);
    }
    let proposal = if is_open {
        search(request, model, candidates, draft, smooth)
    } else {
        Proposal::new(request, model, candidates, draft)
    }?;
    if free && model.direct() <= proposal.cost {
        return Ok(None);
    }
    proposal.build(request, free).map(Some)
}

/// The cheapest proposal. Each takes a tree of its own, so others are tried only where they may win.
fn search<'a>(
    request: &Request<'_>,
    model: &CostModel<'_>,
    candidates: &[Candidate<'a>],
    draft: Draft,
    smooth: Option<Draft>,
) -> Result<Proposal<'a>> {
    let propose = |draft| Proposal::new(request, model, candidates, draft);
    let cheaper = |best: Proposal<'a>, other: Result<Proposal<'a>>| {
        other.ok().filter(|other| other.cost < best.cost).unwrap_or(best)
    };
    let mut best = match smooth.and_then(|smooth| propose(smooth).ok()) {
        Some(smooth) if smooth.cost < 3.0 * model.least() => return Ok(smooth),
        Some(smooth) => cheaper(smooth, propose(draft)),
        None => propose(draft)?,
    };

    // The order that was found may favour another scheme or neighbourhood than the guess did. In 3D a
    // wider one halves it, which also saves tables, digits, and the pairs that would lie outside the cloud.
    if (best.layout.policy.scheme, best.layout.options.neighbourhood) == (Scheme::Regular, 1)
        && !draft.band_limited
        && best.cost > 5.0 * model.least()
    {
        let order = best.layout.typical_order(request);
        let mut other = Draft::best(request, model, candidates, order);
        if other.neighbourhood == 1 && request.signature.dimension() == 3 && order >= HIGH_ORDER {
            other = Draft::shaped(request, model, candidates, (Scheme::Regular, 2), order / 2);
        }
        if (other.scheme, other.neighbourhood) != (Scheme::Regular, 1) {
            best = cheaper(best, propose(other));
        }
    }

    // A kernel that dies away within the cloud may need no expansions, or may want smaller boxes.
    let (cutoff, screened, neighbourhood) =
        (best.layout.cutoff, best.layout.screened, best.layout.options.neighbourhood);
    if let Some(cutoff) = cutoff.filter(|&cutoff| cutoff < request.bounds.extent() / 4.0)
        && best.cost > model.least()
    {
        best = cheaper(best, propose(draft.within(request, cutoff)));
    }
    if screened && neighbourhood == 1 && best.cost > 6.0 * model.least() {
        best = cheaper(best, propose(Draft { neighbourhood: 2, band_limited: false, ..draft }));
    }
    Ok(best)
}
