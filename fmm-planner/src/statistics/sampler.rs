//! Drawing pairs of points from the lists of one level.

use super::LevelSurvey;
use super::survey::PairFilter;
use crate::calibration::sample::{BOXES, CLOSE_PAIRS, CLOSEST_SHARE, MOST_REPEATS};
use crate::calibration::sample::{
    COUNTED_POINTS, COUNTED_SHARE, NEIGHBOUR_PAIRS, OTHER_BOXES, OWN_PAIRS, SHELL_POINTS,
};
use fmm_core::error_model::FarPairs;
use fmm_core::{BoxId, Cell, Level, Link, Policy, Scheme, Tree, Vector};
use std::collections::BTreeMap;
use std::ops::Range;

/// The expansions that a pair of boxes goes through.
#[derive(Clone, Copy, PartialEq)]
enum Through {
    Neither,
    Outgoing,
    Incoming,
    Both,
}

/// What is sampled. The fields are the arguments of [`Survey::of`](super::Survey::of).
#[derive(Clone, Copy)]
pub(super) struct Subject<'a> {
    pub tree: &'a dyn Tree,
    pub policy: &'a Policy,
    pub counts_in_norm: Option<PairFilter<'a>>,
    pub any_targets: bool,
}

pub(super) struct Sampler<'a> {
    subject: Subject<'a>,
    rng: fastrand::Rng,
    found: BTreeMap<Level, LevelSurvey>,
}

fn difference(a: &Vector, b: &Vector) -> Vector {
    std::array::from_fn(|axis| a[axis] - b[axis])
}

fn squared_distance(a: &Vector, b: &Vector) -> f64 {
    difference(a, b).iter().map(|step| step * step).sum()
}

fn padded(point: &[f64]) -> Vector {
    std::array::from_fn(|axis| point.get(axis).copied().unwrap_or(0.0))
}

/// The survey of a level, which is begun if need be.
fn entry<'m>(
    found: &'m mut BTreeMap<Level, LevelSurvey>,
    tree: &dyn Tree,
    level: Level,
) -> &'m mut LevelSurvey {
    let empty = || LevelSurvey::new(FarPairs::new(tree.side(level), tree.stencil(level)));
    found.entry(level).or_insert_with(empty)
}

impl<'a> Sampler<'a> {
    /// Samples the lists of one level. Those of list 3 count for the deeper levels that they name.
    pub fn level(subject: Subject<'a>, level: Level) -> BTreeMap<Level, LevelSurvey> {
        let nodes = subject.tree.nodes(level);
        let targets: usize = nodes.iter().map(|node| node.targets.len()).sum();
        let mut wanted = BOXES;
        loop {
            let rng = fastrand::Rng::with_seed(level.0 as u64);
            let mut sampler = Self { subject, rng, found: BTreeMap::new() };
            let mut due = 0.5;
            let mut with_far_pairs = 0;
            for (index, node) in
                nodes.iter().enumerate().filter(|(_, node)| !node.targets.is_empty())
            {
                // Half the sample goes by points and half by boxes, so that neither kind is missed.
                let share = node.targets.len() as f64 / targets as f64 + 1.0 / nodes.len() as f64;
                let chance = (0.5 * wanted as f64 * share).min(1.0);
                due += chance;
                if due >= 1.0 {
                    due -= 1.0;
                    with_far_pairs +=
                        usize::from(sampler.lists(BoxId { level, index }, 1.0 / chance));
                }
            }
            // Where far pairs are rare, look closer.
            if 4 * with_far_pairs >= BOXES || wanted >= 2 * nodes.len() {
                return sampler.found;
            }
            wanted *= 8;
        }
    }

    /// Samples the lists of one box, which stands for `weight` boxes. It says whether any pair is far.
    fn lists(&mut self, id: BoxId, weight: f64) -> bool {
        let Subject { tree, policy, .. } = self.subject;
        let node = tree.node(id);
        let mut coarser = Vec::new();
        let mut finer = Vec::new();
        let mut neighbours = Vec::new();
        if policy.has_near_field() {
            tree.coarser(id, &mut coarser);
            if node.is_leaf() {
                tree.finer(id, &mut finer);
                tree.neighbours(id, &mut neighbours);
            }
        }
        let separated = self.separated(id, weight);
        for &link in &coarser {
            let through =
                if policy.is_small_target(node) { Through::Neither } else { Through::Incoming };
            self.boxes(id, link, through, CLOSE_PAIRS, weight);
        }
        for &link in &finer {
            let is_small = policy.is_small_source(tree.node(link.source));
            let through = if is_small { Through::Neither } else { Through::Outgoing };
            // These lists are long, and their direct pairs add little to the norm.
            self.boxes(
                id,
                link,
                through,
                if is_small { NEIGHBOUR_PAIRS } else { CLOSE_PAIRS },
                weight,
            );
        }
        for &link in &neighbours {
            let samples = if link == Link::new(id) { OWN_PAIRS } else { NEIGHBOUR_PAIRS };
            self.boxes(id, link, Through::Neither, samples, weight);
            if link == Link::new(id) {
                self.closest_pairs(id, weight);
            }
        }
        if self.subject.any_targets && id.level >= policy.top_level {
            self.shell(id, weight);
        }
        separated + coarser.len() + finer.len() > 0
    }

