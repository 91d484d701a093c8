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

/// A trial measures the error in so many leaves. It and all below were set from `cargo xtask mixtures`.
pub const TRIAL_LEAVES: usize = 16;

/// The same for a kernel with kinks that the plan cannot steer around.
pub const WIDE_TRIAL_LEAVES: usize = 256;

/// The targets that it takes in each.
pub const TRIAL_TARGETS: usize = 4;

/// The share of an evaluation's time that its direct sums may take.
pub const TRIAL_WORK_SHARE: f64 = 0.02;

/// The fewest sources that it takes, however dear they are.
pub const FEWEST_TRIAL_SOURCES: f64 = 2000.0;

/// The most times that a plan which fails its trial is made again, for a tighter tolerance.
pub const MOST_TIGHTENINGS: usize = 2;

/// An error that is measured at few targets may read this many times too low.
pub const MEASURED_MARGIN: f64 = 2.5;

/// A field raises no doubt down to this share of the squared norm that its larger strengths would give, if all
/// sources had them. The margins of the model cover that much.
pub const SMALLEST_NORM_SHARE: f64 = 0.125;

/// The targets at which a field in doubt is measured.
pub const DOUBT_TARGETS: usize = 96;

/// Where the kernel dies away, few targets may make up the error. A measurement then settles no larger doubt than this.
pub const MOST_SCREENED_DOUBT: f64 = 100.0;

/// Where it does not, no strengths need a tolerance that is tighter by more than this.
pub const MOST_TIGHTENING: f64 = 1e-3;

/// The share of zero strengths from which a plan for the other sources is tried first.
pub const ZERO_SHARE: f64 = 0.125;

/// The targets whose median gives a first estimate of s.
pub const SAMPLED_TARGETS: usize = 7;

/// The sources that each of those meets.
pub const SAMPLED_SOURCES: usize = 64;
