//! The counts of work on one tree.

use crate::calibration::time::ROUTE_BATCH;
use fmm_core::{Level, Node, PerLevel, Schedule, Stencil, TILE, Tree, TreeOptions};

/// The work of one level that has expansions.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct LevelWork {
    pub stencil: Stencil,
    /// The boxes that have an expansion.
    pub boxes: f64,
    /// Those whose expansions are computed here, and not only read.
    pub own_boxes: f64,
    /// The sources in its leaves.
    pub sources: f64,
    /// The targets in its leaves.
    pub targets: f64,
    /// The pairs of boxes on the stencil.
    pub translations: f64,
    /// The pairs of boxes on routes.
    pub links: f64,
    /// The same, with each of a route's copies counted.
    pub routed_translations: f64,
    /// Likewise, with each route's pairs rounded up to a batch.
    pub batched_translations: f64,
    /// The copies of all its routes.
    pub route_copies: f64,
    /// The points that pass through `tfo` or `ifs`, once for each box that they meet.
    pub far_points: f64,
}

impl LevelWork {
    pub fn idle(stencil: Stencil) -> Self {
        Self {
            stencil,
            boxes: 0.0,
            own_boxes: 0.0,
            sources: 0.0,
            targets: 0.0,
            translations: 0.0,
            links: 0.0,
            routed_translations: 0.0,
            batched_translations: 0.0,
            route_copies: 0.0,
            far_points: 0.0,
        }
    }

    fn counts(&mut self) -> [&mut f64; 10] {
        [
            &mut self.boxes,
            &mut self.own_boxes,
            &mut self.sources,
            &mut self.targets,
            &mut self.translations,
            &mut self.links,
            &mut self.routed_translations,
            &mut self.batched_translations,
            &mut self.route_copies,
            &mut self.far_points,
        ]
    }
}

/// The work of one evaluation, before an expansion gives it a price.
#[derive(Clone, Debug, PartialEq)]
pub struct Workload {
    pub(crate) near_pairs: f64,
    /// The boxes of all levels.
    pub(crate) boxes: f64,
    pub(crate) levels: PerLevel<LevelWork>,
}

impl Workload {
    /// Counts a schedule. Only the boxes that are `own` have their expansions computed.
    pub fn of(tree: &dyn Tree, schedule: &Schedule, own: impl Fn(&Node) -> bool) -> Self {
        let mut levels = schedule.stencils().map(|level, _| {
            let mut work = LevelWork::idle(tree.stencil(level));
            work.boxes = tree.nodes(level).len() as f64;
            for node in tree.nodes(level).iter().filter(|node| own(node)) {
                work.own_boxes += 1.0;
                if node.is_leaf() {
                    work.sources += node.sources.len() as f64;
                    work.targets += node.targets.len() as f64;
                }
            }
            work.translations = schedule.translations(level) as f64;
            work.far_points = schedule.far_points(level) as f64;
            work
        });
        for (route, pairs) in schedule.routes() {
            let work = &mut levels[route.target];
            // More copies than a tile has are summed into one table.
            let copies = route.copies.len().min(TILE);
            work.links += pairs as f64;
            work.routed_translations += (pairs * copies) as f64;
            work.batched_translations += (pairs.next_multiple_of(ROUTE_BATCH) * copies) as f64;
            work.route_copies += route.copies.len() as f64;
        }
        let boxes: usize = (0..tree.levels()).map(|level| tree.nodes(Level(level)).len()).sum();
        Self { near_pairs: schedule.counts().near_pairs as f64, boxes: boxes as f64, levels }
    }

    /// The work on a whole cloud, from that on this part of it. The whole has expansions at some
    /// `levels`, and `add_up` must replace each number by its sum over the parts.
    pub fn of_whole(
        &self,
        options: &TreeOptions,
        dimension: usize,
        levels: std::ops::Range<usize>,
        add_up: impl Fn(&mut [f64]),
    ) -> Self {
        let own = |level: Level| {
            self.levels
                .get(level)
                .copied()
                .unwrap_or(LevelWork::idle(options.stencil(dimension, level)))
        };
        let mut work: Vec<_> = levels.clone().map(Level).map(own).collect();
        let mut near_pairs = self.near_pairs;
        let mut boxes = self.boxes;
        let mut counts: Vec<_> = work.iter_mut().flat_map(LevelWork::counts).collect();
        counts.extend([&mut near_pairs, &mut boxes]);
        let mut sums: Vec<_> = counts.iter().map(|count| **count).collect();
        add_up(&mut sums);
        counts.into_iter().zip(sums).for_each(|(count, sum)| *count = sum);
        Self { near_pairs, boxes, levels: PerLevel::new(Level(levels.start), work) }
    }
}
