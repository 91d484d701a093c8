//! The kernels that have near fields and recurrences of their own. A formula that is one of them borrows its near field.

mod algebraic;
mod bessel;
mod cauchy;
mod composed;
mod gaussian;
mod laplace;
mod maxwell;
mod radial;
mod recurrence;
pub(crate) mod short_range;
pub mod spline;
mod thin_plate;
mod vector;
mod wave;

pub(crate) use algebraic::algebraic;
pub use maxwell::maxwell3d;
pub use vector::{Stokes, biot_savart, elasticity};

use crate::Laplace2d;
use fmm_core::{ClosedForm, Complex64, Error, Kernel, Pde, Result};
use radial::{multiple, radial};
use std::f64::consts::PI;
use std::sync::Arc;
use wave::Wave;

/// G = (i/4) H₀⁽¹⁾(kr), for any complex k but 0.
pub fn helmholtz2d(k: impl Into<Complex64>) -> Result<Arc<dyn Kernel>> {
    helmholtz(2, k.into())
}

/// G = e^(ikr) / 4πr, for any complex k.
pub fn helmholtz3d(k: impl Into<Complex64>) -> Result<Arc<dyn Kernel>> {
    helmholtz(3, k.into())
}

/// It is not generic, or the crate of each caller would compile the whole near field again.
#[inline(never)]
fn helmholtz(dimension: usize, k: Complex64) -> Result<Arc<dyn Kernel>> {
    let name = if dimension == 2 { "helmholtz2d" } else { "helmholtz3d" };
    let kappa = -Complex64::I * wavenumber(name, dimension, k)?;
    Ok(match dimension {
        2 => radial(name, 2, Wave::<2, 2>::new(kappa)),
        _ => radial(name, 3, Wave::<3, 2>::new(kappa)),
    })
}

/// G = K₀(kr) / 2π, for k > 0.
pub fn yukawa2d(k: f64) -> Result<Arc<dyn Kernel>> {
    require("yukawa2d", "k", k >= 0.0, "must be positive")?;
    Ok(radial("yukawa2d", 2, Wave::<2, 1>::new(wavenumber("yukawa2d", 2, k.into())?)))
}

/// G = e^(−kr) / 4πr, for k ≥ 0.
pub fn yukawa3d(k: f64) -> Result<Arc<dyn Kernel>> {
    require("yukawa3d", "k", k >= 0.0, "must be zero or positive")?;
    Ok(radial("yukawa3d", 3, Wave::<3, 1>::new(wavenumber("yukawa3d", 3, k.into())?)))
}

/// G = r² log r / 8π.
pub fn biharmonic2d() -> Arc<dyn Kernel> {
    radial("biharmonic2d", 2, thin_plate::ThinPlate)
}

/// G = −r / 8π.
pub fn biharmonic3d() -> Arc<dyn Kernel> {
    algebraic("biharmonic3d", 3, -0.125 / PI, 1.0, 0.0)
}

/// G = (r² + c²)^(−1/2).
pub fn softened(dimension: usize, c: f64) -> Result<Arc<dyn Kernel>> {
    require("softened", "c", c.abs() <= LARGEST, "must be finite")?;
    Ok(algebraic("softened", dimension, 1.0, -1.0, c))
}

/// G = (r² + c²)^(1/2).
pub fn multiquadric(dimension: usize, c: f64) -> Result<Arc<dyn Kernel>> {
    require("multiquadric", "c", c.abs() <= LARGEST, "must be finite")?;
    Ok(algebraic("multiquadric", dimension, 1.0, 1.0, c))
}

/// G = e^(−r²/h²), for h > 0.
pub fn gaussian(dimension: usize, h: f64) -> Result<Arc<dyn Kernel>> {
    require(
        "gaussian",
        "h",
        (1.0 / LARGEST..=LARGEST).contains(&h),
        "must be positive and finite",
    )?;
    Ok(radial("gaussian", dimension, gaussian::Gaussian { rate: -1.0 / (h * h) }))
}

/// G = 1/x, on the line.
pub fn cauchy1d() -> Arc<dyn Kernel> {
    Arc::new(cauchy::Cauchy)
}

/// A kernel with the near field of a closed form, if that is a real multiple of one here.
pub(crate) fn of_closed_form(form: ClosedForm, dimension: usize) -> Option<Arc<dyn Kernel>> {
    const NAME: &str = "closed form";
    let is_in_range = |k: Complex64| wavenumber(NAME, dimension, k).is_ok();
    Some(match (form, dimension) {
        (ClosedForm::Laplace { factor, .. }, 2) => multiple(NAME, 2, factor, Laplace2d),
        (ClosedForm::Laplace { factor, .. }, 3) => {
            algebraic(NAME, 3, 0.25 * factor / PI, -1.0, 0.0)
        }
        (ClosedForm::Yukawa { k, .. }, _) if !is_in_range(k.into()) => return None,
        (ClosedForm::Yukawa { factor, k }, 2) => {
            multiple(NAME, 2, factor, Wave::<2, 1>::new(k.into()))
        }
        (ClosedForm::Yukawa { factor, k }, 3) => {
            multiple(NAME, 3, factor, Wave::<3, 1>::new(k.into()))
        }
        (ClosedForm::Helmholtz { k, .. }, _) if !is_in_range(k) => return None,
        (ClosedForm::Helmholtz { factor, k }, 2) => {
            multiple(NAME, 2, factor.re, Wave::<2, 2>::new(-Complex64::I * k))
        }
        (ClosedForm::Helmholtz { factor, k }, 3) => {
            multiple(NAME, 3, factor.re, Wave::<3, 2>::new(-Complex64::I * k))
        }
        (ClosedForm::Gaussian { factor, h }, _) => {
            multiple(NAME, dimension, factor, gaussian::Gaussian { rate: -1.0 / (h * h) })
        }
        _ => return None,
    })
}

/// The largest size of a parameter, as of a coordinate.
const LARGEST: f64 = 1e50;

pub(crate) fn require(kernel: &str, name: &str, holds: bool, problem: &str) -> Result<()> {
    if holds {
        Ok(())
    } else {
        Err(Error::Parameter { kernel: kernel.into(), name: name.into(), problem: problem.into() })
    }
}

fn wavenumber(kernel: &str, dimension: usize, k: Complex64) -> Result<Complex64> {
    require(kernel, "k", k.norm() <= LARGEST, "must be finite")?;
    let problem = "cannot be 0: in 2D the kernel grows like log k, and has no limit; use laplace2d";
    require(kernel, "k", dimension == 3 || k.norm() >= 1.0 / LARGEST, problem)?;
    Ok(k)
}

/// The Laplacian to a power.
fn polyharmonic(dimension: usize, power: usize) -> Pde {
    (0..power).fold(1.0.into(), |product: Pde, _| product * Pde::laplacian(dimension))
}
