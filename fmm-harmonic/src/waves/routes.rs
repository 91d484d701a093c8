//! Which waves go where, along one axis, for one batch.
//!
//! Families are taken layer by layer along the axis. A [group](super::groups) is made just before its first
//! use and gives up its *slot* after the last, so only about two layers of waves exist at a time.

use super::groups::{COLLEAGUES, Classes, colleagues};
use fmm_core::{BySource, Translations, Vector, set_bits};
use std::ops::Range;

const NONE: u32 = u32::MAX;

/// The families of a batch, with the parents of their sources numbered from 0. All axes share them.
pub(super) struct Families {
    families: Vec<Surrounded>,
    /// By that number and octant: the row of the outgoing expansion.
    rows: Vec<[u32; 8]>,
}

struct Surrounded {
    center: Vector,
    /// A bit for each member.
    present: u8,
    /// By octant: the row of its incoming expansion.
    rows: [u32; 8],
    /// By colleague: its number, and a bit for each of its children that acts.
    parents: [u32; COLLEAGUES],
    sources: [u8; COLLEAGUES],
}

impl Families {
    pub fn new(batch: &Translations<'_>) -> Self {
        let places = colleagues();
        let mut numbers = BySource::default();
        let mut rows = Vec::new();
        let mut families = Vec::with_capacity(batch.families().len());
        for family in batch.families() {
            let mut own = Surrounded {
                center: *family.center(),
                present: 0,
                rows: [0; _],
                parents: [0; _],
                sources: [0; _],
            };
            for (octant, row) in batch.members(family) {
                own.present |= 1 << octant.0;
                own.rows[usize::from(octant.0)] = row as u32;
            }
            for sources in family.source_families() {
                let place = usize::from(places[sources.position as usize]);
                own.sources[place] |= sources.octants as u8;
                own.parents[place] = numbers.get_or_insert_with(sources.parent as usize, || {
                    rows.push(family.rows_of(sources).try_into().expect("a box has eight octants"));
                    rows.len() as u32 - 1
                });
            }
            families.push(own);
        }
        Self { families, rows }
    }
}

/// A box whose waves are made.
pub(super) struct Source {
    pub row: u32,
    /// In the frame.
    pub octant: u8,
    /// Whether it begins its group.
    pub first: bool,
    /// Where the group's rising and falling waves go. Slot 0 takes those that nothing needs.
    pub slots: [u32; 2],
}

/// A box that receives waves.
pub(super) struct Target {
    pub row: u32,
    /// In the frame.
    pub octant: u8,
    /// For each direction: a bit for each of its family's classes that acts on it.
    pub classes: [u64; 2],
}

/// The members of a family that are in one tile.
pub(super) struct Part {
    pub classes: Range<usize>,
    pub targets: Range<usize>,
}

/// A tile of targets, and the sources to convert before it.
pub(super) struct Step {
    pub sources: Range<usize>,
    pub parts: Range<usize>,
    pub targets: Range<usize>,
}

/// The waves of one group in one direction, and the phase that carries them to a family.
#[derive(Clone, Copy)]
pub(super) struct Term {
    pub slot: u32,
    pub phase: u8,
}

#[derive(Default)]
pub(super) struct Routes {
    pub steps: Vec<Step>,
    pub sources: Vec<Source>,
    pub targets: Vec<Target>,
    pub parts: Vec<Part>,
    /// The terms of each class.
    pub classes: Vec<Range<u32>>,
    pub terms: Vec<Term>,
    pub slots: usize,
    /// The lanes of a tile.
    tile: usize,
    /// For each group and direction, how many steps pass until it has been used last. Until slots are given out, its place here
    /// stands for its slot.
    last_steps: Vec<[u32; 2]>,
}

impl Routes {
    /// Replaces the routes, and keeps their memory.
    pub fn find(&mut self, classes: &Classes, Families { families, rows }: &Families, tile: usize) {
        let Self { steps, sources, targets, parts, classes: found, terms, last_steps, .. } = self;
        steps.clear();
        sources.clear();
        targets.clear();
        parts.clear();
        found.clear();
        terms.clear();
        terms.reserve(families.len() * classes.groups());
        last_steps.clear();
        last_steps.resize(rows.len() * classes.groups_of_parent, [0; 2]);
        self.tile = tile;

        let mut by_layer: Vec<_> =
            families.iter().map(|family| (family.center[classes.frame[2]], family)).collect();
        by_layer.sort_by(|a, b| a.0.total_cmp(&b.0));
        for (_, family) in by_layer {
            self.add_family(classes, family, rows);
        }
        self.give_out_slots();
    }

