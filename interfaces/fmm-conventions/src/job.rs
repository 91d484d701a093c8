//! What a call asks for besides its kernel and strengths, and the plans that do it.

use fmm::ndarray::{Array2, Array4, ArrayView2, Axis, CowArray, Ix2, LinalgScalar};
use fmm::plugin::MultiIndex;
use fmm::{
    Complex64, ExpansionChoice, Kernel, Plan, PlanBuilder, Result, Scalar, Strengths, TOLERANCES,
};
use std::ops::{AddAssign, Mul, Neg};
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, OnceLock};

/// `f64` or `Complex64`.
pub trait Number:
    Scalar + LinalgScalar + AddAssign + Neg<Output = Self> + Mul<f64, Output = Self>
{
    /// The imaginary unit, if it has one.
    const I: Option<Self>;

    /// The imaginary part.
    fn imaginary(self) -> f64;

    /// The complex conjugate.
    fn conjugate(self) -> Self;
}

impl Number for f64 {
    const I: Option<Self> = None;

    fn imaginary(self) -> f64 {
        0.0
    }

    fn conjugate(self) -> Self {
        self
    }
}

impl Number for Complex64 {
    const I: Option<Self> = Some(Complex64::new(0.0, 1.0));

    fn imaginary(self) -> f64 {
        self.im
    }

    fn conjugate(self) -> Self {
        self.conj()
    }
}

/// How a sum is done.
#[derive(Clone, Copy, Debug)]
pub enum Method {
    /// To the tolerance that is nearest to this `eps`.
    Fast(f64),
    /// Pair by pair.
    Direct,
}

/// The distance within which the originals skip a pair: 2⁻⁵¹ sides of the cube around all points.
pub fn threshold(sources: ArrayView2<'_, f64>, targets: Option<ArrayView2<'_, f64>>) -> f64 {
    let side = side(sources, targets);
    // Points that are too large are refused later, by name.
    if side <= 1e60 { 2.0 * f64::EPSILON * side } else { 0.0 }
}

/// That of the cube around all points.
pub(crate) fn side(sources: ArrayView2<'_, f64>, targets: Option<ArrayView2<'_, f64>>) -> f64 {
    let along = |axis: usize| {
        let columns = [Some(sources.column(axis)), targets.as_ref().map(|own| own.column(axis))];
        let (low, high) = columns
            .iter()
            .flatten()
            .flatten()
            .fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), &x| (low.min(x), high.max(x)));
        high - low
    };
    (0..sources.ncols()).map(along).fold(0.0, f64::max)
}

/// A sum at the sources, or at targets.
#[derive(Clone, Debug)]
pub struct Job<'a> {
    /// A row for each.
    pub sources: ArrayView2<'a, f64>,
    /// Unless they are the sources.
    pub targets: Option<ArrayView2<'a, f64>>,
    /// How it is done.
    pub method: Method,
    /// Pairs that are no farther apart are skipped.
    pub min_distance: f64,
    /// `nd`
    pub sets: usize,
    /// How many of the family's results, from the first.
    pub outputs: usize,
    /// Stops the work when it is set.
    pub interrupt: Arc<AtomicBool>,
    /// It gets what the user must be told, if there is anything.
    pub warning: Arc<OnceLock<String>>,
}

/// The strengths of one derivative of the kernel at the sources.
pub(crate) struct Term<'a, T> {
    orders: Vec<usize>,
    /// By source and component together, and by set.
    strengths: CowArray<'a, T, Ix2>,
}

impl<'a, T> Term<'a, T> {
    pub fn new(orders: &[usize], strengths: impl Into<CowArray<'a, T, Ix2>>) -> Self {
        Self { orders: orders.into(), strengths: strengths.into() }
    }

    pub fn charges(dimension: usize, strengths: impl Into<CowArray<'a, T, Ix2>>) -> Self {
        Self::new(&[0; 3][..dimension], strengths)
    }

    pub fn dipoles(
        dimension: usize,
        axis: usize,
        strengths: impl Into<CowArray<'a, T, Ix2>>,
    ) -> Self {
        let mut term = Self::charges(dimension, strengths);
        term.orders[axis] = 1;
        term
    }
}

