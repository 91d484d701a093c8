//! The fitted numbers of this crate: times in multiply-adds at the processor's peak.
//!
//! They follow the tables of `cargo xtask compare`.

use fmm_core::{Costs, Signature};

/// `ofs`, for each term of the series at one source.
const SOURCE_TERM: f64 = 16.0;
/// The fixed part of one source.
const SOURCE: f64 = 120.0;
/// `tfi`, for each term of the series at one target.
const TARGET_TERM: f64 = 12.0;
/// The fixed part of one target.
const TARGET: f64 = 80.0;
/// What `tfo` and `ifs` add for one point, to the dearer of those.
const OUTSIDE: f64 = 600.0;
/// `ifo`, for each entry of its matrix.
const TRANSLATION_ENTRY: f64 = 6.8;
/// The fixed part of one pair of boxes.
const TRANSLATION: f64 = 350.0;
/// `ifo` along a route, over that on the stencil.
const ROUTE: f64 = 1.3;
/// `ofo` and `ifi` together, for each entry of their matrices.
const SHIFT_ENTRY: f64 = 50.0;
/// The fixed part of one box.
const BOX: f64 = 5000.0;

/// The costs at an order.
pub fn costs(signature: &Signature, order: usize) -> Costs {
    let terms = (order + 1) as f64;
    let mut costs = Costs::default();
    costs.source = (SOURCE_TERM * terms + SOURCE) * (1 + signature.source_order()) as f64;
    costs.target = (TARGET_TERM * terms + TARGET) * (1 + signature.target_order()) as f64;
    costs.far_point = costs.source.max(costs.target) + OUTSIDE;
    costs.translation = TRANSLATION_ENTRY * terms * terms + TRANSLATION;
    costs.route = ROUTE * costs.translation;
    costs.cell = SHIFT_ENTRY * terms * terms + BOX;
    costs.box_bytes = 2.0 * size_of::<f64>() as f64 * terms;
    costs
}
