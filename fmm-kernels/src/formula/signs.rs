//! Where a radial program changes its sign, by bisection in interval arithmetic, which misses no root.

use super::program::Program;
use super::tape::{Function, Node};
use std::ops::Range;

/// The relative width to which a root is found.
const RESOLUTION: f64 = 1e-14;
/// The most intervals that are tried.
const MOST_TRIES: usize = 20_000;

/// Radii between two roots.
pub(super) struct Stretch {
    pub radii: Range<f64>,
    /// It is absent from where the search gave up.
    pub is_negative: Option<bool>,
}

/// The stretches that make up some radii, from the smallest. There is at least one.
pub(super) fn signs(program: &Program, radii: Range<f64>) -> Vec<Stretch> {
    let mut stretches: Vec<Stretch> = Vec::new();
    let mut waiting = vec![radii.clone()];
    for _ in 0..MOST_TRIES {
        let Some(own) = waiting.pop() else { break };
        let Interval { low, high } = bounds(program, &own);
        // Where the value is zero, both sides of a switch are the same.
        if low >= 0.0 || high <= 0.0 {
            let is_negative = Some(low < 0.0);
            match stretches.last_mut() {
                Some(last) if last.is_negative == is_negative => last.radii.end = own.end,
                _ => stretches.push(Stretch { radii: own, is_negative }),
            }
        } else if own.end > (1.0 + RESOLUTION) * own.start {
            let middle = (own.start * own.end).sqrt();
            waiting.extend([middle..own.end, own.start..middle]);
        }
    }
    if let Some(rest) = waiting.pop().or_else(|| stretches.is_empty().then(|| radii.clone())) {
        stretches.push(Stretch { radii: rest.start..radii.end, is_negative: None });
    }
    stretches
}

#[derive(Clone, Copy)]
struct Interval {
    low: f64,
    high: f64,
}

impl Interval {
    const ALL: Self = Self { low: f64::NEG_INFINITY, high: f64::INFINITY };

    fn around(values: &[f64]) -> Self {
        if values.iter().any(|value| value.is_nan()) {
            return Self::ALL;
        }
        let values = || values.iter().copied();
        Self {
            low: values().fold(f64::INFINITY, f64::min),
            high: values().fold(f64::NEG_INFINITY, f64::max),
        }
    }

    /// Its image under a monotonic function.
    fn map(self, function: impl Fn(f64) -> f64) -> Self {
        Self::around(&[function(self.low), function(self.high)])
    }

    fn has_zero(self) -> bool {
        self.low < 0.0 && self.high > 0.0
    }

    fn apply(self, function: Function) -> Self {
        match function {
            Function::Power(_) if self.has_zero() => Self::ALL,
            Function::Sin | Function::Cos => {
                // Neither the slope nor the curvature is above 1.
                let middle = function.scalar(self.low.midpoint(self.high));
                let reach = 0.5 * (self.high - self.low);
                let close = self.map(|x| function.scalar(x));
                let bend = 0.5 * reach * reach;
                Self {
                    low: (middle - reach).max(close.low - bend).max(-1.0),
                    high: (middle + reach).min(close.high + bend).min(1.0),
                }
            }
            _ => self.map(|x| function.scalar(x)),
        }
    }
}

/// Bounds on the first result over some radii.
fn bounds(program: &Program, radii: &Range<f64>) -> Interval {
    let mut steps: Vec<Interval> = Vec::new();
    for node in &program.nodes {
        steps.push(match *node {
            Node::Constant(value) => Interval::around(&[value]),
            Node::Square => Interval::around(&[radii.start.powi(2), radii.end.powi(2)]),
            Node::Affine(x, a, b) => steps[x].map(|x| a * x + b),
            Node::Sum(x, a, y) => {
                let first = steps[x].map(|x| a * x);
                Interval::around(&[first.low + steps[y].low, first.high + steps[y].high])
            }
            Node::Product(x, y) if x == y && steps[x].has_zero() => {
                Interval { low: 0.0, ..steps[x].map(|x| x * x) }
            }
            Node::Product(x, y) => {
                let Interval { low, high } = steps[x];
                let other = steps[y];
                Interval::around(&[
                    low * other.low,
                    low * other.high,
                    high * other.low,
                    high * other.high,
                ])
            }
            Node::Apply(function, x) => steps[x].apply(function),
            Node::Coordinate(_) | Node::Select(..) => Interval::ALL,
        });
    }
    steps[program.outputs[0]]
}
