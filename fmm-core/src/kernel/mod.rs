//! The kernel G of the sum u(x) = Σ G(x − y) q(y).

mod decomposition;
mod lines;
mod recognition;
mod residual;
mod scan;

pub use decomposition::{Decomposition, Factor};
pub use lines::{LineSeries, Lines};
pub use residual::Along;
pub use scan::RadialScan;

use crate::{
    ClosedForm, IndexSet, Kinks, Pairs, Pde, Row, Shape, Signature, Simd, SingleNearField, System,
    Vector,
};
use std::sync::Arc;

/// A function of the displacement x − y from a source to a target, smooth away from zero and its
/// [kinks](Self::kinks).
///
/// Every method works on a batch, so a kernel costs no more behind `dyn`.
///
/// # Example
///
/// A kernel needs a name, a dimension, a direct sum and its derivatives. This is G(x) = eˣ on a line.
/// `fmm::near_field_from_derivatives` can stand in for the direct sum.
///
/// ```
/// use fmm_core::{IndexSet, Kernel, NearField, Pairs, Precision, Row, Rows, RowsMut, Signature, Simd};
///
/// struct Exponential;
///
/// impl Kernel for Exponential {
///     fn name(&self) -> &str {
///         "exponential"
///     }
///
///     fn dimension(&self) -> usize {
///         1
///     }
///
///     fn near_field(&self, mut pairs: Pairs<'_>) {
///         let sets = pairs.signature.sets(pairs.strengths.len());
///         for (strengths, values) in sets {
///             for (x, row) in pairs.targets.iter().zip(pairs.values.iter_mut()) {
///                 // A derivative at the source changes the sign. One at the target changes nothing.
///                 for (order, column) in pairs.strengths[strengths.clone()].iter().enumerate() {
///                     let term = |j: usize| column.0[j] * (x[0] - pairs.sources[0].0[j]).exp();
///                     let sum = (-1.0_f64).powi(order as i32) * (0..pairs.count).map(term).sum::<f64>();
///                     row[values.clone()].iter_mut().for_each(|value| *value += sum);
///                 }
///             }
///         }
///     }
///
///     fn derivatives(&self, _: Simd, set: &IndexSet, h: f64, points: &[Row], out: &mut [Row]) {
///         for (row, m) in out.iter_mut().zip(set.indices()) {
///             *row = Row(points[0].0.map(|xi| h.powi(m.degree() as i32) * (h * xi).exp()));
///         }
///     }
/// }
///
/// // Charges of 1 and 2, at 0 and 1, act on x = 3.
/// let signature = Signature::new(&Exponential, 0, 0);
/// let direct = NearField::new(&Exponential, &signature, Simd::best(), Precision::Full);
/// let sources = Rows::new(&[0.0, 1.0], 1);
/// let charges = Rows::new(&[1.0, 2.0], 1);
/// let mut potential = [0.0];
/// direct.sum(sources, charges, Rows::single(&[3.0]), RowsMut::single(&mut potential));
/// assert!((potential[0] - 3.0_f64.exp() - 2.0 * 2.0_f64.exp()).abs() < 1e-13);
/// ```
pub trait Kernel: Send + Sync {
    /// The name that reports and errors use.
    fn name(&self) -> &str;

    /// The dimension of space, from 1 to [`MAX_DIMENSION`](crate::MAX_DIMENSION).
    fn dimension(&self) -> usize;

    /// The type of the kernel's value.
    fn shape(&self) -> Shape {
        Shape::REAL
    }

