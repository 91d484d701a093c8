//! Planning for points that have moved. Each step is taken only if the one before it will not do:
//!
//! 1. Points that have hardly moved since their last survey get a new geometry, and keep all else.
//! 2. Others are surveyed again on the same layout. They keep the tables if those cover what they need.
//! 3. If not, they get new tables for that layout.
//! 4. Points that have left the root, or whose work has changed much, are planned from the start.
//!
//! A mesh is kept for as long as the points fill its bins alike.

use super::assemble::Assembler;
use super::{Planned, question, refit, surveyor};
use crate::Summary;
use crate::cloud::Cloud;
use crate::method::{Fast, Geometry, Method, Sorted};
use crate::ranks::Cuts;
use crate::settings::Settings;
use fmm_core::{Error, Result};
use fmm_planner::{Drift, FastRecipe, Recipe, is_similar_work, price};
use std::sync::Arc;

impl Planned {
    /// What planning gives for other points, with the same settings.
    pub fn moved(&self, settings: &Settings, cloud: Cloud<'_>) -> Result<Self> {
        let tightened = &Settings { tightening: self.tightening, ..settings.clone() };
        let kept = match &self.lattice {
            Some(lattice) => match cloud.in_cell(lattice)? {
                Some(wrapped) => self.keep_recipe(tightened, &wrapped),
                None => Ok(None),
            },
            None => self.keep_recipe(tightened, &cloud),
        };
        match kept {
            Ok(Some(planned)) => Ok(planned),
            Err(Error::Interrupted) => Err(Error::Interrupted),
            // What the old recipe cannot do, a new one may.
            Ok(None) | Err(_) => Self::new(settings, cloud),
        }
    }

    /// Steps 1 to 3.
    fn keep_recipe(&self, settings: &Settings, cloud: &Cloud<'_>) -> Result<Option<Self>> {
        if let Method::Mesh(mesh) = &self.method {
            return Self::on_kept_mesh(settings, cloud, &mesh.ewald);
        }
        let census = surveyor::census(settings, cloud);
        let is_own =
            |name: &str| self.recipe.fast.as_ref().is_some_and(|fast| fast.expansion == name);
        question::with_problem(settings, cloud, is_own, |problem| {
            let assembler = Assembler { settings, cloud, problem, census: &census };
            match self.recipe.fast.as_ref().zip(self.method.fast()) {
                // Points that have spread out would give a sparse level far too many pairs of boxes.
                Some((recipe, _)) if recipe.layout.has_sparse_top => Ok(None),
                Some((recipe, fast)) if cloud.bounds.is_inside(&recipe.layout.root) => {
                    match self.keep_survey(assembler, recipe, fast)? {
                        Some(planned) => Ok(Some(planned)),
                        None => self.keep_layout(assembler, recipe, fast),
                    }
                }
                None if self.suits(assembler, price(problem, &census, None).evaluation()) => {
                    Ok(Some(self.successor(assembler, None, assembler.direct()?, None)))
                }
                _ => Ok(None),
            }
        })
    }

    /// Step 1.
    fn keep_survey(
        &self,
        assembler: Assembler<'_>,
        recipe: &FastRecipe,
        fast: &Fast,
    ) -> Result<Option<Self>> {
        let Assembler { settings, cloud, .. } = assembler;
        let surveyed = self.surveyed.as_ref().unwrap_or(&fast.geometry);
        if recipe.dies_away() || !has_hardly_moved(cloud, recipe, surveyed) {
            return Ok(None);
        }
        let sorted = Sorted::new(settings, cloud, recipe.layout, &Cuts::even(cloud.team))?;
        let geometry = sorted.compile(settings, cloud, recipe.pruning)?;
        if !geometry.workload.is_similar(&surveyed.workload) {
            return Ok(None);
        }
        let assembled = assembler.fast(recipe, geometry, Some(&fast.tables))?;
        Ok(Some(self.successor(assembler, Some(recipe.clone()), assembled, Some(surveyed.clone()))))
    }

    /// Steps 2 and 3.
    fn keep_layout(
        &self,
        assembler: Assembler<'_>,
        recipe: &FastRecipe,
        fast: &Fast,
    ) -> Result<Option<Self>> {
        let Some((needed, geometry)) = refit(assembler, recipe, &Cuts::even(assembler.cloud.team))?
        else {
            return Ok(None);
        };
        let is_covered = recipe.covers(&needed);
        let next = match is_covered {
            true => FastRecipe { levels: recipe.levels.clone(), ..needed.clone() },
            false => recipe.joined(&needed),
        };
        // Neither may be far from what the search was content with: the second is dearer if orders could fall.
        if [&needed, &next]
            .iter()
            .any(|recipe| !self.suits(assembler, assembler.work(recipe, &geometry)))
        {
            return Ok(None);
        }
        let assembled = assembler.fast(&next, geometry, is_covered.then_some(&fast.tables))?;
        let planned = self.successor(assembler, Some(next), assembled, None);
        let excess = planned.measured_excess(assembler.settings, assembler.cloud.team)?;
        Ok((excess <= 1.0).then_some(planned))
    }

    /// Whether points that make so much work need no new search.
    fn suits(&self, assembler: Assembler<'_>, work: f64) -> bool {
        is_similar_work(assembler.census, work, &self.searched.census, self.searched.work)
    }

    fn successor(
        &self,
        Assembler { settings, cloud, census, .. }: Assembler<'_>,
        fast: Option<FastRecipe>,
        assembled: (Method, Summary),
        surveyed: Option<Arc<Geometry>>,
    ) -> Self {
        let recipe = Recipe { fast, function_error: self.recipe.function_error };
        Self {
            searched: self.searched.clone(),
            surveyed,
            ..Self::assembled(settings, cloud, census, recipe, assembled)
        }
    }
}

/// Whether a cloud has the points of a geometry, each near where it was.
fn has_hardly_moved(cloud: &Cloud<'_>, recipe: &FastRecipe, surveyed: &Geometry) -> bool {
    let tree = &*surveyed.tree;
    // Equal points were merged, and may have parted.
    let is_whole =
        surveyed.duplicates.is_empty() && surveyed.target_rows.len() == tree.targets().len();
    let is_alike = cloud.all_sources == tree.sources().len()
        && cloud.all_targets == tree.targets().len()
        && cloud.targets().is_none() == tree.targets_are_sources();
    let squared_distance = |old: &[f64], new: &[f64]| match &cloud.lattice {
        Some(lattice) => lattice.cell().squared_distance(old, new),
        None => old.iter().zip(new).map(|(old, new)| (old - new).powi(2)).sum(),
    };
    is_whole
        && is_alike
        && Drift::measure(tree, recipe, cloud.sources(), cloud.targets(), squared_distance)
            .is_slight()
}
