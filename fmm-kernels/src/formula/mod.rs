//! Kernels from formulas.
//!
//! A formula, in Rust or as text, is run once on symbols, which records it on a [`tape`]. The near
//! field differentiates the tape and runs each of its steps over a whole batch of pairs
//! ([`program`]). Derivatives of high order come from Taylor-mode arithmetic on it ([`jets`]), for
//! a radial formula in one variable and then by Tausch's recurrence ([`tausch`]). The near field of a radial formula takes
//! its [`profile`], and that of any other its [`partials`].
//!
//! The tape is also searched for what makes a sum cheaper or harder: a quadratic form ([`metric`]),
//! kinks ([`pieces`]), and 0/0 at the [`origin`].

mod double;
mod expr;
mod jets;
mod laurent;
mod metric;
mod near_field;
mod origin;
pub mod parse;
mod partials;
mod pieces;
mod polynomial;
mod profile;
mod program;
mod signs;
mod splines;
mod steps;
mod syntax;
mod table;
mod tape;
mod tausch;

pub use expr::{Expr, Real};

use crate::calibration::{pair, step};
use crate::near;
use fmm_core::{
    ClosedForm, Error, IndexSet, Kernel, MAX_DIMENSION, Pairs, Pde, Result, Row, Shape, Signature,
    Simd, System,
};
use fmm_core::{Kinks, LineSeries, SingleNearField, Substitute};
use metric::Metric;
use near_field::Twin;
use pieces::Pieces;
use std::cell::RefCell;
use std::sync::Arc;
use steps::Steps;
use tape::{Node, Tape};

/// A kernel given by a formula, with operators that need no code of their own.
///
/// ```
/// use fmm_core::Pde;
/// use fmm_kernels::{Formula, Real};
///
/// fn screened<T: Real>(r: T) -> T {
///     (r * -10.0).exp() / r
/// }
///
/// let kernel = Formula::radial(3, |r| screened(r))?.with_pde(Pde::laplacian(3) - 100.0);
/// # Ok::<(), fmm_core::Error>(())
/// ```
///
/// It is complex if it has a complex constant. Where it is 0/0 at the origin, as sin(r)/r is, it takes its
/// limit. It must be smooth elsewhere, but for [kinks](Kernel::kinks) from `max`, `min` or `abs` of a function of r.
#[derive(Clone, Debug)]
pub struct Formula {
    name: String,
    dimension: usize,
    pde: Option<Pde>,
    system: Option<System>,
    shape: Shape,
    steps: Steps,
    /// The quadratic form that stands for r² in the steps.
    metric: Option<Metric>,
    /// In the distance of that form.
    kinks: Kinks,
    /// The piece within the first kink, if there is one.
    innermost: Option<Steps>,
    /// The kernel of the catalogue whose near field it takes.
    twin: Option<Twin>,
    /// Recognising it is dear, and is done once.
    closed_form: Option<ClosedForm>,
}

