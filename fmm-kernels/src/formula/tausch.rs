//! All derivatives of a radial function from those in one variable, by Tausch's recurrence.
//!
//! With g_m = ((1/r) d/dr)^m G, ∂_i g_m = x_i g_(m+1), and so
//!
//! ∂^k g_m = x_i ∂^(k − e_i) g_(m+1) + (k_i − 1) ∂^(k − 2e_i) g_(m+1).
//!
//! That is O(p) steps for each derivative. It sums a Legendre polynomial by its monomials, in
//! effect, and loses a factor 1 + √2 with each order. High orders therefore take twice the digits.
//! The values of the elementary functions need no more: an error in one is a smooth change of G.

use super::double::{Double, Number};
use super::jets;
use super::program::Program;
use crate::catalogue::recurrence::square;
use fmm_core::{IndexSet, Row, Simd};
use fmm_simd::{Isa, Wide, dispatch};

/// The highest order in plain `f64`. The terms that lose digits are by then small in any series.
const MAX_PLAIN_ORDER: usize = 18;

/// [`Kernel::derivatives`](fmm_core::Kernel::derivatives) for a radial program.
pub(super) fn derivatives(
    simd: Simd,
    program: &Program,
    set: &IndexSet,
    scale: f64,
    points: &[Row],
    out: &mut [Row],
) {
    if set.order() <= MAX_PLAIN_ORDER {
        dispatch!(simd, |isa| recur::<_, Wide<_>>(isa, program, set, scale, points, out));
    } else {
        dispatch!(simd, |isa| recur::<_, Double<_>>(isa, program, set, scale, points, out));
    }
}

#[inline(always)]
fn recur<S: Isa, N: Number<S>>(
    isa: S,
    program: &Program,
    set: &IndexSet,
    scale: f64,
    points: &[Row],
    out: &mut [Row],
) {
    // The variable is half the growth of |ξ|², so that its coefficients times m! are the g_m.
    let (order, zero) = (set.order(), N::from(isa.wide_splat(0.0)));
    let mut input = vec![zero; order + 2];
    (input[0], input[1]) =
        (N::from(square(isa, points) * (scale * scale)), zero.constant(2.0 * scale * scale));
    let series = jets::run(program, &IndexSet::full(1, order), &input);

    let mut table = vec![zero; set.len()];
    for (&id, plane) in program.outputs.iter().zip(out.chunks_exact_mut(set.len())) {
        let (mut profile, mut factorial) =
            (series[id * (order + 1)..][..=order].to_vec(), zero.constant(1.0));
        for (m, g) in profile.iter_mut().enumerate() {
            factorial = factorial.scale(m.max(1) as f64);
            *g = g.mul(factorial);
        }
        for m in (0..=order).rev() {
            // From the top down, so that the table still holds g_(m+1) below.
            for place in
                (1..set.indices().partition_point(|index| index.degree() <= order - m)).rev()
            {
                let first =
                    (0..points.len()).find_map(|axis| Some((axis, set.lower(place, axis)?)));
                let (axis, below) = first.expect("only the first index is zero");
                let twice = match set.lower(below, axis) {
                    Some(twice) => table[twice].scale(set[below].get(axis) as f64),
                    None => zero,
                };
                table[place] = table[below].mul_add(N::from(isa.wide(points[axis])), twice);
            }
            table[0] = profile[m];
        }
        for (row, value) in plane.iter_mut().zip(&table) {
            *row = value.rounded().row();
        }
    }
}
