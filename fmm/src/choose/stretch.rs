//! How much wider than the points to make the root.
//!
//! In a cloud of even density all leaves have about one size, which may be 2^(d/2) times too large
//! or too small. A wider root moves it. A small tree over a sample of the points shows the
//! densities, and whether the points fill a volume, a surface or a curve.

use crate::plan::Request;
use fmm_core::{Rows, TreeOptions};
use fmm_tree::Boxes;

/// The sample fills about this many leaves.
const SAMPLE_LEAVES: usize = 100;

/// The best of some factors, from 1 up to 2. Each comes with the work that it adds, as a share of the whole.
pub(super) fn best(request: &Request<'_>, leaf_size: usize, choices: &[(f64, f64)]) -> f64 {
    let [sources, targets] = request.counts;
    let (points, count) = (
        request.targets.filter(|_| targets > sources).unwrap_or(request.sources),
        sources.max(targets),
    );
    // So few points fit the first level that has far pairs, and another would not repay its tables.
    if count <= leaf_size.saturating_mul(1 << (2 * points.width())) {
        return 1.0;
    }
    let sample_leaf = leaf_size.clamp(64, 256);
    let (stride, mut rng) =
        ((count / (SAMPLE_LEAVES * sample_leaf)).max(1), fastrand::Rng::with_seed(0));
    let picks = (0..points.len() / stride).map(|window| window * stride + rng.usize(..stride));
    let sample: Vec<_> = picks.flat_map(|point| points.row(point)).copied().collect();
    let (sample, options) = (
        request.team.gather(&sample).concat(),
        TreeOptions::new(request.bounds.root(1.0), sample_leaf),
    );
    let mut boxes = Boxes::new(Rows::new(&sample, points.width()), None, options.root);
    while boxes.split(|boxes, level, node| boxes.is_crowded(level, node, &options)) {}

    // For each parent of leaves: the points that it stands for, and the share that is in leaves.
    let (mut parents, mut dimensions, mut total) = (Vec::new(), 0.0, 0.0);
    for levels in boxes.levels().windows(2) {
        for parent in &levels[0] {
            let children = levels[1][parent.children.clone()].iter();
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
    let cost = |&(stretch, added): &(f64, f64)| {
        let widening = stretch.log2();
        let place = |points: f64| {
            ((points / leaf_size as f64).log2() / dimension + widening).rem_euclid(1.0)
        };
        let each = |&(points, weight): &(f64, f64)| {
            weight * (dimension * (place(points) - 0.5) * 2.0_f64.ln()).cosh()
        };
        // A wider root leaves boxes at the edge part empty, so it has to gain something.
        parents.iter().map(each).sum::<f64>() * if widening > 0.0 { 1.03 } else { 1.0 }
            + added * total
    };
    choices.iter().min_by(|a, b| cost(a).total_cmp(&cost(b))).map_or(1.0, |choice| choice.0)
}
