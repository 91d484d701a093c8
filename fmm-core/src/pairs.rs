//! Direct sums: sources are gathered into blocks that fit the first-level cache, and each block
//! goes to the kernel with all the targets that need it.

use crate::{Kernel, Precision, Row, Rows, RowsMut, Signature, Simd, TILE, Vector};
use bytemuck::{Pod, Zeroable};
use rayon::prelude::*;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// The most sources in a block.
///
/// A block's coordinates, strengths and results, with the kernel's values for a few targets, fit
/// 32 KiB. It is no power of two, so that columns do not compete for the same cache sets.
pub const BLOCK: usize = 13 * TILE;

/// One number for each source of a block.
#[derive(Clone, Copy, Debug)]
#[repr(C, align(64))]
pub struct Column(pub [f64; BLOCK]);

impl Column {
    /// The same numbers, sixteen at a time.
    #[inline(always)]
    pub fn rows(&self) -> &[Row; BLOCK / TILE] {
        bytemuck::cast_ref(self)
    }
}

// SAFETY: a column is an array of numbers whose size is a multiple of its alignment.
unsafe impl Zeroable for Column {}
// SAFETY: as above; it has no padding, and any bits are valid.
unsafe impl Pod for Column {}

/// A block of sources and some targets, for [`Kernel::near_field`].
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
    /// How many sets of strengths there are.
    pub sets: usize,
    /// How many sources there are. Copies of the last one, without strength, follow up to a
    /// multiple of [`TILE`].
    pub count: usize,
    /// The positions of the sources, by axis.
    pub sources: &'a [Column],
    /// The strengths of the sources.
    pub strengths: &'a [Column],
    /// The positions of the targets.
    pub targets: Rows<'a>,
    /// The values at the targets, to add to.
    pub values: RowsMut<'a>,
    /// The opposite direction, if the kernel [is mutual](Kernel::is_mutual) and it is wanted.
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

/// A kernel, with all that a direct sum needs to know.
#[derive(Clone, Copy)]
pub struct NearField<'a> {
    pub(crate) kernel: &'a dyn Kernel,
    pub(crate) signature: &'a Signature,
    simd: Simd,
    precision: Precision,
    interrupt: Option<&'a AtomicBool>,
}

/// Consecutive sources that act on a leaf.
#[derive(Clone, Debug)]
pub(crate) struct Run {
    pub sources: Range<usize>,
    pub shift: Vector,
    /// The row of the first source among the values, if the leaf acts back on them.
    pub reaction: Option<usize>,
}

impl<'a> NearField<'a> {
    /// The near field of a kernel.
    pub fn new(
        kernel: &'a dyn Kernel,
        signature: &'a Signature,
        simd: Simd,
        precision: Precision,
    ) -> Self {
        Self { kernel, signature, simd, precision, interrupt: None }
    }

    /// Makes sums, and any driver with this near field, skip the rest of their
    /// work once a flag is set. Their results are then of no use.
    #[must_use]
    pub fn interrupted_by(self, interrupt: Option<&'a AtomicBool>) -> Self {
        Self { interrupt, ..self }
    }

    /// Whether that flag is set.
    pub fn is_interrupted(&self) -> bool {
        self.interrupt.is_some_and(|flag| flag.load(Relaxed))
    }

    /// Adds the sum over all sources to the values at all targets, in parallel.
    ///
    /// `strengths` and `values` may hold several sets side by side.
    pub fn sum(
        self,
        sources: Rows<'_>,
        strengths: Rows<'_>,
        targets: Rows<'_>,
        values: RowsMut<'_>,
    ) {
        // Enough targets to repay gathering a block, and few enough to stay in cache beside it.
        let size = targets.len().div_ceil(4 * rayon::current_num_threads()).clamp(32, 512);
        let chunks = || (0..targets.len()).step_by(size).map(|at| at..targets.len().min(at + size));
        let work: Vec<_> = chunks().zip(values.split(chunks())).collect();
        work.into_par_iter().for_each(|(chunk, mut values)| {
            let run = Run { sources: 0..sources.len(), shift: Vector::default(), reaction: None };
            let leaf = Leaf { targets: targets.slice(chunk), first: 0, row: 0 };
            Gatherer::new(self, sources, strengths).leaf(&leaf, [run], &mut values);
        });
    }

    /// [`sum`](Self::sum) over copies of the sources, each with a shift and a weight.
    pub fn sum_copies(
        self,
        copies: &[(Vector, f64)],
        sources: Rows<'_>,
        strengths: Rows<'_>,
        targets: Rows<'_>,
        mut values: RowsMut<'_>,
    ) {
        /// Few sources are copied this many times over, so that they fill their blocks.
        const POINTS_AT_ONCE: usize = 4096;
        let mut points = Vec::new();
        let mut weighted = Vec::new();
        for copies in copies.chunks((POINTS_AT_ONCE / sources.len().max(1)).max(1)) {
            points.clear();
            weighted.clear();
            for (shift, weight) in copies {
                for point in sources.iter() {
                    points.extend(point.iter().zip(shift).map(|(x, shift)| x + shift));
                }
                weighted.extend(strengths.iter().flatten().map(|strength| weight * strength));
            }
            let points = Rows::new(&points, sources.width());
            self.sum(points, Rows::new(&weighted, strengths.width()), targets, values.reborrow());
        }
    }
}

/// Targets that share their near sources.
pub(crate) struct Leaf<'a> {
    pub targets: Rows<'a>,
    /// The index of the first among the sources, if they act back.
    pub first: usize,
    /// The row of the first target among the values.
    pub row: usize,
}

