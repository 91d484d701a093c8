//! `ofo` and `ifi`: moving a series between the centres of a parent and a child.
//!
//! A shift by δ is a convolution with δ^k / k!, which factors by axis. Each axis costs O(p) for
//! each term that is not zero. So the full expansion takes O(p^(d+1)) steps. A compressed one is a
//! few slices: moving each within itself first, and across itself last, takes O(p^d) (Lemmas 13
//! and 14 of Fernando and Klöckner). `ifi` is the transpose of `ofo` for the opposite octant, and
//! octants differ only by the signs of odd terms, so one list of steps serves all.

use fmm_core::{IndexSet, MultiIndex};
use fmm_simd::Shears;

/// The shift by a quarter side along every axis, at the order of the parent.
pub(crate) struct Shift {
    pub slices: Vec<Slices>,
}

/// The stored slices across one axis.
pub(crate) struct Slices {
    /// Their terms, by place among the stored ones.
    pub members: Vec<usize>,
    pub steps: Shears,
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
    let mut steps = Shears::default();
    let mut present = vec![false; full.len()];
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
