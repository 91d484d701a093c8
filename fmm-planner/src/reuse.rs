//! When points that have moved can keep a recipe, and when they can keep its tables.

use crate::calibration::reuse::*;
use crate::{Census, FastRecipe, Pruning, Workload};
use fmm_core::{Level, LevelSetup, LevelTolerance, PerLevel, Rows, Tree};

/// Whether a new search would be of little use, for points that make `work` where those that the recipe
/// was made for made `planned_work`.
pub fn is_similar_work(census: &Census, work: f64, planned: &Census, planned_work: f64) -> bool {
    let points = |census: &Census| (census.sources + census.target_count()).max(1) as f64;
    is_within(points(census), points(planned), POINTS_RATIO)
        && is_within(work / points(census), planned_work / points(planned), WORK_RATIO)
}

fn is_within(a: f64, b: f64, ratio: f64) -> bool {
    a <= ratio * b && b <= ratio * a
}

/// How far points have moved from where a survey saw them. Each step is in sides of the point's leaf,
/// times that leaf's order. Like the survey it is a sample, from every level.
#[derive(Clone, Copy, Debug, Default)]
pub struct Drift {
    squares: f64,
    largest_square: f64,
    points: usize,
}

impl Drift {
    /// That of some points from those of a tree. They must be as many, and the tree must hold them all.
    pub fn measure(
        tree: &dyn Tree,
        recipe: &FastRecipe,
        sources: Rows<'_>,
        targets: Option<Rows<'_>>,
        squared_distance: impl Fn(&[f64], &[f64]) -> f64,
    ) -> Self {
        let mut drift = Self::default();
        for level in (0..tree.levels()).map(Level) {
            // A leaf above the first expansions is judged as one of theirs.
            let first = recipe.levels.first().max(level);
            let Some(LevelSetup { side, order, .. }) = recipe.levels.get(first) else { continue };
            let scale = ((*order).max(1) as f64 / side).powi(2);
            let nodes = tree.nodes(level);
            let samples = DRIFT_SAMPLES.div_ceil(nodes.len());
            let mut add =
                |rows: std::ops::Range<usize>, old: Rows<'_>, order: &[u32], new: Rows<'_>| {
                    for row in rows.clone().step_by(rows.len().div_ceil(samples).max(1)) {
                        let square =
                            scale * squared_distance(old.row(row), new.row(order[row] as usize));
                        drift.squares += square;
                        drift.largest_square = drift.largest_square.max(square);
                        drift.points += 1;
                    }
                };
            let leaves: Vec<_> = nodes.iter().filter(|node| node.is_leaf()).collect();
            for leaf in leaves.iter().step_by((leaves.len() / DRIFT_SAMPLES).max(1)) {
                add(leaf.sources.clone(), tree.sources(), tree.source_order(), sources);
                if let Some(targets) = targets {
                    add(leaf.targets.clone(), tree.targets(), tree.target_order(), targets);
                }
            }
        }
        drift
    }

    /// Whether the survey still holds.
    pub fn is_slight(&self) -> bool {
        self.squares <= MEAN_DRIFT.powi(2) * self.points as f64
            && self.largest_square <= MOST_DRIFT.powi(2)
    }
}

impl Workload {
    /// Whether the same levels have about the same far pairs.
    pub fn is_similar(&self, other: &Self) -> bool {
        let same_levels = self.levels.levels().eq(other.levels.levels());
        same_levels
            && self.levels.values().iter().zip(other.levels.values()).all(|(own, other)| {
                is_within(
                    own.translations + own.links,
                    other.translations + other.links,
                    COUNT_RATIO,
                ) && (own.translations == 0.0) == (other.translations == 0.0)
                    && (own.far_points == 0.0 || other.far_points + other.translations > 0.0)
            })
    }
}

impl FastRecipe {
    /// Whether the kernel dies away, so that pairs are left out or summed roughly. The orders then rest on
    /// distances that may be far shorter than a leaf, and bear no drift.
    pub fn dies_away(&self) -> bool {
        self.screened || self.pruning != Pruning::default()
    }

    /// Whether its tables are good enough for another recipe with the same expansion and layout.
    pub fn covers(&self, needed: &Self) -> bool {
        let covers =
            |level| self.levels.get(level).is_some_and(|own| covers(own, &needed.levels[level]));
        needed.levels.levels().all(covers)
    }

    /// The recipe that covers another and keeps what this one has more. Tables for it outlast the next
    /// few flickers of the tree and its survey.
    #[must_use]
    pub fn joined(&self, needed: &Self) -> Self {
        let all = || self.levels.levels().chain(needed.levels.levels());
        let (Some(first), Some(last)) = (all().min(), all().max()) else { return needed.clone() };
        let setup = |level: Level| match (self.levels.get(level), needed.levels.get(level)) {
            (Some(own), Some(needed)) => joined(own, needed),
            (Some(only), None) | (None, Some(only)) => *only,
            (None, None) => LevelSetup::new(needed.layout.side(level), 0, None),
        };
        let levels = PerLevel::new(first, (first.0..=last.0).map(Level).map(setup).collect());
        Self { levels, ..needed.clone() }
    }
}

fn covers(own: &LevelSetup, needed: &LevelSetup) -> bool {
    let slack_suffices = |(own, needed): (LevelTolerance, LevelTolerance)| {
        (needed.screened || !own.screened)
            && own.value <= SLACK_RATIO * needed.value
            && own.derivative <= SLACK_RATIO * needed.derivative
            && needed.margin <= SLACK_RATIO * own.margin
            && needed.crowding <= SLACK_RATIO.powi(2) * own.crowding
            && needed.corners <= (SLACK_RATIO * own.corners).max(FEW_CORNERS)
            && (own.may_cancel || !needed.may_cancel)
            && own.distant == needed.distant
    };
    // A level's tolerance is for the tables of the stencil.
    let tables_suffice = needed.stencil.is_none()
        || own.stencil == needed.stencil && own.slack.zip(needed.slack).is_none_or(slack_suffices);
    own.order >= needed.order && own.rounding <= SLACK_RATIO * needed.rounding && tables_suffice
}

fn joined(own: &LevelSetup, needed: &LevelSetup) -> LevelSetup {
    let mut setup = *needed;
    setup.order = own.order.max(needed.order);
    setup.rounding = own.rounding.min(needed.rounding);
    setup.stencil = needed.stencil.or(own.stencil);
    if let (Some(slack), Some(own)) = (&mut setup.slack, own.slack) {
        *slack = slack.covering(own);
    }
    setup
}
