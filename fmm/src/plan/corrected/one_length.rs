//! With one softening length in free space, a plan is a plain one with another kernel in its near field, and no leaf narrower
//! than that length. That serves long lengths too, and any ranks.

use super::coincidence::may_coincide;
use crate::cloud::Cloud;
use crate::settings::{NearSoftening, Settings};
use fmm_kernels::spline;

/// That of some settings and points, if it serves them.
pub(super) fn near_softening(settings: &Settings, cloud: &Cloud<'_>) -> Option<NearSoftening> {
    let softening = settings.softening.as_ref()?;
    let length = softening.longest(cloud.team);
    let is_shared = softening.is_uniform(cloud.team);
    let has_own_tree = settings.repeats.is_none() && settings.tree.is_none();
    let points = std::iter::once(cloud.sources()).chain(cloud.targets());
    let serves = length > 0.0
        && is_shared
        && has_own_tree
        && !may_coincide(cloud.team, points, cloud.rounding);
    serves.then(|| NearSoftening { length, kernel: spline::near_field(length) })
}
