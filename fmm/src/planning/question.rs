//! A user's settings, as the planner takes them.

use crate::ExpansionChoice;
use crate::cloud::Cloud;
use crate::ranks::Team;
use crate::settings::Settings;
use fmm_core::error_model::Allowance;
use fmm_core::{ExpansionFactory, Level, Result, Scheme, Simd};
use fmm_decomposed::{Asymptotic, Decomposed};
use fmm_planner::{DirectSum, Problem};
use std::rc::Rc;

/// Calls `work` with the planner's problem. It has the expansions whose names are `wanted`.
pub(super) fn with_problem<R>(
    settings: &Settings,
    cloud: &Cloud<'_>,
    wanted: impl Fn(&str) -> bool,
    work: impl FnOnce(&Problem<'_>) -> Result<R>,
) -> Result<R> {
    let team = cloud.team;
    let kernel = &settings.kernel;
    let signature = settings.signature();
    let mut factories = settings.expansion.factories()?;
    // The order of its remainder follows from the tolerance.
    let is_open = matches!(settings.expansion, ExpansionChoice::Auto) && settings.order.is_none();
    let asymptotic =
        Asymptotic::new(&factories, &**kernel, &signature, settings.aim()).filter(|_| is_open);
    factories.extend(asymptotic.iter().map(|own| own as &dyn ExpansionFactory));
    factories.retain(|factory| wanted(factory.name()));

    // An expansion that does not serve a matrix kernel may serve the scalar sums that it is made of.
    let decomposed: Vec<_> = factories.iter().map(|&factory| Decomposed(factory)).collect();
    let expansions: Vec<&dyn ExpansionFactory> = (decomposed.iter())
        .map(|decomposed| {
            let is_needed = kernel.decomposition().is_some()
                && decomposed.0.reach(&**kernel, &signature).is_err();
            if is_needed { decomposed } else { decomposed.0 }
        })
        .collect();
    work(&Problem {
        kernel,
        signature: &signature,
        expansions: &expansions,
        simd: common_simd(settings.simd, team),
        settings: planner_settings(settings, cloud),
        // A rank that stopped alone would leave the others waiting.
        allowance: &Rc::new(Allowance::new(settings.interrupt.clone().filter(|_| team.is_alone()))),
    })
}

/// Ranks must come to the same recipe, so they compute its numbers alike whatever their processors.
fn common_simd(own: Simd, team: Team<'_>) -> Simd {
    let names = team.gather(own.name().as_bytes());
    if names.iter().all(|name| *name == names[0]) { own } else { Simd::SCALAR }
}

pub(super) fn planner_settings(settings: &Settings, cloud: &Cloud<'_>) -> fmm_planner::Settings {
    let mut own = fmm_planner::Settings {
        sets: settings.sets,
        order: settings.order,
        leaf_size: settings.leaf_size,
        scheme: settings.scheme,
        neighbourhood: settings.neighbourhood,
        own_tree: settings.tree.is_some(),
        close_pairs: settings.close_pairs(cloud.rounding),
        softened_within: settings.softened_within(),
        has_background: settings.background && settings.repeats.is_some(),
        ..fmm_planner::Settings::new(settings.aim())
    };
    own.direct = match settings.expansion {
        ExpansionChoice::Direct => DirectSum::Required,
        ExpansionChoice::Auto if own.is_open() && cloud.team.is_alone() => DirectSum::Allowed,
        _ => DirectSum::Forbidden,
    };
    if settings.repeats.is_some() {
        // Weighted copies are made for one neighbourhood, and images need all levels from the root down.
        own.scheme = Some(Scheme::Regular);
        if cloud.lattice.as_ref().is_none_or(|lattice| lattice.has_weights()) {
            own.neighbourhood = Some(settings.neighbourhood.unwrap_or(1));
        }
        own.deepest_top_level = Level(0);
    }
    own
}
