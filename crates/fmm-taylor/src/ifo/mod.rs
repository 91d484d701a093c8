//! `ifo`: γ_n = Σ_m D_(n + m)(c_target − c_source) α_m, over the stored n and m.
//!
//! That is a product with a Hankel matrix, which [`dense`] applies as it stands and [`fft`] as a
//! convolution.

mod dense;
mod derivatives;
mod fft;

use crate::basis::Bases;
use dense::Dense;
use derivatives::Derivatives;
use fft::Convolution;
use fmm_core::{LevelSetup, Rows, RowsMut, Setup, Stencil, Translations};

/// How outgoing expansions become incoming ones. With n stored coefficients at order p:
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Translation {
    /// n² steps a pair. It loses no digits at any order.
    Dense,
    /// O(n) steps a pair, and a transform for each box. Its rounding error grows with the order, and a
    /// level at which that cannot be kept within the tolerance is done densely. So is one whose
    /// spectra would take more than 512 MiB.
    Fft,
}

/// The tables of `ifo` for one order and stencil.
pub(crate) enum Translator {
    Dense(Box<Dense>),
    /// One for each band of degrees.
    Fft(Vec<Convolution>),
}

impl Translator {
    pub fn new(
        translation: Translation,
        setup: &Setup,
        bases: &Bases,
        level: &LevelSetup,
        stencil: Stencil,
    ) -> Self {
        let derivatives = Derivatives::new(setup, &bases.envelope, level.side, stencil);
        let points = derivatives.sizes.iter().product::<usize>() as f64;
        let fits = crate::costs::spectra_fit(stencil, setup.signature.shape(), points);
        let bands = (translation == Translation::Fft && fits)
            .then(|| fft::bands(setup, level, bases, &derivatives));
        match bands.flatten() {
            Some(bands) => Self::Fft(
                bands
                    .iter()
                    .map(|band| Convolution::new(setup, bases, &derivatives, band))
                    .collect(),
            ),
            None => Self::Dense(Box::new(Dense::new(setup, bases, derivatives))),
        }
    }

    /// Adds `factor` times the batch's translations to the incoming expansions.
    pub fn translate(
        &self,
        setup: &Setup,
        factor: f64,
        batch: &Translations<'_>,
        outgoing: Rows<'_>,
        mut incoming: RowsMut<'_>,
    ) {
        match self {
            Self::Dense(dense) => dense.translate(setup, factor, batch, outgoing, incoming),
            Self::Fft(bands) => {
                for band in bands {
                    band.translate(setup, factor, batch, outgoing, incoming.reborrow());
                }
            }
        }
    }
}
