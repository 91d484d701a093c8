//! The tables of each level, and the [`Expansion`] that applies them.

use crate::basis::Basis;
use crate::far_points::Grid;
use crate::ifo::{self, Routes, Translate};
use crate::points;
use crate::shift::{Direction, Shift};
use fmm_core::{Cell, Expansion, Level, Octant, Operator, PerLevel, Route, Rows, RowsMut, Setup};
use fmm_core::{Sources, Targets, Transfer, Translations};
use std::sync::{Arc, OnceLock};

/// The boxes of a batch of translations. Their sums then stay in the second-level cache.
const BATCH: usize = 256;

pub(crate) struct ProjectionExpansion {
    setup: Setup,
    tables: PerLevel<Arc<Tables>>,
    /// With the factor by which the level's kernel differs from the one in the translator.
    translators: PerLevel<Option<(Arc<dyn Translate>, f64)>>,
    routes: Routes,
}

/// What depends on the order alone.
struct Tables {
    basis: Basis,
    grid: Grid,
    /// From the children of a level with this order.
    up: OnceLock<Shift>,
    /// To those.
    down: OnceLock<Shift>,
}

impl ProjectionExpansion {
    pub fn new(setup: &Setup) -> Self {
        let setup = setup.as_offered();
        let tables = setup.levels.map(|_, level| level.order).shared(|_, &order| {
            let basis = Basis::new(setup.signature.dimension(), order);
            Tables {
                grid: Grid::new(&setup, &basis),
                basis,
                up: OnceLock::new(),
                down: OnceLock::new(),
            }
        });
        let translators = setup.stencil_tables(|at, level, stencil| {
            Some(Arc::from(ifo::for_stencil(&setup, &tables[at].basis, level, stencil)))
        });
        let routes = Routes::new(&setup);
        Self { setup, tables, translators, routes }
    }

    fn basis(&self, level: Level) -> &Basis {
        &self.tables[level].basis
    }
}

impl Expansion for ProjectionExpansion {
    fn outgoing_len(&self, level: Level) -> usize {
        self.setup.signature.input_channels() * self.basis(level).len()
    }

    fn incoming_len(&self, level: Level) -> usize {
        self.setup.signature.output_channels() * self.basis(level).len()
    }

    fn ofs(&self, cell: &Cell, sources: Sources<'_>, outgoing: &mut [f64]) {
        points::ofs(&self.setup, self.basis(cell.level), cell, sources, outgoing);
    }

    fmm_core::single_translations_from_batches!();

    fn tfi(&self, cell: &Cell, incoming: &[f64], targets: Targets<'_>) {
        points::tfi(&self.setup, self.basis(cell.level), cell, incoming, targets);
    }

    fn tfo(&self, cell: &Cell, outgoing: &[f64], targets: Targets<'_>) {
        self.tables[cell.level].grid.tfo(&self.setup, cell, outgoing, targets);
    }

    fn ifs(&self, cell: &Cell, sources: Sources<'_>, incoming: &mut [f64]) {
        self.tables[cell.level].grid.ifs(&self.setup, cell, sources, incoming);
    }

    fn multiply_adds(&self, operator: Operator, level: Level) -> Option<usize> {
        let signature = &self.setup.signature;
        match operator {
            Operator::Ofs => Some(signature.strength_width() * self.basis(level).len()),
            Operator::Tfi => Some(signature.value_width() * self.basis(level).len()),
            Operator::Ifo => {
                let translations = self.setup.levels[level].stencil?.translations();
                Some(translations * self.translators[level].as_ref()?.0.mean_products(signature))
            }
            _ => None,
        }
    }

    fn most_translated(&self, _: Level) -> usize {
        BATCH
    }

    fn ofo_batch(
        &self,
        level: Level,
        octant: Octant,
        transfers: &[Transfer],
        children: Rows<'_>,
        parents: RowsMut<'_>,
    ) {
        let Tables { basis, up, .. } = &*self.tables[level.coarser()];
        let shift = up.get_or_init(|| Shift::new(basis, Direction::ToParent));
        shift.apply(
            self.setup.simd,
            octant,
            self.setup.signature.input_channels(),
            transfers,
            children,
            parents,
        );
    }

    fn ifo_batch(&self, batch: &Translations<'_>, outgoing: Rows<'_>, incoming: RowsMut<'_>) {
        let Some((translator, factor)) = &self.translators[batch.level()] else {
            return batch.as_routes(self, outgoing, incoming);
        };
        let work = ifo::Work {
            groups: batch.by_offset().collect(),
            targets: (0..incoming.len()).collect(),
            factor: *factor,
            magnitude: batch.magnitude(),
        };
        translator.translate(&self.setup, work, outgoing, incoming);
    }

    fn ifo_route(
        &self,
        route: &Route,
        transfers: &[Transfer],
        outgoing: Rows<'_>,
        incoming: RowsMut<'_>,
    ) {
        let bases = [route.source, route.target].map(|level| self.basis(level));
        self.routes.translate(&self.setup, bases, (route, transfers), outgoing, incoming);
    }

    fn ifi_batch(
        &self,
        level: Level,
        octant: Octant,
        transfers: &[Transfer],
        parents: Rows<'_>,
        children: RowsMut<'_>,
    ) {
        let Tables { basis, down, .. } = &*self.tables[level.coarser()];
        let shift = down.get_or_init(|| Shift::new(basis, Direction::ToChild));
        shift.apply(
            self.setup.simd,
            octant,
            self.setup.signature.output_channels(),
            transfers,
            parents,
            children,
        );
    }
}
