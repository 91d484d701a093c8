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

/// The most consecutive targets of a leaf that it takes those from. All of them are evaluated.
pub const TRIAL_LEAF_SIZE: usize = 128;

/// The share of an evaluation's time that its direct sums may take.
pub const TRIAL_WORK_SHARE: f64 = 0.02;

/// The fewest sources that it takes, however dear they are.
pub const FEWEST_TRIAL_SOURCES: f64 = 2000.0;

/// The most times that a plan which fails its trial is made again, for a tighter tolerance.
pub const MOST_TIGHTENINGS: usize = 2;

/// An error that is measured at few targets may read this many times too low.
pub const MEASURED_MARGIN: f64 = 2.5;

/// A trial that passes by less is done so many times in all.
pub const REPEATED_TRIALS: u64 = 5;

/// The largest of those errors may still read this many times too low.
pub const REPEATED_MARGIN: f64 = 1.25;

/// A field raises no doubt down to this share of the squared norm that its larger strengths would give, if all
/// sources had them. The margins of the model cover that much.
pub const SMALLEST_NORM_SHARE: f64 = 0.125;

/// The factor by which a field may miss where the model does not hold, though a trial has passed.
pub const UNMODELLED_DOUBT: f64 = 10.0;

/// The targets at which a field in doubt is measured.
pub const DOUBT_TARGETS: usize = 96;

/// The same where the model does not hold. A series that crosses a kink may err at few targets, and by any amount.
pub const UNMODELLED_TARGETS: usize = 4096;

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

/// The bytes for each point that sorting and surveying take, besides two copies of it. It follows `cargo xtask scaling`.
pub const SORTING_BYTES: f64 = 48.0;

/// Plans in a periodic cell. They follow `cargo xtask periodic`.
pub mod mesh {
    /// A tree in a cell takes at least this to set up, in multiply-adds.
    pub const TREE_SET_UP: f64 = 3e8;
    /// It evaluates in about the time of near pairs between leaves of so many points,
    pub const TREE_LEAF: f64 = 12.0;
    /// and so many more for each digit.
    pub const TREE_LEAF_PER_DIGIT: f64 = 5.0;
    /// All that is so many times dearer unless the cell is a cube.
    pub const TREE_OFF_GRID: f64 = 2.0;
    /// And so many more set-ups go on listing its routes, and on fitting far copies that have no symmetry.
    pub const SET_UP_OFF_GRID: f64 = 5.0;
    /// The bytes for each point of a mesh.
    pub const BYTES: f64 = 18.0;
    /// The time of a mesh with its set-up, over that of an evaluation. A tree that has been tried is set up already.
    pub const MESH_SET_UP: f64 = 1.3;
    /// Where no mesh will do, Ewald's sum outright is sooner done than a tree for so many pairs,
    pub const FEW_PAIRS: f64 = 1e6;
    /// and stands in for a tree that fails, up to so many.
    pub const EXACT_PAIRS: f64 = 1e8;
}

/// When a kernel that dies away takes a halo of points. They follow `cargo xtask periodic --formula`, for Gaussians and exponentials.
pub mod halo {
    /// A tree with copies is tried in place of a halo that would leave more points than this for each source.
    pub const MOST_GROWTH: f64 = 48.0;
    /// The same in a cube, where the images of a tree lie on its grid.
    pub const MOST_GROWTH_IN_CUBE: f64 = 16.0;
    /// Up to this, the halo's points are targets too, so that each near pair is done once for both directions.
    pub const MOST_MUTUAL_GROWTH: f64 = 2.0;
}

/// Exclusions, softening and the virial. They were set from the tests of those.
pub mod particles {
    /// The plain sum skips the pairs within this share of the least softening length, and such pairs do not count towards
    /// its norm. No lattice has one just there.
    pub const SKIPPED_SHARE: f64 = 0.466_920_160_910_299;
    /// The share of the tolerance that a sum with exclusions aims at first. That will do for water.
    pub const EXCLUSION_TIGHTENING: f64 = 0.2;
    /// The margins of a plain sum cover errors that are so many times larger against what remains of it.
    pub const COVERED: f64 = 1.6;
    /// Beyond this much tightening, skipping more pairs is the cheaper.
    pub const MOST_TIGHTENING: f64 = 1e-3;
    /// Summing all pairs of more sources than this takes longer than correcting the softened pairs of all.
    pub const MOST_FAR_REACHING: usize = 64;
    /// From so many sources, a few random pairs have no excluded one.
    pub const SAMPLED_FROM: usize = 8192;
}
