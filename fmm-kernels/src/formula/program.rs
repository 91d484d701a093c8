//! The steps of a tape that some results need, and their evaluation over batches of pairs.

use super::table::ProfileTables;
use super::tape::{Function, Id, Node, Tape};
use crate::calibration::step;
use fmm_core::{Precision, Row, Simd};
use fmm_simd::{Isa, Wide, dispatch};
use std::cell::RefCell;
use std::sync::Arc;

#[derive(Clone, Debug)]
pub(super) struct Program {
    /// Numbered anew from 0.
    pub nodes: Vec<Node>,
    pub outputs: Vec<Id>,
    pub tables: Arc<ProfileTables>,
}

/// Some rows of displacements.
#[derive(Clone, Copy)]
pub(super) struct Inputs<'a> {
    /// Their r².
    pub squares: &'a [Row],
    /// As many rows for each axis. A radial program needs none.
    pub coordinates: &'a [Row],
}

thread_local! {
    /// The value of each step for one target.
    static STEPS: RefCell<Vec<Row>> = const { RefCell::new(Vec::new()) };
}

impl Program {
    pub fn new(tape: &Tape, outputs: &[Id]) -> Self {
        let mut nodes = Vec::new();
        let mut renamed = vec![0; tape.nodes.len()];
        for id in tape.needed(outputs) {
            let mut node = tape.nodes[id];
            node.arguments().into_iter().for_each(|argument| *argument = renamed[*argument]);
            renamed[id] = nodes.len();
            nodes.push(node);
        }
        Self {
            nodes,
            outputs: outputs.iter().map(|&id| renamed[id]).collect(),
            tables: Arc::default(),
        }
    }

    /// One function of r².
    pub fn of_function(function: Function) -> Self {
        Self {
            nodes: vec![Node::Square, Node::Apply(function, 0)],
            outputs: vec![1],
            tables: Arc::default(),
        }
    }

    pub fn is_radial(&self) -> bool {
        !self.nodes.iter().any(|node| matches!(node, Node::Coordinate(_)))
    }

    /// For each result, 1 if it is even and −1 if it is odd when some axes are reversed, if its steps show that all are either.
    pub fn mirror_signs(&self, is_reversed: impl Fn(usize) -> bool) -> Option<Vec<f64>> {
        use Function::{Atan, Cos, Erf, Power, Sin};
        let mut signs: Vec<Option<f64>> = Vec::new();
        for node in &self.nodes {
            let is_even = |x: Id| signs[x] == Some(1.0);
            let alike = |x: Id, y: Id| signs[x].filter(|_| signs[x] == signs[y]);
            signs.push(match *node {
                Node::Coordinate(axis) if is_reversed(axis) => Some(-1.0),
                Node::Constant(_) | Node::Coordinate(_) | Node::Square => Some(1.0),
                Node::Affine(x, _, 0.0) | Node::Apply(Power(-1.0) | Sin | Atan | Erf, x) => {
                    signs[x]
                }
                Node::Apply(Cos, x) => signs[x].map(f64::abs),
                Node::Affine(x, ..) | Node::Apply(_, x) => is_even(x).then_some(1.0),
                Node::Sum(x, _, y) => alike(x, y),
                Node::Product(x, y) => signs[x].zip(signs[y]).map(|(a, b)| a * b),
                Node::Select(condition, x, y) => alike(x, y).filter(|_| is_even(condition)),
            });
        }
        self.outputs.iter().map(|&id| signs[id]).collect()
    }

