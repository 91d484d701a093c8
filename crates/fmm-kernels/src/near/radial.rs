//! The near field of a radial kernel, in three sweeps over buffers in the first-level cache:
//! squared distances, the kernel's profile, and the contraction with the strengths.
//!
//! Only the middle sweep knows the kernel. Each sweep is a short chain of operations, which the
//! processor overlaps better than one long one, and all sets of strengths share the first two.

use super::contract::{Contraction, contract};
use super::near_field_from_derivatives;
use fmm_core::{Column, Kernel, Pairs, Precision, Row, Rows, Signature, Simd, TILE};
use fmm_simd::{Isa, dispatch, flat, flat_mut};

/// Targets that go through the sweeps together.
const GROUP: usize = 4;
/// The highest profile that the contraction takes: Hessians of dipoles.
pub(crate) const MAX_ORDER: usize = 3;

/// A kernel that is a function of the distance alone.
pub(crate) trait Profile: Kernel {
    /// Gives g_m = ((1/r) d/dr)^m G. Where r = 0 and that is not finite, it gives zero.
    fn profile(&self, squares: Squares<'_>);
}

/// Squared distances, and room for a [`Profile`] at each.
pub(crate) struct Squares<'a> {
    pub simd: Simd,
    pub precision: Precision,
    /// The highest m, at most [`MAX_ORDER`].
    pub order: usize,
    /// One plane for each m and part, in that order. The first holds r² on entry.
    pub planes: &'a mut [Row],
}

/// Implements [`Profile::profile`] by a function of one vector, for a kernel with so many parts.
///
/// The function takes any leading arguments, then the instruction set, the precision, r², and the
/// slice to fill. The last three are compiled in, so it may loop over them freely.
macro_rules! profile {
    ($squares:expr, $parts:literal, $values:path $(, $argument:expr)*) => {{
        let $crate::near::Squares { simd, precision, order, planes } = $squares;
        let planes = fmm_simd::flat_mut(planes);
        macro_rules! sweep {
            ($count:expr, $precision:expr) => {
                fmm_simd::dispatch!(simd, |isa| {
                    let planes = fmm_simd::Isa::vectors_mut(isa, planes);
                    let len = planes.len() / $count;
                    let mut planes = planes.chunks_exact_mut(len);
                    let mut planes: [_; $count] = std::array::from_fn(|_| planes.next().unwrap_or_default());
                    assert!(planes.iter().all(|plane| plane.len() == len));
                    for v in 0..len {
                        let mut g = [planes[0][v]; $count];
                        $values($($argument,)* isa, $precision, planes[0][v], &mut g);
                        for (plane, g) in planes.iter_mut().zip(g) {
                            plane[v] = g;
                        }
                    }
                })
            };
        }
        match (order, precision) {
            (0, fmm_core::Precision::Reduced) => sweep!($parts, fmm_core::Precision::Reduced),
            (1, fmm_core::Precision::Reduced) => sweep!(2 * $parts, fmm_core::Precision::Reduced),
            (0, _) => sweep!($parts, fmm_core::Precision::Full),
            (1, _) => sweep!(2 * $parts, fmm_core::Precision::Full),
            (2, _) => sweep!(3 * $parts, fmm_core::Precision::Full),
            _ => sweep!(4 * $parts, fmm_core::Precision::Full),
        }
    }};
}
pub(crate) use profile;

/// Whether the sweeps cover a signature: up to dipoles and Hessians, in up to three dimensions.
pub(crate) fn has_radial_path(signature: &Signature) -> bool {
    signature.dimension() <= 3
        && signature.source_order() <= 1
        && signature.target_order() < MAX_ORDER
}

/// [`Kernel::pair_cost`] for a kernel whose profile costs so much.
pub(crate) fn radial_cost(signature: &Signature, profile: f64) -> f64 {
    let couplings = signature.couplings().len() as f64;
    let (sources, targets) = (signature.source_terms().len(), signature.target_terms().len());
    if has_radial_path(signature) {
        profile + 4.0 + couplings * (2 * targets * (1 + signature.source_order())) as f64
    } else {
        4.0 * profile + (20 + 3 * signature.couplings().len()) as f64 * (sources * targets) as f64
    }
}

/// [`Kernel::near_field`] for a radial kernel.
pub(crate) fn radial(kernel: &dyn Profile, mut pairs: Pairs<'_>) {
    if !has_radial_path(pairs.signature) {
        return near_field_from_derivatives(kernel, pairs);
    }
    let Pairs { simd, precision, signature, .. } = pairs;
    let order = signature.source_order() + signature.target_order();
    let plane_count = (order + 1) * signature.shape().parts();
    let count = pairs.count.next_multiple_of(simd.lanes());
    let mut scratch = std::mem::take(pairs.scratch);
    scratch.resize(scratch.len().max(plane_count * (GROUP * count).div_ceil(TILE)), Row::ZERO);

    for first in (0..pairs.targets.len()).step_by(GROUP) {
        let group = first..pairs.targets.len().min(first + GROUP);
        let rows = (group.len() * count).div_ceil(TILE);
        let planes = &mut scratch[..plane_count * rows];
        let (squares, padding) = flat_mut(&mut planes[..rows]).split_at_mut(group.len() * count);
        padding.fill(1.0);
        let targets = pairs.targets.slice(group.clone());
        dispatch!(simd, |isa| match pairs.sources.len() {
            1 => distances::<_, 1>(isa, targets, pairs.sources, squares),
            2 => distances::<_, 2>(isa, targets, pairs.sources, squares),
            _ => distances::<_, 3>(isa, targets, pairs.sources, squares),
        });
        kernel.profile(Squares { simd, precision, order, planes });
        contract(
            &mut pairs,
            &Contraction { group, count, planes: flat(planes), plane_len: rows * TILE },
        );
    }
    *pairs.scratch = scratch;
}

#[inline(always)]
fn distances<S: Isa, const D: usize>(
    isa: S,
    targets: Rows<'_>,
    sources: &[Column],
    squares: &mut [f64],
) {
    for (target, squares) in
        targets.iter().zip(squares.chunks_exact_mut(squares.len() / targets.len()))
    {
        let squares = isa.vectors_mut(squares);
        let (mut x, mut y) = ([isa.splat(0.0); D], [&[][..]; D]);
        for axis in 0..D {
            x[axis] = isa.splat(target[axis]);
            y[axis] = &isa.vectors(&sources[axis].0)[..squares.len()];
        }
        for v in 0..squares.len() {
            let first = x[0] - y[0][v];
            let mut sum = first * first;
            for axis in 1..D {
                let step = x[axis] - y[axis][v];
                sum = step.mul_add(step, sum);
            }
            squares[v] = sum;
        }
    }
}
