//! AVX-512.

use super::native::{Native, align_frame, vector_of};
use crate::MOST_LANES;
use pulp::x86::V4;
use pulp::{cast, f32x16, f64x4, f64x8, u32x16, u64x8};
use std::arch::x86_64::{_mm512_mask_storeu_pd, _mm512_maskz_loadu_pd};

/// A bit for each of the first lanes, up to eight.
#[inline(always)]
fn prefix(len: usize) -> u8 {
    ((1_u32 << len.min(8)) - 1) as u8
}

impl Native for V4 {
    const SEED_BITS: u32 = 14;
    const SINGLE_SEED_ERROR: f64 = 6.2e-5;
    const HAS_TABLES: bool = true;

    #[inline(always)]
    fn enter<R>(self, work: impl FnOnce() -> R) -> R {
        self.vectorize(
            #[inline(always)]
            || {
                align_frame();
                work()
            },
        )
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
    fn transpose(self, rows: &mut [f64x8; MOST_LANES]) {
        for _ in 0..3 {
            let old = *rows;
            for i in 0..4 {
                rows[2 * i] = self.shuffle(old[i], old[i + 4], |lane| lane / 2 + lane % 2 * 8);
                rows[2 * i + 1] =
                    self.shuffle(old[i], old[i + 4], |lane| lane / 2 + lane % 2 * 8 + 4);
            }
        }
    }

    /// Four do so for 256.
    #[inline(always)]
    fn single_transpose(self, rows: &mut [f32x16; MOST_LANES]) {
        let low = vector_of(|lane| (lane / 2 + lane % 2 * 16) as u32);
        let high = vector_of(|lane| (lane / 2 + lane % 2 * 16 + 8) as u32);
        macro_rules! shuffle {
            () => {
                let old = *rows;
                for i in 0..8 {
                    let [a, b] = [cast(old[i]), cast(old[i + 8])];
                    rows[2 * i] = cast(self.avx512f._mm512_permutex2var_ps(a, low, b));
                    rows[2 * i + 1] = cast(self.avx512f._mm512_permutex2var_ps(a, high, b));
                }
            };
        }
        // As a loop, this would keep the rows in memory.
        shuffle!();
        shuffle!();
        shuffle!();
        shuffle!();
    }

    #[inline(always)]
    fn shuffle(self, a: f64x8, b: f64x8, pick: impl Fn(usize) -> usize) -> f64x8 {
        let picks = vector_of(|lane| pick(lane) as u64);
        cast(self.avx512f._mm512_permutex2var_pd(cast(a), picks, cast(b)))
    }

    #[inline(always)]
    fn load_prefix(self, values: &[f64]) -> f64x8 {
        // SAFETY: `self` proves the instruction, and it reads only the lanes that are in the slice.
        cast(unsafe { _mm512_maskz_loadu_pd(prefix(values.len()), values.as_ptr()) })
    }

    #[inline(always)]
    fn store_prefix(self, vector: f64x8, to: &mut [f64]) {
        // SAFETY: as above, for writing.
        unsafe { _mm512_mask_storeu_pd(to.as_mut_ptr(), prefix(to.len()), cast(vector)) }
    }

    #[inline(always)]
    fn store_as_single(self, vector: f64x8, to: &mut [f32]) {
        let lanes: [f32; 8] = cast(self.avx512f._mm512_cvtpd_ps(cast(vector)));
        to.copy_from_slice(&lanes);
    }

    #[inline(always)]
    fn single_at_least_bits(self, a: f32x16, b: f32x16) -> u16 {
        self.cmp_ge_f32x16(a, b).0
    }

    #[inline(always)]
    fn rsqrt_seed(self, x: f64x8) -> f64x8 {
        cast(self.avx512f._mm512_rsqrt14_pd(cast(x)))
    }

    #[inline(always)]
    fn recip_seed(self, x: f64x8) -> f64x8 {
        cast(self.avx512f._mm512_rcp14_pd(cast(x)))
    }

    #[inline(always)]
    fn single_rsqrt_seed(self, x: f32x16) -> f32x16 {
        cast(self.avx512f._mm512_rsqrt14_ps(cast(x)))
    }

    #[inline(always)]
    fn single_recip_seed(self, x: f32x16) -> f32x16 {
        cast(self.avx512f._mm512_rcp14_ps(cast(x)))
    }

    #[inline(always)]
    fn look_up(self, table: &[f64; 16], index: u64x8) -> f64x8 {
        let [low, high] = cast(*table);
        cast(self.avx512f._mm512_permutex2var_pd(low, cast(index), high))
    }

    #[inline(always)]
    fn single_look_up(self, table: &[f64; 16], index: u32x16) -> f32x16 {
        cast(self.avx512f._mm512_permutexvar_ps(cast(index), vector_of(|lane| table[lane] as f32)))
    }

    #[inline(always)]
    fn single_pick(self, table: &[f32; 32], index: u32x16) -> f32x16 {
        let [low, high] = cast(*table);
        cast(self.avx512f._mm512_permutex2var_ps(low, cast(index), high))
    }

    #[inline(always)]
    fn four_double_columns(self, row: impl Fn(usize) -> [f64; 4]) -> [f64x8; 4] {
        let avx = self.avx512f;
        let mut rows = [avx._mm512_setzero_pd(); 4];
        for k in 0..4 {
            let lane = k + (k & 2);
            let first = avx._mm512_castpd256_pd512(cast(row(lane)));
            rows[k] = avx._mm512_insertf64x4::<1>(first, cast(row(lane + 2)));
        }
        let even =
            [avx._mm512_unpacklo_pd(rows[0], rows[1]), avx._mm512_unpacklo_pd(rows[2], rows[3])];
        let odd =
            [avx._mm512_unpackhi_pd(rows[0], rows[1]), avx._mm512_unpackhi_pd(rows[2], rows[3])];
        cast([
            avx._mm512_shuffle_f64x2::<0x88>(even[0], even[1]),
            avx._mm512_shuffle_f64x2::<0x88>(odd[0], odd[1]),
            avx._mm512_shuffle_f64x2::<0xdd>(even[0], even[1]),
            avx._mm512_shuffle_f64x2::<0xdd>(odd[0], odd[1]),
        ])
    }

    /// Each quarter of the vectors is transposed by itself.
    #[inline(always)]
    fn four_single_columns(self, row: impl Fn(usize) -> [f32; 4]) -> [f32x16; 4] {
        let avx = self.avx512f;
        let mut rows = [avx._mm512_setzero_ps(); 4];
        for k in 0..4 {
            rows[k] = avx._mm512_castps128_ps512(cast(row(k)));
            rows[k] = avx._mm512_insertf32x4::<1>(rows[k], cast(row(k + 4)));
            rows[k] = avx._mm512_insertf32x4::<2>(rows[k], cast(row(k + 8)));
            rows[k] = avx._mm512_insertf32x4::<3>(rows[k], cast(row(k + 12)));
        }
        let low =
            [avx._mm512_unpacklo_ps(rows[0], rows[2]), avx._mm512_unpacklo_ps(rows[1], rows[3])];
        let high =
            [avx._mm512_unpackhi_ps(rows[0], rows[2]), avx._mm512_unpackhi_ps(rows[1], rows[3])];
        cast([
            avx._mm512_unpacklo_ps(low[0], low[1]),
            avx._mm512_unpackhi_ps(low[0], low[1]),
            avx._mm512_unpacklo_ps(high[0], high[1]),
            avx._mm512_unpackhi_ps(high[0], high[1]),
        ])
    }

    #[inline(always)]
    fn four_double_sums(self, vectors: [f64x8; 4]) -> [f64; 4] {
        let mut halves = [self.splat_f64x4(0.0); 4];
        for (half, vector) in halves.iter_mut().zip(vectors) {
            let [low, high]: [f64x4; 2] = cast(vector);
            *half = self.add_f64x4(low, high);
        }
        (*self).four_double_sums(halves)
    }

    /// Each quarter is summed apart, and then the quarters.
    #[inline(always)]
    fn four_single_sums(self, vectors: [f32x16; 4]) -> [f64; 4] {
        let avx = self.avx512f;
        let [a, b, c, d] = cast(vectors);
        let ac = avx._mm512_add_ps(avx._mm512_unpacklo_ps(a, c), avx._mm512_unpackhi_ps(a, c));
        let bd = avx._mm512_add_ps(avx._mm512_unpacklo_ps(b, d), avx._mm512_unpackhi_ps(b, d));
        let quarters =
            avx._mm512_add_ps(avx._mm512_unpacklo_ps(ac, bd), avx._mm512_unpackhi_ps(ac, bd));
        let [low, high] = cast(quarters);
        let [low, high] = cast(self.avx._mm256_add_ps(low, high));
        cast(self.avx._mm256_cvtps_pd(self.sse._mm_add_ps(low, high)))
    }
}
