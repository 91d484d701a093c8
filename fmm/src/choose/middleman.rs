//! The level at which all boxes can translate to each other, for a kernel that is smooth at the origin.

use super::cost::{Candidate, CostModel, LINK};
use super::draft::Draft;
use super::layout::deepest_top_level;
use super::series::{NOTHING, Series, affordable_degree};
use crate::plan::Request;
use fmm_core::{Error, IndexSet, Level, Result, Row, Scheme, Simd};

/// Leaves only part the work among threads and lanes. Deeper ones have lower orders, too.
const LEAF_SIZE: usize = 1024;

pub(super) fn draft(
    request: &Request<'_>,
    model: &CostModel<'_>,
    candidates: &[Candidate<'_>],
) -> Result<Draft> {
    let (d, root, derivatives) = (
        request.signature.dimension(),
        request.bounds.root(1.0).side,
        request.source_derivatives + request.derivatives,
    );
    let refuse = |problem: &str| {
        Error::Unsupported(format!(
            "the middleman scheme needs a smooth kernel, and {} {problem}",
            request.kernel.name()
        ))
    };
    // Ranks must come to the same draft, whatever their processors.
    let simd = if request.team.is_alone() { request.simd } else { Simd::SCALAR };
    let set = IndexSet::full(d, 4);
    let mut at_origin = vec![Row::ZERO; request.kernel.shape().planes() * set.len()];
    request.kernel.derivatives(simd, &set, root, &vec![Row::ZERO; d], &mut at_origin);
    if !at_origin.iter().all(|row| row.0[0].is_finite()) {
        return Err(refuse("has no Taylor series at the origin"));
    }
    let at = |level: usize, order: usize| {
        let mut draft = Draft::shaped(request, model, candidates, (Scheme::Middleman, 1), order);
        let pairs = ((2 * d * level) as f64).exp2();
        let route = candidates
            .iter()
            .map(|candidate| candidate.costs(request, order).route)
            .fold(f64::MAX, f64::min);
        // The points meet the lower order of the leaves.
        draft.total = 0.5 * (model.sources * draft.rates[0] + model.targets * draft.rates[1])
            + pairs * (route + LINK);
        draft.rates[2..].fill(0.0);
        Draft { top_level: Level(level), leaf_size: LEAF_SIZE, ..draft }
    };
    if let Some(order) = request.order {
        return Ok(at(0, order));
    }

    let highest = candidates[candidates.len() - 1]
        .reach
        .max_order
        .min((-3.5 * request.tolerance.log10()) as usize + 4 + derivatives);
    let (radius, mut best, mut limit) =
        ((0.4 * (d as f64).sqrt()).ln(), None::<Draft>, 5 + derivatives);
    // Series of high degree are dear, so they are tried only while they may help.
    loop {
        let mut series =
            Series::new(&*request.kernel, simd, affordable_degree(d, 2 * limit + 2), root);
        let mut converges = false;
        let drafts = (0..=deepest_top_level(d).0).filter_map(|level| {
            let sizes = [0.01, 1.0].map(|distance| series.log_sizes(level, distance));
            let size = |n: usize| sizes.iter().map(|sizes| sizes[n]).fold(NOTHING, f64::max);
            // The first terms that are dropped, against the kernel: in one radius, and in both.
            let error = |n: usize| {
                (size(n) + n as f64 * radius).max(size(2 * n) + 2.0 * n as f64 * (radius + 0.6))
                    - size(0)
            };
            let orders = derivatives..series.degree() / 2;
            converges |= error(orders.end) < 1.0;
            let order =
                orders.into_iter().find(|&order| error(order + 1) <= request.tolerance.ln())?;
            Some(at(level, (order + derivatives).min(highest)))
        });
        best = drafts.chain(best).min_by(|a, b| a.total.total_cmp(&b.total));
        if !converges
            || limit >= highest
            || best.is_some_and(|best| best.total < 0.3 * model.least())
        {
            return best.ok_or_else(|| refuse("varies too quickly across the points"));
        }
        limit = (limit + limit / 2 + 2).min(highest);
    }
}
