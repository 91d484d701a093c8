//! The near field of a kernel whose pairs are softened within some length.
//!
//! The formula of a softened pair is long. Where such pairs are few, the plain near field leaves them out and they are added
//! [one by one](pairs). Otherwise each of the [`rows`] that has any takes that formula.

mod pairs;
mod rows;

use super::radial::zeros;
use super::values::{Request, Values};
use fmm_core::{Block, BlockLengths, ColumnOf, SingleNearField};
use fmm_simd::{Isa, Real, Wide, dispatch, flat};

/// Up to this length, in sides of a leaf, a twentieth of its near pairs are softened. Beyond that, whole rows take less time.
const LONGEST_ONE_BY_ONE: f64 = 0.65;

/// A real profile in 3D that has a softened form, up to g_2.
pub(crate) trait SoftenedValues: Values + SingleNearField {
    /// [`Values::values`], with a softening length for each pair.
    fn softened<S: Isa, T: Real>(
        &self,
        request: Request,
        square: Wide<S, T>,
        lengths: Wide<S, T>,
        g: &mut [Wide<S, T>],
    );
}

/// A kernel with the lengths of one block.
struct Softened<'a, K, T: Real> {
    kernel: &'a K,
    /// In the block's units.
    sources: &'a ColumnOf<T>,
    /// In the user's, or none.
    targets: &'a [f64],
    least_length: f64,
    per_length: f64,
}

/// Adds the pairs of a block. None has less than `least_length`.
pub(crate) fn softened(kernel: &impl SoftenedValues, least_length: f64, block: Block<'_, f64>) {
    rows::add(&Softened::new(kernel, least_length, &block), block);
}

/// The same in `f32`. It may leave some to [`add_marked`].
pub(crate) fn softened_single(
    kernel: &impl SoftenedValues,
    least_length: f64,
    mut block: Block<'_, f32>,
) {
    let softened = Softened::new(kernel, least_length, &block);
    let longest = larger(softened.longest_target(), softened.longest_source(&block));
    if longest > LONGEST_ONE_BY_ONE || !pairs::serves(&block) {
        return rows::add(&softened, block);
    }
    block.close_square = larger(longest * longest, block.close_square);
    kernel.add_pairs(block);
}

/// See [`SingleNearField::add_marked`].
pub(crate) fn add_marked(kernel: &impl SoftenedValues, least_length: f64, block: Block<'_, f32>) {
    if pairs::serves(&block) {
        Softened::new(kernel, least_length, &block).add_marked(block);
    }
}

impl<'a, K, T: Real> Softened<'a, K, T> {
    fn new(kernel: &'a K, least_length: f64, block: &Block<'a, T>) -> Self {
        let BlockLengths { sources, targets } =
            block.lengths.unwrap_or(BlockLengths { sources: zeros::<T>(), targets: &[] });
        Self { kernel, sources, targets, least_length, per_length: block.units.per_length }
    }

    /// In the block's units.
    fn longest_source(&self, block: &Block<'_, T>) -> f64 {
        let rows = &self.sources[..block.count.div_ceil(T::TILE)];
        block.lengths.map_or(0.0, |_| dispatch!(block.simd, T, |_isa| longest(flat(rows))))
    }

    /// Likewise.
    fn longest_target(&self) -> f64 {
        self.per_length * self.targets.iter().copied().fold(self.least_length, larger)
    }

    /// The length of a target, in the block's units.
    #[inline(always)]
    fn of_target(&self, target: usize) -> f64 {
        self.per_length
            * larger(self.targets.get(target).copied().unwrap_or(0.0), self.least_length)
    }
}

/// It takes one step, as neither is NaN.
#[inline(always)]
fn larger<T: PartialOrd>(a: T, b: T) -> T {
    if a > b { a } else { b }
}

/// That of whole rows of lengths.
#[inline(always)]
fn longest<T: Real>(lengths: &[T]) -> f64 {
    let mut lanes = [T::zero(); 16];
    for chunk in lengths.as_chunks::<16>().0 {
        lanes = std::array::from_fn(|lane| larger(lanes[lane], chunk[lane]));
    }
    lanes.into_iter().fold(T::zero(), larger).widen()
}
