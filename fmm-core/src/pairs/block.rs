//! A block of pairs in either precision, as the kernels of this workspace take it.

use super::single::Units;
use crate::{
    BLOCK, ColumnOf, Pairs, Precision, Reaction, Row, Rows, RowsMut, Signature, Simd, TILE, Vector,
};
use bytemuck::{cast_slice, cast_slice_mut};
use fmm_simd::Real;

/// A bit for each source of a block in `f32`, sixteen to a word. It is cleared to *mark* a pair as close. The
/// spare words make it whole vectors.
pub type Marks = [u16; (2 * BLOCK / TILE).next_power_of_two()];

/// No pair is marked.
pub const UNMARKED: Marks = [u16::MAX; _];

/// [`Pairs`] in either precision. In `f64` they are the same.
///
/// In `f32` the sources are in the [`Units`] of a leaf, about its centre, and are padded with points far from
/// its targets. A kernel leaves out each pair within [`close_square`](Self::close_square), and marks it.
pub struct Block<'a, T: Real> {
    /// The derivatives to take.
    pub signature: &'a Signature,
    /// The instruction set to use.
    pub simd: Simd,
    /// The precision of functions.
    pub precision: Precision,
    /// See [`Pairs::function_error`]. It is for `f64`.
    pub function_error: f64,
    /// How many sets of strengths there are.
    pub sets: usize,
    /// How many sources there are.
    pub count: usize,
    /// The positions of the sources, by axis.
    pub sources: &'a [ColumnOf<T>],
    /// The strengths of the sources.
    pub strengths: &'a [ColumnOf<T>],
    /// The positions of the targets, as the user gave them. See [`Units::position`].
    pub targets: Rows<'a>,
    /// The values at the targets, in the user's units. See [`Units::value_factor`].
    pub values: RowsMut<'a>,
    /// Those of a near field that [has them](crate::NearField::with_lengths).
    pub lengths: Option<BlockLengths<'a, T>>,
    /// The opposite direction, if it is wanted.
    pub reaction: Option<BlockReaction<'a, T>>,
    /// Memory that lasts from call to call, with any contents.
    pub scratch: &'a mut Vec<Row>,
    /// The origin of the sources.
    pub center: &'a Vector,
    /// Their units.
    pub units: &'a Units,
    /// That of the [units](Units::close_square), or more.
    pub close_square: f64,
    /// By target. They begin [`UNMARKED`].
    pub marks: &'a mut [Marks],
}

/// The softening [`Lengths`](crate::Lengths) of a block.
#[derive(Clone, Copy, Debug)]
pub struct BlockLengths<'a, T: Real> {
    /// In the units of the sources' positions. The padding is zero.
    pub sources: &'a ColumnOf<T>,
    /// As the user gave them, or none.
    pub targets: &'a [f64],
}

/// [`Reaction`] in either precision.
pub struct BlockReaction<'a, T: Real> {
    /// The strengths of the targets, as the user gave them. See [`Units::strength`].
    pub strengths: Rows<'a>,
    /// The values at the sources, to add to.
    pub values: &'a mut [ColumnOf<T>],
}

impl<'a> From<Pairs<'a>> for Block<'a, f64> {
    fn from(pairs: Pairs<'a>) -> Self {
        let Pairs { signature, simd, precision, sets, count, targets, values, scratch, .. } = pairs;
        let reaction = |Reaction { strengths, values }| BlockReaction {
            strengths,
            values: cast_slice_mut(values),
        };
        Self {
            signature,
            simd,
            precision,
            function_error: pairs.function_error,
            sets,
            count,
            sources: cast_slice(pairs.sources),
            strengths: cast_slice(pairs.strengths),
            targets,
            values,
            lengths: pairs.lengths,
            reaction: pairs.reaction.map(reaction),
            scratch,
            center: &[0.0; _],
            units: Units::users(),
            close_square: 0.0,
            marks: &mut [],
        }
    }
}

impl<'a> From<Block<'a, f64>> for Pairs<'a> {
    fn from(block: Block<'a, f64>) -> Self {
        let Block { signature, simd, precision, sets, count, targets, values, scratch, .. } = block;
        let reaction = |BlockReaction::<f64> { strengths, values }| Reaction {
            strengths,
            values: cast_slice_mut(values),
        };
        Self {
            signature,
            simd,
            precision,
            function_error: block.function_error,
            sets,
            count,
            sources: cast_slice(block.sources),
            strengths: cast_slice(block.strengths),
            targets,
            values,
            lengths: block.lengths,
            reaction: block.reaction.map(reaction),
            scratch,
        }
    }
}
