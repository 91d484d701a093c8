//! A sample of the pairs of points that meet at each level of a tree.
//!
//! A Taylor series errs most for a point in a corner of its box and another just outside the
//! box's neighbours. How common such pairs are depends on the cloud, so it is measured. The sample
//! is seeded, so the same points always get the same orders.

use fmm_core::{BoxId, Level, Link, Tree, Vector};
use rayon::prelude::*;
use std::collections::BTreeMap;

/// Bins in each doubling of a length. One is 3% wide, or a factor of 2.4 in an error at order 40.
const BINS_PER_OCTAVE: f64 = 32.0;
/// Boxes sampled at each level.
const BOXES: f64 = 48.0;
/// Pairs of points sampled from a pair of boxes that is among the closest, and from any other.
const CLOSE_SAMPLES: usize = 12;
const OTHER_SAMPLES: usize = 1;

/// Waves that are far apart sideways should cancel, but a quadrature does that less well for what a
/// series drops. This share of such pairs counts as if only the axis that parts them did. It was set
/// from `cargo xtask mixtures`, and from dipoles on a sphere seen from inside.
const ALIASED: f64 = 0.02;

/// How many pairs have each length, in box sides, by its logarithm.
#[derive(Clone, Default)]
pub(super) struct Histogram {
    /// From `LOWEST` up.
    weights: Vec<f64>,
}

impl Histogram {
    /// The logarithm of the shortest length that is told apart.
    const LOWEST: f64 = -8.0;

    fn add(&mut self, squared_length: f64, weight: f64) {
        // The bits of a float are a piecewise linear logarithm, which `bins` undoes.
        let log2 = squared_length.to_bits() as f64 / (1_u64 << 52) as f64 - 1023.0;
        let bin = ((log2 / 2.0 - Self::LOWEST).min(24.0) * BINS_PER_OCTAVE) as usize;
        if bin >= self.weights.len() {
            self.weights.resize(bin + 1, 0.0);
        }
        self.weights[bin] += weight;
    }

    fn merge(&mut self, other: &Self) {
        self.weights.resize(self.weights.len().max(other.weights.len()), 0.0);
        self.weights.iter_mut().zip(&other.weights).for_each(|(sum, weight)| *sum += weight);
    }

    /// Each length that occurs, with its number of pairs.
    pub fn bins(&self) -> impl Iterator<Item = (f64, f64)> + Clone {
        self.weights.iter().enumerate().filter(|(_, weight)| **weight > 0.0).map(
            |(bin, &weight)| {
                let log2 = 2.0 * ((bin as f64 + 0.5) / BINS_PER_OCTAVE + Self::LOWEST);
                ((log2.floor().exp2() * (1.0 + log2 - log2.floor())).sqrt(), weight)
            },
        )
    }

    pub fn total(&self) -> f64 {
        self.weights.iter().sum()
    }
}

/// The pairs that go through one kind of expansion, outgoing or incoming.
#[derive(Clone, Default)]
pub(super) struct Expanded {
    /// From the centre to the point inside the box.
    pub radii: Histogram,
    /// From the centre to the other point.
    pub distances: Histogram,
}

#[derive(Clone, Default)]
pub(super) struct LevelSurvey {
    pub side: f64,
    pub boxes: usize,
    pub outgoing: Expanded,
    pub incoming: Expanded,
    /// Between the two centres of the pairs that go through both.
    pub centers: Histogram,
    /// Between the two points of the pairs that go through an expansion of this level.
    pub far: Histogram,
    /// Between the two points of the pairs that are summed directly at leaves of this level.
    pub near: Histogram,
    /// The mean number of sources in a box that has any.
    pub crowding: f64,
}

impl LevelSurvey {
    /// The mean of (radius / radius of a corner)^(2 order), for sources or for targets.
    pub fn corners(&self, dimension: usize, order: usize) -> f64 {
        let share = |Expanded { radii, .. }: &Expanded| {
            let weigh = |(radius, weight): (f64, f64)| {
                weight * (4.0 * radius * radius / dimension as f64).powi(order as i32)
            };
            radii.bins().map(weigh).sum::<f64>() / radii.total().max(f64::MIN_POSITIVE)
        };
        share(&self.outgoing).max(share(&self.incoming)).min(1.0)
    }

