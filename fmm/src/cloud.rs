//! The points of a sum, checked and brought into their cell.

use crate::Points;
use crate::calibration::SORTING_BYTES;
use crate::ranks::Team;
use crate::settings::Settings;
use fmm_core::{Error, Result, Rows};
use fmm_periodic::{Lattice, Precisions, UnitCell};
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
            settings.softening.iter().try_for_each(|lengths| lengths.check(sources.len()))?;
            Ok((sources, targets, Bounds::checked(sources, targets)?))
        };
        let (sources, targets, mut bounds) = team.agree(check())?;
        let separate = team.any(targets.is_some_and(|targets| targets.data() != sources.data()));
        let targets = separate.then(|| targets.unwrap_or(sources));
        let mut counts = [sources, targets.unwrap_or(sources)].map(|points| points.len() as u64);
        if !team.is_alone() {
            team.check_same("dimensions", || dimension.to_string())?;
            bounds = of_all_ranks(team, bounds, counts == [0; 2])?;
            team.add_counts(&mut counts);
            team.check_same("settings", || settings.describe(bounds.extent()))?;
        }
        // A plan knows its memory only once it has a tree, which must fit first.
        let points = sources.len() + targets.map_or(0, |targets| targets.len());
        let sorting = points as f64 * (SORTING_BYTES + 2.0 * (dimension * size_of::<f64>()) as f64);
        crate::limits::check(team, sorting, sorting)?;
        if separate && (settings.virial || team.any(!settings.exclusions.is_empty())) {
            let conflict = "the virial and exclusions need the targets to be the sources";
            return Err(Error::Unsupported(conflict.into()));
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

    /// The same points, borrowed.
    pub fn view(&self) -> Cloud<'_> {
        Cloud {
            sources: Cow::Borrowed(&self.sources),
            targets: self.targets.as_deref().map(Cow::Borrowed),
            lattice: self.lattice.clone(),
            ..*self
        }
    }

    /// The same points in a cell that is made for them, if the settings have one. Its lattice has no copies yet.
    pub fn in_new_cell(self, settings: &Settings) -> Result<Self> {
        let Some(repeats) = &settings.repeats else { return Ok(self) };
        let cell = UnitCell::new(repeats, &self.bounds)?;
        let mut cloud = self.wrapped(&cell)?;
        let precisions = Precisions {
            tolerance: if settings.is_exact() { 0.0 } else { settings.aim() },
            neutral_within: (!settings.background)
                .then_some(settings.tolerance.min(NEUTRAL_WITHIN)),
            neighbourhood: settings.neighbourhood.unwrap_or(1),
            simd: settings.simd,
        };
        let lattice = Lattice::new(settings.lattice_sum(), &*settings.kernel, cell, precisions);
        cloud.lattice = Some(Arc::new(lattice));
        Ok(cloud)
    }

    /// The same points, with the copies of their cell that a tree needs.
    pub fn with_copies(&self, settings: &Settings) -> Result<Cloud<'_>> {
        let with_copies = |lattice: &Arc<Lattice>| {
            let sum = settings.lattice_sum();
            let signature = settings.signature();
            lattice.with_copies(sum, &*settings.kernel, &signature, &self.bounds, self.all_sources)
        };
        let lattice = self.lattice.as_ref().map(with_copies).transpose()?.map(Arc::new);
        Ok(Cloud { lattice, ..self.view() })
    }

    /// The same points in the cell of an earlier lattice, if that serves them.
    pub fn in_cell(&self, lattice: &Arc<Lattice>) -> Result<Option<Self>> {
        let cloud = Self { lattice: Some(lattice.clone()), ..self.wrapped(lattice.cell())? };
        Ok(lattice.serves(&cloud.bounds, cloud.all_sources).then_some(cloud))
    }

    /// The same points in the brick of a cell.
    pub fn wrapped(&self, cell: &UnitCell) -> Result<Self> {
        let mut cloud = Self {
            sources: cell.wrap(self.sources()).into(),
            targets: self.targets().map(|targets| cell.wrap(targets).into()),
            lattice: None,
            rounding: self.rounding.max(cell.rounding(&self.bounds)),
            ..*self
        };
        cloud.bounds = self.team.agree(Bounds::checked(cloud.sources(), cloud.targets()))?;
        if !self.team.is_alone() {
            let is_empty =
                cloud.sources.is_empty() && cloud.targets().is_none_or(|own| own.is_empty());
            cloud.bounds = of_all_ranks(self.team, cloud.bounds, is_empty)?;
        }
        Ok(cloud)
    }
}

/// The bounds of all ranks' points, from each one's own.
fn of_all_ranks(team: Team<'_>, own: Bounds, is_empty: bool) -> Result<Bounds> {
    let corners = own.corners();
    let all = team.gather(if is_empty { &[] } else { &corners }).concat();
    Bounds::checked(Rows::new(&all, corners.len() / 2), None)
}