    /// The degree of all results that are not zero, if the steps show that they are homogeneous.
    pub fn homogeneity(&self) -> Option<f64> {
        let mut degrees: Vec<Option<f64>> = Vec::new();
        let is_zero = |id: Id| self.nodes[id] == Node::Constant(0.0);
        for node in &self.nodes {
            let alike = |x: Id, y: Id| match (is_zero(x), is_zero(y)) {
                (true, _) => degrees[y],
                (_, true) => degrees[x],
                _ => degrees[x].filter(|_| degrees[x] == degrees[y]),
            };
            degrees.push(match *node {
                Node::Constant(_) => Some(0.0),
                Node::Coordinate(_) => Some(1.0),
                Node::Square => Some(2.0),
                Node::Affine(x, _, 0.0) => degrees[x],
                Node::Apply(Function::Power(power), x) => degrees[x].map(|degree| power * degree),
                Node::Affine(x, ..) | Node::Apply(_, x) => degrees[x].filter(|&own| own == 0.0),
                Node::Sum(x, _, y) => alike(x, y),
                Node::Product(x, y) => degrees[x].zip(degrees[y]).map(|(a, b)| a + b),
                Node::Select(condition, x, y) => degrees[condition].and(alike(x, y)),
            });
        }
        let mut results = self.outputs.iter().filter(|&&id| !is_zero(id)).map(|&id| degrees[id]);
        let first = results.next()?;
        first.filter(|_| results.all(|other| other == first))
    }

    /// The results of a radial program at one r².
    pub fn at(&self, square: f64) -> Vec<f64> {
        let values = self.steps_at(square);
        self.outputs.iter().map(|&id| values[id]).collect()
    }

    /// Whether the argument of each function changes little from one of some rising r² to the next. No narrow peak can
    /// then lie between them.
    pub fn is_resolved_by(&self, squares: &[f64]) -> bool {
        /// The most that the base of a power or a logarithm may change by.
        const RATIO: f64 = 4.0;
        /// The share of itself by which a large argument of an exponential may change.
        const LEVEL_SHARE: f64 = 0.1;
        let steps: Vec<_> = squares.iter().map(|&square| self.steps_at(square)).collect();
        let is_resolved = |node: &Node, before: &[f64], after: &[f64]| match *node {
            Node::Select(..) => false,
            Node::Apply(Function::Power(_) | Function::Ln, x) => {
                (RATIO.recip()..=RATIO).contains(&(after[x] / before[x]))
            }
            // These are monotone, and level off.
            Node::Apply(Function::Erf | Function::Erfc | Function::Exp, x)
                if before[x] * after[x] > 0.0 =>
            {
                (after[x] - before[x]).abs() <= (LEVEL_SHARE * before[x].abs()).max(1.0)
            }
            Node::Apply(_, x) => (after[x] - before[x]).abs() <= 1.0,
            _ => true,
        };
        steps
            .windows(2)
            .all(|pair| self.nodes.iter().all(|node| is_resolved(node, &pair[0], &pair[1])))
    }

    fn steps_at(&self, square: f64) -> Vec<f64> {
        let mut values: Vec<f64> = Vec::new();
        for node in &self.nodes {
            values.push(match *node {
                Node::Constant(value) => value,
                Node::Coordinate(_) => f64::NAN,
                Node::Square => square,
                Node::Affine(x, a, b) => a * values[x] + b,
                Node::Sum(x, a, y) => a * values[x] + values[y],
                Node::Product(x, y) => values[x] * values[y],
                Node::Apply(function, x) => function.scalar(values[x]),
                Node::Select(condition, x, y) => {
                    values[if values[condition] < 0.0 { x } else { y }]
                }
            });
        }
        values
    }

    /// How many products of series its Taylor-mode arithmetic takes.
    pub fn convolutions(&self) -> usize {
        let count = |node: &Node| match node {
            Node::Product(..) | Node::Apply(Function::Exp | Function::Power(_), _) => 1,
            Node::Apply(..) => 2,
            _ => 0,
        };
        self.nodes.iter().map(count).sum()
    }

    /// The time for one pair, in multiply-adds at the processor's peak.
    pub fn cost(&self) -> f64 {
        let cost = |node: &Node| match node {
            Node::Apply(Function::Power(-1.0 | 0.5), _) => step::ROOT,
            Node::Apply(Function::Exp | Function::Ln | Function::Sin | Function::Cos, _) => {
                step::ELEMENTARY
            }
            Node::Apply(Function::Power(_), _) => step::POWER,
            Node::Apply(..) => step::LANE_BY_LANE,
            _ => step::ARITHMETIC,
        };
        self.nodes.iter().map(cost).sum()
    }

