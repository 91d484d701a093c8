//! Each of the seven operators over one level, cut into parallel batches.

use super::Driver;
use crate::{BoxId, Expansion, Level, Node, Octant, PerLevel, Rows, RowsMut, SourceLeaf, Sources};
use crate::{TargetLeaf, Targets, Transfer, Translations, Tree};
use rayon::prelude::*;
use std::ops::Range;

/// The most boxes in a batch. Large batches fill more lanes and share more source boxes; this
/// many keep their expansions in the last-level cache.
pub const MAX_BATCH: usize = 4096;
/// The fewest boxes that are worth a batch of their own.
const MIN_BATCH: usize = 32;

/// How many of a level's boxes to put in a batch, so that each thread gets as many as the others.
fn batch_size(boxes: usize) -> usize {
    let threads = rayon::current_num_threads();
    let batches = boxes.div_ceil(MAX_BATCH).max(2 * threads - 2).max(1).next_multiple_of(threads);
    boxes.div_ceil(batches).max(MIN_BATCH)
}

impl<E: Expansion + ?Sized, T: Tree + ?Sized> Driver<'_, E, T> {
    pub(super) fn ofs(&self, level: Level, strengths: Rows<'_>, outgoing: &mut [f64]) {
        self.in_batches(level, outgoing, |first, nodes, outgoing| {
            let mut leaves: Vec<_> = (nodes.iter().enumerate())
                .filter(|(_, node)| node.is_leaf())
                .filter(|(_, node)| {
                    strengths.slice(node.sources.clone()).iter().flatten().any(|&q| q != 0.0)
                })
                .map(|(row, node)| {
                    let cell = self.tree.cell(BoxId { level, index: first + row });
                    SourceLeaf::new(cell, self.sources(node, strengths), row)
                })
                .collect();
            self.expansion.ofs_batch(&mut leaves, outgoing);
        });
    }

    /// From the level below into `level`.
    pub(super) fn ofo(&self, level: Level, children: &[f64], parents: &mut [f64]) {
        let below = self.tree.nodes(level.finer());
        let children = self.rows(level.finer(), children);
        self.in_batches(level, parents, |_, nodes, mut parents| {
            let transfers = nodes.iter().enumerate().flat_map(|(to, node)| {
                let with_sources =
                    node.children.clone().filter(|&from| !below[from].sources.is_empty());
                with_sources.map(move |from| (below[from].octant, Transfer { from, to }))
            });
            by_octant(transfers, |octant, transfers| {
                self.expansion.ofo_batch(
                    level.finer(),
                    octant,
                    transfers,
                    children,
                    parents.reborrow(),
                );
            });
        });
    }

    pub(super) fn ifo(&self, level: Level, outgoing: &[f64], incoming: &mut [f64]) {
        let far = &self.schedule.far[level];
        let outgoing = self.rows(level, outgoing);
        let boxes = self.tree.nodes(level).len();
        let size = (batch_size(boxes) * far.families.len()).div_ceil(boxes).max(1);
        let batches = || {
            far.families.chunks(size).map(|families| {
                let last = &families[families.len() - 1].members;
                (families, families[0].members[0].1..last[last.len() - 1].1 + 1)
            })
        };
        let incoming = RowsMut::new(incoming, self.expansion.incoming_len(level));
        self.in_parallel(batches(), incoming, |families, first, incoming| {
            let batch = Translations {
                level,
                side: self.tree.side(level),
                stencil: far.stencil,
                families,
                first,
            };
            self.expansion.ifo_batch(&batch, outgoing, incoming);
        });
    }

    pub(super) fn ifo_routes(
        &self,
        level: Level,
        outgoing: &PerLevel<Vec<f64>>,
        incoming: &mut [f64],
    ) {
        let routes = &self.schedule.far[level].routes;
        self.in_batches(level, incoming, |first, nodes, mut incoming| {
            for (route, transfers) in routes.iter().take_while(|_| !self.near.is_interrupted()) {
                let [start, end] = [first, first + nodes.len()]
                    .map(|row| transfers.partition_point(|transfer| transfer.to < row));
                let own = transfers[start..end]
                    .iter()
                    .map(|&Transfer { from, to }| Transfer { from, to: to - first });
                if start < end {
                    let outgoing = self.rows(route.source, &outgoing[route.source]);
                    self.expansion.ifo_route(
                        route,
                        &own.collect::<Vec<_>>(),
                        outgoing,
                        incoming.reborrow(),
                    );
                }
            }
        });
    }

    pub(super) fn ifs(&self, level: Level, strengths: Rows<'_>, incoming: &mut [f64]) {
        let lists = self.schedule.far[level]
            .coarser
            .iter()
            .map(|list| (list, list.id.index..list.id.index + 1));
        let incoming = RowsMut::new(incoming, self.expansion.incoming_len(level));
        self.in_parallel(lists, incoming, |list, index, mut incoming| {
            let cell = self.tree.cell(BoxId { level, index });
            for link in &list.links {
                let sources = self.sources(self.tree.node(link.source), strengths);
                self.expansion.ifs(&cell.shifted(link.shift.map(|x| -x)), sources, incoming.row(0));
            }
        });
    }

    /// From the level above into `level`.
    pub(super) fn ifi(&self, level: Level, parents: &[f64], children: &mut [f64]) {
        let parents = self.rows(level.coarser(), parents);
        self.in_batches(level, children, |_, nodes, mut children| {
            let transfers = (nodes.iter().enumerate())
                .filter(|(_, node)| !node.targets.is_empty())
                .map(|(to, node)| (node.octant, Transfer { from: node.parent, to }));
            by_octant(transfers, |octant, transfers| {
                self.expansion.ifi_batch(level, octant, transfers, parents, children.reborrow());
            });
        });
    }

    pub(super) fn tfi(&self, level: Level, incoming: &[f64], values: RowsMut<'_>) {
        let nodes = self.tree.nodes(level).iter().enumerate();
        let nodes = nodes.filter(|(_, node)| node.is_leaf() && !node.targets.is_empty());
        let values = values.split(nodes.clone().map(|(_, node)| node.targets.clone()));
        let mut leaves: Vec<_> = (nodes.zip(values))
            .map(|((index, node), values)| {
                let targets = Targets::new(self.tree.targets().slice(node.targets.clone()), values);
                TargetLeaf::new(self.tree.cell(BoxId { level, index }), targets, index)
            })
            .collect();
        let (size, incoming) = (batch_size(leaves.len()), self.rows(level, incoming));
        leaves
            .par_chunks_mut(size)
            .filter(|_| !self.near.is_interrupted())
            .for_each(|leaves| self.expansion.tfi_batch(leaves, incoming));
    }

    /// For the boxes of all levels.
    pub(super) fn tfo(&self, outgoing: &PerLevel<Vec<f64>>, mut values: RowsMut<'_>) {
        for lists in &self.schedule.finer {
            let lists = lists.iter().map(|list| (list, self.tree.node(list.id).targets.clone()));
            self.in_parallel(lists, values.reborrow(), |list, first, values| {
                let points = self.tree.targets().slice(first..first + values.len());
                let mut targets = Targets::new(points, values);
                for link in &list.links {
                    let cell = self.tree.cell(link.source).shifted(link.shift);
                    self.tfo_one(&cell, link.source, outgoing, targets.reborrow());
                }
            });
        }
    }

    /// Calls `work` on runs of a level's boxes, with the index of the first and their expansions.
    fn in_batches(
        &self,
        level: Level,
        expansions: &mut [f64],
        work: impl Fn(usize, &[Node], RowsMut<'_>) + Sync,
    ) {
        let nodes = self.tree.nodes(level);
        let (size, width) = (batch_size(nodes.len()), expansions.len() / nodes.len());
        let batches = nodes.par_chunks(size).zip(expansions.par_chunks_mut(size * width));
        batches.enumerate().filter(|_| !self.near.is_interrupted()).for_each(
            |(batch, (nodes, rows))| work(batch * size, nodes, RowsMut::new(rows, width)),
        );
    }

    /// Calls `work` on each item, with the number of its first row and its own run of the rows.
    fn in_parallel<I: Send>(
        &self,
        items: impl Iterator<Item = (I, Range<usize>)>,
        rows: RowsMut<'_>,
        work: impl Fn(I, usize, RowsMut<'_>) + Sync,
    ) {
        let (items, runs): (Vec<_>, Vec<_>) = items.unzip();
        let rows: Vec<_> = rows.split(runs.iter().cloned()).collect();
        (items, runs, rows)
            .into_par_iter()
            .with_max_len(1)
            .filter(|_| !self.near.is_interrupted())
            .for_each(|(item, run, rows)| work(item, run.start, rows));
    }

    /// A level's expansions, with a row for each box.
    pub(super) fn rows<'a>(&self, level: Level, expansions: &'a [f64]) -> Rows<'a> {
        Rows::new(expansions, expansions.len() / self.tree.nodes(level).len())
    }

    fn sources<'a>(&'a self, node: &Node, strengths: Rows<'a>) -> Sources<'a> {
        Sources::new(
            self.tree.sources().slice(node.sources.clone()),
            strengths.slice(node.sources.clone()),
        )
    }
}

/// Calls `work` on the transfers of each octant in turn.
fn by_octant(
    transfers: impl Iterator<Item = (Octant, Transfer)>,
    mut work: impl FnMut(Octant, &[Transfer]),
) {
    let mut groups = std::collections::BTreeMap::<_, Vec<_>>::new();
    transfers.for_each(|(octant, transfer)| groups.entry(octant).or_default().push(transfer));
    groups.into_iter().for_each(|(octant, transfers)| work(octant, &transfers));
}
