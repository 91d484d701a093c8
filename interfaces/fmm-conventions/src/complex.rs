//! The kernels that fmm2d writes in z = x − y as a complex number.
//!
//! They are derivatives of log |z| and of |z|² log |z|, by ∂ = (∂ₓ − i∂ᵧ)/2 and its conjugate ∂̄.

use crate::job::Term;
use crate::{Input, Job, Number};
use fmm::ndarray::{Array2, Array3, Array4, ArrayView2, Axis, s, stack};
use fmm::{Error, Laplace2d, Result, kernels};
use std::f64::consts::{PI, TAU};

fn imaginary_unit<T: Number>() -> Result<T> {
    T::I.ok_or_else(|| Error::Mismatch("this kernel takes complex strengths".into()))
}

/// The factors of ∂ₓⁿ, ∂ₓⁿ⁻¹∂ᵧ and so on in (∂ₓ + unit ∂ᵧ)ⁿ.
fn binomial<T: Number>(unit: T, order: usize) -> impl Iterator<Item = (usize, T)> {
    (0..=order).scan(T::one(), move |factor, k| {
        let own = *factor;
        *factor = own * unit * ((order - k) as f64 / (k + 1) as f64);
        Some((k, own))
    })
}

/// The terms of (∂ₓ + unit ∂ᵧ)ⁿ at the sources, times a factor.
fn at_sources<T: Number>(
    strengths: ArrayView2<'_, T>,
    factor: f64,
    unit: T,
    order: usize,
) -> Vec<Term<'static, T>> {
    let term = |(k, own): (usize, T)| {
        Term::new(&[order - k, k], strengths.mapv(|strength| strength * own * factor))
    };
    binomial(unit, order).map(term).collect()
}

/// ((∂ₓ + unit ∂ᵧ) / 2)ⁿ of a field, by target and set.
fn at_targets<T: Number>(field: &Array4<T>, unit: T, order: usize) -> Array2<T> {
    let first = order * (order + 1) / 2;
    let mut sum = Array2::zeros((field.dim().0, field.dim().3));
    for (k, factor) in binomial(unit, order) {
        sum.scaled_add(factor * 0.5_f64.powi(order as i32), &field.slice(s![.., 0, first + k, ..]));
    }
    sum
}

fn component<'a, T>(input: Input<'a, T>, index: usize) -> Option<ArrayView2<'a, T>> {
    input.map(|input| input.index_axis_move(Axis(1), index))
}

/// The terms of each part that is given, from its strengths and the other arguments of [`at_sources`].
fn terms<T: Number>(parts: &[(Option<ArrayView2<'_, T>>, f64, T, usize)]) -> Vec<Term<'static, T>> {
    let given = parts.iter().filter_map(|&(strengths, factor, unit, order)| {
        Some(at_sources(strengths?, factor, unit, order))
    });
    given.flatten().collect()
}

/// Σ c log |z| + d/z, then Σ c/z − d/z², then Σ −c/z² + 2d/z³.
///
/// The last two are derivatives of c log z + d/z, and ∂ log |z| is half of 1/z. So charges and dipoles are summed apart.
pub fn cauchy<T: Number>(job: &Job<'_>, inputs: &[Input<'_, T>]) -> Result<Vec<Array3<T>>> {
    let i = imaginary_unit::<T>()?;
    let of = |part| job.field(Laplace2d, job.outputs - 1, &terms(&[part]));
    let charges = of((component(inputs[0], 0), -TAU, i, 0))?;
    let dipoles = of((component(inputs[1], 0), TAU, -i, 1))?;
    let result = |order: usize| {
        let factor = if order == 0 { 1.0 } else { 2.0 };
        let sum = at_targets(&charges, -i, order).mapv(|value| value * factor)
            + at_targets(&dipoles, -i, order);
        sum.insert_axis(Axis(1))
    };
    Ok((0..job.outputs).map(result).collect())
}

/// A + B, and then ∂A, ∂B and ∂̄(A + B), where A = Σ 2c₁ log |z| + d₁/z + d₃/z̄ and B = Σ c₂ z/z̄ + d₂ z/z̄².
pub fn biharmonic<T: Number>(job: &Job<'_>, inputs: &[Input<'_, T>]) -> Result<Vec<Array3<T>>> {
    let i = imaginary_unit::<T>()?;
    let (charges, dipoles) = (inputs[0], inputs[1]);
    let of_a = terms(&[
        (component(charges, 0), -2.0 * TAU, i, 0),
        (component(dipoles, 0), TAU, -i, 1),
        (component(dipoles, 2), TAU, i, 1),
    ]);
    let of_b =
        terms(&[(component(charges, 1), 4.0 * PI, i, 2), (component(dipoles, 1), 2.0 * PI, i, 3)]);
    let a = job.field(Laplace2d, job.outputs - 1, &of_a)?;
    let b = job.field(kernels::biharmonic2d(), job.outputs - 1, &of_b)?;
    let sum = &a + &b;

    let mut results = vec![at_targets(&sum, i, 0).insert_axis(Axis(1))];
    if job.outputs > 1 {
        let parts = [at_targets(&a, -i, 1), at_targets(&b, -i, 1), at_targets(&sum, i, 1)];
        results.push(
            stack(Axis(1), &parts.each_ref().map(|part| part.view()))
                .expect("the parts have one shape"),
        );
    }
    Ok(results)
}
