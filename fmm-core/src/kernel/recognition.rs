//! Finding the family of a kernel from its PDE and its values.

use super::{Kernel, RadialScan};
use crate::{ClosedForm, Complex64, IndexSet, MultiIndex, Pde, Row, Shape, Simd, TILE};
use std::f64::consts::PI;

/// How nearly a kernel must agree with a closed form, relative to its size.
const AGREEMENT: f64 = 1e-12;

impl ClosedForm {
    /// Finds the family of a radial kernel from its PDE and its values.
    ///
    /// This is the default of [`Kernel::closed_form`], and so serves formulas.
    pub fn recognise<K: Kernel + ?Sized>(kernel: &K) -> Option<Self> {
        let shape = kernel.shape();
        if !kernel.is_radial() || shape.inputs * shape.outputs != 1 {
            return None;
        }
        let Some(square) = kernel.pde().and_then(|pde| squared_decay(&pde, kernel.dimension()))
        else {
            return gaussian(kernel);
        };
        if shape == Shape::COMPLEX {
            // The equation does not say which way the waves travel.
            [square.sqrt(), -square.sqrt()].into_iter().find_map(|decay| {
                let factor = multiple_of_green(kernel, decay)?;
                Some(Self::Helmholtz { factor, k: Complex64::I * decay })
            })
        } else if square == Complex64::ZERO {
            Some(laplace(kernel))
        } else if square.im == 0.0 && square.re > 0.0 {
            let k = square.re.sqrt();
            Some(Self::Yukawa { factor: multiple_of_green(kernel, k.into())?.re, k })
        } else {
            None
        }
    }
}

/// κ², if the equation is a multiple of Δ − κ² in 2D or 3D.
fn squared_decay(pde: &Pde, dimension: usize) -> Option<Complex64> {
    let weight = |index| pde.terms().find(|term| term.0 == index).map(|term| term.1);
    let leading = weight(MultiIndex::ZERO.with(0, 2))?;
    let constant = weight(MultiIndex::ZERO).unwrap_or_default();
    let matches =
        (2..=3).contains(&dimension) && *pde == Pde::laplacian(dimension) * leading + constant;
    matches.then(|| -constant / leading + Complex64::ZERO)
}

/// A kernel at one distance r.
struct Sample {
    /// G
    value: Complex64,
    /// r G′
    slope: Complex64,
}

impl Sample {
    fn at<K: Kernel + ?Sized>(kernel: &K, distance: f64) -> Self {
        let set = IndexSet::full(kernel.dimension(), 1);
        let mut point = vec![Row::ZERO; kernel.dimension()];
        point[0] = Row([1.0; TILE]);
        let mut planes = vec![Row::ZERO; kernel.shape().planes() * set.len()];
        kernel.derivatives(Simd::SCALAR, &set, distance, &point, &mut planes);
        let number = |place: usize| {
            let imaginary = planes.get(set.len() + place).map_or(0.0, |row| row.0[0]);
            Complex64::new(planes[place].0[0], imaginary)
        };
        Self { value: number(0), slope: number(1) }
    }
}

/// The radial solutions of Laplace's equation are exactly those of this form.
fn laplace<K: Kernel + ?Sized>(kernel: &K) -> ClosedForm {
    let Sample { value, slope } = Sample::at(kernel, 1.0);
    let (factor, constant) = match kernel.dimension() {
        2 => (-2.0 * PI * slope.re, value.re),
        _ => (-4.0 * PI * slope.re, value.re + slope.re),
    };
    let is_rounding = constant.abs() <= 4.0 * f64::EPSILON * slope.re.abs();
    ClosedForm::Laplace { factor, constant: if is_rounding { 0.0 } else { constant } }
}

/// The kernel over the solution of Δ − κ² that goes as e^(−κr), if it has none of the other.
fn multiple_of_green<K: Kernel + ?Sized>(kernel: &K, decay: Complex64) -> Option<Complex64> {
    // Hankel's series for K_ν(z) e^z √(2z/π). It ends after two terms in 3D. In 2D its terms fall
    // below the rounding of `f64` by the twentieth, from |z| = 40.
    let series = |nu: f64, z: Complex64| {
        let mut term = Complex64::ONE;
        let mut sum = term;
        for n in (1..=20).map(f64::from) {
            term *= (4.0 * nu * nu - (2.0 * n - 1.0).powi(2)) / (8.0 * n * z);
            sum += term;
        }
        sum
    };
    let planar = kernel.dimension() == 2;
    if decay == Complex64::ZERO || planar && decay.re < 0.0 {
        return None;
    }
    let distance = if planar { 40.0 } else { 2.0 } / decay.norm();
    let z = decay * distance;
    let nu = if planar { 0.0 } else { 0.5 };
    let envelope = if planar { (8.0 * PI * z).sqrt().inv() } else { (0.25 / PI / distance).into() };
    let green = envelope * (-z).exp() * series(nu, z);
    let slope_over_value = -z * series(nu + 1.0, z) / series(nu, z);

    let Sample { value, slope } = Sample::at(kernel, distance);
    let agrees = (slope - slope_over_value * value).norm() < AGREEMENT * slope.norm();
    agrees.then(|| value / green)
}

/// The Gaussian with a kernel's height and curvature, if the kernel is that.
fn gaussian<K: Kernel + ?Sized>(kernel: &K) -> Option<ClosedForm> {
    if kernel.shape() != Shape::REAL || kernel.homogeneity().is_some() {
        return None;
    }
    let set = IndexSet::full(kernel.dimension(), 2);
    let mut points = vec![Row::ZERO; kernel.dimension()];
    let mut rows = vec![Row::ZERO; set.len()];
    kernel.derivatives(Simd::SCALAR, &set, 1.0, &points, &mut rows);
    let factor = rows[0].0[0];
    let curvature = rows[set.at(MultiIndex::ZERO.with(0, 2))].0[0];
    let h = (-2.0 * factor / curvature).sqrt();
    if !h.is_normal() {
        return None;
    }
    points[0] = Row(std::array::from_fn(|lane| 0.4 * lane as f64));
    kernel.derivatives(Simd::SCALAR, &set, h, &points, &mut rows);
    let agrees =
        |(x, value): (&f64, f64)| (value / (factor * (-x * x).exp()) - 1.0).abs() < 0.1 * AGREEMENT;
    let is_gaussian =
        points[0].0.iter().zip(rows[0].0).all(agrees) && stays_gaussian(kernel, factor, h);
    is_gaussian.then_some(ClosedForm::Gaussian { factor, h })
}

/// No equation vouches for a Gaussian, and a few values near the origin would miss a shell that is added farther out.
fn stays_gaussian<K: Kernel + ?Sized>(kernel: &K, factor: f64, h: f64) -> bool {
    /// The relative error that it may have far out, where the rounding of its exponent counts.
    const FAR_AGREEMENT: f64 = 1e-9;
    /// Smaller shares of the height may have underflowed.
    const NEGLIGIBLE: f64 = 1e-200;
    let scan = RadialScan { nearest: 0.05 * h, farthest: 1e4 * h, step: 1e-3 };
    scan.all(kernel, Simd::best(), |distance, value| {
        let gaussian = (-(distance / h).powi(2)).exp();
        (value / factor - gaussian).abs() <= FAR_AGREEMENT * gaussian + NEGLIGIBLE
    })
}
