//! Sources are gathered into blocks that fit the first-level cache, and each block goes to the kernel
//! with all the targets that need it.

use super::close_pairs::ClosePair;
use super::one_by_one::{OneByOne, SinglePair};
use super::{NearField, Run};
use crate::columns::{Conversion, Piece, add_columns, column_len, new_columns, to_columns};
use crate::{
    Block, BlockLengths, BlockReaction, ColumnOf, Marks, Precision, Row, Rows, RowsMut, TILE,
    UNMARKED, Units, Vector, set_bits,
};
use bytemuck::Zeroable;
use fmm_simd::{Real, flat_mut};
use std::ops::Range;

/// The coordinates of the sources that pad a block in `f32`. Targets are within a half, so these are never
/// close, and are no farther than a leaf's neighbours.
const FAR_FROM_TARGETS: f64 = 1.25;

/// Targets that share their near sources.
pub(crate) struct Leaf<'a> {
    pub targets: Rows<'a>,
    /// The index of the first among all targets. That is its index among the sources too, if they act back.
    pub first: usize,
    /// The row of the first target among the values.
    pub row: usize,
}

/// One thread's block of sources.
pub(crate) struct Gatherer<'a, T: Real = f64> {
    near: NearField<'a>,
    all_sources: Rows<'a>,
    all_strengths: Rows<'a>,
    center: &'a Vector,
    units: &'a Units,
    /// The sources of the block, and how many they are.
    pieces: Vec<Piece<'a>>,
    count: usize,
    /// Those whose reactions are wanted, by their rows among the values.
    returns: Vec<Piece<'a>>,
    sources: Vec<ColumnOf<T>>,
    strengths: Vec<ColumnOf<T>>,
    /// One column, if the near field has lengths.
    lengths: Vec<ColumnOf<T>>,
    reactions: Vec<ColumnOf<T>>,
    marks: Vec<Marks>,
    scratch: Vec<Row>,
}

impl<'a, T: Real> Gatherer<'a, T> {
    pub fn new(near: NearField<'a>, sources: Rows<'a>, strengths: Rows<'a>) -> Self {
        Self {
            near,
            all_sources: sources,
            all_strengths: strengths,
            center: &[0.0; _],
            units: Units::users(),
            pieces: Vec::new(),
            count: 0,
            returns: Vec::new(),
            sources: new_columns::<T>(sources.width()),
            strengths: new_columns::<T>(strengths.width()),
            lengths: new_columns::<T>(near.lengths.iter().len()),
            reactions: Vec::new(),
            marks: Vec::new(),
            scratch: Vec::new(),
        }
    }

