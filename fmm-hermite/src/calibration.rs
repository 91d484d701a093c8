//! The fitted numbers of this crate: the times of `ifo`, in multiply-adds at the processor's peak.
//!
//! They follow the tables of `cargo xtask compare`.

/// One product in a sweep along an axis.
pub const SWEEP_PRODUCT: f64 = 1.6;

/// Moving one number of a sweep's input.
pub const SWEEP_INPUT: f64 = 12.0;

/// Moving one coefficient into a tile, and one out.
pub const COEFFICIENT: f64 = 35.0;

/// The fixed part of one pair of boxes.
pub const PAIR: f64 = 1000.0;
