//! Outgoing expansions that are kept, for targets that come later.

use super::{Packing, Plan, PlanBuilder};
use crate::accuracy::{StrengthSizes, tightening_step};
use crate::method::Outliers;
use crate::ranks::Team;
use crate::rows::rows_of;
use crate::settings::TOLERANCES;
use crate::{ExpansionChoice, Field, Points, Scalar, Strengths, Summary};
use fmm_core::{
    Error, Operator, PerLevel, Result, Rows, RowsMut, Scheme, Targets, Timings, TreeOptions,
    parallel_zeros,
};
use fmm_tree::{Bounds, Boxes};
use std::marker::PhantomData;

/// Targets are sorted into boxes of so many, which mostly meet the same sources.
const TARGET_LEAF: usize = 128;

/// The field of one set of strengths, ready to be evaluated anywhere, from [`PlanBuilder::expand`].
///
/// Each target takes O(log N) steps, by the tree code, and nothing is done again for the sources. That
/// suits an interpolant that is sampled a few points at a time. For about as many targets as sources,
/// a [`Plan`] is faster.
///
/// ```
/// use fmm::{Plan, kernels};
///
/// let centres: Vec<_> = (0..50_000).map(|i| [f64::from(i).sin()]).collect();
/// let weights = vec![1.0; centres.len()];
/// let spline = Plan::builder(kernels::multiquadric(1, 1e-4)?, &centres).expand(&weights)?;
/// let field = spline.at(&[[0.25], [7.0]])?;
/// assert!((field.potential()[1] / 350_000.0 - 1.0).abs() < 1e-4);
/// # Ok::<(), fmm::Error>(())
/// ```
pub struct Expanded<T = f64> {
    plan: Plan,
    strengths: Vec<f64>,
    outliers: Option<Outliers>,
    /// By set of the driver.
    outgoing: Vec<PerLevel<Vec<f64>>>,
    scalar: PhantomData<T>,
}

impl PlanBuilder<'_> {
    /// Does the upward pass for one set of strengths, with orders that hold for targets anywhere.
    ///
    /// # Errors
    /// Those of [`build`](Self::build) and [`Plan::evaluate`], or if targets, a period or a scheme other
    /// than the tree code are set.
    pub fn expand<'a, T: Scalar>(
        mut self,
        strengths: impl Into<Strengths<'a, T>>,
    ) -> Result<Expanded<T>> {
        let other_scheme = self.settings.scheme.is_some_and(|scheme| scheme != Scheme::TreeCode);
        if self.targets.is_some() || self.settings.repeats.is_some() || other_scheme {
            return Err(Error::Unsupported(
                "expand takes no targets, no period and no scheme but the tree code".into(),
            ));
        }
        if self.settings.virial
            || self.settings.softening.is_some()
            || !self.settings.exclusions.is_empty()
        {
            return Err(Error::Unsupported(
                "expand takes no virial, softening or exclusions".into(),
            ));
        }
        self.settings.later_targets = true;
        let strengths = strengths.into();
        let expanded = Expanded::new(self.clone().build()?, &strengths)?;
        let excess = expanded.excess();
        if excess <= 1.0 {
            return Ok(expanded);
        }
        // There are no targets yet at which to measure, so uneven strengths always get a tighter plan.
        let finest = *TOLERANCES.start() / self.settings.tolerance;
        self.settings.tightening = tightening_step(excess).max(finest);
        let plan = match self.clone().build() {
            Err(error) if error.is_refusal() => self.expansion(ExpansionChoice::Direct).build(),
            outcome => outcome,
        };
        Expanded::new(plan?, &strengths)
    }
}

impl<T: Scalar> Expanded<T> {
    fn new(plan: Plan, strengths: &Strengths<'_, T>) -> Result<Self> {
        let packing = Packing::new(&plan.signature)?;
        let width = packing.strength_width(1);
        let mut strengths = packing.pack(&plan.planned.method, &[plan.columns(strengths)?]);
        plan.planned.method.merge_duplicates(&mut strengths, width);
        let mut outliers = None;
        let mut outgoing = Vec::new();
        if let Some(fast) = plan.planned.method.fast() {
            outliers = fast.take_outliers(Team::ALONE, &mut strengths, width);
            let upward = |(inputs, _)| {
                fast.driver(plan.near())
                    .upward(Rows::new(&strengths, width).columns(inputs), &mut Timings::default())
            };
            outgoing = plan.signature.sets(width).map(upward).collect();
        }
        plan.settings.check_interrupt()?;
        Ok(Self { plan, strengths, outliers, outgoing, scalar: PhantomData })
    }

    /// The factor by which uneven strengths may take the error past the tolerance.
    fn excess(&self) -> f64 {
        let Plan { signature, planned, .. } = &self.plan;
        if !planned.method.fast().is_some_and(|fast| fast.weighs_strengths) {
            return 0.0;
        }
        let sources = planned.method.sources().len();
        let sets = StrengthSizes::of_sets(
            Team::ALONE,
            signature,
            Rows::new(&self.strengths, self.strengths.len() / sources),
        );
        sets.iter().map(|sizes| sizes.excess(sources)).fold(0.0, f64::max)
    }

    /// What was chosen.
    pub fn summary(&self) -> &Summary {
        self.plan.summary()
    }

    /// The field at some targets.
    ///
    /// # Errors
    /// If a target is not finite or not of the kernel's dimension, or the sum overflows.
    pub fn at<'a>(&self, targets: impl Into<Points<'a>>) -> Result<Field<T>> {
        let plan = &self.plan;
        let targets = targets.into();
        let packing = Packing::new(&self.plan.signature)?;
        let targets = targets.rows("targets", plan.signature.dimension())?;
        let options = TreeOptions::new(
            Bounds::checked(targets.slice(0..0), Some(targets))?.root(1.0),
            TARGET_LEAF,
        );
        let boxes = Boxes::adaptive(targets, None, &options, options.bottom_level);

        let ((targets, order), width) = (boxes.sources(), packing.value_width(1));
        let mut values = parallel_zeros(targets.len() * width);
        let mut timings = Timings::default();
        let strengths = Rows::new(&self.strengths, packing.strength_width(1));
        let mut rows = RowsMut::new(&mut values, width);
        if let Some(sources) = self.outliers.as_ref().map(Outliers::sources) {
            plan.near().sum(sources.points, sources.strengths, targets, rows.reborrow());
        }
        match plan.planned.method.fast() {
            Some(fast) => timings.time(Operator::Tfo, || {
                fast.driver(plan.near()).at(
                    &fast.geometry.policy,
                    &self.outgoing,
                    strengths,
                    Targets::new(targets, rows),
                )
            }),
            None => timings.time(Operator::Near, || {
                plan.near().sum(plan.planned.method.sources(), strengths, targets, rows)
            }),
        }
        plan.settings.check_interrupt()?;
        Ok(Field::new(
            &plan.signature,
            packing.unpack(Rows::new(&values, width), Some(&rows_of(order, &[])), 0)?,
            timings,
        ))
    }
}

impl<T> std::fmt::Debug for Expanded<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Expanded").field(&self.plan).finish()
    }
}
