//! The built-in kernels. Each is also in the registry.
//!
//! A function fails if a parameter is not finite or out of its range, and says which.

mod algebraic;
mod bessel;
mod cauchy;
mod composed;
mod gaussian;
pub(crate) mod laplace;
mod maxwell;
mod radial;
pub(crate) mod recurrence;
pub(crate) mod short_range;
mod thin_plate;
mod vector;
mod wave;

pub use maxwell::maxwell3d;
pub use vector::{Stokes, biot_savart, elasticity};

use crate::Formula;
use algebraic::algebraic;
use fmm_core::registry::KernelEntry;
use fmm_core::{ClosedForm, Complex64, Error, Kernel, Pde, Result, register_kernel};
use radial::{multiple, radial};
use std::f64::consts::PI;
use std::sync::Arc;
use wave::Wave;

/// G = (i/4) H₀⁽¹⁾(kr), for any complex k but 0.
pub fn helmholtz2d(k: impl Into<Complex64>) -> Result<Arc<dyn Kernel>> {
    let k = wavenumber("helmholtz2d", 2, k.into())?;
    Ok(radial("helmholtz2d", 2, Wave::<2, 2>::new(-Complex64::I * k)))
}

/// G = e^(ikr) / 4πr, for any complex k.
pub fn helmholtz3d(k: impl Into<Complex64>) -> Result<Arc<dyn Kernel>> {
    let k = wavenumber("helmholtz3d", 3, k.into())?;
    Ok(radial("helmholtz3d", 3, Wave::<3, 2>::new(-Complex64::I * k)))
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

/// G = r^(−nu), for |nu| ≤ 32.
pub fn power(dimension: usize, nu: f64) -> Result<Arc<dyn Kernel>> {
    require("power", "nu", nu.abs() <= 32.0, "must be from -32 to 32")?;
    if nu <= 0.0 && nu % 2.0 == 0.0 {
        // A polynomial has derivatives at r = 0, where the recurrence would divide by zero.
        return Ok(Arc::new(
            Formula::radial(dimension, |r| crate::Real::powf(r, -nu))?.named("power"),
        ));
    }
    Ok(algebraic("power", dimension, 1.0, -nu, 0.0))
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
        (ClosedForm::Laplace { factor, .. }, 2) => multiple(NAME, 2, factor, laplace::Laplace2d),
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

fn require(kernel: &str, name: &str, holds: bool, problem: &str) -> Result<()> {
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

fn real(kernel: &str, name: &str, value: Complex64) -> Result<f64> {
    require(kernel, name, value.im == 0.0, "must be real").map(|()| value.re)
}

/// The Laplacian to a power.
fn polyharmonic(dimension: usize, power: usize) -> Pde {
    (0..power).fold(1.0.into(), |product: Pde, _| product * Pde::laplacian(dimension))
}

macro_rules! register {
    ($name:literal $(in $dimension:literal)?, $summary:literal, [$($parameter:literal)?], $build:expr) => {
        register_kernel!(
            KernelEntry::new($name, $summary, $build).with_parameters(&[$($parameter)?])$(.in_dimension($dimension))?
        );
    };
}

register!("helmholtz2d" in 2, "(i/4) H0(k r)", ["k"], |_, p| helmholtz2d(p[0]));
register!("helmholtz3d" in 3, "exp(i k r) / (4 pi r)", ["k"], |_, p| helmholtz3d(p[0]));
register!("yukawa2d" in 2, "K0(k r) / (2 pi)", ["k"], |_, p| yukawa2d(real("yukawa2d", "k", p[0])?));
register!("yukawa3d" in 3, "exp(-k r) / (4 pi r)", ["k"], |_, p| yukawa3d(real("yukawa3d", "k", p[0])?));
register!("biharmonic2d" in 2, "r^2 log(r) / (8 pi)", [], |_, _| Ok(biharmonic2d()));
register!("biharmonic3d" in 3, "-r / (8 pi)", [], |_, _| Ok(biharmonic3d()));
register!("power", "r^(-nu)", ["nu"], |d, p| power(d, real("power", "nu", p[0])?));
register!("softened", "1 / sqrt(r^2 + c^2)", ["c"], |d, p| softened(
    d,
    real("softened", "c", p[0])?
));
register!("multiquadric", "sqrt(r^2 + c^2)", ["c"], |d, p| multiquadric(
    d,
    real("multiquadric", "c", p[0])?
));
register!("gaussian", "exp(-r^2 / h^2)", ["h"], |d, p| gaussian(d, real("gaussian", "h", p[0])?));
register!("cauchy1d" in 1, "1 / x", [], |_, _| Ok(cauchy1d()));
register!("stokes2d" in 2, "the velocity of forces, (-log(r) I + x x'/r^2) / (4 pi)", [], |d, _| Stokes::FORCES.kernel(d));
register!("stokes2d-pressure" in 2, "the same, then the pressure", [], |d, _| Stokes::FORCES.with_pressure().kernel(d));
register!("stresslet2d" in 2, "the velocity of 2x2 stresslets", [], |d, _| Stokes::STRESSLETS.kernel(d));
register!("stresslet2d-pressure" in 2, "the same, then the pressure", [], |d, _| Stokes::STRESSLETS.with_pressure().kernel(d));
register!("elasticity2d" in 2, "Kelvin's displacement of forces", ["nu"], |d, p| elasticity(d, real("elasticity2d", "nu", p[0])?));
register!("stokes3d" in 3, "the velocity of forces, (I/r + x x'/r^3) / (8 pi)", [], |d, _| Stokes::FORCES.kernel(d));
register!("stokes3d-pressure" in 3, "the same, then the pressure", [], |d, _| Stokes::FORCES.with_pressure().kernel(d));
register!("stresslet3d" in 3, "the velocity of 3x3 stresslets", [], |d, _| Stokes::STRESSLETS.kernel(d));
register!("stresslet3d-pressure" in 3, "the same, then the pressure", [], |d, _| Stokes::STRESSLETS.with_pressure().kernel(d));
register!("elasticity3d" in 3, "Kelvin's displacement of forces", ["nu"], |d, p| elasticity(d, real("elasticity3d", "nu", p[0])?));
register!("maxwell3d" in 3, "E, curl E and div E of currents J, M and a charge", ["k"], |_, p| maxwell3d(p[0]));
register!("biot-savart" in 3, "cross(q, x) / (4 pi r^3)", [], |_, _| Ok(biot_savart()));
