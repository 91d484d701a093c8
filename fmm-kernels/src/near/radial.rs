//! The near field of a radial kernel, in two sweeps over buffers in the first-level cache: the
//! kernel's profile at each distance, then its contraction with the strengths.
//!
//! Only the first sweep knows the kernel, and only the second knows the signature, so neither is
//! compiled for every pair of the two. All sets of strengths share the first.

use super::contract::{Contraction, contract};
use super::near_field_from_derivatives;
use super::scalar::InverseDistance;
use super::values::{Request, Values, unless_close};
use crate::calibration::pair;
use bytemuck::{cast_ref, cast_slice_mut};
use fmm_core::{BLOCK, Precision, TILE, UNMARKED, Units};
use fmm_core::{Block, ColumnOf, Kernel, Marks, Pairs, Row, Scaling, Signature, Simd};
use fmm_simd::{Isa, Real, Wide, dispatch, flat};

/// The most targets that go through the sweeps together.
pub(crate) const GROUP: usize = 6;
/// Those of a profile with more than two planes, which would otherwise push the block out of the first-level cache.
const SMALL_GROUP: usize = 2;
/// The rows after the planes that a profile may use for itself, for each row of sources.
const SPARE_ROWS: usize = 3;
/// The highest profile that the contraction takes: Hessians of dipoles.
pub(crate) const MAX_ORDER: usize = 3;

/// The column of an axis or a strength that is not there.
pub(super) fn zeros<T: Real>() -> &'static ColumnOf<T> {
    static ZEROS: ColumnOf<f64> = [Row::ZERO; _];
    cast_ref(&ZEROS)
}

/// A kernel that is a function of the distance alone.
pub(crate) trait Profile<T: Real = f64> {
    /// See [`Values::FACTOR`].
    fn factor(&self) -> f64 {
        1.0
    }

    /// Gives g_m = ((1/r) d/dr)^m G, with a plane for each m and part and a row for each of the distances.
    /// Where r = 0 and that is not finite, it gives zero. In `f32` it does so for the close pairs, and marks them.
    /// [Spare rows](SPARE_ROWS) follow the planes.
    fn profile(
        &self,
        distances: Distances<'_, T>,
        request: ProfileRequest<'_>,
        planes: &mut [T::Row],
        marks: &mut [Marks],
    );
}

/// What a [`Profile`] is to give.
#[derive(Clone, Copy)]
pub(crate) struct ProfileRequest<'a> {
    pub simd: Simd,
    pub precision: Precision,
    /// See [`Block::function_error`].
    pub function_error: f64,
    pub units: &'a Units,
    /// See [`Block::close_square`].
    pub close_square: f64,
    /// The highest m, at most [`MAX_ORDER`].
    pub order: usize,
}

impl<'a> ProfileRequest<'a> {
    /// That of all digits.
    pub fn exact(simd: Simd, units: &'a Units, order: usize) -> Self {
        let close_square = units.close_square;
        Self { simd, precision: Precision::Full, function_error: 0.0, units, close_square, order }
    }

    /// That of a block.
    #[inline(always)]
    pub fn of_block<T: Real>(block: &Block<'a, T>, order: usize) -> Self {
        let Block { simd, precision, function_error, units, close_square, .. } = *block;
        Self { simd, precision, function_error, units, close_square, order }
    }

    /// The same for a kernel's [`Values`].
    #[inline(always)]
    pub fn of_values<T: Real>(self, kernel: &impl Values) -> Request {
        let request = Request::new::<T>(kernel, self.precision, self.units);
        Request { close_square: self.close_square, ..request }
    }
}

/// The distances from some targets to a block of sources, by target and then by row of sources.
/// Axes that the space lacks are zero.
#[derive(Clone, Copy)]
pub(crate) struct Distances<'a, T: Real = f64> {
    /// The place of the first target in its block.
    pub first: usize,
    pub targets: &'a [[T; 3]],
    pub sources: [&'a [T::Row]; 3],
}

/// r² for one row of sources, along so many axes.
#[inline(always)]
pub(crate) fn square<S: Isa, T: Real>(
    isa: S,
    axes: usize,
    target: &[T; 3],
    sources: &[&[T::Row]; 3],
    row: usize,
) -> Wide<S, T> {
    let first = isa.wide_splat(target[0]) - isa.wide(sources[0][row]);
    let mut sum = first * first;
    for axis in 1..axes {
        let step = isa.wide_splat(target[axis]) - isa.wide(sources[axis][row]);
        sum = step.mul_add(step, sum);
    }
    sum
}

