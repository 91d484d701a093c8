//! `ifo`: γ_n = Σ_m D_(n + m)(c_target − c_source) α_m, over the stored n and m.
//!
//! That is a product with a Hankel matrix, which [`dense`] applies as it stands and [`fft`] as a
//! convolution.

mod dense;
mod derivatives;
mod fft;

use crate::basis::Basis;
use dense::Dense;
use derivatives::Derivatives;
use fft::{Convolution, Scale};
use fmm_core::{Level, Rows, RowsMut, Setup, Stencil, Translations};

/// How outgoing expansions become incoming ones. With n stored coefficients at order p:
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Translation {
    /// n² steps a pair. It loses no digits at any order.
    Dense,
    /// O(n) steps a pair, and a transform for each box. It loses digits as the order grows, so a
    /// level at which it would miss the tolerance is done densely.
    Fft,
}

/// The tables of `ifo` for one order and stencil.
pub(crate) enum Translator {
    Dense(Dense),
    Fft(Convolution),
}

impl Translator {
    pub fn new(
        translation: Translation,
        setup: &Setup,
        basis: &Basis,
        level: Level,
        stencil: Stencil,
    ) -> Self {
        let derivatives = Derivatives::new(setup, basis, level, stencil);
        if translation == Translation::Fft {
            let scale = Scale::new(setup, basis, &derivatives);
            if scale.noise <= setup.tolerance {
                return Self::Fft(Convolution::new(setup, basis, &derivatives, scale.t));
            }
        }
        Self::Dense(Dense::new(basis, derivatives))
    }

    /// Adds `factor` times the batch's translations to the incoming expansions.
    pub fn translate(
        &self,
        setup: &Setup,
        factor: f64,
        batch: &Translations<'_>,
        outgoing: Rows<'_>,
        incoming: RowsMut<'_>,
    ) {
        match self {
            Self::Dense(dense) => dense.translate(setup, factor, batch, outgoing, incoming),
            Self::Fft(fft) => fft.translate(setup, factor, batch, outgoing, incoming),
        }
    }
}