    /// Adds the direct sum (P2P) over a block of sources to the values at some targets.
    ///
    /// For each set of strengths, term ν of the target at x gains Σ_j Σ_μ ∂_x^ν ∂_y^μ G(x − y_j) q_jμ.
    /// Sources come as columns, one for each axis and each strength. Targets come as rows.
    ///
    /// A pair at distance zero is skipped wherever its term is not finite.
    #[doc(alias("P2P", "S2T"))]
    fn near_field(&self, pairs: Pairs<'_>);

    /// Whether [`near_field`](Self::near_field) fills [`Pairs::reaction`] for this signature. If
    /// so, and the targets are the sources, it is given each pair once for both directions.
    fn is_mutual(&self, _signature: &Signature) -> bool {
        false
    }

    /// The time of one pair in the near field, in multiply-adds at the processor's peak.
    fn pair_cost(&self, _signature: &Signature) -> f64 {
        crate::calibration::UNKNOWN_PAIR
    }

    /// The scaled derivatives h^|m| ∂^m G(h ξ) for every index m of a set, at 16 points ξ.
    ///
    /// `points` has a row for each axis, and `scale` is h. The results replace `out`, which has
    /// `set.len()` rows for each of the shape's [planes](Shape::planes). A lane with ξ = 0 may get
    /// values that are not finite.
    ///
    /// So `out[plane * set.len() + set.at(m)].0[lane]` belongs to the point with ξ_a = `points[a].0[lane]`.
    /// The scale is the side of a box, which keeps high derivatives from overflowing.
    fn derivatives(&self, simd: Simd, set: &IndexSet, scale: f64, points: &[Row], out: &mut [Row]);

    /// An equation Σ a_m ∂^m G = 0 that every entry of the kernel obeys away from the origin. The compressed
    /// expansions need this or a [`system`](Self::system).
    fn pde(&self) -> Option<Pde> {
        None
    }

    /// Equations over the components of the field of any one input, away from the origin.
    fn system(&self) -> Option<System> {
        None
    }

    /// The kernel as a few sums with a scalar one, whose expansions then serve it too.
    fn decomposition(&self) -> Option<&Decomposition> {
        None
    }

    /// The degree ν, if G(λx) = λ^ν G(x) for all λ > 0. All levels can then share their tables.
    fn homogeneity(&self) -> Option<f64> {
        None
    }

    /// Whether the kernel depends on the distance alone.
    fn is_radial(&self) -> bool {
        false
    }

    /// Whether turning the displacement only turns the components, as it does for a Stokeslet.
    #[doc(hidden)]
    fn is_isotropic(&self) -> bool {
        self.is_radial()
    }

    /// For each [plane](Shape::planes), 1 if it is even along an axis and −1 if it is odd. There are none if any is neither.
    #[doc(hidden)]
    fn mirror_signs(&self, _axis: usize) -> Option<Vec<f64>> {
        self.is_radial().then(|| vec![1.0; self.shape().planes()])
    }

    /// The family that it belongs to, which gives it that family's special expansions and lattice sums.
    ///
    /// The default [recognises](ClosedForm::recognise) one from the PDE and the values. For a Gaussian that takes some
    /// 12,000 of those at each call, which a kernel saves by stating its form.
    fn closed_form(&self) -> Option<ClosedForm> {
        ClosedForm::recognise(self)
    }

    /// Where it is not smooth, besides the origin.
    fn kinks(&self) -> Kinks {
        Kinks::default()
    }

    /// The time of all [`derivatives`](Self::derivatives) up to an order at one point, in multiply-adds.
    /// It need be given only if that is far more than a few for each of them.
    fn derivatives_cost(&self, _order: usize) -> f64 {
        0.0
    }

    /// Its series along lines, if it has those for far less than all its derivatives.
    #[doc(hidden)]
    fn line_series(&self) -> Option<&dyn LineSeries> {
        None
    }

    /// Whether the model of the error has been tested on it, so that no plan needs to measure that again.
    #[doc(hidden)]
    fn is_tested(&self) -> bool {
        self.closed_form().is_some()
    }

    /// Its near field in `f32`, if it has one for a signature.
    #[doc(hidden)]
    fn single_precision(&self, _signature: &Signature) -> Option<&dyn SingleNearField> {
        None
    }

    /// The kernel with inputs and outputs exchanged, if it has fast paths of its own for that.
    ///
    /// Its entry (i, o) at x is this kernel's entry (o, i) at the same x. Without it, a transposed plan goes through
    /// [`derivatives`](Self::derivatives).
    fn transposed(&self) -> Option<Arc<dyn Kernel>> {
        None
    }

    /// A cheaper kernel for a cloud of some diameter.
    #[doc(hidden)]
    fn substitute(&self, _diameter: f64) -> Option<Substitute> {
        None
    }

    /// A cheaper kernel that it tends to at long range.
    #[doc(hidden)]
    fn asymptote(&self) -> Option<Asymptote> {
        None
    }
}

/// A kernel as the sum of two.
#[derive(Clone)]
pub struct Asymptote {
    /// The one that it tends to.
    pub far: Arc<dyn Kernel>,
    /// The rest, which is about (c/r)²/2 of that.
    pub remainder: Arc<dyn Kernel>,
    /// c
    pub core: f64,
}

/// A kernel that is cheaper to sum, and equals another between the points of one cloud.
#[derive(Clone)]
pub struct Substitute {
    /// The cheaper kernel.
    pub kernel: Arc<dyn Kernel>,
    /// The rows of a matrix A, if the other is `kernel`(A x).
    pub axes: Option<Vec<Vector>>,
    /// The two are equal at lesser distances than this.
    pub within: f64,
}

impl Signature {
    /// The signature of a sum with derivatives up to these orders at sources and at targets.
    pub fn new(kernel: &dyn Kernel, source_order: usize, target_order: usize) -> Self {
        Self::of_shape(kernel.dimension(), kernel.shape(), source_order, target_order)
    }
}

impl<K: Kernel + ?Sized> Kernel for Arc<K> {
    fn name(&self) -> &str {
        (**self).name()
    }

