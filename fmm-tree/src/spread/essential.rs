//! One process's boxes, joined with the excerpts of the others.

use super::Excerpt;
use crate::Boxes;
use crate::boxes::child_center;
use crate::points::Points;
use fmm_core::{BoxId, Level, Node};

/// Where the parts of a locally essential tree are, and whom they come from or go to.
#[derive(Debug)]
#[non_exhaustive]
pub struct Essential {
    /// The row of the first source of its own. That is the row of its first target too, if the
    /// targets are the sources.
    pub first_row: usize,
    /// By process: the rows of the sources whose strengths go there, and of those that come from there.
    pub rows: [Vec<Vec<usize>>; 2],
    /// By process: the boxes whose outgoing expansions go there, and those that are added to from there.
    pub boxes: [Vec<Vec<BoxId>>; 2],
}

impl Essential {
    /// Joins the boxes of a process with what each other one has `received` from, given the excerpts
    /// that it `sent`. Its own two excerpts are empty.
    ///
    /// Processes own runs of the Morton curve, so their points follow each other in tree order.
    pub fn join(
        own: Boxes,
        process: usize,
        sent: &[Excerpt],
        received: &[Excerpt],
    ) -> (Boxes, Self) {
        let (d, shared_points) = (own.dimension(), own.targets_are_sources());
        let levels =
            |part: usize| if part == process { &own.levels } else { &received[part].levels };
        let points = |part: usize| {
            if part == process { own.sources().0.data() } else { &received[part].points[..] }
        };
        let mut coordinates =
            Vec::with_capacity((0..received.len()).map(|part| points(part).len()).sum());
        let append = |part| {
            coordinates.extend_from_slice(points(part));
            (coordinates.len() - points(part).len()) / d
        };
        let firsts: Vec<_> = (0..received.len()).map(append).collect();
        let first_target = if shared_points { firsts[process] } else { 0 };

        // By process, level and box: its index in the joined level.
        let mut places: Vec<Vec<Vec<usize>>> =
            (0..received.len()).map(|part| vec![Vec::new(); levels(part).len()]).collect();
        let (mut joined, mut sides) = (Vec::<Vec<Node>>::new(), vec![own.sides[0]]);
        // Each part of a box: the index of the joined parent, the process, and its index there.
        let mut parts: Vec<_> = (0..received.len())
            .filter(|&part| !levels(part).is_empty())
            .map(|part| (0, part, 0))
            .collect();
        while !parts.is_empty() {
            let (level, mut nodes, mut below) = (joined.len(), Vec::new(), Vec::new());
            let of = |&(_, part, index): &(usize, usize, usize)| &levels(part)[level][index];
            for same in parts.chunk_by(|a, b| (a.0, of(a).octant) == (b.0, of(b).octant)) {
                let (mut node, first, last) = (Node::default(), &same[0], &same[same.len() - 1]);
                (node.octant, node.parent, node.center) =
                    (of(first).octant, first.0, own.levels[0][0].center);
                node.sources = firsts[first.1] + of(first).sources.start
                    ..firsts[last.1] + of(last).sources.end;
                // A shared box must never be summed directly, as its sources could not be acted back on.
                node.absent = same.iter().map(|part| of(part).absent).sum::<usize>()
                    + usize::from(same.len() > 1);
                for part in same {
                    places[part.1][level].push(nodes.len());
                    below.extend(
                        of(part).children.clone().map(|child| (nodes.len(), part.1, child)),
                    );
                    if part.1 == process {
                        node.targets = first_target + of(part).targets.start
                            ..first_target + of(part).targets.end;
                    }
                }
                if let Some(parent) = joined.last_mut().map(|above| &mut above[node.parent]) {
                    node.center = child_center(&parent.center[..d], sides[level - 1], node.octant);
                    parent.children =
                        if parent.is_leaf() { nodes.len() } else { parent.children.start }
                            ..nodes.len() + 1;
                }
                nodes.push(node);
            }
            joined.push(nodes);
            sides.push(sides[level] / 2.0);
            parts = below;
        }
        sides.pop();
        for level in (1..joined.len()).rev() {
            let (above, nodes) = joined.split_at_mut(level);
            for parent in &mut above[level - 1] {
                parent.absent += nodes[0][parent.children.clone()]
                    .iter()
                    .map(|child| child.absent)
                    .sum::<usize>();
            }
        }

        let ids = |levels: &[Vec<usize>], index: &dyn Fn(usize, usize) -> usize| {
            let level = |(level, boxes): (usize, &Vec<usize>)| {
                boxes
                    .iter()
                    .map(|&at| BoxId { level: Level(level), index: index(level, at) })
                    .collect::<Vec<_>>()
            };
            levels.iter().enumerate().flat_map(level).collect::<Vec<_>>()
        };
        let ghosts = |(excerpt, first): (&Excerpt, &usize)| {
            let leaves =
                excerpt.levels.iter().flatten().filter(|node| node.is_leaf() && node.absent == 0);
            let mut rows: Vec<_> =
                leaves.flat_map(|leaf| leaf.sources.clone()).map(|row| first + row).collect();
            rows.sort_unstable();
            rows
        };
        let essential = Self {
            first_row: firsts[process],
            rows: [
                sent.iter()
                    .map(|excerpt| excerpt.rows.iter().map(|row| firsts[process] + row).collect())
                    .collect(),
                received.iter().zip(&firsts).map(ghosts).collect(),
            ],
            boxes: [
                sent.iter()
                    .map(|excerpt| ids(&excerpt.origins, &|level, at| places[process][level][at]))
                    .collect(),
                (0..received.len())
                    .map(|part| ids(if part == process { &[] } else { &places[part] }, &|_, at| at))
                    .collect(),
            ],
        };
        (
            Boxes {
                sources: Points::sorted(d, coordinates),
                targets: own.targets,
                sides,
                levels: joined,
            },
            essential,
        )
    }
}
