//! The near field of a formula that is not radial, from a program for its partial derivatives.
//!
//! That takes many rows of pairs through each step, where [series](super::jets) take one row through all.

use super::program::{Inputs, Program};
use super::tape::{Id, Tape};
use crate::near::{MAX_ORDER, RowsOfDerivatives, squared_lengths};
use fmm_core::{BLOCK, IndexSet, Row, Simd, TILE};
use fmm_simd::{Isa, dispatch};
use std::sync::{Arc, OnceLock};

/// The rows of all steps together that stay in the first-level cache.
const CACHED_ROWS: usize = 256;
/// Fewer rows than this do not repay the choice of each step.
const FEWEST_ROWS: usize = 4;
/// The most steps of a formula that is differentiated, times its derivatives. Their own steps are several times that.
const MOST_STEPS: usize = 4096;

/// By order, from their first use: the programs of all derivatives up to that, by plane and then by index.
#[derive(Clone, Debug, Default)]
pub(super) struct Partials(Arc<[OnceLock<Program>; MAX_ORDER + 1]>);

impl Partials {
    /// That of the derivatives of `value` up to an order, unless it would be too long.
    pub fn of(&self, value: &Program, dimension: usize, order: usize) -> Option<&Program> {
        let derivatives = fmm_core::MultiIndex::count(dimension, order);
        let kept = self.0.get(order).filter(|_| value.nodes.len() * derivatives <= MOST_STEPS)?;
        Some(kept.get_or_init(|| differentiated(value, &IndexSet::full(dimension, order))))
    }
}

fn differentiated(value: &Program, set: &IndexSet) -> Program {
    let mut tape = Tape::default();
    for &node in &value.nodes {
        tape.push(node);
    }
    // By index and then by plane.
    let mut all: Vec<Vec<Id>> = vec![value.outputs.clone()];
    for place in 1..set.len() {
        let (axis, below) = set.step_down(place);
        all.push(tape.partial_derivatives(&all[below], axis));
    }
    let of_plane = |plane: usize| all.iter().map(move |planes| planes[plane]);
    Program::new(&tape, &(0..value.outputs.len()).flat_map(of_plane).collect::<Vec<_>>())
}

/// One of those programs, at work.
pub(super) struct Derivatives<'a> {
    pub simd: Simd,
    pub dimension: usize,
    pub program: &'a Program,
    /// See [`Steps::limits`](super::steps::Steps::limits).
    pub limits: &'a [f64],
    /// See [`Steps::parities`](super::steps::Steps::parities).
    pub parities: Option<&'a [f64]>,
}

impl RowsOfDerivatives for Derivatives<'_> {
    fn most_rows(&self) -> usize {
        (CACHED_ROWS / self.program.nodes.len()).clamp(FEWEST_ROWS, BLOCK / TILE)
    }

    fn parities(&self) -> Option<&[f64]> {
        self.parities
    }

    fn fill(&self, points: &[Row], squares: &[Row], out: &mut [Row]) {
        let rows = squares.len();
        let outputs = &self.program.outputs;
        self.program.with_steps(self.simd, Inputs { squares, coordinates: points }, |steps| {
            for (&id, out) in outputs.iter().zip(out.chunks_exact_mut(rows)) {
                out.copy_from_slice(&steps[id * rows..][..rows]);
            }
        });
        let planes = out.chunks_exact_mut(rows * outputs.len() / self.limits.len().max(1));
        dispatch!(self.simd, |isa| for (&limit, plane) in self.limits.iter().zip(planes) {
            for (value, &square) in plane.iter_mut().zip(squares) {
                *value = isa.wide(square).if_zero(isa.wide_splat(limit), isa.wide(*value)).row();
            }
        });
    }
}

impl Derivatives<'_> {
    /// [`Kernel::derivatives`](fmm_core::Kernel::derivatives), for the program of order zero.
    pub fn values(&self, scale: f64, points: &[Row], out: &mut [Row]) {
        let mut scaled = [Row::ZERO; fmm_core::MAX_DIMENSION];
        let scaled = &mut scaled[..self.dimension];
        let square = dispatch!(self.simd, |isa| {
            for (scaled, &row) in scaled.iter_mut().zip(points) {
                *scaled = (isa.wide(row) * scale).row();
            }
            squared_lengths(isa, scaled).row()
        });
        self.fill(scaled, &[square], out);
    }
}
