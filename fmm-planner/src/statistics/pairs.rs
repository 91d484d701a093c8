//! Drawing pairs of points from two boxes, and counting them by their lengths.

use super::LevelSurvey;
use super::survey::Subject;
use crate::calibration::sample::{BOXES, CLOSEST_SHARE, COUNTED_POINTS, COUNTED_SHARE};
use crate::calibration::sample::{MOST_REPEATS, SHELL_POINTS};
use fmm_core::error_model::FarPairs;
use fmm_core::{BoxId, Level, Link, Node, Rows};
use std::ops::Range;

/// The expansions that a pair of boxes goes through.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Through {
    Neither,
    Outgoing,
    Incoming,
    Both,
}

/// A box, where its image stands.
#[derive(Clone, Copy)]
pub(super) struct Cube<const D: usize> {
    pub center: [f64; D],
    pub side: f64,
}

/// The surveys of all levels, as pairs in `D` dimensions are added to them.
pub(super) struct PairCounter<'a, const D: usize> {
    subject: Subject<'a>,
    sources: Rows<'a>,
    targets: Rows<'a>,
    levels: Vec<TreeLevel<'a>>,
    rng: fastrand::Rng,
    found: Vec<Option<LevelSurvey>>,
    /// How many times more far pairs are drawn than asked for.
    boost: usize,
    /// How many have been drawn.
    pub far_pairs: usize,
}

struct TreeLevel<'a> {
    nodes: &'a [Node],
    side: f64,
    /// The reciprocal of its square.
    scale: f64,
    /// A level of few boxes has few pairs of them, so each gives so many times more samples.
    repeats: usize,
}

fn point<const D: usize>(coordinates: &[f64]) -> [f64; D] {
    std::array::from_fn(|axis| coordinates[axis])
}

fn difference<const D: usize>(a: &[f64; D], b: &[f64; D]) -> [f64; D] {
    std::array::from_fn(|axis| a[axis] - b[axis])
}

fn squared_distance<const D: usize>(a: &[f64; D], b: &[f64; D]) -> f64 {
    difference(a, b).iter().map(|step| step * step).sum()
}

/// The mean distance between the sources of a box, in its sides.
fn spacing<const D: usize>(node: &Node) -> f64 {
    (node.weight() as f64).powf(-1.0 / D as f64)
}

impl<'a, const D: usize> PairCounter<'a, D> {
    pub fn new(subject: Subject<'a>, seed: u64, boost: usize) -> Self {
        let tree = subject.tree;
        let level = |level: Level| TreeLevel {
            nodes: tree.nodes(level),
            side: tree.side(level),
            scale: tree.side(level).powi(-2),
            repeats: (BOXES / tree.nodes(level).len()).clamp(1, MOST_REPEATS),
        };
        Self {
            subject,
            sources: tree.sources(),
            targets: tree.targets(),
            levels: (0..tree.levels()).map(Level).map(level).collect(),
            rng: fastrand::Rng::with_seed(seed),
            found: (0..tree.levels()).map(|_| None).collect(),
            boost,
            far_pairs: 0,
        }
    }

    pub fn into_surveys(self) -> Vec<Option<LevelSurvey>> {
        self.found
    }

    /// The survey of a level, which is begun if need be.
    pub fn survey(&mut self, level: Level) -> &mut LevelSurvey {
        Self::begun(&mut self.found[level.0], self.subject, level)
    }

