//! The pairs of the vector kernels, from the profile g_m of the Laplace kernel, up to the gradient.
//!
//! In 2D and 3D alike, a force f and a stresslet S at displacement x give
//!
//! u = a g_0 f − β x and p = −2β − 2 g_1 tr S, where β = b g_1 (f · x) + g_2 (x · S x).
//!
//! Stokes flow has a = b = 1/2. A current element q gives B = g_1 x × q.

use super::contract::{Pair, Rule, Sums, contract, sweep};
use super::radial::{MAX_ORDER, sweeps};
use super::values::Values;
use super::{Laplace2d, Laplace3d};
use fmm_core::{Block, Scaling, Signature, SingleNearField};
use fmm_simd::{Isa, Lanes, Real};

/// Which vector kernel it is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Law {
    Kelvin(Kelvin),
    /// From velocities and a pressure to forces and stresslets, without derivatives.
    TransposedKelvin(Kelvin),
    /// Times a sign.
    BiotSavart(f64),
}

/// The forces come before the stresslets, and the velocity before the pressure.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Kelvin {
    pub a: f64,
    pub b: f64,
    pub forces: bool,
    pub stresslets: bool,
    pub pressure: bool,
}

impl Law {
    /// Whether [`near_field`](Self::near_field) covers a signature.
    pub fn covers(self, signature: &Signature) -> bool {
        let highest = if matches!(self, Self::TransposedKelvin(_)) { 0 } else { 1 };
        signature.source_order() == 0 && signature.target_order() <= highest
    }

    /// That of the transposed matrix at the same displacement.
    pub fn transposed(self) -> Self {
        match self {
            Self::Kelvin(kelvin) => Self::TransposedKelvin(kelvin),
            Self::TransposedKelvin(kelvin) => Self::Kelvin(kelvin),
            Self::BiotSavart(sign) => Self::BiotSavart(-sign),
        }
    }

    /// For an input and for an output: whether it takes one more derivative of the Laplace kernel, as a stresslet, a
    /// pressure and a current do. Its entries are then odd in the displacement.
    pub fn odd_components(self, dimension: usize) -> [impl Fn(usize) -> bool; 2] {
        let forces = |kelvin: Kelvin| if kelvin.forces { dimension } else { 0 };
        let first_odd = match self {
            Self::Kelvin(kelvin) => [forces(kelvin), dimension],
            Self::TransposedKelvin(kelvin) => [dimension, forces(kelvin)],
            Self::BiotSavart(_) => [0, dimension],
        };
        first_odd.map(|first| move |component| component >= first)
    }

    /// The others have too many sums for the registers as it is.
    pub fn is_mutual(self, signature: &Signature) -> bool {
        self.covers(signature)
            && match self {
                Self::Kelvin(kelvin) => {
                    !kelvin.stresslets && !kelvin.pressure && signature.target_order() == 0
                }
                Self::TransposedKelvin(_) => false,
                Self::BiotSavart(_) => true,
            }
    }

    pub fn near_field<T: Real>(self, block: Block<'_, T>) {
        let order = block.signature.target_order();
        let lean = self.is_mutual(block.signature);
        let factor = match self {
            Self::BiotSavart(sign) => sign,
            Self::Kelvin(kelvin) if lean && block.signature.dimension() == 3 => kelvin.a,
            _ => 1.0,
        };
        macro_rules! run {
            ($profile:expr, $sweep:expr, $rule:expr) => {
                sweeps(&$profile, factor, profiles($rule) - 1, block, &|block, work| $sweep($rule, block, work))
            };
            ($profile:expr, $d:literal, $kelvin:expr => $($stresslets:literal $order:literal),*) => {
                match ($kelvin.stresslets, order) {
                    $(($stresslets, $order) => {
                        run!($profile, sweep::<T, _, false>, Flow::<$d, $stresslets, $order>($kelvin))
                    })*
                    _ => unreachable!("the signature is covered"),
                }
            };
        }
        match (self, block.signature.dimension()) {
            (Self::BiotSavart(_), _) if order == 0 => run!(Laplace3d, contract, Current::<0>),
            (Self::BiotSavart(_), _) => run!(Laplace3d, contract, Current::<1>),
            (Self::TransposedKelvin(kelvin), 2) => {
                run!(Laplace2d, sweep::<T, _, false>, TransposedFlow::<2>(kelvin))
            }
            (Self::TransposedKelvin(kelvin), _) => {
                run!(Laplace3d, sweep::<T, _, false>, TransposedFlow::<3>(kelvin))
            }
            (Self::Kelvin(kelvin), 2) if lean => run!(Laplace2d, contract, PlanarVelocity(kelvin)),
            (Self::Kelvin(kelvin), _) if lean => {
                run!(Laplace3d, contract, Velocity { root_of_ratio: (kelvin.b / kelvin.a).sqrt() })
            }
            (Self::Kelvin(kelvin), 2) => {
                run!(Laplace2d, 2, kelvin => false 0, false 1, true 0, true 1)
            }
            (Self::Kelvin(kelvin), _) => {
                run!(Laplace3d, 3, kelvin => false 0, false 1, true 0, true 1)
            }
        }
    }
}

