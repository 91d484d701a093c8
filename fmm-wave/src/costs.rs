//! What the expansion costs, and how far it goes.

use crate::angular::count;
use crate::calibration::{error, time};
use fmm_core::{Costs, LevelSetup, Reach, Signature, Stencil};

/// In 2D and in 3D. Boxes are then about 9,000 and 70 wavelengths wide.
const HIGHEST_ORDERS: [usize; 2] = [40_000, 400];
/// In 2D and in 3D: the distances of the standard stencil.
const DISTANCES: [f64; 2] = [7.0, 15.0];

pub(crate) fn reach(dimension: usize) -> Reach {
    Reach::new(HIGHEST_ORDERS[dimension - 2], 1e-11)
}

/// Whether `ifo` works in `f32` at a level.
pub(crate) fn takes_single_precision(signature: &Signature, level: &LevelSetup) -> bool {
    let derivatives = signature.source_order() + signature.target_order();
    let error = error::SINGLE * (1.0 + level.order as f64 / error::SINGLE_DOUBLING);
    level.may_round(error, error::SINGLE_PER_DERIVATIVE.powi(derivatives as i32))
}

pub(crate) fn costs(signature: &Signature, level: &LevelSetup) -> Costs {
    let dimension = signature.dimension().clamp(2, 3);
    let degrees = (level.order + 1) as f64;
    let harmonics = count(dimension, level.order) as f64;
    let point = |terms: usize| {
        time::POINT
            + time::RADIAL * degrees
            + harmonics * (time::HARMONIC + time::TERM * terms as f64)
    };
    let number_bytes = if takes_single_precision(signature, level) { 4.0 } else { 8.0 };

    // The complex entries of a table along the axis, and the multiply-adds of a whole translation.
    let [entries, products] = match dimension {
        2 => [2.0 * degrees.powi(2), 8.0 * degrees.powi(2)],
        _ => [degrees.powi(3) / 3.0, 16.0 * degrees.powi(3) / 3.0],
    };
    let in_double = time::PRODUCT * products + time::COEFFICIENT * 2.0 * harmonics;
    let is_convolved = dimension == 2 && level.order >= time::CONVOLVED_ORDER;
    let [entries, in_double, share] = match is_convolved {
        true => [4.0 * degrees, time::CONVOLUTION * degrees, 1.0],
        false => [4.0 * entries, in_double, number_bytes / 8.0],
    };
    let stencil = level.stencil.unwrap_or(Stencil::standard(dimension));
    // With those of the shifts and of the exchange, which are in `f64`.
    let entries_by_position =
        entries * (DISTANCES[dimension - 2] + 4.0) / stencil.positions() as f64;

    let mut costs = Costs::default();
    costs.source = point(signature.source_terms().len());
    costs.target = point(signature.target_terms().len());
    costs.far_point = costs.source.max(costs.target);
    costs.translation = share * in_double + time::PAIR;
    costs.route = 2.0 * in_double + time::PAIR + time::ENTRY * entries / time::ROUTE_PAIRS;
    costs.cell = 4.0 * (in_double + time::PAIR);
    costs.table = time::ENTRY * entries_by_position;
    costs.table_bytes = number_bytes * entries_by_position;
    costs.box_bytes = 16.0 * harmonics;
    costs.batch_bytes = 24.0 * stencil.translations() as f64;
    costs
}
