//! The second sweep of a near field: from a radial profile to values, by a rule for one pair.

use super::radial::{GROUP, MAX_ORDER, zeros};
use fmm_core::{Block, column_len};
use fmm_simd::{Isa, Lanes, Real, dispatch, flat, flat_mut};
use std::ops::Range;

/// The profile between a group of targets and a block of sources.
pub(super) struct Contraction<'a, T> {
    pub group: Range<usize>,
    /// Their positions, as the sources have theirs.
    pub targets: &'a [[T; 3]; GROUP],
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
    /// Whether it gives the same for −x. Both directions of a pair then share all steps that need no strength.
    const IS_EVEN: bool = false;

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
    dispatch!(block.simd, T, |isa| for set in 0..block.sets {
        one_set::<_, T, R, MUTUAL>(isa, rule, block, work, set);
    });
}

/// The vector registers that the targets of one loop may take with AVX-512. Other instruction sets have fewer.
const MOST_REGISTERS: usize = 20;

/// The targets that go through the loop over the sources at once: as many as the registers hold. They share its loads and
/// stores, and a short rule no longer waits for its own sums. Scalar code takes one, which saves time in the build.
const fn together<S: Isa, R: Rule>() -> usize {
    let needs_displacement = R::TERMS > R::PARTS || R::STRENGTHS > R::PARTS;
    let for_each = R::TERMS + R::STRENGTHS + if needs_displacement { R::AXES } else { 0 };
    let registers = if S::LANES == 8 { MOST_REGISTERS } else { 12 };
    let mut targets = if S::LANES == 1 { 1 } else { GROUP };
    while targets > 1 && (targets * for_each > registers || !GROUP.is_multiple_of(targets)) {
        targets -= 1;
    }
    targets
}

#[inline(always)]
fn one_set<S: Isa, T: Real, R: Rule, const MUTUAL: bool>(
    isa: S,
    rule: R,
    block: &mut Block<'_, T>,
    work: &Contraction<'_, T>,
    set: usize,
) {
    let Block { signature, units, .. } = *block;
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

    let mut factors = [0.0; 16];
    let mut channels = 0;
    for term in 0..R::TERMS {
        channels = rule.output(term).map_or(channels, |channel| channels.max(channel + 1));
        let unit = |channel| units.value_factor::<T>(output + channel);
        factors[term] = factor * rule.output(term).map_or(0.0, unit);
    }

    let together = const { together::<S, R>() };
    let count = work.group.len();
    for first in (0..count).step_by(together) {
        let mut own = [[zero; 14]; GROUP];
        let mut profiles = [[&[][..]; 2 * (MAX_ORDER + 1)]; GROUP];
        let mut positions = [[zero; 3]; GROUP];
        for t in 0..together {
            // Past the end of the group stand copies of its last target, without strength.
            let place = (first + t).min(count - 1);
            let weight = if first + t < count { factor } else { 0.0 };
            for axis in 0..R::AXES {
                positions[t][axis] = isa.splat(work.targets[place][axis]);
            }
            for k in 0..if MUTUAL { R::STRENGTHS } else { 0 } {
                let column = input + rule.input(k).unwrap_or(0);
                let strength = own_strengths.row(work.group.start + place)[column];
                own[t][k] = isa.splat(T::narrow(weight * units.strength::<T>(column, strength)));
            }
            for m in 0..R::PROFILES * R::PARTS {
                let plane = m / R::PARTS * signature.shape().parts() + m % R::PARTS + part;
                let start = (plane * count + place) * work.stride;
                profiles[t][m] = &isa.vectors(&work.planes[start..])[..vectors];
            }
        }

        let mut sums = [[zero; 16]; GROUP];
        for v in 0..vectors {
            let mut back = [zero; 16];
            for term in 0..if MUTUAL { R::TERMS } else { 0 } {
                back[term] = reactions[term][v];
            }
            for t in 0..together {
                let mut pair = Pair { x: positions[t], g: [zero; _], strength: [zero; _] };
                for axis in 0..R::AXES {
                    pair.x[axis] -= sources[axis][v];
                }
                for m in 0..R::PROFILES * R::PARTS {
                    pair.g[m] = profiles[t][m][v];
                }
                for k in 0..R::STRENGTHS {
                    pair.strength[k] = strengths[k][v];
                }
                rule.add_pair(&pair, &mut sums[t]);
                if MUTUAL {
                    let x = if R::IS_EVEN { pair.x } else { [-pair.x[0], -pair.x[1], -pair.x[2]] };
                    rule.add_pair(&Pair { x, g: pair.g, strength: own[t] }, &mut back);
                }
            }
            for term in 0..if MUTUAL { R::TERMS } else { 0 } {
                reactions[term][v] = back[term];
            }
        }

        // The sums of all these targets are added across their lanes, four at a time. This loop must stay short enough to be
        // unrolled, or the sums live in memory.
        let numbers = together * R::TERMS;
        let mut totals = [[0.0; 4]; MOST_REGISTERS / 4];
        for four in 0..numbers.div_ceil(4) {
            let mut lanes = [zero; 4];
            for i in 0..4 {
                let at = (4 * four + i).min(numbers - 1);
                lanes[i] = sums[at / R::TERMS][at % R::TERMS];
            }
            totals[four] = isa.four_sums(lanes);
        }
        for t in (0..together).filter(|&t| first + t < count) {
            let values = &mut block.values.row(work.group.start + first + t)[output..][..channels];
            for term in 0..R::TERMS {
                if let Some(channel) = rule.output(term) {
                    values[channel] += factors[term] * totals.as_flattened()[t * R::TERMS + term];
                }
            }
        }
    }
}
