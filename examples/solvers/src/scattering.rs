//! Waves and a sphere of radius 1, against Mie's series.
//!
//! A plane wave e^(ikz) meets a sound-soft sphere. The scattered wave is sought as (D − ik S) μ, a double and a single
//! layer, so that (1/2 + D − ik S) μ = −e^(ikz) on the sphere. That has no false resonances.

use crate::capacitance::{SELF_TERM, spiral};
use crate::gmres;
use fmm::ndarray::{Array1, Array2, ArrayView1, s};
use fmm::{Complex64, Plan, Result, Strengths, kernels};
use std::f64::consts::PI;

const POINTS_PER_WAVELENGTH: f64 = 10.0;
/// The radius at which the scattered wave counts as its far field.
const FAR: f64 = 1e7;

/// Points of equal area on a sphere that is so many wavelengths wide.
fn sphere(wavelengths: f64) -> Array2<f64> {
    spiral((PI * (wavelengths * POINTS_PER_WAVELENGTH).powi(2)) as usize).into()
}

/// The size of the far field times the distance, at some angles from the incoming wave's direction.
///
/// # Errors
/// Those of a plan.
pub fn far_field(wavelengths: f64, angles: &[f64]) -> Result<Vec<f64>> {
    let k = PI * wavelengths;
    let points = sphere(wavelengths);
    let area = 4.0 * PI / points.nrows() as f64;
    let builder =
        Plan::builder(kernels::helmholtz3d(k)?, &points).source_derivatives(1).tolerance(1e-4);
    let layers = |plan: &Plan, density: &Array1<Complex64>| -> Result<_> {
        let charges = density * Complex64::new(0.0, -k * area);
        let dipoles = Array2::from_shape_fn(points.dim(), |(point, axis)| {
            density[point] * area * points[[point, axis]]
        });
        Ok(plan
            .evaluate(Strengths::charges(&charges).and(Strengths::dipoles(&dipoles)))?
            .potential()
            .to_owned())
    };

    // What the sum leaves out at a point itself. There the double layer's kernel is −1/2 times the static one.
    let static_part = SELF_TERM * area.sqrt() / (4.0 * PI);
    let single_layer = Complex64::new(static_part, k * area / (4.0 * PI));
    let own = 0.5 - 0.5 * static_part - Complex64::I * k * single_layer;

    // The solver is real, so it takes real and imaginary parts in turn.
    let to_real = |values: Array1<Complex64>| {
        values.iter().flat_map(|z| [z.re, z.im]).collect::<Array1<f64>>()
    };
    let to_complex = |parts: &Array1<f64>| {
        Array1::from_shape_fn(points.nrows(), |point| {
            Complex64::new(parts[2 * point], parts[2 * point + 1])
        })
    };
    let plan = builder.clone().build()?;
    let on_sphere = |parts: &Array1<f64>| {
        let density = to_complex(parts);
        Ok(to_real(layers(&plan, &density)? + density * own))
    };
    let incoming = points.column(2).mapv(|z| -Complex64::cis(k * z));
    let density = to_complex(&gmres::solve(on_sphere, &to_real(incoming), 1e-3)?);

    let far: Vec<_> =
        angles.iter().map(|angle| [FAR * angle.sin(), 0.0, FAR * angle.cos()]).collect();
    let field = layers(&builder.targets(&far).build()?, &density)?;
    Ok(field.iter().map(|value| FAR * value.norm()).collect())
}

/// The same from Mie's series, |Σ (2n + 1) P_n(cos θ) j_n(k) / h_n(k)| / k.
pub fn mie_far_field(wavelengths: f64, angle: f64) -> f64 {
    let k = PI * wavelengths;
    let degrees = (k + 4.0 * k.cbrt()) as usize + 3;
    let waves = hankel(degrees, k).into_iter().zip(legendre(degrees, angle.cos()));
    let terms =
        waves.enumerate().map(|(n, (h, polynomial))| (2 * n + 1) as f64 * polynomial * h.re / h);
    terms.sum::<Complex64>().norm() / k
}

