//! The direct part of the sum: each task fills its window, then the windows are added up.

use super::Driver;
use crate::pairs::{Gatherer, Leaf};
use crate::schedule::NearTask;
use crate::{Expansion, Rows, RowsMut, Tree};
use rayon::prelude::*;

impl<E: Expansion + ?Sized, T: Tree + ?Sized> Driver<'_, E, T> {
    pub(super) fn near_field(&self, strengths: Rows<'_>, values: RowsMut<'_>) {
        let (tasks, count, width) = (&self.schedule.near, values.len(), values.width());
        let windows: Vec<_> = tasks
            .par_iter()
            .with_max_len(1)
            .map(|task| self.window(task, strengths, width))
            .collect();

        let size = count.div_ceil(4 * rayon::current_num_threads()).max(4096);
        let chunks = || (0..count).step_by(size).map(|start| start..count.min(start + size));
        let work: Vec<_> = chunks().zip(values.split(chunks())).collect();
        work.into_par_iter().for_each(|(chunk, mut values)| {
            for (task, window) in tasks.iter().zip(&windows) {
                for (targets, row) in task.overlaps(chunk.clone()) {
                    let mut values =
                        values.slice(targets.start - chunk.start..targets.end - chunk.start);
                    for (sums, terms) in
                        values.iter_mut().zip(window[row * width..].chunks_exact(width))
                    {
                        sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
                    }
                }
            }
        });
    }

    fn window(&self, task: &NearTask, strengths: Rows<'_>, width: usize) -> Vec<f64> {
        let mut window = vec![0.0; task.rows() * width];
        let mut rows = RowsMut::new(&mut window, width);
        let mut gatherer = Gatherer::new(self.near, self.tree.sources(), strengths);
        for (targets, runs) in task.leaves() {
            let leaf = Leaf {
                targets: self.tree.targets().slice(targets.clone()),
                strengths: self.schedule.mutual.then(|| strengths.slice(targets.clone())),
                row: task.row(targets.start),
            };
            gatherer.leaf(&leaf, runs, &mut rows);
        }
        window
    }
}
