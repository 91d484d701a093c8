//! How a plan learns what an expansion can do, what it costs, and how to build it.

use crate::calibration::distant;
use crate::calibration::{POINT_STEPS, SCALAR_SLOWDOWN};
use crate::error_model::{ErrorQuery, Magnitude, TaylorModel};
use crate::{
    Error, Expansion, Kernel, Level, PerLevel, Result, Route, Schedule, Signature, Simd, Stencil,
    Tree, Vector,
};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// A kind of expansion, before it meets a kernel and a tree.
///
/// Pass one to a plan, or [register](crate::register_expansion) it to be found by name.
///
/// A plan chooses each level's *order* from the factory's [model of the error](Self::level_error). With
/// the default one, an expansion of order p must be at least as accurate as a Taylor series of degree p.
pub trait ExpansionFactory: Send + Sync {
    /// The name by which users choose it.
    fn name(&self) -> &str;

    /// One line for listings.
    fn summary(&self) -> &str {
        ""
    }

    /// How far it can go for a kernel and signature.
    ///
    /// # Errors
    /// The reason, as a clause, if it does not serve them.
    fn reach(&self, kernel: &dyn Kernel, signature: &Signature) -> Result<Reach, String>;

    /// What its operators cost at an order, for a kernel that it serves.
    fn costs(&self, kernel: &dyn Kernel, signature: &Signature, order: usize) -> Costs;

    /// What they cost at one level. An expansion whose method depends on the size of the boxes or on
    /// the stencil overrides this. The default is [`costs`](Self::costs) at the level's order.
    fn level_costs(&self, kernel: &dyn Kernel, signature: &Signature, level: &LevelSetup) -> Costs {
        self.costs(kernel, signature, level.order)
    }

    /// The sum of the squared errors that some far pairs get from expansions of an order.
    ///
    /// The default is that of Taylor series. See [`error_model`](crate::error_model).
    fn level_error(&self, query: &ErrorQuery<'_>, order: usize) -> Magnitude {
        TaylorModel::new(query.kernel.dimension()).error(query, order)
    }

    /// About the order that it needs, over that of a Taylor series with the same error. A plan's first guesses
    /// rest on this.
    fn order_over_taylor(&self) -> f64 {
        1.0
    }

    /// Builds its tables, for a kernel that it serves and orders within its reach.
    ///
    /// # Errors
    /// Whatever keeps it from working.
    fn build(&self, setup: &Setup) -> Result<Box<dyn Expansion>>;
}

/// The limits of an expansion.
///
/// ```
/// use fmm_core::Reach;
///
/// let reach = Reach::new(30, 1e-10);
/// assert!(reach.check_order(30).is_ok());
/// assert!(reach.check_order(31).is_err());
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Reach {
    /// The highest order.
    pub max_order: usize,
    /// The finest tolerance that rounding errors allow.
    pub finest_tolerance: f64,
    /// Whether `ifo_batch` leaves out the waves that fall below the tolerance over one side of a box.
    #[deprecated(note = "plans do not read it: override `ExpansionFactory::level_error`")]
    pub band_limited: bool,
}

impl Reach {
    /// These limits.
    #[expect(deprecated, reason = "the field must be filled")]
    pub fn new(max_order: usize, finest_tolerance: f64) -> Self {
        Self { max_order, finest_tolerance, band_limited: false }
    }

    /// The reach of an expansion for a kernel and signature.
    ///
    /// # Errors
    /// [`Error::Unserved`] if it does not serve them.
    pub fn of(
        factory: &dyn ExpansionFactory,
        kernel: &dyn Kernel,
        signature: &Signature,
    ) -> Result<Self> {
        factory.reach(kernel, signature).map_err(|reason| Error::unserved(factory, kernel, reason))
    }

    /// Checks that an order is within reach.
    ///
    /// # Errors
    /// One that names the range, if it is not.
    pub fn check_order(self, order: usize) -> Result<()> {
        Error::check_range("order", order, 0..=self.max_order)
    }
}