impl Formula {
    /// The kernel G = `function`(r).
    ///
    /// # Errors
    /// If the dimension is not from 1 to 5, or the function does what [`Expr`] does not support.
    pub fn radial(
        dimension: usize,
        function: impl for<'a> FnOnce(Expr<'a>) -> Expr<'a>,
    ) -> Result<Self> {
        Self::record(dimension, (1, 1), |_, r| Ok(vec![function(r)]))
    }

    /// The kernel G = `function`(x, r), where x is the target less the source and r is its length.
    ///
    /// # Errors
    /// As [`radial`](Self::radial).
    pub fn new(
        dimension: usize,
        function: impl for<'a> FnOnce(&[Expr<'a>], Expr<'a>) -> Expr<'a>,
    ) -> Result<Self> {
        Self::record(dimension, (1, 1), |x, r| Ok(vec![function(x, r)]))
    }

    /// The kernel with so many outputs and inputs whose entry G_ij is `function`(x, r, i, j).
    ///
    /// # Errors
    /// As [`radial`](Self::radial), or if either size is not from 1 to 64.
    pub fn matrix(
        dimension: usize,
        (outputs, inputs): (usize, usize),
        function: impl for<'a> Fn(&[Expr<'a>], Expr<'a>, usize, usize) -> Expr<'a>,
    ) -> Result<Self> {
        if let Some(size) =
            [outputs, inputs].into_iter().find(|size| !(1..=System::MAX_COMPONENTS).contains(size))
        {
            return Err(Error::out_of_range("the number of components", size, "1 to 64"));
        }
        Self::record(dimension, (outputs, inputs), |x, r| {
            Ok((0..outputs * inputs).map(|at| function(x, r, at / inputs, at % inputs)).collect())
        })
    }

    /// Adds equations that the field of each input obeys, which allows the compressed expansions. A
    /// plan checks them.
    #[must_use]
    pub fn with_system(self, system: System) -> Self {
        Self { system: Some(system), ..self }
    }

    /// Adds an equation that the formula obeys away from the origin, which allows the compressed
    /// expansions. A plan checks it.
    #[must_use]
    pub fn with_pde(self, pde: Pde) -> Self {
        Self { pde: Some(pde), ..self }.with_twin()
    }

    /// Sets the name that reports and errors use.
    #[must_use]
    pub fn named(self, name: impl Into<String>) -> Self {
        Self { name: name.into(), ..self }
    }

    /// Whether the near field of radial kernels serves. On a line it would lose the digits of derivatives past a cusp.
    fn has_profile_for(&self, signature: &Signature) -> bool {
        let order = derivatives_of(signature);
        let is_past_cusp =
            |origin: &origin::Origin| (1..order).contains(&origin.first_missing_order());
        self.is_radial()
            && !(self.dimension == 1 && self.steps.origin.as_ref().is_some_and(is_past_cusp))
    }

    /// Whether the sweeps of that near field cover a signature.
    fn has_sweeps_for(&self, signature: &Signature) -> bool {
        self.has_profile_for(signature) && near::has_radial_path(signature)
    }

    /// Its derivatives up to an order from a program, if it is no function of r or of a quadratic form.
    fn partials(&self, simd: Simd, order: usize) -> Option<partials::Derivatives<'_>> {
        let Steps { value, profiles, limits, partials, parities, .. } = &self.steps;
        let dimension = self.dimension;
        let program = profiles.is_empty().then(|| partials.of(value, dimension, order))??;
        Some(partials::Derivatives {
            simd,
            dimension,
            program,
            limits,
            parities: parities.as_deref(),
        })
    }

    fn record(
        dimension: usize,
        (outputs, inputs): (usize, usize),
        function: impl for<'a> FnOnce(&[Expr<'a>], Expr<'a>) -> Result<Vec<Expr<'a>>>,
    ) -> Result<Self> {
        Error::check_range("dimension", dimension, 1..=MAX_DIMENSION)?;
        let tape = RefCell::new(Tape::default());
        let x: Vec<_> =
            (0..dimension).map(|axis| Expr::of(&tape, Node::Coordinate(axis))).collect();
        let entries = function(&x, Expr::of(&tape, Node::Square).sqrt())?;
        let number =
            if entries.iter().all(|entry| entry.is_real()) { Shape::REAL } else { Shape::COMPLEX };
        let shape = number.matrix(outputs, inputs);
        let mut outputs: Vec<_> = entries
            .iter()
            .flat_map(|entry| entry.parts().into_iter().take(shape.parts()))
            .collect();
        let mut tape = tape.into_inner();
        if let Some(problem) = tape.problem.take() {
            return Err(Error::Mismatch(format!("the formula {problem}")));
        }
        let is_scalar = shape == number;
        let mut metric = None;
        if is_scalar
            && !tape.is_radial(&outputs)
            && let Some(radial) = metric::as_radial(&mut tape, &outputs, dimension)
        {
            (outputs, metric) = radial;
        }
        let Pieces { whole, innermost, kinks } = Pieces::of(&mut tape, &outputs);
        let first_kink = kinks.radii.first().copied();
        let mut compile = |outputs: &[_]| {
            Steps::new(
                &mut tape,
                outputs,
                is_scalar,
                dimension,
                first_kink.unwrap_or(f64::INFINITY),
            )
        };
        let formula = Self {
            name: "formula".into(),
            dimension,
            pde: None,
            system: None,
            shape,
            steps: compile(&whole),
            metric,
            innermost: first_kink.map(|_| compile(&innermost)),
            kinks,
            twin: None,
            closed_form: None,
        };
        Ok(formula.with_twin())
    }
}

/// Those at the sources and at the targets together.
fn derivatives_of(signature: &Signature) -> usize {
    signature.source_order() + signature.target_order()
}

impl Kernel for Formula {
    fn name(&self) -> &str {
        &self.name
    }

    fn dimension(&self) -> usize {
        self.dimension
    }

    fn shape(&self) -> Shape {
        self.shape
    }

    fn near_field(&self, pairs: Pairs<'_>) {
        if let Some(twin) = self.twin_for(pairs.signature) {
            twin.near_field(pairs)
        } else if self.has_profile_for(pairs.signature) {
            near::with_radial_path(self, pairs, |block| near::radial(self, 1.0, block))
        } else if let Some(partials) = self.partials(pairs.simd, derivatives_of(pairs.signature)) {
            near::near_field_from_rows(&partials, pairs)
        } else {
            near::near_field_from_derivatives(self, pairs)
        }
    }

    fn is_mutual(&self, signature: &Signature) -> bool {
        let partials = || self.partials(Simd::SCALAR, derivatives_of(signature));
        self.has_sweeps_for(signature) || partials().is_some_and(|own| own.parities.is_some())
    }

