//! The steps of a tape that some results need, and their evaluation over batches of pairs.

use super::origin::Origin;
use super::tape::{Function, Id, Node, Tape};
use crate::calibration::step;
use crate::near::{Distances, square};
use fmm_core::{Precision, Row, Simd};
use fmm_simd::{Isa, Wide, dispatch};
use std::cell::RefCell;

#[derive(Clone, Debug)]
pub(super) struct Program {
    /// Numbered anew from 0.
    pub nodes: Vec<Node>,
    pub outputs: Vec<Id>,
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
        Self { nodes, outputs: outputs.iter().map(|&id| renamed[id]).collect() }
    }

    pub fn is_radial(&self) -> bool {
        !self.nodes.iter().any(|node| matches!(node, Node::Coordinate(_)))
    }

    /// The results of a radial program at one r².
    pub fn at(&self, square: f64) -> Vec<f64> {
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
        self.outputs.iter().map(|&id| values[id]).collect()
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

    /// [`Profile::profile`](crate::near::Profile::profile), for a radial program.
    ///
    /// A formula may cancel, so its functions are always taken at full precision.
    pub fn profile(
        &self,
        Distances { targets, sources }: Distances<'_>,
        origin: Option<&Origin>,
        simd: Simd,
        planes: &mut [Row],
    ) {
        let (rows, mut steps) = (sources[0].len(), STEPS.take());
        steps.resize(steps.len().max((self.nodes.len() + 1) * rows), Row::ZERO);
        let (squares, values) = steps.split_at_mut(rows);
        dispatch!(simd, |isa| for (place, target) in targets.iter().enumerate() {
            for (row, out) in squares.iter_mut().enumerate() {
                *out = square(isa, target, &sources, row).row();
            }
            for (id, node) in self.nodes.iter().enumerate() {
                let (earlier, rest) = values.split_at_mut(id * rows);
                step(isa, node, squares, earlier, &mut rest[..rows]);
            }
            for (plane, &id) in self.outputs.iter().enumerate() {
                let out = &mut planes[(plane * targets.len() + place) * rows..][..rows];
                for ((out, &value), &square) in
                    out.iter_mut().zip(&values[id * rows..]).zip(&*squares)
                {
                    *out = isa
                        .wide(square)
                        .if_zero(isa.wide(value).finite_or_zero(), isa.wide(value))
                        .row();
                }
                if let Some(origin) = origin {
                    origin.mend_profile(isa, plane, squares, out);
                }
            }
        });
        STEPS.set(steps);
    }
}

#[inline(always)]
fn step<S: Isa>(isa: S, node: &Node, squares: &[Row], earlier: &[Row], out: &mut [Row]) {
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
        Node::Coordinate(_) => unreachable!("the program is radial"),
        Node::Square => out.copy_from_slice(squares),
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
