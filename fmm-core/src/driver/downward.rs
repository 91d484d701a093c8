//! The operators that make and evaluate incoming expansions, each over one slab of a level.

use super::Driver;
use super::batches::{MAX_BATCH, batch_size};
use crate::memory::Reused;
use crate::{Cell, Expansion, Level, Node, PerLevel, Rows, RowsMut, TargetLeaf, Targets};
use crate::{ChildTransfer, RoutedTransfers, Transfer, Translations, Tree, parallel_zeros};
use fmm_simd::magnitude;
use rayon::prelude::*;
use std::ops::Range;

/// So many routes go to the expansion together. That fills its tiles, and an interrupt is still seen soon.
const ROUTES_AT_ONCE: usize = 512;

/// The most boxes in a slab of the downward pass, from those in a batch of translations.
pub fn slab_size(batch: usize, threads: usize) -> usize {
    batch * (4 * threads - 3)
}

/// Some consecutive boxes of a level, with their incoming expansions.
pub(super) struct Slab<'a> {
    pub level: Level,
    pub boxes: Range<usize>,
    pub incoming: RowsMut<'a>,
}

/// The incoming expansions of those boxes of a level that have children.
pub(super) struct Parents {
    /// Their indices, rising.
    indices: Vec<usize>,
    incoming: Vec<f64>,
}

impl Parents {
    /// Copies those that are in a slab.
    pub fn keep(&mut self, slab: &Slab<'_>) {
        let first = self.indices.partition_point(|&index| index < slab.boxes.start);
        let own = among(&self.indices, &slab.boxes, |&index| index);
        let from = slab.incoming.as_rows();
        let rows = self.incoming[first * from.width()..]
            .par_chunks_mut(from.width())
            .zip(own)
            .with_min_len(256);
        rows.for_each(|(row, index)| row.copy_from_slice(from.row(index - slab.boxes.start)));
    }
}

/// Those of some items whose boxes, which rise, are in a run.
fn among<'a, I>(items: &'a [I], boxes: &Range<usize>, index: impl Fn(&I) -> usize) -> &'a [I] {
    let [start, end] =
        [boxes.start, boxes.end].map(|bound| items.partition_point(|item| index(item) < bound));
    &items[start..end]
}

