//! Both sweeps of a radial near field in one loop, for charges up to the gradient.
//!
//! A reciprocal root or a logarithm is one long chain of operations, which leaves the processor
//! half idle. Here the contraction fills the gaps. That matters only where the profile is about as
//! cheap as the contraction, and costs a copy of the loop for each kernel, so only Laplace uses it.

use super::radial::{Values, radial};
use fmm_core::{Kernel, Pairs, Precision, Row, TILE};
use fmm_simd::{Isa, Lanes, Wide, dispatch};

/// A profile with its constant factors set apart, so that they cost nothing for each pair.
pub(crate) trait Unscaled {
    /// What g_0 and g_1 are, over their unscaled values.
    const FACTORS: [f64; 2];

    /// Zero where the distance is.
    fn unscaled<S: Isa>(precision: Precision, square: Wide<S>) -> [Wide<S>; 2];
}

/// [`Kernel::near_field`] for a real radial kernel in `D` dimensions.
pub(crate) fn fused<K: Kernel + Values + Unscaled, const D: usize>(kernel: &K, pairs: Pairs<'_>) {
    let signature = pairs.signature;
    if pairs.sets > 1 || signature.source_order() > 0 || signature.target_order() > 1 {
        return radial(kernel, pairs);
    }
    macro_rules! run {
        ($order:literal, $mutual:literal) => {
            if pairs.precision == Precision::Reduced {
                dispatch!(pairs.simd, |isa| sum::<_, K, D, $order, $mutual>(
                    isa,
                    Precision::Reduced,
                    pairs
                ))
            } else {
                dispatch!(pairs.simd, |isa| sum::<_, K, D, $order, $mutual>(
                    isa,
                    Precision::Full,
                    pairs
                ))
            }
        };
    }
    match (signature.target_order(), pairs.reaction.is_some()) {
        (0, false) => run!(0, false),
        (0, true) => run!(0, true),
        (_, false) => run!(1, false),
        (_, true) => run!(1, true),
    }
}

/// Each step takes sixteen pairs. With 32 registers those are two targets and eight sources, which
/// halves the loads and stores; otherwise one target and sixteen.
#[inline(always)]
fn sum<S: Isa, K: Unscaled, const D: usize, const ORDER: usize, const MUTUAL: bool>(
    isa: S,
    precision: Precision,
    pairs: Pairs<'_>,
) {
    let Pairs { count, sources, strengths, targets, mut values, reaction, .. } = pairs;
    let (zero, terms, together) =
        (isa.splat(0.0), 1 + ORDER * D, if S::LANES == 8 { 2 } else { 1 });
    let run = TILE / S::LANES / together;
    let len = count.div_ceil(run * S::LANES) * run;
    let (charges, mut axes) = (&isa.vectors(&strengths[0].0)[..len], [&[][..]; D]);
    for axis in 0..D {
        axes[axis] = &isa.vectors(&sources[axis].0)[..len];
    }
    let (mut own_charges, mut reactions): (_, [&mut [Lanes<S>]; 4]) = (targets, Default::default());
    if MUTUAL {
        let reaction = reaction.expect("a mutual sum has a reaction");
        let mut columns = reaction.values.iter_mut();
        for term in 0..terms {
            reactions[term] =
                &mut isa.vectors_mut(&mut columns.next().expect("each term has a column").0)[..len];
        }
        own_charges = reaction.strengths;
    }

    for first in (0..targets.len()).step_by(together) {
        // An odd target at the end is paired with a copy of itself that has no charge.
        let (mut positions, mut own) = ([[zero; D]; 2], [[zero; 2]; 2]);
        for t in 0..together {
            let point = &targets.row((first + t).min(targets.len() - 1))[..D];
            for axis in 0..D {
                positions[t][axis] = isa.splat(point[axis]);
            }
            if MUTUAL && first + t < targets.len() {
                let charge = own_charges.row(first + t)[0];
                own[t] = [isa.splat(charge * K::FACTORS[0]), isa.splat(-charge * K::FACTORS[1])];
            }
        }
        let mut sums = [[zero; 4]; 2];
        for step in 0..len / run {
            let mut squares = Row::ZERO;
            for (at, square) in isa.vectors_mut(&mut squares.0).iter_mut().enumerate() {
                for axis in 0..D {
                    let x = positions[at / run][axis] - axes[axis][step * run + at % run];
                    *square = if axis == 0 { x * x } else { x.mul_add(x, *square) };
                }
            }
            let g = K::unscaled(precision, isa.wide(squares));
            for v in 0..run {
                let (source, mut back) = (step * run + v, [zero; 4]);
                for term in 0..if MUTUAL { terms } else { 0 } {
                    back[term] = reactions[term][source];
                }
                for t in 0..together {
                    let (value, slope) = (g[0].vectors()[t * run + v], g[1].vectors()[t * run + v]);
                    sums[t][0] = charges[source].mul_add(value, sums[t][0]);
                    back[0] = own[t][0].mul_add(value, back[0]);
                    for axis in 0..ORDER * D {
                        let x = positions[t][axis] - axes[axis][source];
                        sums[t][1 + axis] = x.mul_add(charges[source] * slope, sums[t][1 + axis]);
                        back[1 + axis] = x.mul_add(own[t][1] * slope, back[1 + axis]);
                    }
                }
                for term in 0..if MUTUAL { terms } else { 0 } {
                    reactions[term][source] = back[term];
                }
            }
        }
        for t in 0..together {
            if first + t < targets.len() {
                let (values, totals) =
                    (&mut values.row(first + t)[..terms], isa.four_sums(sums[t]));
                for term in 0..terms {
                    values[term] += K::FACTORS[term.min(1)] * totals[term];
                }
            }
        }
    }
}
