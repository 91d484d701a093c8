//! The fitted numbers of this crate. They were set from the tests against Ewald's sums, and from the
//! times of `cargo xtask periodic`.

/// The share of a period by which a full cell starts before its points. That keeps the ions of a
/// crystal out of the corners of boxes, where series converge most slowly.
pub const LEAD: f64 = 0.2;

/// The share of a period that the points must span for that.
pub const LEAD_FROM: f64 = 0.4;

/// The share of the longest period that they must span for the root to be made from the cell.
pub const FILLED_CELL: f64 = 0.6;

/// By what factor the points may spread along a free axis, and keep their lattice.
pub const SPAN_MARGIN: f64 = 1.02;

/// By what factor the sources may grow in number, and keep their lattice.
pub const COUNT_MARGIN: usize = 2;

/// The most that rounding and margins add to the side of a root.
pub const ROOT_MARGIN: f64 = 1.06;

/// The radius of the proxies over that of the ball of displacements. Each degree gains this factor.
pub const PROXY_RATIO: f64 = 2.3;

/// The share of the tolerance that the error of the fit may take.
pub const FIT_SHARE: f64 = 0.01;

/// What each derivative multiplies that error by.
pub const FIT_GROWTH: f64 = 10.0;

/// The share of the shortest period within which a sample is too near a copy to be fitted.
pub const SAMPLE_CLEARANCE: f64 = 0.05;

/// The screening lengths across the ball, beyond which the far copies add nothing.
pub const SCREENED_AWAY: f64 = 50.0;