    /// Samples list 2, or the far copies of the root, and gives its length.
    fn separated(&mut self, id: BoxId, weight: f64) -> usize {
        let Subject { tree, policy, .. } = self.subject;
        let mut links = Vec::new();
        policy.separated(tree, id, &mut links);
        if id.level == Level(0) && !tree.node(id).sources.is_empty() {
            // Proxies may have large weights, but their errors cancel as their fields do.
            links.extend(policy.lattice.iter().map(|&(shift, _)| Link::image(id, shift)));
        }
        let target = tree.cell(id);
        let gap = tree.stencil(id.level).neighbourhood() as f64 * target.side;
        // The closest boxes are those straight across the gap, and one step to the side of those.
        let is_close = |link: &Link| {
            let source = tree.cell(link.source).shifted(link.shift);
            let across = gap + 0.5 * (target.side + source.side);
            squared_distance(&target.center, &source.center)
                <= across.powi(2) + 1.1 * source.side.powi(2)
        };
        let mut irregular = Vec::new();
        tree.irregular(id, &mut irregular);
        entry(&mut self.found, tree, id.level).far.routed |= id.level == Level(0)
            || policy.scheme != Scheme::Regular
            || irregular.iter().any(is_close);

        // The errors of the copies of one source add up partly in step.
        let mut sources: Vec<_> = links.iter().map(|link| link.source).collect();
        sources.sort_unstable();
        sources.dedup();
        let weight = weight * (links.len() as f64 / sources.len() as f64).sqrt();
        let through =
            if policy.scheme == Scheme::TreeCode { Through::Outgoing } else { Through::Both };
        let stride = links.len().div_ceil(OTHER_BOXES);
        for link in &links {
            if is_close(link) {
                self.boxes(id, *link, through, CLOSE_PAIRS, weight);
            } else if stride == 1 || self.rng.usize(..stride) == 0 {
                self.boxes(id, *link, through, 1, weight * stride as f64);
            }
        }
        links.len()
    }

    /// The mean distance between the sources of a box, in its sides.
    fn spacing(&self, id: BoxId) -> f64 {
        let tree = self.subject.tree;
        (tree.node(id).weight() as f64).powf(-1.0 / tree.sources().width() as f64)
    }

    /// Counts a leaf's own pairs that are well within the mean spacing. They make up most of a derivative's
    /// norm, and are too few to be left to chance.
    fn closest_pairs(&mut self, id: BoxId, weight: f64) {
        let Subject { tree, counts_in_norm, .. } = self.subject;
        let node = tree.node(id);
        let stride = |rows: &Range<usize>| rows.len().div_ceil(COUNTED_POINTS).max(1);
        let sources =
            tree.sources().slice(node.sources.clone()).iter().step_by(stride(&node.sources));
        let sources: Vec<_> = sources.map(padded).collect();
        let targets =
            tree.targets().slice(node.targets.clone()).iter().step_by(stride(&node.targets));
        let weight = weight * (node.targets.len() * node.weight()) as f64
            / (targets.len() * sources.len()) as f64;
        let scale = tree.side(id.level).powi(-2);
        let closest = (CLOSEST_SHARE * self.spacing(id)).powi(2);
        let counted = (COUNTED_SHARE * self.spacing(id)).powi(2);
        let terms = &mut entry(&mut self.found, tree, id.level).terms;
        for x in targets.map(padded) {
            for y in &sources {
                let square = squared_distance(&x, y) * scale;
                if square < counted
                    && square > 0.0
                    && counts_in_norm.is_none_or(|counts| counts(&difference(&x, y)))
                {
                    terms.add(square.max(closest), weight);
                }
            }
        }
    }

    /// A level of few boxes has few pairs of them, so each gives so many times more samples.
    fn repeats(&self, level: Level) -> usize {
        (BOXES / self.subject.tree.nodes(level).len()).clamp(1, MOST_REPEATS)
    }