/// Estimated times, in multiply-adds at the processor's peak, and sizes in bytes.
///
/// ```
/// use fmm_core::Costs;
///
/// // Start from plain matrices, and say what is cheaper: here `ifo` is diagonal.
/// let coefficients = 50;
/// let mut costs = Costs::dense(coefficients);
/// costs.translation /= coefficients as f64;
/// assert!(costs.translation < costs.route);
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Costs {
    /// `ofs`, for one source.
    pub source: f64,
    /// `tfi`, for one target.
    pub target: f64,
    /// `tfo` or `ifs`, for one point.
    pub far_point: f64,
    /// `ifo`, for one pair of boxes.
    pub translation: f64,
    /// `ifo` along a [`Route`], for one pair of boxes.
    pub route: f64,
    /// All else that each box needs: `ofo`, `ifi` and any transforms.
    pub cell: f64,
    /// Building the tables of one offset.
    pub table: f64,
    /// The size of those tables.
    pub table_bytes: f64,
    /// The size of an expansion.
    pub box_bytes: f64,
    /// What `ifo` takes besides, for each box of a batch.
    pub batch_bytes: f64,
    /// Whether pairs on different routes share a tile, so that a route of few pairs costs no more for each.
    #[doc(hidden)]
    pub mixes_routes: bool,
    /// Whether it takes only values of the kernel, and so none of the [cost](Kernel::derivatives_cost) of its series.
    #[doc(hidden)]
    pub takes_no_series: bool,
}

impl Costs {
    /// The costs of plain dense operators on this many coefficients.
    pub fn dense(coefficients: usize) -> Self {
        let point = SCALAR_SLOWDOWN * POINT_STEPS * coefficients as f64;
        let matrix = SCALAR_SLOWDOWN * coefficients.pow(2) as f64;
        Self {
            source: point,
            target: point,
            far_point: point,
            translation: matrix,
            route: matrix,
            cell: 2.0 * matrix,
            table: matrix,
            table_bytes: 8.0 * coefficients.pow(2) as f64,
            box_bytes: 8.0 * coefficients as f64,
            batch_bytes: 0.0,
            mixes_routes: false,
            takes_no_series: false,
        }
    }
}

/// All that an expansion is built for: the kernel, the derivatives, and each level's side and order.
///
/// A plan makes one from its recipe. Without a plan, [`for_schedule`](Self::for_schedule) makes one for a
/// tree, and [`nested`](Self::nested) one for a look at the [matrices](crate::Matrices).
#[derive(Clone)]
#[non_exhaustive]
pub struct Setup {
    /// The kernel.
    pub kernel: Arc<dyn Kernel>,
    /// The derivatives to take.
    pub signature: Signature,
    /// The instruction set to use.
    pub simd: Simd,
    /// The relative error that rounding and quadrature must stay below. The orders already allow
    /// for truncation.
    pub tolerance: f64,
    /// The levels that have expansions.
    pub levels: PerLevel<LevelSetup>,
    /// The routes that [`Expansion::ifo_route`] will get, in the order of their indices.
    pub routes: Vec<Route>,
    /// A point among the finest boxes, for expansions whose terms hold coordinates.
    pub origin: Vector,
    /// The farthest that any box lies from it, in the box's own sides.
    pub spread: f64,
    /// See [`is_interrupted`](Self::is_interrupted).
    pub interrupt: Option<Arc<AtomicBool>>,
}

/// What an expansion must do at one level.
///
/// ```
/// use fmm_core::{LevelSetup, Stencil};
///
/// let mut level = LevelSetup::new(0.125, 8, Some(Stencil::standard(3)));
/// // Until it is given an allowance for rounding, a level stays in `f64`.
/// assert!(!level.may_round(1e-7, 1.0));
/// level.rounding = 1e-5;
/// assert!(level.may_round(1e-7, 1.0));
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct LevelSetup {
    /// The side of the boxes.
    pub side: f64,
    /// The order.
    pub order: usize,
    /// The offsets of `ifo_batch`, unless the level has no well separated boxes.
    pub stencil: Option<Stencil>,
    /// What the level may be wrong by, unless the order was not chosen from a tolerance.
    pub slack: Option<LevelTolerance>,
    /// The relative error that rounding may add, before the slack. Where that is large enough, the level may
    /// work in `f32`. It is zero if the level must not.
    pub rounding: f64,
    /// About how many pairs of boxes `ifo_batch` gets in one sum, or infinity if that is not known. Tables that take
    /// long to build do not repay few.
    pub translations: f64,
}

