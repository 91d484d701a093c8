//! The second sweep of a radial near field: from the profile to potentials and their derivatives.
//!
//! For a charge q and a dipole d at displacement x, let a_m = q g_m − (d · x) g_(m+1). Then
//!
//! u = a_0,  ∂_i u = x_i a_1 − d_i g_1,  ∂_i ∂_j u = δ_ij a_1 + x_i x_j a_2 − (d_i x_j + d_j x_i) g_2.
//!
//! A complex kernel takes four real sweeps.

use super::radial::MAX_ORDER;
use fmm_core::{BLOCK, Coupling, Pairs};
use fmm_simd::{Isa, Lanes, dispatch};
use std::ops::Range;

/// The terms up to the Hessian in three dimensions, rounded up to a multiple of four.
const MAX_TERMS: usize = 12;

/// The profile between a group of targets and a block of sources.
pub(super) struct Contraction<'a> {
    pub group: Range<usize>,
    /// Numbers for each target in a plane.
    pub stride: usize,
    /// By m, part, target and source.
    pub planes: &'a [f64],
}

/// Adds the group's pairs to the values, and to the reaction if there is one.
pub(super) fn contract(pairs: &mut Pairs<'_>, work: &Contraction<'_>) {
    let signature = pairs.signature;
    macro_rules! choose {
        ($($d:literal)*) => {
            match (signature.dimension(), signature.target_order()) {
                $(($d, 0) => choose!(@ $d, 0), ($d, 1) => choose!(@ $d, 1), ($d, 2) => choose!(@ $d, 2),)*
                _ => unreachable!("the signature has a radial path"),
            }
        };
        (@ $d:literal, $order:literal) => {
            match (signature.source_order() > 0, pairs.reaction.is_some()) {
                (false, false) => Sweep::<$d, $order, false, false>::run,
                (false, true) => Sweep::<$d, $order, false, true>::run,
                (true, false) => Sweep::<$d, $order, true, false>::run,
                (true, true) => Sweep::<$d, $order, true, true>::run,
            }
        };
    }
    let sweep: fn(&mut Pairs<'_>, &Contraction<'_>, usize, Coupling) = choose!(1 2 3);
    for set in 0..pairs.sets {
        for &coupling in signature.couplings() {
            sweep(pairs, work, set, coupling);
        }
    }
}

/// The sweep for one dimension and one order of derivatives at the targets.
struct Sweep<const D: usize, const ORDER: usize, const DIPOLES: bool, const MUTUAL: bool>;

/// A charge, then a dipole.
type Strength<S> = [Lanes<S>; 4];

