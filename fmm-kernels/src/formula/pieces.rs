//! Formulas with `max`, `min` or `abs`: the smooth pieces that they are made of, and the radii between those.

use super::program::Program;
use super::signs::{Stretch, signs};
use super::tape::{Function, Id, Node, Tape};
use fmm_core::Kinks;
use std::ops::Range;

/// The distances that are searched for kinks. No two points are farther apart, and no box is smaller.
const DISTANCES: Range<f64> = 1e-60..1e60;
/// A formula is cut into about this many pieces at most. Kinks beyond those are left to the plan's measurement.
const MOST_PIECES: usize = 32;
/// The most switches that are hoisted, each of which may double the steps.
const MOST_HOISTED: usize = 4;

/// What a formula is from one radius up to the next.
struct Piece {
    from: f64,
    outputs: Vec<Id>,
}

/// A formula, taken apart.
pub(super) struct Pieces {
    /// The same formula, which chooses its piece last. So a piece that is not chosen may have no value, and
    /// the root of a constant zero has derivatives.
    pub whole: Vec<Id>,
    /// The piece within the first kink.
    pub innermost: Vec<Id>,
    pub kinks: Kinks,
}

impl Pieces {
    pub fn of(tape: &mut Tape, outputs: &[Id]) -> Self {
        let outputs = tape.rewritten(outputs, |tape, _, node| radial_abs(tape, node));
        let mut pieces = Vec::new();
        split(tape, &outputs, DISTANCES, &mut pieces);
        pieces.dedup_by(|next, last| next.outputs == last.outputs);

        // Twelve digits are all that the search has, and give 0.3 where that is meant.
        let rounded = |piece: &Piece| format!("{:.11e}", piece.from).parse().unwrap_or(piece.from);
        let mut kinks = Kinks::at(pieces[1..].iter().map(rounded).collect());
        let outermost = &pieces[pieces.len() - 1].outputs;
        kinks.ends_support =
            pieces.len() > 1 && outermost.iter().all(|&id| tape.constant(id) == Some(0.0));
        kinks.has_others = pieces.iter().any(|piece| switches(tape, piece));
        let innermost = hoisted(tape, &pieces[0].outputs, MOST_HOISTED);
        let whole = if pieces.len() > 1 {
            hoisted(tape, &outputs, MOST_HOISTED)
        } else {
            innermost.clone()
        };
        Self { whole, innermost, kinks }
    }
}

/// The c and the x of a step that is √(c x²). That is how `abs` is recorded.
fn as_abs(tape: &Tape, node: Node) -> Option<(f64, Id)> {
    let Node::Apply(Function::Power(0.5), square) = node else { return None };
    let (factor, square) = tape.factored(square);
    let Node::Product(x, y) = tape.nodes[square] else { return None };
    (x == y && factor > 0.0).then_some((factor, x))
}

/// Such a step as a switch, if it is radial.
fn radial_abs(tape: &mut Tape, node: Node) -> Option<Id> {
    let (factor, x) = as_abs(tape, node).filter(|&(_, x)| tape.is_radial(&[x]))?;
    let negative = tape.affine(x, -factor.sqrt(), 0.0);
    let positive = tape.affine(x, factor.sqrt(), 0.0);
    Some(tape.select(x, negative, positive))
}

/// Whether a piece has any switch left.
fn switches(tape: &Tape, piece: &Piece) -> bool {
    let mut nodes = tape.needed(&piece.outputs).into_iter().map(|id| tape.nodes[id]);
    nodes.any(|node| matches!(node, Node::Select(..)) || as_abs(tape, node).is_some())
}

/// The conditions of the switches, from the innermost.
fn conditions(tape: &Tape, outputs: &[Id]) -> impl Iterator<Item = Id> {
    tape.needed(outputs).into_iter().filter_map(|id| match tape.nodes[id] {
        Node::Select(condition, ..) => Some(condition),
        _ => None,
    })
}

/// The results where a condition has one sign.
fn assuming(tape: &mut Tape, outputs: &[Id], condition: Id, is_negative: bool) -> Vec<Id> {
    tape.rewritten(outputs, |_, _, node| match node {
        Node::Select(own, x, y) if own == condition => Some(if is_negative { x } else { y }),
        _ => None,
    })
}

/// Appends the pieces between two radii.
fn split(tape: &mut Tape, outputs: &[Id], radii: Range<f64>, pieces: &mut Vec<Piece>) {
    let radial = conditions(tape, outputs).find(|&condition| tape.is_radial(&[condition]));
    let Some(condition) = radial else {
        return pieces.push(Piece { from: radii.start, outputs: outputs.to_vec() });
    };
    for Stretch { radii, is_negative } in signs(&Program::new(tape, &[condition]), radii) {
        match is_negative.filter(|_| pieces.len() < MOST_PIECES) {
            Some(is_negative) => {
                let outputs = assuming(tape, outputs, condition, is_negative);
                split(tape, &outputs, radii, pieces);
            }
            None => pieces.push(Piece { from: radii.start, outputs: outputs.to_vec() }),
        }
    }
}

fn hoisted(tape: &mut Tape, outputs: &[Id], most: usize) -> Vec<Id> {
    let Some(condition) = conditions(tape, outputs).next().filter(|_| most > 0) else {
        return outputs.to_vec();
    };
    let [negative, positive] = [true, false].map(|is_negative| {
        let outputs = assuming(tape, outputs, condition, is_negative);
        hoisted(tape, &outputs, most - 1)
    });
    negative.into_iter().zip(positive).map(|(x, y)| tape.select(condition, x, y)).collect()
}
