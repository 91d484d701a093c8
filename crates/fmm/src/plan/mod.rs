//! The plan: all that depends on the points alone, ready for any strengths.

mod builder;
mod method;
mod outliers;
mod packing;
mod pde_check;
mod summary;

pub use builder::PlanBuilder;
pub(crate) use builder::Request;
pub(crate) use method::Method;
pub(crate) use packing::Packing;
pub use summary::Summary;

use crate::{Field, Points, Scalar, Strengths};
use fmm_core::{Kernel, NearField, Precision, Result, Rows, RowsMut, Signature, Timings};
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
    pub(crate) kernel: Arc<dyn Kernel>,
    pub(crate) signature: Signature,
    pub(crate) method: Method,
    precision: Precision,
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
        let (sources, targets) = (self.method.source_count(), self.method.targets().len());
        let packing = Packing::new(&self.signature)?;
        let sets = sets.into_iter().map(|set| set.into().columns(&self.signature, sources));
        let sets = sets.collect::<Result<Vec<_>>>()?;
        let near =
            NearField::new(&*self.kernel, &self.signature, self.summary.simd(), self.precision);

        let (mut arrays, mut timings) = (Vec::new(), Timings::default());
        for sets in sets.chunks(SETS_AT_ONCE) {
            let (strengths, width) = (packing.pack(self, sets), packing.value_width(sets.len()));
            let mut values = fmm_core::zeros(targets * width);
            self.method.evaluate(
                near,
                strengths,
                packing.strength_width(sets.len()),
                RowsMut::new(&mut values, width),
                &mut timings,
            );
            for set in 0..sets.len() {
                arrays.push(packing.unpack(self, Rows::new(&values, width), set)?);
            }
        }
        let (dimension, components) = (self.signature.dimension(), self.signature.shape().outputs);
        Ok(arrays
            .into_iter()
            .map(|values| Field { dimension, components, values, timings: timings.clone() })
            .collect())
    }
}

impl std::fmt::Debug for Plan {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Plan")
            .field("kernel", &self.kernel.name())
            .field("summary", &self.summary)
            .finish()
    }
}