impl Job<'_> {
    pub(crate) fn dimension(&self) -> usize {
        self.sources.ncols()
    }

    pub(crate) fn target_count(&self) -> usize {
        self.targets.map_or(self.sources.nrows(), |targets| targets.nrows())
    }

    /// A table of strengths, from the source, the component and the set of each.
    pub(crate) fn table<T>(
        &self,
        components: usize,
        strength: impl Fn(usize, usize, usize) -> T,
    ) -> Array2<T> {
        let shape = (self.sources.nrows() * components, self.sets);
        Array2::from_shape_fn(shape, |(row, set)| strength(row / components, row % components, set))
    }

    pub(crate) fn plan(
        &self,
        kernel: impl Kernel + 'static,
        derivatives: usize,
        source_order: usize,
    ) -> Result<Plan> {
        let mut builder = Plan::builder(kernel, self.sources)
            .derivatives(derivatives)
            .source_derivatives(source_order)
            .min_distance(self.min_distance)
            .sets(self.sets)
            .interrupt(self.interrupt.clone());
        if let Some(targets) = self.targets {
            builder = builder.targets(targets);
        }
        match self.method {
            Method::Fast(eps) if eps >= 0.0 => nearest_plan(
                builder,
                eps.clamp(*TOLERANCES.start(), *TOLERANCES.end()),
                &self.warning,
            ),
            Method::Fast(eps) => builder.tolerance(eps).build(),
            Method::Direct => builder.expansion(ExpansionChoice::Direct).build(),
        }
    }

    /// The field of some terms, by target, component, derivative and set. Derivatives go by degree, as 1, x, y, xx, xy, yy.
    pub(crate) fn field<T: Number>(
        &self,
        kernel: impl Kernel + 'static,
        derivatives: usize,
        terms: &[Term<'_, T>],
    ) -> Result<Array4<T>> {
        let components = kernel.shape().outputs;
        let columns = MultiIndex::count(self.dimension(), derivatives);
        let shape = (self.target_count(), components, columns, self.sets);
        let source_order = terms.iter().map(|term| term.orders.iter().sum()).max();
        let Some(source_order) = source_order.filter(|_| self.sets > 0) else {
            return Ok(Array4::zeros(shape));
        };

        let of_set = |set: usize| {
            let parts = terms
                .iter()
                .map(|term| Strengths::derivative(&term.orders, term.strengths.column(set)));
            parts.reduce(Strengths::and)
        };
        let sets: Vec<_> = (0..self.sets).filter_map(of_set).collect();
        let fields = self.plan(kernel, derivatives, source_order)?.evaluate_many(&sets)?;

        let mut values = Array4::zeros(shape);
        for (mut place, field) in values.axis_iter_mut(Axis(3)).zip(fields) {
            let field = field.into_array();
            place.assign(
                &field
                    .to_shape((shape.0, components, columns))
                    .expect("a field has a row for each component"),
            );
        }
        Ok(values)
    }
}

/// The plan for a tolerance. Rounding puts the last digits of some sums out of reach, as across thousands of wavelengths.
/// The originals serve those too, so they get a coarser tolerance and a warning.
fn nearest_plan(
    builder: PlanBuilder<'_>,
    tolerance: f64,
    warning: &OnceLock<String>,
) -> Result<Plan> {
    const COARSER: [f64; 2] = [1e-11, 1e-10];
    let refusal = match builder.clone().tolerance(tolerance).build() {
        Err(error) if error.is_refusal() => error,
        outcome => return outcome,
    };
    for coarser in COARSER.into_iter().filter(|&coarser| coarser > tolerance) {
        if let Ok(plan) = builder.clone().tolerance(coarser).build() {
            warning.get_or_init(|| {
                format!(
                    "this sum cannot keep a tolerance of {tolerance:e}, and is done to {coarser:e}"
                )
            });
            return Ok(plan);
        }
    }
    Err(refusal)
}

#[test]
fn twelve_digits_across_thousands_of_wavelengths_get_a_coarser_plan() {
    let points = Array2::from_shape_fn((1_000_000, 2), |(row, axis)| {
        (row as f64 * [0.754_877_666, 0.569_840_291][axis]).fract()
    });
    let builder = Plan::builder(fmm::kernels::helmholtz2d(25_000.0).unwrap(), &points);
    assert!(builder.clone().tolerance(1e-12).build().is_err());
    let warning = OnceLock::new();
    assert_eq!(nearest_plan(builder, 1e-12, &warning).unwrap().summary().expansion(), "wave");
    assert!(warning.get().unwrap().contains("cannot keep a tolerance of 1e-12"));
}
