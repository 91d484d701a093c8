//! Formulas in the coordinates that are radial after all: functions of one quadratic form xᵀ M x, and even
//! functions on a line.

use super::tape::{Function, Id, Node, Tape};
use fmm_core::{Kinks, MAX_DIMENSION, Vector};

/// How nearly two forms must be multiples of each other.
const ROUNDING: f64 = 1e-15;

/// A symmetric matrix M, by rows. It is zero beyond the dimension.
pub(super) type Metric = [Vector; MAX_DIMENSION];

/// Some results as functions of the step r², which stands for the quadratic form if there is one.
pub(super) fn as_radial(
    tape: &mut Tape,
    outputs: &[Id],
    dimension: usize,
) -> Option<(Vec<Id>, Option<Metric>)> {
    if dimension == 1 {
        return on_a_line(tape, outputs).map(|outputs| (outputs, None));
    }
    let mut polynomials = vec![None; tape.nodes.len()];
    // The polynomials that the rest of the formula takes.
    let mut taken = Vec::new();
    for id in tape.needed(outputs) {
        polynomials[id] = Quadratic::of(tape.nodes[id], &polynomials, dimension);
        if polynomials[id].is_none() {
            taken.extend({ tape.nodes[id] }.arguments().into_iter().map(|argument| *argument));
        }
    }
    taken.extend(outputs);
    let taken: Vec<_> = taken.into_iter().filter_map(|id| Some((id, polynomials[id]?))).collect();

    let first =
        taken.iter().map(|(_, polynomial)| polynomial.square).find(|form| form[0][0] != 0.0)?;
    let is_round = multiple(&first, &identity(dimension)).is_some();
    let metric = if is_round {
        identity(dimension)
    } else {
        first.map(|row| row.map(|entry| entry * first[0][0].signum()))
    };
    root(&metric, dimension)?;
    let square = tape.push(Node::Square);
    let mut replacements = vec![None; polynomials.len()];
    for (id, polynomial) in taken {
        let factor = multiple(&polynomial.square, &metric)
            .filter(|_| polynomial.linear == Vector::default())?;
        replacements[id] = Some(tape.affine(square, factor, polynomial.constant));
    }
    Some((tape.rewritten(outputs, |_, id, _| replacements[id]), (!is_round).then_some(metric)))
}

/// The rows of Cholesky's upper triangular A, with AᵀA = M, if the form is positive.
pub(super) fn root(metric: &Metric, dimension: usize) -> Option<Vec<Vector>> {
    let mut rows: Vec<Vector> = Vec::new();
    for axis in 0..dimension {
        let rest: Vector = std::array::from_fn(|other| {
            let known: f64 = rows.iter().map(|row| row[axis] * row[other]).sum();
            if other < axis { 0.0 } else { metric[axis][other] - known }
        });
        // A form that is all but singular would lose digits along one axis.
        let pivot = Some(rest[axis]).filter(|&pivot| pivot > 1e-6 * metric[axis][axis].abs())?;
        rows.push(rest.map(|entry| entry / pivot.sqrt()));
    }
    Some(rows)
}

/// The kinks of a function of a form, in plain distances, from those in the form's own.
pub(super) fn enclosed(kinks: &Kinks, metric: &Metric, dimension: usize) -> Kinks {
    // The norms of A and of its inverse bound the axes of the ellipsoid.
    let rows = root(metric, dimension).expect("the form is positive");
    let mut inverse_norm = 0.0_f64;
    for column in 0..dimension {
        let mut solution = Vector::default();
        for axis in (0..=column).rev() {
            let known: f64 = rows[axis].iter().zip(solution).map(|(entry, x)| entry * x).sum();
            solution[axis] = (f64::from(axis == column) - known) / rows[axis][axis];
        }
        inverse_norm = solution.into_iter().fold(inverse_norm, f64::hypot);
    }
    let norm = rows.iter().flatten().copied().fold(0.0, f64::hypot);
    let mut enclosed = kinks.clone();
    enclosed.radii.iter_mut().for_each(|radius| *radius *= inverse_norm);
    enclosed.depth = 1.0 - 1.0 / (norm * inverse_norm);
    enclosed
}

