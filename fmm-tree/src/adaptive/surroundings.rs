//! What is near each box.
//!
//! Only boxes with children keep lists: their *colleagues*, the near boxes of their level, and the near
//! leaves that are no smaller than they are. Each entry says which of the children it is near, so the
//! lists of a child are read off its parent's. Sets of children are bit masks, with a bit for each octant.

use super::AdaptiveTree;
use crate::boxes::FEWEST_BOXES;
use fmm_core::{BoxId, Cell, Level, Link, MAX_DIMENSION, Node, Octant, Tree, set_bits};
use rayon::prelude::*;

/// The share of a side by which a gap may fall short, for the rounding of shifts.
const MARGIN: f64 = 1e-3;

/// By axis: the octants in the upper half.
const UPPER: [u32; MAX_DIMENSION] =
    [0xaaaa_aaaa, 0xcccc_cccc, 0xf0f0_f0f0, 0xff00_ff00, 0xffff_0000];

/// A source box, or an image of one.
#[derive(Clone, Copy, Debug)]
pub(super) struct Member {
    pub index: u32,
    pub level: u16,
    pub image: u16,
}

/// The children of one box.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Children {
    /// The index of the first.
    pub first: u32,
    pub all: u32,
    pub with_sources: u32,
    pub with_children: u32,
}

/// A colleague that has children.
#[derive(Clone, Copy, Debug)]
pub(super) struct SplitColleague {
    pub member: Member,
    /// The box's own children that may be near any of those.
    pub near: u32,
    /// Two bits for each axis and each half of the box: whether the colleague's lower half is near that,
    /// and whether its upper half is.
    halves: u32,
}

/// A near leaf that is no smaller than the box.
#[derive(Clone, Copy, Debug)]
pub(super) struct NearLeaf {
    pub member: Member,
    /// The box's children that it is near.
    pub near: u32,
}

/// What surrounds a box with children.
#[derive(Clone, Copy)]
pub(super) struct Surroundings<'a> {
    pub colleagues: &'a [SplitColleague],
    pub leaves: &'a [NearLeaf],
}

/// The surroundings of [`FEWEST_BOXES`] consecutive boxes, one after another.
#[derive(Debug, Default)]
pub(super) struct Chunk {
    colleagues: Vec<SplitColleague>,
    leaves: Vec<NearLeaf>,
    /// Where the lists of each box begin, and where those of the last end.
    starts: Vec<Starts>,
}

#[derive(Clone, Copy, Debug, Default)]
struct Starts {
    colleagues: u32,
    leaves: u32,
}

impl Member {
    #[inline]
    pub fn id(self) -> BoxId {
        BoxId { level: Level(self.level.into()), index: self.index as usize }
    }

    /// The child in an octant, of this box with these children.
    #[inline]
    pub fn child(self, children: &Children, octant: usize) -> Self {
        Self { index: children.index(octant), level: self.level + 1, ..self }
    }
}

impl Children {
    fn new(parent: &Node, below: &[Node]) -> Self {
        let mut children = Self { first: parent.children.start as u32, ..Self::default() };
        for child in &below[parent.children.clone()] {
            children.all |= 1 << child.octant.0;
            children.with_sources |= u32::from(!child.sources.is_empty()) << child.octant.0;
            children.with_children |= u32::from(!child.is_leaf()) << child.octant.0;
        }
        children
    }

    /// Whether no octant is missing before the last.
    #[inline]
    fn is_gapless(&self) -> bool {
        self.all & self.all.wrapping_add(1) == 0
    }

    #[inline]
    pub fn index(&self, octant: usize) -> u32 {
        let before = self.all & ((1 << octant) - 1);
        self.first + if self.is_gapless() { octant as u32 } else { before.count_ones() }
    }

    /// Some octants, with a bit for each child in turn.
    #[inline]
    pub fn by_index(&self, octants: u32) -> u32 {
        if self.is_gapless() {
            return octants;
        }
        set_bits(self.all).enumerate().map(|(place, octant)| (octants >> octant & 1) << place).sum()
    }
}

/// The octants in the halves along an axis that two bits name.
#[inline]
fn in_halves(axis: usize, halves: u32) -> u32 {
    [0, !UPPER[axis], UPPER[axis], u32::MAX][halves as usize & 3]
}

impl SplitColleague {
    /// Its children that are near one of the box's own.
    #[inline]
    pub fn near_to(&self, own: Octant, dimension: usize) -> u32 {
        let halves = |axis: usize| self.halves >> (4 * axis + 2 * usize::from(own.is_upper(axis)));
        (0..dimension).fold(u32::MAX, |near, axis| near & in_halves(axis, halves(axis)))
    }
}

impl AdaptiveTree {
    /// Finds what surrounds each box, in parallel.
    pub(super) fn survey(&mut self) {
        for levels in self.boxes.levels().windows(2) {
            let parents = levels[0].par_iter().with_min_len(FEWEST_BOXES);
            self.children.push(parents.map(|parent| Children::new(parent, &levels[1])).collect());
        }
        for level in (0..self.levels() - 1).map(Level) {
            let chunks = self.nodes(level).par_chunks(FEWEST_BOXES).enumerate();
            let chunks =
                chunks.map(|(chunk, nodes)| self.chunk(level, chunk * FEWEST_BOXES, nodes));
            let chunks = chunks.collect();
            self.surroundings.push(chunks);
        }
    }

