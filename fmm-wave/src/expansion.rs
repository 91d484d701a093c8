//! The tables of each level, and the [`Expansion`] that applies them.

use crate::Helmholtz;
use crate::angular::{Harmonics, count};
use crate::calibration::{error::CONVOLUTION_SHARE, time::CONVOLVED_ORDER};
use crate::costs::takes_single_precision;
use crate::distant;
use crate::points::Waves;
use crate::radial::{Kind, Radial};
use crate::translate::{Convolution, End, Exchanges, Operator, Pair, Step, Translate, Turning};
use fmm_core::{
    Cell, Error, Expansion, Level, Octant, PerLevel, Result, Route, Rows, RowsMut, Setup,
};
use fmm_core::{Sources, Targets, Transfer, Translations, Vector};
use rayon::prelude::*;
use std::collections::{BTreeMap, HashMap};
use std::sync::{Arc, Mutex, OnceLock};

/// The most degrees in 3D past k times the radius of a box. Tables for more would overflow.
const MOST_SPARE_DEGREES: f64 = 64.0;

/// What tells the tables of translations apart.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Key {
    operator: Operator,
    from: Level,
    to: Level,
    /// The bits of the distance.
    distance: u64,
    is_single: bool,
}

type Slot = Arc<OnceLock<Arc<dyn Translate>>>;

pub(crate) struct WaveExpansion {
    setup: Setup,
    waves: Helmholtz,
    harmonics: Harmonics,
    radial: PerLevel<Radial>,
    /// Whether the FFT takes the translations of a level, and those between it and its children.
    is_convolved: PerLevel<bool>,
    /// Only the distances that occur get tables, at their first use.
    tables: Mutex<HashMap<Key, Slot>>,
    double_exchanges: Exchanges<f64>,
    single_exchanges: Exchanges<f32>,
}

fn length(vector: &Vector) -> f64 {
    vector.iter().map(|step| step * step).sum::<f64>().sqrt()
}

impl WaveExpansion {
    pub fn new(waves: Helmholtz, setup: &Setup) -> Result<Self> {
        let setup = setup.as_offered();
        let derivatives = setup.signature.source_order().max(setup.signature.target_order());
        let corner = 0.5 * (waves.dimension as f64).sqrt();
        for level in setup.levels.values().iter().filter(|_| waves.dimension == 3) {
            let most = 2.0 * waves.phase(corner * level.side).norm() + MOST_SPARE_DEGREES;
            Error::check_range("order", level.order, 0..=most as usize)?;
        }
        let highest = setup.levels.values().iter().map(|level| level.order).max().unwrap_or(0);
        let mut expansion = Self {
            waves,
            harmonics: Harmonics::new(waves.dimension, highest + derivatives, derivatives > 0),
            radial: setup
                .levels
                .map(|_, level| Radial::new(waves, corner * level.side, level.order + derivatives)),
            is_convolved: setup.levels.map(|_, _| false),
            tables: Mutex::default(),
            double_exchanges: Exchanges::default(),
            single_exchanges: Exchanges::default(),
            setup,
        };
        expansion.is_convolved = expansion.setup.levels.map(|at, level| {
            let closest = expansion.step(Operator::Ifo, at, at, 2.0 * level.side);
            let allowed = CONVOLUTION_SHARE * expansion.setup.tolerance.min(1e-3);
            waves.dimension == 2
                && level.order >= CONVOLVED_ORDER
                && Convolution::rounding(&closest) <= allowed.max(1e-14)
        });
        Ok(expansion)
    }

    fn waves(&self, level: Level, kind: Kind) -> Waves<'_> {
        let order = self.setup.levels[level].order;
        Waves {
            setup: &self.setup,
            harmonics: &self.harmonics,
            radial: &self.radial[level],
            kind,
            order,
        }
    }

    fn step(&self, operator: Operator, from: Level, to: Level, distance: f64) -> Step<'_> {
        let end = |level: Level| End {
            radial: &self.radial[level],
            order: self.setup.levels[level].order,
        };
        Step {
            setup: &self.setup,
            waves: self.waves,
            operator,
            from: end(from),
            to: end(to),
            distance,
        }
    }

    fn table(&self, key: Key) -> Arc<dyn Translate> {
        let slot = self
            .tables
            .lock()
            .expect("no thread panics with the lock")
            .entry(key)
            .or_default()
            .clone();
        slot.get_or_init(|| self.make_table(key)).clone()
    }

    /// Builds a table, unless another thread has begun to.
    fn prepare(&self, key: Key) {
        if !self.tables.lock().expect("no thread panics with the lock").contains_key(&key) {
            self.table(key);
        }
    }

    fn make_table(&self, key: Key) -> Arc<dyn Translate> {
        let mut step = self.step(key.operator, key.from, key.to, f64::from_bits(key.distance));
        let is_mixed = key.operator == Operator::Ifo && key.from != key.to;
        if self.is_convolved[key.from.min(key.to)] && !is_mixed {
            return Arc::new(Convolution::new(&step));
        }
        if key.operator == Operator::Ifo && !is_mixed {
            let level = &self.setup.levels[key.to];
            let order = distant::order(self.waves, &self.setup, level, step.distance / level.side);
            step.from.order = order;
            step.to.order = order;
        }
        if key.is_single {
            Arc::new(Turning::new(&step, &self.single_exchanges))
        } else {
            Arc::new(Turning::new(&step, &self.double_exchanges))
        }
    }

    /// `ofo` or `ifi`, for children at a level.
    fn shift(
        &self,
        operator: Operator,
        child: Level,
        octant: Octant,
        transfers: &[Transfer],
        input: Rows<'_>,
        mut output: RowsMut<'_>,
    ) {
        let [from, to] = if operator == Operator::Ofo {
            [child, child.coarser()]
        } else {
            [child.coarser(), child]
        };
        let direction = std::array::from_fn(|axis| {
            if axis < self.waves.dimension { octant.displacement(axis) } else { 0.0 }
        });
        let pairs: Vec<_> = transfers
            .iter()
            .map(|transfer| Pair::new(transfer.from, transfer.to, direction))
            .collect();
        let key = Key {
            operator,
            from,
            to,
            distance: self.radial[child].radius.to_bits(),
            is_single: false,
        };
        self.table(key).apply(&pairs, 1.0, 1.0, input, &mut output);
    }
}

