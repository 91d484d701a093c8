//! The points of a sum, checked and brought into their cell.

use crate::Points;
use crate::ranks::Team;
use crate::settings::Settings;
use fmm_core::{Result, Rows};
use fmm_periodic::{Lattice, Periods, Precisions};
use fmm_tree::Bounds;
use std::borrow::Cow;
use std::sync::Arc;

/// The net charge of a periodic cell that passes as zero at any tolerance, over the norm of the charges.
const NEUTRAL_WITHIN: f64 = 1e-6;

/// This rank's points, with what is known of those of all ranks.
pub(crate) struct Cloud<'a> {
    pub team: Team<'a>,
    dimension: usize,
    sources: Cow<'a, [f64]>,
    /// Absent if on every rank they are the sources.
    targets: Option<Cow<'a, [f64]>>,
    /// How many sources all ranks have.
    pub all_sources: usize,
    /// How many targets all ranks have.
    pub all_targets: usize,
    /// Those of all ranks' points.
    pub bounds: Bounds,
    /// The periodic cell, once the points are in it.
    pub lattice: Option<Arc<Lattice>>,
    /// The distance within which two points may have been one, before they were wrapped.
    pub rounding: f64,
}

impl<'a> Cloud<'a> {
    /// Checks the settings and the points, on all ranks together.
    pub fn new(
        settings: &Settings,
        team: Team<'a>,
        sources: &'a Points<'_>,
        targets: Option<&'a Points<'_>>,
    ) -> Result<Self> {
        let dimension = settings.kernel.dimension();
        let check = || {
            settings.check(team)?;
            let sources = sources.rows("sources", dimension)?;
            let targets = targets.map(|targets| targets.rows("targets", dimension)).transpose()?;
            Ok((sources, targets, Bounds::checked(sources, targets)?))
        };
        let (sources, targets, mut bounds) = team.agree(check())?;
        let separate = team.any(targets.is_some_and(|targets| targets.data() != sources.data()));
        let targets = separate.then(|| targets.unwrap_or(sources));
        let mut counts = [sources, targets.unwrap_or(sources)].map(|points| points.len() as u64);
        if !team.is_alone() {
            team.check_same("dimensions", || dimension.to_string())?;
            let own_corners = if counts == [0; 2] { Vec::new() } else { bounds.corners() };
            bounds =
                Bounds::checked(Rows::new(&team.gather(&own_corners).concat(), dimension), None)?;
            team.add_counts(&mut counts);
            team.check_same("settings", || settings.describe(bounds.extent()))?;
        }
        Ok(Self {
            team,
            dimension,
            sources: sources.data().into(),
            targets: targets.map(|targets| targets.data().into()),
            all_sources: counts[0] as usize,
            all_targets: counts[1] as usize,
            bounds,
            lattice: None,
            rounding: settings.rounding,
        })
    }

    pub fn sources(&self) -> Rows<'_> {
        Rows::new(&self.sources, self.dimension)
    }

    /// The targets, unless they are the sources.
    pub fn targets(&self) -> Option<Rows<'_>> {
        self.targets.as_ref().map(|targets| Rows::new(targets, self.dimension))
    }

    /// The same points in a cell and a lattice that are made for them, if the settings have a period.
    pub fn in_new_cell(self, settings: &Settings) -> Result<Self> {
        let Some(lengths) = &settings.period else { return Ok(self) };
        let periods = Periods::new(lengths, &self.bounds)?;
        let mut cloud = self.wrapped(&periods)?;
        let precisions = Precisions {
            tolerance: if settings.is_exact() { 0.0 } else { settings.aim() },
            neutral_within: (!settings.background)
                .then_some(settings.tolerance.min(NEUTRAL_WITHIN)),
            neighbourhood: settings.neighbourhood.unwrap_or(1),
            simd: settings.simd,
        };
        let lattice = Lattice::new(
            &*settings.lattice_sum,
            &*settings.kernel,
            &settings.signature(),
            periods,
            &cloud.bounds,
            cloud.all_sources,
            precisions,
        )?;
        cloud.lattice = Some(Arc::new(lattice));
        Ok(cloud)
    }

    /// The same points in the cell of an earlier lattice, if that serves them.
    pub fn in_cell(&self, lattice: &Arc<Lattice>) -> Result<Option<Self>> {
        let cloud = Self { lattice: Some(lattice.clone()), ..self.wrapped(lattice.periods())? };
        Ok(lattice.serves(&cloud.bounds, cloud.all_sources).then_some(cloud))
    }

    fn wrapped(&self, periods: &Periods) -> Result<Self> {
        let mut cloud = Self {
            sources: periods.wrap(self.sources()).into(),
            targets: self.targets().map(|targets| periods.wrap(targets).into()),
            lattice: None,
            rounding: self.rounding.max(periods.rounding(&self.bounds)),
            ..*self
        };
        cloud.bounds = Bounds::checked(cloud.sources(), cloud.targets())?;
        Ok(cloud)
    }
}
