//! The expansions that are in the running.

use crate::Problem;
use crate::orders::Candidate;
use fmm_core::{Error, ExpansionFactory, Reach, Result};

/// Those of some expansions that serve a problem, by rising reach.
///
/// # Errors
/// If there is none, the reason of the one that comes closest.
pub(super) fn serving<'a>(
    problem: &Problem<'_>,
    expansions: &[&'a dyn ExpansionFactory],
) -> Result<Vec<Candidate<'a>>> {
    let mut refusal =
        Error::UnknownName { kind: "expansion", name: "auto".into(), known: vec!["direct".into()] };
    let mut candidates = Vec::new();
    for &factory in expansions {
        match Reach::of(factory, problem.kernel, problem.signature) {
            Ok(reach) => candidates.push(Candidate::new(problem, factory, reach)),
            Err(error) => refusal = error,
        }
    }
    candidates.sort_by_key(|candidate| candidate.reach.max_order);
    candidates.retain(|candidate| match check_reach(problem, candidate) {
        Ok(()) => true,
        Err(error) => {
            refusal = error;
            false
        }
    });
    if candidates.is_empty() { Err(refusal) } else { Ok(candidates) }
}

fn check_reach(problem: &Problem<'_>, candidate: &Candidate<'_>) -> Result<()> {
    let finest = candidate.reach.finest_tolerance;
    match problem.settings.order {
        Some(order) => candidate.reach.check_order(order),
        None if problem.settings.tolerance < finest => Err(unreachable(problem, candidate, finest)),
        None => Ok(()),
    }
}

/// The error for an expansion that reaches only some tolerance.
pub(super) fn unreachable(problem: &Problem<'_>, candidate: &Candidate<'_>, finest: f64) -> Error {
    let expansion = candidate.factory.name().into();
    Error::Unreachable { expansion, tolerance: problem.settings.tolerance, finest }
}
