//! The fitted numbers of this crate.

/// The error. These were set so that `cargo xtask mixtures` and `cargo xtask hard` have no miss.
pub mod error {
    /// The tolerance over the error that the model aims at, on a line or in a plane. Measured errors
    /// scatter by a factor of 2 or so, with the strengths and the sample of targets.
    pub const PLANAR_MARGIN: f64 = 2.5;
    /// The same in space, where the model's own error is some three times too high.
    pub const SPATIAL_MARGIN: f64 = 1.0;
    /// In a small cloud a few points make up the error. This over the root of their number is added to
    /// the margin.
    pub const SMALL_CLOUD_MARGIN: f64 = 140.0;
    /// A tiny cloud may be a few heaps, whose errors do not average at all. This over the number of points is
    /// added instead, where it is more.
    pub const TINY_CLOUD_MARGIN: f64 = 3500.0;
    /// Fewer points than this get no further margin.
    pub const SMALLEST_CLOUD: usize = 200;

    /// How many times the tolerance a level's potential may err by against its own pairs, where other
    /// levels outweigh it. At some targets that level makes up the whole sum.
    pub const MOST_VALUE_SLACK: f64 = 5.0;
    /// The same for derivatives. It keeps 99% of the targets of a Plummer cloud within three tolerances.
    pub const MOST_DERIVATIVE_SLACK: f64 = 13.0;
    /// Where the kernel falls quickly, a level may also err by the tolerance times the term of a near source. All
    /// but this share of its targets must have one.
    pub const LONELY_TARGETS: f64 = 0.005;
    /// That source is taken to be this many mean spacings away.
    pub const NEAR_SOURCE: f64 = 1.15;
    /// The largest error of a level against its own pairs, unless all together are negligible beside that source's term.
    pub const COARSEST_LEVEL: f64 = 0.2;
    /// Neither slack passes this times the root of the number of points. In a small cloud a few sources may
    /// make up the norm, and happen to be weak.
    pub const SLACK_PER_ROOT: f64 = 0.25;
    /// The share of the squared error that the levels get evenly. The rest goes by their boxes, since
    /// that is where an order costs.
    pub const EVEN_SHARE: f64 = 0.5;
    /// The share of its own squared error that a level gets if targets may meet it alone.
    pub const LONE_LEVEL_SHARE: f64 = 0.5;
    /// The share of the squared error that the pairs beyond a cut-off get.
    pub const CUTOFF_SHARE: f64 = 1.0 / 16.0;

    /// The errors of the n sources of a box add up in step if their strengths are smooth. The squared error is then this
    /// share of n times larger.
    pub const IN_STEP_SHARE: f64 = 0.01;
    /// The sources of a box count so many times where their whole field may cancel. It keeps the tolerance inside a charged
    /// sphere, outside a spherical capacitor, and for a lattice of like charges with a background.
    pub const CANCELLING_CROWD: f64 = 10.0;

    /// A kernel is screened where it falls by more than this over a doubling of the distance.
    pub const SCREENED_FALL: f64 = 256.0;
    /// And by that fall to this power over the next doubling.
    pub const QUICKENING: f64 = 1.1;
    /// It is steep where it falls by e to this power within 1.5 sides, from the closest far pairs.
    pub const STEEP_FALL: f64 = 14.0;
    /// A sample cannot resolve it where it falls by e to this power within two bins of a histogram.
    pub const UNRESOLVED_FALL: f64 = 6.0;

    /// The error of the near field's functions is this many times below the tolerance.
    pub const NEAR_MARGIN: f64 = 10.0;
    /// What each derivative adds to that, as it multiplies the error of a reciprocal root.
    pub const NEAR_MARGIN_PER_DERIVATIVE: f64 = 20.0;
    /// What periodic copies multiply it by. They are large against their sum.
    pub const NEAR_MARGIN_OF_COPIES: f64 = 10.0;

    /// The share of the tolerance by which the centres of the finest boxes may be rounded, in their sides.
    pub const CENTER_SHARE: f64 = 0.1;
    /// The most that they may be rounded by at any tolerance.
    pub const CENTER_ROUNDING: f64 = 1e-6;
}