    #[inline]
    pub(super) fn around(&self, parent: BoxId) -> Surroundings<'_> {
        let chunk = &self.surroundings[parent.level.0][parent.index / FEWEST_BOXES];
        let start = chunk.starts[parent.index % FEWEST_BOXES];
        let end = chunk.starts[parent.index % FEWEST_BOXES + 1];
        Surroundings {
            colleagues: &chunk.colleagues[start.colleagues as usize..end.colleagues as usize],
            leaves: &chunk.leaves[start.leaves as usize..end.leaves as usize],
        }
    }

    /// Those of a box that has any.
    #[inline]
    pub(super) fn children_of(&self, member: Member) -> &Children {
        &self.children[usize::from(member.level)][member.index as usize]
    }

    /// The root and its images. All are colleagues of the root, even those that are not near it.
    pub(super) fn roots(&self) -> impl Iterator<Item = Member> {
        (0..self.shifts.len()).map(|image| Member { index: 0, level: 0, image: image as u16 })
    }

    fn chunk(&self, level: Level, first: usize, nodes: &[Node]) -> Chunk {
        let is_wanted = |node: &Node| !node.is_leaf() && !node.targets.is_empty();
        let usual = 3_usize.pow(self.boxes.dimension() as u32);
        let mut chunk = Chunk::default();
        chunk.colleagues.reserve(usual * nodes.iter().filter(|node| is_wanted(node)).count());
        chunk.starts.push(Starts::default());
        for (index, node) in (first..).zip(nodes) {
            if is_wanted(node) {
                self.inherit(BoxId { level, index }, &mut chunk);
            }
            let colleagues = chunk.colleagues.len() as u32;
            chunk.starts.push(Starts { colleagues, leaves: chunk.leaves.len() as u32 });
        }
        chunk
    }

    /// Appends the surroundings of a box, from its parent's.
    fn inherit(&self, id: BoxId, chunk: &mut Chunk) {
        let cell = self.cell(id);
        let Some(parent) = self.parent(id) else {
            return chunk.colleagues.extend(self.roots().map(|root| self.colleague(&cell, root)));
        };
        let octant = self.node(id).octant;
        let around = self.around(parent);
        let leaf =
            |member| NearLeaf { member, near: self.children_near(&cell, &self.image(member)) };
        let larger = around.leaves.iter().filter(|leaf| leaf.near >> octant.0 & 1 == 1);
        chunk.leaves.extend(larger.map(|larger| leaf(larger.member)));
        for uncle in around.colleagues.iter().filter(|uncle| uncle.near >> octant.0 & 1 == 1) {
            let children = self.children_of(uncle.member);
            let near = uncle.near_to(octant, self.boxes.dimension()) & children.with_sources;
            let member = |octant| uncle.member.child(children, octant);
            chunk.leaves.extend(set_bits(near & !children.with_children).map(member).map(leaf));
            let split = set_bits(near & children.with_children).map(member);
            chunk.colleagues.extend(split.map(|member| self.colleague(&cell, member)));
        }
    }

    fn colleague(&self, own: &Cell, member: Member) -> SplitColleague {
        let mut colleague = SplitColleague { member, near: u32::MAX, halves: u32::MAX };
        if own.level.finer() < self.options.top_level {
            return colleague;
        }
        let center = &self.node(member.id()).center;
        let shift = &self.shifts[usize::from(member.image)];
        let side = 0.5 * own.side;
        let reach = (self.options.neighbourhood as f64 + 1.0 - MARGIN) * side;
        colleague.halves = 0;
        for axis in 0..self.boxes.dimension() {
            let apart = own.center[axis] - center[axis] - shift[axis];
            let is_near = |steps: f64| u32::from((apart + steps * side).abs() < reach);
            let of_lower = is_near(0.0) | is_near(-1.0) << 1;
            let of_upper = is_near(1.0) | is_near(0.0) << 1;
            colleague.halves |= (of_lower | of_upper << 2) << (4 * axis);
            colleague.near &=
                in_halves(axis, u32::from(of_lower > 0) | u32::from(of_upper > 0) << 1);
        }
        colleague
    }

    /// The octants of a box that are near a leaf which is no smaller than the box.
    #[inline]
    pub(super) fn children_near(&self, parent: &Cell, leaf: &Cell) -> u32 {
        let side = 0.5 * parent.side;
        let reach = (self.options.neighbourhood as f64 - MARGIN) * side;
        let along = |axis: usize| {
            // Faces are exact where centres are, so this holds between boxes of any sizes.
            let to_low = (leaf.center[axis] - 0.5 * leaf.side) - parent.center[axis];
            let to_high = (leaf.center[axis] + 0.5 * leaf.side) - parent.center[axis];
            let lower = (to_low < reach) & (-to_high - side < reach);
            let upper = (to_low - side < reach) & (-to_high < reach);
            in_halves(axis, u32::from(lower) | u32::from(upper) << 1)
        };
        (0..self.boxes.dimension()).fold(u32::MAX, |near, axis| near & along(axis))
    }

    /// The cube of a box, where its image stands.
    #[inline]
    pub(super) fn image(&self, member: Member) -> Cell {
        self.cell(member.id()).shifted(self.shifts[usize::from(member.image)])
    }

    #[inline]
    pub(super) fn link(&self, member: Member) -> Link {
        Link::image(member.id(), self.shifts[usize::from(member.image)])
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
            let mut low = [f64::MAX; MAX_DIMENSION];
            let mut high = [f64::MIN; MAX_DIMENSION];
            for node in self.nodes(level) {
                for (axis, &x) in node.center.iter().enumerate() {
                    low[axis] = low[axis].min(x);
                    high[axis] = high[axis].max(x);
                }
            }
            let overlaps = |image: usize| {
                let mut steps = self.shifts[image].iter().enumerate();
                steps.all(|(axis, x)| x.abs() < high[axis] - low[axis] + 0.5 * side)
            };
            if (1..on_grid.len()).any(|image| on_grid[image] && overlaps(image)) {
                on_grid[1..].fill(false);
            }
        }
        on_grid
    }
}
