//! `wave`: partial waves for the Helmholtz equation in 2D and 3D, at any frequency.
//!
//! This follows Gumerov and Duraiswami, "Fast Multipole Methods for the Helmholtz Equation in Three Dimensions"
//! (2004). With real harmonics Y_nm of mean square 1 on the sphere or the circle, the regular waves
//! R_nm(x) = j_n(k|x|) Y_nm and the singular waves S_nm(x) = h_n(k|x|) Y_nm, for |y| < |x|,
//!
//! G(x − y) = c Σ S_nm(x) R_nm(y),
//!
//! where c is such that G = c h_0. In 2D J_n and H_n stand for j_n and h_n. For a box with centre 0:
//!
//! - outgoing: u(x) = c Σ α_nm S_nm(x) σ_n, where α_nm = Σ_j q_j R_nm(y_j) / σ_n;
//! - incoming: u(x) = Σ γ_nm R_nm(x) / σ_n.
//!
//! σ_n is the size of j_n in the corners of the box. It keeps all coefficients near 1, however small the box is
//! in wavelengths. The order must pass k times the radius of the box, so it grows from level to level.
//!
//! Coefficients are laid out by part, real and then imaginary, and then by degree.
//!
//! Read `src/plain/` first: it has the seven operators in plain form, and the rest is tested against it.

mod angular;
mod calibration;
mod costs;
mod debye;
mod distant;
mod error_model;
mod expansion;
#[cfg(test)]
#[allow(dead_code, reason = "the tests in `fmm/tests/plain` run it")]
mod plain;
mod points;
mod radial;
mod translate;

use fmm_core::error_model::{ErrorQuery, Magnitude};
use fmm_core::{
    ClosedForm, Complex64, Costs, Error, Expansion, ExpansionFactory, Kernel, LevelSetup,
};
use fmm_core::{Reach, Result, Setup, Signature};

/// The expansion in partial waves. At order p it has (p + 1)² complex coefficients in 3D, and 2p + 1 in 2D.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Wave;

fmm_core::register_expansion!(Wave);

/// A wavenumber of zero would leave no waves. This one changes no digit at any length that a plan takes.
const LEAST_WAVENUMBER: f64 = 1e-70;

/// What a kernel of this family is.
#[derive(Clone, Copy)]
struct Helmholtz {
    dimension: usize,
    /// The multiple of the Green's function.
    factor: Complex64,
    k: Complex64,
}

impl Helmholtz {
    fn of(kernel: &dyn Kernel) -> Result<Self, String> {
        match kernel.closed_form() {
            Some(ClosedForm::Helmholtz { k, .. }) if k.im < 0.0 => {
                Err("its waves grow with distance".into())
            }
            Some(ClosedForm::Helmholtz { factor, k }) => {
                let k = if k.norm() < LEAST_WAVENUMBER { LEAST_WAVENUMBER.into() } else { k };
                Ok(Self { dimension: kernel.dimension(), factor, k })
            }
            _ => Err("it is not a Green's function of the Helmholtz equation".into()),
        }
    }

    /// k times a length.
    fn phase(&self, length: f64) -> Complex64 {
        self.k * length
    }
}

impl ExpansionFactory for Wave {
    fn name(&self) -> &str {
        "wave"
    }

    fn summary(&self) -> &str {
        "partial waves for Helmholtz at any frequency"
    }

    fn reach(&self, kernel: &dyn Kernel, _: &Signature) -> Result<Reach, String> {
        Ok(costs::reach(Helmholtz::of(kernel)?.dimension))
    }

    fn costs(&self, kernel: &dyn Kernel, signature: &Signature, order: usize) -> Costs {
        self.level_costs(kernel, signature, &LevelSetup::new(1.0, order, None))
    }

    fn level_costs(&self, _: &dyn Kernel, signature: &Signature, level: &LevelSetup) -> Costs {
        costs::costs(signature, level)
    }

    fn level_error(&self, query: &ErrorQuery<'_>, order: usize) -> Magnitude {
        let scalar = query.kernel.decomposition().map_or(query.kernel, |parts| &*parts.scalar);
        let Ok(waves) = Helmholtz::of(scalar) else { return query.largest_terms };
        match query.kernel.decomposition() {
            Some(parts) => error_model::of_decomposition(waves, parts, query, order),
            None => error_model::error(waves, query, order),
        }
    }

    fn build(&self, setup: &Setup) -> Result<Box<dyn Expansion>> {
        let waves = Helmholtz::of(&*setup.kernel)
            .map_err(|reason| Error::unserved(self, &*setup.kernel, reason))?;
        Ok(Box::new(expansion::WaveExpansion::new(waves, setup)?))
    }
}
