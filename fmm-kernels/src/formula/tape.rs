//! A real formula as a list of steps, each of which refers only to earlier ones.
//!
//! Equal steps are stored once, and constants are folded. The distance is the root of the variable
//! r², and r · r folds back to it, so that a function of r² stays smooth at the origin.

use std::collections::HashMap;
use std::f64::consts::FRAC_2_SQRT_PI;

/// The place of a step on its tape.
pub(super) type Id = usize;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Node {
    Constant(f64),
    Coordinate(usize),
    /// r²
    Square,
    /// a x + b
    Affine(Id, f64, f64),
    /// a x + y
    Sum(Id, f64, Id),
    Product(Id, Id),
    Apply(Function, Id),
    /// The second where the first is negative, and elsewhere the third.
    Select(Id, Id, Id),
}

impl Node {
    pub fn arguments(&mut self) -> Vec<&mut Id> {
        match self {
            Self::Constant(_) | Self::Coordinate(_) | Self::Square => vec![],
            Self::Affine(x, ..) | Self::Apply(_, x) => vec![x],
            Self::Sum(x, _, y) | Self::Product(x, y) => vec![x, y],
            Self::Select(condition, x, y) => vec![condition, x, y],
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Function {
    Power(f64),
    Exp,
    Ln,
    Sin,
    Cos,
    Atan,
    Erf,
    Erfc,
}

impl Function {
    pub fn scalar(self, x: f64) -> f64 {
        match self {
            Self::Power(-1.0) => 1.0 / x,
            Self::Power(0.5) => x.sqrt(),
            Self::Power(exponent) => x.powf(exponent),
            Self::Exp => x.exp(),
            Self::Ln => x.ln(),
            Self::Sin => x.sin(),
            Self::Cos => x.cos(),
            Self::Atan => x.atan(),
            Self::Erf => libm::erf(x),
            Self::Erfc => libm::erfc(x),
        }
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Tape {
    pub nodes: Vec<Node>,
    /// By the debug form of a step, which keeps every bit of its constants.
    known: HashMap<String, Id>,
    /// The first thing that the formula did and is not supported.
    pub problem: Option<&'static str>,
}

impl Tape {
    pub fn push(&mut self, node: Node) -> Id {
        if let Node::Constant(a) | Node::Affine(_, a, _) | Node::Apply(Function::Power(a), _) = node
            && !a.is_finite()
        {
            self.problem.get_or_insert("has a constant that is not finite");
        }
        *self.known.entry(format!("{node:?}")).or_insert_with(|| {
            self.nodes.push(node);
            self.nodes.len() - 1
        })
    }

    pub fn constant(&self, id: Id) -> Option<f64> {
        if let Node::Constant(value) = self.nodes[id] { Some(value) } else { None }
    }

    /// The steps that some results need, in order.
    pub fn needed(&self, outputs: &[Id]) -> Vec<Id> {
        let mut needed = vec![false; outputs.iter().max().map_or(0, |last| last + 1)];
        outputs.iter().for_each(|&id| needed[id] = true);
        for id in (0..needed.len()).rev() {
            if needed[id] {
                { self.nodes[id] }
                    .arguments()
                    .into_iter()
                    .for_each(|argument| needed[*argument] = true);
            }
        }
        (0..needed.len()).filter(|&id| needed[id]).collect()
    }

    /// Whether some results depend on r² alone.
    pub fn is_radial(&self, outputs: &[Id]) -> bool {
        !self.needed(outputs).iter().any(|&id| matches!(self.nodes[id], Node::Coordinate(_)))
    }

    /// The results, with each step that `replace` gives another for replaced. It gets the step's place, and
    /// the step with its new arguments.
    pub fn rewritten(
        &mut self,
        outputs: &[Id],
        mut replace: impl FnMut(&mut Self, Id, Node) -> Option<Id>,
    ) -> Vec<Id> {
        let mut renamed = vec![0; self.nodes.len()];
        for id in self.needed(outputs) {
            let mut node = self.nodes[id];
            node.arguments().into_iter().for_each(|argument| *argument = renamed[*argument]);
            renamed[id] = replace(self, id, node).unwrap_or_else(|| match node {
                _ if node == self.nodes[id] => id,
                Node::Affine(x, a, b) => self.affine(x, a, b),
                Node::Sum(x, a, y) => {
                    let first = self.affine(x, a, 0.0);
                    self.sum(first, y)
                }
                Node::Product(x, y) => self.product(x, y),
                Node::Apply(function, x) => self.apply(function, x),
                Node::Select(condition, x, y) => self.select(condition, x, y),
                Node::Constant(_) | Node::Coordinate(_) | Node::Square => id,
            });
        }
        outputs.iter().map(|&id| renamed[id]).collect()
    }

    pub fn select(&mut self, condition: Id, if_negative: Id, otherwise: Id) -> Id {
        match self.constant(condition) {
            Some(value) if value < 0.0 => if_negative,
            None if if_negative != otherwise => {
                self.push(Node::Select(condition, if_negative, otherwise))
            }
            _ => otherwise,
        }
    }

    /// A step as a x + b.
    fn linear(&self, id: Id) -> (f64, Id, f64) {
        if let Node::Affine(x, a, b) = self.nodes[id] { (a, x, b) } else { (1.0, id, 0.0) }
    }

    /// A step as a constant factor times another step.
    pub fn factored(&self, id: Id) -> (f64, Id) {
        if let Node::Affine(x, a, 0.0) = self.nodes[id] { (a, x) } else { (1.0, id) }
    }

    pub fn affine(&mut self, x: Id, a: f64, b: f64) -> Id {
        match self.nodes[x] {
            _ if a == 0.0 => self.push(Node::Constant(b)),
            Node::Constant(value) => self.push(Node::Constant(a * value + b)),
            Node::Affine(inner, c, d) => self.affine(inner, a * c, a * d + b),
            _ if (a, b) == (1.0, 0.0) => x,
            _ => self.push(Node::Affine(x, a, b)),
        }
    }

    pub fn sum(&mut self, x: Id, y: Id) -> Id {
        match (self.constant(x), self.constant(y)) {
            (Some(value), _) => self.affine(y, 1.0, value),
            (_, Some(value)) => self.affine(x, 1.0, value),
            _ if self.linear(x).1 == self.linear(y).1 => {
                let (a, x, b) = self.linear(x);
                let (c, _, d) = self.linear(y);
                self.affine(x, a + c, b + d)
            }
            _ => {
                // The larger factor goes outside. A tiny one would leave a huge step, whose powers overflow in a derivative.
                let mut terms = [self.factored(x), self.factored(y)];
                terms.sort_by(|(a, _), (b, _)| a.abs().total_cmp(&b.abs()));
                let [(a, x), (b, y)] = terms;
                let sum = self.push(Node::Sum(x, a / b, y));
                self.affine(sum, b, 0.0)
            }
        }
    }

    pub fn product(&mut self, x: Id, y: Id) -> Id {
        let ((a, x), (b, y)) = (self.factored(x), self.factored(y));
        let product = match (self.nodes[x], self.nodes[y]) {
            (Node::Constant(value), _) => self.affine(y, value, 0.0),
            (_, Node::Constant(value)) => self.affine(x, value, 0.0),
            (Node::Apply(Function::Power(0.5), root), _) if x == y => root,
            _ => self.push(Node::Product(x.min(y), x.max(y))),
        };
        self.affine(product, a * b, 0.0)
    }

    pub fn apply(&mut self, function: Function, x: Id) -> Id {
        match (function, self.nodes[x]) {
            (_, Node::Constant(value)) => self.push(Node::Constant(function.scalar(value))),
            (Function::Power(0.0), _) => self.push(Node::Constant(1.0)),
            (Function::Power(1.0), _) => x,
            (Function::Ln, Node::Apply(Function::Power(0.5), square)) => {
                let log = self.apply(function, square);
                self.affine(log, 0.5, 0.0)
            }
            (Function::Power(-1.0), Node::Affine(inner, a, 0.0)) => {
                let inverse = self.apply(function, inner);
                self.affine(inverse, 1.0 / a, 0.0)
            }
            (Function::Power(-1.0 | 0.5), _) => self.push(Node::Apply(function, x)),
            // Whole and half powers are products, which are faster, and finite at zero.
            (Function::Power(n), _) if (2.0 * n).fract() == 0.0 && n.abs() <= 64.0 => {
                if n < 0.0 {
                    let positive = self.apply(Function::Power(-n), x);
                    return self.apply(Function::Power(-1.0), positive);
                }
                if n % 2.0 == 0.0 {
                    let square = self.product(x, x);
                    return self.apply(Function::Power(n / 2.0), square);
                }
                let last = if n.fract() == 0.0 { 1.0 } else { 0.5 };
                let most = self.apply(Function::Power(n - last), x);
                let rest = self.apply(Function::Power(last), x);
                self.product(most, rest)
            }
            _ => self.push(Node::Apply(function, x)),
        }
    }

    /// The derivative of `function` at `x`, where its value is `value`.
    pub fn slope(&mut self, function: Function, x: Id, value: Id) -> Id {
        let (factor, slope) = match function {
            Function::Power(-1.0) => (-1.0, self.product(value, value)),
            Function::Power(0.5) => (0.5, self.apply(Function::Power(-1.0), value)),
            Function::Power(n) => (n, self.apply(Function::Power(n - 1.0), x)),
            Function::Exp => (1.0, value),
            Function::Ln => (1.0, self.apply(Function::Power(-1.0), x)),
            Function::Sin => (1.0, self.apply(Function::Cos, x)),
            Function::Cos => (-1.0, self.apply(Function::Sin, x)),
            Function::Atan => {
                let square = self.product(x, x);
                let denominator = self.affine(square, 1.0, 1.0);
                (1.0, self.apply(Function::Power(-1.0), denominator))
            }
            Function::Erf | Function::Erfc => {
                let square = self.product(x, x);
                let exponent = self.affine(square, -1.0, 0.0);
                (
                    if function == Function::Erf { FRAC_2_SQRT_PI } else { -FRAC_2_SQRT_PI },
                    self.apply(Function::Exp, exponent),
                )
            }
        };
        self.affine(slope, factor, 0.0)
    }

    /// (1/r) d/dr of some steps, in which any coordinates count as constants.
    pub fn radial_derivatives(&mut self, of: &[Id]) -> Vec<Id> {
        let of_square = self.push(Node::Constant(2.0));
        self.derivatives(of, of_square, None)
    }

    /// The derivatives of some steps along an axis. What comes through r² is the same for all axes, but for one product.
    pub fn partial_derivatives(&mut self, of: &[Id], axis: usize) -> Vec<Id> {
        let coordinate = self.push(Node::Coordinate(axis));
        let zero = self.push(Node::Constant(0.0));
        let explicit = self.derivatives(of, zero, Some(axis));
        let radial = self.radial_derivatives(of);
        let total = |(explicit, radial)| {
            let through_square = self.product(coordinate, radial);
            self.sum(explicit, through_square)
        };
        explicit.into_iter().zip(radial).map(total).collect()
    }

    /// The chain rule along the tape, from the derivative of r² and the axis of the coordinate that varies.
    fn derivatives(&mut self, of: &[Id], of_square: Id, axis: Option<usize>) -> Vec<Id> {
        let mut slopes = vec![0; self.nodes.len()];
        for id in self.needed(of) {
            slopes[id] = match self.nodes[id] {
                Node::Coordinate(own) if Some(own) == axis => self.push(Node::Constant(1.0)),
                Node::Constant(_) | Node::Coordinate(_) => self.push(Node::Constant(0.0)),
                Node::Square => of_square,
                Node::Affine(x, a, _) => self.affine(slopes[x], a, 0.0),
                Node::Sum(x, a, y) => {
                    let first = self.affine(slopes[x], a, 0.0);
                    self.sum(first, slopes[y])
                }
                Node::Product(x, y) => {
                    let first = self.product(slopes[x], y);
                    let second = self.product(x, slopes[y]);
                    self.sum(first, second)
                }
                Node::Apply(function, x) => {
                    let outer = self.slope(function, x, id);
                    self.product(outer, slopes[x])
                }
                Node::Select(condition, x, y) => self.select(condition, slopes[x], slopes[y]),
            };
        }
        of.iter().map(|&id| slopes[id]).collect()
    }
}
