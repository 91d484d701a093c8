//! From settings and points to a method, by way of `fmm-planner`.
//!
//! The [`surveyor`] gives the planner its statistics, the planner gives a recipe, and the recipe is
//! [`assemble`]d into tables and geometry. A [`Trial`] then confirms the error. Points that have [`moved`] keep as much of that as they can.
//! In a periodic cell, a [`mesh`] takes the place of all that if it is the cheaper.
//!
//! On several ranks the statistics are those of all the points, so every rank comes to the same recipe.

mod assemble;
mod few_targets;
mod mesh;
mod moved;
mod question;
mod surveyor;
mod trial;

use crate::accuracy::tightening_for;
use crate::calibration::{MOST_BALANCINGS, MOST_TIGHTENINGS};
use crate::cloud::Cloud;
use crate::method::{Geometry, Method};
use crate::ranks::{Cuts, Team};
use crate::settings::Settings;
use crate::{ExpansionChoice, Summary};
use assemble::Assembler;
use fmm_core::{ClosePairs, Error, NearField, Precision, Result, Signature};
use fmm_periodic::Lattice;
use fmm_planner::{Census, DirectSum, FastRecipe, LAST_RESORT_PAIRS, Problem, Recipe};
use std::sync::Arc;
use surveyor::Surveyor;
use trial::Trial;

/// What planning gives.
pub(crate) struct Planned {
    pub recipe: Recipe,
    pub method: Method,
    pub lattice: Option<Arc<Lattice>>,
    pub summary: Summary,
    pub targets_are_sources: bool,
    /// See [`Cloud::rounding`].
    pub rounding: f64,
    /// What the settings' tightening came to.
    pub tightening: f64,
    close_pairs: Option<ClosePairs>,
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
        match cloud.in_new_cell(settings)? {
            cloud if cloud.lattice.is_some() => Self::in_cell(settings, &cloud),
            cloud => Self::by_search(settings, &cloud),
        }
    }

    /// A tree or the direct sum, with its error confirmed.
    fn by_search(settings: &Settings, cloud: &Cloud<'_>) -> Result<Self> {
        let census = surveyor::census(settings, cloud);

        let mut tighter = settings.clone();
        let mut planned = Self::proposed(settings, cloud, &census)
            .map_err(|error| with_kernel(settings, error))?;
        for attempt in 0.. {
            let excess = planned.measured_excess(settings, cloud.team)?;
            if excess <= 1.0 {
                return Ok(planned);
            }
            tighter.tightening *= tightening_for(excess);
            match (attempt < MOST_TIGHTENINGS).then(|| Self::proposed(&tighter, cloud, &census)) {
                Some(Ok(next)) => planned = next,
                Some(Err(error)) if !error.is_out_of_reach() => return Err(error),
                _ => break,
            }
        }

        let may_go_direct =
            question::planner_settings(settings, cloud).direct == DirectSum::Allowed;
        if may_go_direct && census.pairs() <= LAST_RESORT_PAIRS {
            return Self::proposed(
                &Settings { expansion: ExpansionChoice::Direct, ..settings.clone() },
                cloud,
                &census,
            );
        }
        Err(Error::Unconfirmed {
            kernel: settings.kernel.name().into(),
            tolerance: settings.tolerance,
            remedy: "it may have a kink or a pole away from the origin: smooth that, or ask for the expansion direct",
        })
    }

    /// The direct sum, for a plan that leaves its work to another and keeps the points to verify that.
    pub fn stand_in(settings: &Settings, cloud: &Cloud<'_>, summary: Summary) -> Self {
        let recipe = Recipe { function_error: 0.0, fast: None };
        let method = Method::direct(cloud.sources(), cloud.targets());
        Self::assembled(
            settings,
            cloud,
            &surveyor::census(settings, cloud),
            recipe,
            (method, summary),
        )
    }

    /// The direct sums of this plan.
    pub fn near<'a>(&self, settings: &'a Settings, signature: &'a Signature) -> NearField<'a> {
        NearField::new(settings.near_kernel(), signature, settings.simd, Precision::Full)
            .with_function_error(self.recipe.function_error)
            .with_rounding(self.recipe.fast.as_ref().map_or(0.0, |fast| fast.near_rounding))
            .with_close_pairs(self.close_pairs)
            .interrupted_by(settings.interrupt.as_deref())
    }

    /// What the model of the error says will do.
    fn proposed(settings: &Settings, cloud: &Cloud<'_>, census: &Census) -> Result<Self> {
        // An expansion may learn only as it builds its tables that it falls short. Another may then do.
        let mut fallen_short = Vec::new();
        loop {
            let mut failed_to_build = None;
            let is_left = |name: &str| fallen_short.iter().all(|fallen| fallen != name);
            let outcome = question::with_problem(settings, cloud, is_left, |problem| {
                let assembler = Assembler { settings, cloud, problem, census };
                let found = search(assembler);
                cloud.team.agree(settings.check_interrupt())?;
                let (recipe, geometry) = found?;
                let assembled = match recipe.fast.as_ref().zip(geometry) {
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
                Ok(Self::assembled(settings, cloud, census, recipe, assembled))
            });
            match failed_to_build {
                Some(name) => fallen_short.push(name),
                None => return outcome,
            }
        }
    }

    fn assembled(
        settings: &Settings,
        cloud: &Cloud<'_>,
        census: &Census,
        recipe: Recipe,
        (method, summary): (Method, Summary),
    ) -> Self {
        Self {
            recipe,
            method,
            lattice: cloud.lattice.clone(),
            targets_are_sources: cloud.targets().is_none() && !settings.later_targets,
            rounding: cloud.rounding,
            tightening: settings.tightening,
            close_pairs: settings.close_pairs(cloud.rounding),
            searched: Arc::new(Searched { census: census.clone(), work: summary.work }),
            summary,
            surveyed: None,
        }
    }

    /// The factor by which a trial says that the tolerance may be missed, or zero if none is needed.
    fn measured_excess(&self, settings: &Settings, team: Team<'_>) -> Result<f64> {
        let is_modelled = self.recipe.fast.as_ref().is_some_and(|fast| !fast.norms.is_empty());
        let is_needed = is_modelled && settings.checks_itself && !settings.kernel.is_tested();
        let Some(fast) = self.method.fast().filter(|_| is_needed) else { return Ok(0.0) };
        let signature = settings.signature();
        let trial = Trial {
            fast,
            near: self.near(settings, &signature),
            lattice: self.lattice.as_deref(),
            later_targets: settings.later_targets,
            work: self.summary.work,
        };
        let excess = trial.excess(team, settings.tolerance)?;
        team.agree(settings.check_interrupt())?;
        Ok(excess)
    }
}

/// A refusal by an expansion that the user did not choose also names their kernel.
fn with_kernel(settings: &Settings, mut error: Error) -> Error {
    if let (Error::Unreachable { expansion, .. }, ExpansionChoice::Auto) =
        (&mut error, &settings.expansion)
    {
        *expansion = format!("{expansion}, the best for the kernel {},", settings.kernel.name());
    }
    error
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
