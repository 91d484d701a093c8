//! The operators of the scalar sums, side by side.

use super::map::{End, Map, Scalars};
use fmm_core::{
    Cell, ChildTransfer, Decomposition, Expansion, Level, Octant, Route, RoutedTransfers,
};
use fmm_core::{Rows, RowsMut, Setup, Signature, SourceLeaf, Sources, TargetLeaf, Targets};
use fmm_core::{Transfer, Translations};

/// So few leaves go together that the numbers of their scalar sums stay in cache.
const LEAVES_AT_ONCE: usize = 64;

pub(crate) struct Sums {
    inner: Box<dyn Expansion>,
    sums: usize,
    /// That of the scalar sums.
    scalar: Signature,
    sources: Map,
    targets: Map,
}

impl Sums {
    /// The expansion for the matrix kernel of `setup`, from the one for its scalar sums.
    pub fn new(
        inner: Box<dyn Expansion>,
        parts: &Decomposition,
        scalar: &Signature,
        setup: &Setup,
    ) -> Self {
        Self {
            inner,
            sums: parts.sums(),
            scalar: scalar.clone(),
            sources: Map::new(setup, End::Sources, &parts.sources, scalar.strength_width()),
            targets: Map::new(setup, End::Targets, &parts.targets, scalar.value_width()),
        }
    }

    fn each(&self, from: Rows<'_>, mut to: RowsMut<'_>, apply: impl Fn(Rows<'_>, RowsMut<'_>)) {
        for sum in 0..self.sums {
            apply(from.part(sum, self.sums), to.reborrow().part(sum, self.sums));
        }
    }

    /// The strengths of the scalar sums.
    fn spread(&self, sources: Sources<'_>) -> Scalars {
        let width = self.scalar.strength_width();
        let mut scalars = Scalars::zeros(self.sums, sources.points.len(), width);
        self.sources.add(sources.points, &[sources.strengths], &mut scalars.all_mut());
        scalars
    }

    /// Room for their values.
    fn blank(&self, targets: &Targets<'_>) -> Scalars {
        Scalars::zeros(self.sums, targets.points.len(), self.scalar.value_width())
    }

    /// Adds the field that those stand for.
    fn collect(&self, scalars: &Scalars, targets: Targets<'_>) {
        self.targets.add(targets.points, &scalars.all(), &mut [targets.values]);
    }
}

impl Expansion for Sums {
    fn outgoing_len(&self, level: Level) -> usize {
        self.sums * self.inner.outgoing_len(level)
    }

    fn incoming_len(&self, level: Level) -> usize {
        self.sums * self.inner.incoming_len(level)
    }

    fn most_translated(&self, level: Level) -> usize {
        self.inner.most_translated(level)
    }

    fn ofs(&self, cell: &Cell, sources: Sources<'_>, outgoing: &mut [f64]) {
        self.ofs_batch(&mut [SourceLeaf::new(*cell, sources, 0)], RowsMut::single(outgoing));
    }

    fmm_core::single_translations_from_batches!();

    fn tfi(&self, cell: &Cell, incoming: &[f64], targets: Targets<'_>) {
        self.tfi_batch(&mut [TargetLeaf::new(*cell, targets, 0)], Rows::single(incoming));
    }

    fn tfo(&self, cell: &Cell, outgoing: &[f64], targets: Targets<'_>) {
        let mut scalars = self.blank(&targets);
        for (sum, outgoing) in outgoing.chunks_exact(outgoing.len() / self.sums).enumerate() {
            self.inner.tfo(cell, outgoing, Targets::new(targets.points, scalars.of_sum_mut(sum)));
        }
        self.collect(&scalars, targets);
    }

    fn ifs(&self, cell: &Cell, sources: Sources<'_>, incoming: &mut [f64]) {
        let scalars = self.spread(sources);
        let len = incoming.len() / self.sums;
        for (sum, incoming) in incoming.chunks_exact_mut(len).enumerate() {
            self.inner.ifs(cell, Sources::new(sources.points, scalars.of_sum(sum)), incoming);
        }
    }

    fn ofs_batch(&self, leaves: &mut [SourceLeaf<'_>], mut outgoing: RowsMut<'_>) {
        for leaves in leaves.chunks(LEAVES_AT_ONCE) {
            let scalars: Vec<_> = leaves.iter().map(|leaf| self.spread(leaf.sources)).collect();
            for sum in 0..self.sums {
                let leaves = leaves.iter().zip(&scalars).map(|(leaf, scalars)| {
                    SourceLeaf::new(
                        leaf.cell,
                        Sources::new(leaf.sources.points, scalars.of_sum(sum)),
                        leaf.row,
                    )
                });
                self.inner.ofs_batch(
                    &mut leaves.collect::<Vec<_>>(),
                    outgoing.reborrow().part(sum, self.sums),
                );
            }
        }
    }

    fn ofo_batch(
        &self,
        level: Level,
        octant: Octant,
        transfers: &[Transfer],
        from: Rows<'_>,
        to: RowsMut<'_>,
    ) {
        self.each(from, to, |from, to| self.inner.ofo_batch(level, octant, transfers, from, to));
    }

    fn ofo_families(
        &self,
        level: Level,
        shifts: &[ChildTransfer],
        from: Rows<'_>,
        to: RowsMut<'_>,
    ) {
        self.each(from, to, |from, to| self.inner.ofo_families(level, shifts, from, to));
    }

    fn ifo_batch(&self, batch: &Translations<'_>, outgoing: Rows<'_>, incoming: RowsMut<'_>) {
        self.inner.ifo_side_by_side(self.sums, batch, outgoing, incoming);
    }

    fn ifo_route(&self, route: &Route, transfers: &[Transfer], from: Rows<'_>, to: RowsMut<'_>) {
        self.ifo_routes(&[RoutedTransfers { route, transfers }], from, to);
    }

    fn ifo_routes(&self, routes: &[RoutedTransfers<'_>], from: Rows<'_>, to: RowsMut<'_>) {
        self.each(from, to, |from, to| self.inner.ifo_routes(routes, from, to));
    }

    fn ifi_batch(
        &self,
        level: Level,
        octant: Octant,
        transfers: &[Transfer],
        from: Rows<'_>,
        to: RowsMut<'_>,
    ) {
        self.each(from, to, |from, to| self.inner.ifi_batch(level, octant, transfers, from, to));
    }

    fn ifi_families(
        &self,
        level: Level,
        shifts: &[ChildTransfer],
        from: Rows<'_>,
        to: RowsMut<'_>,
    ) {
        self.each(from, to, |from, to| self.inner.ifi_families(level, shifts, from, to));
    }

    fn tfi_batch(&self, leaves: &mut [TargetLeaf<'_>], incoming: Rows<'_>) {
        for leaves in leaves.chunks_mut(LEAVES_AT_ONCE) {
            let mut scalars: Vec<_> = leaves.iter().map(|leaf| self.blank(&leaf.targets)).collect();
            for sum in 0..self.sums {
                let leaves = leaves.iter().zip(&mut scalars).map(|(leaf, scalars)| {
                    TargetLeaf::new(
                        leaf.cell,
                        Targets::new(leaf.targets.points, scalars.of_sum_mut(sum)),
                        leaf.row,
                    )
                });
                self.inner
                    .tfi_batch(&mut leaves.collect::<Vec<_>>(), incoming.part(sum, self.sums));
            }
            for (leaf, scalars) in leaves.iter_mut().zip(&scalars) {
                self.collect(scalars, leaf.targets.reborrow());
            }
        }
    }
}
