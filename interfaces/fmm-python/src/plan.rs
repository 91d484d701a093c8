//! Plans, on arrays that the Python half has given their full shapes.

use crate::arguments::{AnySets, Sets, Settings};
use crate::kernel::Kernel;
use crate::ranks::Ranks;
use crate::work::{Interrupt, raise};
use fmm::ndarray::{Array2, ArrayView2};
use fmm::{CellVector, DistributedPlan, Field, Measures, Points, Scalar};
use numpy::{Element, IntoPyArray, PyArray2, PyReadonlyArray2, ToPyArray};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use std::sync::Arc;

/// The values of one set, its energy and its virial.
pub type Outcome<'py> = (Bound<'py, PyAny>, Option<Bound<'py, PyAny>>, Option<Bound<'py, PyAny>>);

pub fn outcome<T: Scalar + Element>(py: Python<'_>, field: Field<T>) -> Outcome<'_> {
    let energy =
        field.energy().map(|energy| fmm::ndarray::arr0(energy).into_pyarray(py).into_any());
    let virial = field.virial().map(|virial| virial.to_owned().into_pyarray(py).into_any());
    (field.into_array().into_pyarray(py).into_any(), energy, virial)
}

pub fn summary<'py>(py: Python<'py>, summary: &fmm::Summary) -> PyResult<Bound<'py, PyDict>> {
    let fields = PyDict::new(py);
    fields.set_item("expansion", summary.expansion())?;
    fields.set_item("scheme", summary.scheme().to_string())?;
    fields.set_item("neighbourhood", summary.neighbourhood())?;
    fields.set_item("orders", summary.orders())?;
    fields.set_item("depth", summary.depth())?;
    fields.set_item("leaf_size", summary.leaf_size())?;
    fields.set_item("memory", summary.memory())?;
    fields.set_item("simd", summary.simd().name())?;
    fields.set_item("mesh", summary.mesh().map(|mesh| mesh.points))?;
    Ok(fields)
}

/// What `verify` finds for one order of derivative.
#[derive(IntoPyObject)]
struct Measured {
    error: f64,
    relative_error: f64,
    cancellation: f64,
    percentile_99: f64,
    worst_target: f64,
    worst_index: usize,
}

impl Measured {
    fn new((&error, measures): (&f64, &Measures)) -> Self {
        let Measures {
            relative_error, cancellation, percentile_99, worst_target, worst_index, ..
        } = *measures;
        Self { error, relative_error, cancellation, percentile_99, worst_target, worst_index }
    }
}

#[pyclass(frozen, module = "fmm_rs._native")]
pub struct Plan {
    plan: DistributedPlan<Ranks>,
    interrupt: Interrupt,
    /// For a pickle. The plan's own are sorted and wrapped, and the caller may change its arrays.
    points: Arc<Cloud>,
}

struct Cloud {
    sources: Array2<f64>,
    targets: Option<Array2<f64>>,
}

impl Cloud {
    fn copy(sources: ArrayView2<'_, f64>, targets: Option<ArrayView2<'_, f64>>) -> Arc<Self> {
        Arc::new(Self { sources: sources.to_owned(), targets: targets.map(|own| own.to_owned()) })
    }
}

impl Plan {
    fn evaluate_as<'py, T: Scalar + Element>(
        &self,
        py: Python<'py>,
        sets: &Sets<'py, T>,
    ) -> PyResult<Vec<Outcome<'py>>> {
        let sets = sets.strengths();
        let fields = self.interrupt.run(py, || self.plan.evaluate_many(&sets))?;
        Ok(fields.into_iter().map(|field| outcome(py, field)).collect())
    }

    fn verify_as<T: Scalar + Element>(
        &self,
        sets: &Sets<'_, T>,
        fields: &Bound<'_, PyAny>,
        samples: usize,
    ) -> PyResult<Vec<Vec<Measured>>> {
        let (py, fields) = (fields.py(), fields.extract::<Vec<PyReadonlyArray2<'_, T>>>()?);
        let pairs: Vec<_> = sets
            .strengths()
            .into_iter()
            .zip(fields.iter().map(PyReadonlyArray2::as_array))
            .collect();
        self.interrupt.run(py, || {
            pairs
                .iter()
                .map(|(set, values)| {
                    let found =
                        self.plan.verify(set, &self.plan.field(values.to_owned())?, samples)?;
                    Ok(found.errors().iter().zip(found.measures()).map(Measured::new).collect())
                })
                .collect()
        })
    }
}

#[pymethods]
impl Plan {
    #[new]
    fn new(
        py: Python<'_>,
        kernel: &Kernel,
        sources: PyReadonlyArray2<'_, f64>,
        targets: Option<PyReadonlyArray2<'_, f64>>,
        settings: Settings<'_>,
        transport: Option<Bound<'_, PyAny>>,
    ) -> PyResult<Self> {
        let interrupt = Interrupt::default();
        let mut builder = settings.builder(kernel, sources.as_array(), &interrupt)?;
        if let Some(targets) = &targets {
            builder = builder.targets(targets.as_array());
        }
        let ranks = Ranks::new(transport)?;
        Ok(Self {
            plan: interrupt.run(py, || builder.clone().build_across(ranks.clone()))?,
            interrupt,
            points: Cloud::copy(
                sources.as_array(),
                targets.as_ref().map(PyReadonlyArray2::as_array),
            ),
        })
    }

    /// Each set's field.
    fn evaluate<'py>(&self, py: Python<'py>, sets: AnySets<'py>) -> PyResult<Vec<Outcome<'py>>> {
        match sets {
            AnySets::Real(sets) => self.evaluate_as(py, &sets),
            AnySets::Complex(sets) => self.evaluate_as(py, &sets),
        }
    }

    /// The errors of each set's field, by order of derivative.
    fn verify(
        &self,
        sets: AnySets<'_>,
        fields: &Bound<'_, PyAny>,
        samples: usize,
    ) -> PyResult<Vec<Vec<Measured>>> {
        match sets {
            AnySets::Real(sets) => self.verify_as(&sets, fields, samples),
            AnySets::Complex(sets) => self.verify_as(&sets, fields, samples),
        }
    }

    fn moved(
        &self,
        py: Python<'_>,
        sources: PyReadonlyArray2<'_, f64>,
        targets: Option<PyReadonlyArray2<'_, f64>>,
        cell: Option<&str>,
    ) -> PyResult<Self> {
        let cell = cell.map(CellVector::parse_rows).transpose().map_err(raise)?;
        let sources = sources.as_array();
        let targets = targets.as_ref().map(PyReadonlyArray2::as_array);
        let plan = self
            .interrupt
            .run(py, || self.plan.moved(sources, targets.map(Points::from), cell.clone()))?;
        Ok(Self { plan, interrupt: self.interrupt.clone(), points: Cloud::copy(sources, targets) })
    }

    fn transposed(&self, py: Python<'_>) -> PyResult<Self> {
        Ok(Self {
            plan: self.interrupt.run(py, || self.plan.transposed())?,
            interrupt: self.interrupt.clone(),
            points: self.points.clone(),
        })
    }

    /// The sources and any targets, as the user gave them.
    fn points<'py>(
        &self,
        py: Python<'py>,
    ) -> (Bound<'py, PyArray2<f64>>, Option<Bound<'py, PyArray2<f64>>>) {
        (
            self.points.sources.to_pyarray(py),
            self.points.targets.as_ref().map(|own| own.to_pyarray(py)),
        )
    }

    fn summary<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        summary(py, self.plan.summary())
    }
}
