//! The operators of two expansions whose fields add up.

use fmm_core::{Cell, Expansion, Level, Octant, Route, Rows, RowsMut, SourceLeaf, Sources};
use fmm_core::{ChildTransfer, RoutedTransfers, TargetLeaf, Targets, Transfer, Translations};
use std::ops::Range;

/// A box holds the coefficients of the asymptote, and then those of the remainder if its level has any.
pub(super) struct Pair {
    pub far: Box<dyn Expansion>,
    pub remainder: Box<dyn Expansion>,
    /// The coarsest level at which the remainder counts.
    pub first_with_remainder: Level,
}

/// One of the two, with the places of its coefficients.
type Placed<'a> = (&'a dyn Expansion, Range<usize>);

impl Pair {
    fn parts(&self, level: Level) -> impl Iterator<Item = &dyn Expansion> {
        let remainder = (level >= self.first_with_remainder).then_some(&*self.remainder);
        std::iter::once(&*self.far).chain(remainder)
    }

    fn placed(
        &self,
        level: Level,
        len: impl Fn(&dyn Expansion) -> usize,
    ) -> impl Iterator<Item = Placed<'_>> {
        self.parts(level).scan(0, move |end, expansion| {
            let start = *end;
            *end += len(expansion);
            Some((expansion, start..*end))
        })
    }

    fn outgoing(&self, level: Level) -> impl Iterator<Item = Placed<'_>> {
        self.placed(level, move |expansion| expansion.outgoing_len(level))
    }

    fn incoming(&self, level: Level) -> impl Iterator<Item = Placed<'_>> {
        self.placed(level, move |expansion| expansion.incoming_len(level))
    }
}

/// Has each expansion that both ends have translate its own columns of some rows into its own of others.
fn translate<'a>(
    (sources, from): (impl Iterator<Item = Placed<'a>>, Rows<'_>),
    (targets, mut to): (impl Iterator<Item = Placed<'a>>, RowsMut<'_>),
    apply: impl Fn(&dyn Expansion, Rows<'_>, RowsMut<'_>),
) {
    for ((expansion, source), (_, target)) in sources.zip(targets) {
        apply(expansion, from.columns(source), to.reborrow().columns(target));
    }
}

impl Expansion for Pair {
    fn outgoing_len(&self, level: Level) -> usize {
        self.parts(level).map(|expansion| expansion.outgoing_len(level)).sum()
    }

    fn incoming_len(&self, level: Level) -> usize {
        self.parts(level).map(|expansion| expansion.incoming_len(level)).sum()
    }

    fn most_translated(&self, level: Level) -> usize {
        self.far.most_translated(level)
    }

    fn ofs(&self, cell: &Cell, sources: Sources<'_>, outgoing: &mut [f64]) {
        for (expansion, own) in self.outgoing(cell.level) {
            expansion.ofs(cell, sources, &mut outgoing[own]);
        }
    }

    fmm_core::single_translations_from_batches!();

    fn tfi(&self, cell: &Cell, incoming: &[f64], mut targets: Targets<'_>) {
        for (expansion, own) in self.incoming(cell.level) {
            expansion.tfi(cell, &incoming[own], targets.reborrow());
        }
    }

    fn tfo(&self, cell: &Cell, outgoing: &[f64], mut targets: Targets<'_>) {
        for (expansion, own) in self.outgoing(cell.level) {
            expansion.tfo(cell, &outgoing[own], targets.reborrow());
        }
    }

    fn ifs(&self, cell: &Cell, sources: Sources<'_>, incoming: &mut [f64]) {
        for (expansion, own) in self.incoming(cell.level) {
            expansion.ifs(cell, sources, &mut incoming[own]);
        }
    }

    fn ofs_batch(&self, leaves: &mut [SourceLeaf<'_>], mut outgoing: RowsMut<'_>) {
        let Some(level) = leaves.first().map(|leaf| leaf.cell.level) else { return };
        for (expansion, own) in self.outgoing(level) {
            expansion.ofs_batch(leaves, outgoing.reborrow().columns(own));
        }
    }

    fn ofo_batch(
        &self,
        level: Level,
        octant: Octant,
        transfers: &[Transfer],
        children: Rows<'_>,
        parents: RowsMut<'_>,
    ) {
        let children = (self.outgoing(level), children);
        let parents = (self.outgoing(level.coarser()), parents);
        translate(children, parents, |own, from, to| {
            own.ofo_batch(level, octant, transfers, from, to)
        });
    }

    fn ofo_families(
        &self,
        level: Level,
        shifts: &[ChildTransfer],
        from: Rows<'_>,
        to: RowsMut<'_>,
    ) {
        let children = (self.outgoing(level), from);
        let parents = (self.outgoing(level.coarser()), to);
        translate(children, parents, |own, from, to| own.ofo_families(level, shifts, from, to));
    }

    fn ifo_batch(&self, batch: &Translations<'_>, outgoing: Rows<'_>, incoming: RowsMut<'_>) {
        let outgoing = (self.outgoing(batch.level()), outgoing);
        let incoming = (self.incoming(batch.level()), incoming);
        translate(outgoing, incoming, |own, from, to| own.ifo_batch(batch, from, to));
    }

    fn ifo_route(
        &self,
        route: &Route,
        transfers: &[Transfer],
        outgoing: Rows<'_>,
        incoming: RowsMut<'_>,
    ) {
        self.ifo_routes(&[RoutedTransfers { route, transfers }], outgoing, incoming);
    }

    fn ifo_routes(
        &self,
        routes: &[RoutedTransfers<'_>],
        outgoing: Rows<'_>,
        incoming: RowsMut<'_>,
    ) {
        let Some(first) = routes.first() else { return };
        let outgoing = (self.outgoing(first.route.source), outgoing);
        let incoming = (self.incoming(first.route.target), incoming);
        translate(outgoing, incoming, |own, from, to| own.ifo_routes(routes, from, to));
    }

    fn ifi_batch(
        &self,
        level: Level,
        octant: Octant,
        transfers: &[Transfer],
        parents: Rows<'_>,
        children: RowsMut<'_>,
    ) {
        let parents = (self.incoming(level.coarser()), parents);
        let children = (self.incoming(level), children);
        translate(parents, children, |own, from, to| {
            own.ifi_batch(level, octant, transfers, from, to)
        });
    }

    fn ifi_families(
        &self,
        level: Level,
        shifts: &[ChildTransfer],
        from: Rows<'_>,
        to: RowsMut<'_>,
    ) {
        let parents = (self.incoming(level.coarser()), from);
        let children = (self.incoming(level), to);
        translate(parents, children, |own, from, to| own.ifi_families(level, shifts, from, to));
    }

    fn tfi_batch(&self, leaves: &mut [TargetLeaf<'_>], incoming: Rows<'_>) {
        let Some(level) = leaves.first().map(|leaf| leaf.cell.level) else { return };
        for (expansion, own) in self.incoming(level) {
            expansion.tfi_batch(leaves, incoming.columns(own));
        }
    }
}
