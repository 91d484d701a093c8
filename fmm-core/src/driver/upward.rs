//! The operators that make outgoing expansions, and the one that evaluates them.

use super::Driver;
use crate::{
    BoxId, ChildTransfer, Expansion, Level, PerLevel, Rows, RowsMut, SourceLeaf, Targets, Transfer,
    Tree,
};

impl<E: Expansion + ?Sized, T: Tree + ?Sized> Driver<'_, E, T> {
    pub(super) fn ofs(&self, level: Level, strengths: Rows<'_>, outgoing: &mut [f64]) {
        let outgoing = RowsMut::new(outgoing, self.expansion.outgoing_len(level));
        self.in_batches(level, 0, outgoing, |first, nodes, outgoing| {
            // The test below would wait for each leaf's first strength in turn.
            for node in nodes.iter().filter(|node| node.is_leaf()) {
                fmm_simd::prefetch(strengths.slice(node.sources.clone()).data().as_ptr());
            }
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
        let parents = RowsMut::new(parents, self.expansion.outgoing_len(level));
        self.in_batches(level, 0, parents, |_, nodes, parents| {
            let mut shifts = Vec::new();
            for (to, node) in nodes.iter().enumerate() {
                for from in node.children.clone().filter(|&from| !below[from].sources.is_empty()) {
                    let transfer = Transfer { from, to };
                    shifts.push(ChildTransfer { octant: below[from].octant, transfer });
                }
            }
            self.expansion.ofo_families(level.finer(), &shifts, children, parents);
        });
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
}
