//! The near field of a radial kernel, in two sweeps over buffers in the first-level cache: the
//! kernel's profile at each distance, then its contraction with the strengths.
//!
//! Only the first sweep knows the kernel, and only the second knows the signature, so neither is
//! compiled for every pair of the two. All sets of strengths share the first.

use super::contract::Contraction;
use super::near_field_from_derivatives;
use crate::calibration::pair;
use fmm_core::{BLOCK, Column, Kernel, Pairs, Precision, Row, Signature, Simd, TILE};
use fmm_simd::{Isa, Wide, dispatch, flat};

/// Targets that go through the sweeps together.
const GROUP: usize = 6;
/// The highest profile that the contraction takes: Hessians of dipoles.
pub(crate) const MAX_ORDER: usize = 3;

/// The column of an axis or a strength that is not there.
pub(super) static ZEROS: Column = Column([0.0; BLOCK]);

/// A kernel that is a function of the distance alone.
pub(crate) trait Profile: Kernel {
    /// Gives g_m = ((1/r) d/dr)^m G. Where r = 0 and that is not finite, it gives zero.
    fn profile(&self, distances: Distances<'_>, request: ProfileRequest, planes: &mut [Row]);
}

/// What a [`Profile`] is to give: a plane for each m and part, with a row for each of the distances.
#[derive(Clone, Copy)]
pub(crate) struct ProfileRequest {
    pub simd: Simd,
    pub precision: Precision,
    /// The highest m, at most [`MAX_ORDER`].
    pub order: usize,
}

/// The distances from some targets to a block of sources, by target and then by row of sources.
/// Axes that the space lacks are zero.
#[derive(Clone, Copy)]
pub(crate) struct Distances<'a> {
    pub targets: &'a [[f64; 3]],
    pub sources: [&'a [Row]; 3],
}

/// r² over the first `D` axes, for one row of sources.
#[inline(always)]
pub(crate) fn square<S: Isa, const D: usize>(
    isa: S,
    target: &[f64; 3],
    sources: &[&[Row]; 3],
    row: usize,
) -> Wide<S> {
    let first = isa.wide_splat(target[0]) - isa.wide(sources[0][row]);
    let mut sum = first * first;
    for axis in 1..D {
        let step = isa.wide_splat(target[axis]) - isa.wide(sources[axis][row]);
        sum = step.mul_add(step, sum);
    }
    sum
}

/// A profile as a function of one row.
pub(crate) trait Values {
    /// Fills `g` with g_0, g_1 …, each by part, at these squared distances. See [`Profile`].
    fn values<S: Isa>(&self, precision: Precision, square: Wide<S>, g: &mut [Wide<S>]);

    /// The first half of [`values`](Self::values). The halves run in loops of their own, since the
    /// processor overlaps several rows of a short chain of steps but not of a long one.
    #[inline(always)]
    fn start<S: Isa>(&self, square: Wide<S>) -> [Wide<S>; 2] {
        [square; 2]
    }

