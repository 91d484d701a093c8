//! The tables of each level, and the [`Expansion`] that applies them.

use crate::basis::{Bases, Basis};
use crate::far_points::{Context, FarPoints};
use crate::ifo::{Hankel, RouteTile, Translator};
use crate::point_tiles::Derived;
use crate::shifter::Shifter;
use crate::tfi::shared_slopes;
use crate::{Storages, Translation};
use fmm_core::{
    Cell, Expansion, Level, Octant, Operator, PerLevel, Route, RouteCache, Rows, RowsMut, Setup,
};
use fmm_core::{RoutedTransfers, SourceLeaf, Sources, TargetLeaf, Targets, Transfer, Translations};

use std::sync::{Arc, OnceLock};

struct TaylorExpansion {
    setup: Setup,
    tables: PerLevel<Arc<Tables>>,
    /// With the factor by which the level's kernel differs from the one in the translator.
    translators: PerLevel<Option<(Arc<Translator>, f64)>>,
    /// For routes into a level: from the same level, and from the one above.
    hankels: PerLevel<[OnceLock<Hankel>; 2]>,
    lattices: RouteCache<Vec<f64>>,
}

/// All that a level needs but for `ifo`.
struct Tables {
    bases: Bases,
    source_terms: Vec<Derived>,
    target_terms: Vec<Derived>,
    far_sources: FarPoints,
    far_targets: FarPoints,
}

impl Translation {
    /// Builds the expansion with this translation and these storages.
    pub fn build(self, storages: Storages<'_>, setup: &Setup) -> Box<dyn Expansion> {
        let setup = &setup.as_offered();
        let signature = &setup.signature;
        let scale_free = storages.iter().all(|storage| storage.is_scale_free());
        let kinds = setup.levels.map(|at, level| (level.order, (!scale_free).then_some(at)));
        let tables = kinds.shared(|at, _| {
            let level = &setup.levels[at];
            let bases = Bases::new(storages, signature, level.order, level.side);
            Tables {
                source_terms: Derived::all(&bases.outgoing, signature.source_terms()),
                target_terms: Derived::all(&bases.incoming, signature.target_terms()),
                far_sources: FarPoints::new(&bases.incoming, signature.source_terms()),
                far_targets: FarPoints::new(&bases.outgoing, signature.target_terms()),
                bases,
            }
        });
        let translators = setup.stencil_tables(|at, level, stencil| {
            Translator::new(self, setup, &tables[at].bases, level, stencil).map(Arc::new)
        });
        let hankels = setup.levels.map(|_, _| Default::default());
        let lattices = RouteCache::new(setup);
        Box::new(TaylorExpansion { setup: setup.clone(), tables, translators, hankels, lattices })
    }
}

impl TaylorExpansion {
    fn shifter(&self, level: Level, octant: Octant, basis: fn(&Bases) -> &Basis) -> Shifter<'_> {
        let [parent, child] =
            [level.coarser(), level].map(|level| basis(&self.tables[level].bases));
        Shifter { simd: self.setup.simd, parent, child, octant }
    }

    fn context(&self) -> Context<'_> {
        Context {
            kernel: &*self.setup.kernel,
            signature: &self.setup.signature,
            simd: self.setup.simd,
        }
    }
}

impl Expansion for TaylorExpansion {
    fn outgoing_len(&self, level: Level) -> usize {
        self.tables[level].bases.outgoing.len()
    }

    fn incoming_len(&self, level: Level) -> usize {
        self.tables[level].bases.incoming.len()
    }

    fn ofs(&self, cell: &Cell, sources: Sources<'_>, outgoing: &mut [f64]) {
        self.ofs_batch(&mut [SourceLeaf::new(*cell, sources, 0)], RowsMut::single(outgoing));
    }

    fmm_core::single_translations_from_batches!();

    fn tfi(&self, cell: &Cell, incoming: &[f64], targets: Targets<'_>) {
        self.tfi_batch(&mut [TargetLeaf::new(*cell, targets, 0)], Rows::single(incoming));
    }

    fn tfo(&self, cell: &Cell, outgoing: &[f64], targets: Targets<'_>) {
        self.tables[cell.level].far_targets.tfo(self.context(), cell, outgoing, targets);
    }

    fn ifs(&self, cell: &Cell, sources: Sources<'_>, incoming: &mut [f64]) {
        self.tables[cell.level].far_sources.ifs(self.context(), cell, sources, incoming);
    }

