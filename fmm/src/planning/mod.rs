//! From settings and points to a method, by way of `fmm-planner`.
//!
//! The [`surveyor`] gives the planner its statistics, the planner gives a recipe, and the recipe is
//! [`assemble`]d into tables and geometry. Points that have [`moved`] keep as much of that as they can.
//!
//! On several ranks the statistics are those of all the points, so every rank comes to the same recipe.

mod assemble;
mod moved;
mod question;
mod surveyor;

use crate::Summary;
use crate::calibration::MOST_BALANCINGS;
use crate::cloud::Cloud;
use crate::method::{Geometry, Method};
use crate::ranks::Cuts;
use crate::settings::Settings;
use assemble::Assembler;
use fmm_core::{Error, Result};
use fmm_periodic::Lattice;
use fmm_planner::{Census, FastRecipe, Problem, Recipe};
use std::sync::Arc;
use surveyor::Surveyor;

/// What planning gives.
pub(crate) struct Planned {
    pub recipe: Recipe,
    pub method: Method,
    pub lattice: Option<Arc<Lattice>>,
    pub summary: Summary,
    searched: Arc<Searched>,
    /// The geometry whose survey the orders rest on, if that is an earlier one.
    surveyed: Option<Arc<Geometry>>,
}

/// The points for which the search last ran.
struct Searched {
    census: Census,
    /// One evaluation on them.
    work: f64,
}

impl Planned {
    /// Plans from the start.
    pub fn new(settings: &Settings, cloud: Cloud<'_>) -> Result<Self> {
        let team = cloud.team;
        team.agree(crate::pde_check::check(
            &*settings.kernel,
            cloud.bounds.extent(),
            settings.tolerance,
        ))?;
        let cloud = cloud.in_new_cell(settings)?;
        let census = surveyor::census(settings, &cloud);

        // An expansion may learn only as it builds its tables that it falls short. Another may then do.
        let mut fallen_short = Vec::new();
        loop {
            let mut failed_to_build = None;
            let is_left = |name: &str| fallen_short.iter().all(|fallen| fallen != name);
            let outcome = question::with_problem(settings, team, is_left, |problem| {
                let assembler = Assembler { settings, cloud: &cloud, problem, census: &census };
                let (recipe, geometry) = search(assembler)?;
                let (method, summary) = match recipe.fast.as_ref().zip(geometry) {
                    None => assembler.direct()?,
                    Some((fast, geometry)) => {
                        assembler.fast(fast, geometry, None).inspect_err(|error| {
                            if matches!(error, Error::Unreachable { .. })
                                && has_others(problem, fast)
                            {
                                failed_to_build = Some(fast.expansion.clone());
                            }
                        })?
                    }
                };
                let searched = Arc::new(Searched { census: census.clone(), work: summary.work });
                Ok(Self {
                    recipe,
                    method,
                    lattice: cloud.lattice.clone(),
                    summary,
                    searched,
                    surveyed: None,
                })
            });
            match failed_to_build {
                Some(name) => fallen_short.push(name),
                None => return outcome,
            }
        }
    }
}

/// Whether any other expansion than a recipe's serves the kernel.
fn has_others(problem: &Problem<'_>, recipe: &FastRecipe) -> bool {
    let mut others = problem.expansions.iter().filter(|other| other.name() != recipe.expansion);
    others.any(|other| other.reach(problem.kernel, problem.signature).is_ok())
}

/// The recipe, with its geometry if it has a tree. The ranks' shares of that are about even in work.
fn search(assembler: Assembler<'_>) -> Result<(Recipe, Option<Geometry>)> {
    let Assembler { settings, cloud, problem, census } = assembler;
    let mut cuts = Cuts::even(cloud.team);
    let mut surveyor = Surveyor::new(settings, cloud, &cuts);
    let mut recipe = fmm_planner::search(problem, census, &mut surveyor)?;
    let Some(fast) = &mut recipe.fast else { return Ok((recipe, None)) };
    let mut geometry = surveyor.into_geometry(fast)?;
    for _ in 0..MOST_BALANCINGS {
        let Some(better) = cuts.balanced(cloud.team, assembler.work(fast, &geometry)) else {
            break;
        };
        cuts = better;
        // The boxes that ranks share are never summed directly, so other cuts make other far pairs.
        let Some(refitted) = refit(assembler, fast, &cuts)? else { break };
        (*fast, geometry) = refitted;
    }
    Ok((recipe, Some(geometry)))
}

/// The same layout and expansion with the orders of a new survey, and its geometry.
fn refit(
    assembler: Assembler<'_>,
    recipe: &FastRecipe,
    cuts: &Cuts,
) -> Result<Option<(FastRecipe, Geometry)>> {
    let Assembler { settings, cloud, problem, census } = assembler;
    let mut surveyor = Surveyor::new(settings, cloud, cuts);
    let Some(recipe) = fmm_planner::refit(problem, census, &mut surveyor, recipe)? else {
        return Ok(None);
    };
    let geometry = surveyor.into_geometry(&recipe)?;
    Ok(Some((recipe, geometry)))
}