/// A level's share of the error budget: how many times the tolerance it may be wrong by, relative to the
/// field of its own pairs. That is above 1 where the pairs of other levels make up most of the sum.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct LevelTolerance {
    /// For the kernel itself.
    pub value: f64,
    /// For the highest derivative of the signature.
    pub derivative: f64,
    /// Whether the level [lacks close pairs](crate::error_model::FarPairs::are_distant). A quadrature's
    /// error is then large against its terms.
    pub distant: bool,
    /// The share of the level's points that are in corners of their boxes, as terms of its order weigh
    /// them. Rounding errors that grow towards the corners grow with it.
    pub corners: f64,
    /// How many times less than all that an error should be, if it is relative to the kernel across two whole boxes.
    /// Errors scatter, and a kernel that dies away is far larger there than between the points.
    pub margin: f64,
    /// Whether the kernel dies away within a few boxes. Every pair of boxes may then err by as much as the closest.
    pub screened: bool,
    /// The sources in a box. If their strengths are smooth, an error that all of them share adds up in step. They count a
    /// few times over where the sum [may cancel](Self::may_cancel).
    pub crowding: f64,
    /// Whether the whole field of smooth strengths may cancel, as it does inside a charged shell. Errors that add up in step
    /// then have no large field to hide in.
    pub may_cancel: bool,
}

/// The first name of [`LevelTolerance`].
#[deprecated(since = "0.2.0", note = "use `LevelTolerance`")]
pub type Slack = LevelTolerance;

impl LevelTolerance {
    /// These factors.
    pub fn new(value: f64, derivative: f64) -> Self {
        Self {
            value,
            derivative,
            distant: false,
            corners: 0.0,
            margin: 1.0,
            screened: false,
            crowding: 0.0,
            may_cancel: false,
        }
    }

    /// The share of the tolerance that a distant pair of boxes may err by, if it drops some degrees. It is still to be multiplied
    /// by [`value`](Self::value) or [`derivative`](Self::derivative).
    #[doc(hidden)]
    pub fn distant_share(self) -> f64 {
        distant::SHARE / self.margin / (1.0 + distant::IN_STEP_SHARE * self.crowding).sqrt()
    }

    /// By Hölder's inequality, degrees below an order weigh the points no more than if all were at this share of the distance to
    /// a corner.
    #[doc(hidden)]
    pub fn effective_radius(self, order: usize) -> f64 {
        (self.corners + crate::calibration::UNSAMPLED_CORNERS).min(1.0).powf(0.5 / order as f64)
    }

    /// What tables must keep to serve for another slack too.
    #[must_use]
    pub fn covering(self, other: Self) -> Self {
        Self {
            value: self.value.min(other.value),
            derivative: self.derivative.min(other.derivative),
            corners: self.corners.max(other.corners),
            margin: self.margin.max(other.margin),
            screened: self.screened && other.screened,
            crowding: self.crowding.max(other.crowding),
            may_cancel: self.may_cancel || other.may_cancel,
            ..self
        }
    }
}

impl LevelSetup {
    /// A level with these properties.
    pub fn new(side: f64, order: usize, stencil: Option<Stencil>) -> Self {
        Self { side, order, stencil, slack: None, rounding: 0.0, translations: f64::INFINITY }
    }

    /// Whether it may round with a relative error against its own pairs, which the highest derivative of the
    /// signature multiplies by `growth`.
    pub fn may_round(&self, error: f64, growth: f64) -> bool {
        let slack = self.slack.unwrap_or(LevelTolerance::new(1.0, 1.0));
        error <= self.rounding * slack.value.min(slack.derivative / growth)
    }
}

impl Setup {
    /// The [tolerance](Self::tolerance) with an order that was set by hand. It should give that order's
    /// error, so rounding may add nothing to it.
    pub const ROUNDING_ONLY: f64 = 1e-13;

    /// A set-up for these levels.
    pub fn new(
        kernel: Arc<dyn Kernel>,
        signature: Signature,
        simd: Simd,
        tolerance: f64,
        levels: PerLevel<LevelSetup>,
    ) -> Self {
        Self {
            kernel,
            signature,
            simd,
            tolerance,
            levels,
            routes: Vec::new(),
            origin: Vector::default(),
            spread: 1.0,
            interrupt: None,
        }
    }

    /// Whether the user has asked for the work to stop. Long work may then be skipped, as no use is made of it.
    pub fn is_interrupted(&self) -> bool {
        self.interrupt.as_ref().is_some_and(|flag| flag.load(Relaxed))
    }