/// Where `f32` serves. These were set so that `cargo xtask mixtures` and `cargo xtask hard` have no miss.
pub mod rounding {
    /// The share of the tolerance by which a near term may be rounded.
    pub const NEAR_SHARE: f64 = 0.3;
    /// The same where the field may cancel. The near terms of smooth strengths then add up to tens of times what is left, and
    /// rounding leans one way in all of them.
    pub const CANCELLING_NEAR_SHARE: f64 = 0.03;
    /// With a background that is hundreds of times.
    pub const NEAR_SHARE_WITH_BACKGROUND: f64 = 0.002;
    /// The share that the rounding of a level gets, before its slack.
    pub const FAR_SHARE: f64 = 0.15;
    /// As [`error::IN_STEP_SHARE`](super::error::IN_STEP_SHARE). Rounded tables err alike for all sources.
    pub const IN_STEP_SHARE: f64 = 0.1;
    /// A survey does not tell shorter pairs apart, in sides.
    pub const CLOSE_BIN: f64 = 0.004;
}

/// The sample of pairs. It is as small as `cargo xtask mixtures` allows.
pub mod sample {
    /// Boxes at each level.
    pub const BOXES: usize = 48;
    /// Pairs of points from a pair of boxes that is among the closest, for each digit. Higher orders rest on
    /// fewer points in corners.
    pub const CLOSE_PAIRS_PER_DIGIT: f64 = 1.5;
    /// The fewest and the most of those.
    pub const CLOSE_PAIRS: std::ops::RangeInclusive<usize> = 4..=12;
    /// The fewest far pairs of a level, over that number. Where no boxes are among the closest, the points in
    /// the corners of the others would be missed.
    pub const FAR_PAIRS_OVER_CLOSE: usize = 64;
    /// Pairs of points from two neighbours.
    pub const NEIGHBOUR_PAIRS: usize = 2;
    /// Pairs of points from within one leaf.
    pub const OWN_PAIRS: usize = 24;
    /// Those within this share of the mean spacing are all counted.
    pub const COUNTED_SHARE: f64 = 0.6;
    /// The most sources of a leaf, and the most targets, among which they are.
    pub const COUNTED_POINTS: usize = 48;
    /// Points around a box, for targets that come later.
    pub const SHELL_POINTS: usize = 192;
    /// About the most entries of one box's list 2 that are sampled, besides the closest.
    pub const OTHER_BOXES: usize = 32;
    /// The most that those numbers are multiplied by at a level of few boxes.
    pub const MOST_REPEATS: usize = 16;
    /// The closest pairs make up most of a derivative's norm, but at few targets. Counting none as closer
    /// than this share of the mean spacing keeps the tolerance at typical targets too.
    pub const CLOSEST_SHARE: f64 = 0.1;
    /// The leaves of the small tree that shows the densities.
    pub const DENSITY_LEAVES: usize = 100;
    /// It has at most one point in so many.
    pub const DENSITY_STRIDE: usize = 4;
    /// The fewest and the most points in one of its leaves.
    pub const DENSITY_LEAF_SIZES: std::ops::RangeInclusive<usize> = 64..=256;
}

/// Guesses of orders before there is a tree. They follow those of Laplace on uniform clouds, as
/// `cargo xtask compare` prints them.
pub mod guess {
    /// Orders for each digit, in one or two dimensions.
    pub const PLANAR_ORDERS_PER_DIGIT: f64 = 2.4;
    /// The same in space.
    pub const SPATIAL_ORDERS_PER_DIGIT: f64 = 2.9;
    /// Orders that the first digits do not need.
    pub const FREE_ORDERS: f64 = 4.0;
    /// Orders for each derivative.
    pub const ORDERS_PER_DERIVATIVE: usize = 2;
    /// The orders that the coarsest level needs beyond those of the leaves.
    pub const TOP_ORDERS: usize = 2;
    /// Each order gains this times the least distance from a centre over the radius of a box.
    pub const CONVERGENCE: f64 = 1.05;
    /// The orders for each digit that are tried first. Series of higher degree are dear.
    pub const FIRST_ORDERS_PER_DIGIT: f64 = 4.0;
    /// The points in a leaf, for a first idea of its side.
    pub const LEAF_POINTS: f64 = 64.0;
    /// How many times the tolerance the leaves may err by, against their own pairs.
    pub const TYPICAL_SLACK: f64 = 3.0;

