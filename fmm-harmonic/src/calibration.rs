//! The fitted numbers of this crate.
//!
//! Those of errors were set so that `cargo xtask mixtures` and `cargo xtask hard` have no miss. Times
//! are in multiply-adds at the processor's peak, and follow the tables of `cargo xtask compare`.

use fmm_core::{Costs, LevelSetup, MultiIndex, Signature};

/// The weight of the terms in both radii, where the band has cut off the worst of them.
pub const MIXED_WEIGHT: f64 = 0.8;

/// Waves that are far apart sideways should cancel, but a quadrature does that less well for what a
/// series drops. This share of such pairs counts as if only the axis that parts them did. Dipoles on a
/// sphere, seen from inside, need it most.
pub const ALIASED_SHARE: f64 = 0.02;

/// How much farther the band reaches for each derivative, in inverse sides.
pub const BAND_PER_DERIVATIVE: f64 = 1.5;

/// The share of a level's tolerance that a rule's largest error may take. Its mean error is some
/// thirty times smaller, so this leaves the truncation nearly all of its own.
pub const RULE_SHARE: f64 = 0.7;

/// What a lower order for the rings in `f64` may add to that, at worst.
pub const INNER_RINGS_SHARE: f64 = 0.25;

/// A rule errs alike for all sources of a box. Where their field may cancel, it must be finer by the root of this share of them.
pub const RULE_IN_STEP_SHARE: f64 = 0.02;

/// The distance of a typical far pair, in sides.
pub const TYPICAL_DISTANCE: f64 = 2.5;

/// The digits that a rule needs at order 0, if the order is set by hand. With the next, its mean error
/// is then below that of truncation on a uniform cloud.
pub const RULE_DIGITS: f64 = 1.0;

/// The digits that each order adds to those.
pub const RULE_DIGITS_PER_ORDER: f64 = 0.4;

/// The wavenumber near which the finest rules end, in inverse sides.
pub const FINEST_BAND: f64 = 30.0;

/// The error of the finest rules, on all clouds tried.
pub const FINEST_ERROR: f64 = 2e-15;

/// The rounding errors of `f32`, against a level's own pairs. They follow the test of single precision.
pub mod single {
    /// That of `ofs` and of `tfi`.
    pub const POINTS: f64 = 4e-8;
    /// What each derivative multiplies that by.
    pub const POINTS_PER_DERIVATIVE: f64 = 3.0;
    /// The highest order at which their powers stay far from underflow.
    pub const HIGHEST_POINT_ORDER: usize = 24;
    /// That of `ifo` with all rings.
    pub const WAVES: f64 = 1.5e-7;
    /// With the rings from some λ out, it falls like e to the power of this times −λ.
    pub const RING_DECAY: f64 = 1.2;
    /// The same for points in corners.
    pub const CORNER_DECAY: f64 = 0.75;
    /// What those add, if all points are there.
    pub const CORNERS: f64 = 0.3;
    /// The λ of the rings whose rounding makes up that of derivatives.
    pub const TYPICAL_RING: f64 = 2.0;
}

/// The lower orders of distant pairs that translate by rotations.
pub mod distant {
    /// Degrees are dropped so many at a time, since each order has its own tiles.
    pub const STEP: usize = 2;
    /// Pairs that are more sides apart gain nothing more.
    pub const FARTHEST: usize = 8;
}

/// Up to this order, siblings are shifted together. Beyond it, the table of that outgrows the cache.
pub const HIGHEST_SIBLING_ORDER: usize = 20;

/// That table takes as long to make as it saves on about one box for each coefficient. A box has about so many translations.
pub const SIBLING_TRANSLATIONS: f64 = 80.0;

/// A second precision converts every box again, which pays if it takes this share of the waves.
pub const LEAST_SINGLE_SHARE: f64 = 0.5;

/// The units of waves, over all boxes of one layer of a batch, that stay in the second-level cache.
pub const BATCH_UNITS: usize = 3072;

/// The most boxes in a batch, however few their waves.
pub const MOST_TRANSLATED: usize = 1 << 15;

/// A time or a size that is a polynomial in the order p.
struct Growth {
    /// Times (p + 1)³.
    cubic: f64,
    /// Times (p + 1)², the number of coefficients.
    square: f64,
    fixed: f64,
}

impl Growth {
    fn at(&self, order: usize) -> f64 {
        let degrees = (order + 1) as f64;
        self.cubic * degrees.powi(3) + self.square * degrees.powi(2) + self.fixed
    }
}

