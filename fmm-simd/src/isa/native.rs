//! The few operations that differ by instruction set and that `pulp` has no portable form of.
//!
//! The defaults are right everywhere, and slow where the processor has something better.

use crate::MOST_LANES;
use bytemuck::{Zeroable, cast_slice, cast_slice_mut};
use std::slice::{from_mut, from_ref};

/// Those operations. Names with `single` are for `f32`.
pub trait Native: pulp::Simd {
    /// How many bits of [`rsqrt_seed`](Self::rsqrt_seed) are right.
    const SEED_BITS: u32 = 3;
    /// The largest relative error of the seeds in `f32`.
    const SINGLE_SEED_ERROR: f64 = 1.2e-7;
    /// How many vectors of a row of `f64` leave their reciprocal roots to the divider. It works beside the
    /// multipliers, which refine the seeds of the rest.
    const DIVIDED_VECTORS: usize = 0;
    /// Whether [`look_up`](Self::look_up) is one instruction.
    const HAS_TABLES: bool = false;

    /// Calls `work` with the instruction set switched on.
    fn enter<R>(self, work: impl FnOnce() -> R) -> R;

    /// Shifts the bits of each lane to the right.
    fn shift_right(self, bits: Self::u64s, by: i32) -> Self::u64s;

    /// Shifts the bits of each lane to the left.
    fn shift_left(self, bits: Self::u64s, by: i32) -> Self::u64s;

    /// Likewise.
    #[inline(always)]
    fn single_shift_right(self, bits: Self::u32s, by: i32) -> Self::u32s {
        self.wrapping_dyn_shr_u32s(bits, self.splat_u32s(by as u32))
    }

    /// Likewise.
    #[inline(always)]
    fn single_shift_left(self, bits: Self::u32s, by: i32) -> Self::u32s {
        self.wrapping_dyn_shl_u32s(bits, self.splat_u32s(by as u32))
    }

    /// Transposes the square matrix in the first vectors.
    fn transpose(self, rows: &mut [Self::f64s; MOST_LANES]);

    /// Likewise.
    fn single_transpose(self, rows: &mut [Self::f32s; MOST_LANES]);

    /// In each lane, the one that `pick` names among those of `a` and then of `b`. It must be known when
    /// the code is compiled.
    #[inline(always)]
    fn shuffle(self, a: Self::f64s, b: Self::f64s, pick: impl Fn(usize) -> usize) -> Self::f64s {
        let both = [a, b];
        vector_of(|lane| cast_slice::<_, f64>(&both)[pick(lane)])
    }

    /// The first numbers of a slice that may be short, and zeros after them.
    #[inline(always)]
    fn load_prefix(self, values: &[f64]) -> Self::f64s {
        vector_of(|lane| values.get(lane).copied().unwrap_or(0.0))
    }

    /// Writes as many lanes as a slice has room for.
    #[inline(always)]
    fn store_prefix(self, vector: Self::f64s, to: &mut [f64]) {
        to.iter_mut().zip(cast_slice(from_ref(&vector))).for_each(|(to, from)| *to = *from);
    }

    /// Rounds the lanes into a slice of as many numbers.
    #[inline(always)]
    fn store_as_single(self, vector: Self::f64s, to: &mut [f32]) {
        to.iter_mut()
            .zip(cast_slice::<_, f64>(from_ref(&vector)))
            .for_each(|(to, from)| *to = *from as f32);
    }

    /// Zero in the lanes where `x` is zero, and `value` in the rest.
    #[inline(always)]
    fn zero_where_zero(self, x: Self::f64s, value: Self::f64s) -> Self::f64s {
        let zero = self.splat_f64s(0.0);
        self.select_f64s(self.equal_f64s(x, zero), zero, value)
    }

    /// Likewise.
    #[inline(always)]
    fn single_zero_where_zero(self, x: Self::f32s, value: Self::f32s) -> Self::f32s {
        let zero = self.splat_f32s(0.0);
        self.select_f32s(self.equal_f32s(x, zero), zero, value)
    }

    /// A bit for each lane where `a >= b`.
    #[inline(always)]
    fn single_at_least_bits(self, a: Self::f32s, b: Self::f32s) -> u16 {
        let lanes =
            cast_slice::<_, f32>(from_ref(&a)).iter().zip(cast_slice::<_, f32>(from_ref(&b)));
        lanes.enumerate().map(|(lane, (a, b))| u16::from(a >= b) << lane).sum()
    }

    /// The same for the vectors of a row, and for each half of that.
    #[inline(always)]
    fn single_row_at_least_bits(self, row: &[Self::f32s], bound: Self::f32s) -> [u16; 2] {
        let mut halves = [0; 2];
        for v in 0..row.len() {
            let first = v * Self::F32_LANES;
            halves[first / 16] |= self.single_at_least_bits(row[v], bound) << (first % 16);
        }
        halves
    }

    /// `value` in the lanes where `x >= bound`, and zero in the rest.
    #[inline(always)]
    fn zero_below(self, x: Self::f64s, bound: Self::f64s, value: Self::f64s) -> Self::f64s {
        self.select_f64s(self.greater_than_or_equal_f64s(x, bound), value, self.splat_f64s(0.0))
    }

