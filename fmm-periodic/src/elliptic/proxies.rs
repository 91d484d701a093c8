//! How far away the proxies are, and how many.
//!
//! A wider box of copies leaves a smoother rest, which fewer proxies match. Their fit takes a time like the cube of their number,
//! and that is four times as large in a skewed cell.

use super::ROUNDING;
use super::fit::Symmetry;
use crate::LatticeRequest;
use crate::calibration::{FIT_GROWTH, FIT_SHARE, PROXY_RATIOS, time};

/// The sphere of proxies.
#[derive(Clone, Copy)]
pub(super) struct Proxies {
    /// Its radius, and half the side of the box of copies.
    pub reach: f64,
    /// Without their mirror images.
    pub count: usize,
    /// The relative error that their fit may have.
    pub precision: f64,
}

impl Proxies {
    /// Those that take the least time, for a ball of displacements with this radius.
    pub fn cheapest(request: &LatticeRequest<'_>, symmetry: Symmetry, radius: f64) -> Self {
        // Like charges add up the fit's error, and each derivative multiplies it.
        let derivatives = request.signature.source_order() + request.signature.target_order();
        let growth = (request.sources.max(1) as f64).sqrt() * FIT_GROWTH.powi(derivatives as i32);
        let precision = (FIT_SHARE * request.tolerance / growth).max(ROUNDING);
        let at = |ratio: f64| {
            let reach = (ratio * radius).max(request.clearance);
            // Only even degrees occur. There are a few more proxies than harmonics of those.
            let degrees = (-precision.ln() / (reach / radius).ln() / 2.0) as usize + 2;
            let count = match symmetry.dimension {
                2 => degrees + 4,
                _ => degrees * (degrees + 1) * 5 / 8 + 8,
            };
            Self { reach, count: count * symmetry.orthants(), precision }
        };
        let copies = |own: &Self| {
            request.cell.periods().map(|period| 2.0 * own.reach / period.side).product::<f64>()
        };
        // The rounding of the copies' sum grows with their number.
        let is_precise = |own: &Self| ROUNDING * copies(own) * radius / own.reach <= precision;
        let time =
            |own: &Self| time::FAR_COPY * copies(own) + time::FIT * (own.count as f64).powi(3);
        let [nearest, farther @ ..] = PROXY_RATIOS.map(at);
        let quicker = |best: Self, own: Self| if time(&own) < time(&best) { own } else { best };
        farther.into_iter().filter(is_precise).fold(nearest, quicker)
    }
}