    /// Whether the far pairs are mostly over 3.2 sides apart, each weighed as for a gradient. In a
    /// uniform cloud they are at about 2.6.
    pub fn is_distant(&self) -> bool {
        let moment = |power| {
            self.far.bins().map(|(distance, weight)| weight * distance.powi(power)).sum::<f64>()
        };
        moment(-3) > 3.2 * moment(-4)
    }
}

/// By level, from the root.
pub(super) struct Survey(pub Vec<LevelSurvey>);

impl Survey {
    /// Surveys a tree whose list 3 and 4 pairs go direct up to `direct_points`, for an expansion that
    /// may be [band limited](fmm_core::Reach::band_limited).
    pub fn new(tree: &dyn Tree, direct_points: usize, band_limited: bool) -> Self {
        let levels = || (0..tree.levels()).map(Level);
        let found: Vec<_> = levels()
            .collect::<Vec<_>>()
            .into_par_iter()
            .map(|level| Sampler::level(tree, direct_points, band_limited, level))
            .collect();
        let crowding = |level| {
            let counts = || tree.nodes(level).iter().map(|node| node.sources.len());
            counts().sum::<usize>() as f64
                / counts().filter(|&count| count > 0).count().max(1) as f64
        };
        let empty = |level| LevelSurvey {
            crowding: crowding(level),
            side: tree.side(level),
            boxes: tree.nodes(level).len(),
            ..LevelSurvey::default()
        };
        let mut survey: Vec<_> = levels().map(empty).collect();
        for (level, part) in found.iter().flatten() {
            let whole = &mut survey[level.0];
            for (whole, part) in
                [(&mut whole.outgoing, &part.outgoing), (&mut whole.incoming, &part.incoming)]
            {
                whole.radii.merge(&part.radii);
                whole.distances.merge(&part.distances);
            }
            whole.centers.merge(&part.centers);
            whole.far.merge(&part.far);
            whole.near.merge(&part.near);
        }
        Self(survey)
    }
}

/// The expansions that a pair of boxes goes through.
#[derive(Clone, Copy, PartialEq)]
enum Route {
    Direct,
    Outgoing,
    Incoming,
    Both,
}

struct Sampler<'a> {
    tree: &'a dyn Tree,
    band_limited: bool,
    rng: fastrand::Rng,
    found: BTreeMap<Level, LevelSurvey>,
}

