//! How much memory a plan will take, before its tables are built.

use crate::calibration::bytes::{BOX, NEIGHBOUR, OWNED_POINTS};
use crate::cost::own_tables;
use crate::{Problem, Workload};
use fmm_core::{ExpansionFactory, LevelSetup, MAX_BATCH, PerLevel, Transfer, Vector, slab_size};

const NUMBER: f64 = size_of::<f64>() as f64;

/// Some points that a process holds.
#[derive(Clone, Copy, Debug)]
pub struct Holdings {
    /// How many sources.
    pub sources: usize,
    /// How many targets, unless they are the sources.
    pub targets: Option<usize>,
}

/// The memory of one process.
#[derive(Clone, Copy)]
pub struct Footprint<'a> {
    /// The sum.
    pub problem: &'a Problem<'a>,
    /// The points that the process was given.
    pub given: Holdings,
    /// The points of its tree, if those are others.
    pub owned: Option<Holdings>,
    /// How many threads it has.
    pub threads: usize,
}

impl Footprint<'_> {
    /// The most bytes that a direct sum holds at once.
    pub fn direct(&self) -> f64 {
        // A mutual sum has a window of values for each of the tasks that run together.
        let windows = match self.given.targets {
            None => fmm_core::NearField::windows(self.given.sources, self.threads),
            Some(_) => 1,
        };
        self.points(self.given) + self.values(self.given) * (1 + windows) as f64
    }

    /// The most bytes that a fast plan and one evaluation hold at once.
    pub fn fast(
        &self,
        expansion: &dyn ExpansionFactory,
        levels: &PerLevel<LevelSetup>,
        workload: &Workload,
    ) -> f64 {
        let problem = self.problem;
        let mut held = self.points(self.given);
        let mut sets_kept = 1.0;
        if let Some(owned) = self.owned {
            held += OWNED_POINTS * self.points(owned) + self.values(owned);
            // Expansions are exchanged for all sets at once.
            sets_kept = problem.settings.sets as f64;
        }
        let mut outgoing = 0.0;
        let mut incoming = 0.0_f64;
        let mut batches = 0.0_f64;
        for level in workload.levels.levels() {
            let work = &workload.levels[level];
            let costs = expansion.level_costs(problem.kernel, problem.signature, &levels[level]);
            let neighbours = (2 * work.stencil.neighbourhood() + 1).pow(problem.dimension() as u32);
            held += work.boxes * (BOX + NEIGHBOUR * neighbours as f64);
            held += own_tables(problem, levels, level) * costs.table_bytes;
            // The schedule and the set-up each have the copies.
            held += work.links * size_of::<Transfer>() as f64;
            held += work.route_copies * 2.0 * size_of::<(Vector, f64)>() as f64;
            outgoing += sets_kept * work.boxes * costs.box_bytes;
            // One slab at a time, with the parents of its level and of the next.
            let slab = work.boxes.min(slab_size(MAX_BATCH, self.threads) as f64);
            let parents = work.boxes / f64::from(1 << (problem.dimension() - 1));
            incoming = incoming.max((slab + parents) * costs.box_bytes);
            batches =
                batches.max(work.boxes.min((MAX_BATCH * self.threads) as f64) * costs.batch_bytes);
        }
        // The expansions are gone by the time the field is put in the user's order.
        let values = self.values(self.given);
        held + values + (outgoing + incoming + batches).max(values)
    }

    /// The bytes of a copy of some points, with their indices and strengths.
    fn points(&self, holdings: Holdings) -> f64 {
        let point = self.problem.dimension() + 1;
        let strengths = self.problem.settings.sets * self.problem.signature.strength_width();
        NUMBER
            * (holdings.sources * (point + strengths) + holdings.targets.unwrap_or(0) * point)
                as f64
    }

    /// The bytes of their values.
    fn values(&self, holdings: Holdings) -> f64 {
        let values = self.problem.settings.sets * self.problem.signature.value_width();
        NUMBER * values as f64 * holdings.targets.unwrap_or(holdings.sources) as f64
    }
}
