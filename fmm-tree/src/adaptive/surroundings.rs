//! What is near each box.
//!
//! A box keeps its *colleagues*, the near boxes of its level, and the larger leaves that are near its
//! parent. Both follow from its parent's.

use super::AdaptiveTree;
use fmm_core::{BoxId, Cell, Level, Link, MAX_DIMENSION, Octant, Tree};
use rayon::prelude::*;
use std::ops::Range;

/// The share of a side by which a gap may fall short, for the rounding of shifts.
const MARGIN: f64 = 1e-3;

/// A source box of a known level, or an image of one.
#[derive(Clone, Copy, Debug)]
pub(super) struct Member {
    pub index: u32,
    pub image: u16,
}

impl Member {
    pub fn with_index(self, index: usize) -> Self {
        Self { index: index as u32, ..self }
    }
}

/// What surrounds one box.
#[derive(Clone, Copy)]
pub(super) struct Surroundings<'a> {
    /// The near boxes of the same level, this one among them.
    pub colleagues: &'a [Member],
    /// The larger leaves that are near this box.
    pub touching: &'a [(Level, Member)],
    /// The larger leaves that are near the parent but not this box.
    pub coarser: &'a [(Level, Member)],
    /// Whether any colleague has children.
    pub has_nephews: bool,
}

/// The surroundings of the children of one box, one after another.
#[derive(Debug, Default)]
pub(super) struct Siblings {
    colleagues: Vec<Member>,
    leaves: Vec<(Level, Member)>,
    /// By octant.
    places: Vec<Places>,
    /// A bit for each octant that has a colleague with children.
    with_nephews: u32,
}

/// Where the lists of one box are among those of its siblings.
#[derive(Clone, Debug, Default)]
struct Places {
    colleagues: Range<u32>,
    touching: Range<u32>,
    coarser: Range<u32>,
}

impl Siblings {
    #[inline]
    fn of(&self, octant: Octant) -> Surroundings<'_> {
        let wide = |range: &Range<u32>| range.start as usize..range.end as usize;
        let places = &self.places[usize::from(octant.0)];
        Surroundings {
            colleagues: &self.colleagues[wide(&places.colleagues)],
            touching: &self.leaves[wide(&places.touching)],
            coarser: &self.leaves[wide(&places.coarser)],
            has_nephews: self.with_nephews >> octant.0 & 1 == 1,
        }
    }
}

/// By axis: the octants in the upper half.
const UPPER: [u32; 5] = [0xaaaa_aaaa, 0xcccc_cccc, 0xf0f0_f0f0, 0xff00_ff00, 0xffff_0000];

/// Which children of two colleagues are near each other.
pub(super) struct Nearness {
    /// By axis and by the half of the source: a bit for each octant of the target that is near along it.
    along: [[u32; 2]; MAX_DIMENSION],
}

impl Nearness {
    /// A bit for each child of the target that is near a child of the source.
    #[inline]
    pub fn to(&self, source: Octant) -> u32 {
        let along = |axis: usize| self.along[axis][usize::from(source.is_upper(axis))];
        (0..MAX_DIMENSION).fold(u32::MAX, |near, axis| near & along(axis))
    }
}

impl AdaptiveTree {
    /// Finds what surrounds each box, in parallel.
    pub(super) fn survey(&mut self) {
        let images = 0..self.shifts.len() as u32;
        let root = Siblings {
            colleagues: images
                .clone()
                .map(|image| Member { index: 0, image: image as u16 })
                .collect(),
            leaves: Vec::new(),
            places: vec![Places { colleagues: images, ..Places::default() }],
            with_nephews: 1,
        };
        self.surroundings = vec![vec![root]];
        for level in (0..self.levels() - 1).map(Level) {
            let parents = (0..self.nodes(level).len()).into_par_iter();
            let siblings = parents
                .map_init(Vec::new, |lists, index| self.inherit(BoxId { level, index }, lists));
            let siblings = siblings.collect();
            self.surroundings.push(siblings);
        }
    }