    /// The most orders for each digit that the middleman tries.
    pub const MIDDLEMAN_ORDERS_PER_DIGIT: f64 = 3.5;
    /// The radius of its typical point, in diagonals of a box.
    pub const MIDDLEMAN_RADIUS: f64 = 0.4;
    /// The logarithm of what two such radii together are larger by.
    pub const MIDDLEMAN_BOTH_RADII: f64 = 0.6;
    /// The share of its top level's cost that a point has, as it meets the lower order of a leaf.
    pub const MIDDLEMAN_POINT_SHARE: f64 = 0.5;
}

/// Times, in multiply-adds at the processor's peak. But for the `Speeds`, they follow
/// `cargo xtask scaling`.
pub mod time {
    /// What differs by instruction set.
    #[derive(Clone, Copy)]
    pub struct Speeds {
        /// A pair in `f64` that is done once for both directions, over the kernel's own cost of a pair.
        pub double_pair: f64,
        /// The same in `f32`.
        pub single_pair: f64,
        /// Finding, listing and gathering one neighbour of a box, with its share of the box itself.
        pub neighbour: f64,
        /// Sorting one point into the tree, and moving its strength or its values.
        pub point: f64,
    }

    /// Those that `cargo xtask calibrate` prints. NEON has not been timed, and takes those of AVX2.
    pub fn speeds(simd: fmm_core::Simd) -> Speeds {
        match simd.lanes() {
            1 => Speeds { double_pair: 1.6, single_pair: 1.6, neighbour: 3100.0, point: 1000.0 },
            8 => Speeds { double_pair: 0.8, single_pair: 0.28, neighbour: 3500.0, point: 5000.0 },
            _ => Speeds { double_pair: 1.0, single_pair: 0.42, neighbour: 2600.0, point: 3500.0 },
        }
    }

    /// Surveying a tree and building tables, however small it is, for each of the 2^d octants. That is scalar code, so
    /// it is for each lane of a vector too.
    pub const PLAN: f64 = 1.9e6;
    /// The least that a box costs, in neighbours. It counts in one and two dimensions.
    pub const FEWEST_NEIGHBOURS: f64 = 16.0;
    /// The share of a box's cost that is still to pay once a tree has been counted.
    pub const UNPAID_SHARE: f64 = 0.5;
    /// Listing one translation that lies on no stencil.
    pub const LINK: f64 = 4000.0;
    /// What a pair costs when it is done once for both directions, as a share of doing it alone.
    pub const MUTUAL: f64 = 0.7;
    /// A pair that is too close for `f32` and is done alone, over a pair of the near field in `f64`.
    pub const CLOSE_PAIR: f64 = 40.0;
    /// One product of a strength with a value of the kernel.
    pub const CONTRACTION: f64 = 7.0;
    /// Fewer pairs of boxes than this on one route cost no less.
    pub const ROUTE_BATCH: usize = 8;
    /// No tree saves more than two thirds of few pairs, so it costs at least this times its overheads.
    pub const LEAST_OVER_OVERHEADS: f64 = 1.5;
    /// What images off the grid cost for each box, in lists 2: about two, in half-filled tiles.
    pub const OFF_GRID_LISTS: f64 = 4.0;
    /// A wider root leaves boxes at the edge part empty, which costs this factor.
    pub const WIDER_ROOT: f64 = 1.03;
    /// A second level with far pairs repays its survey and its tables once the first would have so many leaves' worth in a box.
    pub const SECOND_LEVEL: f64 = 1.3;
    /// The least ratio of targets to sources, or the reverse, that lets leaves grow further.
    pub const MOST_LOPSIDED: f64 = 1e-3;
}

