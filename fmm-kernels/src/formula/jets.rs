//! Taylor-mode arithmetic: a program run on truncated power series in several variables.
//!
//! A product is a convolution of coefficients. For v = f(u), the operator that multiplies each term
//! by its degree gives n v_k = Σ |i| u_i w_(k−i), where w = f'(u) is a series that is known already
//! or is built alongside. A power has u w = a v instead.

use super::double::Number;
use super::program::{Program, apply};
use super::steps::Steps;
use super::tape::{Function, Node};
use fmm_core::{IndexSet, LineSeries, Lines, MultiIndex, Row, Simd};
use fmm_simd::{Isa, Wide, dispatch};
use std::f64::consts::FRAC_2_SQRT_PI;

/// [`Kernel::derivatives`](fmm_core::Kernel::derivatives) for any program.
pub(super) fn derivatives(
    simd: Simd,
    Steps { value: program, limits, .. }: &Steps,
    set: &IndexSet,
    scale: f64,
    points: &[Row],
    out: &mut [Row],
) {
    dispatch!(simd, |isa| {
        let mut inputs = vec![isa.wide_splat(0.0); (points.len() + 1) * set.len()];
        let (square, coordinates) = inputs.split_at_mut(set.len());
        for (axis, coordinate) in coordinates.chunks_exact_mut(set.len()).enumerate() {
            coordinate[0] = isa.wide(points[axis]) * scale;
            square[0] = coordinate[0].mul_add(coordinate[0], square[0]);
            if let Some(place) = set.find(MultiIndex::unit(axis)) {
                (coordinate[place], square[place]) =
                    (isa.wide_splat(scale), coordinate[0] * (2.0 * scale));
            }
            if let Some(place) = set.find(MultiIndex::ZERO.with(axis, 2)) {
                square[place] = isa.wide_splat(scale * scale);
            }
        }
        let series = run::<_, Wide<_>>(program, set, &inputs);
        for (&id, plane) in program.outputs.iter().zip(out.chunks_exact_mut(set.len())) {
            for (place, row) in plane.iter_mut().enumerate() {
                *row = (series[id * set.len() + place] * set[place].factorial()).row();
            }
        }
        for (&limit, plane) in limits.iter().zip(out.chunks_exact_mut(set.len())) {
            plane[0] = inputs[0].if_zero(isa.wide_splat(limit), isa.wide(plane[0])).row();
        }
    });
}

impl LineSeries for Program {
    fn along(&self, simd: Simd, lines: &Lines, scale: f64, degree: usize) -> Vec<Row> {
        // The inputs are quadratic in the variable.
        let set = IndexSet::full(1, degree.max(2));
        let len = set.len();
        dispatch!(simd, |isa| {
            let mut inputs = vec![isa.wide_splat(0.0); (lines.origins.len() + 1) * len];
            let (square, coordinates) = inputs.split_at_mut(len);
            for (axis, coordinate) in coordinates.chunks_exact_mut(len).enumerate() {
                let origin = isa.wide(lines.origins[axis]) * scale;
                let step = isa.wide(lines.steps[axis]) * scale;
                coordinate[..2].copy_from_slice(&[origin, step]);
                square[0] = origin.mul_add(origin, square[0]);
                square[1] = origin.mul_add(step + step, square[1]);
                square[2] = step.mul_add(step, square[2]);
            }
            let series = run::<_, Wide<_>>(self, &set, &inputs);
            let terms = self.outputs.iter().flat_map(|&id| &series[id * len..][..=degree]);
            terms.map(|term| term.row()).collect()
        })
    }
}

/// The series of each step, from those of r² and then of each coordinate.
#[inline(always)]
pub(super) fn run<S: Isa, N: Number<S>>(program: &Program, set: &IndexSet, inputs: &[N]) -> Vec<N> {
    let len = set.len();
    let zero = inputs[0].constant(0.0);
    let mut values = vec![zero; program.nodes.len() * len];
    // For each function: its derivative w, and for some the square of its argument.
    let functions = program.nodes.iter().filter(|node| matches!(node, Node::Apply(..))).count();
    let mut helpers = vec![zero; 2 * functions * len];
    let mut splits = Vec::new();
    for k in 0..len {
        split(set, k, &mut splits);
        let mut helpers = helpers.chunks_exact_mut(2 * len);
        for (id, node) in program.nodes.iter().enumerate() {
            let (earlier, own) = values.split_at_mut(id * len);
            let of = |x: usize| &earlier[x * len..][..len];
            own[k] = match *node {
                Node::Constant(value) => zero.constant(if k == 0 { value } else { 0.0 }),
                Node::Square => inputs[k],
                Node::Coordinate(axis) => inputs[(axis + 1) * len + k],
                Node::Affine(x, a, b) => {
                    of(x)[k].mul_add(zero.constant(a), zero.constant(if k == 0 { b } else { 0.0 }))
                }
                Node::Sum(x, a, y) => of(x)[k].mul_add(zero.constant(a), of(y)[k]),
                Node::Product(x, y) => convolve(&splits, of(x), of(y), 1.0, 0.0),
                Node::Select(condition, x, y) => {
                    N::if_less(of(condition)[0].rounded(), 0.0, of(x)[k], of(y)[k])
                }
                Node::Apply(function, x) => {
                    let (slope, square) =
                        helpers.next().expect("each function has helpers").split_at_mut(len);
                    compose(
                        function,
                        (k, set[k].degree() as f64),
                        &splits,
                        of(x),
                        own,
                        slope,
                        square,
                    )
                }
            };
        }
    }
    values
}

