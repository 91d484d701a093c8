//! The fitted numbers of this crate.
//!
//! They were set so that `cargo xtask mixtures` and `cargo xtask hard --expansion compressed` have no
//! miss. The noise is that of Laplace on lattices in 3D, at orders 50 to 60.

/// What compression multiplies the error by when the PDE has terms of mixed order. Shifts are then
/// inexact, by about the truncation error (Theorem 19 of Fernando and Klöckner).
pub const INEXACT_SHIFTS: f64 = 2.0;

/// The share of points in corners from which a cloud counts as a lattice. In a random cloud that share
/// comes from lone points, which do not meet each other.
pub const LATTICE_SHARE: f64 = 0.005;

/// The order at which the next two were measured.
pub const NOISE_ORDER: i32 = 60;

/// The rounding error of the potential, if all points are in corners.
pub const POTENTIAL_NOISE: f64 = 2.5e-10;

/// The same for derivatives.
pub const DERIVATIVE_NOISE: f64 = 2.5e-8;

/// What each order multiplies them by.
pub const NOISE_GROWTH: f64 = 1.47;
