//! The tables of each level, and the [`Expansion`] that applies them.

use crate::calibration::has_single_points;
use crate::points::{Evaluate, Evaluator, Expand, Expander, Side};
use crate::rotation::Rotations;
use crate::routed::Routed;
use crate::shifts::{ShiftKind, Shifts};
use crate::waves::{Choice, Stores, Waves};
use fmm_core::{Cell, Expansion, Level, Octant, Operator, PerLevel, Rows, RowsMut, Setup, Sources};
use fmm_core::{
    ChildTransfer, LevelSetup, MAX_BATCH, Route, RoutedTransfers, Targets, Transfer, Translations,
    with_scratch,
};
use fmm_simd::Real;
use fmm_spherical::Exchange;
use fmm_spherical::count;
use std::sync::{Arc, OnceLock};

pub(crate) struct HarmonicExpansion {
    setup: Setup,
    /// The a of the kernel.
    strength: f64,
    tables: PerLevel<Arc<Tables>>,
    /// By the level of the children. The first has none.
    shifts: PerLevel<Arc<Option<Shifts>>>,
    waves: PerLevel<Arc<Option<Waves>>>,
    stores: Stores,
    rotations: Rotations,
    routed: Routed,
}

/// What all levels of one order and precision share. Many trees never use the walks outside.
struct Tables {
    ofs: Box<dyn Expand>,
    tfi: Box<dyn Evaluate>,
    ifs: OnceLock<Expander<f64>>,
    tfo: OnceLock<Evaluator<f64>>,
}

impl Tables {
    fn new<T: Real>(setup: &Setup, order: usize) -> Self {
        let Setup { simd, ref signature, .. } = *setup;
        Self {
            ofs: Box::new(Expander::<T>::new(simd, Side::Inside, order, signature.source_order())),
            tfi: Box::new(Evaluator::<T>::new(simd, Side::Inside, order, signature.target_order())),
            ifs: OnceLock::new(),
            tfo: OnceLock::new(),
        }
    }
}

impl HarmonicExpansion {
    pub fn new(setup: &Setup, strength: f64, plane_waves: bool) -> Self {
        let levels = &setup.levels;
        let signature = &setup.signature;
        let highest = levels.values().iter().map(|level| level.order).max().unwrap_or(0);
        let exchanges =
            [Exchange::new(1, highest), Exchange::new(0, if plane_waves { highest } else { 0 })];
        let kinds = levels.map(|_, level| (level.order, has_single_points(signature, level)));
        let tables = kinds.shared(|_, &(order, is_single)| match is_single {
            true => Tables::new::<f32>(setup, order),
            false => Tables::new::<f64>(setup, order),
        });
        let kinds = levels.map(|at, level| {
            (at > levels.first()).then(|| ShiftKind::new(level, &levels[at.coarser()]))
        });
        let shifts = kinds.shared(|_, kind| kind.map(|kind| Shifts::new(setup.simd, kind)));
        let kinds = levels.map(|_, level| {
            Some((level.order, Choice::new(setup, level).filter(|_| plane_waves)?))
        });
        let waves = kinds.shared(|_, kind| {
            kind.map(|(order, choice)| Waves::new(setup.simd, order, choice, &exchanges))
        });
        let [exchange, _] = exchanges;
        Self {
            setup: setup.clone(),
            strength,
            tables,
            shifts,
            waves,
            stores: Stores::default(),
            rotations: Rotations::new(setup.simd, exchange, highest),
            routed: Routed::new(setup, strength),
        }
    }

    /// Those of the children at a level.
    fn shifts(&self, level: Level) -> &Shifts {
        self.shifts[level].as_ref().as_ref().expect("the level has one above it")
    }
}

impl Expansion for HarmonicExpansion {
    fn outgoing_len(&self, level: Level) -> usize {
        count(self.setup.levels[level].order)
    }

    fn incoming_len(&self, level: Level) -> usize {
        self.outgoing_len(level)
    }

    fn ofs(&self, cell: &Cell, sources: Sources<'_>, outgoing: &mut [f64]) {
        with_scratch(|scratch| {
            self.tables[cell.level].ofs.expand(1.0, cell, sources, outgoing, scratch)
        });
    }

    fn tfi(&self, cell: &Cell, incoming: &[f64], targets: Targets<'_>) {
        with_scratch(|scratch| {
            self.tables[cell.level].tfi.evaluate(1.0, cell, incoming, targets, scratch)
        });
    }

