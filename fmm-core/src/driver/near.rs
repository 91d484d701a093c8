//! The direct part of the sum: each task fills its window, then the windows are added up.

use crate::gatherer::{Gatherer, Leaf};
use crate::schedule::NearTask;
use crate::{NearField, Rows, RowsMut};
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
            self.run(&NearTask::all_pairs(points.len()), points, strengths, points, values);
        } else {
            self.sum(points, strengths, points, values);
        }
    }

    pub(super) fn run(
        self,
        tasks: &[NearTask],
        sources: Rows<'_>,
        strengths: Rows<'_>,
        targets: Rows<'_>,
        mut values: RowsMut<'_>,
    ) {
        let (count, width, threads) = (values.len(), values.width(), rayon::current_num_threads());
        let fill = |(task, window): (&NearTask, &mut Vec<f64>)| {
            window.clear();
            window.resize(task.rows() * width, 0.0);
            let (mut rows, mut gatherer) =
                (RowsMut::new(window, width), Gatherer::new(self, sources, strengths));
            for (own, runs) in task.leaves() {
                let targets = targets.slice(own.targets.clone());
                let leaf = Leaf { targets, first: own.targets.start, row: own.row };
                gatherer.leaf(&leaf, runs, &mut rows);
            }
        };

        let mut windows = vec![Vec::new(); tasks.len().min(wave_length(threads))];
        let size = count.div_ceil(8 * threads - 7).max(4096);
        for tasks in tasks.chunks(windows.len().max(1)) {
            tasks.par_iter().zip(&mut windows).with_max_len(1).for_each(fill);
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
}
