//! Linear maps that are dense between some rows of a tile and some rows of another.

use crate::{Isa, Lanes, Row, Simd, TILE, dispatch, flat, flat_mut};

/// The most rows that are summed at once. Twelve sums, two inputs and a broadcast fill the sixteen
/// registers of AVX2.
const BAND: usize = 6;

/// A matrix made of dense blocks, each on its own choice of rows and columns.
///
/// Maps that keep a symmetry have this form, in whatever order their entries are stored.
#[derive(Clone, Debug, Default)]
pub struct Blocks {
    /// The number of rows and of columns of each band.
    bands: Vec<(usize, usize)>,
    /// For each band: its rows, then its columns.
    indices: Vec<u32>,
    /// By band, column and row.
    entries: Vec<f64>,
    /// One more than the largest row, and than the largest column.
    span: (usize, usize),
}

impl Blocks {
    /// Appends the block with `entry(i, j)` at row `rows[i]` and column `columns[j]`.
    ///
    /// # Panics
    /// If an index does not fit in 32 bits.
    pub fn push(&mut self, rows: &[usize], columns: &[usize], entry: impl Fn(usize, usize) -> f64) {
        let end = |span: usize, at: &[usize]| at.iter().fold(span, |span, &at| span.max(at + 1));
        self.span = (end(self.span.0, rows), end(self.span.1, columns));
        assert!(u32::try_from(self.span.0.max(self.span.1)).is_ok());
        let bands = rows.len().div_ceil(BAND);
        for band in 0..bands {
            let band = band * rows.len() / bands..(band + 1) * rows.len() / bands;
            self.bands.push((band.len(), columns.len()));
            self.indices.extend(rows[band.clone()].iter().chain(columns).map(|&at| at as u32));
            for j in 0..columns.len() {
                self.entries.extend(band.clone().map(|i| entry(i, j)));
            }
        }
    }

    /// The multiply-adds that the map takes in each lane.
    pub fn steps(&self) -> usize {
        self.entries.len()
    }

    /// Sets the blocks' rows of `output` to their products with `input`. Other rows stay.
    ///
    /// # Panics
    /// If a tile is too short.
    pub fn apply(&self, simd: Simd, input: &[Row], output: &mut [Row]) {
        dispatch!(simd, |isa| self.product::<_, false>(isa, input, output));
    }

    /// Adds the product with `input` to `output`. Otherwise as [`apply`](Self::apply).
    pub fn apply_add(&self, simd: Simd, input: &[Row], output: &mut [Row]) {
        dispatch!(simd, |isa| self.product::<_, true>(isa, input, output));
    }

    #[inline(always)]
    fn product<S: Isa, const ADD: bool>(&self, isa: S, input: &[Row], output: &mut [Row]) {
        assert!(self.span.0 <= output.len() && self.span.1 <= input.len());
        let (input, output) = (isa.vectors(flat(input)), isa.vectors_mut(flat_mut(output)));
        let (mut indices, mut entries) = (&self.indices[..], &self.entries[..]);
        for &(height, width) in &self.bands {
            let (rows, columns, table);
            (rows, indices) = indices.split_at(height);
            (columns, indices) = indices.split_at(width);
            (table, entries) = entries.split_at(height * width);
            let band = Band { isa, rows, columns, table, input };
            match height {
                1 => band.sum::<1, ADD>(output),
                2 => band.sum::<2, ADD>(output),
                3 => band.sum::<3, ADD>(output),
                4 => band.sum::<4, ADD>(output),
                5 => band.sum::<5, ADD>(output),
                _ => band.sum::<BAND, ADD>(output),
            }
        }
    }
}

/// A few rows of a block, with tiles whose lengths have been checked against the span.
struct Band<'a, S: Isa> {
    isa: S,
    rows: &'a [u32],
    columns: &'a [u32],
    table: &'a [f64],
    input: &'a [Lanes<S>],
}

impl<S: Isa> Band<'_, S> {
    #[inline(always)]
    fn sum<const M: usize, const ADD: bool>(&self, output: &mut [Lanes<S>]) {
        let (isa, run) = (self.isa, TILE / S::LANES);
        for pair in 0..run / 2 {
            let mut sums = [[isa.splat(0.0); 2]; M];
            for (&column, entries) in self.columns.iter().zip(self.table.as_chunks::<M>().0) {
                let at = column as usize * run + 2 * pair;
                // SAFETY: the column is below the span, and the pair is within its row.
                let x = unsafe { self.input.get_unchecked(at..at + 2) };
                for i in 0..M {
                    let entry = isa.splat(entries[i]);
                    sums[i] = [entry.mul_add(x[0], sums[i][0]), entry.mul_add(x[1], sums[i][1])];
                }
            }
            for i in 0..M {
                let at = self.rows[i] as usize * run + 2 * pair;
                // SAFETY: the row is below the span, and the pair is within it.
                let y = unsafe { output.get_unchecked_mut(at..at + 2) };
                for v in 0..2 {
                    y[v] = if ADD { y[v] + sums[i][v] } else { sums[i][v] };
                }
            }
        }
    }
}