impl SingleNearField for Law {
    fn scaling(&self, signature: &Signature, unit: f64) -> Option<Scaling> {
        let dimension = signature.dimension();
        let profile = if dimension == 2 {
            Laplace2d.in_units(unit, MAX_ORDER)
        } else {
            Laplace3d.in_units(unit, MAX_ORDER)
        };
        let [is_odd_input, is_odd_output] = self.odd_components(dimension);
        Some(profile?.scaling(
            signature,
            unit,
            |input| is_odd_input(input).into(),
            |output| is_odd_output(output).into(),
        ))
    }

    fn add_pairs(&self, block: Block<'_, f32>) {
        self.near_field(block);
    }
}

fn profiles<R: Rule>(_: R) -> usize {
    R::PROFILES
}

#[inline(always)]
pub(super) fn dot<S: Isa, T: Real, const D: usize>(
    a: &[Lanes<S, T>],
    b: &[Lanes<S, T>],
) -> Lanes<S, T> {
    let mut sum = a[0] * b[0];
    for i in 1..D {
        sum = a[i].mul_add(b[i], sum);
    }
    sum
}

/// The u of forces in 3D, over a. Since g_1 = −g_0³, it is g_0 (f + (e · f) e), with e = √(b/a) g_0 x. Both directions of a
/// pair share e.
#[derive(Clone, Copy)]
struct Velocity {
    root_of_ratio: f64,
}

impl Rule for Velocity {
    const AXES: usize = 3;
    const PROFILES: usize = 1;
    const STRENGTHS: usize = 3;
    const TERMS: usize = 3;
    const IS_EVEN: bool = true;

    #[inline(always)]
    fn add_pair<S: Isa, T: Real>(
        self,
        Pair { x, g, strength }: &Pair<S, T>,
        sums: &mut Sums<S, T>,
    ) {
        let scale = g[0] * self.root_of_ratio;
        let e = [x[0] * scale, x[1] * scale, x[2] * scale];
        let along = dot::<S, T, 3>(strength, &e);
        for i in 0..3 {
            sums[i] = e[i].mul_add(along, strength[i]).mul_add(g[0], sums[i]);
        }
    }
}

/// The u of forces in 2D.
#[derive(Clone, Copy)]
struct PlanarVelocity(Kelvin);

impl Rule for PlanarVelocity {
    const AXES: usize = 2;
    const PROFILES: usize = 2;
    const STRENGTHS: usize = 2;
    const TERMS: usize = 2;

    #[inline(always)]
    fn add_pair<S: Isa, T: Real>(
        self,
        Pair { x, g, strength }: &Pair<S, T>,
        sums: &mut Sums<S, T>,
    ) {
        let plain = g[0] * self.0.a;
        let beta = g[1] * self.0.b * dot::<S, T, 2>(strength, x);
        for i in 0..2 {
            sums[i] = x[i].neg_mul_add(beta, strength[i].mul_add(plain, sums[i]));
        }
    }
}

/// u and p, of forces and perhaps stresslets. What the kernel lacks is zero, or is dropped.
#[derive(Clone, Copy)]
struct Flow<const D: usize, const STRESSLETS: bool, const ORDER: usize>(Kelvin);

