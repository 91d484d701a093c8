//! Which waves go where, along one axis, for one batch.
//!
//! Siblings that always act together form a *group*, whose waves are added once, about their
//! parent's centre: a layer of four along z, a row of two along y, and one box along x. The groups
//! that act on the same members of a family form a *class*, which is summed once for all of them.
//! That leaves 28 products for a box, where it has 189 pairs.
//!
//! Families are taken layer by layer along the axis. A group is made just before its first use and
//! gives up its *slot* after the last, so only about two layers of waves exist at a time.

use fmm_core::{BySource, Octant, Offset, Stencil, TILE, Translations};
use std::ops::Range;

/// The most classes of one family: 18 along x, for each direction.
pub(super) const CLASSES: usize = 36;

const NONE: u32 = u32::MAX;

/// The places of groups around a family, sorted by class.
pub(super) struct Cells {
    /// The axes of space that become x, y and z.
    frame: [usize; 3],
    cells: Vec<Cell>,
}

struct Cell {
    /// 0 if its waves rise to the family, and 1 if they fall.
    direction: usize,
    /// A bit for each octant that it acts on.
    octants: u8,
    phase: u8,
    /// For each box: its position in the stencil, and its octant in the frame.
    boxes: Vec<(usize, u8)>,
}

impl Cells {
    /// For the axis whose turn it is: z, y and then x.
    pub fn new(turn: usize) -> Self {
        let frame = [[0, 1, 2], [0, 2, 1], [2, 1, 0]][turn];
        let mut cells = std::collections::BTreeMap::<_, Vec<_>>::new();
        for place in 0..216 {
            // The source's place from octant 0 of the family, in the frame.
            let at = [1, 6, 36].map(|step| place / step % 6 - 2);
            let acts = |octant: &Octant| {
                let apart = |k: usize| (at[k] - i16::from(octant.is_upper(frame[k]))).abs() > 1;
                apart(2) && !(2 - turn..2).any(apart)
            };
            let octants: u8 = Octant::all(3).filter(acts).map(|octant| 1 << octant.0).sum();
            let mut offset = Offset::default();
            (0..3).for_each(|k| offset.0[frame[k]] = -at[k]);
            let octant = (0..3).map(|k| (at[k] as u8 & 1) << k).sum::<u8>();
            let phase = 8 + (at[0] + 2) as u8 / 2 + 3 * ((at[1] + 2) as u8 / 2);
            if octants != 0 {
                let key = (usize::from(at[2] > 0), octants, phase, octant >> (2 - turn));
                cells.entry(key).or_default().push((Stencil::standard(3).position(offset), octant));
            }
        }
        let cell =
            |((direction, octants, phase, _), boxes)| Cell { direction, octants, phase, boxes };
        Self { frame, cells: cells.into_iter().map(cell).collect() }
    }

    /// How many groups act on a family of a full tree.
    pub fn count(&self) -> usize {
        self.cells.len()
    }
}

/// A box whose waves are made.
pub(super) struct Source {
    pub row: usize,
    /// In the frame.
    pub octant: u8,
    /// Whether it begins its group.
    pub first: bool,
    /// Where the group's rising and falling waves go. Slot 0 takes those that nothing needs.
    pub slots: [u32; 2],
}