impl<K: Values, T: Real> Profile<T> for K {
    fn factor(&self) -> f64 {
        K::FACTOR
    }

    fn profile(
        &self,
        distances: Distances<'_, T>,
        request: ProfileRequest<'_>,
        planes: &mut [T::Row],
        marks: &mut [Marks],
    ) {
        // The potential and the gradient get loops whose values stay in registers.
        match (request.order + 1) * K::PARTS {
            1 if const { K::PARTS == 1 } => {
                fill::<K, T, 1>(self, distances, request, planes, marks)
            }
            2 => fill::<K, T, 2>(self, distances, request, planes, marks),
            4 if const { K::PARTS == 2 } => {
                fill::<K, T, 4>(self, distances, request, planes, marks)
            }
            _ if const { K::PARTS == 1 } => {
                fill::<K, T, { MAX_ORDER + 1 }>(self, distances, request, planes, marks)
            }
            _ => fill::<K, T, { 2 * (MAX_ORDER + 1) }>(self, distances, request, planes, marks),
        }
    }
}

/// As many as are wanted of `N` planes.
fn fill<K: Values, T: Real, const N: usize>(
    kernel: &K,
    distances: Distances<'_, T>,
    request: ProfileRequest<'_>,
    planes: &mut [T::Row],
    marks: &mut [Marks],
) {
    dispatch!(request.simd, T, |isa| {
        // A branch on the precision inside a loop would spill its registers. The commonest loops are compiled for each.
        let of = |precision| ProfileRequest { precision, ..request };
        if const { T::IS_SINGLE && N <= 2 * K::PARTS } && request.precision == Precision::Full {
            fill_rows::<_, K, T, N>(isa, kernel, distances, of(Precision::Full), planes, marks)
        } else if const { T::IS_SINGLE && N <= 2 * K::PARTS } {
            fill_rows::<_, K, T, N>(isa, kernel, distances, of(Precision::Reduced), planes, marks)
        } else {
            fill_rows::<_, K, T, N>(isa, kernel, distances, request, planes, marks)
        }
    });
}