    /// Samples targets in the nearest boxes that would take a box's outgoing expansion.
    fn shell(&mut self, id: BoxId, weight: f64) {
        let tree = self.subject.tree;
        let cell = tree.cell(id);
        let sources = tree.node(id).sources.clone();
        let dimension = tree.sources().width();
        let reach = tree.stencil(id.level).neighbourhood() as f64 + 0.5;
        let samples = SHELL_POINTS * self.repeats(id.level);
        let volume = (2.0 * reach + 1.0).powi(dimension as i32);
        let weight = weight * (sources.len() as f64).powi(2) * volume / samples as f64;
        let scale = cell.side.powi(-2);
        let far = &mut entry(&mut self.found, tree, id.level).far;
        for _ in 0..samples {
            let mut steps = Vector::default();
            steps[..dimension].fill_with(|| (2.0 * self.rng.f64() - 1.0) * (reach + 0.5));
            if steps.iter().any(|step| step.abs() >= reach) {
                let x = std::array::from_fn(|axis| cell.center[axis] + steps[axis] * cell.side);
                let y = padded(tree.sources().row(self.rng.usize(sources.clone())));
                far.outgoing.radii.add(squared_distance(&y, &cell.center) * scale, weight);
                far.outgoing.distances.add(squared_distance(&x, &cell.center) * scale, weight);
                far.lengths.add(squared_distance(&x, &y) * scale, weight);
            }
        }
    }

    /// Samples the pairs of points between a box and one entry of its lists.
    fn boxes(&mut self, id: BoxId, link: Link, through: Through, samples: usize, weight: f64) {
        let Subject { tree, counts_in_norm, .. } = self.subject;
        let to = tree.node(id);
        let from = tree.node(link.source);
        let target = Cell::new(id.level, to.center, tree.side(id.level));
        let source = Cell::new(link.source.level, from.center, tree.side(link.source.level));
        let source = source.shifted(link.shift);
        let finer = if source.level > target.level { source } else { target };
        let own = if through == Through::Neither { target } else { finer };
        let samples = samples * self.repeats(finer.level);
        let pairs = weight * to.targets.len() as f64 * from.weight() as f64;
        let weight = pairs / samples as f64;
        let scale = own.side.powi(-2);
        let sources = tree.sources();
        let targets = tree.targets();
        let dimension = sources.width();
        // Only a box and its neighbours can have such close pairs.
        let spacing = if through == Through::Neither { self.spacing(link.source) } else { 0.0 };
        let closest = CLOSEST_SHARE * spacing;
        let counted = if through == Through::Neither && link == Link::new(id) {
            COUNTED_SHARE * spacing
        } else {
            0.0
        };

        // A parent that stands in for its children errs at its own level, and they at theirs.
        let mut parent = (through == Through::Both && source.level < own.level).then(|| {
            let far = FarPairs::new(source.side, tree.stencil(source.level));
            self.found.remove(&source.level).unwrap_or_else(|| LevelSurvey::new(far))
        });
        let LevelSurvey { far, gaps, terms, .. } = entry(&mut self.found, tree, own.level);
        if through != Through::Neither {
            gaps.add(target.distance(&source).powi(2) * scale, pairs);
        }
        let mut parting_axis = None;
        if through == Through::Both {
            let centers = squared_distance(&target.center, &source.center);
            far.centers.add(centers / (target.side * source.side), pairs);
            parting_axis = self::parting_axis(&target, &source, dimension);
        }

        for _ in 0..samples {
            let x = padded(targets.row(self.rng.usize(to.targets.clone())));
            let y = padded(sources.row(self.rng.usize(from.sources.clone())));
            let y: Vector = std::array::from_fn(|axis| y[axis] + link.shift[axis]);
            let square = squared_distance(&x, &y) * scale;
            if square > counted * counted
                && counts_in_norm.is_none_or(|counts| counts(&difference(&x, &y)))
            {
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
                far.outgoing.distances.add(distance, weight);
            }
            if through != Through::Outgoing {
                far.incoming.radii.add(squared_distance(&x, &target.center) * scale, weight);
                far.incoming.distances.add(squared_distance(&y, &target.center) * scale, weight);
            }
            if let Some(axis) = parting_axis {
                far.outgoing
                    .axial_distances
                    .add((x[axis] - source.center[axis]).powi(2) * scale, weight);
                far.incoming
                    .axial_distances
                    .add((y[axis] - target.center[axis]).powi(2) * scale, weight);
            }
        }
        self.found.extend(parent.map(|parent| (source.level, parent)));
    }
}

/// Of the axes along which two boxes on one grid do not touch, that along which they are closest.
fn parting_axis(target: &Cell, source: &Cell, dimension: usize) -> Option<usize> {
    let steps = difference(&target.center, &source.center).map(|step| step.abs() / target.side);
    let is_whole = |step: &f64| (step - f64::from((step + 0.5) as i32)).abs() < 1e-3;
    if target.level == Level(0) || !steps.iter().all(is_whole) {
        return None;
    }
    (0..dimension).filter(|&axis| steps[axis] > 1.5).min_by(|&a, &b| steps[a].total_cmp(&steps[b]))
}