    fn ofs_batch(&self, leaves: &mut [SourceLeaf<'_>], outgoing: RowsMut<'_>) {
        let Some(leaf) = leaves.first() else { return };
        let Tables { bases, source_terms, .. } = &*self.tables[leaf.cell.level];
        crate::ofs::ofs(
            self.setup.simd,
            &self.setup.signature,
            &bases.outgoing,
            source_terms,
            leaves,
            outgoing,
        );
    }

    fn ofo_batch(
        &self,
        level: Level,
        octant: Octant,
        transfers: &[Transfer],
        children: Rows<'_>,
        parents: RowsMut<'_>,
    ) {
        self.shifter(level, octant, |bases| &bases.outgoing).ofo(transfers, children, parents);
    }

    fn ifo_batch(&self, batch: &Translations<'_>, outgoing: Rows<'_>, incoming: RowsMut<'_>) {
        match &self.translators[batch.level()] {
            Some((translator, factor)) => {
                translator.translate(&self.setup, *factor, batch, outgoing, incoming)
            }
            None => batch.as_routes(self, outgoing, incoming),
        }
    }

    fn ifo_route(&self, route: &Route, transfers: &[Transfer], from: Rows<'_>, to: RowsMut<'_>) {
        self.ifo_routes(&[RoutedTransfers { route, transfers }], from, to);
    }

    fn ifo_routes(
        &self,
        routes: &[RoutedTransfers<'_>],
        outgoing: Rows<'_>,
        mut incoming: RowsMut<'_>,
    ) {
        let Some(&RoutedTransfers { route: first, .. }) = routes.first() else { return };
        let hankel =
            self.hankels[first.target][first.target.0 - first.source.0].get_or_init(|| {
                let [source, target] =
                    [first.source, first.target].map(|level| &self.tables[level].bases);
                Hankel::new(&self.setup, source, target, first.sides[1] / first.sides[0])
            });
        let mut tables = hankel.tables();
        let mut tile = RouteTile::default();
        for &RoutedTransfers { route, transfers } in routes {
            let derivatives =
                self.lattices.get(route, || tile.derivatives(&self.setup, hankel, route));
            hankel.fill(&self.setup, 1.0, &derivatives, &mut tables);
            hankel.apply(&self.setup, &tables, transfers, outgoing, &mut incoming);
        }
    }

    fn multiply_adds(&self, operator: Operator, level: Level) -> Option<usize> {
        let tables = &self.tables[level];
        let monomials = |terms: &[Derived], basis: &Basis| {
            basis.channels.len() * terms.iter().map(|term| term.places.len()).sum::<usize>()
        };
        let shift = |basis: &Basis| {
            basis.steps()
                + basis.channels.iter().map(|channel| channel.kept.shift.steps()).sum::<usize>()
        };
        let parent = || Some(&self.tables.get(Level(level.0.checked_sub(1)?))?.bases);
        match operator {
            Operator::Ofs => Some(monomials(&tables.source_terms, &tables.bases.outgoing)),
            Operator::Tfi => {
                let terms = &tables.target_terms;
                let shared = &terms[shared_slopes(terms, self.setup.signature.dimension())];
                let basis = &tables.bases.incoming;
                Some(monomials(terms, basis) - monomials(shared, basis))
            }
            Operator::Ifs => Some(tables.far_sources.steps()),
            Operator::Tfo => Some(tables.far_targets.steps()),
            Operator::Ofo => Some(shift(&parent()?.outgoing)),
            Operator::Ifi => Some(shift(&parent()?.incoming)),
            Operator::Ifo => {
                let translations = self.setup.levels[level].stencil?.translations();
                Some(self.translators[level].as_ref()?.0.steps(&self.setup, translations))
            }
            _ => None,
        }
    }

    fn ifi_batch(
        &self,
        level: Level,
        octant: Octant,
        transfers: &[Transfer],
        parents: Rows<'_>,
        children: RowsMut<'_>,
    ) {
        self.shifter(level, octant, |bases| &bases.incoming).ifi(transfers, parents, children);
    }

    fn tfi_batch(&self, leaves: &mut [TargetLeaf<'_>], incoming: Rows<'_>) {
        let Some(leaf) = leaves.first() else { return };
        let Tables { bases, target_terms, .. } = &*self.tables[leaf.cell.level];
        crate::tfi::tfi(
            self.setup.simd,
            &self.setup.signature,
            &bases.incoming,
            target_terms,
            leaves,
            incoming,
        );
    }
}
