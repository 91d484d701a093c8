//! The plan: all that depends on the points alone, ready for any strengths.

mod builder;
mod distributed;
mod expanded;
mod mend;
mod options;
mod packing;
mod substitution;
mod sum;
mod verify;

pub use builder::PlanBuilder;
pub use distributed::DistributedPlan;
pub use expanded::Expanded;
pub use verify::{Measures, Verification};

use crate::cloud::Cloud;
use crate::planning::Planned;
use crate::ranks::Team;
use crate::rows::rows_of;
use crate::settings::{SETS_AT_ONCE, Settings};
use crate::strengths::Column;
use crate::{Field, Points, Scalar, Strengths, Summary};
use fmm_core::{Complex64, Error, Kernel, NearField, Result, Rows, RowsMut, Signature, Timings};
use mend::FinerPlans;
use ndarray::Array2;
use packing::Packing;
use std::sync::Arc;
use substitution::Substitution;
use sum::Packed;

/// A tree, its lists and the tables of an expansion, for one kernel and one set of points.
///
/// It is `Send` and `Sync`, and no result depends on what it has evaluated before.
///
/// ```
/// use fmm::{Laplace3d, Plan};
///
/// let helix = |i: usize| [(i as f64).cos(), (i as f64).sin(), i as f64 / 5000.0];
/// let points: Vec<_> = (0..20_000).map(helix).collect();
/// let charges = vec![1.0; points.len()];
///
/// let plan = Plan::builder(Laplace3d, &points).tolerance(1e-6).derivatives(1).build()?;
/// let field = plan.evaluate(&charges)?;
/// assert_eq!(field.gradient().unwrap().dim(), (20_000, 3));
/// assert!(plan.verify(&charges, &field, 100)?.worst() < 1e-6);
/// # Ok::<(), fmm::Error>(())
/// ```
pub struct Plan {
    settings: Settings,
    signature: Signature,
    planned: Planned,
    /// The plan that does the work, if the kernel has a cheaper form.
    substitution: Option<Box<Substitution>>,
    finer: FinerPlans,
}

impl Plan {
    fn new(settings: Settings, planned: Planned) -> Self {
        Self {
            signature: settings.signature(),
            settings,
            planned,
            substitution: None,
            finer: FinerPlans::default(),
        }
    }

