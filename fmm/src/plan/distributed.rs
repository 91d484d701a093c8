//! One sum over the points of several processes.

use crate::ranks::{Network, Team};
use crate::{
    CellVector, Field, Plan, PlanBuilder, Points, Scalar, Strengths, Summary, Verification,
};
use fmm_core::Result;

/// A [`Plan`] over the ranks of a [`Network`], from [`PlanBuilder::build_across`].
///
/// Each rank passes the strengths of its own sources, and gets the field of all ranks' sources at its
/// own targets, in its own order. All ranks must make each call together. If one fails, all do: the
/// others with [`Error::Remote`](crate::Error::Remote).
#[derive(Debug)]
pub struct DistributedPlan<N> {
    plan: Plan,
    network: N,
}

impl PlanBuilder<'_> {
    /// Builds the plan together with the other ranks of a network. Each has its own points, in any
    /// distribution and perhaps none, and the same settings.
    ///
    /// # Errors
    /// Those of [`build`](Self::build) on any rank, or if the settings differ. On several ranks the
    /// tree is the adaptive one, and there is no expansion `direct`.
    pub fn build_across<N: Network>(self, network: N) -> Result<DistributedPlan<N>> {
        Ok(DistributedPlan { plan: self.build_with(Team::new(&network))?, network })
    }
}

impl<N: Network> DistributedPlan<N> {
    /// What the plan chose. The counts, the memory and the traffic are this rank's.
    pub fn summary(&self) -> &Summary {
        self.plan.summary()
    }

    /// As [`Plan::moved`], with this rank's new sources and any targets and new cell. On several ranks it plans afresh.
    ///
    /// # Errors
    /// Those of that on any rank.
    pub fn moved<'a>(
        &self,
        sources: impl Into<Points<'a>>,
        targets: Option<Points<'a>>,
        cell: Option<Vec<CellVector>>,
    ) -> Result<Self>
    where
        N: Clone,
    {
        let repeats = cell.map(CellVector::repeats);
        let plan = self.plan.moved_to(
            Team::new(&self.network),
            &sources.into(),
            targets.as_ref(),
            repeats,
        )?;
        Ok(Self { plan, network: self.network.clone() })
    }

    /// As [`Plan::transposed`].
    ///
    /// # Errors
    /// Those of that on any rank.
    pub fn transposed(&self) -> Result<Self>
    where
        N: Clone,
    {
        Ok(Self {
            plan: self.plan.transposed_with(Team::new(&self.network))?,
            network: self.network.clone(),
        })
    }

    /// As [`Plan::field`].
    ///
    /// # Errors
    /// Those of that.
    pub fn field<T: Scalar>(&self, values: ndarray::Array2<T>) -> Result<Field<T>> {
        self.plan.field(values)
    }

    /// As [`Plan::evaluate`].
    ///
    /// # Errors
    /// Those of that on any rank.
    pub fn evaluate<'a, T: Scalar>(
        &self,
        strengths: impl Into<Strengths<'a, T>>,
    ) -> Result<Field<T>> {
        Ok(self.evaluate_many([strengths])?.remove(0))
    }

    /// As [`Plan::evaluate_many`].
    ///
    /// # Errors
    /// Those of that on any rank, or if the ranks have different numbers of sets.
    pub fn evaluate_many<'a, T: Scalar>(
        &self,
        sets: impl IntoIterator<Item = impl Into<Strengths<'a, T>>>,
    ) -> Result<Vec<Field<T>>> {
        self.plan
            .evaluate_with(Team::new(&self.network), sets.into_iter().map(Into::into).collect())
    }

    /// As [`Plan::verify`], at about so many targets in all. Every rank gets the same result.
    ///
    /// # Errors
    /// Those of that on any rank.
    pub fn verify<'a, T: Scalar>(
        &self,
        strengths: impl Into<Strengths<'a, T>>,
        field: &Field<T>,
        samples: usize,
    ) -> Result<Verification> {
        self.plan.verify_with(Team::new(&self.network), &strengths.into(), field, samples)
    }
}