impl<const D: usize, const ORDER: usize, const DIPOLES: bool, const MUTUAL: bool>
    Sweep<D, ORDER, DIPOLES, MUTUAL>
{
    const TERMS: usize = [1, 1 + D, (1 + D) * (2 + D) / 2][ORDER];
    const STRENGTHS: usize = if DIPOLES { 1 + D } else { 1 };
    const PROFILES: usize = 1 + ORDER + DIPOLES as usize;

    fn run(pairs: &mut Pairs<'_>, work: &Contraction<'_>, set: usize, coupling: Coupling) {
        dispatch!(pairs.simd, |isa| Self::with(isa, pairs, work, set, coupling));
    }

    #[inline(always)]
    fn with<S: Isa>(
        isa: S,
        pairs: &mut Pairs<'_>,
        work: &Contraction<'_>,
        set: usize,
        coupling: Coupling,
    ) {
        let parts = pairs.signature.shape().parts();
        let input = set * Self::STRENGTHS * parts + coupling.input;
        let output = set * Self::TERMS * parts + coupling.output;
        let (zero, vectors) = (isa.splat(0.0), pairs.count.min(BLOCK).div_ceil(S::LANES));

        let (mut sources, mut strengths) = ([&[][..]; D], [&[][..]; 4]);
        for axis in 0..D {
            sources[axis] = &isa.vectors(&pairs.sources[axis].0)[..vectors];
        }
        for k in 0..Self::STRENGTHS {
            strengths[k] = &isa.vectors(&pairs.strengths[input + k * parts].0)[..vectors];
        }
        let mut reactions: [&mut [Lanes<S>]; MAX_TERMS] = Default::default();
        let mut own_strengths = pairs.targets;
        if MUTUAL {
            let reaction = pairs.reaction.as_mut().expect("a mutual sweep has a reaction");
            own_strengths = reaction.strengths;
            let mut columns = reaction.values[output..].iter_mut().step_by(parts);
            for term in 0..Self::TERMS {
                let column = columns.next().expect("each term has a column");
                reactions[term] = &mut isa.vectors_mut(&mut column.0)[..vectors];
            }
        }

        for (place, target) in work.group.clone().enumerate() {
            let (mut position, mut own, mut profiles) =
                ([zero; D], [zero; 4], [&[][..]; MAX_ORDER + 1]);
            for axis in 0..D {
                position[axis] = isa.splat(pairs.targets.row(target)[axis]);
            }
            for k in 0..if MUTUAL { Self::STRENGTHS } else { 0 } {
                own[k] = isa.splat(coupling.sign * own_strengths.row(target)[input + k * parts]);
            }
            for m in 0..Self::PROFILES {
                let start = ((m * parts + coupling.plane) * work.group.len() + place) * work.stride;
                profiles[m] = &isa.vectors(&work.planes[start..])[..vectors];
            }

            let mut sums = [zero; MAX_TERMS];
            for v in 0..vectors {
                let (mut x, mut g, mut strength) = (position, [zero; MAX_ORDER + 1], [zero; 4]);
                for axis in 0..D {
                    x[axis] -= sources[axis][v];
                }
                for m in 0..Self::PROFILES {
                    g[m] = profiles[m][v];
                }
                for k in 0..Self::STRENGTHS {
                    strength[k] = strengths[k][v];
                }
                Self::add_pair(&x, &g, &strength, &mut sums);
                if MUTUAL {
                    let mut back = [zero; MAX_TERMS];
                    for term in 0..Self::TERMS {
                        back[term] = reactions[term][v];
                    }
                    Self::add_reaction(x, &g, &own, &mut back);
                    for term in 0..Self::TERMS {
                        reactions[term][v] = back[term];
                    }
                }
            }
            let values = pairs.values.row(target);
            for first in (0..Self::TERMS).step_by(4) {
                let totals =
                    isa.four_sums([sums[first], sums[first + 1], sums[first + 2], sums[first + 3]]);
                for term in first..Self::TERMS.min(first + 4) {
                    values[output + term * parts] += coupling.sign * totals[term - first];
                }
            }
        }
    }

    /// [`Self::add_pair`] in the opposite direction.
    #[inline(always)]
    fn add_reaction<S: Isa>(
        mut x: [Lanes<S>; D],
        g: &[Lanes<S>; MAX_ORDER + 1],
        strength: &Strength<S>,
        sums: &mut [Lanes<S>; MAX_TERMS],
    ) {
        for axis in 0..D {
            x[axis] = -x[axis];
        }
        Self::add_pair(&x, g, strength, sums);
    }

    #[inline(always)]
    fn add_pair<S: Isa>(
        x: &[Lanes<S>; D],
        g: &[Lanes<S>; MAX_ORDER + 1],
        &[charge, ref dipole @ ..]: &Strength<S>,
        sums: &mut [Lanes<S>; MAX_TERMS],
    ) {
        let mut a = [charge * g[0], charge * g[1], charge * g[2]];
        if DIPOLES {
            let mut along = dipole[0] * x[0];
            for i in 1..D {
                along = dipole[i].mul_add(x[i], along);
            }
            for m in 0..=ORDER {
                a[m] = along.neg_mul_add(g[m + 1], a[m]);
            }
            sums[0] += a[0];
        } else {
            sums[0] = charge.mul_add(g[0], sums[0]);
        }
        for i in 0..if ORDER >= 1 { D } else { 0 } {
            sums[1 + i] = x[i].mul_add(a[1], sums[1 + i]);
            if DIPOLES {
                sums[1 + i] = dipole[i].neg_mul_add(g[1], sums[1 + i]);
            }
        }
        let mut term = 1 + D;
        for i in 0..if ORDER >= 2 { D } else { 0 } {
            let along =
                if DIPOLES { dipole[i].neg_mul_add(g[2], x[i] * a[2]) } else { x[i] * a[2] };
            sums[term] += a[1];
            for j in i..D {
                sums[term] = along.mul_add(x[j], sums[term]);
                if DIPOLES {
                    sums[term] = (x[i] * g[2]).neg_mul_add(dipole[j], sums[term]);
                }
                term += 1;
            }
        }
    }
}
