//! Both sweeps of a radial near field in one loop, for charges up to the gradient.
//!
//! A reciprocal root or a logarithm is one long chain of operations, which leaves the processor
//! half idle. Here the contraction fills the gaps. That matters only where the profile is about as
//! cheap as the contraction, and costs a copy of the loop for each kernel, so only Laplace uses it.

use super::contract::Sweep;
use super::radial::{MAX_ORDER, Values, radial, square};
use fmm_core::{Kernel, Pairs, Precision, TILE};
use fmm_simd::{Isa, dispatch};

/// [`Kernel::near_field`] for a real radial kernel in `D` dimensions.
pub(crate) fn fused<P: Kernel + Values, const D: usize>(kernel: &P, pairs: Pairs<'_>) {
    let signature = pairs.signature;
    if pairs.sets > 1 || signature.source_order() > 0 || signature.target_order() > 1 {
        return radial(kernel, pairs);
    }
    macro_rules! run {
        ($order:literal, $mutual:literal) => {
            if pairs.precision == Precision::Reduced {
                dispatch!(pairs.simd, |isa| sum::<_, P, D, $order, $mutual>(
                    isa,
                    kernel,
                    Precision::Reduced,
                    pairs
                ))
            } else {
                dispatch!(pairs.simd, |isa| sum::<_, P, D, $order, $mutual>(
                    isa,
                    kernel,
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

#[inline(always)]
fn sum<S: Isa, P: Values, const D: usize, const ORDER: usize, const MUTUAL: bool>(
    isa: S,
    kernel: &P,
    precision: Precision,
    pairs: Pairs<'_>,
) {
    let Pairs { count, sources, strengths, targets, mut values, reaction, .. } = pairs;
    let (zero, rows, terms) = (isa.splat(0.0), count.div_ceil(TILE), 1 + ORDER * D);
    let charges = &strengths[0].rows()[..rows];
    let sources = std::array::from_fn(|axis| &sources[axis.min(D - 1)].rows()[..rows]);
    let (own_charges, reactions) = match reaction {
        Some(reaction) if MUTUAL => (reaction.strengths, &mut reaction.values[..terms]),
        _ => (targets, &mut [][..]),
    };
    assert!(!MUTUAL || reactions.len() == terms);

    for target in 0..targets.len() {
        let mut position = [0.0; 3];
        position[..D].copy_from_slice(targets.row(target));
        let own = [isa.splat(own_charges.row(target)[0]); 4];
        let mut sums = [zero; _];
        for row in 0..rows {
            let square = square::<_, D>(isa, &position, &sources, row);
            let mut profile = [square; MAX_ORDER + 1];
            kernel.values(precision, square, &mut profile[..=ORDER]);
            for v in 0..TILE / S::LANES {
                let (mut x, mut g) = ([zero; D], [zero; MAX_ORDER + 1]);
                for axis in 0..D {
                    x[axis] = isa.splat(position[axis]) - isa.vectors(&sources[axis][row].0)[v];
                }
                for m in 0..=ORDER {
                    g[m] = profile[m].vectors()[v];
                }
                let charge = [isa.vectors(&charges[row].0)[v]; 4];
                Sweep::<D, ORDER, false, MUTUAL>::add_pair(&x, &g, &charge, &mut sums);
                if MUTUAL {
                    let (at, mut back) = (row * TILE + v * S::LANES, [zero; _]);
                    for term in 0..terms {
                        back[term] = isa.load(&reactions[term].0[at..]);
                    }
                    Sweep::<D, ORDER, false, MUTUAL>::add_reaction(x, &g, &own, &mut back);
                    for term in 0..terms {
                        back[term].store(&mut reactions[term].0[at..]);
                    }
                }
            }
        }
        let values = &mut values.row(target)[..terms];
        for term in 0..terms {
            values[term] += sums[term].sum();
        }
    }
}
