//! The fitted numbers of this crate. They were set from `cargo xtask mixtures --vectors`.

/// The rounding error, for each side of a box that it lies from the origin: a few roundings of the
/// terms with coordinates, which cancel.
pub const ROUNDING_PER_SIDE: f64 = 2e-15;

/// The terms with coordinates lose about an order more to each derivative than the kernel's own do,
/// up to so many.
pub const MOST_LOST_ORDERS: usize = 2;

/// How far boxes lie from the origin, in their sides, before there is a tree to tell.
pub const TYPICAL_SPREAD: f64 = 32.0;