    fn dimension(&self) -> usize {
        (**self).dimension()
    }

    fn shape(&self) -> Shape {
        (**self).shape()
    }

    fn near_field(&self, pairs: Pairs<'_>) {
        (**self).near_field(pairs);
    }

    fn is_mutual(&self, signature: &Signature) -> bool {
        (**self).is_mutual(signature)
    }

    fn pair_cost(&self, signature: &Signature) -> f64 {
        (**self).pair_cost(signature)
    }

    fn derivatives(&self, simd: Simd, set: &IndexSet, scale: f64, points: &[Row], out: &mut [Row]) {
        (**self).derivatives(simd, set, scale, points, out);
    }

    fn pde(&self) -> Option<Pde> {
        (**self).pde()
    }

    fn system(&self) -> Option<System> {
        (**self).system()
    }

    fn decomposition(&self) -> Option<&Decomposition> {
        (**self).decomposition()
    }

    fn homogeneity(&self) -> Option<f64> {
        (**self).homogeneity()
    }

    fn is_radial(&self) -> bool {
        (**self).is_radial()
    }

    fn is_isotropic(&self) -> bool {
        (**self).is_isotropic()
    }

    fn mirror_signs(&self, axis: usize) -> Option<Vec<f64>> {
        (**self).mirror_signs(axis)
    }

    fn closed_form(&self) -> Option<ClosedForm> {
        (**self).closed_form()
    }

    fn kinks(&self) -> Kinks {
        (**self).kinks()
    }

    fn derivatives_cost(&self, order: usize) -> f64 {
        (**self).derivatives_cost(order)
    }

    fn line_series(&self) -> Option<&dyn LineSeries> {
        (**self).line_series()
    }

    fn is_tested(&self) -> bool {
        (**self).is_tested()
    }

    fn single_precision(&self, signature: &Signature) -> Option<&dyn SingleNearField> {
        (**self).single_precision(signature)
    }

    fn transposed(&self) -> Option<Arc<dyn Kernel>> {
        (**self).transposed()
    }

    fn substitute(&self, diameter: f64) -> Option<Substitute> {
        (**self).substitute(diameter)
    }

    fn asymptote(&self) -> Option<Asymptote> {
        (**self).asymptote()
    }
}
