//! The adaptive fast multipole method, for any expansion and any tree.
//!
//! The passes follow Carrier, Greengard and Rokhlin's adaptive algorithm. Each hands batches of
//! boxes to rayon. No two batches add to the same number, and each number gets its terms in a
//! fixed order, so the result has the same bits at any number of threads.

mod far;
mod near;

use crate::Operator::{Ifi, Ifo, Ifs, Near, Ofo, Ofs, Tfi, Tfo};
use crate::{Expansion, NearField, PerLevel, Rows, RowsMut, Schedule, Timings, Tree, zeros};

/// A tree, its schedule and an expansion built for it, ready to evaluate sums.
pub struct Driver<'a, E: ?Sized, T: ?Sized> {
    tree: &'a T,
    schedule: &'a Schedule,
    expansion: &'a E,
    near: NearField<'a>,
}

impl<'a, E: Expansion + ?Sized, T: Tree + ?Sized> Driver<'a, E, T> {
    /// A driver. The expansion must have the levels of [`Schedule::stencils`].
    pub fn new(tree: &'a T, schedule: &'a Schedule, expansion: &'a E, near: NearField<'a>) -> Self {
        Self { tree, schedule, expansion, near }
    }

    /// Adds the sum to `values`.
    ///
    /// Rows are in tree order, and may hold several sets side by side. The sets share the kernel's
    /// values in the near field. The far field gains nothing from that, being batched over boxes
    /// already, so they take it in turn and share its memory.
    pub fn evaluate(&self, strengths: Rows<'_>, mut values: RowsMut<'_>, timings: &mut Timings) {
        let (tasks, sources, targets) =
            (&self.schedule.near, self.tree.sources(), self.tree.targets());
        timings.time(Near, || self.near.run(tasks, sources, strengths, targets, values.reborrow()));
        let (inputs, outputs) =
            (self.near.signature.strength_width(), self.near.signature.value_width());
        for set in 0..strengths.width() / inputs {
            let strengths = strengths.columns(set * inputs..(set + 1) * inputs);
            let values = values.reborrow().columns(set * outputs..(set + 1) * outputs);
            self.far_field(strengths, values, timings);
        }
    }

    fn far_field(&self, strengths: Rows<'_>, mut values: RowsMut<'_>, timings: &mut Timings) {
        let levels = &self.schedule.far;

        // Upward: each box gathers its own sources, or its children's expansions.
        let mut outgoing: PerLevel<Vec<f64>> = levels.map(|_, _| Vec::new());
        for level in levels.levels().rev() {
            let mut here = zeros(self.tree.nodes(level).len() * self.expansion.outgoing_len(level));
            timings.time(Ofs, || self.ofs(level, strengths, &mut here));
            if let Some(children) = outgoing.get(level.finer()) {
                timings.time(Ofo, || self.ofo(level, children, &mut here));
            }
            outgoing[level] = here;
        }

        // Small boxes that are far from a large leaf, though their parents are not (list 3).
        timings.time(Tfo, || self.tfo(&outgoing, values.reborrow()));

        // Downward: each box hears from its parent, from well separated boxes (list 2) and from
        // large leaves (list 4). Leaves pass the total on to their targets.
        let mut parents: Option<Vec<f64>> = None;
        for level in levels.levels() {
            let mut here = zeros(self.tree.nodes(level).len() * self.expansion.incoming_len(level));
            if let Some(parents) = parents.take() {
                timings.time(Ifi, || self.ifi(level, &parents, &mut here));
            }
            timings.time(Ifo, || self.ifo(level, &std::mem::take(&mut outgoing[level]), &mut here));
            timings.time(Ifs, || self.ifs(level, strengths, &mut here));
            timings.time(Tfi, || self.tfi(level, &here, values.reborrow()));
            parents = Some(here);
        }
    }
}
