//! The result of an evaluation.

use crate::Scalar;
use fmm_core::{MultiIndex, Signature, Timings};
use ndarray::{Array2, Array3, ArrayView1, ArrayView2, ArrayView3, Axis, s};

/// The potential and its derivatives at each target, in the user's order.
///
/// If the kernel has several output components, each target has that many consecutive rows.
/// [`vectors`](Self::vectors) and [`jacobian`](Self::jacobian) give them an axis of their own.
#[derive(Clone, Debug)]
pub struct Field<T = f64> {
    dimension: usize,
    components: usize,
    /// A column for each derivative, in graded order.
    pub(crate) values: Array2<T>,
    pub(crate) energy: Option<T>,
    pub(crate) virial: Option<Array2<f64>>,
    timings: Timings,
}

impl<T: Scalar> Field<T> {
    pub(crate) fn new(signature: &Signature, values: Array2<T>, timings: Timings) -> Self {
        Self {
            dimension: signature.dimension(),
            components: signature.shape().outputs,
            values,
            energy: None,
            virial: None,
            timings,
        }
    }

    /// u at each target.
    pub fn potential(&self) -> ArrayView1<'_, T> {
        self.values.column(0)
    }

    /// ∇u as an M×D array, if the plan has first [derivatives](crate::PlanBuilder::derivatives).
    pub fn gradient(&self) -> Option<ArrayView2<'_, T>> {
        (self.values.ncols() > 1).then(|| self.values.slice(s![.., 1..=self.dimension]))
    }

    /// u as an M×C array, for a kernel with C output components.
    pub fn vectors(&self) -> ArrayView2<'_, T> {
        self.by_target().index_axis_move(Axis(2), 0)
    }

    /// ∂u_c/∂x_k as an M×C×D array, if the plan has first derivatives.
    pub fn jacobian(&self) -> Option<ArrayView3<'_, T>> {
        (self.values.ncols() > 1)
            .then(|| self.by_target().slice_move(s![.., .., 1..=self.dimension]))
    }

    fn by_target(&self) -> ArrayView3<'_, T> {
        let shape = (self.values.nrows() / self.components, self.components, self.values.ncols());
        self.values.view().into_shape_with_order(shape).expect("the rows are contiguous")
    }

    /// The second derivatives as an M×D×D array, if the plan has them.
    pub fn hessian(&self) -> Option<Array3<T>> {
        let d = self.dimension;
        (self.values.ncols() > 1 + d).then(|| {
            let column = |i, j| (MultiIndex::unit(i) + MultiIndex::unit(j)).rank(d);
            let columns = Array2::from_shape_fn((d, d), |(i, j)| column(i, j));
            Array3::from_shape_fn((self.values.nrows(), d, d), |(row, i, j)| {
                self.values[[row, columns[[i, j]]]]
            })
        })
    }

    /// One partial derivative, if the plan has it: `&[2, 0, 1]` is ∂_x² ∂_z u.
    pub fn derivative(&self, orders: &[usize]) -> Option<ArrayView1<'_, T>> {
        let column = MultiIndex::new(orders)
            .filter(|_| orders.len() == self.dimension)?
            .rank(self.dimension);
        (column < self.values.ncols()).then(|| self.values.column(column))
    }

    /// E = ½ Σ q · u, over all ranks, where the targets are the sources.
    ///
    /// A dipole adds ½ d · ∇u, so there is no energy if the plan lacks that derivative. Nothing is conjugated.
    pub fn energy(&self) -> Option<T> {
        self.energy
    }

    /// W = −∂E/∂ε as a D×D array, for a uniform strain ε of the points and any cell, if the plan has a
    /// [virial](crate::PlanBuilder::virial). For Coulomb's law in 3D its trace is E.
    pub fn virial(&self) -> Option<ArrayView2<'_, f64>> {
        Some(self.virial.as_ref()?.view())
    }

    /// All of it: a row for each component of each target, and a column for each derivative. The
    /// columns go by degree, and within a degree with the first axis falling: 1, x, y, xx, xy, yy.
    pub fn into_array(self) -> Array2<T> {
        self.values
    }

    /// The time of each operator, for all the sets of strengths in the call that gave this field.
    pub fn timings(&self) -> &Timings {
        &self.timings
    }
}
