//! How much memory a plan will take, before its tables are built.

use crate::plan::Request;
use fmm_core::{Error, ExpansionFactory, LevelSetup, PerLevel, Result, Tree};

/// The bytes of the points, the strengths and the field, for a direct sum.
pub(super) fn direct(request: &Request<'_>) -> f64 {
    points(request) + 2.0 * values(request)
}

/// The most bytes that a plan and one evaluation hold at once.
pub(super) fn fast(
    request: &Request<'_>,
    factory: &dyn ExpansionFactory,
    tree: &dyn Tree,
    levels: &PerLevel<LevelSetup>,
) -> f64 {
    let threads = rayon::current_num_threads() as f64;
    // A box has its place in the tree, its colleagues, and its share of the schedule's lists.
    let per_box = 250.0 + 30.0 * 3.0_f64.powi(request.signature.dimension() as i32);
    let (mut held, mut outgoing, mut widest, mut batch) = (points(request), 0.0, 0.0_f64, 0.0_f64);
    let mut built = Vec::new();
    for level in levels.levels() {
        let LevelSetup { order, stencil, .. } = levels[level];
        let (costs, boxes) = (
            factory.costs(&**request.kernel, request.signature, order),
            tree.nodes(level).len() as f64,
        );
        held += boxes * per_box;
        if request.kernel.homogeneity().is_none() || !built.contains(&(order, stencil)) {
            held += stencil.map_or(0, |stencil| stencil.positions()) as f64 * costs.table_bytes;
            built.push((order, stencil));
        }
        outgoing += boxes * costs.box_bytes;
        widest = widest.max(boxes * costs.box_bytes);
        batch = batch.max(boxes.min(4096.0 * threads) * costs.batch_bytes);
    }
    // The expansions are gone by the time the field is put in the user's order.
    held + values(request) + (outgoing + widest + batch).max(values(request))
}

/// The copy of the points, and the strengths in its order.
fn points(request: &Request<'_>) -> f64 {
    let point = 8 * (request.signature.dimension() + 1);
    let strengths = 8 * request.sets * request.signature.strength_width();
    (request.sources.len() * (point + strengths)
        + request.targets.map_or(0, |targets| targets.len()) * point) as f64
}

fn values(request: &Request<'_>) -> f64 {
    (8 * request.sets * request.signature.value_width()) as f64
        * request.targets.unwrap_or(request.sources).len() as f64
}

/// Refuses what is more than this machine has, where that is known.
pub(super) fn check(bytes: f64) -> Result<usize> {
    match fmm_core::physical_memory() {
        Some(limit) if bytes > limit as f64 => Err(Error::Memory { needed: bytes as u64, limit }),
        _ => Ok(bytes as usize),
    }
}
