//! How crowded the points are, and whether they fill a volume, a surface or a curve.

use crate::calibration::sample::{DENSITY_LEAF_SIZES, DENSITY_LEAVES, DENSITY_STRIDE};
use fmm_core::{Cell, Rows, TreeOptions};
use fmm_tree::Boxes;

/// A box with leaves among its children, in a small tree over a sample of the points.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Crowd {
    /// The points that the box stands for.
    pub points: f64,
    /// The points of the sample that are in those leaves.
    pub weight: f64,
}

/// The densities of a cloud.
#[derive(Clone, Debug)]
pub struct Densities {
    pub(crate) crowds: Vec<Crowd>,
    /// The dimension of what the points fill.
    pub(crate) dimension: f64,
}

impl Densities {
    /// Finds them from a seeded sample of some points, which are a part of a cloud of `total`. `pool`
    /// joins that sample with those of the other parts.
    pub fn sample(
        points: Rows<'_>,
        total: usize,
        root: Cell,
        leaf_size: usize,
        pool: impl FnOnce(Vec<f64>) -> Vec<f64>,
    ) -> Self {
        let leaf_size = leaf_size.clamp(*DENSITY_LEAF_SIZES.start(), *DENSITY_LEAF_SIZES.end());
        let stride = (total / (DENSITY_LEAVES * leaf_size)).max(DENSITY_STRIDE);
        let mut rng = fastrand::Rng::with_seed(0);
        let pick = |window: usize| (window * stride + rng.usize(..stride)) as u32;
        let picks: Vec<_> = (0..points.len() / stride).map(pick).collect();
        let mut sample = vec![0.0; picks.len() * points.width()];
        points.gather_scattered(&picks, &mut sample);
        let sample = pool(sample);

        let options = TreeOptions::new(root, leaf_size);
        let sample = Rows::new(&sample, points.width());
        let boxes = Boxes::adaptive(sample, None, &options, options.bottom_level);

        let mut crowds = Vec::new();
        let mut weighted_dimensions = 0.0;
        for levels in boxes.levels().windows(2) {
            for parent in &levels[0] {
                let children = &levels[1][parent.children.clone()];
                let leaves = children.iter().filter(|child| child.is_leaf());
                let weight = leaves.map(|leaf| leaf.sources.len()).sum::<usize>() as f64;
                if weight > 0.0 {
                    crowds.push(Crowd { points: (parent.sources.len() * stride) as f64, weight });
                    weighted_dimensions += weight * (children.len() as f64).log2();
                }
            }
        }
        let total_weight: f64 = crowds.iter().map(|crowd| crowd.weight).sum();
        Self { crowds, dimension: (weighted_dimensions / total_weight).round().max(1.0) }
    }
}