/// When another tree is worth a try. They follow `cargo xtask peers`, for Gaussians and Helmholtz.
pub mod effort {
    /// What another scheme or a wider neighbourhood must gain in a draft. Its order is known less well.
    pub const HANDICAP: f64 = 1.15;
    /// The widest neighbourhood that a plan chooses by itself.
    pub const WIDEST_NEIGHBOURHOOD: usize = 3;
    /// A tree is built again if the order that it needs changes the best leaf size by this factor.
    pub const LEAF_SIZE_RATIO: usize = 2;
    /// The order in 3D from which a wider neighbourhood, which halves it, is worth counting.
    pub const HIGH_ORDER: usize = 20;
    /// It is counted unless its draft is dearer by this factor. Drafts leave out that it saves tables,
    /// digits, and the pairs that would lie outside the cloud.
    pub const WIDER_DRAFT_RATIO: f64 = 3.0;
    /// A level is sparse if it has at most so many boxes.
    pub const SPARSE_BOXES: f64 = 40.0;
    /// And at most so many pairs of them, if each point of a leaf above it had a box.
    pub const SPARSE_PAIRS: f64 = 2e5;
    /// Translations begin there if the highest order is this many times the order of that level.
    pub const SPARSE_ORDER_RATIO: usize = 3;
    /// The leaf size where all pairs go direct. Smaller leaves spend more on lists than they save.
    pub const CUTOFF_LEAF_SIZE: usize = 48;
    /// A cut-off is worth a tree of its own below this share of the cloud's extent.
    pub const SHORT_CUTOFF: f64 = 0.25;
    /// The middleman's leaves only part the work among threads and lanes.
    pub const MIDDLEMAN_LEAF_SIZE: usize = 1024;
    /// The share of the direct sum's time that the kernel's series may take, in the search.
    pub const SERIES_SHARE: f64 = 0.25;
    /// What they may take in any case, about a minute, where the settings ask for a tree however few the points.
    pub const SERIES_BY_REQUEST: f64 = 3e12;
    /// A kink is refused where it leaves more direct pairs than this for each point, and they are many.
    pub const MOST_PAIRS_WITHIN_KINK: f64 = 2e4;
    /// How many levels' tables a tree has at the least.
    pub const TABLED_LEVELS: f64 = 2.0;

    /// In least costs of a tree: a middleman this cheap needs no longer series.
    pub const CHEAP_MIDDLEMAN_DRAFT: f64 = 0.3;
    /// One this cheap needs no rival.
    pub const CHEAP_MIDDLEMAN: f64 = 3.0;
    /// A proposal this dear repays the try of a tree that fits a cut-off.
    pub const WORTH_CUTTING_OFF: f64 = 0.3;
    /// A gain that is foreseen to be this large repays the try of smaller leaves.
    pub const WORTH_BALANCING: f64 = 2.0;
    /// It must also be this share of the whole, as they may need the tables of one more level.
    pub const LEAST_GAIN_OF_BALANCE: f64 = 0.1;
    /// A proposal this dear repays the try of another shape.
    pub const WORTH_RESHAPING: f64 = 5.0;
    /// A proposal this dear repays the try of a wider neighbourhood for a screened kernel, or for dear tables.
    pub const WORTH_WIDENING: f64 = 6.0;
    /// And one this dear that of the same at all levels, though it would narrow above the leaves.
    pub const WORTH_WIDENING_THROUGHOUT: f64 = 15.0;
}

/// Sizes in bytes. They follow `cargo xtask hard`.
pub mod bytes {
    /// A box's place in the tree.
    pub const BOX: f64 = 250.0;
    /// One of its neighbours, with its share of the schedule's lists.
    pub const NEIGHBOUR: f64 = 30.0;
    /// What a rank holds for the points that it owns, over their coordinates and strengths.
    pub const OWNED_POINTS: f64 = 1.4;
}

/// When moved points keep their recipe. They follow `cargo xtask moved`.
pub mod reuse {
    /// The room that a root leaves on each side, as a share of the cloud's extent.
    pub const ROOT_MARGIN: f64 = 0.005;
    /// An error of order p grows by about 2pδ when points move δ sides of their leaves. So this much
    /// of pδ, as a root mean square, is within the margins of the error.
    pub const MEAN_DRIFT: f64 = 0.15;
    /// The most pδ of any one point.
    pub const MOST_DRIFT: f64 = 0.75;
    /// The factor by which a level's counts of work may change without a new survey.
    pub const COUNT_RATIO: f64 = 1.5;
    /// The factor by which the work for each point may change without a new search.
    pub const WORK_RATIO: f64 = 1.3;
    /// The factor by which the number of points may.
    pub const POINTS_RATIO: f64 = 2.0;
    /// The factor by which rounding and quadrature may pass their shares of a level's error.
    pub const SLACK_RATIO: f64 = 1.5;
    /// The share of points in corners below which no table depends on it.
    pub const FEW_CORNERS: f64 = 1e-4;
    /// About how many points of each level have their drift measured.
    pub const DRIFT_SAMPLES: usize = 256;
}
