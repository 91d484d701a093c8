//! The batches of work that the driver hands to an expansion.

use crate::family::ChildRows;
use crate::{Cell, Family, Level, Octant, Offset, SourceFamily, Sources, Stencil, Targets, Vector};
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;
use std::sync::Arc;

/// A leaf whose outgoing expansion is to be formed.
#[derive(Debug)]
#[non_exhaustive]
pub struct SourceLeaf<'a> {
    /// The box.
    pub cell: Cell,
    /// The sources in it.
    pub sources: Sources<'a>,
    /// The row of its expansion.
    pub row: usize,
}

impl<'a> SourceLeaf<'a> {
    /// A leaf whose expansion is at `row`.
    pub fn new(cell: Cell, sources: Sources<'a>, row: usize) -> Self {
        Self { cell, sources, row }
    }
}

/// A leaf whose incoming expansion is to be evaluated.
#[derive(Debug)]
#[non_exhaustive]
pub struct TargetLeaf<'a> {
    /// The box.
    pub cell: Cell,
    /// The targets in it.
    pub targets: Targets<'a>,
    /// The row of its expansion.
    pub row: usize,
}

impl<'a> TargetLeaf<'a> {
    /// A leaf whose expansion is at `row`.
    pub fn new(cell: Cell, targets: Targets<'a>, row: usize) -> Self {
        Self { cell, targets, row }
    }
}

/// One translation, by the rows of its two expansions. No list has the same `to` twice.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Transfer {
    /// The row that is read.
    pub from: usize,
    /// The row that is added to.
    pub to: usize,
}

impl Transfer {
    /// The batch from row 0 to row 0, for single-box operators that go through the batch forms.
    pub const SINGLE: &[Self] = &[Self { from: 0, to: 0 }];
}

/// A [`Transfer`] between a child and its parent, in either direction.
#[derive(Clone, Copy, Debug)]
pub struct ChildTransfer {
    /// That of the child.
    pub octant: Octant,
    /// The two rows.
    pub transfer: Transfer,
}

impl ChildTransfer {
    /// The transfers of each octant in turn.
    pub fn by_octant(shifts: &[Self]) -> BTreeMap<Octant, Vec<Transfer>> {
        let mut groups = BTreeMap::<_, Vec<_>>::new();
        shifts
            .iter()
            .for_each(|shift| groups.entry(shift.octant).or_default().push(shift.transfer));
        groups
    }
}

/// The translations into some nearby boxes of one level, for
/// [`Expansion::ifo_batch`](crate::Expansion::ifo_batch).
#[derive(Clone, Copy, Debug)]
pub struct Translations<'a> {
    pub(crate) level: Level,
    pub(crate) side: f64,
    pub(crate) stencil: Stencil,
    pub(crate) families: &'a [Family],
    /// The index in the level of the box at row 0 of the incoming expansions.
    pub(crate) first: usize,
    pub(crate) magnitude: f64,
}

impl<'a> Translations<'a> {
    /// Calls `with` on the batch that has one translation, from row 0 to row 0.
    ///
    /// # Panics
    /// If the offset is not in the stencil.
    pub(crate) fn single<R>(
        level: Level,
        side: f64,
        stencil: Stencil,
        offset: Offset,
        with: impl FnOnce(&Translations<'_>) -> R,
    ) -> R {
        assert!(stencil.contains(offset), "the boxes are not well separated");
        // The target takes the octant that is farthest from the source, to keep the rest in reach.
        let upper = offset.0.iter().enumerate().map(|(axis, &step)| u8::from(step > 0) << axis);
        let octant = Octant(upper.sum());
        let to_first = offset.to_source_sibling(octant);
        // Parents are an even number of sides apart.
        let odd =
            to_first.0.iter().enumerate().map(|(axis, &step)| u8::from(step % 2 != 0) << axis);
        let source = Octant(odd.sum());
        let position = stencil.position(to_first.to_sibling(source)) as u32;
        let sources = vec![SourceFamily { parent: 0, position, octants: 1 << source.0 }];
        let children = Arc::new(ChildRows::zeros(stencil, 1));
        let family = Family::new(vec![(octant, 0)], sources, Vector::default(), children);
        with(&Translations { level, side, stencil, families: &[family], first: 0, magnitude: 1.0 })
    }

    /// The level of all the boxes.
    pub fn level(&self) -> Level {
        self.level
    }

    /// A power of two near the largest number in the level's outgoing expansions. It is the same for all batches.
    pub fn magnitude(&self) -> f64 {
        self.magnitude
    }

    /// The offsets that may occur.
    pub fn stencil(&self) -> Stencil {
        self.stencil
    }

    /// The targets, by family.
    pub fn families(&self) -> &'a [Family] {
        self.families
    }