    fn single_precision(&self, signature: &Signature) -> Option<&dyn SingleNearField> {
        match self.twin_for(signature) {
            Some(twin) => twin.single_precision(signature),
            // Rounding could take a pair across a kink.
            None => {
                (self.has_sweeps_for(signature) && self.kinks == Kinks::default()).then_some(self)
            }
        }
    }

    fn pair_cost(&self, signature: &Signature) -> f64 {
        if let Some(twin) = self.twin_for(signature) {
            return twin.pair_cost(signature);
        }
        if let Some(partials) = self.partials(Simd::SCALAR, derivatives_of(signature)) {
            let terms = signature.source_terms().len() * signature.target_terms().len();
            let products = (terms * signature.couplings().len()) as f64;
            return pair::PARTIALS + partials.program.cost() + pair::PARTIAL_PRODUCT * products;
        }
        match self
            .steps
            .profiles
            .get(derivatives_of(signature))
            .filter(|_| self.has_profile_for(signature))
        {
            Some(profile) => near::radial_cost(signature, profile.profile_cost()),
            None => {
                (pair::GENERAL + pair::PRODUCT * self.steps.value.cost())
                    * (signature.source_terms().len()
                        * signature.target_terms().len()
                        * self.shape.parts().pow(2)) as f64
            }
        }
    }

    fn derivatives(&self, simd: Simd, set: &IndexSet, scale: f64, points: &[Row], out: &mut [Row]) {
        if set.order() == 0
            && let Some(partials) = self.partials(simd, 0)
        {
            partials.values(scale, points, out);
        } else if self.steps.profiles.is_empty() {
            jets::derivatives(simd, &self.steps, set, scale, points, out);
        } else if set.order() == 0 && self.is_radial() && self.dimension <= 3 {
            self.values(simd, scale, points, out);
        } else {
            let radial = tausch::Radial { steps: &self.steps, metric: self.metric.as_ref() };
            tausch::derivatives(simd, radial, set, scale, points, out);
        }
    }

    fn derivatives_cost(&self, order: usize) -> f64 {
        if !self.steps.profiles.is_empty() {
            return 0.0;
        }
        // A product has a term for each two indices whose degrees add up to no more than the order.
        let terms: f64 = (1..=2 * self.dimension).map(|k| (order + k) as f64 / k as f64).product();
        step::SERIES_TERM * terms * (1 + self.steps.value.convolutions()) as f64
    }

    fn line_series(&self) -> Option<&dyn LineSeries> {
        self.steps.profiles.is_empty().then_some(&self.steps.value)
    }

    fn pde(&self) -> Option<Pde> {
        self.pde.clone()
    }

    fn system(&self) -> Option<System> {
        self.system.clone()
    }

    fn homogeneity(&self) -> Option<f64> {
        self.steps.homogeneity
    }

    fn is_radial(&self) -> bool {
        !self.steps.profiles.is_empty() && self.metric.is_none()
    }

    fn mirror_signs(&self, axis: usize) -> Option<Vec<f64>> {
        self.steps.value.mirror_signs(|own| own == axis).filter(|_| self.metric.is_none())
    }

    fn transposed(&self) -> Option<Arc<dyn Kernel>> {
        let shape = self.shape;
        let exchanged = |steps: &Steps| steps.transposed(shape);
        Some(Arc::new(Self {
            pde: self.pde.clone().or_else(|| self.system.as_ref()?.common_pde(shape.outputs)),
            system: None,
            shape: shape.matrix(shape.inputs, shape.outputs),
            steps: exchanged(&self.steps),
            innermost: self.innermost.as_ref().map(exchanged),
            ..self.clone()
        }))
    }

    fn closed_form(&self) -> Option<ClosedForm> {
        self.closed_form
    }

    fn kinks(&self) -> Kinks {
        match &self.metric {
            Some(metric) => metric::enclosed(&self.kinks, metric, self.dimension),
            None => self.kinks.clone(),
        }
    }

    fn substitute(&self, diameter: f64) -> Option<Substitute> {
        if let Some(metric) = &self.metric {
            // Equations are in the user's coordinates.
            let axes = metric::root(metric, self.dimension)
                .filter(|_| self.pde.is_none() && self.system.is_none())?;
            let kernel = Arc::new(Self { metric: None, ..self.clone() }.with_twin());
            return Some(Substitute { kernel, axes: Some(axes), within: f64::INFINITY });
        }
        // Centres of boxes may be farther apart than any two points, and must not see a kink that those do not.
        let within = *self.kinks.radii.first().filter(|&&radius| radius > diameter)?;
        let steps = self.innermost.clone()?;
        let mut kinks = Kinks::default();
        kinks.has_others = self.kinks.has_others;
        let kernel = Arc::new(Self { steps, kinks, innermost: None, ..self.clone() }.with_twin());
        Some(Substitute { kernel, axes: None, within })
    }
}
