//! A periodic sum as one in free space, over the sources and a [`Halo`] of their copies.
//!
//! Each evaluation checks that the copies beyond the halo are negligible against its field. Where they may not be, as the field
//! vanishes by symmetry or the targets are far from all strengths, a tree with all copies does that set again.

use super::mend::Purpose;
use super::substitution::is_flat;
use super::{Delegate, Plan, PlanBuilder};
use crate::calibration::SORTING_BYTES;
use crate::calibration::halo::{MOST_GROWTH, MOST_GROWTH_IN_CUBE, MOST_MUTUAL_GROWTH};
use crate::cloud::Cloud;
use crate::ranks::Team;
use crate::settings::Settings;
use crate::{ExpansionChoice, Points};
use fmm_core::{Error, Result, Rows, RowsMut, Timings, parallel_zeros};
use fmm_periodic::{Halo, HaloPoints};
use ndarray::ArrayView2;
use std::ops::Range;

/// The plan in free space. Its sources are those of the cell, and then their images.
pub(super) struct HaloSum {
    pub plan: Plan,
    halo: Halo,
    /// By image: its source.
    originals: Vec<u32>,
}

impl Plan {
    /// The plan with a halo, if that suits the settings and the kernel. That of `earlier` points is kept if it serves.
    pub(super) fn with_halo(
        settings: &Settings,
        cloud: &Cloud<'_>,
        earlier: Option<&HaloSum>,
    ) -> Result<Option<Self>> {
        let is_open = matches!(settings.expansion, ExpansionChoice::Auto)
            && settings.order.is_none()
            && settings.tree.is_none();
        let is_plain_sum = settings.lattice_sum.is_none()
            && settings.repeats.is_some()
            && fmm_periodic::is_summed_plainly(&*settings.kernel);
        if !(is_open && is_plain_sum && settings.may_take_halo && settings.checks_itself) {
            return Ok(None);
        }
        let cloud = cloud.view().in_new_cell(settings)?;
        let cloud = cloud.with_copies(settings)?;
        match HaloSum::new(settings, &cloud, earlier) {
            Ok(Some(sum)) => {
                Ok(Some(Self::delegating(settings, &cloud, Delegate::Halo(sum.into()))))
            }
            Err(Error::Interrupted) => Err(Error::Interrupted),
            // What a halo cannot do, a tree with copies may.
            Ok(None) | Err(_) => Ok(None),
        }
    }

    /// Writes the sum to the values. Rows are in the user's order.
    pub(super) fn sum_with_halo(
        &self,
        team: Team<'_>,
        sum: &HaloSum,
        strengths: Rows<'_>,
        mut values: RowsMut<'_>,
        timings: &mut Timings,
    ) -> Result<()> {
        sum.evaluate(team, strengths, values.reborrow(), timings)?;
        for (inputs, outputs) in self.signature.sets(strengths.width()) {
            let strengths = strengths.columns(inputs);
            let values = values.reborrow().columns(outputs);
            if !sum.is_thick_enough(team, strengths, values.as_rows()) {
                self.without_halo(team)?.sum_as_given(team, strengths, values, timings)?;
            }
        }
        Ok(())
    }

    fn without_halo(&self, team: Team<'_>) -> Result<std::sync::Arc<Self>> {
        self.finer.get_or_make(team, Purpose::WithoutHalo, || {
            self.with_settings(team, Settings { may_take_halo: false, ..self.settings.clone() })
        })
    }
}

