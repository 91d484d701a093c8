//! The few operations that differ by instruction set and that `pulp` has no portable form of.

use crate::{Lanes, Row, TILE, Wide};

/// An instruction set, as a type. A value of it proves that the CPU has the instructions.
pub trait Isa: pulp::Simd {
    /// How many `f64` a vector holds. It divides [`TILE`].
    const LANES: usize = Self::F64_LANES;

    /// How many bits of [`Isa::rsqrt_seed`] are right.
    #[doc(hidden)]
    const SEED_BITS: u32 = 3;

    /// Calls `work` with the instruction set switched on.
    #[doc(hidden)]
    fn enter<R>(self, work: impl FnOnce() -> R) -> R;

    /// Shifts the bits of each lane to the right.
    #[doc(hidden)]
    fn shift_right(self, bits: Self::u64s, by: i32) -> Self::u64s;

    /// Shifts the bits of each lane to the left.
    #[doc(hidden)]
    fn shift_left(self, bits: Self::u64s, by: i32) -> Self::u64s;

    /// Transposes the square matrix in the first [`Isa::LANES`] vectors.
    #[doc(hidden)]
    fn transpose(self, rows: &mut [Self::f64s; 8]);

    /// Zero in the lanes where `x` is zero, and `value` in the rest.
    #[doc(hidden)]
    #[inline(always)]
    fn zero_where_zero(self, x: Self::f64s, value: Self::f64s) -> Self::f64s {
        let zero = self.splat_f64s(0.0);
        self.select_f64s(self.equal_f64s(x, zero), zero, value)
    }

    /// A first guess at 1/√x, for any normal positive x.
    ///
    /// Halving the bits halves the exponent. The single-precision instruction would save little
    /// after its two conversions, and covers only 1e-38 to 1e38.
    #[doc(hidden)]
    #[inline(always)]
    fn rsqrt_seed(self, x: Lanes<Self>) -> Lanes<Self> {
        let halved = self.shift_right(x.bits(), 1);
        x.with_bits(self.sub_u64s(self.splat_u64s(0x5FE4 << 48), halved))
    }

    /// 1/x to [`Isa::SEED_BITS`] bits if those are 14 or more, and otherwise in full.
    #[doc(hidden)]
    #[inline(always)]
    fn recip_seed(self, x: Lanes<Self>) -> Lanes<Self> {
        self.splat(1.0) / x
    }

    /// Whether [`Isa::look_up`] is one instruction.
    #[doc(hidden)]
    const HAS_TABLES: bool = false;

    /// The entry of a table that the last four bits of each lane name.
    #[doc(hidden)]
    #[inline(always)]
    fn look_up(self, table: &[f64; 16], index: Self::u64s) -> Lanes<Self> {
        let (mut values, indices) = ([0.0; 8], [index]);
        for (value, &index) in values.iter_mut().zip(bytemuck::cast_slice::<_, u64>(&indices)) {
            *value = table[index as usize % 16];
        }
        self.load(&values)
    }

    /// The sum of the lanes of each of four vectors, in fewer steps than one by one.
    #[inline(always)]
    fn four_sums(self, [a, b, c, d]: [Lanes<Self>; 4]) -> [f64; 4] {
        [a.sum(), b.sum(), c.sum(), d.sum()]
    }

    /// Turns at most [`Isa::LANES`] rows into [`TILE`] vectors, one for each lane of the tile.
    #[inline(always)]
    fn rows_to_vectors(self, rows: &[Row], vectors: &mut [Lanes<Self>]) {
        for (part, vectors) in vectors[..TILE].chunks_exact_mut(Self::LANES).enumerate() {
            let mut square = [self.splat_f64s(0.0); 8];
            for l in 0..Self::LANES {
                if let Some(row) = rows.get(l) {
                    square[l] = self.vectors(&row.0)[part].raw;
                }
            }
            self.transpose(&mut square);
            for l in 0..Self::LANES {
                vectors[l].raw = square[l];
            }
        }
    }

    /// The inverse of [`Isa::rows_to_vectors`].
    #[inline(always)]
    fn vectors_to_rows(self, vectors: &[Lanes<Self>], rows: &mut [Row]) {
        for (part, vectors) in vectors[..TILE].chunks_exact(Self::LANES).enumerate() {
            let mut square = [self.splat_f64s(0.0); 8];
            for l in 0..Self::LANES {
                square[l] = vectors[l].raw;
            }
            self.transpose(&mut square);
            for l in 0..Self::LANES {
                if let Some(row) = rows.get_mut(l) {
                    self.vectors_mut(&mut row.0)[part].raw = square[l];
                }
            }
        }
    }

