//! The fitted numbers of this crate.

/// Matrix kernels. These were set from `cargo xtask mixtures --vectors`.
pub mod matrix {
    /// The rounding error, for each side of a box that it lies from the origin: a few roundings of the
    /// terms with coordinates, which cancel.
    pub const ROUNDING_PER_SIDE: f64 = 2e-15;

    /// The terms with coordinates lose about an order more to each derivative than the kernel's own do,
    /// up to so many.
    pub const MOST_LOST_ORDERS: usize = 2;

    /// How far boxes lie from the origin, in their sides, before there is a tree to tell.
    pub const TYPICAL_SPREAD: f64 = 32.0;
}

/// An asymptote and its remainder. These follow the orders that `softened` takes on a Plummer cloud.
pub mod asymptotic {
    /// The orders by which the remainder's expansion would pass its share of the asymptote's, if the two parts were as large.
    pub const EXTRA_ORDERS: f64 = 1.0;
    /// The factor by which each order of the remainder lowers its error.
    pub const GAIN_PER_ORDER: f64 = 2.7;
    /// Below this order, the errors of smooth strengths would add up in step.
    pub const LOWEST_ORDER: usize = 2;
    /// The share of the tolerance that the remainder may be of a level's nearest terms, if it is left out. At a typical
    /// distance it is three times less.
    pub const NEGLIGIBLE_SHARE: f64 = 0.25;
    /// The most orders that the remainder is expected to save at the finest level.
    pub const MOST_SAVED_ORDERS: f64 = 4.0;
    /// The longest core, in sides of a box. Beyond that, two expansions take longer than one.
    pub const LONGEST_CORE: f64 = 0.2;
    /// The largest relative error of the remainder's tables, however small it is.
    pub const COARSEST_TABLES: f64 = 1e-2;
    /// The order at which expansions are compared, as that of a Taylor series.
    pub const TYPICAL_ORDER: f64 = 12.0;
}
