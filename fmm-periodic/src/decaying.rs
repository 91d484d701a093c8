//! The plain sum over copies, for any kernel that falls fast enough.

use crate::calibration::TAIL_SHARE;
use crate::cell::MAX_COPIES;
use crate::decay::{Decay, copies_within, support};
use crate::{Images, LatticeRequest, LatticeSum};
use fmm_core::{Error, Result};

/// The plain sum over as many copies as count.
///
/// The copies that it leaves out are negligible beside the nearest copy of any source, at any target.
#[derive(Clone, Copy, Debug, Default)]
pub struct Decaying;

impl LatticeSum for Decaying {
    fn images(&self, request: &LatticeRequest<'_>) -> Result<Images> {
        let widest = request.spans.iter().copied().fold(0.0, f64::max);
        let is_affordable = |range: &f64| copies_within(request.cell, *range) <= 0.5 * MAX_COPIES;
        let Some(range) = support(request.kernel).or_else(|| range(request).filter(is_affordable))
        else {
            return Err(Error::Unsupported(format!(
                "the kernel {} has no periodic sums to a tolerance of {:e}: it falls too slowly for a plain sum over copies, and is not Laplace's, Yukawa's or the Stokeslet",
                request.kernel.name(),
                request.tolerance.max(f64::EPSILON)
            )));
        };
        Images::within(request.cell, range + widest)
    }
}

/// The distance beyond which all copies together are negligible, for each order of derivative.
fn range(request: &LatticeRequest<'_>) -> Option<f64> {
    // No target is farther than this from a copy of any source.
    let is_closed = request.cell.free_directions().next().is_none();
    let diameter = request.spans.iter().copied().fold(0.0, f64::hypot);
    let nearest = if is_closed { 0.5 * diameter } else { diameter };
    let decay = Decay::new(request.kernel, request.signature, request.simd, request.cell, nearest);
    let share = (TAIL_SHARE * request.tolerance).max(f64::EPSILON);
    Some(decay.negligible_from(share)?.distance)
}