impl HaloSum {
    /// That of wrapped points, unless it would be too thick.
    fn new(settings: &Settings, cloud: &Cloud<'_>, earlier: Option<&Self>) -> Result<Option<Self>> {
        let kernel = &*settings.kernel;
        let signature = settings.signature();
        let cell = cloud.lattice.as_ref().expect("the points are in a cell").cell();
        let all = (cloud.all_sources, &cloud.bounds);
        // Ranks must come to the same halo, whatever their processors.
        let simd = if cloud.team.is_alone() { settings.simd } else { fmm_core::Simd::SCALAR };
        let halo = Halo::new(kernel, &signature, simd, cell, all, settings.aim());
        let most = if cell.is_cubic() { MOST_GROWTH_IN_CUBE } else { MOST_GROWTH };
        let Some(halo) = halo.filter(|halo| halo.growth() <= most) else { return Ok(None) };
        let dimension = kernel.dimension();
        let for_each_point = SORTING_BYTES + 3.0 * (dimension * size_of::<f64>()) as f64;
        let bytes = halo.growth() * cloud.sources().len() as f64 * for_each_point;
        crate::limits::check(cloud.team, bytes, bytes)?;

        let HaloPoints { mut points, originals } = halo.images(cloud.sources());
        points.splice(0..0, cloud.sources().data().iter().copied());
        let is_mutual = kernel.is_mutual(&signature) && halo.growth() <= MOST_MUTUAL_GROWTH;
        let targets = cloud.targets().or((!is_mutual).then(|| cloud.sources()));
        let targets = targets.map(|targets| as_points(targets.data(), dimension));
        let sources = as_points(&points, dimension);

        // Points that rounding has parted need not be made one again where the kernel cannot tell.
        let order = settings.derivatives + settings.source_derivatives;
        let is_alike = cloud.rounding > 0.0 && is_flat(kernel, order, cloud.rounding);
        let rounding = if is_alike { 0.0 } else { cloud.rounding };
        let is_kept = |earlier: &&Self| earlier.plan.settings.rounding == rounding;
        let plan = match earlier.filter(is_kept) {
            Some(earlier) => {
                earlier.plan.moved_to(Team::ALONE, &sources, targets.as_ref(), None)?
            }
            None => {
                let mut builder = PlanBuilder::new(settings.kernel.clone(), sources);
                builder.settings = Settings {
                    repeats: None,
                    background: false,
                    rounding,
                    share_among_targets: if targets.is_some() {
                        halo.growth().recip()
                    } else {
                        1.0
                    },
                    ..settings.clone()
                };
                builder.targets = targets;
                builder.build_with(cloud.team)?
            }
        };
        Ok(Some(Self { plan, halo, originals }))
    }

    fn evaluate(
        &self,
        team: Team<'_>,
        strengths: Rows<'_>,
        mut values: RowsMut<'_>,
        timings: &mut Timings,
    ) -> Result<()> {
        let originals = self.originals.iter().map(|&source| source as usize);
        let mut all_strengths =
            parallel_zeros((strengths.len() + originals.len()) * strengths.width());
        strengths.gather((0..strengths.len()).chain(originals), &mut all_strengths);
        let strengths = Rows::new(&all_strengths, strengths.width());

        let width = values.width();
        let mut all_values = parallel_zeros(self.plan.planned.method.target_count() * width);
        self.plan.sum_as_given(team, strengths, RowsMut::new(&mut all_values, width), timings)?;
        let own = all_values.chunks_exact(width);
        values.iter_mut().zip(own).for_each(|(to, from)| to.copy_from_slice(from));
        Ok(())
    }

    /// Whether the copies beyond the halo are negligible for one set.
    fn is_thick_enough(&self, team: Team<'_>, strengths: Rows<'_>, values: Rows<'_>) -> bool {
        let signature = &self.plan.signature;
        let mut of_strengths: Vec<_> =
            signature.strength_orders().map(|columns| total_size(strengths, columns)).collect();
        let mut of_values: Vec<_> =
            signature.value_orders().map(|columns| total_size(values, columns)).collect();
        team.add_up(&mut of_strengths);
        team.add_up(&mut of_values);
        let rows = team.sum(values.len() as f64);
        // A mean size is no more than the root mean square, and cannot underflow.
        signature.value_orders().zip(of_values).enumerate().all(|(order, (columns, size))| {
            size >= self.halo.least_field(order, &of_strengths) * rows * columns.len() as f64
        })
    }
}

fn as_points(coordinates: &[f64], dimension: usize) -> Points<'_> {
    let shape = (coordinates.len() / dimension, dimension);
    ArrayView2::from_shape(shape, coordinates).expect("they are whole points").into()
}

/// The sum of the sizes of the numbers in some columns.
fn total_size(rows: Rows<'_>, columns: Range<usize>) -> f64 {
    columns.flat_map(|column| rows.column(column)).map(f64::abs).sum()
}
