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
    team.any(has_repeats(hashes))
}

/// Only the few that share their last bits with another are sorted.
fn has_repeats(mut hashes: Vec<u64>) -> bool {
    /// Places for each hash. Then one in so many shares its place by chance.
    const ROOM: usize = 16;
    let words = (ROOM * hashes.len()).div_ceil(64).next_power_of_two();
    let place = |hash: u64| ((hash >> 6) as usize & (words - 1), 1_u64 << (hash % 64));
    // By word: the places that are taken, and those that are shared.
    let mut bits = vec![[0_u64; 2]; words];
    for (word, bit) in hashes.iter().copied().map(place) {
        let [taken, shared] = bits[word];
        bits[word] = [taken | bit, shared | taken & bit];
    }
    hashes.retain(|&hash| {
        let (word, bit) = place(hash);
        bits[word][1] & bit != 0
    });
    hashes.par_sort_unstable();
    hashes.windows(2).any(|pair| pair[0] == pair[1])
}

/// It is alike for points whose squared distance underflows.
fn hash(point: &[f64]) -> u64 {
    /// Adding this rounds away what is too small to be squared, and the sign of zero.
    const TINY: f64 = 1e-100;
    point.iter().fold(0, |hash, x| fastrand::Rng::with_seed(hash ^ (x + TINY).to_bits()).u64(..))
}
