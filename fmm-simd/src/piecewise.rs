//! Functions of a positive number x in `f32`, as a polynomial on each of 32 halves of binades.
//!
//! The coefficients of one power fill two vectors of AVX-512, and one instruction picks those of all lanes. That is
//! quicker than loading [cubics](crate::Cubics) lane by lane, but covers half as many binades.

use crate::{Isa, Lanes, Real, Simd, SingleRow, Wide, dispatch};
use bytemuck::cast;

/// The bits of x that give its place within a piece.
const PLACE_BITS: i32 = f32::FRACTION_BITS - 1;

/// Rows that share the loads of the coefficients. Their sums do not wait for each other.
const ROWS_TOGETHER: usize = 3;

/// One function. Pieces are numbered by the leading bits of x, and any 32 in a row can be held.
#[derive(Debug)]
pub struct Piecewise {
    /// From the highest power down, and then by piece.
    coefficients: Vec<SingleRow>,
}

impl Piecewise {
    /// How many pieces it holds.
    pub const PIECES: usize = f32::TILE;

    /// Whether an instruction set gains by it.
    pub fn suits(simd: Simd) -> bool {
        fn of<S: Isa>(_: S) -> bool {
            S::HAS_TABLES
        }
        dispatch!(simd, |isa| of(isa))
    }

    /// The number of the piece that has some x.
    #[inline]
    pub fn piece(x: f32) -> usize {
        (x.to_bits() >> PLACE_BITS) as usize
    }

    /// The x at some t of a piece, which goes from −1 to 1 through it.
    pub fn argument(piece: usize, t: f64) -> f64 {
        let start = |piece: usize| f64::from(f32::from_bits((piece as u32) << PLACE_BITS));
        0.5 * ((1.0 - t) * start(piece) + (1.0 + t) * start(piece + 1))
    }

    /// The function that is zero, with room for some degree.
    pub fn new(degree: usize) -> Self {
        Self { coefficients: vec![SingleRow::default(); degree + 1] }
    }

    /// Sets one piece, from the coefficients of the rising powers of t.
    pub fn set(&mut self, piece: usize, powers: &[f64]) {
        for (row, &coefficient) in self.coefficients.iter_mut().rev().zip(powers) {
            row.0[piece % Self::PIECES] = f32::entry(coefficient);
        }
    }

    /// Sets the values, times `size`, at some rows of x times a factor. Where x is zero, so is the value.
    pub fn evaluate(
        &self,
        simd: Simd,
        (arguments, factor): (&[SingleRow], f64),
        size: f64,
        values: &mut [SingleRow],
    ) {
        let (arguments, last_arguments) = arguments.as_chunks::<ROWS_TOGETHER>();
        let (values, last_values) = values.split_at_mut(ROWS_TOGETHER * arguments.len());
        dispatch!(simd, f32, |isa| {
            for (values, &rows) in values.as_chunks_mut().0.iter_mut().zip(arguments) {
                *values = self.at(isa, rows, factor, size);
            }
            for (value, &row) in last_values.iter_mut().zip(last_arguments) {
                [*value] = self.at(isa, [row], factor, size);
            }
        });
    }

    #[inline(always)]
    fn at<S: Isa, const N: usize>(
        &self,
        isa: S,
        mut rows: [SingleRow; N],
        factor: f64,
        size: f64,
    ) -> [SingleRow; N] {
        let zero = isa.wide_splat(0.0);
        let [mut pieces, mut places, mut sums] = [[zero; N]; 3];
        for i in 0..N {
            let x = isa.wide(rows[i]) * factor;
            pieces[i] = x.shifted_right(PLACE_BITS);
            places[i] = x.and_bits((1 << PLACE_BITS) - 1).or_bits(4_f32.bits()) - 5.0;
            sums[i] = pick(isa, &self.coefficients[0], pieces[i]);
        }
        for coefficients in &self.coefficients[1..] {
            for i in 0..N {
                sums[i] = sums[i].mul_add(places[i], pick(isa, coefficients, pieces[i]));
            }
        }
        for i in 0..N {
            rows[i] = isa.wide(rows[i]).mask(sums[i] * size).row();
        }
        rows
    }
}

/// The entry of a table that the bits of each lane name.
#[inline(always)]
fn pick<S: Isa>(isa: S, table: &SingleRow, mut pieces: Wide<S, f32>) -> Wide<S, f32> {
    for vector in pieces.vectors_mut() {
        *vector = Lanes::new(isa, isa.single_pick(&table.0, cast(vector.raw)));
    }
    pieces
}
