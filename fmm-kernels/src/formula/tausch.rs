//! All derivatives of a radial function from those in one variable, by Tausch's recurrence.
//!
//! With g_m = ((1/r) d/dr)^m G, ∂_i g_m = x_i g_(m+1), and so
//!
//! ∂^k g_m = x_i ∂^(k − e_i) g_(m+1) + (k_i − 1) ∂^(k − 2e_i) g_(m+1).
//!
//! For a function of xᵀ M x, M x stands for x, and the last term is Σ_j M_ij (k − e_i)_j ∂^(k − e_i − e_j) g_(m+1).
//!
//! That is O(p) steps for each derivative. It sums a Legendre polynomial by its monomials, in
//! effect, and loses a factor 1 + √2 with each order. High orders therefore take twice the digits.
//! The values of the elementary functions need no more: an error in one is a smooth change of G.

use super::double::{Double, Number};
use super::jets;
use super::metric::Metric;
use super::steps::Steps;
use fmm_core::{IndexSet, MAX_DIMENSION, Row, Simd};
use fmm_simd::{Isa, Wide, dispatch};

/// The highest order in plain `f64`. The terms that lose digits are by then small in any series.
const MAX_PLAIN_ORDER: usize = 18;

/// A function of r², or of a quadratic form.
#[derive(Clone, Copy)]
pub(super) struct Radial<'a> {
    pub steps: &'a Steps,
    pub metric: Option<&'a Metric>,
}

/// [`Kernel::derivatives`](fmm_core::Kernel::derivatives) for one.
pub(super) fn derivatives(
    simd: Simd,
    radial: Radial<'_>,
    set: &IndexSet,
    scale: f64,
    points: &[Row],
    out: &mut [Row],
) {
    if set.order() <= MAX_PLAIN_ORDER {
        dispatch!(simd, |isa| recur::<_, Wide<_>>(isa, radial, set, scale, points, out));
    } else {
        dispatch!(simd, |isa| recur::<_, Double<_>>(isa, radial, set, scale, points, out));
    }
}

#[inline(always)]
fn recur<S: Isa, N: Number<S>>(
    isa: S,
    Radial { steps, metric }: Radial<'_>,
    set: &IndexSet,
    scale: f64,
    points: &[Row],
    out: &mut [Row],
) {
    // M ξ, and ξᵀ M ξ.
    let mut slopes = [isa.wide_splat(0.0); MAX_DIMENSION];
    let mut square = isa.wide_splat(0.0);
    for axis in 0..points.len() {
        match metric {
            Some(metric) => {
                for (&point, &entry) in points.iter().zip(&metric[axis]) {
                    slopes[axis] = isa.wide(point).scale_add(entry, slopes[axis]);
                }
            }
            None => slopes[axis] = isa.wide(points[axis]),
        }
        square = slopes[axis].mul_add(isa.wide(points[axis]), square);
    }

    // The variable is half the growth of that, so that its coefficients times m! are the g_m.
    let order = set.order();
    let zero = N::from(isa.wide_splat(0.0));
    let mut input = vec![zero; order + 2];
    input[0] = N::from(square * (scale * scale));
    input[1] = zero.constant(2.0 * scale * scale);
    let series = jets::run(&steps.value, &IndexSet::full(1, order), &input);

    let mut table = vec![zero; set.len()];
    for (part, plane) in out.chunks_exact_mut(set.len()).enumerate() {
        let mut profile = series[steps.value.outputs[part] * (order + 1)..][..=order].to_vec();
        let mut factorial = zero.constant(1.0);
        for (m, g) in profile.iter_mut().enumerate() {
            factorial = factorial.scale(m.max(1) as f64);
            *g = g.mul(factorial);
        }
        if let Some(origin) = &steps.origin {
            origin.mend_derivatives(part, scale, square, &mut profile);
        }
        for m in (0..=order).rev() {
            // From the top down, so that the table still holds g_(m+1) below.
            for place in
                (1..set.indices().partition_point(|index| index.degree() <= order - m)).rev()
            {
                let (axis, below) = set.step_down(place);
                let mut twice = zero;
                for other in if metric.is_some() { 0..points.len() } else { axis..axis + 1 } {
                    if let Some(lower) = set.lower(below, other) {
                        let weight = zero.constant(set[below].get(other) as f64);
                        let weight = match metric {
                            Some(metric) => weight.scale(metric[axis][other]),
                            None => weight,
                        };
                        twice = table[lower].mul_add(weight, twice);
                    }
                }
                table[place] = table[below].mul_add(N::from(slopes[axis]), twice);
            }
            table[0] = profile[m];
        }
        let missing =
            steps.origin.as_ref().map_or(usize::MAX, |origin| origin.first_missing_order());
        for (place, row) in plane.iter_mut().enumerate() {
            let value = table[place].rounded();
            let is_missing = set[place].degree() >= missing;
            *row = if is_missing { square.if_zero(isa.wide_splat(f64::NAN), value) } else { value }
                .row();
        }
        if let (Some(origin), &[x]) = (&steps.origin, points) {
            origin.mend_line(isa, part, scale, isa.wide(x), plane);
        }
    }
}
