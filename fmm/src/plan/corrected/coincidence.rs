//! Whether two points are in one place. A softened near field skips such a pair, which is right only for a source and itself.

use crate::ranks::Team;
use fmm_core::{Rows, parallel_zeros};
use rayon::prelude::*;

/// Adding this rounds away what is too small to be squared, and the sign of zero.
const TINY: f64 = 1e-100;

/// Adding this many roundings leaves steps of 2^26 of them. Few points then share a step, and few are at the edge of one.
const COARSE: f64 = (1_u128 << 78) as f64;

/// A product with this spreads the bits of a coordinate upwards, and loses none.
const ODD: u64 = 0x9e37_79b9_7f4a_7c15;

/// It holds if any two of all ranks' points are within some rounding of each other, and otherwise almost never.
pub(super) fn may_coincide<'a>(
    team: Team<'_>,
    points: impl Iterator<Item = Rows<'a>> + Clone,
    rounding: f64,
) -> bool {
    let offset = TINY.max(COARSE * rounding);
    let step = |x: f64| (x + offset).to_bits();
    let hash = |point: &[f64]| {
        let mixed =
            point.iter().fold(0_u64, |mixed, &x| mixed.wrapping_mul(ODD).rotate_left(32) ^ step(x));
        fastrand::Rng::with_seed(mixed).u64(..)
    };
    let is_at_edge = |&x: &f64| step(x - rounding) != step(x + rounding);

    let mut hashes = parallel_zeros(points.clone().map(|points| points.len()).sum());
    let mut rest = &mut hashes[..];
    let mut has_edges = false;
    for points in points {
        let own = rest.split_off_mut(..points.len()).expect("each point has a hash");
        let each = own.par_iter_mut().zip(points.data().par_chunks_exact(points.width()));
        each.for_each(|(own, point)| *own = hash(point));
        has_edges |= rounding > 0.0 && points.data().par_iter().any(is_at_edge);
    }
    if !team.is_alone() {
        let mut by_rank = vec![Vec::new(); team.ranks()];
        hashes.iter().for_each(|&hash| by_rank[(hash >> 32) as usize % team.ranks()].push(hash));
        hashes = team.trade(&by_rank.iter().map(Vec::as_slice).collect::<Vec<_>>()).concat();
    }
    team.any(has_edges || has_repeats(hashes))
}

/// Only the few that share their last bits with another are sorted.
fn has_repeats(mut hashes: Vec<u64>) -> bool {
    /// Places for each hash. Then one in so many shares its place by chance.
    const ROOM: usize = 16;
    let words = (ROOM * hashes.len()).div_ceil(64).next_power_of_two();
    let place = |hash: u64| ((hash >> 6) as usize & (words - 1), 1_u64 << (hash % 64));
    // By word: the places that are taken, and those that are shared.
    let mut bits = parallel_zeros::<[u64; 2]>(words);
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
