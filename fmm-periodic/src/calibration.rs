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

/// The radii of the proxies that are tried, over that of the ball of displacements. Each degree gains this factor.
pub const PROXY_RATIOS: [f64; 5] = [2.3, 2.8, 3.4, 4.1, 5.0];

/// The share of the tolerance that the error of the fit may take.
pub const FIT_SHARE: f64 = 0.01;

/// What each derivative multiplies that error by.
pub const FIT_GROWTH: f64 = 10.0;

/// The share of the shortest period within which a sample is too near a copy to be fitted.
pub const SAMPLE_CLEARANCE: f64 = 0.05;

/// The screening lengths across the ball, beyond which the far copies add nothing.
pub const SCREENED_AWAY: f64 = 50.0;

/// The screening lengths across a cell, beyond which a plain sum takes the place of an exact one by Ewald's splitting.
/// The rounding of that would drown the farthest pairs.
pub const SCREENED_FOR_EWALD: f64 = 12.0;

/// The share of the tolerance that the copies beyond a plain sum may take.
pub const TAIL_SHARE: f64 = 0.1;

/// The share of the tolerance by which an exact sum may err.
pub const EXACT_SHARE: f64 = 1e-4;

/// The thickness of a halo. An evaluation checks that it was enough.
pub mod halo {
    /// A target is taken to have a source within so many mean spacings.
    pub const NEAR_SOURCE: f64 = 1.5;
    /// Its field may be so many times smaller than the term of that source at the mean strength.
    pub const UNEVEN_STRENGTHS: f64 = 30.0;
}

/// The errors of the mesh. They were set from `cargo xtask cells`.
pub mod error {
    /// The tolerance over what the splitting, and the window, may each err by.
    pub const MARGIN: f64 = 2.0;
    /// The share of that which the splitting gets, with a virial. A strain differentiates the modes that are dropped, and a
    /// crystal may have a Bragg peak among them. For planes of opposite charge that comes to 15 tolerances.
    pub const VIRIAL_SHARE: f64 = 0.06;
    /// What remains of the margin's share in 2D. There the splitting's transform falls more slowly, and rows of like charge have
    /// a Bragg peak with ten times their whole energy.
    pub const PLANAR_SHARE: f64 = 0.25;
    /// In its place, the share of the tolerance that a sum with a virial aims at.
    pub const PLANAR_VIRIAL_SHARE: f64 = 0.08;
    /// What the margin grows by, over the root of the number of points. The errors of few scatter.
    pub const FEW_POINTS: f64 = 6.0;
    /// The Stokeslet's terms over Laplace's, less a margin for a lattice of like forces, whose errors add up in step.
    pub const STOKESLET_SIZE: f64 = 0.03;
    /// The error at a target that is far from all sources, over that among evenly spread points.
    pub const RIPPLES: f64 = 6.0;
    /// The field of a crystal's first Bragg peaks at the worst place, over the size of its terms and over [`MARGIN`].
    pub const BRAGG_PEAK: f64 = 1.2;
    /// The lowest modes of N charges in step, over the size of their terms, is this times √N.
    pub const MOIRE_OF_CHARGES: f64 = 0.6;
    /// For dipoles it is this times the number across the cell.
    pub const MOIRE_OF_DIPOLES: f64 = 2.0;
    /// The share of the tolerance by which a near term may be rounded.
    pub const NEAR_SHARE: f64 = 0.3;
    /// What remains of that for a virial, a velocity, or a potential alone. A crystal has many pairs of one length, which are rounded alike.
    /// The size of the terms hides that in a gradient.
    pub const IN_STEP_SHARE: f64 = 0.12;
    /// With fewer sources than this, the terms are too few to hide that in a potential beside the gradient.
    pub const SMALL_CRYSTAL: usize = 4000;
    /// Where the share would rule out `f32`, a virial is tried in both precisions on so many bins.
    pub const TRIAL_BINS: usize = 32;
    /// With fewer bins in all, the trial would cost more than it saves.
    pub const FEWEST_TRIAL_BINS: f64 = 1000.0;
    /// The share of the splitting's error by which the polynomial of a near potential may err. Such pairs add that up too.
    pub const POTENTIAL_POLYNOMIAL_SHARE: f64 = 0.1;
    /// The tolerance over the error of the near field's functions in `f64`.
    pub const FUNCTION_MARGIN: f64 = 300.0;
    /// The most pairs for each target that may be too close for `f32`.
    pub const MOST_CLOSE_PAIRS: f64 = 1.0;
    /// Points fill their cell unless more than this share of the bins is empty.
    pub const EMPTY_SHARE: f64 = 0.1;
    /// The mesh's highest frequency over the bandwidth of the splitting.
    pub const OVERSAMPLING: f64 = 1.2;
    /// Modes are kept up to this times the bandwidth. The transform of the splitting is still steep just beyond that, where a
    /// crystal's Bragg peak would cost five tolerances in the potential. It must be less than the oversampling.
    pub const KEPT_FREQUENCY: f64 = 1.15;
    /// The window's bandwidth over the mesh's highest frequency.
    pub const WINDOW_BANDWIDTH: f64 = 1.47;
    /// The least cutoff, in mean spacings.
    pub const LEAST_CUTOFF: f64 = 1.5;
}

/// The times of the mesh, in multiply-adds at the processor's peak. They follow `cargo xtask periodic`.
pub mod time {
    /// What the polynomial adds to a pair, for each unit of bandwidth.
    pub const POLYNOMIAL: f64 = 0.8;
    /// A pair in `f32`, over one in `f64`.
    pub const SINGLE: f64 = 0.5;
    /// A pair that is done once for both directions, over one that is not.
    pub const MUTUAL: f64 = 0.6;
    /// Gathering a source for a bin.
    pub const GATHER: f64 = 60.0;
    /// A bin, besides its sources.
    pub const BIN: f64 = 22_000.0;
    /// A point of the mesh, there and back.
    pub const MESH_POINT: f64 = 450.0;
    /// A vector of a window's row, at a source or a target.
    pub const WINDOW_ROW: f64 = 38.0;
    /// A source or a target, besides its pairs and its rows.
    pub const POINT: f64 = 800.0;
    /// In an exact sum with the mesh's splitting: a near pair over a mode at one point.
    pub const PROLATE_PAIR: f64 = 75.0;
    /// The same with Gaussians.
    pub const GAUSSIAN_PAIR: f64 = 150.0;
    /// Likewise, setting up a mode.
    pub const EXACT_MODE: f64 = 500.0;
    /// A far copy of a tree's root, in the set-up and the first evaluation.
    pub const FAR_COPY: f64 = 6e4;
    /// The fit of the proxies, over the cube of their number.
    pub const FIT: f64 = 8.0;
}

/// The most points of a mesh for each source and target, beyond [`SMALL_MESH`].
pub const MESH_PER_POINT: f64 = 16.0;

/// A mesh of so many points is always allowed.
pub const SMALL_MESH: f64 = 4e6;

/// The cutoff is chosen again if the bins turn out so many times more crowded than was thought.
pub const CROWDING_STEP: f64 = 1.5;

/// The room that a mesh leaves on each side of the points along a free axis, in cutoffs.
pub const ROOM_TO_MOVE: f64 = 0.25;
