//! Where a sum may round: in the functions of the near field, and by working in `f32`.

use crate::calibration::error::{NEAR_MARGIN, NEAR_MARGIN_OF_COPIES, NEAR_MARGIN_PER_DERIVATIVE};
use crate::calibration::rounding::{
    CANCELLING_NEAR_SHARE, CLOSE_BIN, FAR_SHARE, IN_STEP_SHARE, NEAR_SHARE,
    NEAR_SHARE_WITH_BACKGROUND,
};
use crate::{Census, Problem, Survey};
use fmm_core::Units;

/// The relative error that the near field's functions may have in `f64`.
pub(crate) fn near_functions(problem: &Problem<'_>, census: &Census) -> f64 {
    if problem.settings.is_exact() {
        return 0.0;
    }
    let mut margin = NEAR_MARGIN + NEAR_MARGIN_PER_DERIVATIVE * problem.derivatives() as f64;
    if census.copies > 1 {
        margin *= NEAR_MARGIN_OF_COPIES;
    }
    problem.settings.tolerance / margin
}

fn may_use_single(problem: &Problem<'_>) -> bool {
    !problem.settings.is_exact() && problem.simd.has_single_precision()
}

/// See [`LevelSetup::rounding`](fmm_core::LevelSetup::rounding). A box of the level has about so many sources.
pub(crate) fn far_rounding(problem: &Problem<'_>, crowding: f64) -> f64 {
    let rounding = FAR_SHARE * problem.settings.tolerance / (1.0 + IN_STEP_SHARE * crowding).sqrt();
    if may_use_single(problem) { rounding } else { 0.0 }
}

/// The relative error that `f32` may give the near field's terms, or zero if it cannot keep that.
pub(crate) fn near_rounding(problem: &Problem<'_>, census: &Census) -> f64 {
    let share = if problem.settings.has_background {
        NEAR_SHARE_WITH_BACKGROUND
    } else if problem.may_cancel(census) {
        CANCELLING_NEAR_SHARE
    } else {
        NEAR_SHARE
    };
    let rounding = share * problem.settings.tolerance;
    let is_offered =
        may_use_single(problem) && problem.kernel.single_precision(problem.signature).is_some();
    let is_kept = Units::close_distance(problem.derivatives(), rounding).is_some();
    if is_offered && is_kept { rounding } else { 0.0 }
}

/// How many pairs would be too close for `f32` with some rounding, and so be done one by one.
pub(crate) fn close_pairs(problem: &Problem<'_>, survey: &Survey, rounding: f64) -> f64 {
    let close = Units::close_distance(problem.derivatives(), rounding);
    let close = close.map_or(f64::INFINITY, |close| close.max(CLOSE_BIN));
    let bins = survey.levels.iter().flat_map(|level| level.terms.bins());
    bins.filter(|&(length, _)| length <= close).map(|(_, pairs)| pairs).sum()
}
