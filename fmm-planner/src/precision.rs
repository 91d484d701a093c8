//! Where a sum may round: in the functions of the near field, and by working in `f32`.

use crate::calibration::error::{NEAR_MARGIN, NEAR_MARGIN_OF_COPIES, NEAR_MARGIN_PER_DERIVATIVE};
use crate::calibration::rounding::{
    CLOSE_BIN, FAR_SHARE, IN_STEP_SHARE, MOST_CLOSE_PAIRS, NEAR_SHARE,
};
use crate::{Census, Problem, Survey};
use fmm_core::{Precision, Units};

/// The precision of the near field's functions in `f64`.
pub(crate) fn near_functions(problem: &Problem<'_>, census: &Census) -> Precision {
    if problem.settings.is_exact() {
        return Precision::Full;
    }
    let mut margin = NEAR_MARGIN + NEAR_MARGIN_PER_DERIVATIVE * problem.derivatives() as f64;
    if census.copies > 1 {
        margin *= NEAR_MARGIN_OF_COPIES;
    }
    Precision::within(problem.settings.tolerance / margin)
}

fn may_use_single(problem: &Problem<'_>) -> bool {
    !problem.settings.is_exact() && problem.simd.has_single_precision()
}

/// See [`LevelSetup::rounding`](fmm_core::LevelSetup::rounding). A box of the level has about so many sources.
pub(crate) fn far_rounding(problem: &Problem<'_>, crowding: f64) -> f64 {
    let rounding = FAR_SHARE * problem.settings.tolerance / (1.0 + IN_STEP_SHARE * crowding).sqrt();
    if may_use_single(problem) { rounding } else { 0.0 }
}

/// The relative error that `f32` may give the near field's terms, or zero if it is of no use. A survey
/// shows whether too many pairs would be close.
pub(crate) fn near_rounding(
    problem: &Problem<'_>,
    census: &Census,
    survey: Option<&Survey>,
) -> f64 {
    let rounding = NEAR_SHARE * problem.settings.tolerance;
    let is_offered =
        may_use_single(problem) && problem.kernel.single_precision(problem.signature).is_some();
    let Some(close) = Units::close_distance(problem.derivatives(), rounding).filter(|_| is_offered)
    else {
        return 0.0;
    };
    let bins =
        survey.into_iter().flat_map(|survey| &survey.levels).flat_map(|level| level.terms.bins());
    let close_pairs: f64 =
        bins.filter(|&(length, _)| length <= close.max(CLOSE_BIN)).map(|(_, pairs)| pairs).sum();
    if close_pairs <= MOST_CLOSE_PAIRS * census.target_count() as f64 { rounding } else { 0.0 }
}
