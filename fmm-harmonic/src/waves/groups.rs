//! The places around a family from which waves come, along one axis.
//!
//! Siblings that always act together form a *group*, whose waves are added once, about their
//! parent's centre: a layer of four along z, a row of two along y, and one box along x. The groups
//! that act on the same members of a family form a *class*, which is summed once for all of them.
//! That leaves 28 products for a box, where it has 189 pairs.

use fmm_core::{Octant, Offset, Stencil};
use std::collections::BTreeMap;
use std::sync::LazyLock;

/// The most classes of one family: 18 along x, for each direction.
pub(super) const CLASSES: usize = 36;

/// The parents around a family's own, which is among them.
pub(super) const COLLEAGUES: usize = 27;

/// The classes along one axis.
pub(super) struct Classes {
    /// The axes of space that become x, y and z.
    pub frame: [usize; 3],
    /// How many groups the children of one parent form.
    pub groups_of_parent: usize,
    pub classes: Vec<Class>,
}

pub(super) struct Class {
    /// 0 if its waves rise to the family, and 1 if they fall.
    pub direction: usize,
    /// A bit for each octant that it acts on.
    pub targets: u8,
    pub groups: Vec<Group>,
}

#[derive(Clone, Copy)]
pub(super) struct Group {
    /// The place of its parent among the [`COLLEAGUES`].
    pub colleague: u8,
    /// Its place among the groups of that.
    pub part: u8,
    /// A bit for the octant of each of its boxes.
    pub octants: u8,
    pub phase: u8,
}

impl Classes {
    /// Those of the axis whose turn it is: z, y and then x.
    pub fn of(turn: usize) -> &'static Self {
        static ALL: LazyLock<[Classes; 3]> = LazyLock::new(|| [0, 1, 2].map(Classes::new));
        &ALL[turn]
    }

    fn new(turn: usize) -> Self {
        let frame = [[0, 1, 2], [0, 2, 1], [2, 1, 0]][turn];
        let mut classes = BTreeMap::<_, BTreeMap<_, Group>>::new();
        for place in 0..216 {
            // The source's place from octant 0 of the family, in the frame.
            let at = [1, 6, 36].map(|step| place / step % 6 - 2);
            let acts = |octant: &Octant| {
                let apart = |k: usize| (at[k] - i16::from(octant.is_upper(frame[k]))).abs() > 1;
                apart(2) && !(2 - turn..2).any(apart)
            };
            let targets: u8 = Octant::all(3).filter(acts).map(|octant| 1 << octant.0).sum();
            let parent = at.map(|step| (step + 2) as u8 / 2);
            let halves = at.map(|step| step as u8 & 1);
            let colleague = (0..3).map(|k| parent[k] * 3_u8.pow(frame[k] as u32)).sum();
            let part = (0..3).map(|k| halves[k] << k).sum::<u8>() >> (2 - turn);
            let phase = 8 + parent[0] + 3 * parent[1];
            if targets != 0 {
                let groups = classes.entry((usize::from(at[2] > 0), targets)).or_default();
                let group = groups.entry((colleague, part)).or_insert(Group {
                    colleague,
                    part,
                    octants: 0,
                    phase,
                });
                group.octants |= 1 << (0..3).map(|k| halves[k] << frame[k]).sum::<u8>();
            }
        }
        let class = |((direction, targets), groups): (_, BTreeMap<_, _>)| Class {
            direction,
            targets,
            groups: groups.into_values().collect(),
        };
        Self {
            frame,
            groups_of_parent: 2 << turn,
            classes: classes.into_iter().map(class).collect(),
        }
    }

    /// How many groups act on a family of a full tree.
    pub fn groups(&self) -> usize {
        self.classes.iter().map(|class| class.groups.len()).sum()
    }

    /// An octant of space, in the frame.
    #[inline]
    pub fn in_frame(&self, octant: usize) -> u8 {
        (0..3).map(|k| (octant as u8 >> self.frame[k] & 1) << k).sum()
    }
}

/// By position in the stencil of the offset between two parents: the source's place among the [`COLLEAGUES`].
pub(super) fn colleagues() -> &'static [u8; 343] {
    static PLACES: LazyLock<[u8; 343]> = LazyLock::new(|| {
        let place = |Offset(steps): Offset| {
            (0..3).map(|k| (1 - steps[k] / 2) * 3_i16.pow(k as u32)).sum::<i16>()
        };
        std::array::from_fn(|position| place(Stencil::standard(3).offset(position)) as u8)
    });
    &PLACES
}
