//! Softening that needs no corrections. With one length, the near field of a tree can do it alone.

use crate::cloud::Cloud;
use crate::settings::{NearSoftening, Settings};
use fmm_kernels::spline;
use rayon::prelude::*;

/// That of some settings and points, if it serves them.
pub(super) fn near_softening(settings: &Settings, cloud: &Cloud<'_>) -> Option<NearSoftening> {
    let lengths = settings.softening.as_ref()?.lengths();
    let length = cloud.team.max(lengths.iter().copied().fold(0.0, f64::max));
    let is_shared = !cloud.team.any(lengths.iter().any(|&own| own != length));
    let has_own_tree = settings.repeats.is_none() && settings.tree.is_none();
    // The near field skips a pair at distance zero, which is right only for a source and itself.
    let serves = length > 0.0 && is_shared && has_own_tree && !may_coincide(cloud);
    serves.then(|| NearSoftening { length, kernel: spline::near_field(length) })
}

/// It holds if any two of all ranks' points are in one place, and otherwise almost never.
fn may_coincide(cloud: &Cloud<'_>) -> bool {
    let team = cloud.team;
    let mut hashes = Vec::new();
    for points in std::iter::once(cloud.sources()).chain(cloud.targets()) {
        hashes.par_extend(points.data().par_chunks_exact(points.width()).map(hash));
    }
    if !team.is_alone() {
        let mut by_rank = vec![Vec::new(); team.ranks()];
        hashes.iter().for_each(|&hash| by_rank[(hash >> 32) as usize % team.ranks()].push(hash));
        hashes = team.trade(&by_rank.iter().map(Vec::as_slice).collect::<Vec<_>>()).concat();
    }
    hashes.par_sort_unstable();
    team.any(hashes.windows(2).any(|pair| pair[0] == pair[1]))
}

/// It is alike for points whose squared distance underflows.
fn hash(point: &[f64]) -> u64 {
    /// Adding this rounds away what is too small to be squared, and the sign of zero.
    const TINY: f64 = 1e-100;
    point.iter().fold(0, |hash, x| fastrand::Rng::with_seed(hash ^ (x + TINY).to_bits()).u64(..))
}
