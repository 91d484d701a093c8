//! The fitted numbers of this crate.

/// The error. These were set so that `cargo xtask mixtures` and `cargo xtask hard --expansion projection` have no miss.
pub mod error {
    /// The share of a level's rounding that the kernel's values on a grid may have. Each derivative of their interpolant
    /// multiplies that by up to the square of the order.
    pub const GRID_FUNCTION_SHARE: f64 = 0.02;
    /// The order that has the error of a Taylor series, over that series' order.
    pub const ORDER_OVER_TAYLOR: f64 = 0.75;
    /// By dimension: dropped terms fall like those of a Taylor series at this radius, in sides.
    pub const RADIUS: [f64; 3] = [0.27, 0.43, 0.55];
    /// How many times more those terms count if all points are in corners.
    pub const CORNERS: f64 = 4.0;
    /// The relative rounding error of a series.
    pub const NOISE: f64 = 4e-16;
    /// What each derivative multiplies that by, over the order.
    pub const NOISE_PER_DEGREE: f64 = 4.0;
    /// The share of a dropped term's degree that lies along one axis.
    pub const AXIAL_DEGREE: f64 = 0.7;
    /// By dimension: the error of the matrices over that of the level. It is counted as if each polynomial were 1, and most are less.
    pub const MATRIX_SHARE: [f64; 3] = [0.5, 0.5, 2.0];
    /// A level with less slack than this makes up much of the norm, and its share falls in proportion.
    pub const AMPLE_SLACK: f64 = 3.0;
    /// What each derivative past the first divides that by, as they grow towards the faces of a box.
    pub const MATRIX_SHARE_PER_DERIVATIVE: f64 = 2.0;
    /// The share of the sources of a box whose errors add up in step, at high degrees.
    pub const LEAST_IN_STEP: f64 = 0.01;
    /// The relative error of `ifo` in `f32`.
    pub const SINGLE: f64 = 1e-7;
    /// The same where a sum runs over up to 64 offsets, and not over one line of 4. Roundings that add up in step are within it.
    pub const SINGLE_IN_LONG_SUMS: f64 = 16.0 * SINGLE;
    /// What each derivative multiplies that by.
    pub const SINGLE_PER_DERIVATIVE: f64 = 1.5;
}

/// Times, in multiply-adds at the processor's peak. They follow `cargo xtask cliffs`.
pub mod time {
    /// `ofs`, for each coefficient and each strength of a source.
    pub const SOURCE_TERM: f64 = 2.5;
    /// `tfi`, for each coefficient and each value at a target.
    pub const VALUE_TERM: f64 = 1.2;
    /// The fixed part of a point.
    pub const POINT: f64 = 400.0;
    /// `ofo` and `ifi`, for each coefficient of a box.
    pub const BOX_TERM: f64 = 150.0;
    /// One product of `ifo` in `f64`.
    pub const PRODUCT: f64 = 1.5;
    /// The fixed part of a pair of boxes.
    pub const PAIR: f64 = 600.0;
    /// Computing one matrix, for each entry that it would have in full.
    pub const MATRIX_ENTRY: f64 = 100.0;
    /// Cutting it, for each of those and each unit of its rank.
    pub const RANK_STEP: f64 = 1.5;
    /// One value of the kernel for it, over the kernel's own cost of a pair.
    pub const SAMPLE: f64 = 4.0;
    /// Laying out one product of a matrix.
    pub const PACKED_ENTRY: f64 = 200.0;
    /// The fixed part of a matrix.
    pub const MATRIX: f64 = 5e5;
    /// The pairs of boxes that share the matrix of a route.
    pub const ROUTE_PAIRS: f64 = 8.0;
    /// The routes of a radial kernel that share one matrix.
    pub const ROUTE_IMAGES: f64 = 12.0;
}

/// Sizes of matrices that are cut. They follow `cargo xtask cliffs`.
pub mod size {
    /// The products of a pair of boxes, for each coefficient, over the order to the power d − 1.
    pub const PRODUCTS: f64 = 0.26;
    /// What is added to that power, as ranks come in whole vectors.
    pub const LEAST_RANK: f64 = 55.0;
}

/// Memory, for each box of a batch of translations.
pub mod bytes {
    /// Its lists.
    pub const BATCH: f64 = 4000.0;
    /// Copies of its expansion and of those that act on it.
    pub const COPIES: f64 = 6.0;
}