    /// Whether it chooses between two values anywhere.
    pub fn has_branches(&self) -> bool {
        self.nodes.iter().any(|node| matches!(node, Node::Select(..)))
    }

    /// Calls `take` with the rows of each step.
    pub fn with_steps(&self, simd: Simd, inputs: Inputs<'_>, take: impl FnOnce(&[Row])) {
        let rows = inputs.squares.len();
        let mut steps = STEPS.take();
        steps.resize(steps.len().max(self.nodes.len() * rows), Row::ZERO);
        dispatch!(simd, |isa| for (id, node) in self.nodes.iter().enumerate() {
            let (earlier, rest) = steps.split_at_mut(id * rows);
            step(isa, node, inputs, earlier, &mut rest[..rows]);
        });
        take(&steps);
        STEPS.set(steps);
    }
}

#[inline(always)]
fn step<S: Isa>(isa: S, node: &Node, inputs: Inputs<'_>, earlier: &[Row], out: &mut [Row]) {
    let rows = out.len();
    macro_rules! each_row {
        ($($x:ident),* => $value:expr) => {{
            $(let $x = &earlier[$x * rows..][..rows];)*
            for row in 0..rows {
                $(let $x = isa.wide($x[row]);)*
                out[row] = $value.row();
            }
        }};
    }
    match *node {
        Node::Constant(value) => each_row!(=> isa.wide_splat(value)),
        Node::Coordinate(axis) => out.copy_from_slice(&inputs.coordinates[axis * rows..][..rows]),
        Node::Square => out.copy_from_slice(inputs.squares),
        Node::Affine(x, a, b) => each_row!(x => x.scale_add(a, x.constant(b))),
        Node::Sum(x, a, y) => each_row!(x, y => x.scale_add(a, y)),
        Node::Product(x, y) => each_row!(x, y => (x * y)),
        Node::Select(condition, x, y) => each_row!(condition, x, y => condition.if_less(0.0, x, y)),
        // The commonest functions get loops of their own, in which the rows overlap.
        Node::Apply(Function::Power(-1.0), x) => {
            each_row!(x => quick(x, x.inverse(Precision::Full), Function::Power(-1.0)))
        }
        Node::Apply(Function::Power(0.5), x) => {
            each_row!(x => quick(x, x.sqrt_and_inverse()[0], Function::Power(0.5)))
        }
        Node::Apply(Function::Ln, x) => {
            each_row!(x => quick(x, x.ln(Precision::Full), Function::Ln))
        }
        Node::Apply(Function::Exp, x) => each_row!(x => x.exp(Precision::Full)),
        Node::Apply(function, x) => each_row!(x => apply(function, x)),
    }
}

/// The `value` of a function, which holds only if all lanes of x are positive and of a normal size.
#[inline(always)]
fn quick<S: Isa>(x: Wide<S>, value: Wide<S>, function: Function) -> Wide<S> {
    if x.is_within(1e-300, 1e300) { value } else { apply(function, x) }
}

#[inline(always)]
pub(super) fn apply<S: Isa>(function: Function, x: Wide<S>) -> Wide<S> {
    const FULL: Precision = Precision::Full;
    x.outlined(
        #[inline(always)]
        || match function {
            Function::Power(-1.0) => x.recip(),
            Function::Power(0.5) => x.sqrt(),
            Function::Exp => x.exp(FULL),
            Function::Sin | Function::Cos => {
                x.sin_cos(FULL)[usize::from(function == Function::Cos)]
            }
            // The vector logarithm means nothing outside the normal positive numbers.
            Function::Ln | Function::Power(_) if x.is_within(f64::MIN_POSITIVE, f64::MAX) => {
                let log = x.ln(FULL);
                if let Function::Power(exponent) = function {
                    (log * exponent).exp(FULL)
                } else {
                    log
                }
            }
            _ => x.with_row(Row(x.row().0.map(|x| function.scalar(x)))),
        },
    )
}
