//! Lists 1, 3 and 4 of each leaf, parted into what is summed directly and what goes by `tfo`.

use super::far::List;
use super::near::{NearTask, TaskBuilder};
use super::{Policy, Scheme};
use crate::calibration::single::COARSER_LEVELS;
use crate::calibration::{FEWEST_TASK_TARGETS, MOST_TASK_TARGETS, NEAR_TASKS};
use crate::{BoxId, Level, Link, LinkGroup, Node, Tree, Vector, set_bits};
use rayon::prelude::*;
use std::ops::Range;

/// The direct part of the sum, and the entries of list 3 that do not go direct. Both are in tree order.
pub(super) fn compile<T: Tree + ?Sized>(tree: &T, policy: &Policy) -> (Vec<NearTask>, Vec<List>) {
    if !policy.has_near_field() {
        return Default::default();
    }
    let levels: Vec<_> = (0..tree.levels()).map(|level| tree.nodes(Level(level))).collect();
    let sources = |nodes: &&[Node]| {
        nodes.par_iter().with_min_len(1024).map(|node| SourceBox::new(node, policy)).collect()
    };
    let sources: Vec<Vec<_>> = levels.iter().map(sources).collect();
    let size = (tree.targets().len() / NEAR_TASKS).clamp(FEWEST_TASK_TARGETS, MOST_TASK_TARGETS);
    let task = |first: usize| {
        let mut compiler = Compiler {
            tree,
            policy,
            levels: &levels,
            sources: &sources,
            task: TaskBuilder::default(),
            finer: Vec::new(),
            far_coarser: Vec::new(),
            groups: Vec::new(),
            links: Vec::new(),
        };
        compiler.add_leaves(BoxId { level: Level(0), index: 0 }, &(first..first + size));
        (compiler.task.finish(), compiler.finer)
    };
    let (mut tasks, finer): (Vec<_>, Vec<_>) =
        (0..tree.targets().len()).into_par_iter().step_by(size).map(task).unzip();
    tasks.retain(|task| task.rows() > 0);
    (tasks, finer.into_iter().flatten().collect())
}

/// What the lists need of a box. Its [`Node`] is ten times as large, and would miss the cache.
#[derive(Clone, Copy)]
struct SourceBox {
    start: u32,
    end: u32,
    has_targets: bool,
    is_small: bool,
}

impl SourceBox {
    fn new(node: &Node, policy: &Policy) -> Self {
        Self {
            start: node.sources.start as u32,
            end: node.sources.end as u32,
            has_targets: !node.targets.is_empty(),
            is_small: policy.is_small_source(node),
        }
    }
}

struct Compiler<'a, T: ?Sized> {
    tree: &'a T,
    policy: &'a Policy,
    levels: &'a [&'a [Node]],
    /// By level and index.
    sources: &'a [Vec<SourceBox>],
    task: TaskBuilder,
    finer: Vec<List>,
    /// The runs of sources that the last leaf sums directly, and that are too far away for its own units.
    far_coarser: Vec<(Range<usize>, u16)>,
    /// Scratch memory.
    groups: Vec<LinkGroup>,
    links: Vec<Link>,
}