impl<const D: usize, const STRESSLETS: bool, const ORDER: usize> Rule
    for Flow<D, STRESSLETS, ORDER>
{
    const AXES: usize = D;
    const PROFILES: usize = 2 + ORDER + STRESSLETS as usize;
    const STRENGTHS: usize = if STRESSLETS { D + D * D } else { D };
    const TERMS: usize = (D + 1) * (1 + ORDER * D);

    #[inline(always)]
    fn input(self, strength: usize) -> Option<usize> {
        strength.checked_sub(if self.0.forces { 0 } else { D })
    }

    #[inline(always)]
    fn output(self, term: usize) -> Option<usize> {
        if self.0.pressure {
            Some(term)
        } else {
            (term % (D + 1) < D).then_some(term - term / (D + 1))
        }
    }

    #[inline(always)]
    fn add_pair<S: Isa, T: Real>(self, pair: &Pair<S, T>, sums: &mut Sums<S, T>) {
        let (Pair { x, g, strength }, Kelvin { a, b, .. }) = (pair, self.0);
        let (force, stresslet) = strength.split_at(D);
        let along = dot::<S, T, D>(force, x) * b;
        // β, and its gradient as `radial` × x + `rest`.
        let mut beta = g[1] * along;
        let mut radial = g[2] * along;
        let mut rest = *x;
        for k in 0..D {
            rest[k] = force[k] * (g[1] * b);
        }
        if STRESSLETS {
            let mut both = *x;
            let mut trace = stresslet[0];
            for k in 0..D {
                both[k] = dot::<S, T, D>(&stresslet[k * D..], x);
            }
            let form = dot::<S, T, D>(&both, x);
            (beta, radial) = (g[2].mul_add(form, beta), g[3].mul_add(form, radial));
            for k in 0..D {
                for j in 0..D {
                    both[k] = stresslet[j * D + k].mul_add(x[j], both[k]);
                }
                rest[k] = g[2].mul_add(both[k], rest[k]);
                if k > 0 {
                    trace += stresslet[k * D + k];
                }
            }
            sums[D] = g[1].mul_add(trace * -2.0, sums[D]);
            for k in 0..ORDER * D {
                sums[(k + 1) * (D + 1) + D] += g[2] * (trace * -2.0) * x[k];
            }
        }
        for i in 0..D {
            sums[i] = x[i].neg_mul_add(beta, force[i].mul_add(g[0] * a, sums[i]));
        }
        sums[D] -= beta + beta;
        for k in 0..ORDER * D {
            let slope = radial.mul_add(x[k], rest[k]);
            let first = (k + 1) * (D + 1);
            for i in 0..D {
                sums[first + i] =
                    x[i].neg_mul_add(slope, force[i].mul_add(g[1] * a * x[k], sums[first + i]));
            }
            sums[first + k] -= beta;
            sums[first + D] -= slope + slope;
        }
    }
}

/// The transpose of a [`Flow`]. With c = −(v · x) − 2m, a velocity v and a pressure m give the force
/// a g_0 v + c b g_1 x and the stresslet c g_2 x xᵀ − 2 m g_1 δ.
#[derive(Clone, Copy)]
struct TransposedFlow<const D: usize>(Kelvin);

impl<const D: usize> Rule for TransposedFlow<D> {
    const AXES: usize = D;
    const PROFILES: usize = 3;
    const STRENGTHS: usize = D + 1;
    const TERMS: usize = D + D * D;

    #[inline(always)]
    fn input(self, strength: usize) -> Option<usize> {
        (strength < D || self.0.pressure).then_some(strength)
    }

    #[inline(always)]
    fn output(self, term: usize) -> Option<usize> {
        let channel = term.checked_sub(if self.0.forces { 0 } else { D });
        channel.filter(|_| term < D || self.0.stresslets)
    }

    #[inline(always)]
    fn add_pair<S: Isa, T: Real>(
        self,
        Pair { x, g, strength }: &Pair<S, T>,
        sums: &mut Sums<S, T>,
    ) {
        let twice_pressure = strength[D] + strength[D];
        let minus_c = dot::<S, T, D>(strength, x) + twice_pressure;
        let plain = g[0] * self.0.a;
        let along = minus_c * g[1] * self.0.b;
        for i in 0..D {
            sums[i] = x[i].neg_mul_add(along, strength[i].mul_add(plain, sums[i]));
            let row = minus_c * g[2] * x[i];
            for j in 0..D {
                sums[D + i * D + j] = row.neg_mul_add(x[j], sums[D + i * D + j]);
            }
            sums[D + i * D + i] = twice_pressure.neg_mul_add(g[1], sums[D + i * D + i]);
        }
    }
}

/// B, of current elements.
#[derive(Clone, Copy)]
struct Current<const ORDER: usize>;

impl<const ORDER: usize> Rule for Current<ORDER> {
    const AXES: usize = 3;
    const PROFILES: usize = 2 + ORDER;
    const STRENGTHS: usize = 3;
    const TERMS: usize = 3 + 9 * ORDER;

    #[inline(always)]
    fn add_pair<S: Isa, T: Real>(
        self,
        Pair { x, g, strength: q }: &Pair<S, T>,
        sums: &mut Sums<S, T>,
    ) {
        for i in 0..3 {
            let j = (i + 1) % 3;
            let k = (i + 2) % 3;
            let cross = x[k].neg_mul_add(q[j], x[j] * q[k]);
            sums[i] = g[1].mul_add(cross, sums[i]);
            if ORDER == 1 {
                for axis in 0..3 {
                    sums[3 + 3 * axis + i] =
                        (g[2] * x[axis]).mul_add(cross, sums[3 + 3 * axis + i]);
                }
                sums[3 + 3 * j + i] = g[1].mul_add(q[k], sums[3 + 3 * j + i]);
                sums[3 + 3 * k + i] = g[1].neg_mul_add(q[j], sums[3 + 3 * k + i]);
            }
        }
    }
}
