//! The blocks of pairs in which a kernel gets its near field.

mod block;
mod single;

pub use block::{Block, BlockLengths, BlockReaction, Marks, UNMARKED};
pub use single::{Scaling, SingleNearField, Units};

use crate::{Column, Precision, Row, Rows, RowsMut, Signature, Simd};

/// A block of sources and some targets, for [`Kernel::near_field`](crate::Kernel::near_field).
///
/// Strengths and values are laid out by set, and within a set as the [`Signature`] says.
#[derive(Debug)]
#[non_exhaustive]
pub struct Pairs<'a> {
    /// The derivatives to take.
    pub signature: &'a Signature,
    /// The instruction set to use.
    pub simd: Simd,
    /// The precision that the tolerance calls for.
    pub precision: Precision,
    /// The relative error that the kernel may have. It may be above zero where the precision is full.
    #[doc(hidden)]
    pub function_error: f64,
    /// How many sets of strengths there are.
    pub sets: usize,
    /// How many sources there are. Copies of the last one, without strength, follow up to a
    /// multiple of [`TILE`](crate::TILE).
    pub count: usize,
    /// The positions of the sources, by axis.
    pub sources: &'a [Column],
    /// The strengths of the sources.
    pub strengths: &'a [Column],
    /// The positions of the targets.
    pub targets: Rows<'a>,
    /// The values at the targets, to add to.
    pub values: RowsMut<'a>,
    pub(crate) lengths: Option<BlockLengths<'a, f64>>,
    /// The opposite direction, if the kernel [is mutual](crate::Kernel::is_mutual) and it is wanted.
    pub reaction: Option<Reaction<'a>>,
    /// Memory that lasts from call to call, with any contents.
    pub scratch: &'a mut Vec<Row>,
}

/// The action of the targets of [`Pairs`] on its sources.
#[derive(Debug)]
#[non_exhaustive]
pub struct Reaction<'a> {
    /// The strengths of the targets.
    pub strengths: Rows<'a>,
    /// The values at the sources, to add to.
    pub values: &'a mut [Column],
}
