//! The direct part of the sum: each task fills its window, then the windows are added up.

use crate::near::{Gatherer, Leaf, SingleGatherer, largest_strengths};
use crate::schedule::NearTask;
use crate::{Level, NearField, Rows, RowsMut, Sources, Tree, Units, Vector};
use rayon::prelude::*;

/// Tasks come in waves that reuse their windows, long enough that threads seldom wait.
fn wave_length(threads: usize) -> usize {
    1 + 48 * (threads - 1)
}

impl NearField<'_> {
    /// How many copies of the values [`sum_among`](Self::sum_among) holds at most, for so many points.
    #[doc(hidden)]
    pub fn windows(points: usize, threads: usize) -> usize {
        wave_length(threads).min(NearTask::count_for_all_pairs(points))
    }

    /// Adds the sum over all pairs of one set of points to their values, in parallel. Each pair is
    /// done once for both directions if the kernel [is mutual](crate::Kernel::is_mutual).
    pub fn sum_among(self, points: Rows<'_>, strengths: Rows<'_>, values: RowsMut<'_>) {
        if self.kernel.is_mutual(self.signature) {
            let sum = NearSum {
                near: self,
                sources: points,
                strengths,
                targets: points,
                levels: Vec::new(),
                targets_are_sources: true,
            };
            sum.run(&NearTask::all_pairs(points.len()), values);
        } else {
            self.sum(points, strengths, points, values);
        }
    }

    /// Adds the pairs of tasks that come from no tree. Their leaves are at home in boxes of one side, at level 0.
    /// Without targets, those are the sources.
    #[doc(hidden)]
    pub fn sum_tasks(
        self,
        tasks: &[NearTask],
        (centers, side): (&[Vector], f64),
        sources: Sources<'_>,
        targets: Option<Rows<'_>>,
        values: RowsMut<'_>,
    ) {
        let units = (self.rounding > 0.0)
            .then(|| Units::new(&self, side, &largest_strengths(&self, sources.strengths)));
        let level = |units| SingleLevel { center: Box::new(|index| &centers[index]), units };
        let sum = NearSum {
            near: self,
            sources: sources.points,
            strengths: sources.strengths,
            targets: targets.unwrap_or(sources.points),
            targets_are_sources: targets.is_none(),
            levels: vec![units.flatten().map(level)],
        };
        sum.run(tasks, values);
    }
}

/// All that the tasks of one evaluation share.
pub(super) struct NearSum<'a> {
    near: NearField<'a>,
    sources: Rows<'a>,
    strengths: Rows<'a>,
    targets: Rows<'a>,
    targets_are_sources: bool,
    /// By level: what its leaves need to be summed in `f32`, if they may be.
    levels: Vec<Option<SingleLevel<'a>>>,
}

struct SingleLevel<'a> {
    /// That of the box with an index.
    center: Box<dyn Fn(usize) -> &'a Vector + Sync + 'a>,
    units: Units,
}

impl<'a> NearSum<'a> {
    pub fn new<T: Tree + ?Sized>(near: NearField<'a>, tree: &'a T, strengths: Rows<'a>) -> Self {
        let mut levels = Vec::new();
        if near.rounding > 0.0 {
            let largest = largest_strengths(&near, strengths);
            let single = |level: Level| {
                let units = Units::new(&near, tree.side(level), &largest)?;
                let nodes = tree.nodes(level);
                Some(SingleLevel { center: Box::new(move |index| &nodes[index].center), units })
            };
            levels = (0..tree.levels()).map(Level).map(single).collect();
        }
        let targets_are_sources = tree.targets_are_sources();
        Self {
            near,
            sources: tree.sources(),
            strengths,
            targets: tree.targets(),
            targets_are_sources,
            levels,
        }
    }

    pub fn run(&self, tasks: &[NearTask], mut values: RowsMut<'_>) {
        let count = values.len();
        let width = values.width();
        let threads = rayon::current_num_threads();
        let mut windows = vec![Vec::new(); tasks.len().min(wave_length(threads))];
        let size = count.div_ceil(8 * threads - 7).max(4096);
        for tasks in tasks.chunks(windows.len().max(1)) {
            tasks.par_iter().zip(&mut windows).with_max_len(1).for_each(|(task, window)| {
                window.clear();
                window.resize(task.rows() * width, 0.0);
                self.fill(task, &mut RowsMut::new(window, width));
            });
            let chunks = || (0..count).step_by(size).map(|start| start..count.min(start + size));
            let work: Vec<_> = chunks().zip(values.reborrow().split(chunks())).collect();
            work.into_par_iter().for_each(|(chunk, mut values)| {
                for (task, window) in tasks.iter().zip(&windows) {
                    for (targets, row) in task.overlaps(chunk.clone()) {
                        let mut values =
                            values.slice(targets.start - chunk.start..targets.end - chunk.start);
                        values.add(&window[row * width..][..targets.len() * width]);
                    }
                }
            });
        }
    }

    fn fill(&self, task: &NearTask, window: &mut RowsMut<'_>) {
        let Self { near, sources, strengths, targets_are_sources, .. } = *self;
        if targets_are_sources {
            // Neighbours lie all over the tree's order, where the processor does not foresee them.
            for (points, _) in task.overlaps(0..sources.len()) {
                sources.slice(points.clone()).prefetch();
                strengths.slice(points.clone()).prefetch();
                if let Some(lengths) = near.lengths {
                    Rows::new(&lengths.sources[points], 1).prefetch();
                }
            }
        }
        let mut double = None;
        let mut single = None;
        for (own, runs) in task.leaves() {
            let targets = self.targets.slice(own.targets.clone());
            let leaf = Leaf { targets, first: own.targets.start, row: own.row };
            let home =
                own.home.and_then(|home| Some((home, self.levels.get(home.level.0)?.as_ref()?)));
            match home {
                Some((home, SingleLevel { center, units })) => single
                    .get_or_insert_with(|| {
                        SingleGatherer::new(near, sources, strengths, targets_are_sources)
                    })
                    .leaf(&leaf, center(home.index), units, runs, window),
                None => double
                    .get_or_insert_with(|| Gatherer::<f64>::new(near, sources, strengths))
                    .leaf(&leaf, runs, window),
            }
        }
        if let Some(single) = &mut single {
            single.finish(window);
        }
    }
}