    /// Starts a plan for a kernel and its sources.
    pub fn builder<'a>(
        kernel: impl Kernel + 'static,
        sources: impl Into<Points<'a>>,
    ) -> PlanBuilder<'a> {
        PlanBuilder::new(Arc::new(kernel), sources.into())
    }

    /// What the plan chose.
    pub fn summary(&self) -> &Summary {
        &self.planned.summary
    }

    /// The field of one set of strengths.
    ///
    /// # Errors
    /// If the strengths are not finite or do not fit the plan, or the sum overflows. Also if they are so uneven
    /// that no order keeps the tolerance, and the direct sum has too many pairs.
    pub fn evaluate<'a, T: Scalar>(
        &self,
        strengths: impl Into<Strengths<'a, T>>,
    ) -> Result<Field<T>> {
        Ok(self.evaluate_many([strengths])?.remove(0))
    }

    /// The field of each of several sets of strengths. They share the work of the near field.
    ///
    /// # Errors
    /// As [`evaluate`](Self::evaluate).
    pub fn evaluate_many<'a, T: Scalar>(
        &self,
        sets: impl IntoIterator<Item = impl Into<Strengths<'a, T>>>,
    ) -> Result<Vec<Field<T>>> {
        self.evaluate_with(Team::ALONE, sets.into_iter().map(Into::into).collect())
    }

    fn evaluate_with<T: Scalar>(
        &self,
        team: Team<'_>,
        sets: Vec<Strengths<'_, T>>,
    ) -> Result<Vec<Field<T>>> {
        let check = || {
            Ok((
                Packing::new(&self.signature)?,
                sets.iter().map(|set| self.columns(set)).collect::<Result<Vec<_>>>()?,
            ))
        };
        let (packing, sets) = team.agree(check())?;
        team.check_same("strengths", || {
            format!("{} sets of {}", sets.len(), std::any::type_name::<T>())
        })?;

        let method = &self.planned.method;
        let mut arrays = Vec::new();
        let mut timings = Timings::default();
        for sets in sets.chunks(SETS_AT_ONCE) {
            let width = packing.value_width(sets.len());
            let mut values = fmm_core::written_zeros(method.targets().len() * width);
            let strengths = Packed {
                width: packing.strength_width(sets.len()),
                rows: &|| packing.pack(method, sets),
            };
            self.checked_sum(team, strengths, RowsMut::new(&mut values, width), &mut timings)?;
            let unpack = |set| {
                self.settings.check_interrupt().and_then(|()| {
                    packing.unpack(Rows::new(&values, width), method.target_rows(), set)
                })
            };
            arrays.extend(team.agree((0..sets.len()).map(unpack).collect::<Result<Vec<_>>>())?);
        }
        Ok(arrays
            .into_iter()
            .map(|values| Field::new(&self.signature, values, timings.clone()))
            .collect())
    }

    /// A plan for new positions, with the same settings and the same promise. The targets are the sources.
    ///
    /// It keeps the choices and the tables of this plan while they suit the points, and then costs a
    /// small share of an evaluation. When they no longer do, it plans afresh. The points may be any, and
    /// their number may change. This plan stays as it is.
    ///
    /// ```
    /// use fmm::{Laplace2d, Plan};
    ///
    /// let mut points: Vec<_> = (0..20_000).map(|i| [1.1, 2.3].map(|k| (k * i as f64).sin())).collect();
    /// let charges = vec![1.0; points.len()];
    /// let mut plan = Plan::builder(Laplace2d, &points).derivatives(1).build()?;
    /// for _ in 0..3 {
    ///     let field = plan.evaluate(&charges)?;
    ///     for (point, gradient) in points.iter_mut().zip(field.gradient().unwrap().rows()) {
    ///         *point = [0, 1].map(|axis| point[axis] + 1e-7 * gradient[axis]);
    ///     }
    ///     plan = plan.moved(&points)?;
    /// }
    /// assert!(plan.verify(&charges, &plan.evaluate(&charges)?, 100)?.worst() < 1e-6);
    /// # Ok::<(), fmm::Error>(())
    /// ```
    ///
    /// # Errors
    /// Those of [`PlanBuilder::build`].
    pub fn moved<'a>(&self, sources: impl Into<Points<'a>>) -> Result<Self> {
        self.moved_to(&sources.into(), None)
    }

    /// [`moved`](Self::moved), with targets of their own.
    ///
    /// # Errors
    /// Those of [`PlanBuilder::build`].
    pub fn moved_with_targets<'a>(
        &self,
        sources: impl Into<Points<'a>>,
        targets: impl Into<Points<'a>>,
    ) -> Result<Self> {
        self.moved_to(&sources.into(), Some(&targets.into()))
    }

    fn moved_to(&self, sources: &Points<'_>, targets: Option<&Points<'_>>) -> Result<Self> {
        let settings = Settings { moving: true, ..self.settings.clone() };
        // Its many short parallel steps start sooner from inside the pool.
        rayon::scope(|_| {
            let cloud = Cloud::new(&settings, Team::ALONE, sources, targets)?;
            match &self.substitution {
                Some(substitution) => Self::substituted(&settings, cloud, Some(substitution)),
                None => Ok(Self::new(settings.clone(), self.planned.moved(&settings, cloud)?)),
            }
        })
    }

    /// A plan for the transposed matrix, from strengths at the targets to the potential at the sources.
    /// It has the same settings, without derivatives. Conjugate on both sides for the adjoint.
    ///
    /// # Errors
    /// Those of [`PlanBuilder::build`].
    pub fn transposed(&self) -> Result<Self> {
        let method = &self.planned.method;
        let d = self.signature.dimension();
        // With both sets of points mirrored, y − x becomes x − y again.
        let mirrored = |points: Rows<'_>, rows: Option<&[u32]>| {
            let row = |index: usize| rows.map_or(index, |rows| rows[index] as usize);
            Array2::from_shape_fn((rows.map_or(points.len(), <[u32]>::len), d), |(index, axis)| {
                -points.row(row(index))[axis]
            })
        };
        let source_rows = method.source_order().map(|order| rows_of(order, method.duplicates()));
        let (sources, targets) = (
            mirrored(method.sources(), source_rows.as_deref()),
            mirrored(method.targets(), method.target_rows()),
        );
        let kernel = fmm_kernels::transposed(self.settings.kernel.clone());
        let mut builder = PlanBuilder::new(kernel.clone(), (&targets).into());
        if sources != targets {
            builder = builder.targets(&sources);
        }
        builder.settings = Settings {
            kernel,
            derivatives: 0,
            source_derivatives: 0,
            rounding: self.planned.rounding,
            ..self.settings.clone()
        };
        builder.build()
    }

    /// The field with these values, laid out as [`Field::into_array`] gives them, as for
    /// [`verify`](Self::verify).
    ///
    /// # Errors
    /// If the array is not of the shape that this plan gives.
    pub fn field<T: Scalar>(&self, values: Array2<T>) -> Result<Field<T>> {
        self.check_shape(&values)?;
        Ok(Field::new(
            &self.signature,
            values.as_standard_layout().into_owned(),
            Timings::default(),
        ))
    }

    fn check_shape<T>(&self, values: &Array2<T>) -> Result<()> {
        let targets = self.planned.method.target_count();
        if values.dim()
            != (targets * self.signature.shape().outputs, self.signature.target_terms().len())
        {
            return Err(Error::Mismatch(
                "the field has other targets or derivatives than the plan".into(),
            ));
        }
        Ok(())
    }

    /// One set of strengths, checked.
    fn columns<'a, T: Scalar>(&self, set: &Strengths<'a, T>) -> Result<Vec<Column<'a, T>>> {
        let columns = set.columns(&self.signature, self.planned.method.source_count())?;
        if let Some(lattice) = &self.planned.lattice {
            let charges =
                columns.iter().filter(|(number, _)| *number == 0).flat_map(|(_, values)| values);
            let imaginary = |charge: &T| if T::PARTS == 2 { charge.part(1) } else { 0.0 };
            lattice.check_neutral(
                charges.map(|charge| Complex64::new(charge.part(0), imaginary(charge))),
            )?;
        }
        Ok(columns)
    }

    fn near(&self) -> NearField<'_> {
        self.planned.near(&self.settings, &self.signature)
    }
}

impl std::fmt::Debug for Plan {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Plan")
            .field("kernel", &self.settings.kernel.name())
            .field("summary", self.summary())
            .finish()
    }
}
