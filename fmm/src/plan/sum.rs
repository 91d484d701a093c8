//! One evaluation, on rows of real numbers.

use super::{Delegate, Plan};
use crate::accuracy::{Doubt, StrengthSizes};
use crate::method::{Context, Summed};
use crate::ranks::Team;
use fmm_core::{Result, Rows, RowsMut, Timings, parallel_zeros};

/// Rows of strengths for the method's sources, then for its duplicates. A sum spoils them, so they are made on demand.
#[derive(Clone, Copy)]
pub(super) struct Packed<'a> {
    pub width: usize,
    pub rows: &'a dyn Fn() -> Vec<f64>,
}

impl Plan {
    /// Writes the sum to values that are zero, and mends each set whose strengths leave a doubt, unless the near field has
    /// [softened](super::corrected::SoftenedNearField) them.
    pub(super) fn checked_sum(
        &self,
        team: Team<'_>,
        strengths: Packed<'_>,
        mut values: RowsMut<'_>,
        timings: &mut Timings,
    ) -> Result<Summed> {
        if let Some(delegate) = &self.delegate {
            let rows = (strengths.rows)();
            let rows = Rows::new(&rows, strengths.width);
            match delegate {
                Delegate::Substitution(substitution) => {
                    substitution.sum(team, rows, values, timings)?
                }
                Delegate::Halo(sum) => self.sum_with_halo(team, sum, rows, values, timings)?,
            }
            return Ok(Summed::default());
        }
        let mut summed = self.sum(team, strengths, values.reborrow(), timings);
        let mut merged = None;
        for ((inputs, outputs), sizes) in self.signature.sets(strengths.width).zip(&summed.sizes) {
            let doubt = self.doubt(team, sizes, values.as_rows().columns(outputs.clone()));
            if doubt.excess() > 1.0 && self.softened.is_some() {
                summed.is_in_doubt = true;
            } else if doubt.excess() > 1.0 {
                let rows = merged.get_or_insert_with(|| self.merged(strengths));
                let own = Rows::new(rows, strengths.width).columns(inputs);
                self.mend(team, doubt, own, values.reborrow().columns(outputs), timings)?;
            }
        }
        Ok(summed)
    }

    /// The same, for rows in the order in which this plan got its points. The values are replaced.
    pub(super) fn sum_as_given(
        &self,
        team: Team<'_>,
        strengths: Rows<'_>,
        values: RowsMut<'_>,
        timings: &mut Timings,
    ) -> Result<()> {
        self.in_given_order(strengths, values, |strengths, values| {
            self.checked_sum(team, strengths, values, timings).map(drop)
        })
    }

    /// Adds the sum to values that are zero.
    pub(super) fn sum(
        &self,
        team: Team<'_>,
        strengths: Packed<'_>,
        values: RowsMut<'_>,
        timings: &mut Timings,
    ) -> Summed {
        let context = Context {
            team,
            settings: &self.settings,
            near: self.near(),
            is_softened: false,
            lattice: self.planned.lattice.as_deref(),
            rounding: self.planned.rounding,
        };
        let mut rows = self.merged(strengths);
        let strengths = RowsMut::new(&mut rows, strengths.width);
        let method = &self.planned.method;
        match &self.softened {
            Some(softened) => softened.evaluate(method, context, strengths, values, timings),
            None => method.evaluate(context, strengths, values, timings),
        }
    }

    /// That of one set's values.
    pub(super) fn doubt(&self, team: Team<'_>, sizes: &StrengthSizes, values: Rows<'_>) -> Doubt {
        let norms = self.planned.recipe.fast.as_ref().map_or(&[][..], |fast| &fast.norms);
        let near = self.softened.as_ref().map_or(self.near(), |own| own.in_place_of(self.near()));
        Doubt::new(team, near, norms, self.settings.tightening, sizes, values)
    }

    /// Runs a sum for strengths and values that are in the order in which this plan got its points. The values
    /// are replaced.
    pub(super) fn in_given_order<R>(
        &self,
        strengths: Rows<'_>,
        mut values: RowsMut<'_>,
        sum: impl FnOnce(Packed<'_>, RowsMut<'_>) -> R,
    ) -> R {
        let method = &self.planned.method;
        let sorted = || {
            let mut rows = parallel_zeros(strengths.len() * strengths.width());
            match method.source_indices() {
                Some(indices) => strengths.gather(indices.map(|index| index as usize), &mut rows),
                None => strengths.gather(0..strengths.len(), &mut rows),
            }
            rows
        };
        let width = values.width();
        let mut found = parallel_zeros(method.targets().len() * width);
        let outcome = sum(
            Packed { width: strengths.width(), rows: &sorted },
            RowsMut::new(&mut found, width),
        );
        for (target, row) in values.iter_mut().enumerate() {
            let place = method.target_rows().map_or(target, |rows| rows[target] as usize);
            row.copy_from_slice(&found[place * width..][..width]);
        }
        outcome
    }

    /// The rows with one for each of the method's sources.
    fn merged(&self, strengths: Packed<'_>) -> Vec<f64> {
        let mut rows = (strengths.rows)();
        self.planned.method.merge_duplicates(&mut rows, strengths.width);
        rows
    }
}
