//! The field of one set of strengths, for targets that come later.

use crate::arguments::{AnySets, Settings};
use crate::kernel::Kernel;
use crate::plan::{Outcome, outcome, summary};
use crate::work::Interrupt;
use fmm::Complex64;
use numpy::PyReadonlyArray2;
use pyo3::prelude::*;
use pyo3::types::PyDict;

enum AnyExpanded {
    Real(fmm::Expanded<f64>),
    Complex(fmm::Expanded<Complex64>),
}

#[pyclass(frozen, module = "fmm_rs._native")]
pub struct Expanded {
    expanded: AnyExpanded,
    interrupt: Interrupt,
}

#[pymethods]
impl Expanded {
    /// It takes the first set.
    #[new]
    fn new(
        py: Python<'_>,
        kernel: &Kernel,
        sources: PyReadonlyArray2<'_, f64>,
        sets: AnySets<'_>,
        settings: Settings<'_>,
    ) -> PyResult<Self> {
        let interrupt = Interrupt::default();
        let builder = settings.builder(kernel, sources.as_array(), &interrupt)?;
        let expanded = match &sets {
            AnySets::Real(sets) => {
                let sets = sets.strengths();
                AnyExpanded::Real(interrupt.run(py, || builder.clone().expand(&sets[0]))?)
            }
            AnySets::Complex(sets) => {
                let sets = sets.strengths();
                AnyExpanded::Complex(interrupt.run(py, || builder.clone().expand(&sets[0]))?)
            }
        };
        Ok(Self { expanded, interrupt })
    }

    fn at<'py>(
        &self,
        py: Python<'py>,
        targets: PyReadonlyArray2<'py, f64>,
    ) -> PyResult<Outcome<'py>> {
        let targets = targets.as_array();
        Ok(match &self.expanded {
            AnyExpanded::Real(own) => outcome(py, self.interrupt.run(py, || own.at(targets))?),
            AnyExpanded::Complex(own) => outcome(py, self.interrupt.run(py, || own.at(targets))?),
        })
    }

    fn summary<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        match &self.expanded {
            AnyExpanded::Real(own) => summary(py, own.summary()),
            AnyExpanded::Complex(own) => summary(py, own.summary()),
        }
    }
}
