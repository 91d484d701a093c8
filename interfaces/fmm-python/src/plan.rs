//! Plans, on arrays that the Python half has given their full shapes.

use crate::kernel::Kernel;
use crate::work::{Interrupt, raise};
use fmm::ndarray::{ArrayView3, Axis};
use fmm::{Complex64, Measures, Scalar, Strengths};
use numpy::{Element, IntoPyArray, PyReadonlyArray2, PyReadonlyArray3};
use pyo3::prelude::*;
use pyo3::types::PyDict;

/// Charges by set, source and component; and dipoles by set, then source and component, then axis.
#[derive(FromPyObject)]
struct Sets<'py, T: Element>(Option<PyReadonlyArray3<'py, T>>, Option<PyReadonlyArray3<'py, T>>);

impl<T: Scalar + Element> Sets<'_, T> {
    fn strengths(&self) -> Vec<Strengths<'_, T>> {
        let [charges, dipoles] =
            [&self.0, &self.1].map(|array| array.as_ref().map(PyReadonlyArray3::as_array));
        let count = [&charges, &dipoles]
            .into_iter()
            .flatten()
            .map(|array| array.len_of(Axis(0)))
            .min()
            .unwrap_or(0);
        let set = |set: usize| {
            let of = |array| ArrayView3::index_axis_move(array, Axis(0), set);
            charges
                .map(of)
                .map(Strengths::vectors)
                .into_iter()
                .chain(dipoles.map(of).map(Strengths::dipoles))
                .reduce(Strengths::and)
        };
        (0..count).filter_map(set).collect()
    }
}

#[derive(FromPyObject)]
enum AnySets<'py> {
    Real(Sets<'py, f64>),
    Complex(Sets<'py, Complex64>),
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
    plan: fmm::Plan,
    interrupt: Interrupt,
}

impl Plan {
    fn evaluate_as<'py, T: Scalar + Element>(
        &self,
        py: Python<'py>,
        sets: &Sets<'py, T>,
    ) -> PyResult<Vec<Bound<'py, PyAny>>> {
        let sets = sets.strengths();
        let fields = self.interrupt.run(py, || self.plan.evaluate_many(&sets))?;
        Ok(fields.into_iter().map(|field| field.into_array().into_pyarray(py).into_any()).collect())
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
                .into_iter()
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
        options: Vec<(String, String)>,
    ) -> PyResult<Self> {
        let interrupt = Interrupt::default();
        let mut builder = fmm::Plan::builder(kernel.0.clone(), sources.as_array())
            .interrupt(interrupt.flag.clone());
        if let Some(targets) = &targets {
            builder = builder.targets(targets.as_array());
        }
        for (name, text) in &options {
            builder = builder.option(name, text).map_err(raise)?;
        }
        Ok(Self { plan: interrupt.run(py, || builder.build())?, interrupt })
    }

    /// The array of each set's field.
    fn evaluate<'py>(
        &self,
        py: Python<'py>,
        sets: AnySets<'py>,
    ) -> PyResult<Vec<Bound<'py, PyAny>>> {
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
    ) -> PyResult<Self> {
        let sources = sources.as_array();
        let targets = targets.as_ref().map(PyReadonlyArray2::as_array);
        let plan = self.interrupt.run(py, || match targets {
            Some(targets) => self.plan.moved_with_targets(sources, targets),
            None => self.plan.moved(sources),
        })?;
        Ok(Self { plan, interrupt: self.interrupt.clone() })
    }

    fn transposed(&self, py: Python<'_>) -> PyResult<Self> {
        Ok(Self {
            plan: self.interrupt.run(py, || self.plan.transposed())?,
            interrupt: self.interrupt.clone(),
        })
    }

    fn summary<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let (summary, fields) = (self.plan.summary(), PyDict::new(py));
        fields.set_item("expansion", summary.expansion())?;
        fields.set_item("scheme", summary.scheme().to_string())?;
        fields.set_item("neighbourhood", summary.neighbourhood())?;
        fields.set_item("orders", summary.orders())?;
        fields.set_item("depth", summary.depth())?;
        fields.set_item("leaf_size", summary.leaf_size())?;
        fields.set_item("memory", summary.memory())?;
        fields.set_item("simd", summary.simd().name())?;
        Ok(fields)
    }
}
