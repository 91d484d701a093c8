//! What the expansion costs, and how far it goes.

use crate::calibration::{bytes, size, time};
use crate::ifo::{Mirrors, samples_along_axis, takes_single_precision};
use fmm_core::{Costs, Kernel, LevelSetup, MultiIndex, Reach, Signature, Stencil};

/// By dimension. In 3D a matrix then has three million entries before it is cut.
const HIGHEST_ORDERS: [usize; 3] = [40, 32, 20];

pub(crate) fn reach(kernel: &dyn Kernel) -> Result<Reach, String> {
    let highest =
        HIGHEST_ORDERS.get(kernel.dimension() - 1).ok_or("it has more than three dimensions")?;
    Ok(Reach::new(*highest, if kernel.dimension() < 3 { 1e-11 } else { 1e-9 }))
}

pub(crate) fn costs(kernel: &dyn Kernel, signature: &Signature, level: &LevelSetup) -> Costs {
    let dimension = signature.dimension() as i32;
    let order = level.order as f64;
    let terms = MultiIndex::count(signature.dimension(), level.order) as f64;
    let planes = signature.shape().planes() as f64;
    let couplings = signature.couplings().len() as f64;
    let channels = (signature.input_channels() + signature.output_channels()) as f64;
    let pair = kernel.pair_cost(signature);

    let rank = size::PRODUCTS * (order.powi(dimension - 1) + size::LEAST_RANK);
    let products = terms * rank.min(terms);
    let number_bytes = if takes_single_precision(signature, level) { 4.0 } else { 8.0 };
    let samples = (samples_along_axis(2 * level.order) as f64).powi(dimension);
    let entry = time::MATRIX_ENTRY + time::RANK_STEP * rank;
    let matrix = time::MATRIX + time::SAMPLE * pair * samples + entry * planes * terms * terms;

    // The shares of the positions that have their own matrix, and their own copy of one.
    let stencil = level.stencil.unwrap_or(Stencil::standard(signature.dimension()));
    let positions = stencil.positions() as f64;
    let width = positions.powf(f64::from(dimension).recip());
    let reach = ((width - 1.0) / 2.0).round() as usize;
    let mirrors = Mirrors::of(kernel).count() as i32;
    let stored = ((reach + 1) as f64 / width).powi(mirrors);
    let computed = match kernel.is_radial() {
        true => MultiIndex::count(signature.dimension(), reach) as f64 / positions,
        false => stored,
    };

    let mut costs = Costs::default();
    costs.source = time::SOURCE_TERM * terms * signature.strength_width() as f64 + time::POINT;
    costs.target = time::VALUE_TERM * terms * signature.value_width() as f64 + time::POINT;
    costs.far_point = 2.0 * pair * (order + 1.0).powi(dimension);
    costs.cell = time::BOX_TERM * channels * terms;
    costs.translation = couplings * (time::PRODUCT * products * number_bytes / 8.0 + time::PAIR);
    let packing = planes * time::PACKED_ENTRY * products;
    let of_route = match kernel.is_radial() {
        true => (matrix + packing) / time::ROUTE_IMAGES,
        false => matrix * stored,
    };
    costs.route =
        couplings * (time::PRODUCT * products + time::PAIR) + of_route / time::ROUTE_PAIRS;
    costs.table = computed * matrix + stored * packing;
    costs.takes_no_series = true;
    costs.table_bytes = stored * planes * number_bytes * products;
    costs.box_bytes = size_of::<f64>() as f64 * 0.5 * channels * terms;
    costs.batch_bytes = bytes::BATCH + bytes::COPIES * costs.box_bytes;
    costs
}