#[inline(always)]
fn fill_rows<S: Isa, K: Values, T: Real, const N: usize>(
    isa: S,
    kernel: &K,
    Distances { targets, sources, .. }: Distances<'_, T>,
    request: ProfileRequest<'_>,
    planes: &mut [T::Row],
    marks: &mut [Marks],
) {
    // With this bound, no index of a row needs a check.
    let rows = sources[0].len().min(BLOCK / TILE);
    let count = if N <= 2 { N } else { (request.order + 1) * K::PARTS };
    let (planes, spare) = planes.split_at_mut(count * targets.len() * rows);
    let starts = &mut spare.as_chunks_mut::<SPARE_ROWS>().0[..rows];
    // Copies that are the loop's own need not be read again after each store.
    let values = request.of_values::<T>(kernel);
    let sources = [&sources[0][..rows], &sources[1][..rows], &sources[2][..rows]];
    let mut rest = planes.chunks_exact_mut(targets.len() * rows);
    let mut planes: [&mut [T::Row]; N] = std::array::from_fn(|_| rest.next().unwrap_or_default());
    let mut spare_marks = UNMARKED;
    for (place, &target) in targets.iter().enumerate() {
        let marks = marks.get_mut(place).unwrap_or(&mut spare_marks).as_chunks_mut().0;
        let mut own: [&mut [T::Row]; N] = std::array::from_fn(|_| Default::default());
        for (plane, (own, all)) in own.iter_mut().zip(&mut planes).enumerate() {
            if plane < count {
                *own = &mut all[place * rows..][..rows];
            }
        }
        for row in 0..if K::HAS_HALVES { rows } else { 0 } {
            let square = square(isa, K::AXES, &target, &sources, row);
            if T::IS_SINGLE {
                marks[row] = square.bits_from(values.close_square);
                if !K::ZEROES_CLOSE_PAIRS {
                    starts[row][2] = square.row();
                }
            }
            let [a, b] = kernel.start(values, square);
            starts[row][0] = a.row();
            starts[row][1] = b.row();
        }
        for row in 0..rows {
            let start = &starts[row];
            let mut g = [isa.wide_splat(T::zero()); N];
            let square = if K::HAS_HALVES {
                isa.wide(start[2])
            } else {
                square(isa, K::AXES, &target, &sources, row)
            };
            if K::HAS_HALVES {
                kernel.finish(values, [isa.wide(start[0]), isa.wide(start[1])], &mut g);
            } else {
                if T::IS_SINGLE {
                    marks[row] = square.bits_from(values.close_square);
                }
                kernel.values(values, square, &mut g);
            }
            for plane in 0..N {
                if plane < count {
                    own[plane][row] = unless_close::<K, _, T>(values, square, g[plane]).row();
                }
            }
        }
    }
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

/// [`SingleNearField::scaling`](fmm_core::SingleNearField::scaling) for a radial kernel.
pub(crate) fn radial_scaling(
    kernel: &impl Values,
    signature: &Signature,
    unit: f64,
) -> Option<Scaling> {
    let order = signature.source_order() + signature.target_order();
    Some(kernel.in_units(unit, order)?.scaling(signature, unit, |_| 0, |_| 0))
}

/// [`Kernel::near_field`] for a radial kernel, which `sum` does where the sweeps cover the signature.
pub(crate) fn with_radial_path<'a>(
    kernel: &dyn Kernel,
    pairs: Pairs<'a>,
    sum: impl FnOnce(Block<'a, f64>),
) {
    if has_radial_path(pairs.signature) {
        sum(pairs.into())
    } else {
        near_field_from_derivatives(kernel, pairs)
    }
}

/// The two sweeps of a scalar kernel, times a factor.
pub(crate) fn radial<T: Real>(kernel: &dyn Profile<T>, factor: f64, block: Block<'_, T>) {
    let order = block.signature.source_order() + block.signature.target_order();
    sweeps(kernel, factor, order, block, &super::scalar::scalar);
}

/// [`radial`] for a profile with g_1 = −g_0³, such as 1/r. A gradient then needs only one plane of it.
pub(crate) fn inverse_distance<T: Real>(kernel: &dyn Profile<T>, factor: f64, block: Block<'_, T>) {
    let signature = block.signature;
    let is_gradient_of_charges = signature.source_order() == 0 && signature.target_order() == 1;
    if is_gradient_of_charges && signature.dimension() == 3 {
        sweeps(kernel, factor, 0, block, &|block, work| contract(InverseDistance, block, work));
    } else {
        radial(kernel, factor, block);
    }
}

/// The second sweep.
type Contract<'a, T> = &'a dyn Fn(&mut Block<'_, T>, &Contraction<'_, T>);

/// Takes a kernel's profile up to an order, for a few targets at a time, and hands it to `contract`.
pub(super) fn sweeps<T: Real>(
    kernel: &dyn Profile<T>,
    factor: f64,
    order: usize,
    mut block: Block<'_, T>,
    contract: Contract<'_, T>,
) {
    let Block { signature, units, .. } = block;
    let request = ProfileRequest::of_block(&block, order);
    let plane_count = (order + 1) * signature.shape().parts();
    let rows = block.count.div_ceil(T::TILE);

    let sources =
        std::array::from_fn(|axis| &block.sources.get(axis).unwrap_or(zeros::<T>())[..rows]);
    let mut scratch = std::mem::take(block.scratch);
    scratch.resize(scratch.len().max((plane_count * GROUP + SPARE_ROWS) * rows), Row::ZERO);

    let size = if plane_count > 2 { SMALL_GROUP } else { GROUP };
    for first in (0..block.targets.len()).step_by(size) {
        let group = first..block.targets.len().min(first + size);
        let planes = cast_slice_mut(&mut scratch[..]);
        let mut targets = [[T::zero(); 3]; GROUP];
        for (padded, target) in targets.iter_mut().zip(group.clone()) {
            for (axis, &x) in block.targets.row(target).iter().enumerate() {
                padded[axis] = units.position(x, block.center[axis]);
            }
        }
        let marks = block.marks.get_mut(group.clone()).unwrap_or_default();
        kernel.profile(
            Distances { first, targets: &targets[..group.len()], sources },
            request,
            planes,
            marks,
        );
        let factor = factor * kernel.factor();
        let stride = rows * T::TILE;
        let work = Contraction { group, targets: &targets, stride, planes: flat(planes), factor };
        contract(&mut block, &work);
    }
    *block.scratch = scratch;
}
