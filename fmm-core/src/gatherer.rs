//! Sources are gathered into blocks that fit the first-level cache, and each block goes to the kernel
//! with all the targets that need it.

use crate::close_pairs::ClosePair;
use crate::pairs::Run;
use crate::{BLOCK, Column, NearField, Pairs, Reaction, Row, Rows, RowsMut, TILE, Vector};
use bytemuck::Zeroable;
use std::ops::Range;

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
    pub fn leaf<'r>(
        &mut self,
        leaf: &Leaf<'_>,
        runs: impl IntoIterator<Item = Run<'r>>,
        values: &mut RowsMut<'_>,
    ) {
        for run in runs {
            let mut next = run.sources.start;
            while next < run.sources.end && !self.near.is_interrupted() {
                let taken = next..run.sources.end.min(next + BLOCK - self.count);
                let lanes = self.count..self.count + taken.len();
                fill(self.all_sources.slice(taken.clone()), &mut self.sources, lanes.start);
                fill(self.all_strengths.slice(taken.clone()), &mut self.strengths, lanes.start);
                if *run.shift != Vector::default() {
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
        if !self.returns.is_empty() {
            self.reactions.resize(values.width(), Column::zeroed());
            self.reactions.iter_mut().for_each(|column| column.0[..padded].fill(0.0));
        }
        let mut next = 0;
        if let Some(rule) = self.near.close_pairs {
            let close = rule.find(self.near.simd, &self.sources, padded / TILE, leaf.targets);
            for pairs in close.chunk_by(|a, b| a.target == b.target) {
                self.sum(count, leaf, next..pairs[0].target, values);
                self.sum_close(count, leaf, pairs, rule.are_skipped(), values);
                next = pairs[0].target + 1;
            }
        }
        self.sum(count, leaf, next..leaf.targets.len(), values);
        for (lanes, row) in self.returns.drain(..) {
            drain(&self.reactions, lanes.start, values.slice(row..row + lanes.len()));
        }
    }

    /// The block's first `count` sources, on some of a leaf's targets.
    fn sum(
        &mut self,
        count: usize,
        leaf: &Leaf<'_>,
        targets: Range<usize>,
        values: &mut RowsMut<'_>,
    ) {
        if targets.is_empty() {
            return;
        }
        let from = |first: usize| first + targets.start..first + targets.end;
        let reaction = (!self.returns.is_empty()).then(|| Reaction {
            strengths: self.all_strengths.slice(from(leaf.first)),
            values: &mut self.reactions,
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
            targets: leaf.targets.slice(from(0)),
            values: values.slice(from(leaf.row)),
            reaction,
            scratch: &mut self.scratch,
        });
    }

    /// The same for one target, with its close sources moved onto it, where every kernel's term is finite.
    fn sum_close(
        &mut self,
        count: usize,
        leaf: &Leaf<'_>,
        pairs: &[ClosePair],
        skipped: bool,
        values: &mut RowsMut<'_>,
    ) {
        let target = pairs[0].target;
        let saved: Vec<_> = self
            .changed_columns(skipped)
            .flat_map(|column| pairs.iter().map(|pair| column.0[pair.lane]))
            .collect();
        for &ClosePair { lane, .. } in pairs {
            self.sources
                .iter_mut()
                .zip(leaf.targets.row(target))
                .for_each(|(column, &x)| column.0[lane] = x);
            self.strengths.iter_mut().filter(|_| skipped).for_each(|column| column.0[lane] = 0.0);
        }
        self.sum(count, leaf, target..target + 1, values);
        for (column, saved) in self.changed_columns(skipped).zip(saved.chunks_exact(pairs.len())) {
            pairs.iter().zip(saved).for_each(|(pair, &number)| column.0[pair.lane] = number);
        }
    }

    /// The columns whose close lanes are put back afterwards.
    fn changed_columns(&mut self, skipped: bool) -> impl Iterator<Item = &mut Column> {
        let others = self.strengths.iter_mut().chain(&mut self.reactions);
        self.sources.iter_mut().chain(others.filter(move |_| skipped))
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