impl<E: Expansion + ?Sized, T: Tree + ?Sized> Driver<'_, E, T> {
    /// The runs of a level's boxes that the downward pass takes together. Each is a few batches for each thread,
    /// and parts no family. Only the expansions of one exist at a time, so they stay in the cache.
    pub(super) fn slabs(&self, level: Level) -> Vec<Range<usize>> {
        let nodes = self.tree.nodes(level);
        let count = nodes.len().div_ceil(slab_size(
            self.expansion.most_translated(level),
            rayon::current_num_threads(),
        ));
        let start = |slab: usize| match nodes.get(slab * nodes.len() / count) {
            Some(node) if slab > 0 => self.tree.nodes(level.coarser())[node.parent].children.start,
            Some(_) => 0,
            None => nodes.len(),
        };
        (0..count).map(|slab| start(slab)..start(slab + 1)).collect()
    }

    /// Room for the largest slab of some levels.
    pub(super) fn slab_memory(&self, levels: impl Iterator<Item = Level>) -> Reused {
        let numbers = |level: Level| {
            let boxes = self.slabs(level).into_iter().map(|boxes| boxes.len()).max();
            boxes.unwrap_or(0) * self.expansion.incoming_len(level)
        };
        Reused::new(levels.map(numbers).max().unwrap_or(0))
    }

    /// See [`Translations::magnitude`].
    pub(super) fn magnitude(&self, outgoing: &[f64]) -> f64 {
        outgoing
            .par_chunks(1 << 15)
            .map(|chunk| magnitude(self.near.simd, chunk))
            .reduce(|| 0.0, f64::max)
    }

    pub(super) fn ifo(
        &self,
        Slab { level, boxes, incoming }: &mut Slab<'_>,
        outgoing: &[f64],
        magnitude: f64,
    ) {
        let level = *level;
        let far = &self.schedule.far[level];
        let outgoing = self.rows(level, outgoing);
        let families = among(&far.families, boxes, |family| family.members[0].1);
        let size = batch_size(boxes.len(), incoming.width(), self.expansion.most_translated(level));
        let size = (size * families.len()).div_ceil(boxes.len()).max(1);
        let batches = families.chunks(size).map(|families| {
            let last = &families[families.len() - 1].members;
            (
                families,
                families[0].members[0].1 - boxes.start..last[last.len() - 1].1 + 1 - boxes.start,
            )
        });
        self.in_parallel(batches, incoming.reborrow(), |families, first, incoming| {
            let side = self.tree.side(level);
            let first = boxes.start + first;
            let batch =
                Translations { level, side, stencil: far.stencil, families, first, magnitude };
            self.expansion.ifo_batch(&batch, outgoing, incoming);
        });
    }

    pub(super) fn ifo_routes(&self, slab: &mut Slab<'_>, outgoing: &PerLevel<Vec<f64>>) {
        let routes = &self.schedule.far[slab.level].routes;
        let of_batch = |first: usize, nodes: &[Node], mut incoming: RowsMut<'_>| {
            let boxes = first..first + nodes.len();
            let own = |transfers: &[Transfer]| -> Vec<_> {
                let own = among(transfers, &boxes, |transfer| transfer.to);
                own.iter().map(|&Transfer { from, to }| Transfer { from, to: to - first }).collect()
            };
            let by_level = routes.chunk_by(|a, b| a.0.source == b.0.source);
            let groups = by_level.flat_map(|routes| routes.chunks(ROUTES_AT_ONCE));
            for group in groups.take_while(|_| !self.near.is_interrupted()) {
                let transfers: Vec<_> = group.iter().map(|(_, transfers)| own(transfers)).collect();
                let routes: Vec<_> = (group.iter().zip(&transfers))
                    .filter(|(_, transfers)| !transfers.is_empty())
                    .map(|((route, _), transfers)| RoutedTransfers { route, transfers })
                    .collect();
                let source = group[0].0.source;
                let outgoing = self.rows(source, &outgoing[source]);
                self.expansion.ifo_routes(&routes, outgoing, incoming.reborrow());
            }
        };
        self.in_batches(slab.level, slab.boxes.start, slab.incoming.reborrow(), of_batch);
    }

    pub(super) fn ifs(&self, Slab { level, boxes, incoming }: &mut Slab<'_>, strengths: Rows<'_>) {
        let lists = among(&self.schedule.far[*level].coarser, boxes, |list| list.id.index);
        let lists = lists
            .iter()
            .map(|list| (list, list.id.index - boxes.start..list.id.index + 1 - boxes.start));
        self.in_parallel(lists, incoming.reborrow(), |list, _, mut incoming| {
            let cell = self.tree.cell(list.id);
            for link in &list.links {
                let sources = self.sources(self.tree.node(link.source), strengths);
                self.expansion.ifs(&cell.shifted(link.shift.map(|x| -x)), sources, incoming.row(0));
            }
        });
    }

    /// From the level above into a slab.
    pub(super) fn ifi(&self, slab: &mut Slab<'_>, parents: &Parents) {
        let level = slab.level;
        let expansions = Rows::new(&parents.incoming, self.expansion.incoming_len(level.coarser()));
        self.in_batches(level, slab.boxes.start, slab.incoming.reborrow(), |_, nodes, children| {
            let mut from = parents.indices.partition_point(|&index| index < nodes[0].parent);
            let mut shifts = Vec::with_capacity(nodes.len());
            for (to, node) in nodes.iter().enumerate().filter(|(_, node)| !node.targets.is_empty())
            {
                from += parents.indices[from..].iter().take_while(|&&at| at < node.parent).count();
                shifts.push(ChildTransfer { octant: node.octant, transfer: Transfer { from, to } });
            }
            self.expansion.ifi_families(level, &shifts, expansions, children);
        });
    }

    /// Room for the incoming expansions of a level's boxes that have children.
    pub(super) fn parents(&self, level: Level) -> Parents {
        let nodes = if level.0 + 1 < self.tree.levels() { self.tree.nodes(level) } else { &[] };
        let indices: Vec<_> =
            nodes.par_iter().with_min_len(1024).positions(|node| !node.is_leaf()).collect();
        Parents {
            incoming: parallel_zeros(indices.len() * self.expansion.incoming_len(level)),
            indices,
        }
    }

    pub(super) fn tfi(&self, slab: &Slab<'_>, values: RowsMut<'_>) {
        let nodes = &self.tree.nodes(slab.level)[slab.boxes.clone()];
        let size = batch_size(nodes.len(), self.expansion.incoming_len(slab.level), MAX_BATCH / 8);
        let batches = nodes.chunks(size).enumerate().filter_map(|(batch, nodes)| {
            let mut targets =
                nodes.iter().map(|node| &node.targets).filter(|targets| !targets.is_empty());
            let first = targets.next()?;
            Some(((batch * size, nodes), first.start..targets.next_back().unwrap_or(first).end))
        });
        let points = self.tree.targets();
        let side = self.tree.side(slab.level);
        self.in_parallel(batches, values, |(first_row, nodes), first_target, values| {
            let leaves = (first_row..)
                .zip(nodes)
                .filter(|(_, node)| node.is_leaf() && !node.targets.is_empty());
            let own = |(_, node): (_, &Node)| {
                node.targets.start - first_target..node.targets.end - first_target
            };
            let leaf = |((row, node), values): ((_, &Node), _)| {
                let targets = Targets::new(points.slice(node.targets.clone()), values);
                TargetLeaf::new(Cell::new(slab.level, node.center, side), targets, row)
            };
            let is_contiguous = values.as_rows().is_contiguous();
            let mut leaves: Vec<_> =
                leaves.clone().zip(values.split(leaves.map(own))).map(leaf).collect();
            match is_contiguous {
                true => self.expansion.tfi_batch(&mut leaves, slab.incoming.as_rows()),
                false => self.tfi_apart(&mut leaves, slab.incoming.as_rows()),
            }
        });
    }

    /// The same for one set among several. Its values are summed apart and added in one sweep, which keeps many loads in flight.
    fn tfi_apart(&self, leaves: &mut [TargetLeaf<'_>], incoming: Rows<'_>) {
        let len = |leaf: &TargetLeaf<'_>| leaf.targets.values.len() * leaf.targets.values.width();
        let mut sums = vec![0.0; leaves.iter().map(len).sum()];
        let mut rest = &mut sums[..];
        let mut apart = Vec::with_capacity(leaves.len());
        for leaf in &*leaves {
            let own = rest.split_off_mut(..len(leaf)).expect("each leaf has room");
            let values = RowsMut::new(own, leaf.targets.values.width());
            apart.push(TargetLeaf::new(
                leaf.cell,
                Targets::new(leaf.targets.points, values),
                leaf.row,
            ));
        }
        self.expansion.tfi_batch(&mut apart, incoming);
        let mut rest = &sums[..];
        for leaf in leaves {
            let own = rest.split_off(..len(leaf)).expect("each leaf has sums");
            leaf.targets.values.add(own);
        }
    }
}
