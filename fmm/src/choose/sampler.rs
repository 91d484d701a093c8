//! Drawing pairs of points from the lists of one level.

use super::survey::{Expanded, LevelSurvey};
use crate::periodic::Periods;
use fmm_core::{BoxId, Cell, Level, Link, Policy, Scheme, Tree, Vector};
use std::collections::BTreeMap;

/// Boxes sampled at each level.
const BOXES: f64 = 48.0;
/// Pairs of points sampled from a pair of boxes that is among the closest, and from any other.
const CLOSE_SAMPLES: usize = 12;
const OTHER_SAMPLES: usize = 1;

/// Waves that are far apart sideways should cancel, but a quadrature does that less well for what a
/// series drops. This share of such pairs counts as if only the axis that parts them did. It was set
/// from `cargo xtask mixtures`, and from dipoles on a sphere seen from inside.
const ALIASED: f64 = 0.02;

/// The most pairs of boxes sampled from one box's list 2. Wide neighbourhoods in 5D have 1e5.
const MAX_LINKS: usize = 2000;

/// The expansions that a pair of boxes goes through.
#[derive(Clone, Copy, PartialEq)]
enum Through {
    Neither,
    Outgoing,
    Incoming,
    Both,
}

#[derive(Clone, Copy)]
pub(super) struct Subject<'a> {
    pub tree: &'a dyn Tree,
    pub policy: &'a Policy,
    pub periods: Option<&'a Periods>,
    pub band_limited: bool,
    /// Whether targets may be anywhere.
    pub anywhere: bool,
}

pub(super) struct Sampler<'a> {
    subject: Subject<'a>,
    rng: fastrand::Rng,
    found: BTreeMap<Level, LevelSurvey>,
}

fn squared(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum()
}

impl Expanded {
    fn add(&mut self, cell: &Cell, inside: &[f64], outside: &[f64], weight: f64) {
        let scale = cell.side.powi(-2);
        self.radii.add(squared(inside, &cell.center) * scale, weight);
        self.distances.add(squared(outside, &cell.center) * scale, weight);
    }
}

impl<'a> Sampler<'a> {
    /// Samples the lists of one level. Those of list 3 count for the deeper levels that they name.
    pub fn level(subject: Subject<'a>, level: Level) -> BTreeMap<Level, LevelSurvey> {
        let nodes = subject.tree.nodes(level);
        let points: usize = nodes.iter().map(|node| node.targets.len()).sum();
        let mut wanted = BOXES;
        loop {
            let mut sampler = Self {
                subject,
                rng: fastrand::Rng::with_seed(level.0 as u64),
                found: BTreeMap::new(),
            };
            let (mut due, mut with_far_pairs) = (0.5, 0.0);
            for (index, node) in
                nodes.iter().enumerate().filter(|(_, node)| !node.targets.is_empty())
            {
                // Half the sample goes by points and half by boxes, so that neither kind is missed.
                let chance = (wanted / 2.0
                    * (node.targets.len() as f64 / points as f64 + 1.0 / nodes.len() as f64))
                    .min(1.0);
                due += chance;
                if due >= 1.0 {
                    due -= 1.0;
                    with_far_pairs +=
                        f64::from(sampler.lists(BoxId { level, index }, 1.0 / chance));
                }
            }
            // Where far pairs are rare, look closer.
            if with_far_pairs >= BOXES / 4.0 || wanted >= 2.0 * nodes.len() as f64 {
                return sampler.found;
            }
            wanted *= 8.0;
        }
    }