    fn begun<'s>(
        survey: &'s mut Option<LevelSurvey>,
        Subject { tree, .. }: Subject<'_>,
        level: Level,
    ) -> &'s mut LevelSurvey {
        survey.get_or_insert_with(|| {
            LevelSurvey::new(FarPairs::new(tree.side(level), tree.stencil(level)))
        })
    }

    pub fn is_one_in(&mut self, count: usize) -> bool {
        self.rng.usize(..count) == 0
    }

    fn node(&self, id: BoxId) -> &'a Node {
        &self.levels[id.level.0].nodes[id.index]
    }

    pub fn cube(&self, link: &Link) -> Cube<D> {
        let center = &self.node(link.source).center;
        let center = std::array::from_fn(|axis| center[axis] + link.shift[axis]);
        Cube { center, side: self.levels[link.source.level.0].side }
    }

    /// Counts the targets of a box by the spacing of its sources.
    pub fn spacing_within(&mut self, id: BoxId, weight: f64) {
        let node = self.node(id);
        // A lone source may be the target itself.
        let spacing = if node.weight() > 1 { spacing::<D>(node) } else { f64::MAX };
        let targets = weight * node.targets.len() as f64;
        let survey = self.survey(id.level);
        survey.spacings.add(spacing * spacing, targets);
        if node.is_leaf() {
            survey.leaf_spacings.add(spacing.min(1.0).powi(2), targets);
        }
    }

    /// Counts a leaf's own pairs that are well within the mean spacing. They make up most of a derivative's
    /// norm, and are too few to be left to chance.
    pub fn closest_within(&mut self, id: BoxId, weight: f64) {
        let node = self.node(id);
        let some = |points: Rows<'_>, rows: &Range<usize>| -> Vec<[f64; D]> {
            let stride = rows.len().div_ceil(COUNTED_POINTS).max(1);
            points.slice(rows.clone()).iter().step_by(stride).map(point).collect()
        };
        let sources = some(self.sources, &node.sources);
        let targets = some(self.targets, &node.targets);
        let weight = weight * (node.targets.len() * node.weight()) as f64
            / (targets.len() * sources.len()) as f64;
        let scale = self.levels[id.level.0].scale;
        let closest = (CLOSEST_SHARE * spacing::<D>(node)).powi(2);
        let counted = (COUNTED_SHARE * spacing::<D>(node)).powi(2);
        let counts_in_norm = self.subject.counts_in_norm;
        // A pair of the same points then stands for both its directions.
        let is_symmetric = counts_in_norm.is_none() && targets == sources;
        let weight = if is_symmetric { 2.0 * weight } else { weight };
        let terms = &mut self.survey(id.level).terms;
        for (place, x) in targets.iter().enumerate() {
            for y in if is_symmetric { &sources[..place] } else { &sources } {
                let square = squared_distance(x, y) * scale;
                if (square < counted) & (square > 0.0)
                    && counts_in_norm.is_none_or(|counts| counts(&difference(x, y)))
                {
                    terms.add(square.max(closest), weight);
                }
            }
        }
    }

    /// Samples targets in the nearest boxes that would take a box's outgoing expansion.
    pub fn around(&mut self, id: BoxId, weight: f64) {
        let Cube { center, side } = self.cube(&Link::new(id));
        let sources = self.node(id).sources.clone();
        let reach = self.subject.tree.stencil(id.level).neighbourhood() as f64 + 0.5;
        let samples = SHELL_POINTS * self.levels[id.level.0].repeats;
        let volume = (2.0 * reach + 1.0).powi(D as i32);
        let weight = weight * (sources.len() as f64).powi(2) * volume / samples as f64;
        let scale = self.levels[id.level.0].scale;
        let far = &mut Self::begun(&mut self.found[id.level.0], self.subject, id.level).far;
        for _ in 0..samples {
            let steps = [(); D].map(|()| (2.0 * self.rng.f64() - 1.0) * (reach + 0.5));
            if steps.iter().any(|step| step.abs() >= reach) {
                let x = std::array::from_fn(|axis| center[axis] + steps[axis] * side);
                let y = point(self.sources.row(self.rng.usize(sources.clone())));
                far.outgoing.radii.add(squared_distance(&y, &center) * scale, weight);
                far.outgoing.distances.add(squared_distance(&x, &center) * scale, weight);
                far.lengths.add(squared_distance(&x, &y) * scale, weight);
            }
        }
    }

    /// Samples the pairs of points between a box and one entry of its lists.
    pub fn between(
        &mut self,
        id: BoxId,
        link: Link,
        through: Through,
        samples: usize,
        weight: f64,
    ) {
        let to = self.node(id);
        let from = self.node(link.source);
        let target = self.cube(&Link::new(id));
        let source = self.cube(&link);
        let finer = id.level.max(link.source.level);
        let level = if through == Through::Neither { id.level } else { finer };
        let mut samples = samples * self.levels[finer.0].repeats;
        if through != Through::Neither {
            samples *= self.boost;
            self.far_pairs += samples;
        }
        let pairs = weight * to.targets.len() as f64 * from.weight() as f64;
        let weight = pairs / samples as f64;
        let scale = self.levels[level.0].scale;

        let (coarser, rest) = self.found.split_at_mut(level.0);
        let LevelSurvey { far, gaps, terms, .. } = Self::begun(&mut rest[0], self.subject, level);
        // A parent that stands in for its children errs at its own level, and they at theirs.
        let mut parent = (through == Through::Both && link.source.level < level).then(|| {
            Self::begun(&mut coarser[link.source.level.0], self.subject, link.source.level)
        });
        if through != Through::Neither {
            gaps.add(target.squared_gap(&source) * scale, pairs);
        }
        let mut parting_axis = None;
        if through == Through::Both {
            let centers = squared_distance(&target.center, &source.center);
            far.centers.add(centers / (target.side * source.side), pairs);
            parting_axis = target.parting_axis(&source).filter(|_| id.level > Level(0));
        }
        // Those within a leaf have all been counted, up to some length.
        let is_own = through == Through::Neither && link == Link::new(id);
        let counted = if is_own { (COUNTED_SHARE * spacing::<D>(from)).powi(2) } else { 0.0 };

        for _ in 0..samples {
            let x = point(self.targets.row(self.rng.usize(to.targets.clone())));
            let y = self.sources.row(self.rng.usize(from.sources.clone()));
            let y = std::array::from_fn(|axis| y[axis] + link.shift[axis]);
            let square = squared_distance(&x, &y) * scale;
            if square > counted
                && self.subject.counts_in_norm.is_none_or(|counts| counts(&difference(&x, &y)))
            {
                // Only a box and its neighbours can have pairs that are well within the spacing.
                let is_close = through == Through::Neither && square < CLOSEST_SHARE.powi(2);
                let closest = if is_close { CLOSEST_SHARE * spacing::<D>(from) } else { 0.0 };
                terms.add(square.max(closest * closest), weight);
            }
            if through == Through::Neither {
                continue;
            }
            far.lengths.add(square, weight);
            let radius = squared_distance(&y, &source.center) * scale;
            let distance = squared_distance(&x, &source.center) * scale;
            if let Some(parent) = &mut parent {
                // Squares of lengths are a quarter in the parent's sides.
                parent.far.outgoing.radii.add(radius / 4.0, weight);
                parent.far.outgoing.distances.add(distance / 4.0, weight);
                parent.far.lengths.add(square / 4.0, weight);
                far.outgoing.radii.add(radius / 4.0, weight);
            } else if through != Through::Incoming {
                far.outgoing.radii.add(radius, weight);
                far.outgoing.depths.add(source.depth(&y).powi(2) * scale, weight);
                far.outgoing.distances.add(distance, weight);
            }
            if through != Through::Outgoing {
                far.incoming.radii.add(squared_distance(&x, &target.center) * scale, weight);
                far.incoming.depths.add(target.depth(&x).powi(2) * scale, weight);
                far.incoming.distances.add(squared_distance(&y, &target.center) * scale, weight);
            }
            if let Some(axis) = parting_axis {
                let from_source = (x[axis] - source.center[axis]).powi(2);
                let from_target = (y[axis] - target.center[axis]).powi(2);
                far.outgoing.axial_distances.add(from_source * scale, weight);
                far.incoming.axial_distances.add(from_target * scale, weight);
            }
        }
    }
}

