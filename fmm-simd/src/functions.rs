//! Elementary functions of vectors: reduction to a small range, then a Taylor polynomial.

use crate::wide::each;
use crate::{Isa, Wide};
use std::f64::consts::{FRAC_1_PI, FRAC_1_SQRT_2, LN_2, LOG2_E};

/// How many digits a vector function has to give.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Precision {
    /// A relative error of at most [`Precision::REDUCED_ERROR`].
    Reduced,
    /// A few units in the last place.
    Full,
}

impl Precision {
    /// The largest relative error at [`Precision::Reduced`].
    pub const REDUCED_ERROR: f64 = 1e-8;

    /// The cheapest precision whose error is no larger than `error`.
    pub fn within(error: f64) -> Self {
        if error >= Self::REDUCED_ERROR { Self::Reduced } else { Self::Full }
    }
}

/// 2⁵²: the last bits of its sum with a small whole number are that number.
const TWO_TO_52: f64 = 4_503_599_627_370_496.0;

/// Adding this rounds a number to a whole one, and leaves that in the last bits.
const ROUNDER: f64 = 1.5 * TWO_TO_52;

/// `sign`^k / (`first` + `step` k)! for k = 0, 1, 2 …
const fn taylor<const N: usize>(first: usize, step: usize, sign: f64) -> [f64; N] {
    let (mut series, mut k) = ([1.0; N], 1);
    while k < N {
        let n = first + step * k;
        series[k] = sign * series[k - 1] / if step == 1 { n } else { n * (n - 1) } as f64;
        k += 1;
    }
    series
}

/// `first` × `sign`^k / (1 + `step` k) for k = 0, 1, 2 …
const fn reciprocals<const N: usize>(mut first: f64, step: usize, sign: f64) -> [f64; N] {
    let (mut series, mut k) = ([0.0; N], 0);
    while k < N {
        series[k] = first / (1 + step * k) as f64;
        (first, k) = (first * sign, k + 1);
    }
    series
}

/// The bits of the least m of a logarithm by table. They put 1 in the middle of a sixteenth.
const LOWEST_TABLED: u64 = 1.0_f64.to_bits() - (17 << 47);

/// 1/c for the middle c of each sixteenth, and log c.
const LOGARITHMS: [[f64; 16]; 2] = {
    let (mut tables, mut at) = ([[0.0; 16]; 2], 0);
    while at < 16 {
        let inverse = 1.0 / f64::from_bits(LOWEST_TABLED + ((2 * at as u64 + 1) << 47));
        let (s, series) = ((1.0 - inverse) / (1.0 + inverse), reciprocals::<12>(2.0, 2, 1.0));
        let (mut sum, mut k) = (0.0, series.len());
        while k > 0 {
            k -= 1;
            sum = sum * s * s + series[k];
        }
        (tables[0][at], tables[1][at], at) = (inverse, s * sum, at + 1);
    }
    tables
};

impl<S: Isa> Wide<S> {
    /// e^x. Below e^−708 it is zero, and above e^709 infinite.
    #[inline(always)]
    pub fn exp(self, precision: Precision) -> Self {
        const SERIES: [f64; 14] = taylor(0, 1, 1.0);
        // log 2 as a short part, whose product with k is exact, and the rest.
        const LN_2_PARTS: [f64; 2] = [0.693_145_751_953_125, 1.428_606_820_309_417_3e-6];
        let rounded = self.scale_add(LOG2_E, self.constant(ROUNDER + 1023.0));
        let k = rounded - (ROUNDER + 1023.0);
        let rest = k.scale_add(-LN_2_PARTS[1], k.scale_add(-LN_2_PARTS[0], self));
        let sum = if precision == Precision::Full {
            rest.short_polynomial(&SERIES)
        } else {
            rest.short_polynomial(&SERIES[..9])
        };
        let value = sum * each!(x = rounded => x.with_bits(x.isa.shift_left(x.bits(), 52)));
        self.if_less(
            -708.0,
            self.constant(0.0),
            (-self).if_less(-709.0, self.constant(f64::INFINITY), value),
        )
    }

    /// The sine and the cosine. Their error is absolute, and grows with |x| past 1e8.
    #[inline(always)]
    pub fn sin_cos(self, precision: Precision) -> [Self; 2] {
        const SINE: [f64; 11] = taylor(1, 2, -1.0);
        const COSINE: [f64; 11] = taylor(0, 2, -1.0);
        // π as two short parts, whose products with k are exact, and the rest.
        const PI_PARTS: [f64; 3] =
            [3.141_592_502_593_994, 1.509_957_883_172_319_3e-7, 1.078_060_571_631_623_8e-14];
        let rounded = self.scale_add(FRAC_1_PI, self.constant(ROUNDER));
        let k = rounded - ROUNDER;
        let rest =
            k.scale_add(-PI_PARTS[2], k.scale_add(-PI_PARTS[1], k.scale_add(-PI_PARTS[0], self)));
        let square = rest * rest;
        let (sine, cosine) = if precision == Precision::Full {
            (square.polynomial(&SINE), square.polynomial(&COSINE))
        } else {
            (square.polynomial(&SINE[..7]), square.polynomial(&COSINE[..8]))
        };
        let sign = each!(x = rounded => {
            x.with_bits(x.isa.or_u64s(x.isa.shift_left(x.bits(), 63), x.isa.splat_u64s(1.0_f64.to_bits())))
        });
        [sine * (rest * sign), cosine * sign]
    }

