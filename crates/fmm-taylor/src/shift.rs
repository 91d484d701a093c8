//! `ofo` and `ifi`: moving a series between the centres of a parent and a child.
//!
//! A shift by δ is a convolution with δ^k / k!, which factors by axis. Each axis costs O(p) for
//! each term that is not zero. So the full expansion takes O(p^(d+1)) steps. A compressed one is a
//! few slices: moving each within itself first, and across itself last, takes O(p^d) (Lemmas 13
//! and 14 of Fernando and Klöckner). `ifi` is the transpose of `ofo` for the opposite octant, and
//! octants differ only by the signs of odd terms, so one list of steps serves all.

use crate::basis::Basis;
use fmm_core::{MultiIndex, Octant, Row, Rows, RowsMut, Simd, Transfer};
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
    pub shift: &'a Shift,
    pub parent: &'a Basis,
    pub child: &'a Basis,
    pub octant: Octant,
}

impl Shift {
    pub fn new(basis: &Basis) -> Self {
        let dimension = basis.full.dimension();
        // The axis to shift along last: the first along which the index is below the leading one.
        let across = |index: MultiIndex| {
            let below = |leading: MultiIndex| {
                (0..dimension).find(|&axis| index.get(axis) < leading.get(axis))
            };
            basis.leading.and_then(below).unwrap_or(0)
        };
        let slices = (0..dimension).filter_map(|last| {
            let members: Vec<_> =
                (0..basis.stored.len()).filter(|&at| across(basis.stored[at]) == last).collect();
            let axes = (0..dimension).filter(|&axis| axis != last).chain([last]);
            (!members.is_empty()).then(|| Slices { steps: steps(basis, &members, axes), members })
        });
        Self { slices: slices.collect() }
    }
}

/// The steps that shift a series whose only terms are `members`, along each axis in turn.
fn steps(basis: &Basis, members: &[usize], axes: impl Iterator<Item = usize>) -> Shears {
    let (full, mut steps) = (&basis.full, Shears::default());
    let mut present = vec![false; full.len()];
    members.iter().for_each(|&member| present[basis.places[member]] = true);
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
        let [mut full, mut work] = self.tiles(parents.width());
        Transfer::in_tiles(simd, transfers, children, &mut parents, |input, output| {
            full.fill(Row::ZERO);
            for (input, full) in
                input.chunks_exact_mut(child.stored.len()).zip(full.chunks_exact_mut(work.len()))
            {
                scale(simd, &factors, input);
                for slices in &self.shift.slices {
                    work.fill(Row::ZERO);
                    for &member in slices.members.iter().take_while(|&&member| member < input.len())
                    {
                        work[parent.places[member]] = input[member];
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
        let [mut full, mut work] = self.tiles(parents.width());
        Transfer::in_tiles(simd, transfers, parents, &mut children, |input, output| {
            parent.expand(simd, input, &mut full);
            for (output, full) in
                output.chunks_exact_mut(child.stored.len()).zip(full.chunks_exact_mut(work.len()))
            {
                scale(simd, &signs, full);
                for slices in &self.shift.slices {
                    work.copy_from_slice(full);
                    slices.steps.apply_transposed(simd, &mut work);
                    for &member in
                        slices.members.iter().take_while(|&&member| member < child.stored.len())
                    {
                        output[member] = work[parent.places[member]];
                    }
                }
                scale(simd, &factors, output);
            }
        });
    }

    /// The signs that mirror the parent's full terms, along the axes where the child is upper or
    /// where it is lower; and for the child's stored terms, those signs with the change of scale.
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
        (
            self.parent.full.indices().iter().map(sign).collect(),
            self.child.stored.indices().iter().map(factor).collect(),
        )
    }

    /// Tiles for the parent in full, and for one channel of that.
    fn tiles(&self, parent_width: usize) -> [Vec<Row>; 2] {
        let (channels, full) = (parent_width / self.parent.stored.len(), self.parent.full.len());
        [channels * full, full].map(|rows| vec![Row::ZERO; rows])
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Rule, Storage};
    use fmm_core::Signature;
    use fmm_kernels::Laplace3d;

    /// Leaves out the multiples of an index. The steps of a shift do not depend on the rules.
    struct Without(Option<MultiIndex>);

    impl Storage for Without {
        fn leading(&self) -> Option<MultiIndex> {
            self.0
        }

        fn rules(&self, _: usize, _: usize, _: f64) -> Vec<Rule> {
            Vec::new()
        }

        fn is_scale_free(&self) -> bool {
            true
        }
    }

    /// The power of the order by which the steps of a shift grow in 3D.
    fn growth(leading: Option<MultiIndex>) -> f64 {
        let steps = |order| {
            let basis =
                Basis::new(&Without(leading), &Signature::new(&Laplace3d, 0, 0), order, 1.0);
            Shift::new(&basis).slices.iter().map(|slices| slices.steps.steps()).sum::<usize>()
                as f64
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