    /// The second half.
    #[inline(always)]
    fn finish<S: Isa>(&self, precision: Precision, start: [Wide<S>; 2], g: &mut [Wide<S>]) {
        self.values(precision, start[0], g);
    }
}

impl<K: Kernel + Values> Profile for K {
    fn profile(&self, distances: Distances<'_>, request: ProfileRequest, planes: &mut [Row]) {
        let count = (request.order + 1) * self.shape().parts();

        // The potential and the gradient get loops whose values stay in registers.
        match count {
            1 => fill::<K, 1>(self, distances, request, count, planes),
            2 => fill::<K, 2>(self, distances, request, count, planes),
            4 => fill::<K, 4>(self, distances, request, count, planes),
            _ => fill::<K, { 2 * (MAX_ORDER + 1) }>(self, distances, request, count, planes),
        }
    }
}

/// The first `count` planes of `N`.
fn fill<K: Values, const N: usize>(
    kernel: &K,
    Distances { targets, sources }: Distances<'_>,
    request: ProfileRequest,
    count: usize,
    planes: &mut [Row],
) {
    let (rows, count) = (sources[0].len(), if N <= 4 { N } else { count });
    let starts = &mut [[Row::ZERO; 2]; BLOCK / TILE][..rows];
    dispatch!(request.simd, |isa| for (place, target) in targets.iter().enumerate() {
        for (row, start) in starts.iter_mut().enumerate() {
            let [a, b] = kernel.start(square::<_, 3>(isa, target, &sources, row));
            *start = [a.row(), b.row()];
        }
        for (row, &[a, b]) in starts.iter().enumerate() {
            let mut g = [isa.wide_splat(0.0); N];
            kernel.finish(request.precision, [isa.wide(a), isa.wide(b)], &mut g[..count]);
            // As a loop, this would keep the values in memory.
            let mut store = |plane: usize| {
                if plane < count {
                    planes[(plane * targets.len() + place) * rows + row] = g[plane % N].row();
                }
            };
            store(0);
            store(1);
            store(2);
            store(3);
            (4..count).for_each(store);
        }
    });
}

/// Whether the sweeps cover a signature: up to dipoles and Hessians, in up to three dimensions.
pub(crate) fn has_radial_path(signature: &Signature) -> bool {
    signature.dimension() <= 3
        && signature.source_order() <= 1
        && signature.target_order() < MAX_ORDER
}

/// [`Kernel::pair_cost`] for a kernel whose profile costs so much.
pub(crate) fn radial_cost(signature: &Signature, profile: f64) -> f64 {
    let couplings = signature.couplings().len() as f64;
    let sources = signature.source_terms().len() as f64;
    let targets = signature.target_terms().len() as f64;
    if has_radial_path(signature) {
        let products = couplings * targets * (1 + signature.source_order()) as f64;
        profile + pair::DISTANCE + pair::PRODUCT * products
    } else {
        pair::GENERAL_PROFILES * profile
            + (pair::GENERAL_TERM + pair::PRODUCT * couplings) * sources * targets
    }
}

/// [`Kernel::near_field`] for a radial kernel.
pub(crate) fn radial(kernel: &dyn Profile, pairs: Pairs<'_>) {
    if !has_radial_path(pairs.signature) {
        return near_field_from_derivatives(kernel, pairs);
    }
    let order = pairs.signature.source_order() + pairs.signature.target_order();
    sweeps(kernel, order, pairs, &super::scalar::scalar);
}

/// Takes a kernel's profile up to an order, for a few targets at a time, and hands it to `contract`.
pub(super) fn sweeps(
    kernel: &dyn Profile,
    order: usize,
    mut pairs: Pairs<'_>,
    contract: &dyn Fn(&mut Pairs<'_>, &Contraction<'_>),
) {
    let Pairs { simd, precision, signature, .. } = pairs;
    let request = ProfileRequest { simd, precision, order };
    let (plane_count, rows) =
        ((request.order + 1) * signature.shape().parts(), pairs.count.div_ceil(TILE));

    let sources =
        std::array::from_fn(|axis| &pairs.sources.get(axis).unwrap_or(&ZEROS).rows()[..rows]);
    let mut scratch = std::mem::take(pairs.scratch);
    scratch.resize(scratch.len().max(plane_count * GROUP * rows), Row::ZERO);

    for first in (0..pairs.targets.len()).step_by(GROUP) {
        let group = first..pairs.targets.len().min(first + GROUP);
        let planes = &mut scratch[..plane_count * group.len() * rows];
        let mut targets = [[0.0; 3]; GROUP];
        for (padded, target) in targets.iter_mut().zip(group.clone()) {
            padded.iter_mut().zip(pairs.targets.row(target)).for_each(|(to, from)| *to = *from);
        }
        kernel.profile(Distances { targets: &targets[..group.len()], sources }, request, planes);
        contract(&mut pairs, &Contraction { group, stride: rows * TILE, planes: flat(planes) });
    }
    *pairs.scratch = scratch;
}