impl<'a> Sampler<'a> {
    /// Samples the lists of one level. Those of list 3 count for the deeper levels that they name.
    fn level(
        tree: &'a dyn Tree,
        direct_points: usize,
        band_limited: bool,
        level: Level,
    ) -> BTreeMap<Level, LevelSurvey> {
        let nodes = tree.nodes(level);
        let points: usize = nodes.iter().map(|node| node.targets.len()).sum();
        let mut wanted = BOXES;
        loop {
            let mut sampler = Self {
                tree,
                band_limited,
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
                    with_far_pairs += f64::from(sampler.lists(
                        BoxId { level, index },
                        direct_points,
                        1.0 / chance,
                    ));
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
    fn lists(&mut self, id: BoxId, direct_points: usize, weight: f64) -> bool {
        let (tree, node) = (self.tree, self.tree.node(id));
        let [mut coarser, mut finer, mut neighbours] = [const { Vec::new() }; 3];
        let mut separated = Vec::new();
        tree.parent(id).into_iter().for_each(|parent| tree.cousins(parent, &mut separated));
        separated.retain_mut(|cousin| {
            cousin.offset = cousin.offset.to_sibling(node.octant);
            tree.stencil(id.level).contains(cousin.offset)
        });
        tree.coarser(id, &mut coarser);
        if node.is_leaf() {
            tree.finer(id, &mut finer);
            tree.neighbours(id, &mut neighbours);
        }
        for entry in &separated {
            let close = entry.offset.vector().iter().map(|x| x * x).sum::<f64>() <= 5.0;
            let link = Link::new(BoxId { level: id.level, index: entry.index });
            self.boxes(
                id,
                link,
                Route::Both,
                if close { CLOSE_SAMPLES } else { OTHER_SAMPLES },
                weight,
            );
        }
        let unless_small =
            |points: usize, route| if points > direct_points { route } else { Route::Direct };
        for &link in &coarser {
            self.boxes(
                id,
                link,
                unless_small(node.targets.len(), Route::Incoming),
                CLOSE_SAMPLES,
                weight,
            );
        }
        for &link in &finer {
            self.boxes(
                id,
                link,
                unless_small(tree.node(link.source).sources.len(), Route::Outgoing),
                CLOSE_SAMPLES,
                weight,
            );
        }
        for &link in &neighbours {
            self.boxes(
                id,
                link,
                Route::Direct,
                if link.source == id { 8 * CLOSE_SAMPLES } else { 2 },
                weight,
            );
        }
        separated.len() + coarser.len() + finer.len() > 0
    }

    fn boxes(&mut self, target: BoxId, link: Link, route: Route, samples: usize, weight: f64) {
        let tree = self.tree;
        let (to, from) = (tree.node(target), tree.node(link.source));
        // A level of few boxes has few pairs of them, so each gives more.
        let level = target.level.max(link.source.level);
        let samples = samples * (BOXES as usize / tree.nodes(level).len()).clamp(1, 16);
        let weight = weight * to.targets.len() as f64 * from.sources.len() as f64 / samples as f64;
        let level = if route == Route::Direct { target.level } else { level };
        let (found, scale) = (self.found.entry(level).or_default(), tree.side(level).powi(-2));
        let (sources, targets) = (tree.sources(), tree.targets());
        // The closest pairs of all make up most of a derivative's norm, but at few targets. Leaving
        // out those far below the mean spacing keeps the tolerance at typical targets too.
        let closest = (from.sources.len() as f64).powf(-2.0 / sources.width() as f64) / 100.0;
        let squared = |a: &[f64], b: &[f64]| {
            a.iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum::<f64>() * scale
        };
        let add = |expanded: &mut Expanded, center: &Vector, inside: &[f64], outside: &[f64]| {
            expanded.radii.add(squared(inside, center), weight);
            expanded.distances.add(squared(outside, center), weight);
        };

        if route == Route::Both {
            found.centers.add(squared(&to.center, &from.center), weight * samples as f64);
        }
        let apart = |axis: &usize| (to.center[*axis] - from.center[*axis]).abs();
        let axes = (0..sources.width()).filter(|axis| {
            self.band_limited && route == Route::Both && apart(axis) > 1.5 * tree.side(level)
        });
        let parting = axes.min_by(|a, b| apart(a).total_cmp(&apart(b)));
        for _ in 0..samples {
            let (x, y) = (
                targets.row(self.rng.usize(to.targets.clone())),
                sources.row(self.rng.usize(from.sources.clone())),
            );
            match (route, squared(x, y)) {
                (Route::Direct, 0.0) => {}
                (Route::Direct, square) => found.near.add(square.max(closest), weight),
                (_, square) => found.far.add(square, weight),
            }
            if let Some(axis) = parting {
                found
                    .outgoing
                    .distances
                    .add(squared(&[x[axis]], &[from.center[axis]]), ALIASED * weight);
                found
                    .incoming
                    .distances
                    .add(squared(&[y[axis]], &[to.center[axis]]), ALIASED * weight);
            }
            if matches!(route, Route::Outgoing | Route::Both) {
                add(&mut found.outgoing, &from.center, y, x);
            }
            if matches!(route, Route::Incoming | Route::Both) {
                add(&mut found.incoming, &to.center, x, y);
            }
        }
    }
}
