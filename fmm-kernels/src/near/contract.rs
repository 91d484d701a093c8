//! The second sweep of a near field: from a radial profile to values, by a rule for one pair.

use super::radial::{MAX_ORDER, zeros};
use fmm_core::{Block, column_len};
use fmm_simd::{Isa, Lanes, Real, dispatch, flat, flat_mut};
use std::ops::Range;

/// The profile between a group of targets and a block of sources.
pub(super) struct Contraction<'a, T> {
    pub group: Range<usize>,
    /// Numbers for each target in a plane.
    pub stride: usize,
    /// By m, part, target and source.
    pub planes: &'a [T],
    /// What the planes are to be multiplied by.
    pub factor: f64,
}

/// A vector of pairs. A rule uses only the first few entries of each array.
pub(super) struct Pair<S: Isa, T: Real> {
    /// The target less the source.
    pub x: [Lanes<S, T>; 3],
    /// The g_m, each by part if the rule takes both.
    pub g: [Lanes<S, T>; 2 * (MAX_ORDER + 1)],
    /// At most two complex currents and a charge.
    pub strength: [Lanes<S, T>; 14],
}

/// At most a velocity and a pressure, with their gradients.
pub(super) type Sums<S, T> = [Lanes<S, T>; 16];

/// What one pair adds, and where its numbers lie within one set of strengths or values.
pub(super) trait Rule: Copy {
    const AXES: usize;
    const PROFILES: usize;
    const STRENGTHS: usize;
    const TERMS: usize;
    /// How many parts of each g_m it takes.
    const PARTS: usize = 1;

    fn add_pair<S: Isa, T: Real>(self, pair: &Pair<S, T>, sums: &mut Sums<S, T>);

    /// The channel of a strength, unless it is zero. A mutual sweep needs all.
    #[inline(always)]
    fn input(self, strength: usize) -> Option<usize> {
        Some(strength)
    }

    /// The channel of a term, if it is wanted. A mutual sweep needs all, in rising order.
    #[inline(always)]
    fn output(self, term: usize) -> Option<usize> {
        Some(term)
    }

    /// The part of the profile to use, and a factor of the result.
    #[inline(always)]
    fn part(self) -> (usize, f64) {
        (0, 1.0)
    }
}

/// Adds a group's pairs to the values of all sets, and to the reaction if there is one.
pub(super) fn contract<T: Real>(
    rule: impl Rule,
    block: &mut Block<'_, T>,
    work: &Contraction<'_, T>,
) {
    if block.reaction.is_some() {
        sweep::<T, _, true>(rule, block, work)
    } else {
        sweep::<T, _, false>(rule, block, work)
    }
}

/// [`contract`], where it is known whether there is a reaction.
pub(super) fn sweep<T: Real, R: Rule, const MUTUAL: bool>(
    rule: R,
    block: &mut Block<'_, T>,
    work: &Contraction<'_, T>,
) {
    for set in 0..block.sets {
        dispatch!(block.simd, T, |isa| one_set::<_, T, R, MUTUAL>(isa, rule, block, work, set));
    }
}

#[inline(always)]
fn one_set<S: Isa, T: Real, R: Rule, const MUTUAL: bool>(
    isa: S,
    rule: R,
    block: &mut Block<'_, T>,
    work: &Contraction<'_, T>,
    set: usize,
) {
    let Block { signature, units, center, targets, .. } = *block;
    let (part, sign) = rule.part();
    let factor = sign * work.factor;
    let input = set * signature.strength_width();
    let output = set * signature.value_width();
    let zero = isa.splat(T::zero());
    let vectors = block.count.min(column_len::<T>()).div_ceil(Lanes::<S, T>::LEN);
    let mut sources = [&[][..]; 3];
    let mut strengths = [&[][..]; 14];
    for axis in 0..R::AXES {
        sources[axis] = &isa.vectors(flat(&block.sources[axis]))[..vectors];
    }
    for k in 0..R::STRENGTHS {
        let column =
            rule.input(k).map_or(zeros::<T>(), |channel| &block.strengths[input + channel]);
        strengths[k] = &isa.vectors(flat(column))[..vectors];
    }
    let mut reactions: [&mut [Lanes<S, T>]; 16] = Default::default();
    let mut own_strengths = block.targets;
    if MUTUAL {
        let reaction = block.reaction.as_mut().expect("a mutual sweep has a reaction");
        own_strengths = reaction.strengths;
        let mut columns = reaction.values[output..].iter_mut().enumerate();
        for term in 0..R::TERMS {
            let column = columns.find(|&(channel, _)| Some(channel) == rule.output(term));
            reactions[term] = &mut isa
                .vectors_mut(flat_mut(column.expect("each term has a column").1))[..vectors];
        }
    }

    for (place, target) in work.group.clone().enumerate() {
        let (mut position, mut own, mut profiles) =
            ([zero; 3], [zero; 14], [&[][..]; 2 * (MAX_ORDER + 1)]);
        for axis in 0..R::AXES {
            position[axis] = isa.splat(units.position(targets.row(target)[axis], center[axis]));
        }
        for k in 0..if MUTUAL { R::STRENGTHS } else { 0 } {
            let column = input + rule.input(k).unwrap_or(0);
            own[k] = isa.splat(T::narrow(
                factor * units.strength::<T>(column, own_strengths.row(target)[column]),
            ));
        }
        for m in 0..R::PROFILES * R::PARTS {
            let plane = m / R::PARTS * signature.shape().parts() + m % R::PARTS + part;
            profiles[m] = &isa
                .vectors(&work.planes[(plane * work.group.len() + place) * work.stride..])
                [..vectors];
        }
        let mut sums = [zero; 16];
        for v in 0..vectors {
            let mut pair = Pair { x: position, g: [zero; _], strength: [zero; _] };
            for axis in 0..R::AXES {
                pair.x[axis] -= sources[axis][v];
            }
            for m in 0..R::PROFILES * R::PARTS {
                pair.g[m] = profiles[m][v];
            }
            for k in 0..R::STRENGTHS {
                pair.strength[k] = strengths[k][v];
            }
            rule.add_pair(&pair, &mut sums);
            if MUTUAL {
                let mut back = [zero; 16];
                for term in 0..R::TERMS {
                    back[term] = reactions[term][v];
                }
                rule.add_pair(
                    &Pair { x: [-pair.x[0], -pair.x[1], -pair.x[2]], g: pair.g, strength: own },
                    &mut back,
                );
                for term in 0..R::TERMS {
                    reactions[term][v] = back[term];
                }
            }
        }
        let values = &mut block.values.row(target)[output..];
        for first in (0..R::TERMS).step_by(4) {
            let totals =
                isa.four_sums([sums[first], sums[first + 1], sums[first + 2], sums[first + 3]]);
            for term in first..R::TERMS.min(first + 4) {
                if let Some(channel) = rule.output(term) {
                    values[channel] +=
                        factor * units.value_factor::<T>(output + channel) * totals[term - first];
                }
            }
        }
    }
}
