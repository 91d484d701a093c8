//! The sums of FMM3D and fmm2d, for `fmm_rs.compat`.

use crate::work::Interrupt;
use fmm::Complex64;
use fmm::ndarray::ArrayView2;
use fmm_conventions::{Job, Method, Number};
use numpy::{Element, IntoPyArray, PyReadonlyArray2, PyReadonlyArray3};
use pyo3::exceptions::{PyUserWarning, PyValueError};
use pyo3::prelude::*;
use std::ffi::CString;

#[pyclass(frozen, module = "fmm_rs._native")]
pub struct Family(fmm_conventions::Family);

type Results<'py> = Vec<Bound<'py, PyAny>>;

type Inputs<'py, T> = Vec<Option<PyReadonlyArray3<'py, T>>>;

#[derive(FromPyObject)]
enum AnyInputs<'py> {
    Real(Inputs<'py, f64>),
    Complex(Inputs<'py, Complex64>),
}

#[derive(FromPyObject)]
struct Call<'py> {
    sources: PyReadonlyArray2<'py, f64>,
    targets: Option<PyReadonlyArray2<'py, f64>>,
    inputs: AnyInputs<'py>,
    sets: usize,
    /// A direct sum has none.
    eps: Option<f64>,
    /// A fast sum has none.
    thresh: Option<f64>,
}

impl Family {
    fn sum_as<'py, T: Number + Element>(
        &self,
        py: Python<'py>,
        job: Job<'_>,
        inputs: &Inputs<'py, T>,
    ) -> PyResult<Results<'py>> {
        let interrupt = Interrupt::default();
        let job = Job { interrupt: interrupt.flag.clone(), ..job };
        let inputs: Vec<_> =
            inputs.iter().map(|input| input.as_ref().map(PyReadonlyArray3::as_array)).collect();
        let results = interrupt.run(py, || self.0.sum(&job, &inputs))?;
        if let Some(warning) = job.warning.get() {
            PyErr::warn(py, &py.get_type::<PyUserWarning>(), &CString::new(warning.as_str())?, 1)?;
        }
        Ok(results.into_iter().map(|result| result.into_pyarray(py).into_any()).collect())
    }
}

#[pymethods]
impl Family {
    #[new]
    #[pyo3(signature = (name, zk = Complex64::ZERO))]
    fn new(name: &str, zk: Complex64) -> PyResult<Self> {
        use fmm_conventions::Family::*;
        Ok(Self(match name {
            "laplace3d" => Laplace3d,
            "helmholtz3d" => Helmholtz3d(zk),
            "stokes3d" => Stokes3d,
            "maxwell3d" => Maxwell3d(zk),
            "laplace2d" => Laplace2d,
            "helmholtz2d" => Helmholtz2d(zk),
            "cauchy2d" => Cauchy2d,
            "biharmonic2d" => Biharmonic2d,
            "stokes2d" => Stokes2d,
            _ => return Err(PyValueError::new_err(format!("there is no family {name}"))),
        }))
    }

    #[getter]
    fn dimension(&self) -> usize {
        self.0.dimension()
    }

    /// The name and the components of each.
    #[getter]
    fn inputs(&self) -> Vec<(&'static str, usize)> {
        self.0.inputs().into()
    }

    /// So many results at the sources, and so many at the targets.
    fn sum<'py>(
        &self,
        py: Python<'py>,
        call: Call<'py>,
        at_sources: usize,
        at_targets: usize,
    ) -> PyResult<(Results<'py>, Results<'py>)> {
        let sources = call.sources.as_array();
        let targets = call.targets.as_ref().map(PyReadonlyArray2::as_array);
        let min_distance =
            call.thresh.unwrap_or_else(|| fmm_conventions::threshold(sources, targets));
        let sum = |targets: Option<ArrayView2<'_, f64>>, outputs: usize| {
            if outputs == 0 {
                return Ok(Vec::new());
            }
            let job = Job {
                sources: sources.view(),
                targets: targets.as_ref().map(|targets| targets.view()),
                method: call.eps.map_or(Method::Direct, Method::Fast),
                min_distance,
                sets: call.sets,
                outputs,
                interrupt: Default::default(),
                warning: Default::default(),
            };
            match &call.inputs {
                AnyInputs::Real(inputs) => self.sum_as(py, job, inputs),
                AnyInputs::Complex(inputs) => self.sum_as(py, job, inputs),
            }
        };
        Ok((sum(None, at_sources)?, sum(targets, at_targets)?))
    }
}
