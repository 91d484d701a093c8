//! Solid-harmonic expansions of G = a / r in three dimensions: `harmonic` and `plane-wave`.
//!
//! This follows section 5 of Beatson and Greengard, "A short course on fast multipole methods".
//! For a box with centre c and side h, and with w = (x − c)/h:
//!
//! - outgoing: u = (a/h) Σ_i M_i I_i(w), where M_i = Σ_j q_j R_i(w_j);
//! - incoming: u = Σ_i L_i R_i(w).
//!
//! R_i is √((2 − δ_m0) (n − m)! / (n + m)!) rⁿ P_n^m(cos θ) times cos mφ or sin mφ, without the
//! Condon–Shortley sign, and I_i = R_i / r^(2n + 1). The (p + 1)² coefficients are real. Degree n
//! begins at n² with m = 0, and a cosine and a sine follow for each higher m. The truncation is that
//! of a Taylor series of order p.
//!
//! Read `src/plain/` first: it has the seven operators in plain form, and the rest is tested against it.

mod calibration;
mod distant;
mod error_model;
mod expansion;
mod lattice;
#[cfg(test)]
#[allow(dead_code, reason = "the tests in `fmm/tests/plain` run it")]
mod plain;
mod points;
mod rotation;
mod routed;
mod shifts;
mod siblings;
mod waves;

use fmm_core::error_model::{ErrorQuery, Magnitude, TaylorModel};
use fmm_core::{ClosedForm, Costs, Expansion, ExpansionFactory, Kernel, LevelSetup, Reach, Result};
use fmm_core::{Setup, Signature, Stencil};

/// The expansion in solid harmonics, for the Laplace kernel in 3D.
#[derive(Clone, Copy, Debug)]
pub struct Harmonic {
    plane_waves: bool,
}

impl Harmonic {
    /// `harmonic`: each pair of boxes is turned onto an axis, in O(p³) steps.
    pub const fn rotation() -> Self {
        Self { plane_waves: false }
    }

    /// `plane-wave`: each box is turned into plane waves, which translate in O(p²) steps.
    pub const fn plane_wave() -> Self {
        Self { plane_waves: true }
    }
}

fmm_core::register_expansion!(Harmonic::rotation());
fmm_core::register_expansion!(Harmonic::plane_wave());

/// The a of the kernel, if it is a / r.
fn strength(kernel: &dyn Kernel) -> Result<f64, String> {
    match kernel.closed_form() {
        Some(ClosedForm::Laplace { factor, constant: 0.0 }) if kernel.dimension() == 3 => {
            Ok(factor * (0.25 / std::f64::consts::PI))
        }
        _ => Err("it is for the Laplace kernel in 3D".into()),
    }
}

impl ExpansionFactory for Harmonic {
    fn name(&self) -> &str {
        if self.plane_waves { "plane-wave" } else { "harmonic" }
    }

    fn summary(&self) -> &str {
        if self.plane_waves {
            "solid harmonics, translation by plane waves, for Laplace in 3D"
        } else {
            "solid harmonics, translation by rotations, for Laplace in 3D"
        }
    }

    #[expect(deprecated, reason = "programs may still read the field")]
    fn reach(&self, kernel: &dyn Kernel, signature: &Signature) -> Result<Reach, String> {
        strength(kernel)?;
        let mut reach = Reach::new(64, 1e-12);
        if self.plane_waves {
            reach.finest_tolerance = waves::finest_tolerance(signature).max(reach.finest_tolerance);
            reach.band_limited = true;
        }
        Ok(reach)
    }

    fn costs(&self, kernel: &dyn Kernel, signature: &Signature, order: usize) -> Costs {
        self.level_costs(
            kernel,
            signature,
            &LevelSetup::new(1.0, order, Some(Stencil::standard(3))),
        )
    }

    fn level_costs(&self, _: &dyn Kernel, signature: &Signature, level: &LevelSetup) -> Costs {
        if self.plane_waves && waves::serve(level) {
            calibration::plane_wave_costs(signature, level)
        } else {
            calibration::rotation_costs(signature, level)
        }
    }

    fn level_error(&self, query: &ErrorQuery<'_>, order: usize) -> Magnitude {
        if self.plane_waves && error_model::is_band_limited(query.pairs) {
            error_model::band_limited(query, order)
        } else {
            TaylorModel::new(3).error(query, order)
        }
    }

    fn build(&self, setup: &Setup) -> Result<Box<dyn Expansion>> {
        let strength = strength(&*setup.kernel)
            .map_err(|reason| fmm_core::Error::unserved(self, &*setup.kernel, reason))?;
        Ok(Box::new(expansion::HarmonicExpansion::new(
            &setup.as_offered(),
            strength,
            self.plane_waves,
        )))
    }
}
