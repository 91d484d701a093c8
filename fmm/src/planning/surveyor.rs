//! The statistics that the search asks for, from real trees over the points of all ranks.

use crate::calibration::particles::SKIPPED_SHARE;
use crate::cloud::Cloud;
use crate::method::{Geometry, Sorted};
use crate::ranks::Cuts;
use crate::settings::Settings;
use fmm_core::Result;
use fmm_planner::{Census, Densities, FastRecipe, Layout, Pruning, RootOffer, Survey, Targets};
use fmm_planner::{TreeStatistics, Workload};

/// The census of a cloud, with its periodic images.
pub(super) fn census(settings: &Settings, cloud: &Cloud<'_>) -> Census {
    let targets = match cloud.targets() {
        _ if settings.later_targets => Targets::Anywhere,
        Some(_) => Targets::Separate(cloud.all_targets),
        None => Targets::AtSources,
    };
    // A leaf size set by hand gets the narrowest root, so that trees can be compared with other codes'.
    let room_to_move = settings.moving || settings.leaf_size.is_none();
    let mut census = Census::new(cloud.all_sources, targets, cloud.bounds, room_to_move);
    census.share_among_targets = settings.share_among_targets;
    if let Some(lattice) = &cloud.lattice {
        let roots = lattice.roots(&cloud.bounds, |stretch| census.root(stretch));
        let offer = |root: fmm_periodic::PeriodicRoot| RootOffer {
            cell: root.cell,
            stretch: root.stretch,
            boxes_off_grid: root.boxes_off_grid,
        };
        census.roots = roots.into_iter().map(offer).collect();
        census.copies = lattice.copies();
    }
    census
}

/// It keeps the trees that it has counted, so the one that the search chooses is not built again.
pub(super) struct Surveyor<'a> {
    settings: &'a Settings,
    cloud: &'a Cloud<'a>,
    cuts: &'a Cuts,
    /// The last tree that was asked about, until it is counted.
    sorted: Option<Sorted>,
    counted: Vec<Geometry>,
}

impl<'a> Surveyor<'a> {
    pub fn new(settings: &'a Settings, cloud: &'a Cloud<'a>, cuts: &'a Cuts) -> Self {
        Self { settings, cloud, cuts, sorted: None, counted: Vec::new() }
    }

    /// The geometry of a recipe.
    pub fn into_geometry(mut self, recipe: &FastRecipe) -> Result<Geometry> {
        let is_wanted = |geometry: &Geometry| {
            geometry.layout == recipe.layout && geometry.pruning() == recipe.pruning
        };
        match self.counted.iter().position(is_wanted) {
            Some(place) => Ok(self.counted.swap_remove(place)),
            None => {
                self.take_sorted(&recipe.layout)?.compile(self.settings, self.cloud, recipe.pruning)
            }
        }
    }

    fn take_sorted(&mut self, layout: &Layout) -> Result<Sorted> {
        match self.sorted.take().filter(|sorted| sorted.layout == *layout) {
            Some(sorted) => Ok(sorted),
            None => Sorted::new(self.settings, self.cloud, *layout, self.cuts),
        }
    }

    fn sorted(&mut self, layout: &Layout) -> Result<&Sorted> {
        let sorted = self.take_sorted(layout)?;
        Ok(self.sorted.insert(sorted))
    }
}

impl TreeStatistics for Surveyor<'_> {
    fn densities(&mut self, leaf_size: usize) -> Densities {
        let cloud = self.cloud;
        let (points, total) = match cloud.targets() {
            Some(targets) if cloud.all_targets > cloud.all_sources => (targets, cloud.all_targets),
            _ => (cloud.sources(), cloud.all_sources),
        };
        let root = cloud.bounds.root(1.0);
        Densities::sample(points, total, root, leaf_size, |own| cloud.team.gather(&own).concat())
    }

    fn levels(&mut self, layout: &Layout) -> Result<usize> {
        Ok(self.sorted(layout)?.levels)
    }

    fn survey(&mut self, layout: &Layout) -> Result<Survey> {
        let Self { settings, cloud, .. } = *self;
        let Sorted { tree, policy, levels, .. } = self.sorted(layout)?;
        // Of the periodic copies of a pair, only the shortest counts.
        let lattice = cloud.lattice.as_deref();
        let shortest = settings.min_distance.max(SKIPPED_SHARE * settings.softened_within());
        let counts = |displacement: &[f64]| {
            lattice.is_none_or(|lattice| lattice.cell().is_shortest(displacement))
                && displacement.iter().map(|step| step * step).sum::<f64>() >= shortest.powi(2)
        };
        let counts_all = lattice.is_none() && shortest == 0.0;
        let mut survey = Survey::of(
            &**tree,
            policy,
            settings.aim(),
            if counts_all { None } else { Some(&counts) },
            settings.later_targets,
        );
        if !cloud.team.is_alone() {
            survey.add_parts(layout, *levels, |numbers| cloud.team.add_up(numbers));
        }
        Ok(survey)
    }

    fn workload(&mut self, layout: &Layout, pruning: Pruning) -> Result<Workload> {
        let geometry = self.take_sorted(layout)?.compile(self.settings, self.cloud, pruning)?;
        let whole = geometry.workload.of_whole(
            &layout.tree_options(),
            self.settings.kernel.dimension(),
            geometry.expanded_levels.clone(),
            |numbers| self.cloud.team.add_up(numbers),
        );
        self.counted.push(geometry);
        Ok(whole)
    }
}
