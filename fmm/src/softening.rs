//! Softening lengths, from the forms in which users hold them.

use fmm_core::{Error, Result};
use ndarray::{Array1, ArrayView1};
use std::sync::Arc;

/// The [softening](crate::PlanBuilder::softening) of the sources: one `f64`, or a slice or array with one for each.
#[derive(Clone, Debug)]
pub struct Softening {
    lengths: Arc<[f64]>,
    is_shared: bool,
}

impl Softening {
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
        Self { lengths: [length].into(), is_shared: true }
    }
}

impl From<ArrayView1<'_, f64>> for Softening {
    fn from(lengths: ArrayView1<'_, f64>) -> Self {
        Self { lengths: lengths.iter().copied().collect(), is_shared: false }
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
