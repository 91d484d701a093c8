//! A matrix in panels of rows, and its product with the expansions of a few boxes.
//!
//! Rows go across the lanes, and each coefficient of a box is broadcast. So expansions are read and written where they
//! lie, and any pairs of boxes with one offset fill the registers.

use super::rank::Matrix;
use bytemuck::Zeroable;
use fmm_simd::{Isa, Lanes, Real, flat, flat_mut};

/// The most boxes in a product.
pub(super) const MOST_BOXES: usize = 8;
/// The bytes of one column of a panel.
const COLUMN_BYTES: usize = 64;

/// The rows of a panel.
pub(super) const fn height<T>() -> usize {
    COLUMN_BYTES / size_of::<T>()
}

/// The boxes in a product. Their sums must fit the registers.
pub(super) const fn boxes<S: Isa>() -> usize {
    if S::LANES == 8 { MOST_BOXES } else { 6 }
}

/// So many zeros, aligned for vectors.
pub(super) fn aligned<T: Real>(len: usize) -> Vec<T::Row> {
    vec![T::Row::zeroed(); len.div_ceil(T::TILE)]
}

#[inline]
fn entry(row: &[f64], column: usize) -> f64 {
    row.get(column).copied().unwrap_or(0.0)
}

/// How many of some columns a panel of rows needs, if it may lose a share of the squared error.
fn width(matrix: &Matrix, rows: &[usize], columns: &[usize], share: f64) -> usize {
    let longest = rows.iter().map(|&row| matrix.rows[row].len()).max().unwrap_or(0);
    let mut dropped = 0.0;
    let is_needed = |&column: &usize| {
        let square =
            |&row: &usize| (matrix.row_weights[row] * entry(&matrix.rows[row], column)).powi(2);
        dropped += rows.iter().map(square).sum::<f64>() * matrix.column_weights[column].powi(2);
        dropped > share || dropped.is_nan()
    };
    columns[..longest].iter().rposition(is_needed).map_or(0, |last| last + 1)
}

pub(super) struct Panels<T: Real> {
    /// The columns of each panel. Those after them are too small to count.
    widths: Vec<usize>,
    /// By panel, column and row.
    entries: Vec<T::Row>,
}

impl<T: Real> Panels<T> {
    /// A matrix over a unit. Row i is its row `rows[i]`, and likewise for columns; those it lacks are zero.
    pub fn new(matrix: &Matrix, unit: f64, rows: &[usize], columns: &[usize]) -> Self {
        let panels = rows[..matrix.rows.len()].chunks(height::<T>());
        // Each of two factors may lose a quarter of the squared error.
        let share = 0.25 / panels.len() as f64;
        let widths: Vec<_> =
            panels.clone().map(|rows| width(matrix, rows, columns, share)).collect();
        let factor = matrix.scale / unit;
        let mut entries = aligned::<T>(widths.iter().sum::<usize>() * height::<T>());
        let mut rest = flat_mut(&mut entries);
        for (rows, &width) in panels.zip(&widths) {
            let panel = rest.split_off_mut(..width * height::<T>()).expect("each panel has room");
            for (lane, &row) in rows.iter().enumerate() {
                let row = &matrix.rows[row][..];
                for (to, &column) in panel.chunks_exact_mut(height::<T>()).zip(columns) {
                    to[lane] = T::entry(factor * entry(row, column));
                }
            }
        }
        Self { widths, entries }
    }

    /// Its rows, in whole panels.
    pub fn rows(&self) -> usize {
        self.widths.len() * height::<T>()
    }

    /// Its multiply-adds for one box.
    pub fn products(&self) -> usize {
        self.widths.iter().sum::<usize>() * height::<T>()
    }

    /// Adds `sign` times the product with the vector at each start in `input` to the one at that start in `output`.
    #[inline(always)]
    pub fn apply<S: Isa>(
        &self,
        isa: S,
        sign: T,
        (input, input_starts): (&[T], &[usize; MOST_BOXES]),
        (output, output_starts): (&mut [T], &[usize; MOST_BOXES]),
    ) {
        let vectors = height::<T>() / Lanes::<S, T>::LEN;
        let mut entries = isa.vectors(flat(&self.entries));
        for (panel, &width) in self.widths.iter().enumerate() {
            if width == 0 {
                continue;
            }
            let own = entries.split_off(..width * vectors).expect("each panel has its entries");
            let mut inputs = [input; MOST_BOXES];
            for b in 0..boxes::<S>() {
                inputs[b] = &input[input_starts[b]..][..width];
            }

            let mut sums = [[isa.splat(T::zero()); COLUMN_BYTES / 8]; MOST_BOXES];
            for (column, entries) in (0..width).zip(own.chunks_exact(vectors)) {
                for b in 0..boxes::<S>() {
                    let coefficient = isa.splat(inputs[b][column]);
                    for v in 0..vectors {
                        sums[b][v] = entries[v].mul_add(coefficient, sums[b][v]);
                    }
                }
            }

            let first = panel * height::<T>();
            for b in 0..boxes::<S>() {
                let output =
                    isa.vectors_mut(&mut output[output_starts[b] + first..][..height::<T>()]);
                for v in 0..vectors {
                    output[v] = sums[b][v].mul_add(isa.splat(sign), output[v]);
                }
            }
        }
    }
}
