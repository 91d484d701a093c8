//! One sum over the points of several processes.

use crate::ranks::{Network, Team};
use crate::{Field, Plan, PlanBuilder, Scalar, Strengths, Summary, Verification};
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
    /// tree is the adaptive one, and there are no periods and no expansion `direct`.
    pub fn build_across<N: Network>(self, network: N) -> Result<DistributedPlan<N>> {
        Ok(DistributedPlan { plan: self.build_with(Team::new(&network))?, network })
    }
}

impl<N: Network> DistributedPlan<N> {
    /// What the plan chose. The counts, the memory and the traffic are this rank's.
    pub fn summary(&self) -> &Summary {
        self.plan.summary()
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