fn identity(dimension: usize) -> Metric {
    std::array::from_fn(|i| std::array::from_fn(|j| f64::from(i == j && i < dimension)))
}

/// One form over another, if that is a number.
fn multiple(form: &Metric, metric: &Metric) -> Option<f64> {
    let factor = form[0][0] / metric[0][0];
    let mut entries = form.as_flattened().iter().zip(metric.as_flattened());
    entries
        .all(|(own, other)| (own - factor * other).abs() <= ROUNDING * own.abs())
        .then_some(factor)
}

/// A polynomial of degree 2 at most, in the coordinates.
#[derive(Clone, Copy, Default)]
struct Quadratic {
    constant: f64,
    linear: Vector,
    square: Metric,
}

impl Quadratic {
    /// That of a step, if it is one, from those of the earlier steps.
    fn of(node: Node, earlier: &[Option<Self>], dimension: usize) -> Option<Self> {
        let constant = |constant: f64| Self { constant, ..Self::default() };
        match node {
            Node::Constant(value) => Some(constant(value)),
            Node::Coordinate(axis) => {
                Some(Self { linear: identity(dimension)[axis], ..Self::default() })
            }
            Node::Square => Some(Self { square: identity(dimension), ..Self::default() }),
            Node::Affine(x, a, b) => Some(earlier[x]?.scaled_plus(a, constant(b))),
            Node::Sum(x, a, y) => Some(earlier[x]?.scaled_plus(a, earlier[y]?)),
            Node::Product(x, y) => earlier[x]?.times(earlier[y]?),
            Node::Apply(..) | Node::Select(..) => None,
        }
    }

    fn scaled_plus(self, factor: f64, other: Self) -> Self {
        let combine = |a: Vector, b: Vector| std::array::from_fn(|axis| factor * a[axis] + b[axis]);
        Self {
            constant: factor * self.constant + other.constant,
            linear: combine(self.linear, other.linear),
            square: std::array::from_fn(|row| combine(self.square[row], other.square[row])),
        }
    }

    fn times(self, other: Self) -> Option<Self> {
        let entry = |i: usize, j: usize| {
            0.5 * (self.linear[i] * other.linear[j] + self.linear[j] * other.linear[i])
        };
        (self.square == Metric::default() && other.square == Metric::default()).then(|| Self {
            constant: self.constant * other.constant,
            linear: std::array::from_fn(|axis| {
                self.constant * other.linear[axis] + other.constant * self.linear[axis]
            }),
            square: std::array::from_fn(|i| std::array::from_fn(|j| entry(i, j))),
        })
    }
}

/// The results with r in the place of x, if all are even.
fn on_a_line(tape: &mut Tape, outputs: &[Id]) -> Option<Vec<Id>> {
    // It is absent for a step that is neither odd nor even.
    let mut is_odd: Vec<Option<bool>> = vec![None; tape.nodes.len()];
    let parity = |node: Node, is_odd: &[Option<bool>]| match node {
        Node::Constant(_) | Node::Square => Some(false),
        Node::Coordinate(_) => Some(true),
        Node::Affine(x, _, b) => is_odd[x].filter(|&odd| !odd || b == 0.0),
        Node::Sum(x, _, y) => is_odd[x].filter(|_| is_odd[x] == is_odd[y]),
        Node::Product(x, y) => Some(is_odd[x]? != is_odd[y]?),
        Node::Apply(Function::Sin | Function::Atan | Function::Erf | Function::Power(-1.0), x) => {
            is_odd[x]
        }
        Node::Apply(Function::Cos, x) => is_odd[x].map(|_| false),
        Node::Apply(_, x) => is_odd[x].filter(|&odd| !odd),
        Node::Select(condition, x, y) => {
            is_odd[x].filter(|_| is_odd[condition] == Some(false) && is_odd[x] == is_odd[y])
        }
    };
    for id in tape.needed(outputs) {
        is_odd[id] = parity(tape.nodes[id], &is_odd);
    }
    outputs.iter().all(|&id| is_odd[id] == Some(false)).then(|| {
        let square = tape.push(Node::Square);
        let distance = tape.apply(Function::Power(0.5), square);
        tape.rewritten(outputs, |_, _, node| {
            matches!(node, Node::Coordinate(_)).then_some(distance)
        })
    })
}
