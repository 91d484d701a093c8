//! The steps of an evaluation around the driver.

use super::{Geometry, Outliers, Tables};
use crate::accuracy::StrengthSizes;
use crate::ranks::Team;
use fmm_core::{Driver, Expansion, Lengths, NearField, Rows, RowsMut, Timings, Tree, zeros};
use std::sync::Arc;

/// A geometry with tables that serve it.
pub(crate) struct Fast {
    pub geometry: Arc<Geometry>,
    pub tables: Arc<Tables>,
    /// Whether [`Outliers`] go direct.
    pub guarded: bool,
    /// Whether any pair is approximated, to a tolerance.
    pub weighs_strengths: bool,
}

impl Fast {
    pub fn driver<'a>(
        &'a self,
        near: NearField<'a>,
    ) -> Driver<'a, dyn Expansion + 'a, dyn Tree + 'a> {
        Driver::new(&*self.geometry.tree, &self.geometry.schedule, &*self.tables.expansion, near)
    }

    /// Takes the outliers out of strengths in the tree's order, if there are any.
    pub fn take_outliers(
        &self,
        team: Team<'_>,
        strengths: &mut [f64],
        width: usize,
    ) -> Option<Outliers> {
        self.guarded
            .then(|| Outliers::take(team, self.geometry.tree.sources(), strengths, width))?
    }

    /// Adds the sum to the values. The strengths are spoiled. It gives their sizes without the outliers, if
    /// those are weighed.
    pub fn evaluate(
        &self,
        near: NearField<'_>,
        team: Team<'_>,
        mut strengths: RowsMut<'_>,
        mut values: RowsMut<'_>,
        timings: &mut Timings,
    ) -> Vec<StrengthSizes> {
        let Geometry { tree, images, routing, .. } = &*self.geometry;
        let driver = self.driver(near);
        let width = strengths.width();
        let mut add_outliers = |strengths: &mut [f64], values: RowsMut<'_>| {
            if let Some(outliers) = self.take_outliers(team, strengths, width) {
                let of_outliers =
                    |all: Lengths<'_>| outliers.rows.iter().map(|&row| all.sources[row]).collect();
                let sources = near.lengths().map_or(Vec::new(), of_outliers);
                let near = near
                    .with_lengths(near.lengths().map(|all| Lengths { sources: &sources, ..all }));
                self.driver(near).add_directly(outliers.sources(), images, values, timings);
            }
            match self.weighs_strengths {
                true => StrengthSizes::of_sets(team, near.signature(), Rows::new(strengths, width)),
                false => Vec::new(),
            }
        };
        let Some(routing) = routing else {
            let sizes = add_outliers(strengths.data(), values.reborrow());
            driver.evaluate(Rows::new(strengths.data(), width), values, timings);
            return sizes;
        };

        let mut owned_strengths = routing.fetch_strengths(team, &**tree, strengths.data(), width);
        let mut owned_values = zeros(tree.targets().len() * values.width());
        let mut rows = RowsMut::new(&mut owned_values, values.width());
        let sizes = add_outliers(&mut owned_strengths, rows.reborrow());
        let owned_strengths = RowsMut::new(&mut owned_strengths, width);
        routing.evaluate(
            team,
            &driver,
            &self.tables.setup.signature,
            owned_strengths,
            rows,
            timings,
        );
        routing.return_values(team, Rows::new(&owned_values, values.width()), values.data());
        sizes
    }
}