    /// [`Isa::LANES`], for a value whose type has no name at hand.
    #[inline(always)]
    fn lanes(self) -> usize {
        Self::LANES
    }

    /// A vector with `value` in every lane.
    #[inline(always)]
    fn splat(self, value: f64) -> Lanes<Self> {
        Lanes::new(self, self.splat_f64s(value))
    }

    /// A row of a tile as one value.
    #[inline(always)]
    fn wide(self, row: Row) -> Wide<Self> {
        Wide::new(self, row)
    }

    /// A row with `value` in every lane.
    #[inline(always)]
    fn wide_splat(self, value: f64) -> Wide<Self> {
        Wide::new(self, Row([value; TILE]))
    }

    /// The first [`Isa::LANES`] numbers of a slice.
    #[inline(always)]
    fn load(self, values: &[f64]) -> Lanes<Self> {
        self.vectors(&values[..Self::LANES])[0]
    }

    /// The whole vectors that a slice holds.
    #[inline(always)]
    fn vectors(self, values: &[f64]) -> &[Lanes<Self>] {
        const { Lanes::<Self>::assert_layout() };
        // SAFETY: `Lanes` has the size and alignment of `LANES` numbers, which may have any bits,
        // and `self` proves that its token may exist.
        unsafe { std::slice::from_raw_parts(values.as_ptr().cast(), values.len() / Self::LANES) }
    }

    /// The whole vectors that a slice holds, for writing.
    #[inline(always)]
    fn vectors_mut(self, values: &mut [f64]) -> &mut [Lanes<Self>] {
        const { Lanes::<Self>::assert_layout() };
        let count = values.len() / Self::LANES;
        // SAFETY: as in `vectors`, and the borrow is unique.
        unsafe { std::slice::from_raw_parts_mut(values.as_mut_ptr().cast(), count) }
    }
}

impl Isa for pulp::Scalar {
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
    fn transpose(self, _: &mut [f64; 8]) {}
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use super::{Isa, Lanes};
    use pulp::x86::{V3, V4};
    use pulp::{cast, f64x4, f64x8, u64x4, u64x8};

    impl Isa for V3 {
        #[inline(always)]
        fn enter<R>(self, work: impl FnOnce() -> R) -> R {
            self.vectorize(work)
        }

        #[inline(always)]
        fn shift_right(self, bits: u64x4, by: i32) -> u64x4 {
            cast(self.avx2._mm256_srl_epi64(cast(bits), self.sse2._mm_cvtsi32_si128(by)))
        }

        #[inline(always)]
        fn shift_left(self, bits: u64x4, by: i32) -> u64x4 {
            cast(self.avx2._mm256_sll_epi64(cast(bits), self.sse2._mm_cvtsi32_si128(by)))
        }

        #[inline(always)]
        fn four_sums(self, [a, b, c, d]: [Lanes<Self>; 4]) -> [f64; 4] {
            let avx = self.avx;
            let (ab, cd) = (
                avx._mm256_hadd_pd(cast(a.raw), cast(b.raw)),
                avx._mm256_hadd_pd(cast(c.raw), cast(d.raw)),
            );
            cast(avx._mm256_add_pd(
                avx._mm256_permute2f128_pd::<0x21>(ab, cd),
                avx._mm256_blend_pd::<0b1100>(ab, cd),
            ))
        }

        /// A blend takes one more instruction than this.
        #[inline(always)]
        fn zero_where_zero(self, x: f64x4, value: f64x4) -> f64x4 {
            let zero = self.cmp_eq_f64x4(x, self.splat_f64x4(0.0));
            self.andnot_f64x4(cast(zero), value)
        }