    /// Cuts runs into blocks, has `sum` do each, and adds its reactions to the values.
    #[inline(always)]
    fn in_blocks(
        &mut self,
        runs: impl IntoIterator<Item = Run<'a>>,
        values: &mut RowsMut<'_>,
        mut sum: impl FnMut(&mut Self, &mut RowsMut<'_>),
    ) {
        let mut flush = |this: &mut Self| {
            if !this.near.is_interrupted() {
                this.fill(values.width());
                sum(this, values);
                if !this.returns.is_empty() {
                    add_columns::<T>(
                        this.near.simd,
                        &this.reactions,
                        &this.returns,
                        &this.units.values,
                        &[],
                        values,
                    );
                }
            }
            this.pieces.clear();
            this.returns.clear();
            this.count = 0;
        };
        for Run { mut sources, shift, mut reaction } in runs {
            while !sources.is_empty() {
                let lane = self.count;
                let taken = sources.len().min(column_len::<T>() - lane);
                self.pieces.push(Piece { rows: sources.start..sources.start + taken, lane, shift });
                if let Some(row) = &mut reaction {
                    self.returns.push(Piece { rows: *row..*row + taken, lane, shift });
                    *row += taken;
                }
                sources.start += taken;
                self.count += taken;
                if self.count == column_len::<T>() {
                    flush(self);
                }
            }
        }
        if self.count > 0 {
            flush(self);
        }
    }

    /// Copies the pieces into the columns.
    fn fill(&mut self, value_width: usize) {
        let simd = self.near.simd;
        let points = Conversion::Point { center: self.center, factor: self.units.per_length };
        let padding = T::IS_SINGLE.then_some(FAR_FROM_TARGETS);
        to_columns::<T>(simd, self.all_sources, &self.pieces, points, padding, &mut self.sources);
        let strengths = Conversion::Scaled(&self.units.strengths);
        to_columns::<T>(
            simd,
            self.all_strengths,
            &self.pieces,
            strengths,
            Some(0.0),
            &mut self.strengths,
        );
        if let Some(lengths) = self.near.lengths {
            let lengths = Rows::new(lengths.sources, 1);
            let scaled = Conversion::Scaled(&[self.units.per_length]);
            to_columns::<T>(simd, lengths, &self.pieces, scaled, Some(0.0), &mut self.lengths);
        }
        if !self.returns.is_empty() {
            self.reactions.resize_with(value_width, Zeroable::zeroed);
            let rows = self.count.div_ceil(T::TILE);
            self.reactions.iter_mut().for_each(|column| bytemuck::fill_zeroes(&mut column[..rows]));
        }
    }

    /// The block's sources, with some of a leaf's targets.
    fn block<'b>(
        &'b mut self,
        leaf: &Leaf<'b>,
        targets: Range<usize>,
        values: &'b mut RowsMut<'_>,
    ) -> Block<'b, T> {
        let from = |first: usize| first + targets.start..first + targets.end;
        let reaction = (!self.returns.is_empty()).then(|| BlockReaction {
            strengths: self.all_strengths.slice(from(leaf.first)),
            values: &mut self.reactions[..],
        });
        let lengths = self.near.lengths.map(|lengths| BlockLengths {
            sources: &self.lengths[0],
            targets: lengths.targets.get(from(leaf.first)).unwrap_or_default(),
        });
        Block {
            signature: self.near.signature,
            simd: self.near.simd,
            precision: match T::IS_SINGLE {
                true => self.units.precision,
                false => Precision::within(self.near.function_error),
            },
            function_error: self.near.function_error,
            sets: self.strengths.len() / self.near.signature.strength_width(),
            count: self.count,
            sources: &self.sources,
            strengths: &self.strengths,
            targets: leaf.targets.slice(from(0)),
            values: values.slice(from(leaf.row)),
            lengths,
            reaction,
            scratch: &mut self.scratch,
            center: self.center,
            units: self.units,
            close_square: self.units.close_square,
            marks: &mut self.marks,
        }
    }
}

impl<'a> Gatherer<'a> {
    /// Adds the action of the runs on a leaf, and any reactions, to the values.
    pub fn leaf(
        &mut self,
        leaf: &Leaf<'_>,
        runs: impl IntoIterator<Item = Run<'a>>,
        values: &mut RowsMut<'_>,
    ) {
        self.in_blocks(runs, values, |this, values| {
            let mut next = 0;
            if let Some(rule) = this.near.close_pairs {
                let close = rule.find(
                    this.near.simd,
                    &this.sources,
                    this.count.div_ceil(TILE),
                    leaf.targets,
                );
                for pairs in close.chunk_by(|a, b| a.target == b.target) {
                    this.sum(leaf, next..pairs[0].target, values);
                    this.sum_close(leaf, pairs, rule.are_skipped(), values);
                    next = pairs[0].target + 1;
                }
            }
            this.sum(leaf, next..leaf.targets.len(), values);
        });
    }

    fn sum(&mut self, leaf: &Leaf<'_>, targets: Range<usize>, values: &mut RowsMut<'_>) {
        if !targets.is_empty() {
            self.near.kernel.near_field(self.block(leaf, targets, values).into());
        }
    }

    /// The same for one target, with its close sources moved onto it, where every kernel's term is finite.
    fn sum_close(
        &mut self,
        leaf: &Leaf<'_>,
        pairs: &[ClosePair],
        skipped: bool,
        values: &mut RowsMut<'_>,
    ) {
        let target = pairs[0].target;
        let saved: Vec<_> = self
            .changed_columns(skipped)
            .flat_map(|column| pairs.iter().map(|pair| column[pair.lane]))
            .collect();
        for &ClosePair { lane, .. } in pairs {
            for (column, &x) in self.sources.iter_mut().zip(leaf.targets.row(target)) {
                flat_mut(column)[lane] = x;
            }
            self.strengths
                .iter_mut()
                .filter(|_| skipped)
                .for_each(|column| flat_mut(column)[lane] = 0.0);
        }
        self.sum(leaf, target..target + 1, values);
        for (column, saved) in self.changed_columns(skipped).zip(saved.chunks_exact(pairs.len())) {
            pairs.iter().zip(saved).for_each(|(pair, &number)| column[pair.lane] = number);
        }
    }

    /// The columns whose close lanes are put back afterwards.
    fn changed_columns(&mut self, skipped: bool) -> impl Iterator<Item = &mut [f64]> {
        let others = self.strengths.iter_mut().chain(&mut self.reactions);
        self.sources
            .iter_mut()
            .chain(others.filter(move |_| skipped))
            .map(|column| flat_mut(column))
    }
}