    /// Samples the lists of one box, and says whether it has far pairs.
    fn lists(&mut self, id: BoxId, weight: f64) -> bool {
        let Subject { tree, policy, .. } = self.subject;
        let (node, [mut coarser, mut finer, mut neighbours]) =
            (tree.node(id), [const { Vec::new() }; 3]);
        if policy.has_near_field() {
            tree.coarser(id, &mut coarser);
            if node.is_leaf() {
                tree.finer(id, &mut finer);
                tree.neighbours(id, &mut neighbours);
            }
        }
        let separated = self.separated(id, weight);
        let unless = |small: bool, through| if small { Through::Neither } else { through };
        for &link in &coarser {
            self.boxes(
                id,
                link,
                unless(policy.is_small_target(node), Through::Incoming),
                CLOSE_SAMPLES,
                weight,
            );
        }
        for &link in &finer {
            self.boxes(
                id,
                link,
                unless(policy.is_small_source(tree.node(link.source)), Through::Outgoing),
                CLOSE_SAMPLES,
                weight,
            );
        }
        for &link in &neighbours {
            self.boxes(
                id,
                link,
                Through::Neither,
                if link == Link::new(id) { 8 * CLOSE_SAMPLES } else { 2 },
                weight,
            );
        }
        if self.subject.anywhere && id.level >= policy.top_level {
            self.shell(id, weight);
        }
        separated + coarser.len() + finer.len() > 0
    }

    /// Samples list 2, or the far copies of the root, and gives its length.
    fn separated(&mut self, id: BoxId, weight: f64) -> usize {
        let (Subject { tree, policy, .. }, mut links) = (self.subject, Vec::new());
        policy.separated(tree, id, &mut links);
        if id.level == Level(0) && !tree.node(id).sources.is_empty() {
            // Proxies may have large weights, but their errors cancel as their fields do.
            links.extend(policy.lattice.iter().map(|&(shift, _)| Link::image(id, shift)));
        }
        let (target, k) = (tree.cell(id), tree.stencil(id.level).neighbourhood() as f64);
        let is_close = |link: &Link| {
            let source = tree.cell(link.source).shifted(link.shift);
            let reach = (k * target.side + 0.5 * (target.side + source.side)).powi(2)
                + 1.1 * source.side.powi(2);
            squared(&target.center, &source.center) <= reach
        };
        let mut irregular = Vec::new();
        tree.irregular(id, &mut irregular);
        self.found.entry(id.level).or_default().routed |=
            id.level == Level(0) || irregular.iter().any(is_close);
        // The errors of the copies of one source add up partly in step.
        let mut sources: Vec<_> = links.iter().map(|link| link.source).collect();
        sources.sort_unstable();
        sources.dedup();
        let weight = weight * (links.len() as f64 / sources.len() as f64).sqrt();
        let (through, stride) = (
            if policy.scheme == Scheme::TreeCode { Through::Outgoing } else { Through::Both },
            links.len().div_ceil(MAX_LINKS),
        );
        for link in &links {
            if is_close(link) {
                self.boxes(id, *link, through, CLOSE_SAMPLES, weight);
            } else if stride == 1 || self.rng.usize(..stride) == 0 {
                self.boxes(id, *link, through, OTHER_SAMPLES, weight * stride as f64);
            }
        }
        links.len()
    }

    /// Samples targets in the nearest boxes that would take a box's outgoing expansion.
    fn shell(&mut self, id: BoxId, weight: f64) {
        let tree = self.subject.tree;
        let (cell, sources, found) =
            (tree.cell(id), tree.node(id).sources.clone(), self.found.entry(id.level).or_default());
        let (d, reach) =
            (tree.sources().width(), tree.stencil(id.level).neighbourhood() as f64 + 0.5);
        let samples =
            16 * CLOSE_SAMPLES * (BOXES as usize / tree.nodes(id.level).len()).clamp(1, 16);
        let weight = weight * (sources.len() as f64).powi(2) * (2.0 * reach + 1.0).powi(d as i32)
            / samples as f64;
        for _ in 0..samples {
            let steps: Vec<_> =
                (0..d).map(|_| (2.0 * self.rng.f64() - 1.0) * (reach + 0.5)).collect();
            if steps.iter().any(|step| step.abs() >= reach) {
                let x: Vec<_> = steps
                    .iter()
                    .zip(cell.center)
                    .map(|(step, center)| center + step * cell.side)
                    .collect();
                let y = tree.sources().row(self.rng.usize(sources.clone()));
                found.outgoing.add(&cell, y, &x, weight);
                found.far.add(squared(&x, y) * cell.side.powi(-2), weight);
            }
        }
    }

