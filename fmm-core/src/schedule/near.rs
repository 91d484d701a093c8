//! The direct part of the sum, cut into tasks.
//!
//! A task is a run of leaves in tree order. With mutual pairs it also adds to the targets of other
//! tasks, so each task sums into a *window* of its own, and the windows are added up in the order
//! of the tasks. The cut depends on the tree alone, so the bits do not depend on the threads.

use super::{Policy, Scheme};
use crate::pairs::Run;
use crate::{BoxId, Level, Link, MAX_DIMENSION, TILE, Tree, Vector};
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use std::ops::Range;

/// Some leaves, and the sources that act on each directly.
#[derive(Debug, Default)]
pub(crate) struct NearTask {
    /// The targets of each leaf, and its segments.
    leaves: Vec<(Range<usize>, Range<usize>)>,
    segments: Vec<Segment>,
    /// The distinct shifts of the segments, from zero.
    shifts: Vec<Vector>,
    /// The targets that the task adds to, as rising runs, each with its first row in the window.
    window: Vec<(Range<usize>, usize)>,
}

/// A [`Run`] in few bytes.
#[derive(Clone, Copy, Debug)]
struct Segment {
    start: u32,
    end: u32,
    shift: u16,
    mutual: bool,
}

impl Segment {
    fn sources(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }
}

pub(super) fn tasks<T: Tree + ?Sized>(tree: &T, policy: &Policy) -> Vec<NearTask> {
    let mut leaves = Vec::new();
    for level in (0..tree.levels()).map(Level).filter(|_| policy.has_near_field()) {
        let nodes = tree.nodes(level).iter().enumerate();
        let wanted = nodes.filter(|(_, node)| node.is_leaf() && !node.targets.is_empty());
        leaves.extend(wanted.map(|(index, node)| (node.targets.start, BoxId { level, index })));
    }
    leaves.sort_by_key(|&(start, _)| start);
    // Enough tasks to balance many threads, and large enough that windows overlap little.
    let size = (tree.targets().len() / 192).clamp(64, 1 << 15);
    let chunks: Vec<_> = leaves.chunk_by(|a, b| a.0 / size == b.0 / size).collect();
    let task =
        |chunk: &[(usize, BoxId)]| NearTask::new(tree, policy, chunk.iter().map(|&(_, id)| id));
    chunks.into_par_iter().map(task).collect()
}

impl NearTask {
    /// About how many tasks [`all_pairs`](Self::all_pairs) makes.
    pub fn count_for_all_pairs(points: usize) -> usize {
        (points / 256).clamp(1, 256)
    }

    /// The tasks of a mutual sum over all pairs of so many points.
    pub fn all_pairs(count: usize) -> Vec<Self> {
        // Pairs within a leaf are done twice, and each leaf gathers all later points.
        let leaf = (2 * count.isqrt()).clamp(1, 256).next_multiple_of(TILE);
        let size = leaf * (count / leaf).div_ceil(Self::count_for_all_pairs(count)).max(1);
        let task = |first: usize| {
            let mut task = Self {
                shifts: vec![Vector::default()],
                window: vec![(first..count, 0)],
                ..Self::default()
            };
            for start in (first..count.min(first + size)).step_by(leaf) {
                let (end, at) = (count.min(start + leaf), task.segments.len());
                let segment = |start, end, mutual| Segment {
                    start: start as u32,
                    end: end as u32,
                    shift: 0,
                    mutual,
                };
                task.segments.push(segment(start, end, false));
                task.segments.extend((end < count).then(|| segment(end, count, true)));
                task.leaves.push((start..end, at..task.segments.len()));
            }
            task
        };
        (0..count).step_by(size).map(task).collect()
    }

    fn new<T: Tree + ?Sized>(
        tree: &T,
        policy: &Policy,
        leaves: impl ExactSizeIterator<Item = BoxId>,
    ) -> Self {
        let mut task = Self { shifts: vec![Vector::default()], ..Self::default() };
        let mut shifts = FxHashMap::default();
        let (mut links, mut segments, mut written) = (Vec::new(), Vec::new(), Vec::new());
        let mut recent = vec![0..0; (8 * leaves.len()).next_power_of_two().min(1024) - 1];
        for leaf in leaves {
            let both_ways = direct_links(tree, policy, leaf, &mut links);
            for (place, link) in links.drain(..).enumerate() {
                let is_unshifted = link.shift.iter().fold(true, |all, &step| all & (step == 0.0));
                let mutual = policy.mutual
                    && place >= both_ways
                    && is_unshifted
                    && link.source != leaf
                    && !tree.node(link.source).targets.is_empty();
                // The coarser box of a mutual pair does the work, or else the earlier one.
                if !mutual || leaf < link.source {
                    let shift =
                        if is_unshifted { 0 } else { task.shift_index(&mut shifts, link.shift) };
                    within_reach(tree, policy, leaf, link, |Range { start, end }| {
                        let (start, end) = (start as u32, end as u32);
                        segments.push(Segment { start, end, shift, mutual });
                    });
                }
            }
            segments.sort_unstable_by_key(|segment| {
                u64::from(segment.shift) << 32 | u64::from(segment.start)
            });
            segments.dedup_by(|next, last| {
                let joins =
                    (next.start, next.shift, next.mutual) == (last.end, last.shift, last.mutual);
                last.end = if joins { next.end } else { last.end };
                joins
            });
            let targets = tree.node(leaf).targets.clone();
            let reactions =
                segments.iter().filter(|segment| segment.mutual).map(|segment| segment.sources());
            for run in reactions.chain([targets.clone()]) {
                // Nearby leaves name the same runs again and again, and sorting them all is slow.
                let place = run.start as u32 % recent.len() as u32;
                let known = &mut recent[place as usize];
                if *known != run {
                    known.clone_from(&run);
                    written.push(run);
                }
            }
            task.leaves.push((targets, task.segments.len()..task.segments.len() + segments.len()));
            task.segments.append(&mut segments);
        }
        task.segments.shrink_to_fit();
        written.sort_unstable_by_key(|run| run.start);
        for run in written {
            let rows = task.rows();
            match task.window.last_mut() {
                Some((last, _)) if run.start <= last.end => last.end = last.end.max(run.end),
                _ => task.window.push((run, rows)),
            }
        }
        task
    }