    /// The siblings of a family: the octant of each, and the row of its incoming expansion.
    pub fn members(&self, family: &'a Family) -> impl Iterator<Item = (Octant, usize)> + use<'a> {
        let first = self.first;
        family.members.iter().map(move |&(octant, index)| (octant, index - first))
    }

    /// The same translations grouped by offset, in rising order of position.
    pub fn by_offset(&self) -> impl Iterator<Item = (Offset, Vec<Transfer>)> + use<> {
        self.regroup(self.families.iter().collect())
    }

    /// The translations of some of the families, by offset.
    pub(crate) fn regroup(
        &self,
        families: Vec<&'a Family>,
    ) -> impl Iterator<Item = (Offset, Vec<Transfer>)> + use<> {
        let stencil = self.stencil;
        let offsets: Vec<_> = (0..stencil.positions()).map(|at| stencil.offset(at)).collect();
        let is_far: Vec<_> = offsets.iter().map(|&offset| stencil.contains(offset)).collect();
        let mut lens = vec![0; offsets.len()];
        self.for_each_pair(&families, |position, _| lens[position] += 1);
        let with_room = |(len, &is_far)| Vec::with_capacity(if is_far { len } else { 0 });
        let mut groups: Vec<_> = lens.into_iter().zip(&is_far).map(with_room).collect();
        self.for_each_pair(&families, |position, transfer| {
            if is_far[position] {
                groups[position].push(transfer);
            }
        });
        offsets.into_iter().zip(groups).filter(|(_, group)| !group.is_empty())
    }

    /// Visits each member of some families with each of their sources, and the position of the offset. Some are neighbours.
    #[inline]
    fn for_each_pair(&self, families: &[&'a Family], mut visit: impl FnMut(usize, Transfer)) {
        let mut sources = Vec::new();
        for family in families {
            sources.clear();
            family.sources().for_each(|far| sources.push(far));
            for (octant, to) in self.members(family) {
                let step = self.stencil.step(octant);
                for far in &sources {
                    visit(far.position() + step, Transfer { from: far.source(), to });
                }
            }
        }
    }
}

/// A number for each of the source boxes that a batch meets.
///
/// Sources come in runs of siblings, so they are looked up by page, and rarely miss twice.
#[derive(Debug, Default)]
pub struct BySource {
    pages: FxHashMap<usize, usize>,
    numbers: Vec<Option<u32>>,
    /// Some pages that were met lately, each with its place among the numbers.
    recent: [Option<(usize, usize)>; 31],
}

impl BySource {
    const PAGE: usize = 256;

    /// The number of the source in a row, from `make` if it has none yet.
    #[inline]
    pub fn get_or_insert_with(&mut self, row: usize, make: impl FnOnce() -> u32) -> u32 {
        let page = row / Self::PAGE;
        let recent = &mut self.recent[page % 31];
        let start = match *recent {
            Some((known, start)) if known == page => start,
            _ => {
                let start = *self.pages.entry(page).or_insert(self.numbers.len());
                self.numbers.resize(self.numbers.len().max(start + Self::PAGE), None);
                recent.insert((page, start)).1
            }
        };
        *self.numbers[start + row % Self::PAGE].get_or_insert_with(make)
    }
}
