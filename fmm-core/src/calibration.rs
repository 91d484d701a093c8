//! The fitted numbers of this crate.
//!
//! Those of errors were set so that `cargo xtask mixtures` and `cargo xtask hard` have no miss. Those
//! of times follow the tables of `cargo xtask compare`.

/// The weight of the terms that `ifo` drops in both radii, in one or two dimensions. Half of it fits
/// lattices. The rest is because a few pairs of corners make up their sum, so that it scatters more.
pub const PLANAR_MIXED_WEIGHT: f64 = 0.8;

/// The same in three dimensions and more.
pub const SPATIAL_MIXED_WEIGHT: f64 = 2.4;

/// The rounding error of a series, relative to its largest term.
pub const SERIES_ROUNDING: f64 = 2e-15;

/// The degrees past the order that the model of the error sums.
pub const DROPPED_DEGREES: usize = 3;

/// A squared term that is e to this power below the first is rounding, as past the end of a polynomial.
pub const POLYNOMIAL_END: f64 = 55.0;

/// The mean distance of far pairs, in sides, beyond which a level lacks close ones. In a uniform
/// cloud it is about 2.6.
pub const DISTANT_PAIRS: f64 = 3.2;

/// Where the kernel falls by more than e to this power between two sampled distances, more
/// distances are sampled between them.
pub const STEEPEST_INTERPOLATION: f64 = 4.0;

/// The near field is cut into about so many tasks, which balances many threads.
pub const NEAR_TASKS: usize = 192;

/// With fewer targets in a task, the windows of tasks would overlap too much.
pub const FEWEST_TASK_TARGETS: usize = 256;

/// With more, a task's window would leave the cache.
pub const MOST_TASK_TARGETS: usize = 1 << 15;

/// The time of a multiply-add in a scalar loop, over that in vector code at the processor's peak.
pub const SCALAR_SLOWDOWN: f64 = 10.0;

/// The multiply-adds for each coefficient and point, in plain operators between the two.
pub const POINT_STEPS: f64 = 4.0;

/// The time of one pair, for a kernel that does not state it.
pub const UNKNOWN_PAIR: f64 = 100.0;

/// The share of the points that count as in corners, whatever a sample says. A series converges slowest there, and in
/// a box of many wavelengths it fails outright beyond some radius.
pub const UNSAMPLED_CORNERS: f64 = 1e-3;

/// The lower orders of distant pairs of boxes.
pub mod distant {
    /// The share of a level's error that they may add.
    pub const SHARE: f64 = 0.5;
    /// The share of the sources of a box whose errors add up in step.
    pub const IN_STEP_SHARE: f64 = 0.01;
}

/// Near pairs in `f32`. The errors are root mean squares over uniform clouds, against the sum in `f64`.
pub mod single {
    /// The relative error of a term of the potential, with that of its sum. Each derivative adds twice as much.
    pub const FUNCTION_ERROR: f64 = 6e-8;
    /// The error in the distance between two points of a leaf, in its sides.
    pub const COORDINATE_ERROR: f64 = 1e-8;
    /// Pairs within this many sides are always close. That keeps the tenth power of a distance within range.
    pub const CLOSEST: f64 = 1.0 / 1024.0;
    /// If those within more than this were, `f32` would save no time.
    pub const FARTHEST_CLOSE: f64 = 0.15;
    /// The same for pairs that a rule sets apart, which `f64` must look for too.
    pub const FARTHEST_SKIPPED: f64 = 0.6;
    /// The largest exponent of a kernel between neighbours. Its terms are then still far from underflow.
    pub const STEEPEST: f64 = 60.0;
    /// A leaf takes sources from boxes at most so many levels above it, which keeps their distances within range.
    pub const COARSER_LEVELS: usize = 3;
}