/// One thread's block of sources.
pub(crate) struct Gatherer<'a> {
    near: NearField<'a>,
    all_sources: Rows<'a>,
    all_strengths: Rows<'a>,
    sets: usize,
    count: usize,
    sources: Vec<Column>,
    strengths: Vec<Column>,
    reactions: Vec<Column>,
    /// Lanes of the block whose reactions are wanted, and the row of values that they start at.
    returns: Vec<(Range<usize>, usize)>,
    scratch: Vec<Row>,
}

impl<'a> Gatherer<'a> {
    pub fn new(near: NearField<'a>, sources: Rows<'a>, strengths: Rows<'a>) -> Self {
        let sets = strengths.width() / near.signature.strength_width();
        Self {
            near,
            all_sources: sources,
            all_strengths: strengths,
            sets,
            count: 0,
            sources: vec![Column::zeroed(); sources.width()],
            strengths: vec![Column::zeroed(); strengths.width()],
            reactions: Vec::new(),
            returns: Vec::new(),
            scratch: Vec::new(),
        }
    }

    /// Adds the action of the runs on a leaf, and any reactions, to the values.
    pub fn leaf(
        &mut self,
        leaf: &Leaf<'_>,
        runs: impl IntoIterator<Item = Run>,
        values: &mut RowsMut<'_>,
    ) {
        for run in runs {
            let mut next = run.sources.start;
            while next < run.sources.end && !self.near.is_interrupted() {
                let taken = next..run.sources.end.min(next + BLOCK - self.count);
                let lanes = self.count..self.count + taken.len();
                fill(self.all_sources.slice(taken.clone()), &mut self.sources, lanes.start);
                fill(self.all_strengths.slice(taken.clone()), &mut self.strengths, lanes.start);
                if run.shift != Vector::default() {
                    for (column, shift) in self.sources.iter_mut().zip(run.shift) {
                        column.0[lanes.clone()].iter_mut().for_each(|x| *x += shift);
                    }
                }
                if let Some(row) = run.reaction {
                    self.returns.push((lanes.clone(), row + next - run.sources.start));
                }
                (next, self.count) = (taken.end, lanes.end);
                if self.count == BLOCK {
                    self.flush(leaf, values);
                }
            }
        }
        if self.count > 0 {
            self.flush(leaf, values);
        }
    }

    fn flush(&mut self, leaf: &Leaf<'_>, values: &mut RowsMut<'_>) {
        let count = std::mem::take(&mut self.count);
        let padded = count.next_multiple_of(TILE);
        for column in &mut self.sources {
            let last = column.0[count - 1];
            column.0[count..padded].fill(last);
        }
        self.strengths.iter_mut().for_each(|column| column.0[count..padded].fill(0.0));
        let reaction = (!self.returns.is_empty()).then(|| {
            let strengths = self.all_strengths.slice(leaf.first..leaf.first + leaf.targets.len());
            self.reactions.resize(values.width(), Column::zeroed());
            self.reactions.iter_mut().for_each(|column| column.0[..padded].fill(0.0));
            Reaction { strengths, values: &mut self.reactions }
        });
        let NearField { kernel, signature, simd, precision, .. } = self.near;
        kernel.near_field(Pairs {
            signature,
            simd,
            precision,
            sets: self.sets,
            count,
            sources: &self.sources,
            strengths: &self.strengths,
            targets: leaf.targets,
            values: values.slice(leaf.row..leaf.row + leaf.targets.len()),
            reaction,
            scratch: &mut self.scratch,
        });
        for (lanes, row) in self.returns.drain(..) {
            drain(&self.reactions, lanes.start, values.slice(row..row + lanes.len()));
        }
    }
}

/// Copies rows into columns, from lane `first` on.
fn fill(rows: Rows<'_>, columns: &mut [Column], first: usize) {
    /// The usual widths are compiled in, so that the transposition is vectorised.
    fn fixed<const W: usize>(rows: &[f64], columns: &mut [Column], first: usize) {
        let rows = rows.as_chunks::<W>().0;
        for (channel, column) in columns[..W].iter_mut().enumerate() {
            column.0[first..].iter_mut().zip(rows).for_each(|(value, row)| *value = row[channel]);
        }
    }
    match (rows.data().len() == rows.len() * rows.width()).then_some(rows.width()) {
        Some(1) => fixed::<1>(rows.data(), columns, first),
        Some(2) => fixed::<2>(rows.data(), columns, first),
        Some(3) => fixed::<3>(rows.data(), columns, first),
        _ => {
            for (lane, row) in (first..).zip(rows.iter()) {
                columns.iter_mut().zip(row).for_each(|(column, &value)| column.0[lane] = value);
            }
        }
    }
}

/// Adds columns, from lane `first` on, to contiguous rows.
fn drain(columns: &[Column], first: usize, mut rows: RowsMut<'_>) {
    fn fixed<const W: usize>(columns: &[Column], first: usize, rows: &mut [f64]) {
        let rows = rows.as_chunks_mut::<W>().0;
        let columns: [&[f64]; W] =
            std::array::from_fn(|channel| &columns[channel].0[first..][..rows.len()]);
        for (lane, row) in rows.iter_mut().enumerate() {
            (0..W).for_each(|channel| row[channel] += columns[channel][lane]);
        }
    }
    match rows.width() {
        1 => fixed::<1>(columns, first, rows.data()),
        3 => fixed::<3>(columns, first, rows.data()),
        4 => fixed::<4>(columns, first, rows.data()),
        _ => {
            for (lane, row) in (first..).zip(rows.iter_mut()) {
                row.iter_mut().zip(columns).for_each(|(value, column)| *value += column.0[lane]);
            }
        }
    }
}
