//! The error of a projection.
//!
//! Its dropped terms are about those of a Taylor series at one middling radius, wherever the point lies. There are no
//! further terms in both radii. Derivatives of the polynomials grow towards the faces of the box.

use crate::calibration::error::{AXIAL_DEGREE, CORNERS, NOISE, NOISE_PER_DEGREE, RADIUS};
use fmm_core::error_model::{ErrorQuery, ExpandedPairs, Histogram, Magnitude, TaylorModel};

/// [`ExpansionFactory::level_error`](fmm_core::ExpansionFactory::level_error)
pub(crate) fn error(query: &ErrorQuery<'_>, order: usize) -> Magnitude {
    let dimension = query.kernel.dimension();
    let pairs = query.pairs;
    let of_sources = near_faces(query, &pairs.outgoing, order, query.source_derivatives);
    let of_targets = near_faces(query, &pairs.incoming, order, query.target_derivatives);

    let mut model = TaylorModel::new(dimension);
    model.radius = Some(RADIUS[dimension - 1]);
    model.mixed_weight = 0.0;
    // A shift mixes no lower degree into a higher one, so deeper boxes add nothing to the noise.
    let per_derivative = NOISE_PER_DEGREE * order.max(1) as f64;
    model.noise =
        NOISE * per_derivative.powi((query.source_derivatives + query.target_derivatives) as i32);
    model.truncation_weight = of_sources.max(of_targets) * in_corners(pairs.corner_share(order));
    // Where the kernel dies away, the closest corners of two boxes set the rounding of all their pairs.
    model.error(query, order) + query.largest_terms * (NOISE * per_derivative).powi(2)
}

/// What errors grow by if some share of the points is in corners, where all polynomials are largest.
pub(crate) fn in_corners(share: f64) -> f64 {
    1.0 + CORNERS * share.sqrt()
}

/// The root mean square of a derivative of the first dropped polynomials at some points, over that at the centre.
fn near_faces(
    query: &ErrorQuery<'_>,
    pairs: &ExpandedPairs,
    order: usize,
    derivatives: usize,
) -> f64 {
    let degree = AXIAL_DEGREE * (order + 1) as f64;
    // Each derivative of T_m takes m / √(1 − ξ²), and the s-th one at most m² / (2s − 1).
    let squared = |depth: f64| -> f64 {
        let step = |s: usize| 4.0 * depth + ((2 * s - 1) as f64 / degree).powi(2);
        (1..=derivatives).map(|s| step(s).min(1.0).recip()).product()
    };
    let total = pairs.depths.total();
    if derivatives == 0 || query.depth > 0 || total <= 0.0 {
        return squared(0.0).sqrt();
    }
    let weigh = |(depth, count): (f64, f64)| count * squared(depth - Histogram::SHORTEST);
    (pairs.depths.bins().map(weigh).sum::<f64>() / total).sqrt()
}
