//! Kernels from formulas.
//!
//! A formula, in Rust or as text, is run once on symbols, which records it on a [`tape`]. The near
//! field differentiates the tape and runs each of its steps over a whole batch of pairs
//! ([`program`]). Derivatives of high order come from Taylor-mode arithmetic on it ([`jets`]), for
//! a radial formula in one variable and then by Tausch's recurrence ([`tausch`]).

mod double;
mod expr;
mod jets;
pub mod parse;
mod program;
mod syntax;
mod tape;
mod tausch;

pub use expr::{Expr, Real};

use crate::calibration::pair;
use crate::near::{self, Distances, MAX_ORDER, Profile, ProfileRequest};
use fmm_core::{
    Error, IndexSet, Kernel, MAX_DIMENSION, Pairs, Pde, Result, Row, Shape, Signature, Simd, System,
};
use program::Program;
use std::cell::RefCell;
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
/// The formula must be smooth away from the origin. It is complex if it has a complex constant.
#[derive(Clone, Debug)]
pub struct Formula {
    name: String,
    dimension: usize,
    pde: Option<Pde>,
    system: Option<System>,
    shape: Shape,
    /// The value, by plane.
    value: Program,
    /// For a radial formula, by order: its profile up to that order.
    profiles: Vec<Program>,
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
        Self { pde: Some(pde), ..self }
    }

    /// Sets the name that reports and errors use.
    #[must_use]
    pub fn named(self, name: impl Into<String>) -> Self {
        Self { name: name.into(), ..self }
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
        let mut profile: Vec<_> = entries
            .iter()
            .flat_map(|entry| entry.parts().into_iter().take(shape.parts()))
            .collect();
        let mut tape = tape.into_inner();
        if let Some(problem) = tape.problem.take() {
            return Err(Error::Mismatch(format!("the formula {problem}")));
        }
        let (value, parts) = (Program::new(&tape, &profile), profile.len());
        let mut profiles = Vec::new();
        for _ in (0..=MAX_ORDER).filter(|_| value.is_radial() && shape == number) {
            profiles.push(Program::new(&tape, &profile));
            let next = tape.radial_derivatives(&profile[profile.len() - parts..]);
            profile.extend(next);
        }
        Ok(Self {
            name: "formula".into(),
            dimension,
            pde: None,
            system: None,
            shape,
            value,
            profiles,
        })
    }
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
        if self.is_radial() {
            near::radial(self, pairs)
        } else {
            near::near_field_from_derivatives(self, pairs)
        }
    }

    fn is_mutual(&self, signature: &Signature) -> bool {
        self.is_radial() && near::has_radial_path(signature)
    }

    fn pair_cost(&self, signature: &Signature) -> f64 {
        match self.profiles.get(signature.source_order() + signature.target_order()) {
            Some(profile) => near::radial_cost(signature, profile.cost()),
            None => {
                (pair::GENERAL + pair::PRODUCT * self.value.cost())
                    * (signature.source_terms().len()
                        * signature.target_terms().len()
                        * self.shape.parts().pow(2)) as f64
            }
        }
    }

    fn derivatives(&self, simd: Simd, set: &IndexSet, scale: f64, points: &[Row], out: &mut [Row]) {
        if self.is_radial() {
            tausch::derivatives(simd, &self.value, set, scale, points, out);
        } else {
            jets::derivatives(simd, &self.value, set, scale, points, out);
        }
    }

    fn pde(&self) -> Option<Pde> {
        self.pde.clone()
    }

    fn system(&self) -> Option<System> {
        self.system.clone()
    }

    fn is_radial(&self) -> bool {
        !self.profiles.is_empty()
    }
}

impl Profile for Formula {
    fn profile(&self, distances: Distances<'_>, request: ProfileRequest, planes: &mut [Row]) {
        self.profiles[request.order].profile(distances, request.simd, planes);
    }
}