/// `ofs`, for one term of one source.
const SOURCE: Growth = Growth { cubic: 0.0, square: 5.0, fixed: 100.0 };
/// `tfi`, for the potential alone at one target.
const POTENTIAL: Growth = Growth { cubic: 0.0, square: 5.0, fixed: 100.0 };
/// `tfi`, for a series and its gradient at one target.
const WITH_GRADIENT: Growth = Growth { cubic: 0.0, square: 9.5, fixed: 130.0 };
/// What those cost in `f32`, over `f64`.
const SINGLE_POINTS: f64 = 0.6;
/// What waves do.
const SINGLE_WAVES: f64 = 0.55;
/// `tfo` and `ifs`, over the dearer of those.
const OUTSIDE: f64 = 1.5;
/// What each of their points has of the work for its pair of boxes.
const FAR_POINT: f64 = 400.0;
/// `ofo` and `ifi`, for one box.
const SHIFTS: Growth = Growth { cubic: 4.0, square: 520.0, fixed: 5000.0 };
/// Between a leaf's series and the tables of one walk, at each end.
const LEAF_TABLES: Growth = Growth { cubic: 0.0, square: 130.0, fixed: 0.0 };
/// `ifo` by rotations, for one pair of boxes.
const ROTATION: Growth = Growth { cubic: 4.5, square: 90.0, fixed: 1500.0 };
/// `ifo` by waves, for one box with all its pairs.
const WAVES: Growth = Growth { cubic: 33.0, square: 1900.0, fixed: 24_000.0 };
/// One byte of a box's expansion, which each axis of the waves takes through memory again.
const WAVE_BYTE: f64 = 60.0;
/// Building a level's tables of waves, shared out over its offsets.
const WAVE_TABLE: Growth = Growth { cubic: 0.0, square: 300.0, fixed: 20_000.0 };
/// The bytes of a level's tables, shared out likewise.
const TABLE_BYTES: Growth = Growth { cubic: 0.3, square: 0.0, fixed: 2000.0 };
/// The bytes that `ifo` takes for each box of a batch.
const BATCH_BYTES: Growth = Growth { cubic: 0.0, square: 6.0, fixed: 3000.0 };

/// Whether the points inside the boxes of a level take their walks in `f32`.
pub fn has_single_points(signature: &Signature, level: &LevelSetup) -> bool {
    let derivatives = signature.source_order() + signature.target_order();
    level.order <= single::HIGHEST_POINT_ORDER
        && level.may_round(single::POINTS, single::POINTS_PER_DERIVATIVE.powi(derivatives as i32))
}

/// The costs of a level that translates by rotations.
pub fn rotation_costs(signature: &Signature, level: &LevelSetup) -> Costs {
    let order = level.order;
    let walks = MultiIndex::count(3, signature.target_order().saturating_sub(1)) as f64;
    let walk = if signature.target_order() == 0 { POTENTIAL } else { WITH_GRADIENT };
    let mut costs = Costs::default();
    costs.source = SOURCE.at(order) * signature.source_terms().len() as f64;
    costs.target = walk.at(order) * walks;
    costs.far_point = OUTSIDE * costs.source.max(costs.target) + FAR_POINT;
    if has_single_points(signature, level) {
        costs.source *= SINGLE_POINTS;
        costs.target *= SINGLE_POINTS;
    }
    costs.cell = SHIFTS.at(order) + LEAF_TABLES.at(order) * walks;
    costs.route = ROTATION.at(order);
    costs.translation = costs.route;
    costs.mixes_routes = true;
    costs.box_bytes = (size_of::<f64>() * fmm_spherical::count(order)) as f64;
    costs.table_bytes = TABLE_BYTES.at(order);
    costs.batch_bytes = BATCH_BYTES.at(order);
    costs
}

/// The costs of a level that translates by plane waves.
pub fn plane_wave_costs(signature: &Signature, level: &LevelSetup) -> Costs {
    let order = level.order;
    let single = crate::waves::single_share(level, signature);
    let mut costs = rotation_costs(signature, level);
    costs.translation = 0.0;
    costs.cell += WAVES.at(order) * (1.0 - single + single * SINGLE_WAVES);
    costs.cell += WAVE_BYTE * costs.box_bytes;
    costs.table = WAVE_TABLE.at(order);
    costs
}
