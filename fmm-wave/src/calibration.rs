//! The fitted numbers of this crate.

/// The order from which translations at high frequencies take the stable recurrence. The quicker one loses five digits
/// there, and all by order 190.
pub const DESCENT_FROM: usize = 64;

/// The error. These were set so that `cargo xtask mixtures --expansion wave` has no miss.
pub mod error {
    /// In 2D and in 3D: the weight of the terms that `ifo` drops in both radii.
    pub const MIXED_WEIGHT: [f64; 2] = [0.8, 2.4];
    /// The rounding error of a series, relative to its largest term.
    pub const ROUNDING: f64 = 4e-15;
    /// The relative error of `ifo` in `f32`, at order 0.
    pub const SINGLE: f64 = 2e-7;
    /// The order at which that has doubled.
    pub const SINGLE_DOUBLING: f64 = 40.0;
    /// What each derivative multiplies it by.
    pub const SINGLE_PER_DERIVATIVE: f64 = 3.0;
    /// The share of the tolerance that the rounding of a convolution may take.
    pub const CONVOLUTION_SHARE: f64 = 0.01;
}

/// Lower orders for distant offsets. These were set likewise.
pub mod distant {
    /// The least share of the order that is worth dropping. Each order has its own tables for turning.
    pub const LEAST_SAVING: f64 = 0.1;
}

/// Times, in multiply-adds at the processor's peak. They follow the races of Helmholtz in `cargo xtask peers`.
pub mod time {
    /// One harmonic at a point.
    pub const HARMONIC: f64 = 5.0;
    /// Its product with one strength, or for one value.
    pub const TERM: f64 = 3.0;
    /// One radial function at a point.
    pub const RADIAL: f64 = 60.0;
    /// The fixed part of a point.
    pub const POINT: f64 = 1500.0;
    /// One product of a translation in `f64`.
    pub const PRODUCT: f64 = 1.6;
    /// Moving and turning one coefficient of a translation.
    pub const COEFFICIENT: f64 = 45.0;
    /// The fixed part of a pair of boxes.
    pub const PAIR: f64 = 1000.0;
    /// Computing and laying out one entry of a table.
    pub const ENTRY: f64 = 250.0;
    /// The pairs of boxes that share the table of a route, and half fill a tile.
    pub const ROUTE_PAIRS: f64 = 8.0;
    /// A convolution, for each order.
    pub const CONVOLUTION: f64 = 3500.0;
    /// The order in 2D from which a convolution is cheaper than a matrix.
    pub const CONVOLVED_ORDER: usize = 64;
}
