//! Strengths and settings, in the full shapes that the Python half has given them.

use crate::kernel::Kernel;
use crate::work::{Interrupt, raise};
use fmm::ndarray::{ArrayView2, ArrayView3, Axis};
use fmm::{Complex64, PlanBuilder, Scalar, Strengths};
use numpy::{Element, PyReadonlyArray1, PyReadonlyArray2, PyReadonlyArray3};
use pyo3::prelude::*;

/// Charges by set, source and component; and dipoles by set, then source and component, then axis.
#[derive(FromPyObject)]
pub struct Sets<'py, T: Element>(
    Option<PyReadonlyArray3<'py, T>>,
    Option<PyReadonlyArray3<'py, T>>,
);

impl<T: Scalar + Element> Sets<'_, T> {
    pub fn strengths(&self) -> Vec<Strengths<'_, T>> {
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
pub enum AnySets<'py> {
    Real(Sets<'py, f64>),
    Complex(Sets<'py, Complex64>),
}

#[derive(FromPyObject)]
pub struct Settings<'py> {
    options: Vec<(String, String)>,
    exclusions: Option<PyReadonlyArray2<'py, u64>>,
    /// A length for each source. One for all is among the options.
    softening: Option<PyReadonlyArray1<'py, f64>>,
}

impl Settings<'_> {
    pub fn builder<'a>(
        &self,
        kernel: &Kernel,
        sources: ArrayView2<'a, f64>,
        interrupt: &Interrupt,
    ) -> PyResult<PlanBuilder<'a>> {
        let mut builder =
            fmm::Plan::builder(kernel.0.clone(), sources).interrupt(interrupt.flag.clone());
        for (name, text) in &self.options {
            builder = builder.option(name, text).map_err(raise)?;
        }
        if let Some(pairs) = &self.exclusions {
            let index = |index: u64| usize::try_from(index).unwrap_or(usize::MAX);
            builder = builder.exclusions(
                pairs.as_array().rows().into_iter().map(|pair| [pair[0], pair[1]].map(index)),
            );
        }
        if let Some(lengths) = &self.softening {
            builder = builder.softening(lengths.as_array());
        }
        Ok(builder)
    }
}
