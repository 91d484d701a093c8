//! Kernels, by name or from text.

use crate::work::raise;
use fmm::{Complex64, parse, registry};
use pyo3::prelude::*;
use std::sync::Arc;

#[pyclass(frozen, module = "fmm_rs._native")]
pub struct Kernel(pub Arc<dyn fmm::Kernel>);

#[pymethods]
impl Kernel {
    /// The registered kernel named `text`, or else the formula `text` with any PDE.
    #[new]
    fn new(
        text: &str,
        is_formula: bool,
        pde: Option<&str>,
        dimension: usize,
        parameters: Vec<(String, Complex64)>,
    ) -> PyResult<Self> {
        let parameters: Vec<_> =
            parameters.iter().map(|(name, value)| (name.as_str(), *value)).collect();
        let build = || -> fmm::Result<Arc<dyn fmm::Kernel>> {
            if !is_formula {
                return registry::kernel(text)?.build(dimension, &parameters);
            }
            let formula = parse::formula(text, dimension, &parameters)?;
            Ok(Arc::new(match pde {
                Some(pde) => formula.with_pde(parse::pde(pde, &parameters)?),
                None => formula,
            }))
        };
        build().map(Self).map_err(raise)
    }

    /// Its inputs, its outputs, and whether it is complex.
    #[getter]
    fn shape(&self) -> (usize, usize, bool) {
        let shape = self.0.shape();
        (shape.inputs, shape.outputs, shape.complex)
    }
}