/// One way to write an index as a sum: the places of the two terms, and the degree of the first.
type Split = (usize, usize, f64);

/// All ways to write the index at `place` as a sum. The first has the first term zero.
fn split(set: &IndexSet, place: usize, splits: &mut Vec<Split>) {
    // The indices below this one, as a box. Read backwards, it has what each of them leaves.
    splits.clear();
    splits.push((0, place, 0.0));
    for axis in 0..set.dimension() {
        for from in 0..splits.len() * set[place].get(axis) {
            let (_, second, degree) = splits[from];
            splits.push((
                0,
                set.lower(second, axis).expect("the entry is not yet zero"),
                degree + 1.0,
            ));
        }
    }
    for at in 0..splits.len() {
        splits[at].0 = splits[splits.len() - 1 - at].1;
    }
}

/// Σ (`constant` + `per_degree` × |i|) u_i v_j over some splits.
#[inline(always)]
fn convolve<S: Isa, N: Number<S>>(
    splits: &[Split],
    u: &[N],
    v: &[N],
    constant: f64,
    per_degree: f64,
) -> N {
    u[0].rounded().outlined(
        #[inline(always)]
        || {
            let mut sum = u[0].constant(0.0);
            for &(i, j, degree) in splits {
                // In two steps, so that a weight which is not whole is as exact as the numbers are.
                let weight =
                    sum.constant(per_degree).mul_add(sum.constant(degree), sum.constant(constant));
                sum = if (constant, per_degree) == (1.0, 0.0) { u[i] } else { u[i].mul(weight) }
                    .mul_add(v[j], sum);
            }
            sum
        },
    )
}

/// Coefficient `k`, of degree `n`, of v = f(u). It also extends the two helper series.
#[inline(always)]
fn compose<S: Isa, N: Number<S>>(
    function: Function,
    (k, n): (usize, f64),
    splits: &[Split],
    u: &[N],
    v: &[N],
    w: &mut [N],
    square: &mut [N],
) -> N {
    let one = u[0].constant(1.0);
    let rest = &splits[1..];
    let u0 = u[0].rounded();
    if matches!(function, Function::Atan | Function::Erf | Function::Erfc) {
        square[k] = convolve(splits, u, u, 1.0, 0.0);
    }
    let degree = one.constant(n.max(1.0));
    if k == 0 {
        let (inner, argument, factor) = match function {
            Function::Sin => (Function::Cos, u0, 1.0),
            Function::Cos => (Function::Sin, u0, -1.0),
            Function::Ln => (Function::Power(-1.0), u0, 1.0),
            Function::Atan => (Function::Power(-1.0), u0 * u0 + 1.0, 1.0),
            Function::Erf => (Function::Exp, -u0 * u0, FRAC_2_SQRT_PI),
            Function::Erfc => (Function::Exp, -u0 * u0, -FRAC_2_SQRT_PI),
            Function::Exp | Function::Power(_) => (Function::Power(-1.0), u0, 0.0),
        };
        let mut both = [(function, u0), (inner, argument)];
        for (function, x) in &mut both {
            *x = apply(*function, *x);
        }
        w[0] = N::from(both[1].1 * factor);
        return N::from(both[0].1);
    }
    let (left, right, constant, per_degree, divisor) = match function {
        Function::Power(a) => (u, v, -n, a + 1.0, u[0].mul(degree)),
        Function::Exp => (u, v, 0.0, 1.0, degree),
        _ => (u, &*w, 0.0, 1.0, degree),
    };
    let value = convolve(rest, left, right, constant, per_degree).div(divisor);
    let (left, right, per_degree, divisor) = match function {
        Function::Exp | Function::Power(_) => return value,
        Function::Sin | Function::Cos => (u, v, 1.0, degree),
        Function::Ln => (u, &*w, 0.0, u[0]),
        Function::Atan => (&*square, &*w, 0.0, square[0].mul_add(one, one)),
        Function::Erf | Function::Erfc => (&*square, &*w, 1.0, degree),
    };
    w[k] = convolve(rest, left, right, 1.0 - per_degree, per_degree).div(divisor.scale(-1.0));
    value
}