impl Expansion for WaveExpansion {
    fn outgoing_len(&self, level: Level) -> usize {
        2 * count(self.waves.dimension, self.setup.levels[level].order)
    }

    fn incoming_len(&self, level: Level) -> usize {
        self.outgoing_len(level)
    }

    fn ofs(&self, cell: &Cell, sources: Sources<'_>, outgoing: &mut [f64]) {
        self.waves(cell.level, Kind::Regular).expand(cell, sources, outgoing);
    }

    fmm_core::single_translations_from_batches!();

    fn tfi(&self, cell: &Cell, incoming: &[f64], targets: Targets<'_>) {
        self.waves(cell.level, Kind::Regular).evaluate(cell, incoming, targets);
    }

    fn tfo(&self, cell: &Cell, outgoing: &[f64], targets: Targets<'_>) {
        self.waves(cell.level, Kind::Singular).evaluate(cell, outgoing, targets);
    }

    fn ifs(&self, cell: &Cell, sources: Sources<'_>, incoming: &mut [f64]) {
        self.waves(cell.level, Kind::Singular).expand(cell, sources, incoming);
    }

    fn ofo_batch(
        &self,
        level: Level,
        octant: Octant,
        transfers: &[Transfer],
        children: Rows<'_>,
        parents: RowsMut<'_>,
    ) {
        self.shift(Operator::Ofo, level, octant, transfers, children, parents);
    }

    /// All pairs at one distance share their tiles, so a level of few boxes still fills them.
    fn ifo_batch(&self, batch: &Translations<'_>, outgoing: Rows<'_>, mut incoming: RowsMut<'_>) {
        let level = batch.level();
        let setup = &self.setup.levels[level];
        let mut by_distance = BTreeMap::<u64, Vec<Pair>>::new();
        for (offset, transfers) in batch.by_offset() {
            let pairs =
                by_distance.entry((length(&offset.vector()) * setup.side).to_bits()).or_default();
            pairs.extend(
                transfers
                    .iter()
                    .map(|transfer| Pair::new(transfer.from, transfer.to, offset.vector())),
            );
        }
        let is_single = takes_single_precision(&self.setup.signature, setup);
        let key =
            |distance| Key { operator: Operator::Ifo, from: level, to: level, distance, is_single };
        let goes_on = || !self.setup.is_interrupted();
        // Otherwise all threads would wait for the same table in turn.
        by_distance
            .par_iter()
            .filter(|_| goes_on())
            .for_each(|(&distance, _)| self.prepare(key(distance)));
        for (distance, pairs) in by_distance.into_iter().take_while(|_| goes_on()) {
            self.table(key(distance)).apply(
                &pairs,
                1.0,
                batch.magnitude(),
                outgoing,
                &mut incoming,
            );
        }
    }

    fn ifo_route(
        &self,
        route: &Route,
        transfers: &[Transfer],
        outgoing: Rows<'_>,
        mut incoming: RowsMut<'_>,
    ) {
        for &(displacement, weight) in &route.copies {
            let distance = length(&displacement);
            let direction = displacement.map(|step| step / distance);
            let pairs: Vec<_> = transfers
                .iter()
                .map(|transfer| Pair::new(transfer.from, transfer.to, direction))
                .collect();
            let key = Key {
                operator: Operator::Ifo,
                from: route.source,
                to: route.target,
                distance: distance.to_bits(),
                is_single: false,
            };
            // Between bodies that are far apart, nearly each route has its own distance.
            let table =
                if pairs.len() < fmm_core::TILE { self.make_table(key) } else { self.table(key) };
            table.apply(&pairs, weight, 1.0, outgoing, &mut incoming);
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
        self.shift(Operator::Ifi, level, octant, transfers, parents, children);
    }
}