    fn shift_index(
        &mut self,
        known: &mut FxHashMap<[u64; MAX_DIMENSION], u16>,
        shift: Vector,
    ) -> u16 {
        *known.entry(bytemuck::cast(shift)).or_insert_with(|| {
            self.shifts.push(shift);
            (self.shifts.len() - 1).try_into().expect("a tree has fewer than 2^16 images")
        })
    }

    /// How many rows the window has.
    pub fn rows(&self) -> usize {
        self.window.last().map_or(0, |(run, row)| row + run.len())
    }

    /// The row in the window of a target that the task adds to.
    pub fn row(&self, target: usize) -> usize {
        let (run, row) = &self.window[self.window.partition_point(|(run, _)| run.end <= target)];
        row + target - run.start
    }

    /// The parts of the window that lie among some targets, each with its first row.
    pub fn overlaps(&self, targets: Range<usize>) -> impl Iterator<Item = (Range<usize>, usize)> {
        let Range { start, end } = targets;
        let first = self.window.partition_point(|(run, _)| run.end <= start);
        let runs = self.window[first..].iter().take_while(move |(run, _)| run.start < end);
        runs.map(move |(run, row)| {
            (run.start.max(start)..run.end.min(end), row + start.saturating_sub(run.start))
        })
    }

    /// The targets of each leaf, with the sources that act on them.
    pub fn leaves(&self) -> impl Iterator<Item = (Range<usize>, impl Iterator<Item = Run>)> {
        self.leaves.iter().map(move |(targets, segments)| {
            let runs = self.segments[segments.clone()].iter().map(move |segment| Run {
                sources: segment.sources(),
                shift: self.shifts[usize::from(segment.shift)],
                reaction: segment.mutual.then(|| self.row(segment.start as usize)),
            });
            (targets.clone(), runs)
        })
    }

    /// How many ordered pairs the task covers.
    pub fn pairs(&self) -> u64 {
        let sources =
            |segment: &Segment| (segment.sources().len() as u64) << u8::from(segment.mutual);
        let leaf = |(targets, segments): &(Range<usize>, Range<usize>)| {
            targets.len() as u64 * self.segments[segments.clone()].iter().map(sources).sum::<u64>()
        };
        self.leaves.iter().map(leaf).sum()
    }
}

/// Passes on the sources of a link, in runs. Where the cut-off is under half the side of the leaf,
/// most of them are farther from it than that, and are left out.
fn within_reach<T: Tree + ?Sized>(
    tree: &T,
    policy: &Policy,
    leaf: BoxId,
    link: Link,
    mut take: impl FnMut(Range<usize>),
) {
    let (sources, half) = (tree.node(link.source).sources.clone(), 0.5 * tree.side(leaf.level));
    let Some(cutoff) = policy.cutoff.filter(|&cutoff| cutoff < half && link != Link::new(leaf))
    else {
        return take(sources);
    };
    let center = tree.cell(leaf).shifted(link.shift.map(|shift| -shift)).center;
    for (at, source) in sources.clone().zip(tree.sources().slice(sources).iter()) {
        let gaps = source.iter().zip(&center).map(|(y, c)| ((y - c).abs() - half).max(0.0));
        if gaps.map(|gap| gap * gap).sum::<f64>() < cutoff * cutoff {
            take(at..at + 1);
        }
    }
}

/// Fills an empty list with the boxes that act on a leaf directly: list 1, and the entries of its
/// list 3 and of its own and its ancestors' list 4 that are too small to repay an expansion.
///
/// It gives the place from which the leaf acts directly on the entries too.
fn direct_links<T: Tree + ?Sized>(
    tree: &T,
    policy: &Policy,
    leaf: BoxId,
    links: &mut Vec<Link>,
) -> usize {
    tree.finer(leaf, links);
    links.retain(|link| {
        link.source.level >= policy.first_level && policy.is_small_source(tree.node(link.source))
    });
    std::iter::successors(Some(leaf), |&id| tree.parent(id))
        .take_while(|&id| id.level >= policy.first_level && policy.is_small_target(tree.node(id)))
        .for_each(|id| tree.coarser(id, links));
    let both_ways = if policy.scheme == Scheme::TreeCode { links.len() } else { 0 };
    tree.neighbours(leaf, links);
    both_ways
}
