//! How much wider than the points to make the root.
//!
//! In a cloud of even density all leaves have about one size, which may be 2^(d/2) times too large
//! or too small. A wider root moves it. A small tree over a sample of the points shows the
//! densities, and whether the points fill a volume, a surface or a curve.

use crate::plan::Request;
use fmm_core::{Level, Result, Rows, Tree};
use fmm_tree::{AdaptiveTree, TreeOptions};

/// The sample fills about this many leaves.
const SAMPLE_LEAVES: usize = 100;
/// Widths tried in one doubling.
const STEPS: u32 = 12;

pub(super) fn best(request: &Request<'_>, leaf_size: usize) -> Result<f64> {
    let points = request
        .targets
        .filter(|targets| targets.len() > request.sources.len())
        .unwrap_or(request.sources);
    // So few points fit the first level that has far pairs, and another would not repay its tables.
    if points.len() <= leaf_size.saturating_mul(1 << (2 * points.width())) {
        return Ok(1.0);
    }
    let sample_leaf = leaf_size.clamp(64, 256);
    let (stride, mut rng) =
        ((points.len() / (SAMPLE_LEAVES * sample_leaf)).max(1), fastrand::Rng::with_seed(0));
    let picks = (0..points.len() / stride).map(|window| window * stride + rng.usize(..stride));
    let sample: Vec<_> = picks.flat_map(|point| points.row(point)).copied().collect();
    // The corners of the bounds stand in for the targets, so that the root is the real one.
    let corners = request.bounds.corners();
    let rows = |coordinates| Rows::new(coordinates, points.width());
    let tree =
        AdaptiveTree::new(rows(&sample), Some(rows(&corners)), TreeOptions::new(sample_leaf))?;

    // For each parent of leaves: the points that it stands for, and the share that is in leaves.
    let (mut parents, mut dimensions, mut total) = (Vec::new(), 0.0, 0.0);
    for level in (1..tree.levels()).map(Level) {
        for parent in tree.nodes(level.coarser()) {
            let children = tree.nodes(level)[parent.children.clone()]
                .iter()
                .filter(|child| !child.sources.is_empty());
            let weight = children
                .clone()
                .filter(|child| child.is_leaf())
                .map(|leaf| leaf.sources.len())
                .sum::<usize>() as f64;
            if weight > 0.0 {
                parents.push(((parent.sources.len() * stride) as f64, weight));
                dimensions += weight * (children.count() as f64).log2();
                total += weight;
            }
        }
    }
    let dimension = if total > 0.0 { (dimensions / total).round().max(1.0) } else { 1.0 };

    // A leaf's place between the smallest size and the largest, from 0 to 1, is best at 1/2.
    let cost = |widening: f64| {
        let place = |points: f64| {
            ((points / leaf_size as f64).log2() / dimension + widening).rem_euclid(1.0)
        };
        let each = |&(points, weight): &(f64, f64)| {
            weight * (dimension * (place(points) - 0.5) * 2.0_f64.ln()).cosh()
        };
        // A wider root leaves boxes at the edge part empty, so it has to gain something.
        parents.iter().map(each).sum::<f64>() * if widening > 0.0 { 1.03 } else { 1.0 }
    };
    let widenings = (0..STEPS).map(|step| f64::from(step) / f64::from(STEPS));
    Ok(widenings.min_by(|&a, &b| cost(a).total_cmp(&cost(b))).unwrap_or(0.0).exp2())
}