impl<const D: usize> Cube<D> {
    /// The distance from a point inside it to its nearest face.
    fn depth(&self, point: &[f64; D]) -> f64 {
        let farthest =
            difference(point, &self.center).iter().fold(0.0, |most, step| step.abs().max(most));
        0.5 * self.side - farthest
    }

    /// The square of the distance between the nearest points of two cubes.
    fn squared_gap(&self, other: &Self) -> f64 {
        let gap = |axis: usize| {
            let faces = |cube: &Self| [-0.5, 0.5].map(|half| cube.center[axis] + half * cube.side);
            let [low, high] = faces(self);
            let [other_low, other_high] = faces(other);
            (low - other_high).max(other_low - high).max(0.0)
        };
        (0..D).map(|axis| gap(axis).powi(2)).sum()
    }

    /// Of the axes along which two boxes on one grid do not touch, that along which they are closest.
    fn parting_axis(&self, other: &Self) -> Option<usize> {
        let scale = self.side.recip();
        let steps = difference(&self.center, &other.center).map(|step| step.abs() * scale);
        let whole = steps.map(|step| (step + 0.5) as i32);
        let is_on_grid = (0..D).all(|axis| (steps[axis] - f64::from(whole[axis])).abs() < 1e-3);
        (0..D).filter(|&axis| is_on_grid && whole[axis] > 1).min_by_key(|&axis| whole[axis])
    }
}