/// A box that receives waves.
pub(super) struct Target {
    pub row: usize,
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

#[derive(Default)]
pub(super) struct Routes {
    pub steps: Vec<Step>,
    pub sources: Vec<Source>,
    pub targets: Vec<Target>,
    pub parts: Vec<Part>,
    /// The terms of each class.
    pub classes: Vec<Range<u32>>,
    /// A slot, and the phase that carries it to the family.
    pub terms: Vec<(u32, u8)>,
    pub slots: usize,
}

impl Routes {
    pub fn new(Cells { frame, cells }: &Cells, batch: &Translations<'_>) -> Self {
        let mut families: Vec<_> = batch.families().iter().collect();
        families.sort_by(|a, b| a.center()[frame[2]].total_cmp(&b.center()[frame[2]]));

        // Until slots are given out, 2g + direction stands for that of group g.
        let (mut routes, mut groups, mut last_steps) =
            (Self::default(), BySource::default(), Vec::new());
        for family in families {
            let mut rows = [NONE; 7 * 7 * 7];
            family.sources().for_each(|fan| rows[fan.position()] = fan.source() as u32);
            let present: u8 = batch.members(family).map(|(octant, _)| 1 << octant.0).sum();
            let (first_class, first_term) = (routes.classes.len(), routes.terms.len());
            let (mut acting, mut class) = ([[0_u64; 2]; 8], None);
            for cell in cells.iter().filter(|cell| cell.octants & present != 0) {
                let boxes = || cell.boxes.iter().filter(|&&(position, _)| rows[position] != NONE);
                let Some(&(first, _)) = boxes().next() else { continue };
                let group = groups.get_or_insert_with(rows[first] as usize, || {
                    let group = last_steps.len() as u32;
                    last_steps.extend([NONE; 2]);
                    routes.sources.extend(boxes().map(|&(position, octant)| Source {
                        row: rows[position] as usize,
                        octant,
                        first: position == first,
                        slots: [group, group + 1],
                    }));
                    group
                });
                let end = routes.terms.len() as u32;
                if class.replace((cell.direction, cell.octants)) != class {
                    let number = routes.classes.len() - first_class;
                    for (octant, classes) in acting.iter_mut().enumerate() {
                        classes[cell.direction] |= u64::from(cell.octants >> octant & 1) << number;
                    }
                    routes.classes.push(end..end);
                }
                routes.terms.push((group + cell.direction as u32, cell.phase));
                routes.classes.last_mut().expect("a class has begun").end += 1;
            }

            let mut begins = true;
            for (octant, row) in batch.members(family) {
                let classes = acting[usize::from(octant.0)];
                if classes != [0; 2] {
                    let octant = (0..3).map(|k| u8::from(octant.is_upper(frame[k])) << k).sum();
                    routes.add_target(
                        Target { row, octant, classes },
                        std::mem::take(&mut begins),
                        first_class,
                    );
                }
            }
            for &(slot, _) in &routes.terms[first_term..] {
                last_steps[slot as usize] = routes.steps.len() as u32 - 1;
            }
        }
        routes.give_out_slots(&last_steps);
        routes
    }

    /// Adds a member of the latest family, which `begins` with it and has the classes from `first`.
    fn add_target(&mut self, target: Target, begins: bool, first: usize) {
        let (at, parts) = (self.targets.len(), self.parts.len());
        if at.is_multiple_of(TILE) {
            self.steps.push(Step { sources: 0..0, parts: parts..parts, targets: at..at });
        }
        if begins || at.is_multiple_of(TILE) {
            self.parts.push(Part { classes: first..self.classes.len(), targets: at..at });
        }
        self.targets.push(target);
        let (step, part) = (self.steps.len() - 1, self.parts.len() - 1);
        self.parts[part].targets.end += 1;
        let step = &mut self.steps[step];
        (step.sources.end, step.parts.end, step.targets.end) =
            (self.sources.len(), part + 1, at + 1);
    }

    /// Rounds each step's sources up to whole tiles, and reuses the slots of groups that are done.
    fn give_out_slots(&mut self, last_steps: &[u32]) {
        let (mut slots, mut free) = (vec![0; last_steps.len()], Vec::new());
        let (mut expiring, mut done) = (vec![Vec::new(); self.steps.len()], 0);
        self.slots = 1;
        for (number, step) in self.steps.iter_mut().enumerate() {
            step.sources = done..step.sources.end.next_multiple_of(TILE).min(self.sources.len());
            done = step.sources.end;
            for source in &mut self.sources[step.sources.clone()] {
                for group in source.slots.map(|group| group as usize) {
                    if source.first && last_steps[group] != NONE {
                        slots[group] = free.pop().unwrap_or_else(|| {
                            self.slots += 1;
                            self.slots as u32 - 1
                        });
                        expiring[last_steps[group] as usize].push(slots[group]);
                    }
                }
                source.slots = source.slots.map(|group| slots[group as usize]);
            }
            free.append(&mut expiring[number]);
        }
        self.terms.iter_mut().for_each(|(slot, _)| *slot = slots[*slot as usize]);
    }
}