    /// Likewise.
    #[inline(always)]
    fn single_zero_below(self, x: Self::f32s, bound: Self::f32s, value: Self::f32s) -> Self::f32s {
        self.select_f32s(self.greater_than_or_equal_f32s(x, bound), value, self.splat_f32s(0.0))
    }

    /// A first guess at 1/√x, for any normal positive x.
    ///
    /// Halving the bits halves the exponent. The single-precision instruction would save little
    /// after its two conversions, and covers only 1e-38 to 1e38.
    #[inline(always)]
    fn rsqrt_seed(self, x: Self::f64s) -> Self::f64s {
        let halved = self.shift_right(self.transmute_u64s_f64s(x), 1);
        self.transmute_f64s_u64s(self.sub_u64s(self.splat_u64s(0x5FE4 << 48), halved))
    }

    /// 1/x to [`SEED_BITS`](Self::SEED_BITS) bits if those are 14 or more, and otherwise in full.
    #[inline(always)]
    fn recip_seed(self, x: Self::f64s) -> Self::f64s {
        self.div_f64s(self.splat_f64s(1.0), x)
    }

    /// 1/√x to within [`SINGLE_SEED_ERROR`](Self::SINGLE_SEED_ERROR).
    #[inline(always)]
    fn single_rsqrt_seed(self, x: Self::f32s) -> Self::f32s {
        self.single_recip_seed(self.sqrt_f32s(x))
    }

    /// 1/x, likewise.
    #[inline(always)]
    fn single_recip_seed(self, x: Self::f32s) -> Self::f32s {
        self.div_f32s(self.splat_f32s(1.0), x)
    }

    /// The entry of a table that the last four bits of each lane name.
    #[inline(always)]
    fn look_up(self, table: &[f64; 16], index: Self::u64s) -> Self::f64s {
        vector_of(|lane| table[cast_slice::<_, u64>(from_ref(&index))[lane] as usize % 16])
    }

    /// Likewise.
    #[inline(always)]
    fn single_look_up(self, table: &[f64; 16], index: Self::u32s) -> Self::f32s {
        vector_of(|lane| table[cast_slice::<_, u32>(from_ref(&index))[lane] as usize % 16] as f32)
    }

    /// The same from 32 numbers.
    #[inline(always)]
    fn single_pick(self, table: &[f32; 32], index: Self::u32s) -> Self::f32s {
        vector_of(|lane| table[cast_slice::<_, u32>(from_ref(&index))[lane] as usize % 32])
    }

    /// A vector for each of the four numbers in the row that each lane has.
    #[inline(always)]
    fn four_double_columns(self, row: impl Fn(usize) -> [f64; 4]) -> [Self::f64s; 4] {
        std::array::from_fn(|column| vector_of(|lane| row(lane)[column]))
    }

    /// Likewise.
    #[inline(always)]
    fn four_single_columns(self, row: impl Fn(usize) -> [f32; 4]) -> [Self::f32s; 4] {
        std::array::from_fn(|column| vector_of(|lane| row(lane)[column]))
    }

    /// The sum of the lanes of each of four vectors.
    #[inline(always)]
    fn four_double_sums(self, [a, b, c, d]: [Self::f64s; 4]) -> [f64; 4] {
        [
            self.reduce_sum_f64s(a),
            self.reduce_sum_f64s(b),
            self.reduce_sum_f64s(c),
            self.reduce_sum_f64s(d),
        ]
    }

    /// Likewise.
    #[inline(always)]
    fn four_single_sums(self, [a, b, c, d]: [Self::f32s; 4]) -> [f64; 4] {
        [
            self.reduce_sum_f32s(a),
            self.reduce_sum_f32s(b),
            self.reduce_sum_f32s(c),
            self.reduce_sum_f32s(d),
        ]
        .map(f64::from)
    }
}

/// Makes the compiler align the frame of the function that this is inlined into. Otherwise the vectors that a loop spills
/// may straddle cache lines or pages, and it runs up to three times as slowly, as the stack happens to lie.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
pub(super) fn align_frame() {
    std::hint::black_box(&mut std::mem::MaybeUninit::<crate::Row>::uninit());
}

/// The vector with a function's value in each lane.
#[inline(always)]
pub(crate) fn vector_of<V: bytemuck::Pod, T: bytemuck::Pod>(value: impl Fn(usize) -> T) -> V {
    let mut vector = Zeroable::zeroed();
    let lanes = cast_slice_mut::<V, T>(from_mut(&mut vector));
    for lane in 0..size_of::<V>() / size_of::<T>() {
        lanes[lane] = value(lane);
    }
    vector
}

impl Native for pulp::Scalar {
    #[inline(always)]
    fn enter<R>(self, work: impl FnOnce() -> R) -> R {
        work()
    }

    #[inline(always)]
    fn shift_right(self, bits: u64, by: i32) -> u64 {
        bits >> by
    }

    #[inline(always)]
    fn shift_left(self, bits: u64, by: i32) -> u64 {
        bits << by
    }

    #[inline(always)]
    fn transpose(self, _: &mut [f64; MOST_LANES]) {}

    #[inline(always)]
    fn single_transpose(self, _: &mut [f32; MOST_LANES]) {}
}
