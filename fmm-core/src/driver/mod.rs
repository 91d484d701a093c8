//! The adaptive fast multipole method, for any expansion and any tree.
//!
//! The passes follow Carrier, Greengard and Rokhlin's adaptive algorithm. Each hands batches of
//! boxes to rayon. No two batches add to the same number, and each number gets its terms in a
//! fixed order, so the result has the same bits at any number of threads.

mod apart;
mod batches;
mod downward;
mod near;
mod tree_code;
mod upward;

pub use batches::MAX_BATCH;
pub use downward::slab_size;

use crate::Operator::{Ifi, Ifo, Ifs, Near, Ofo, Ofs, Tfi, Tfo};
use crate::{
    BoxId, Expansion, NearField, PerLevel, Rows, RowsMut, Schedule, Timings, Tree, parallel_zeros,
};
use downward::Slab;
use near::NearSum;
use std::ops::Range;

/// The fast multipole method, for an expansion `E` and a tree `T`.
///
/// Every plan runs on this driver, with both behind `dyn`. It takes concrete types as well, and needs
/// no plan: `fmm/examples/driver.rs` is a whole program.
///
/// 1. Build a [`Tree`] over the points.
/// 2. Compile its lists into a [`Schedule`].
/// 3. Build an [`Expansion`] for the schedule's levels, from
///    [`Setup::for_schedule`](crate::Setup::for_schedule).
/// 4. [`evaluate`](Self::evaluate) for as many strengths as you like.
///
/// Strengths have a row for each source and values one for each target, both in *tree order*: see
/// [`Tree::source_order`]. The [`Signature`](crate::Signature) says how a row is laid out. Methods
/// panic if rows are missing, or if the tree, the schedule and the expansion do not belong together.
pub struct Driver<'a, E: ?Sized, T: ?Sized> {
    tree: &'a T,
    schedule: &'a Schedule,
    expansion: &'a E,
    near: NearField<'a>,
}

impl<'a, E: Expansion + ?Sized, T: Tree + ?Sized> Driver<'a, E, T> {
    /// A driver. The expansion must have at least the levels and stencils of [`Schedule::stencils`].
    pub fn new(tree: &'a T, schedule: &'a Schedule, expansion: &'a E, near: NearField<'a>) -> Self {
        Self { tree, schedule, expansion, near }
    }

    /// Adds the sum to `values`.
    ///
    /// Rows are in tree order, and may hold several sets side by side. The sets share the kernel's
    /// values in the near field. The far field gains nothing from that, being batched over boxes
    /// already, so they take it in turn and share its memory.
    pub fn evaluate(&self, strengths: Rows<'_>, mut values: RowsMut<'_>, timings: &mut Timings) {
        self.near_field(strengths, values.reborrow(), timings);
        for (inputs, outputs) in self.near.signature.sets(strengths.width()) {
            let strengths = strengths.columns(inputs);
            let outgoing = self.upward(strengths, timings);
            self.downward(outgoing, strengths, values.reborrow().columns(outputs), timings);
        }
    }

    /// Adds the pairs that are summed directly, for all sets.
    pub fn near_field(&self, strengths: Rows<'_>, values: RowsMut<'_>, timings: &mut Timings) {
        timings.time(Near, || {
            NearSum::new(self.near, self.tree, strengths).run(&self.schedule.near, values)
        });
    }

    /// The upward pass: the outgoing expansions of one set, by level, with a row for each box.
    pub fn upward(&self, strengths: Rows<'_>, timings: &mut Timings) -> PerLevel<Vec<f64>> {
        // Each box gathers its own sources, or its children's expansions.
        let mut outgoing: PerLevel<Vec<f64>> = self.schedule.far.map(|_, _| Vec::new());
        for level in self.schedule.far.levels().rev() {
            let mut here =
                parallel_zeros(self.tree.nodes(level).len() * self.expansion.outgoing_len(level));
            timings.time(Ofs, || self.ofs(level, strengths, &mut here));
            if let Some(children) = outgoing.get(level.finer()) {
                timings.time(Ofo, || self.ofo(level, children, &mut here));
            }
            outgoing[level] = here;
        }
        outgoing
    }

    /// Where a box's expansion is among those that [`upward`](Self::upward) gives for its level.
    pub fn outgoing_range(&self, id: BoxId) -> Range<usize> {
        let len = self.expansion.outgoing_len(id.level);
        id.index * len..(id.index + 1) * len
    }

    /// The downward pass: adds the far field of one set, from its outgoing expansions.
    pub fn downward(
        &self,
        mut outgoing: PerLevel<Vec<f64>>,
        strengths: Rows<'_>,
        mut values: RowsMut<'_>,
        timings: &mut Timings,
    ) {
        // Small boxes that are far from a large leaf, though their parents are not (list 3).
        timings.time(Tfo, || self.tfo(&outgoing, values.reborrow()));

        // Each box hears from its parent, from well separated boxes (list 2) and from large leaves
        // (list 4). Leaves pass the total on to their targets.
        let levels = &self.schedule.far;
        let mut parents = None;
        let active = || levels.levels().skip_while(|&level| levels[level].is_idle());
        let mut memory = self.slab_memory(active());
        for level in active() {
            let width = self.expansion.incoming_len(level);
            let magnitude = timings.time(Ifo, || self.magnitude(&outgoing[level]));
            let mut kept = self.parents(level);
            for boxes in self.slabs(level) {
                let incoming = RowsMut::new(memory.cleared(boxes.len() * width), width);
                let mut slab = Slab { level, boxes, incoming };
                if let Some(parents) = &parents {
                    timings.time(Ifi, || self.ifi(&mut slab, parents));
                }
                timings.time(Ifo, || self.ifo(&mut slab, &outgoing[level], magnitude));
                timings.time(Ifo, || self.ifo_routes(&mut slab, &outgoing));
                timings.time(Ifs, || self.ifs(&mut slab, strengths));
                timings.time(Tfi, || self.tfi(&slab, values.reborrow()));
                kept.keep(&slab);
            }
            parents = Some(kept);
            if level > levels.first() {
                outgoing[level.coarser()] = Vec::new();
            }
        }
    }
}