    /// The same set-up, with no [rounding](LevelSetup::rounding) if its instruction set has no `f32`.
    #[doc(hidden)]
    #[must_use]
    pub fn as_offered(&self) -> Self {
        let mut setup = self.clone();
        for level in self.levels.levels().filter(|_| !self.simd.has_single_precision()) {
            setup.levels[level].rounding = 0.0;
        }
        setup
    }

    /// Tables for each level that has a stencil, each with the factor by which the level's kernel differs from theirs.
    ///
    /// The levels of a homogeneous kernel share those of one order. `make` gets the coarsest of them, with the
    /// slack and the rounding that serve all.
    pub fn stencil_tables<T: ?Sized + Send + Sync>(
        &self,
        make: impl Fn(Level, &LevelSetup, Stencil) -> Option<Arc<T>> + Sync,
    ) -> PerLevel<Option<(Arc<T>, f64)>> {
        let degree = self.kernel.homogeneity();
        let kinds = self
            .levels
            .map(|at, level| (level.order, level.stencil, degree.is_none().then_some(at)));
        let tables = kinds.shared(|at, kind| {
            let mut level = self.levels[at];
            for other in kinds.levels().filter(|&other| kinds[other] == *kind) {
                let other = self.levels[other];
                level.rounding = level.rounding.min(other.rounding);
                level.translations = level.translations.max(other.translations);
                level.slack = level.slack.map(|own| own.covering(other.slack.unwrap_or(own)));
            }
            (level.stencil.and_then(|stencil| make(at, &level, stencil)), level.side)
        });
        tables.map(|at, shared| {
            let (tables, side) = &**shared;
            Some((tables.clone()?, (self.levels[at].side / side).powf(degree.unwrap_or(0.0))))
        })
    }

    /// A set-up with one order at all levels, for running a [`Driver`](crate::Driver) without a plan.
    /// Nothing but truncation then costs digits.
    pub fn for_schedule<T: Tree + ?Sized>(
        kernel: Arc<dyn Kernel>,
        signature: Signature,
        tree: &T,
        schedule: &Schedule,
        order: usize,
    ) -> Self {
        let stencils = schedule.stencils();
        let levels =
            stencils.map(|level, &stencil| LevelSetup::new(tree.side(level), order, stencil));
        let mut setup = Self::new(kernel, signature, Simd::best(), Self::ROUNDING_ONLY, levels);
        setup.routes = schedule.routes().map(|(route, _)| route.clone()).collect();
        let finest = tree.nodes(Level(tree.levels() - 1));
        setup.origin = finest[finest.len() / 2].center;
        setup.spread = setup.spread_of(tree);
        setup
    }

    /// The farthest that any box of a tree lies from the [origin](Self::origin), in its own sides, at
    /// the levels that have expansions.
    pub fn spread_of<T: Tree + ?Sized>(&self, tree: &T) -> f64 {
        let farthest = |level: Level| {
            let steps = tree.nodes(level).iter().flat_map(|node| {
                node.center.iter().zip(&self.origin).map(|(center, origin)| (center - origin).abs())
            });
            steps.fold(0.0, f64::max) / tree.side(level)
        };
        let levels = self.levels.levels().take_while(|level| level.0 < tree.levels());
        levels.map(farthest).fold(1.0, f64::max)
    }

    /// A set-up for studying operators apart from a tree: level 0 has boxes of side `side`, each
    /// level has the standard stencil, and `orders` has an entry for each.
    pub fn nested(
        kernel: Arc<dyn Kernel>,
        signature: Signature,
        side: f64,
        orders: &[usize],
    ) -> Self {
        let stencil = Some(Stencil::standard(signature.dimension()));
        let levels = PerLevel::new(Level(0), orders.to_vec()).map(|level, &order| {
            LevelSetup::new(side * 0.5_f64.powi(level.0 as i32), order, stencil)
        });
        Self::new(kernel, signature, Simd::best(), f64::INFINITY, levels)
    }
}

impl Error {
    /// An [`Error::Unserved`].
    pub fn unserved(factory: &dyn ExpansionFactory, kernel: &dyn Kernel, reason: String) -> Self {
        Self::Unserved { expansion: factory.name().into(), kernel: kernel.name().into(), reason }
    }
}
