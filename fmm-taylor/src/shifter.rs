//! `ofo` and `ifi` for a batch of boxes: the steps of a [`Shift`](crate::shift::Shift), between a parent's basis and a child's.

use crate::basis::Basis;
use fmm_core::{MultiIndex, Octant, Row, Rows, RowsMut, Simd, Transfer};
use fmm_simd::{add_scaled, scale};

/// The two levels of a batch of shifts.
pub(crate) struct Shifter<'a> {
    pub simd: Simd,
    pub parent: &'a Basis,
    pub child: &'a Basis,
    pub octant: Octant,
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
                let input = &input[child.channels[channel].rows.clone()];
                let kept = &parent.channels[channel].kept;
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
                let rows = &child.channels[channel].rows;
                let kept = &parent.channels[channel].kept;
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
        let mirrored = if upper { self.octant } else { Octant(!self.octant.0) };
        let sign = |&index: &MultiIndex| index.mirror_sign(mirrored);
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
