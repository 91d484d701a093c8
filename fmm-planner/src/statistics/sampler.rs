//! Choosing the boxes of one level, and the entries of their lists, from which pairs are drawn.

use super::LevelSurvey;
use super::pairs::{PairCounter, Through};
use super::survey::Subject;
use crate::calibration::sample::{
    BOXES, FAR_PAIRS_OVER_CLOSE, NEIGHBOUR_PAIRS, OTHER_BOXES, OWN_PAIRS,
};
use fmm_core::{BoxId, Level, Link, Scheme, Vector};

/// Samples the lists of one level, in `D` dimensions. It gives what it found, by level: the entries of
/// list 3 count for the deeper levels that they name.
pub(super) fn sample_level<const D: usize>(
    subject: Subject<'_>,
    level: Level,
) -> Vec<Option<LevelSurvey>> {
    let nodes = subject.tree.nodes(level);
    let targets: usize = nodes.iter().map(|node| node.targets.len()).sum();
    // The long lists of a top level would hide its few close pairs.
    let mut wanted =
        if level == subject.policy.top_level { BOXES.max(2 * nodes.len()) } else { BOXES };
    let mut boost = 1;
    loop {
        let pairs = PairCounter::<D>::new(subject, level.0 as u64, boost);
        let mut sampler = Sampler { subject, pairs, links: Vec::new() };
        let per_target = 0.5 * wanted as f64 / targets as f64;
        let per_box = 0.5 * wanted as f64 / nodes.len() as f64;
        let mut due = 0.5;
        let mut with_far_pairs = 0;
        for (index, node) in nodes.iter().enumerate().filter(|(_, node)| !node.targets.is_empty()) {
            // Half the sample goes by points and half by boxes, so that neither kind is missed.
            let chance = (per_target * node.targets.len() as f64 + per_box).min(1.0);
            due += chance;
            if due >= 1.0 {
                due -= 1.0;
                with_far_pairs += usize::from(sampler.lists(BoxId { level, index }, 1.0 / chance));
            }
        }
        // Where far pairs are rare, look closer.
        let drawn = sampler.pairs.far_pairs;
        let fewest = FAR_PAIRS_OVER_CLOSE * subject.close_pairs;
        if 4 * with_far_pairs < BOXES && wanted < 2 * nodes.len() {
            wanted *= 8;
        } else if boost == 1 && (1..fewest).contains(&drawn) {
            boost = fewest.div_ceil(drawn);
        } else {
            return sampler.pairs.into_surveys();
        }
    }
}

struct Sampler<'a, const D: usize> {
    subject: Subject<'a>,
    pairs: PairCounter<'a, D>,
    /// The list at hand.
    links: Vec<Link>,
}

impl<const D: usize> Sampler<'_, D> {
    /// Samples the lists of one box, which stands for `weight` boxes. It says whether any pair is far.
    fn lists(&mut self, id: BoxId, weight: f64) -> bool {
        let Subject { tree, policy, close_pairs, .. } = self.subject;
        let node = tree.node(id);
        self.pairs.spacing_within(id, weight);
        let mut far_boxes = self.separated(id, weight);
        if policy.has_near_field() {
            tree.coarser(id, &mut self.links);
            far_boxes += self.links.len();
            let is_small = policy.is_small_target(node);
            let through = if is_small { Through::Neither } else { Through::Incoming };
            for link in self.links.drain(..) {
                let samples = if is_small { NEIGHBOUR_PAIRS } else { close_pairs };
                self.pairs.between(id, link, through, samples, weight);
            }
        }
        if policy.has_near_field() && node.is_leaf() {
            tree.finer(id, &mut self.links);
            far_boxes += self.links.len();
            for link in self.links.drain(..) {
                // These lists are long, and their direct pairs add little to the norm.
                match policy.is_small_source(tree.node(link.source)) {
                    true => self.pairs.between(id, link, Through::Neither, 1, weight),
                    false => self.pairs.between(id, link, Through::Outgoing, close_pairs, weight),
                }
            }
            tree.neighbours(id, &mut self.links);
            for link in self.links.drain(..) {
                let is_own = link == Link::new(id);
                let samples = if is_own { OWN_PAIRS } else { NEIGHBOUR_PAIRS };
                self.pairs.between(id, link, Through::Neither, samples, weight);
                if is_own {
                    self.pairs.closest_within(id, weight);
                }
            }
        }
        if self.subject.any_targets && id.level >= policy.top_level {
            self.pairs.around(id, weight);
        }
        far_boxes > 0
    }

    /// Samples list 2, or the far copies of the root, and gives its length.
    fn separated(&mut self, id: BoxId, weight: f64) -> usize {
        let Subject { tree, policy, close_pairs, .. } = self.subject;
        let target = tree.cell(id);
        let gap = tree.stencil(id.level).neighbourhood() as f64 * target.side;
        // The closest boxes are those straight across the gap, and one step to the side of those.
        let is_close = |pairs: &PairCounter<'_, D>, link: &Link| {
            let source = pairs.cube(link);
            let steps = (0..D).map(|axis| (target.center[axis] - source.center[axis]).powi(2));
            let across = gap + 0.5 * (target.side + source.side);
            steps.sum::<f64>() <= across.powi(2) + 1.1 * source.side.powi(2)
        };
        tree.irregular(id, &mut self.links);
        let is_irregular = self.links.drain(..).any(|link| is_close(&self.pairs, &link));
        self.pairs.survey(id.level).far.routed |=
            id.level == Level(0) || policy.scheme != Scheme::Regular || is_irregular;

        policy.separated(tree, id, &mut self.links);
        if id.level == Level(0) && !tree.node(id).sources.is_empty() {
            // Proxies may have large weights, but their errors cancel as their fields do.
            self.links.extend(policy.lattice.iter().map(|&(shift, _)| Link::image(id, shift)));
        }
        // The errors of the copies of one source add up partly in step.
        let weight = weight * copies_of_each(&self.links).sqrt();
        let through =
            if policy.scheme == Scheme::TreeCode { Through::Outgoing } else { Through::Both };
        let length = self.links.len();
        let stride = length.div_ceil(OTHER_BOXES);
        for link in self.links.drain(..) {
            if is_close(&self.pairs, &link) {
                self.pairs.between(id, link, through, close_pairs, weight);
            } else if self.pairs.is_one_in(stride) {
                self.pairs.between(id, link, through, 1, weight * stride as f64);
            }
        }
        length
    }
}

/// How many times a list names each of its boxes, on average.
fn copies_of_each(links: &[Link]) -> f64 {
    if links.iter().all(|link| link.shift == Vector::default()) {
        return 1.0;
    }
    let mut sources: Vec<_> = links.iter().map(|link| link.source).collect();
    sources.sort_unstable();
    sources.dedup();
    links.len() as f64 / sources.len() as f64
}
