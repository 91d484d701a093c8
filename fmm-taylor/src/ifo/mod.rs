//! `ifo`: γ_n = Σ_m D_(n + m)(c_target − c_source) α_m, over the stored n and m.
//!
//! That is a product with a Hankel matrix, which [`dense`] applies as it stands and [`fft`] as a
//! convolution.

mod dense;
mod derivatives;
mod fft;
mod routes;

use crate::basis::Bases;
use crate::costs::{spectra_fit, spectra_repay, tables_fit};
pub(crate) use dense::Hankel;
use derivatives::{Derivatives, Support};
use fft::Convolve;
pub(crate) use fft::Grid;
use fmm_core::{LevelSetup, Rows, RowsMut, Setup, Stencil, Translations};
pub(crate) use routes::RouteTile;

/// How outgoing expansions become incoming ones. With n stored coefficients at order p:
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Translation {
    /// n² steps a pair. It loses no digits at any order.
    Dense,
    /// O(n) steps a pair, and a transform for each box. Its rounding error grows with the order, and a
    /// level at which that cannot be kept within the tolerance is done densely. So is one whose
    /// spectra would take more than 512 MiB, or longer to make than its few pairs do.
    Fft,
}

/// The tables of `ifo` for one order and stencil.
pub(crate) enum Translator {
    Dense(Box<(Hankel, Derivatives)>),
    /// One for each band of degrees.
    Fft(Vec<Box<dyn Convolve>>),
}

impl Translator {
    /// The tables, unless the stencil is too large for any. Its offsets then go as routes.
    pub fn new(
        translation: Translation,
        setup: &Setup,
        bases: &Bases,
        level: &LevelSetup,
        stencil: Stencil,
    ) -> Option<Self> {
        if setup.is_interrupted() {
            return None;
        }
        let support = Support::new(&bases.envelope, &bases.envelope);
        let shape = setup.signature.shape();
        if !tables_fit(stencil, shape, support.set.len() as f64) {
            return None;
        }
        let points = Grid::of(&bases.envelope).points() as f64;
        let stored = bases.outgoing.len() as f64 / setup.signature.input_channels() as f64;
        let fits =
            spectra_fit(stencil, shape, points) && spectra_repay(level, shape, stored, points);
        let derivatives = Derivatives::new(setup, support, level.side, stencil);
        let bands = (translation == Translation::Fft && fits && !setup.is_interrupted())
            .then(|| fft::bands(setup, level, bases, &derivatives));
        Some(match bands.flatten() {
            Some(bands) => Self::Fft(
                bands
                    .iter()
                    .map(|band| fft::convolution(setup, bases, &derivatives, band))
                    .collect(),
            ),
            None => Self::Dense(Box::new((Hankel::new(setup, bases, bases, 1.0), derivatives))),
        })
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
            Self::Dense(dense) => {
                let (hankel, derivatives) = &**dense;
                let mut tables = hankel.tables();
                let mut spare = Vec::new();
                for (offset, transfers) in batch.by_offset() {
                    let own = derivatives.at(batch.stencil().position(offset), &mut spare);
                    hankel.fill(setup, factor, own, &mut tables);
                    hankel.apply(setup, &tables, &transfers, outgoing, &mut incoming);
                }
            }
            Self::Fft(bands) => {
                for band in bands {
                    band.translate(setup, factor, batch, outgoing, incoming.reborrow());
                }
            }
        }
    }

    /// The multiply-adds for a box with so many translations.
    pub fn steps(&self, setup: &Setup, translations: usize) -> usize {
        match self {
            Self::Dense(dense) => translations * dense.0.steps(),
            Self::Fft(bands) => {
                bands.iter().map(|band| band.steps(setup.signature.shape(), translations)).sum()
            }
        }
    }
}
