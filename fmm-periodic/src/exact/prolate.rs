//! The splitting of the mesh, without the mesh.

use super::{Modes, Request, Split, Terms};
use crate::calibration::error::KEPT_FREQUENCY;
use crate::calibration::time;
use crate::cell::{Brick, UnitCell};
use crate::ewald::{Spectrum, Supercell};
use crate::point::Point;
use fmm_simd::dispatch;

/// See [`Splitting`](crate::ewald::Splitting).
pub(crate) struct Prolate {
    /// Whether to leave out Yukawa's mean, in a closed cell.
    pub has_zero_mean: bool,
}

pub(super) fn highest_modes(cell: &UnitCell, brick: &Brick, accuracy: f64, cutoff: f64) -> Point {
    let bandwidth = KEPT_FREQUENCY * (2.0 - accuracy.ln());
    Supercell::new(cell, brick, cutoff).closed.highest_modes(bandwidth / cutoff)
}

impl Split for Prolate {
    const PAIR: f64 = time::PROLATE_PAIR;

    fn highest_modes(&self, request: &Request<'_>, cutoff: f64) -> Point {
        highest_modes(request.cell, &request.brick, request.accuracy, cutoff)
    }

    fn terms(&self, request: &Request<'_>, cutoff: f64) -> Terms {
        let parts = request.splitting.at(cutoff, request.derivatives, request.accuracy);
        let near = parts.short_range(request.min_distance);
        let frequency = parts.highest_frequency();
        let cell = Supercell::new(request.cell, &request.brick, cutoff);
        let spectrum = Spectrum { parts, cell };
        let modes = Modes::new(spectrum.cell.closed, frequency, |firsts, lasts, coefficients| {
            let line = spectrum.line(firsts);
            dispatch!(request.simd, |isa| line.tabulate(isa, lasts, coefficients, None));
        });
        let mean = spectrum.mean(self.has_zero_mean);
        Terms { near, near_lacks_whole: false, modes, mean, everywhere: None }
    }
}
