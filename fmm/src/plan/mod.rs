//! The plan: all that depends on the points alone, ready for any strengths.

mod builder;
mod expanded;
mod fast;
mod method;
mod outliers;
mod packing;
mod pde_check;
mod settings;
mod summary;

pub use builder::PlanBuilder;
pub use expanded::Expanded;
pub(crate) use fast::Fast;
pub(crate) use method::Method;
pub(crate) use packing::{Packing, gather, rows_of};
pub(crate) use settings::{Request, Settings};
pub use summary::{Summary, Traffic};

use crate::distributed::Team;
use crate::periodic::Lattice;
use crate::{Field, Points, Scalar, Strengths};
use fmm_core::{Error, Kernel, NearField, Result, Rows, RowsMut, Signature, Timings};
use ndarray::Array2;
use std::sync::Arc;

/// The most sets of strengths that go through the near field together. More would push its blocks
/// out of the cache, and would add to the memory.
const SETS_AT_ONCE: usize = 8;

/// A tree, its lists and the tables of an expansion, for one kernel and one set of points.
///
/// It is `Send` and `Sync`, and evaluating leaves it unchanged.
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
    pub(crate) settings: Settings,
    pub(crate) signature: Signature,
    pub(crate) method: Method,
    pub(crate) lattice: Option<Lattice>,
    summary: Summary,
}

impl Plan {
    /// Starts a plan for a kernel and its sources.
    pub fn builder<'a>(
        kernel: impl Kernel + 'static,
        sources: impl Into<Points<'a>>,
    ) -> PlanBuilder<'a> {
        PlanBuilder::new(Arc::new(kernel), sources.into())
    }

    /// What the plan chose.
    pub fn summary(&self) -> &Summary {
        &self.summary
    }

    /// The field of one set of strengths.
    ///
    /// # Errors
    /// If the strengths are not finite or do not fit the plan, or the sum overflows.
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

    pub(crate) fn evaluate_with<T: Scalar>(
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

        let (mut arrays, mut timings) = (Vec::new(), Timings::default());
        for sets in sets.chunks(SETS_AT_ONCE) {
            let (strengths, width) =
                (packing.pack(&self.method, sets), packing.value_width(sets.len()));
            let mut values = fmm_core::zeros(self.method.targets().len() * width);
            let strengths = (strengths, packing.strength_width(sets.len()));
            self.method.evaluate(
                self,
                team,
                strengths,
                RowsMut::new(&mut values, width),
                &mut timings,
            );
            let unpack = |set| {
                self.settings.check_interrupt().and_then(|()| {
                    packing.unpack(Rows::new(&values, width), self.method.target_rows(), set)
                })
            };
            arrays.extend(team.agree((0..sets.len()).map(unpack).collect::<Result<Vec<_>>>())?);
        }
        Ok(arrays
            .into_iter()
            .map(|values| Field::new(&self.signature, values, timings.clone()))
            .collect())
    }

    /// A plan for the transposed matrix, from strengths at the targets to the potential at the sources.
    /// It has the same settings, without derivatives. Conjugate on both sides for the adjoint.
    ///
    /// # Errors
    /// Those of [`PlanBuilder::build`].
    pub fn transposed(&self) -> Result<Self> {
        let (method, d) = (&self.method, self.signature.dimension());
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
        let mut builder = PlanBuilder::new(kernel.clone(), (&targets).into()).targets(&sources);
        builder.settings =
            Settings { kernel, derivatives: 0, source_derivatives: 0, ..self.settings.clone() };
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

    pub(crate) fn check_shape<T>(&self, values: &Array2<T>) -> Result<()> {
        let targets = self.method.target_rows().map_or(self.method.targets().len(), <[u32]>::len);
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
    pub(crate) fn columns<'a, T: Scalar>(
        &self,
        set: &Strengths<'a, T>,
    ) -> Result<Vec<crate::strengths::Column<'a, T>>> {
        let columns = set.columns(&self.signature, self.method.source_count())?;
        self.lattice.iter().try_for_each(|lattice| lattice.check_neutral(&columns))?;
        Ok(columns)
    }

    fn near(&self) -> NearField<'_> {
        let Settings { kernel, simd, interrupt, .. } = &self.settings;
        NearField::new(&**kernel, &self.signature, *simd, self.settings.precision())
            .interrupted_by(interrupt.as_deref())
    }
}

impl std::fmt::Debug for Plan {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Plan")
            .field("kernel", &self.settings.kernel.name())
            .field("summary", &self.summary)
            .finish()
    }
}