    fn boxes(&mut self, id: BoxId, link: Link, through: Through, samples: usize, weight: f64) {
        let Subject { tree, periods, band_limited, .. } = self.subject;
        let (to, from) = (tree.node(id), tree.node(link.source));
        let (target, source) = (tree.cell(id), tree.cell(link.source).shifted(link.shift));
        // A level of few boxes has few pairs of them, so each gives more.
        let level = id.level.max(link.source.level);
        let samples = samples * (BOXES as usize / tree.nodes(level).len()).clamp(1, 16);
        let weight = weight * to.targets.len() as f64 * from.weight() as f64 / samples as f64;
        let level = if through == Through::Neither { id.level } else { level };
        // A parent that stands in for its children errs at its own level, and they at theirs.
        let mut parent = (through == Through::Both && source.level < level)
            .then(|| self.found.remove(&source.level).unwrap_or_default());
        let (found, scale) = (self.found.entry(level).or_default(), tree.side(level).powi(-2));
        let (sources, targets, d) = (tree.sources(), tree.targets(), tree.sources().width());
        // The closest pairs of all make up most of a derivative's norm, but at few targets. Leaving
        // out those far below the mean spacing keeps the tolerance at typical targets too.
        let closest = (from.weight() as f64).powf(-2.0 / d as f64) / 100.0;
        if through != Through::Neither {
            let gap = target.distance(&source) / tree.side(level);
            found.gap = Some(found.gap.map_or(gap, |least| least.min(gap)));
        }
        if through == Through::Both {
            found.centers.add(
                squared(&target.center, &source.center) / (target.side * source.side),
                weight * samples as f64,
            );
        }
        let apart = |axis: &usize| (target.center[*axis] - source.center[*axis]).abs();
        let on_stencil = id.level > Level(0)
            && (0..d).all(|axis| (apart(&axis) / target.side + 1e-3).fract() < 2e-3);
        let axes = (0..d).filter(|axis| {
            band_limited
                && on_stencil
                && through == Through::Both
                && apart(axis) > 1.5 * target.side
        });
        let parting = axes.min_by(|a, b| apart(a).total_cmp(&apart(b)));

        for _ in 0..samples {
            let (x, y) = (
                targets.row(self.rng.usize(to.targets.clone())),
                sources.row(self.rng.usize(from.sources.clone())),
            );
            let y: Vector =
                std::array::from_fn(|axis| y.get(axis).map_or(0.0, |y| y + link.shift[axis]));
            let (y, square) = (&y[..d], squared(x, &y) * scale);
            if square > 0.0
                && periods
                    .is_none_or(|periods| periods.is_shortest(x.iter().zip(y).map(|(x, y)| x - y)))
            {
                found.terms.add(square.max(closest), weight);
            }
            if through != Through::Neither {
                found.far.add(square, weight);
            }
            if let Some(axis) = parting {
                found
                    .outgoing
                    .distances
                    .add((x[axis] - source.center[axis]).powi(2) * scale, ALIASED * weight);
                found
                    .incoming
                    .distances
                    .add((y[axis] - target.center[axis]).powi(2) * scale, ALIASED * weight);
            }
            if let Some(parent) = &mut parent {
                parent.outgoing.add(&source, y, x, weight);
                parent.far.add(square / 4.0, weight);
                found.outgoing.radii.add(squared(y, &source.center) * scale / 4.0, weight);
            } else if matches!(through, Through::Outgoing | Through::Both) {
                found.outgoing.add(&source, y, x, weight);
            }
            if matches!(through, Through::Incoming | Through::Both) {
                found.incoming.add(&target, x, y, weight);
            }
        }
        self.found.extend(parent.map(|parent| (source.level, parent)));
    }
}