        #[inline(always)]
        fn transpose(self, rows: &mut [f64x4; 8]) {
            let avx = self.avx;
            let (a, b, c, d) = (cast(rows[0]), cast(rows[1]), cast(rows[2]), cast(rows[3]));
            let (ab_even, ab_odd) = (avx._mm256_unpacklo_pd(a, b), avx._mm256_unpackhi_pd(a, b));
            let (cd_even, cd_odd) = (avx._mm256_unpacklo_pd(c, d), avx._mm256_unpackhi_pd(c, d));
            rows[0] = cast(avx._mm256_permute2f128_pd::<0x20>(ab_even, cd_even));
            rows[1] = cast(avx._mm256_permute2f128_pd::<0x20>(ab_odd, cd_odd));
            rows[2] = cast(avx._mm256_permute2f128_pd::<0x31>(ab_even, cd_even));
            rows[3] = cast(avx._mm256_permute2f128_pd::<0x31>(ab_odd, cd_odd));
        }
    }

    impl Isa for V4 {
        const SEED_BITS: u32 = 14;
        const HAS_TABLES: bool = true;

        #[inline(always)]
        fn look_up(self, table: &[f64; 16], index: u64x8) -> Lanes<Self> {
            let [low, high] = cast(*table);
            Lanes::new(self, cast(self.avx512f._mm512_permutex2var_pd(low, cast(index), high)))
        }

        #[inline(always)]
        fn enter<R>(self, work: impl FnOnce() -> R) -> R {
            self.vectorize(work)
        }

        #[inline(always)]
        fn shift_right(self, bits: u64x8, by: i32) -> u64x8 {
            cast(self.avx512f._mm512_srl_epi64(cast(bits), self.sse2._mm_cvtsi32_si128(by)))
        }

        #[inline(always)]
        fn shift_left(self, bits: u64x8, by: i32) -> u64x8 {
            cast(self.avx512f._mm512_sll_epi64(cast(bits), self.sse2._mm_cvtsi32_si128(by)))
        }

        /// Three perfect shuffles of 64 numbers exchange their row and column indices.
        #[inline(always)]
        fn transpose(self, rows: &mut [f64x8; 8]) {
            let low = cast([0_u64, 8, 1, 9, 2, 10, 3, 11]);
            let high = cast([4_u64, 12, 5, 13, 6, 14, 7, 15]);
            for _ in 0..3 {
                let old = *rows;
                for i in 0..4 {
                    let (a, b) = (cast(old[i]), cast(old[i + 4]));
                    rows[2 * i] = cast(self.avx512f._mm512_permutex2var_pd(a, low, b));
                    rows[2 * i + 1] = cast(self.avx512f._mm512_permutex2var_pd(a, high, b));
                }
            }
        }

        #[inline(always)]
        fn rsqrt_seed(self, x: Lanes<Self>) -> Lanes<Self> {
            Lanes::new(self, cast(self.avx512f._mm512_rsqrt14_pd(cast(x.raw))))
        }

        #[inline(always)]
        fn recip_seed(self, x: Lanes<Self>) -> Lanes<Self> {
            Lanes::new(self, cast(self.avx512f._mm512_rcp14_pd(cast(x.raw))))
        }

        #[inline(always)]
        fn four_sums(self, vectors: [Lanes<Self>; 4]) -> [f64; 4] {
            let (narrow, mut halves) = (*self, [(*self).splat(0.0); 4]);
            for (half, vector) in halves.iter_mut().zip(vectors) {
                let [low, high]: [f64x4; 2] = cast(vector.raw);
                *half = Lanes::new(narrow, low) + Lanes::new(narrow, high);
            }
            narrow.four_sums(halves)
        }
    }
}

#[cfg(target_arch = "aarch64")]
mod arm {
    use super::Isa;
    use pulp::aarch64::Neon;
    use pulp::{cast, f64x2, u64x2};

    impl Isa for Neon {
        #[inline(always)]
        fn enter<R>(self, work: impl FnOnce() -> R) -> R {
            self.vectorize(work)
        }

        #[inline(always)]
        fn shift_right(self, bits: u64x2, by: i32) -> u64x2 {
            self.shift_left(bits, -by)
        }

        #[inline(always)]
        fn shift_left(self, bits: u64x2, by: i32) -> u64x2 {
            cast(self.neon.vshlq_u64(cast(bits), cast([i64::from(by); 2])))
        }

        #[inline(always)]
        fn transpose(self, rows: &mut [f64x2; 8]) {
            let (a, b) = (cast(rows[0]), cast(rows[1]));
            rows[0] = cast(self.neon.vzip1q_f64(a, b));
            rows[1] = cast(self.neon.vzip2q_f64(a, b));
        }
    }
}