/// A [`Gatherer`] in `f32`, which leaves close pairs to `f64`.
pub(crate) struct SingleGatherer<'a> {
    blocks: Gatherer<'a, f32>,
    close: OneByOne<'a>,
    targets_are_sources: bool,
}

impl<'a> SingleGatherer<'a> {
    pub fn new(
        near: NearField<'a>,
        sources: Rows<'a>,
        strengths: Rows<'a>,
        targets_are_sources: bool,
    ) -> Self {
        let blocks = Gatherer::new(near, sources, strengths);
        Self { blocks, close: OneByOne::new(near, strengths), targets_are_sources }
    }

    /// As [`Gatherer::leaf`], for one with this centre. Some pairs may wait for [`finish`](Self::finish).
    pub fn leaf(
        &mut self,
        leaf: &Leaf<'_>,
        center: &'a Vector,
        units: &'a Units,
        runs: impl IntoIterator<Item = Run<'a>>,
        values: &mut RowsMut<'_>,
    ) {
        let Self { blocks, close, targets_are_sources } = self;
        let kernel = blocks.near.kernel.single_precision(blocks.near.signature);
        let kernel = kernel.expect("only such a kernel has units");
        let targets = leaf.targets.len();
        blocks.center = center;
        blocks.units = units;
        blocks.marks.resize(targets, UNMARKED);
        blocks.in_blocks(runs, values, |blocks, values| {
            kernel.add_pairs(blocks.block(leaf, 0..targets, values));
            if *targets_are_sources {
                blocks.settle_own(leaf, close, values);
            }
            if kernel.defers_pairs() {
                kernel.add_marked(blocks.block(leaf, 0..targets, values));
            }
            for target in 0..targets {
                let words: [u64; size_of::<Marks>() / 8] = bytemuck::cast(blocks.marks[target]);
                if words.into_iter().fold(u64::MAX, |all, word| all & word) != u64::MAX {
                    blocks.pass_on_marked(leaf, target, close, values);
                }
            }
        });
    }

    pub fn finish(&mut self, values: &mut RowsMut<'_>) {
        self.close.flush(values);
    }
}

impl Gatherer<'_, f32> {
    /// Adds the term of each point at itself, and clears that mark.
    fn settle_own(&mut self, leaf: &Leaf<'_>, close: &OneByOne<'_>, values: &mut RowsMut<'_>) {
        for piece in &self.pieces {
            let own = piece.rows.start.max(leaf.first)
                ..piece.rows.end.min(leaf.first + leaf.targets.len());
            if !own.is_empty() && *piece.shift == Vector::default() {
                for source in own {
                    let lane = piece.lane + source - piece.rows.start;
                    let target = source - leaf.first;
                    let marks = &mut self.marks[target][lane / 16];
                    let bit = 1 << (lane % 16);
                    if *marks & bit == 0 {
                        close.add_own(source, values.row(leaf.row + target));
                    }
                    *marks |= bit;
                }
            }
        }
    }

    /// Hands over the marked pairs of a target, and clears its marks.
    fn pass_on_marked(
        &mut self,
        leaf: &Leaf<'_>,
        target: usize,
        close: &mut OneByOne<'_>,
        values: &mut RowsMut<'_>,
    ) {
        for (word, marks) in
            std::mem::replace(&mut self.marks[target], UNMARKED).into_iter().enumerate()
        {
            for lane in set_bits((!marks).into()).map(|bit| 16 * word + bit) {
                let has_lane = |piece: &&Piece<'_>| {
                    (piece.lane..piece.lane + piece.rows.len()).contains(&lane)
                };
                let Some(piece) = self.pieces.iter().find(has_lane) else { continue };
                let source = piece.rows.start + lane - piece.lane;
                let mut displacement = Vector::default();
                for (axis, (x, y)) in
                    leaf.targets.row(target).iter().zip(self.all_sources.row(source)).enumerate()
                {
                    displacement[axis] = x - (y + piece.shift[axis]);
                }
                let length =
                    self.near.lengths.map_or(0.0, |own| own.of_pair(leaf.first + target, source));
                close.add(
                    SinglePair { source, displacement, length, row: leaf.row + target },
                    values,
                );
                if let Some(piece) = self.returns.iter().find(has_lane) {
                    let reaction = SinglePair {
                        source: leaf.first + target,
                        displacement: displacement.map(|step| -step),
                        length,
                        row: piece.rows.start + lane - piece.lane,
                    };
                    close.add(reaction, values);
                }
            }
        }
    }
}