    /// 1/√x for normal positive x. Other lanes give values without meaning.
    ///
    /// With a seed y and e = 1 − x y², the result is y (1 − e)^(−1/2), as a series in e.
    #[inline(always)]
    pub fn rsqrt(self, precision: Precision) -> Self {
        let rough = S::SEED_BITS < 14;
        // From a rough seed to the last digit is a longer chain than the divider's.
        if S::LANES == 1 || (rough && precision == Precision::Full) {
            return self.sqrt().recip();
        }
        let mut y = each!(x = self => x.isa.rsqrt_seed(x));
        // One step with minimax constants brings a rough seed within 6.5e-4 of 1/(c √x). The
        // factor c goes into the series, for free.
        let mut c = 1.0;
        if rough {
            (y, c) = (y * (self * y).neg_mul_add(y, self.constant(2.389_244_56)), 0.703_952_253);
        }
        let c2 = c * c;
        let series = [c, c * c2 / 2.0, c * c2 * c2 * (3.0 / 8.0), c * c2 * c2 * c2 * (5.0 / 16.0)];
        let degree = if precision == Precision::Full { 3 } else { 1 + usize::from(rough) };
        let e = (self * y).neg_mul_add(y, self.constant(1.0 / c2));
        y * e.polynomial(&series[..=degree])
    }

    /// 1/x for x of a normal size, without the divider where that is slow. Other lanes give values
    /// without meaning.
    #[inline(always)]
    pub fn inverse(self, precision: Precision) -> Self {
        let y = each!(x = self => x.isa.recip_seed(x));
        if S::SEED_BITS < 14 {
            return y;
        }
        let e = self.neg_mul_add(y, self.constant(1.0));
        let y = e.mul_add(y, y);
        if precision == Precision::Full { (e * e).mul_add(y, y) } else { y }
    }

    /// √x and 1/√x to a few units in the last place, for normal positive x.
    #[inline(always)]
    pub fn sqrt_and_inverse(self) -> [Self; 2] {
        if S::SEED_BITS < 14 {
            let root = self.sqrt();
            return [root, root.recip()];
        }
        let inverse = self.rsqrt(Precision::Full);
        [self * inverse, inverse]
    }

    /// The natural logarithm of normal positive x. Other lanes give values without meaning.
    ///
    /// With x = 2^k m and m near 1, log m = 2 artanh((m − 1)/(m + 1)). Where tables are cheap, it is
    /// log(m/c) + log c instead, for the nearest of sixteen c, which needs no division.
    #[inline(always)]
    pub fn ln(self, precision: Precision) -> Self {
        let isa = self.isa;
        let lowest = if S::HAS_TABLES { LOWEST_TABLED } else { FRAC_1_SQRT_2.to_bits() };
        let shifted = each!(x = self => {
            x.with_bits(isa.add_u64s(x.bits(), isa.splat_u64s(1.0_f64.to_bits() - lowest)))
        });
        let biased = each!(x = shifted => {
            x.with_bits(isa.or_u64s(isa.shift_right(x.bits(), 52), isa.splat_u64s(TWO_TO_52.to_bits())))
        });
        let m = each!(x = shifted => {
            let fraction = isa.and_u64s(x.bits(), isa.splat_u64s((1 << 52) - 1));
            x.with_bits(isa.add_u64s(fraction, isa.splat_u64s(lowest)))
        });
        let (k, full) = (biased - (TWO_TO_52 + 1023.0), precision == Precision::Full);
        if S::HAS_TABLES {
            const SERIES: [f64; 10] = reciprocals(1.0, 1, -1.0);
            let inverse =
                each!(x = shifted => isa.look_up(&LOGARITHMS[0], isa.shift_right(x.bits(), 48)));
            let log =
                each!(x = shifted => isa.look_up(&LOGARITHMS[1], isa.shift_right(x.bits(), 48)));
            let s = m.mul_add(inverse, self.constant(-1.0));
            let sum =
                if full { s.short_polynomial(&SERIES) } else { s.short_polynomial(&SERIES[..5]) };
            return s.mul_add(sum, k.scale_add(LN_2, log));
        }
        let s = (m - 1.0) / (m + 1.0);
        const SERIES: [f64; 10] = reciprocals(2.0, 2, 1.0);
        k.scale_add(
            LN_2,
            s * if full {
                (s * s).short_polynomial(&SERIES)
            } else {
                (s * s).polynomial(&SERIES[..5])
            },
        )
    }
}
