//! `ofo`, `ifo` and `ifi`: turn the direction onto an axis, move along it, and turn back.
//!
//! All three re-expand waves about another centre, F_n(x + d) = Σ_l C_ln R_l(x). Along an axis C keeps each m apart,
//! and depends on the distance alone. [`axial`] computes it, and [`turning`] applies it to tiles of boxes, each
//! with its own direction. In 2D it is a [`convolution`], which an FFT does where boxes are many wavelengths wide.

mod axial;
mod convolution;
mod descent;
mod turning;

pub(crate) use convolution::Convolution;
pub(crate) use turning::{Exchanges, Turning};

use crate::Helmholtz;
use crate::radial::{Kind, Radial};
use fmm_core::{Rows, RowsMut, Setup, Vector};

/// The three translations.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Operator {
    /// The transpose of `ifi`, so that its direction too is from the parent to the child.
    Ofo,
    Ifo,
    Ifi,
}

/// One end of a translation.
#[derive(Clone, Copy)]
pub(crate) struct End<'a> {
    pub radial: &'a Radial,
    pub order: usize,
}

/// A translation by some distance, in any direction.
#[derive(Clone, Copy)]
pub(crate) struct Step<'a> {
    pub setup: &'a Setup,
    pub waves: Helmholtz,
    pub operator: Operator,
    pub from: End<'a>,
    pub to: End<'a>,
    pub distance: f64,
}

impl Step<'_> {
    /// The waves F.
    fn kind(&self) -> Kind {
        if self.operator == Operator::Ifo { Kind::Singular } else { Kind::Regular }
    }

    /// The functions of the distance for all degrees that the two ends reach together, with the logarithm of
    /// the factor that takes each to f_n itself.
    fn functions(&self) -> Vec<(fmm_core::Complex64, f64)> {
        let order = self.from.order + self.to.order;
        let (radial, sign) = match self.kind() {
            Kind::Regular => (Radial::new(self.waves, self.distance, order), 1.0),
            Kind::Singular => (Radial::singular_only(self.waves, self.distance, order), -1.0),
        };
        let logarithms = radial.logarithms(order).into_iter().map(|logarithm| sign * logarithm);
        radial.at_radius(self.setup, self.kind(), order).into_iter().zip(logarithms).collect()
    }

    /// By degree: the logarithms of what C is multiplied by, for the input and for the output.
    fn scales(&self) -> [Vec<f64>; 2] {
        let signs = match self.operator {
            Operator::Ofo => [1.0, -1.0],
            Operator::Ifo => [1.0, 1.0],
            Operator::Ifi => [-1.0, 1.0],
        };
        let signed = |end: End<'_>, sign: f64| {
            end.radial.logarithms(end.order).iter().map(|x| sign * x).collect()
        };
        [signed(self.from, signs[0]), signed(self.to, signs[1])]
    }
}

/// (−1)ⁿ
fn alternating(degree: usize) -> f64 {
    if degree.is_multiple_of(2) { 1.0 } else { -1.0 }
}

/// One pair of boxes.
#[derive(Clone, Copy)]
pub(crate) struct Pair {
    pub from: usize,
    pub to: usize,
    /// Any positive multiple of d.
    pub direction: [f64; 3],
}

impl Pair {
    pub fn new(from: usize, to: usize, direction: Vector) -> Self {
        Self { from, to, direction: [direction[0], direction[1], direction[2]] }
    }
}

/// The tables of a [`Step`].
pub(crate) trait Translate: Send + Sync {
    /// Adds `factor` times each pair's translation, in their order. The inputs are about of some magnitude.
    fn apply(
        &self,
        pairs: &[Pair],
        factor: f64,
        magnitude: f64,
        from: Rows<'_>,
        to: &mut RowsMut<'_>,
    );
}