/// The relative error of the field of a current that circles the sphere, on a sphere of twice its radius.
///
/// Each component of the current J = (−y, x, 0) P_n′(z) is a spherical harmonic of degree n. So Mie's series has one
/// term: E = ik j_n(k) h_n(kr) J, with J taken in the direction of the point.
///
/// # Errors
/// Those of a plan.
pub fn error_of_current(wavelengths: f64) -> Result<f64> {
    let k = PI * wavelengths;
    let degree = (k / 2.0) as usize;
    let current = |point: ArrayView1<'_, f64>| {
        let polynomials = legendre(degree + 1, point[2]);
        let slope: f64 =
            (0..degree).rev().step_by(2).map(|n| (2 * n + 1) as f64 * polynomials[n]).sum();
        [-point[1] * slope, point[0] * slope, 0.0]
    };
    let points = sphere(wavelengths);
    let area = 4.0 * PI / points.nrows() as f64;
    let mut strengths = Array2::<Complex64>::zeros((points.nrows(), 7));
    for (mut strength, point) in strengths.rows_mut().into_iter().zip(points.rows()) {
        strength.iter_mut().zip(current(point)).for_each(|(to, part)| *to = (area * part).into());
    }

    let targets = &points * 2.0;
    let plan =
        Plan::builder(kernels::maxwell3d(k)?, &points).targets(&targets).tolerance(1e-4).build()?;
    let field = plan.evaluate(&strengths)?;
    let factor =
        Complex64::I * k * hankel(degree + 1, k)[degree].re * hankel(degree + 1, 2.0 * k)[degree];
    let exact = Array2::from_shape_fn(points.dim(), |(point, axis)| {
        factor * current(points.row(point))[axis]
    });
    let norm =
        |values: Array2<Complex64>| values.iter().map(Complex64::norm_sqr).sum::<f64>().sqrt();
    Ok(norm(&field.vectors().slice(s![.., ..3]) - &exact) / norm(exact))
}

/// The first h_n(x). Their real parts are the j_n, until n is well past x.
fn hankel(count: usize, x: f64) -> Vec<Complex64> {
    let first = Complex64::cis(x) / Complex64::new(0.0, x);
    let mut values = vec![first, first * Complex64::new(1.0 / x, -1.0)];
    for n in 1..count {
        values.push(values[n] * (2 * n + 1) as f64 / x - values[n - 1]);
    }
    values
}

/// The first P_n(x).
fn legendre(count: usize, x: f64) -> Vec<f64> {
    let mut values = vec![1.0, x];
    for n in 1..count {
        values
            .push(((2 * n + 1) as f64 * x * values[n] - n as f64 * values[n - 1]) / (n + 1) as f64);
    }
    values
}

/// A picture of the far field over the angle, as SVG: Mie's series as a line, and the computed values as dots.
pub fn picture(wavelengths: f64, angles: &[f64], computed: &[f64]) -> String {
    let place = |angle: f64, size: f64| (60.0 + 640.0 * angle / PI, 250.0 - 110.0 * size.log10());
    let mut svg = String::from(
        r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 720 380" font-family="sans-serif" font-size="14">"#,
    );
    svg += r#"<rect width="720" height="380" fill="white"/>"#;
    svg += &format!(
        r#"<text x="380" y="20" text-anchor="middle">Far field of a soft sphere {wavelengths} wavelengths wide: computed (dots) and Mie's series (line)</text>"#
    );
    for size in [0.3, 1.0, 3.0, 10.0, 30.0] {
        let (_, y) = place(0.0, size);
        svg += &format!(
            r#"<path d="M60 {y:.0}H700" stroke="gainsboro"/><text x="52" y="{y:.0}" text-anchor="end">{size}</text>"#
        );
    }
    for degrees in (0..=180).step_by(30) {
        let (x, _) = place(f64::from(degrees).to_radians(), 1.0);
        svg += &format!(r#"<text x="{x:.0}" y="350" text-anchor="middle">{degrees}°</text>"#);
    }
    let on_line = (0..=720)
        .map(|step| PI * f64::from(step) / 720.0)
        .map(|angle| place(angle, mie_far_field(wavelengths, angle)));
    let line: String = on_line.map(|(x, y)| format!("{x:.1},{y:.1} ")).collect();
    svg += &format!(r#"<polyline points="{line}" fill="none" stroke="steelblue"/>"#);
    for (x, y) in angles.iter().zip(computed).map(|(&angle, &size)| place(angle, size)) {
        svg += &format!(r#"<circle cx="{x:.1}" cy="{y:.1}" r="1.8" fill="chocolate"/>"#);
    }
    svg + "</svg>\n"
}

#[test]
fn the_far_field_is_that_of_mie() {
    let angles = [0.0, 0.3, 1.0, 2.0, PI];
    for (angle, size) in angles.iter().zip(far_field(5.0, &angles).unwrap()) {
        assert!((size / mie_far_field(5.0, *angle) - 1.0).abs() < 0.02, "{angle}: {size}");
    }
}

#[test]
fn so_is_the_field_of_a_current() {
    assert!(error_of_current(5.0).unwrap() < 1e-3);
}
