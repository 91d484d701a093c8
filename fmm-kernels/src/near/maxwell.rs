//! The pairs of Maxwell's kernel, from the profile g_m of Helmholtz's. At a displacement x,
//!
//! E = g_0 J + g_1 (x × M + ρ x),
//!
//! curl E = g_1 x × J + (k² g_0 + g_1) M + g_2 (x · M) x,
//!
//! div E = g_1 x · J − k² g_0 ρ.

use super::contract::{Pair, Rule, Sums, sweep};
use super::radial::{Profile, sweeps};
use super::scalar::add_product;
use fmm_core::{Block, Complex64};
use fmm_simd::{Isa, Lanes, Real};

#[derive(Clone, Copy)]
pub(crate) struct Maxwell {
    /// In the units of the block.
    pub k_squared: Complex64,
    /// What M and the curl are multiplied by.
    pub sign: f64,
}

/// The near field, without derivatives.
pub(crate) fn maxwell<T: Real>(profile: &dyn Profile<T>, law: Maxwell, block: Block<'_, T>) {
    sweeps(profile, 1.0, Maxwell::PROFILES - 1, block, &|block, work| {
        sweep::<T, _, false>(law, block, work)
    });
}

/// One component of x × v, for a complex v.
#[inline(always)]
fn cross<S: Isa, T: Real>(
    x: &[Lanes<S, T>; 3],
    v: &[Lanes<S, T>],
    axis: usize,
) -> [Lanes<S, T>; 2] {
    let next = (axis + 1) % 3;
    let last = (axis + 2) % 3;
    [
        x[last].neg_mul_add(v[2 * next], x[next] * v[2 * last]),
        x[last].neg_mul_add(v[2 * next + 1], x[next] * v[2 * last + 1]),
    ]
}

/// x · v, for a complex v.
#[inline(always)]
fn dot<S: Isa, T: Real>(x: &[Lanes<S, T>; 3], v: &[Lanes<S, T>]) -> [Lanes<S, T>; 2] {
    [
        x[2].mul_add(v[4], x[1].mul_add(v[2], x[0] * v[0])),
        x[2].mul_add(v[5], x[1].mul_add(v[3], x[0] * v[1])),
    ]
}

impl Rule for Maxwell {
    const AXES: usize = 3;
    const PROFILES: usize = 3;
    const STRENGTHS: usize = 14;
    const TERMS: usize = 14;
    const PARTS: usize = 2;

    #[inline(always)]
    fn add_pair<S: Isa, T: Real>(
        self,
        Pair { x, g, strength }: &Pair<S, T>,
        sums: &mut Sums<S, T>,
    ) {
        let electric = &strength[..6];
        let magnetic = &strength[6..12];
        let charge = &strength[12..];
        let Complex64 { re, im } = self.k_squared;
        let k_squared_g_0 = [g[0] * re - g[1] * im, g[0] * im + g[1] * re];
        let of_magnetic = [k_squared_g_0[0] + g[2], k_squared_g_0[1] + g[3]];
        let signed_x = [x[0] * self.sign, x[1] * self.sign, x[2] * self.sign];
        let [real, imaginary] = dot(x, magnetic);
        let radial =
            [imaginary.neg_mul_add(g[5], real * g[4]), imaginary.mul_add(g[4], real * g[5])];
        for axis in 0..3 {
            let [real, imaginary] = cross(&signed_x, magnetic, axis);
            let field = &mut sums[2 * axis..];
            add_product(field, g, &electric[2 * axis..]);
            add_product(
                field,
                &g[2..],
                &[x[axis].mul_add(charge[0], real), x[axis].mul_add(charge[1], imaginary)],
            );

            let curl = &mut sums[6 + 2 * axis..];
            add_product(curl, &g[2..], &cross(&signed_x, electric, axis));
            add_product(curl, &of_magnetic, &magnetic[2 * axis..]);
            curl[0] = x[axis].mul_add(radial[0], curl[0]);
            curl[1] = x[axis].mul_add(radial[1], curl[1]);
        }
        add_product(&mut sums[12..], &g[2..], &dot(x, electric));
        add_product(&mut sums[12..], &[-k_squared_g_0[0], -k_squared_g_0[1]], charge);
    }
}
