//! The fitted numbers of this crate.

/// An outlier has more than one part in so many of its column's sum of squares. No column has many
/// more outliers than that, which bounds their cost. It was set from `cargo xtask mixtures`.
pub const OUTLIER_PARTS: usize = 256;

/// Its square is also this many times the mean, or every source of a small cloud would be one.
pub const OUTLIER_OVER_MEAN: f64 = 16.0;

/// Points are shared out again if a rank's work is off the mean by more than this share. It and the
/// next two follow the example `measure` of `fmm-mpi`.
pub const UNEVEN_SHARE: f64 = 0.05;

/// The work must also be off by more than this: about a millisecond, in multiply-adds.
pub const WORTH_BALANCING: f64 = 5e7;

/// The most times that they are shared out again.
pub const MOST_BALANCINGS: usize = 4;
