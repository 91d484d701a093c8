//! The pairs of −(δ Δ − ∇∇) b, from the profile b_m of any radial b in 3D. The biharmonic kernel gives the Stokeslet.
//!
//! u = b_2 (x · f) x − (2 b_1 + r² b_2) f,
//!
//! ∂_k u_i = b_3 (x · f) x_i x_k + b_2 (f_k x_i + δ_ik x · f) − (4 b_2 + r² b_3) x_k f_i.

use super::Profile;
use super::contract::{Pair, Rule, Sums, contract, sweep};
use super::radial::sweeps;
use super::vector::dot;
use fmm_core::Block;
use fmm_simd::{Isa, Lanes, Real};

/// For forces, up to the gradient. Only the velocity is mutual.
pub(crate) fn stokeslet<T: Real>(profile: &dyn Profile<T>, block: Block<'_, T>) {
    if block.signature.target_order() == 0 {
        sweeps(profile, 1.0, 2, block, &|block, work| contract(Solenoidal::<0>, block, work));
    } else {
        sweeps(profile, 1.0, 3, block, &|block, work| {
            sweep::<T, _, false>(Solenoidal::<1>, block, work)
        });
    }
}

#[derive(Clone, Copy)]
struct Solenoidal<const ORDER: usize>;

impl<const ORDER: usize> Rule for Solenoidal<ORDER> {
    const AXES: usize = 3;
    const PROFILES: usize = 3 + ORDER;
    const STRENGTHS: usize = 3;
    const TERMS: usize = 3 + 9 * ORDER;
    const IS_EVEN: bool = ORDER == 0;

    #[inline(always)]
    fn add_pair<S: Isa, T: Real>(self, pair: &Pair<S, T>, sums: &mut Sums<S, T>) {
        let Pair { x, g: b, strength: force } = pair;
        let square: Lanes<S, T> = dot::<S, T, 3>(x, x);
        let along = dot::<S, T, 3>(force, x);
        let plain = square.mul_add(b[2], b[1] + b[1]);
        let radial = b[2] * along;
        for i in 0..3 {
            sums[i] = force[i].neg_mul_add(plain, x[i].mul_add(radial, sums[i]));
        }
        for k in 0..3 * ORDER {
            let plain_slope = square.mul_add(b[3], b[2] * 4.0) * x[k];
            let radial_slope = (b[3] * along).mul_add(x[k], b[2] * force[k]);
            let sums = &mut sums[3 + 3 * k..];
            for i in 0..3 {
                sums[i] = force[i].neg_mul_add(plain_slope, x[i].mul_add(radial_slope, sums[i]));
            }
            sums[k] += radial;
        }
    }
}
