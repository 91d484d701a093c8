//! `ofo` and `ifi`: moving a series between the centres of a parent and a child.
//!
//! A shift by δ is a convolution with δ^k / k!, which factors by axis. Each axis costs O(p) for
//! each term that is not zero. So the full expansion takes O(p^(d+1)) steps. A compressed one is a
//! few slices: moving each within itself first, and across itself last, takes O(p^d) (Lemmas 13
//! and 14 of Fernando and Klöckner). `ifi` is the transpose of `ofo` for the opposite octant, and
//! octants differ only by the signs of odd terms, so one list of steps serves all.

use crate::basis::Basis;
use fmm_core::{IndexSet, MultiIndex, Octant, Row, Rows, RowsMut, Simd, Transfer};
use fmm_simd::{Shears, add_scaled, scale};

/// The shift by a quarter side along every axis, at the order of the parent.
pub(crate) struct Shift {
    slices: Vec<Slices>,
}

/// The stored slices across one axis.
struct Slices {
    /// Their terms, by place among the stored ones.
    members: Vec<usize>,
    steps: Shears,
}

/// The two levels of a batch of shifts.
pub(crate) struct Shifter<'a> {
    pub simd: Simd,

    pub parent: &'a Basis,
    pub child: &'a Basis,
    pub octant: Octant,
}

impl Shift {
    /// For the stored terms at these places, none of which is a multiple of `leading`.
    pub fn new(full: &IndexSet, places: &[usize], leading: Option<MultiIndex>) -> Self {
        let dimension = full.dimension();
        // The axis to shift along last: the first along which the index is below the leading one.
        let across = |index: MultiIndex| {
            let below = |leading: MultiIndex| {
                (0..dimension).find(|&axis| index.get(axis) < leading.get(axis))
            };
            leading.and_then(below).unwrap_or(0)
        };
        let slices = (0..dimension).filter_map(|last| {
            let members: Vec<_> =
                (0..places.len()).filter(|&at| across(full[places[at]]) == last).collect();
            let axes = (0..dimension).filter(|&axis| axis != last).chain([last]);
            (!members.is_empty()).then(|| Slices {
                steps: steps(full, members.iter().map(|&at| places[at]), axes),
                members,
            })
        });
        Self { slices: slices.collect() }
    }

    /// Its multiply-adds.
    pub fn steps(&self) -> usize {
        self.slices.iter().map(|slices| slices.steps.steps()).sum()
    }
}

/// The steps that shift a series whose only terms are at some places, along each axis in turn.
fn steps(
    full: &IndexSet,
    places: impl Iterator<Item = usize>,
    axes: impl Iterator<Item = usize>,
) -> Shears {
    let (mut steps, mut present) = (Shears::default(), vec![false; full.len()]);
    places.for_each(|place| present[place] = true);
    for axis in axes {
        let mut higher = vec![None; full.len()];
        for place in 0..full.len() {
            full.lower(place, axis).into_iter().for_each(|below| higher[below] = Some(place));
        }
        // From the top down, so that each term is read before anything is added to it.
        for from in (0..full.len()).rev() {
            let mut weight = 1.0;
            let line =
                std::iter::successors(higher[from].filter(|_| present[from]), |&to| higher[to]);
            for (k, to) in line.enumerate() {
                weight *= 0.25 / (k + 1) as f64;
                steps.push(to, weight, from);
                present[to] = true;
            }
        }
    }
    steps
}

impl Shifter<'_> {
    pub fn ofo(&self, transfers: &[Transfer], children: Rows<'_>, mut parents: RowsMut<'_>) {
        let Self { simd, parent, child, .. } = *self;
        let (signs, factors) = self.factors(true);
        let [mut full, mut work] = self.tiles();
        Transfer::in_tiles(simd, transfers, children, &mut parents, |input, output| {
            full.fill(Row::ZERO);
            scale(simd, &factors, input);
            for (channel, full) in full.chunks_exact_mut(work.len()).enumerate() {
                let (input, kept) =
                    (&input[child.channels[channel].rows.clone()], &parent.channels[channel].kept);
                for slices in &kept.shift.slices {
                    work.fill(Row::ZERO);
                    for &member in slices.members.iter().take_while(|&&member| member < input.len())
                    {
                        work[kept.places[member]] = input[member];
                    }
                    slices.steps.apply(simd, &mut work);
                    add_scaled(simd, 1.0, &work, full);
                }
                scale(simd, &signs, full);
            }
            parent.compress(simd, &mut full, output);
        });
    }

    pub fn ifi(&self, transfers: &[Transfer], parents: Rows<'_>, mut children: RowsMut<'_>) {
        let Self { simd, parent, child, .. } = *self;
        let (signs, factors) = self.factors(false);
        let [mut full, mut work] = self.tiles();
        Transfer::in_tiles(simd, transfers, parents, &mut children, |input, output| {
            parent.expand(simd, input, &mut full);
            for (channel, full) in full.chunks_exact_mut(work.len()).enumerate() {
                let (rows, kept) = (&child.channels[channel].rows, &parent.channels[channel].kept);
                scale(simd, &signs, full);
                for slices in &kept.shift.slices {
                    work.copy_from_slice(full);
                    slices.steps.apply_transposed(simd, &mut work);
                    for &member in slices.members.iter().take_while(|&&member| member < rows.len())
                    {
                        output[rows.start + member] = work[kept.places[member]];
                    }
                }
            }
            scale(simd, &factors, output);
        });
    }

    /// The signs that mirror the parent's full terms, along the axes where the child is upper or
    /// where it is lower; and for the child's coefficients, those signs with the change of scale.
    fn factors(&self, upper: bool) -> (Vec<f64>, Vec<f64>) {
        let sign = |index: &MultiIndex| {
            let mirrored = (0..self.parent.full.dimension())
                .filter(|&axis| self.octant.is_upper(axis) == upper);
            if mirrored.map(|axis| index.get(axis)).sum::<usize>().is_multiple_of(2) {
                1.0
            } else {
                -1.0
            }
        };
        let factor = |index: &MultiIndex| sign(index) * 0.5_f64.powi(index.degree() as i32);
        let stored = self.child.channels.iter().flat_map(|channel| &channel.kept.indices);
        (self.parent.full.indices().iter().map(sign).collect(), stored.map(factor).collect())
    }

    /// Tiles for the parent in full, and for one channel of that.
    fn tiles(&self) -> [Vec<Row>; 2] {
        [self.parent.channels.len(), 1]
            .map(|channels| vec![Row::ZERO; channels * self.parent.full.len()])
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::basis::Kept;

    /// The power of the order by which the steps of a shift grow in 3D.
    fn growth(leading: Option<MultiIndex>) -> f64 {
        let steps = |order| {
            let kept = Kept::new(&IndexSet::full(3, order), leading.into_iter().collect());
            kept.shift.steps() as f64
        };
        (steps(48) / steps(24)).log2()
    }

    #[test]
    fn shifts_take_p_to_the_d_steps_when_compressed_and_one_power_more_in_full() {
        assert!((3.7..4.05).contains(&growth(None)));
        for leading in [[0, 0, 2], [4, 0, 0], [1, 1, 0], [1, 1, 1]] {
            let growth = growth(MultiIndex::new(&leading));
            assert!((2.7..3.1).contains(&growth), "{leading:?}: {growth}");
        }
    }
}
