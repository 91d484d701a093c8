//! NEON.

use super::native::Native;
use crate::MOST_LANES;
use pulp::aarch64::Neon;
use pulp::{cast, f32x4, f64x2, u64x2};

impl Native for Neon {
    /// The processor's seeds have eight bits, and get one step of Newton's method here.
    const SINGLE_SEED_ERROR: f64 = 3e-5;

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
    fn transpose(self, rows: &mut [f64x2; MOST_LANES]) {
        let [a, b] = [cast(rows[0]), cast(rows[1])];
        rows[0] = cast(self.neon.vzip1q_f64(a, b));
        rows[1] = cast(self.neon.vzip2q_f64(a, b));
    }

    /// Two perfect shuffles of 16 numbers exchange their row and column indices.
    #[inline(always)]
    fn single_transpose(self, rows: &mut [f32x4; MOST_LANES]) {
        for _ in 0..2 {
            let old = *rows;
            for i in 0..2 {
                let [a, b] = [cast(old[i]), cast(old[i + 2])];
                rows[2 * i] = cast(self.neon.vzip1q_f32(a, b));
                rows[2 * i + 1] = cast(self.neon.vzip2q_f32(a, b));
            }
        }
    }

    #[inline(always)]
    fn single_at_least_bits(self, a: f32x4, b: f32x4) -> u16 {
        let is_at_least = self.neon.vcgeq_f32(cast(a), cast(b));
        self.neon.vaddvq_u32(self.neon.vandq_u32(is_at_least, cast([1_u32, 2, 4, 8]))) as u16
    }

    #[inline(always)]
    fn single_rsqrt_seed(self, x: f32x4) -> f32x4 {
        let neon = self.neon;
        let y = neon.vrsqrteq_f32(cast(x));
        cast(neon.vmulq_f32(y, neon.vrsqrtsq_f32(neon.vmulq_f32(cast(x), y), y)))
    }

    #[inline(always)]
    fn single_recip_seed(self, x: f32x4) -> f32x4 {
        let neon = self.neon;
        let y = neon.vrecpeq_f32(cast(x));
        cast(neon.vmulq_f32(y, neon.vrecpsq_f32(cast(x), y)))
    }
}
