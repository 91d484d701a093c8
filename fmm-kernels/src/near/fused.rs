//! Both sweeps of a radial near field in one loop, for charges up to the gradient.
//!
//! A reciprocal root or a logarithm is one long chain of operations, which leaves the processor
//! half idle. Here the contraction fills the gaps. That matters only where the profile is about as
//! cheap as the contraction, and costs a copy of the loop for each kernel, so only the kernels that are one such
//! function use it.

use super::radial::radial;
use super::values::{Request, Values, unless_close};
use fmm_core::{Block, Precision, UNMARKED};
use fmm_simd::{Isa, Lanes, Real, dispatch, flat, flat_mut};

/// The near field of a real radial kernel times a factor, in `D` dimensions, for a signature that [has a radial
/// path](super::has_radial_path).
pub(crate) fn fused<K: Values, const D: usize, T: Real>(
    kernel: &K,
    factor: f64,
    block: Block<'_, T>,
) {
    let signature = block.signature;
    if block.sets > 1 || signature.source_order() > 0 || signature.target_order() > 1 {
        return radial(kernel, factor, block);
    }
    macro_rules! run {
        ($order:literal, $mutual:literal) => {
            match block.precision {
                Precision::Reduced => run!($order, $mutual, Precision::Reduced),
                _ => run!($order, $mutual, Precision::Full),
            }
        };
        ($order:literal, $mutual:literal, $precision:expr) => {
            dispatch!(block.simd, T, |isa| sum::<_, T, K, D, $order, $mutual>(
                isa,
                kernel,
                factor * K::FACTOR,
                $precision,
                block
            ))
        };
    }
    match (signature.target_order(), block.reaction.is_some()) {
        (0, false) => run!(0, false),
        (0, true) => run!(0, true),
        (_, false) => run!(1, false),
        (_, true) => run!(1, true),
    }
}

/// Each step takes a row of pairs. With 32 registers those are of two targets and one vector of sources, which
/// halves the loads and stores; otherwise of one target.
#[inline(always)]
fn sum<S: Isa, T: Real, K: Values, const D: usize, const ORDER: usize, const MUTUAL: bool>(
    isa: S,
    kernel: &K,
    factor: f64,
    precision: Precision,
    mut block: Block<'_, T>,
) {
    let Block { count, sources, strengths, targets, center, units, .. } = block;
    let request = Request::new::<T>(kernel, precision, units);
    let zero = isa.splat(T::zero());
    let terms = 1 + ORDER * D;
    let together = if S::LANES == 8 { 2 } else { 1 };
    // The vectors of sources in a step.
    let run = T::TILE / Lanes::<S, T>::LEN / together;
    let steps = count.div_ceil(T::TILE / together).min(strengths[0].len() * together);

    let charges = &isa.vectors(flat(&strengths[0]))[..steps * run];
    let mut axes = [&[][..]; D];
    for axis in 0..D {
        axes[axis] = &isa.vectors(flat(&sources[axis]))[..steps * run];
    }
    let mut own_charges = targets;
    let mut reactions: [&mut [Lanes<S, T>]; 4] = Default::default();
    if MUTUAL {
        let reaction = block.reaction.take().expect("a mutual sum has a reaction");
        let mut columns = reaction.values.iter_mut();
        for term in 0..terms {
            let column = columns.next().expect("each term has a column");
            reactions[term] = &mut isa.vectors_mut(flat_mut(column))[..steps * run];
        }
        own_charges = reaction.strengths;
    }
    let mut factors = [0.0; 4];
    for term in 0..terms {
        factors[term] = factor * units.value_factor::<T>(term);
    }
    let mut spare_marks = [UNMARKED; 2];

    for first in (0..targets.len()).step_by(together) {
        // An odd target at the end is paired with a copy of itself that has no charge.
        let mut positions = [[zero; D]; 2];
        let mut own = [zero; 2];
        for t in 0..together {
            let point = &targets.row((first + t).min(targets.len() - 1))[..D];
            for axis in 0..D {
                positions[t][axis] = isa.splat(units.position(point[axis], center[axis]));
            }
            if MUTUAL && first + t < targets.len() {
                let charge = units.strength::<T>(0, own_charges.row(first + t)[0]);
                own[t] = isa.splat(T::narrow(factor * charge));
            }
        }
        let mut marks = block.marks.iter_mut().skip(first);
        let [unused, spare] = &mut spare_marks;
        let marks = [marks.next().unwrap_or(unused), marks.next().unwrap_or(spare)];

        let mut sums = [[zero; 4]; 2];
        for step in 0..steps {
            let mut squares = isa.wide_splat(T::zero());
            let mut displacements = [squares; D];
            for (at, square) in squares.vectors_mut().iter_mut().enumerate() {
                for axis in 0..D {
                    let x = positions[at / run][axis] - axes[axis][step * run + at % run];
                    displacements[axis].vectors_mut()[at] = x;
                    *square = if axis == 0 { x * x } else { x.mul_add(x, *square) };
                }
            }
            let mut g = [squares; 2];
            kernel.values(request, squares, &mut g[..=ORDER]);
            for m in 0..=ORDER {
                g[m] = unless_close::<K, S, T>(request, squares, g[m]);
            }
            if T::IS_SINGLE {
                let halves = squares.bits_from(request.close_square);
                for half in 0..2 {
                    marks[half % together][(2 * step + half) / together] = halves[half];
                }
            }
            for v in 0..run {
                let source = step * run + v;
                let mut back = [zero; 4];
                for term in 0..if MUTUAL { terms } else { 0 } {
                    back[term] = reactions[term][source];
                }
                for t in 0..together {
                    let value = g[0].vectors()[t * run + v];
                    let slope = g[1].vectors()[t * run + v];
                    sums[t][0] = charges[source].mul_add(value, sums[t][0]);
                    back[0] = own[t].mul_add(value, back[0]);
                    for axis in 0..ORDER * D {
                        // Sixteen registers cannot keep them, and finding them again is cheaper than storing them.
                        let x = match together {
                            1 => positions[t][axis] - axes[axis][source],
                            _ => displacements[axis].vectors()[t],
                        };
                        sums[t][1 + axis] = x.mul_add(charges[source] * slope, sums[t][1 + axis]);
                        back[1 + axis] = x.neg_mul_add(own[t] * slope, back[1 + axis]);
                    }
                }
                for term in 0..if MUTUAL { terms } else { 0 } {
                    reactions[term][source] = back[term];
                }
            }
        }
        for t in 0..together {
            if first + t < targets.len() {
                let totals = isa.four_sums(sums[t]);
                let values = &mut block.values.row(first + t)[..terms];
                for term in 0..terms {
                    values[term] += factors[term] * totals[term];
                }
            }
        }
    }
}