impl<'a, T: Tree + ?Sized> Compiler<'a, T> {
    fn node(&self, id: BoxId) -> &'a Node {
        &self.levels[id.level.0][id.index]
    }

    /// Adds the leaves in a box whose first targets are among some.
    fn add_leaves(&mut self, id: BoxId, firsts: &Range<usize>) {
        let node = self.node(id);
        if node.targets.is_empty()
            || node.targets.end <= firsts.start
            || node.targets.start >= firsts.end
        {
            return;
        }
        if node.is_leaf() && firsts.contains(&node.targets.start) {
            self.add_leaf(id);
        }
        for index in node.children.clone() {
            self.add_leaves(BoxId { level: id.level.finer(), index }, firsts);
        }
    }

    /// A leaf sums directly its list 1, and the entries of its list 3 and of its own and its ancestors'
    /// list 4 that are too small to repay an expansion.
    fn add_leaf(&mut self, leaf: BoxId) {
        let policy = self.policy;
        // A tree code has no `ifs`, so the two directions of a pair from lists 3 and 4 differ.
        let are_apart_mutual = policy.mutual && policy.scheme != Scheme::TreeCode;
        self.task.begin_leaf(self.node(leaf).targets.clone());
        self.task.set_home(leaf);

        let mut groups = std::mem::take(&mut self.groups);
        let mut by_expansion = Vec::new();
        self.tree.leaf_lists(leaf, &mut groups);
        for group in groups.drain(..) {
            let Link { source: first, shift } = group.first;
            let shift = Shift { vector: shift, number: self.task.shift_number(&shift) };
            let finer = if first.level >= policy.first_level { group.finer } else { 0 };
            for place in set_bits(group.neighbours | finer) {
                let source = BoxId { index: first.index + place, ..first };
                if finer >> place & 1 == 0 {
                    self.add_direct(leaf, source, &shift, policy.mutual);
                } else if self.sources[first.level.0][source.index].is_small {
                    self.add_direct(leaf, source, &shift, are_apart_mutual);
                } else {
                    by_expansion.push(Link::image(source, shift.vector));
                }
            }
        }
        self.groups = groups;
        if !by_expansion.is_empty() {
            by_expansion.shrink_to_fit();
            self.finer.push(List { id: leaf, links: by_expansion });
        }

        let mut links = std::mem::take(&mut self.links);
        std::iter::successors(Some(leaf), |&id| self.tree.parent(id))
            .take_while(|&id| {
                id.level >= policy.first_level && policy.is_small_target(self.node(id))
            })
            .for_each(|id| self.tree.coarser(id, &mut links));
        for Link { source, shift } in links.drain(..) {
            let shift = Shift { vector: shift, number: self.task.shift_number(&shift) };
            self.add_direct(leaf, source, &shift, are_apart_mutual);
        }
        self.links = links;

        if !self.far_coarser.is_empty() {
            self.task.begin_leaf(self.node(leaf).targets.clone());
            self.far_coarser
                .drain(..)
                .for_each(|(sources, shift)| self.task.add(sources, shift, false));
        }
    }

    /// `is_listed_back` says that the leaf is in the direct lists of the source's targets, if it has any.
    #[inline(always)]
    fn add_direct(&mut self, leaf: BoxId, source: BoxId, shift: &Shift, is_listed_back: bool) {
        let node = self.sources[source.level.0][source.index];
        let is_own = source == leaf && shift.number == 0;
        let mutual = is_listed_back && shift.number == 0 && !is_own && node.has_targets;
        // The coarser box of a mutual pair does the work, or else the earlier one.
        if mutual && source < leaf {
            return;
        }
        match self.policy.cutoff {
            _ if source.level.0 + COARSER_LEVELS < leaf.level.0 => {
                self.far_coarser.push((node.start as usize..node.end as usize, shift.number));
            }
            Some(cutoff) if !is_own && cutoff < 0.5 * self.tree.side(leaf.level) => {
                self.add_within(cutoff, leaf, self.node(source), shift, mutual);
            }
            _ => self.task.add(node.start as usize..node.end as usize, shift.number, mutual),
        }
    }

    /// Where the cut-off is under half the side of a leaf, most sources of a neighbour are farther from it
    /// than that, and are left out.
    fn add_within(&mut self, cutoff: f64, leaf: BoxId, source: &Node, shift: &Shift, mutual: bool) {
        let cell = self.tree.cell(leaf).shifted(shift.vector.map(|shift| -shift));
        let points = self.tree.sources().slice(source.sources.clone());
        for (at, point) in source.sources.clone().zip(points.iter()) {
            let gap = |(y, center): (&f64, &f64)| ((y - center).abs() - 0.5 * cell.side).max(0.0);
            let gaps = point.iter().zip(&cell.center).map(gap);
            if gaps.map(|gap| gap * gap).sum::<f64>() < cutoff * cutoff {
                self.task.add(at..at + 1, shift.number, mutual);
            }
        }
    }
}

/// That of an image, with its number in the task.
struct Shift {
    vector: Vector,
    number: u16,
}
