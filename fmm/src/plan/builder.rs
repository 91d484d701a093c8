//! From points and settings to a plan.

use super::Plan;
use crate::cloud::Cloud;
use crate::ranks::Team;
use crate::settings::{SETS_AT_ONCE, Settings};
use crate::{ExpansionChoice, Points};
use fmm_core::{Kernel, Result, Scheme, Simd, TreeFactory};
use fmm_periodic::LatticeSum;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

/// The settings of a [`Plan`]. Whatever is not set is chosen from a cost model, without timing.
#[derive(Clone)]
#[must_use]
pub struct PlanBuilder<'a> {
    pub(super) settings: Settings,
    sources: Points<'a>,
    pub(super) targets: Option<Points<'a>>,
}

impl<'a> PlanBuilder<'a> {
    pub(super) fn new(kernel: Arc<dyn Kernel>, sources: Points<'a>) -> Self {
        Self { settings: Settings::new(kernel), sources, targets: None }
    }

    fn with(mut self, change: impl FnOnce(&mut Settings)) -> Self {
        change(&mut self.settings);
        self
    }

    /// Where to evaluate. The default is at the sources.
    pub fn targets(self, targets: impl Into<Points<'a>>) -> Self {
        Self { targets: Some(targets.into()), ..self }
    }

    /// The [relative error](crate#accuracy) to stay within, from 1e-12 to 1e-1. The default is 1e-6.
    pub fn tolerance(self, tolerance: f64) -> Self {
        self.with(|settings| settings.tolerance = tolerance)
    }

    /// The highest order of derivative at the targets, up to 12: 1 adds the gradient, and 2 the
    /// Hessian. The default is 0.
    pub fn derivatives(self, order: usize) -> Self {
        self.with(|settings| settings.derivatives = order)
    }

    /// The highest order of derivative at the sources, up to 12: 1 allows dipoles. The default is 0.
    pub fn source_derivatives(self, order: usize) -> Self {
        self.with(|settings| settings.source_derivatives = order)
    }

    /// Skips the pairs that are no farther apart than this, a point and itself among them.
    ///
    /// At the default of 0, a pair at distance zero is skipped only where its term has no limit.
    pub fn min_distance(self, distance: f64) -> Self {
        self.with(|settings| settings.min_distance = distance)
    }

    /// Repeats the sources along each axis with this period, or not at all for `None`.
    ///
    /// It is for Laplace and Yukawa in 2D and 3D. Points outside the cell are wrapped into it. Laplace
    /// charges must add up to zero, unless there is a [background](Self::background). With all axes
    /// periodic, the result is Ewald's sum with conducting boundaries and zero mean.
    ///
    /// ```
    /// use fmm::{Laplace3d, Plan};
    ///
    /// // Rock salt, with its ions a unit apart.
    /// let ions: Vec<_> = (0..8).map(|i| [i & 1, i >> 1 & 1, i >> 2].map(f64::from)).collect();
    /// let charges: Vec<_> = (0..8_u8).map(|i| (-1.0_f64).powi(i.count_ones() as i32)).collect();
    /// let plan = Plan::builder(Laplace3d, &ions).period([2.0; 3]).tolerance(1e-10).build()?;
    /// let madelung = -4.0 * std::f64::consts::PI * plan.evaluate(&charges)?.potential()[0];
    /// assert!((madelung - 1.747564594633).abs() < 1e-10);
    /// # Ok::<(), fmm::Error>(())
    /// ```
    pub fn period(self, lengths: impl IntoIterator<Item = impl Into<Option<f64>>>) -> Self {
        self.with(|settings| settings.period = Some(lengths.into_iter().map(Into::into).collect()))
    }

    /// Lets periodic Laplace charges have a net sum, which a uniform background then cancels.
    pub fn background(self) -> Self {
        self.with(|settings| settings.background = true)
    }

    /// How the kernel is summed over a [period](Self::period). The default serves Laplace and Yukawa, and
    /// any other kernel can bring its own.
    pub fn lattice_sum(self, sum: impl LatticeSum + 'static) -> Self {
        self.with(|settings| settings.lattice_sum = Arc::new(sum))
    }

    /// The expansion, by name or by value. The default is `auto`.
    pub fn expansion(self, expansion: impl Into<ExpansionChoice>) -> Self {
        self.with(|settings| settings.expansion = expansion.into())
    }

    /// The kind of tree. The default is [`Adaptive`](crate::trees::Adaptive).
    pub fn tree(self, tree: impl TreeFactory + 'static) -> Self {
        self.with(|settings| settings.tree = Some(Arc::new(tree)))
    }

    /// How far boxes act on each other.
    pub fn scheme(self, scheme: Scheme) -> Self {
        self.with(|settings| settings.scheme = Some(scheme))
    }

    /// The k of k-neighbourhoods: boxes are near unless k others fit between them. A wider one has
    /// more pairs and lower orders.
    pub fn neighbourhood(self, boxes: usize) -> Self {
        self.with(|settings| settings.neighbourhood = Some(boxes))
    }

    /// One order for all levels. The error is then whatever that order gives.
    pub fn order(self, order: usize) -> Self {
        self.with(|settings| settings.order = Some(order))
    }

    /// The most sources, and the most targets, that a box holds without being split.
    pub fn leaf_size(self, points: usize) -> Self {
        self.with(|settings| settings.leaf_size = Some(points))
    }

    /// How many sets of strengths [`Plan::evaluate_many`] will usually get. The default is 1.
    ///
    /// Sets share much of the near field, so more of them make larger leaves pay. Any number can be
    /// evaluated, whatever is said here.
    pub fn sets(self, sets: usize) -> Self {
        self.with(|settings| settings.sets = sets.clamp(1, SETS_AT_ONCE))
    }

    /// The instruction set. The default is the widest that the CPU has.
    pub fn simd(self, simd: Simd) -> Self {
        self.with(|settings| settings.simd = simd)
    }

    /// A flag that another thread may set, to make building or evaluating end soon with
    /// [`Error::Interrupted`](crate::Error::Interrupted). Clear it only when no call is running.
    pub fn interrupt(self, flag: Arc<AtomicBool>) -> Self {
        self.with(|settings| settings.interrupt = Some(flag))
    }

    /// Builds the tree, the lists and the tables.
    ///
    /// # Errors
    /// If a point is not finite or not of the kernel's dimension, a setting is out of range or does not
    /// suit the kernel, or the expansion is unknown or cannot reach the tolerance.
    pub fn build(self) -> Result<Plan> {
        self.build_with(Team::ALONE)
    }

    pub(crate) fn build_with(self, team: Team<'_>) -> Result<Plan> {
        let Self { mut settings, sources, targets } = self;
        settings.period.take_if(|lengths| {
            lengths.len() == settings.kernel.dimension() && lengths.iter().all(Option::is_none)
        });
        let cloud = Cloud::new(&settings, team, &sources, targets.as_ref())?;
        Plan::substituted(&settings, cloud, None)
    }
}
