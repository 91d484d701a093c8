//! How much memory a plan will take, before its tables are built.

use super::cost::{Candidate, new_tables};
use crate::plan::Request;
use fmm_core::{Error, LevelSetup, MAX_BATCH, PerLevel, Result, Schedule, Tree};

/// The bytes of the points, the strengths and the field, for a direct sum.
pub(super) fn direct(request: &Request<'_>) -> f64 {
    let (points, values) =
        rows(request, request.sources.len(), request.targets.map(|targets| targets.len()));
    // A mutual sum has a window of values for each of the tasks that run together.
    let windows = if request.targets.is_none() {
        (1 + 48 * (rayon::current_num_threads() - 1)).min(request.sources.len() / 256).min(256)
    } else {
        0
    };
    points + values * (1.0 + (windows as f64).max(1.0))
}

/// The most bytes that a plan and one evaluation hold at once.
pub(super) fn fast(
    request: &Request<'_>,
    candidate: &Candidate<'_>,
    tree: &dyn Tree,
    schedule: &Schedule,
    levels: &PerLevel<LevelSetup>,
) -> f64 {
    let (mut held, values) =
        rows(request, request.sources.len(), request.targets.map(|targets| targets.len()));
    let mut sets = 1.0;
    if !request.team.is_alone() {
        // The points that the rank owns are others, and it keeps the expansions of all sets.
        let (points, values) =
            rows(request, tree.sources().len(), request.targets.map(|_| tree.targets().len()));
        (held, sets) = (held + 1.4 * points + values, request.sets as f64);
    }
    // A box has its place in the tree, its colleagues, and its share of the schedule's lists.
    let neighbours = 2 * tree.stencil(levels.first()).neighbourhood() + 1;
    let per_box = 250.0 + 30.0 * (neighbours as f64).powi(request.signature.dimension() as i32);
    let (tables, mut outgoing, mut widest, mut batch) =
        (new_tables(request, levels), 0.0, 0.0_f64, 0.0_f64);
    for level in levels.levels() {
        let (costs, boxes) =
            (candidate.costs(request, levels[level].order), tree.nodes(level).len() as f64);
        held += boxes * per_box + tables[level] * costs.table_bytes;
        outgoing += sets * boxes * costs.box_bytes;
        widest = widest.max(boxes * costs.box_bytes);
        batch = batch
            .max(boxes.min((MAX_BATCH * rayon::current_num_threads()) as f64) * costs.batch_bytes);
    }
    held +=
        schedule.routes().map(|(route, pairs)| 16 * pairs + 96 * route.copies.len()).sum::<usize>()
            as f64;
    // The expansions are gone by the time the field is put in the user's order.
    held + values + (outgoing + widest + batch).max(values)
}

/// The bytes of a copy of some points with their strengths, and those of their values.
fn rows(request: &Request<'_>, sources: usize, targets: Option<usize>) -> (f64, f64) {
    let (signature, point) = (request.signature, request.signature.dimension() + 1);
    let points = sources * (point + request.sets * signature.strength_width())
        + targets.unwrap_or(0) * point;
    (
        8.0 * points as f64,
        (8 * request.sets * signature.value_width()) as f64 * targets.unwrap_or(sources) as f64,
    )
}

/// Refuses what is more than this machine has, where that is known.
pub(super) fn check(bytes: f64) -> Result<usize> {
    match fmm_core::physical_memory() {
        Some(limit) if bytes > limit as f64 => Err(Error::Memory { needed: bytes as u64, limit }),
        _ => Ok(bytes as usize),
    }
}