    fn add_family(&mut self, classes: &Classes, family: &Surrounded, rows: &[[u32; 8]]) {
        let first_class = self.classes.len();
        let mut acting = [[0_u64; 2]; 8];
        // All of the members are done by this step.
        let last_step =
            ((self.targets.len() + family.present.count_ones() as usize - 1) / self.tile) as u32;
        for class in classes.classes.iter().filter(|class| class.targets & family.present != 0) {
            let start = self.terms.len() as u32;
            for group in &class.groups {
                let octants = family.sources[usize::from(group.colleague)] & group.octants;
                if octants == 0 {
                    continue;
                }
                let parent = family.parents[usize::from(group.colleague)] as usize;
                let number = parent * classes.groups_of_parent + usize::from(group.part);
                let slots = [2 * number as u32, 2 * number as u32 + 1];
                if self.last_steps[number][class.direction] == 0
                    && self.last_steps[number][1 - class.direction] == 0
                {
                    self.sources.extend(set_bits(octants.into()).enumerate().map(
                        |(place, octant)| Source {
                            row: rows[parent][octant],
                            octant: classes.in_frame(octant),
                            first: place == 0,
                            slots,
                        },
                    ));
                }
                let last = &mut self.last_steps[number][class.direction];
                *last = (last_step + 1).max(*last);
                self.terms.push(Term { slot: slots[class.direction], phase: group.phase });
            }
            if self.terms.len() as u32 > start {
                let bit = 1 << (self.classes.len() - first_class);
                set_bits(class.targets.into())
                    .for_each(|octant| acting[octant][class.direction] |= bit);
                self.classes.push(start..self.terms.len() as u32);
            }
        }

        let members = set_bits(family.present.into()).filter(|&octant| acting[octant] != [0; 2]);
        for (place, octant) in members.enumerate() {
            let target = Target {
                row: family.rows[octant],
                octant: classes.in_frame(octant),
                classes: acting[octant],
            };
            self.add_target(target, place == 0, first_class);
        }
    }

    /// Adds a member of the latest family, which `begins` with it and has the classes from `first`.
    fn add_target(&mut self, target: Target, begins: bool, first: usize) {
        let at = self.targets.len();
        let begins_tile = at & (self.tile - 1) == 0;
        if begins_tile {
            self.steps.push(Step { sources: 0..0, parts: self.parts.len()..0, targets: at..at });
        }
        if begins || begins_tile {
            self.parts.push(Part { classes: first..self.classes.len(), targets: at..at });
        }
        self.targets.push(target);
        let (Some(step), parts @ 1..) = (self.steps.last_mut(), self.parts.len()) else { return };
        self.parts[parts - 1].targets.end = at + 1;
        step.sources.end = self.sources.len();
        step.parts.end = parts;
        step.targets.end = at + 1;
    }

    /// Rounds each step's sources up to whole tiles, and reuses the slots of groups that are done.
    fn give_out_slots(&mut self) {
        // Each of these becomes a slot once it has been read.
        let slots = self.last_steps.as_flattened_mut();
        let mut free = Vec::new();
        // By step, the first of the slots that it uses last. By slot, the next of those.
        let mut expiring = vec![NONE; self.steps.len() + 1];
        let mut next = vec![NONE];
        let mut done = 0;
        for (number, step) in self.steps.iter_mut().enumerate() {
            step.sources =
                done..step.sources.end.next_multiple_of(self.tile).min(self.sources.len());
            done = step.sources.end;
            for source in &mut self.sources[step.sources.clone()] {
                for group in source.slots.into_iter().filter(|_| source.first) {
                    let last_step = std::mem::take(&mut slots[group as usize]);
                    if last_step > 0 {
                        let slot = free.pop().unwrap_or_else(|| {
                            next.push(NONE);
                            next.len() as u32 - 1
                        });
                        next[slot as usize] =
                            std::mem::replace(&mut expiring[last_step as usize - 1], slot);
                        slots[group as usize] = slot;
                    }
                }
                source.slots = source.slots.map(|group| slots[group as usize]);
            }
            let first = Some(expiring[number]).filter(|&slot| slot != NONE);
            free.extend(std::iter::successors(first, |&slot| {
                Some(next[slot as usize]).filter(|&slot| slot != NONE)
            }));
        }
        self.slots = next.len();
        self.terms.iter_mut().for_each(|term| term.slot = slots[term.slot as usize]);
    }
}
