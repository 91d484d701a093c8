//! Softening lengths, from the forms in which users hold them.

use crate::ranks::Team;
use fmm_core::{Error, Result};
use ndarray::{Array1, ArrayView1};
use std::sync::Arc;

/// The [softening](crate::PlanBuilder::softening) of the sources: one `f64`, or a slice or array with one for each.
#[derive(Clone, Debug)]
pub struct Softening {
    lengths: Arc<[f64]>,
    is_shared: bool,
    /// The least that is above zero, or else infinity.
    shortest: f64,
    longest: f64,
    /// Whether any differs from the longest.
    varies: bool,
}

impl Softening {
    fn new(lengths: Arc<[f64]>, is_shared: bool) -> Self {
        let mut shortest = f64::INFINITY;
        let mut longest = 0.0;
        for &length in &*lengths {
            shortest = if 0.0 < length && length < shortest { length } else { shortest };
            longest = if length > longest { length } else { longest };
        }
        let varies = lengths.iter().any(|&length| length != longest);
        Self { lengths, is_shared, shortest, longest, varies }
    }

    /// The least length above zero on any rank, if there is one.
    pub(crate) fn shortest(&self, team: Team<'_>) -> Option<f64> {
        Some(-team.max(-self.shortest)).filter(|shortest| shortest.is_finite())
    }

    /// That of all ranks.
    pub(crate) fn longest(&self, team: Team<'_>) -> f64 {
        team.max(self.longest)
    }

    /// Whether the sources of all ranks have one length, however it was given.
    pub(crate) fn is_uniform(&self, team: Team<'_>) -> bool {
        let longest = self.longest(team);
        !team.any(self.varies || !self.lengths.is_empty() && self.longest != longest)
    }

    /// One length for all sources, or one for each.
    pub(crate) fn lengths(&self) -> &[f64] {
        &self.lengths
    }

    pub(crate) fn is_shared(&self) -> bool {
        self.is_shared
    }

    pub(crate) fn check(&self, sources: usize) -> Result<()> {
        if !self.is_shared && self.lengths.len() != sources {
            return Err(Error::Length {
                array: "softening",
                found: self.lengths.len(),
                expected: sources,
            });
        }
        let is_bad = |&length: &f64| length != 0.0 && !(1e-50..=1e50).contains(&length);
        match self.lengths.iter().position(is_bad) {
            None => Ok(()),
            Some(index) => {
                let place =
                    if self.is_shared { String::new() } else { format!(" of source {index}") };
                let value = format!("{}{place}", self.lengths[index]);
                Err(Error::out_of_range("softening", value, "0, or 1e-50 to 1e50"))
            }
        }
    }
}

impl From<f64> for Softening {
    fn from(length: f64) -> Self {
        Self::new([length].into(), true)
    }
}

impl From<ArrayView1<'_, f64>> for Softening {
    fn from(lengths: ArrayView1<'_, f64>) -> Self {
        Self::new(lengths.iter().copied().collect(), false)
    }
}

impl From<&Array1<f64>> for Softening {
    fn from(lengths: &Array1<f64>) -> Self {
        lengths.view().into()
    }
}

impl From<&[f64]> for Softening {
    fn from(lengths: &[f64]) -> Self {
        ArrayView1::from(lengths).into()
    }
}

impl From<&Vec<f64>> for Softening {
    fn from(lengths: &Vec<f64>) -> Self {
        lengths.as_slice().into()
    }
}