    fn tfo(&self, cell: &Cell, outgoing: &[f64], targets: Targets<'_>) {
        let Setup { simd, ref signature, ref levels, .. } = self.setup;
        let walk = self.tables[cell.level].tfo.get_or_init(|| {
            Evaluator::new(simd, Side::Outside, levels[cell.level].order, signature.target_order())
        });
        with_scratch(|scratch| {
            walk.evaluate(self.strength / cell.side, cell, outgoing, targets, scratch)
        });
    }

    fn ifs(&self, cell: &Cell, sources: Sources<'_>, incoming: &mut [f64]) {
        let Setup { simd, ref signature, ref levels, .. } = self.setup;
        let walk = self.tables[cell.level].ifs.get_or_init(|| {
            Expander::new(simd, Side::Outside, levels[cell.level].order, signature.source_order())
        });
        with_scratch(|scratch| {
            walk.expand(self.strength / cell.side, cell, sources, incoming, scratch)
        });
    }

    fn most_translated(&self, level: Level) -> usize {
        self.waves[level].as_ref().as_ref().map_or(MAX_BATCH, Waves::most_translated)
    }

    fmm_core::single_translations_from_batches!();

    fn multiply_adds(&self, operator: Operator, level: Level) -> Option<usize> {
        let tables = &self.tables[level];
        let LevelSetup { order, stencil, .. } = self.setup.levels[level];
        match (operator, &*self.waves[level]) {
            (Operator::Ofs, _) => Some(tables.ofs.steps()),
            (Operator::Tfi, _) => Some(tables.tfi.steps()),
            (Operator::Ofo | Operator::Ifi, _) => {
                Some(self.shifts[level].as_ref().as_ref()?.steps(&self.rotations))
            }
            (Operator::Ifo, Some(waves)) => Some(waves.steps()),
            (Operator::Ifo, None) => {
                Some(stencil?.translations() * self.rotations.ifo([order; 2]).steps())
            }
            _ => None,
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
        let (mover, shift) = self.shifts(level).ofo(&self.rotations, octant);
        mover.apply(transfers, &[shift], from, to);
    }

    fn ofo_families(
        &self,
        level: Level,
        shifts: &[ChildTransfer],
        from: Rows<'_>,
        mut to: RowsMut<'_>,
    ) {
        if let Some(siblings) = &self.shifts(level).siblings {
            return siblings.ofo(shifts, from, to);
        }
        for (octant, transfers) in ChildTransfer::by_octant(shifts) {
            self.ofo_batch(level, octant, &transfers, from, to.reborrow());
        }
    }

    fn ifi_batch(
        &self,
        level: Level,
        octant: Octant,
        transfers: &[Transfer],
        from: Rows<'_>,
        to: RowsMut<'_>,
    ) {
        let (mover, shift) = self.shifts(level).ifi(&self.rotations, octant);
        mover.apply(transfers, &[shift], from, to);
    }

    fn ifi_families(
        &self,
        level: Level,
        shifts: &[ChildTransfer],
        from: Rows<'_>,
        mut to: RowsMut<'_>,
    ) {
        if let Some(siblings) = &self.shifts(level).siblings {
            return siblings.ifi(shifts, from, to);
        }
        for (octant, transfers) in ChildTransfer::by_octant(shifts) {
            self.ifi_batch(level, octant, &transfers, from, to.reborrow());
        }
    }

    fn ifo_batch(&self, batch: &Translations<'_>, outgoing: Rows<'_>, incoming: RowsMut<'_>) {
        self.ifo_side_by_side(1, batch, outgoing, incoming);
    }

    fn ifo_side_by_side(
        &self,
        count: usize,
        batch: &Translations<'_>,
        outgoing: Rows<'_>,
        mut incoming: RowsMut<'_>,
    ) {
        let factor = self.strength / self.setup.levels[batch.level()].side;
        if let Some(waves) = &*self.waves[batch.level()] {
            return waves.translate(&self.stores, factor, batch, outgoing, incoming);
        }
        for part in 0..count {
            batch.as_routes(
                self,
                outgoing.part(part, count),
                incoming.reborrow().part(part, count),
            );
        }
    }

    fn ifo_route(&self, route: &Route, transfers: &[Transfer], from: Rows<'_>, to: RowsMut<'_>) {
        self.ifo_routes(&[RoutedTransfers { route, transfers }], from, to);
    }

    fn ifo_routes(&self, routes: &[RoutedTransfers<'_>], from: Rows<'_>, to: RowsMut<'_>) {
        self.routed.translate(&self.setup, &self.rotations, routes, from, to);
    }
}