    #[inline(always)]
    pub(super) fn around(&self, id: BoxId) -> Surroundings<'_> {
        let node = self.node(id);
        self.surroundings[id.level.0][node.parent].of(node.octant)
    }

    /// The surroundings of a box's children, from its own. `lists` is scratch memory.
    fn inherit(&self, parent: BoxId, lists: &mut Vec<Vec<Member>>) -> Siblings {
        let mut own = Siblings::default();
        if self.node(parent).is_leaf() {
            return own;
        }
        let level = parent.level.finer();
        let uncles = self.nodes(parent.level);
        let children = &self.nodes(level)[self.node(parent).children.clone()];
        let with_targets = || children.iter().filter(|child| !child.targets.is_empty());
        let present: u32 = with_targets().map(|child| 1 << child.octant.0).sum();
        let around = self.around(parent);

        lists.resize_with(1 << self.boxes.dimension(), Vec::new);
        let mut larger = around.touching.to_vec();
        for &uncle in around.colleagues {
            if uncles[uncle.index as usize].is_leaf() {
                larger.push((parent.level, uncle));
                continue;
            }
            let nearness = self.nearness(parent, uncle);
            for (index, cousin) in self.children(parent.level, uncle) {
                let mut near = nearness.to(cousin.octant) & present;
                own.with_nephews |= if cousin.is_leaf() { 0 } else { near };
                while near != 0 {
                    lists[near.trailing_zeros() as usize].push(uncle.with_index(index));
                    near &= near - 1;
                }
            }
        }

        own.places = vec![Places::default(); lists.len()];
        own.colleagues.reserve_exact(lists.iter().map(Vec::len).sum());
        own.leaves.reserve_exact(larger.len() * with_targets().count());
        let mut apart = Vec::new();
        for child in with_targets() {
            let octant = usize::from(child.octant.0);
            let cell = Cell::new(level, child.center, self.side(level));
            let first = own.leaves.len() as u32;
            for &leaf in &larger {
                if self.is_near(&cell, self.link(leaf)) { &mut own.leaves } else { &mut apart }
                    .push(leaf);
            }
            own.places[octant] = Places {
                touching: first..own.leaves.len() as u32,
                coarser: append(&mut own.leaves, &mut apart),
                colleagues: append(&mut own.colleagues, &mut lists[octant]),
            };
        }
        own
    }

    #[inline(always)]
    pub(super) fn nearness(&self, parent: BoxId, uncle: Member) -> Nearness {
        let mut along = [[u32::MAX; 2]; MAX_DIMENSION];
        if parent.level.finer() < self.options.top_level {
            return Nearness { along };
        }
        let nodes = self.nodes(parent.level);
        let shift = &self.shifts[usize::from(uncle.image)];
        let side = 0.5 * self.side(parent.level);
        let reach = (self.options.neighbourhood as f64 + 1.0 - MARGIN) * side;
        for axis in 0..self.boxes.dimension() {
            let apart = nodes[parent.index].center[axis]
                - nodes[uncle.index as usize].center[axis]
                - shift[axis];
            let near = |steps: f64, octants: u32| {
                if (apart + steps * side).abs() < reach { octants } else { 0 }
            };
            let lower = !UPPER[axis];
            along[axis] = [
                near(0.0, lower) | near(1.0, UPPER[axis]),
                near(-1.0, lower) | near(0.0, UPPER[axis]),
            ];
        }
        Nearness { along }
    }

    /// Whether a box is near a source of any level.
    pub(super) fn is_near(&self, target: &Cell, link: Link) -> bool {
        let source = self.cell(link.source).shifted(link.shift);
        let reach = (self.options.neighbourhood as f64 - MARGIN) * target.side.min(source.side);
        (0..self.boxes.dimension()).all(|axis| target.gap(&source, axis) < reach)
    }

    #[inline]
    pub(super) fn link(&self, (level, member): (Level, Member)) -> Link {
        Link::image(
            BoxId { level, index: member.index as usize },
            self.shifts[usize::from(member.image)],
        )
    }

    /// For each image, whether a stencil can describe where the children of a level's boxes lie.
    pub(super) fn images_on_grid(&self, level: Level) -> Vec<bool> {
        let side = self.side(level);
        let whole = |x: &f64| (x - (x / side).round() * side).abs() <= 4.0 * f64::EPSILON * x.abs();
        // All images are colleagues of the root, even those that are not near it.
        let within_stencil = |x: &f64| {
            level > Level(0) || x.abs() < (self.options.neighbourhood as f64 + 0.5) * side
        };
        let mut on_grid: Vec<_> = self
            .shifts
            .iter()
            .map(|shift| shift.iter().all(|x| whole(x) && within_stencil(x)))
            .collect();
        if on_grid[1..].contains(&true) {
            // A stencil has room for one box at each offset, so images must not share a place.
            let extent = [0, 1, 2, 3, 4].map(|axis| {
                let centers = || self.nodes(level).iter().map(|node| node.center[axis]);
                centers().fold(f64::MIN, f64::max) - centers().fold(f64::MAX, f64::min) + 0.5 * side
            });
            let overlaps = |image: usize| {
                self.shifts[image].iter().zip(extent).all(|(x, extent)| x.abs() < extent)
            };
            if (1..on_grid.len()).any(|image| on_grid[image] && overlaps(image)) {
                on_grid[1..].fill(false);
            }
        }
        on_grid
    }
}

/// Moves some entries to the end of a list, and gives their places there.
fn append<T>(list: &mut Vec<T>, entries: &mut Vec<T>) -> Range<u32> {
    let first = list.len() as u32;
    list.append(entries);
    first..list.len() as u32
}
