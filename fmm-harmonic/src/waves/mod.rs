//! `ifo` by plane waves (section 5.4 of Beatson and Greengard, after Greengard and Rokhlin).
//!
//! Above a source, 1/|x − y| ≈ Σ_k (w_k / M_k) Σ_j e^(κ · (x − y)), with
//! κ = λ_k (i cos α_j, i sin α_j, −1). A wave is translated by one product, whatever the order.
//!
//! A pair of boxes takes waves along z if it is well separated along z; else along y if it can;
//! else along x. Each axis has its own [`quadrature`], since the later ones reach less far sideways.
//! Tiles of boxes are turned into waves and back with boxes across the lanes ([`rings`]). Between
//! the two, waves go across the lanes ([`transport`]), along [`routes`] that merge siblings.
//!
//! A ring's share of the field falls with λ, and so does what its rounding costs. So the outer rings, which have
//! most of the waves, go in `f32` at tolerances far below its precision. The inner rings then take a
//! lower order, since long waves have short series.

mod groups;
mod quadrature;
mod rings;
mod routes;
mod transport;

pub(crate) use quadrature::{Choice, finest_tolerance, serve, single_share};

use crate::calibration::{BATCH_UNITS, MOST_TRANSLATED};
use bytemuck::Zeroable;
use fmm_core::{Buffer, MAX_BATCH, Rows, RowsMut, Simd, Translations};
use fmm_simd::{Blocks, Real, dispatch, gather_scaled, prefetch, scatter_add_scaled};
use fmm_spherical::{Exchange, count};
use groups::Classes;
use quadrature::Band;
use rings::{Rings, angles};
use routes::{Families, Routes};
use std::sync::{Mutex, MutexGuard, PoisonError};
use transport::Store;

/// Rings that are converted together: one band of a matrix, and a tile that stays in cache.
const RINGS: usize = 6;

/// What the largest outgoing coefficient becomes in `f32`. It leaves more room below than above.
const SINGLE_MAGNITUDE: f64 = (1 << 24) as f64;

/// The waves of one level. Those of the inner rings, which carry most of the field, may be the only ones in `f64`.
pub(crate) struct Waves {
    double: Vec<Axis<f64>>,
    single: Vec<Axis<f32>>,
}

/// The memory of the stores that are not in use. Fresh pages for each batch would take a tenth of its time.
#[derive(Default)]
pub(crate) struct Stores(Mutex<Vec<Buffer>>);

impl Stores {
    fn lock(&self) -> MutexGuard<'_, Vec<Buffer>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// The waves of one precision along one axis.
struct Axis<T: Real> {
    simd: Simd,
    /// The coefficients of an expansion of the level.
    len: usize,
    /// Those that it takes, which are the first.
    width: usize,
    /// The exchange that makes it the z axis, unless it is.
    exchange: Option<Blocks<T>>,
    classes: &'static Classes,
    passes: Vec<Rings<T>>,
}

/// The memory for one batch in one precision.
struct Workspace<T: Real> {
    routes: Routes,
    store: Store<T>,
    series: Vec<T::Row>,
    turned: Vec<T::Row>,
    modes: Vec<T::Row>,
    waves: Vec<T::Row>,
    starts: Vec<usize>,
}

impl Waves {
    /// `exchanges` are those of y and of x with z.
    pub fn new(simd: Simd, order: usize, choice: Choice, exchanges: &[Exchange; 2]) -> Self {
        let mut waves = Self { double: Vec::new(), single: Vec::new() };
        for turn in 0..3 {
            let (inner, outer) = choice.bands(turn, order);
            waves.double.extend(Axis::new(simd, count(order), turn, inner, exchanges));
            waves.single.extend(Axis::new(simd, count(order), turn, outer, exchanges));
        }
        waves
    }

    /// The multiply-adds for one box of a full tree, there and back.
    pub fn steps(&self) -> usize {
        self.double.iter().map(Axis::steps).chain(self.single.iter().map(Axis::steps)).sum()
    }

    /// The most boxes of a batch. Sources at its edge are converted again by the next, so it is as large as
    /// lets a few layers of waves stay in cache.
    pub fn most_translated(&self) -> usize {
        let units = self.double.iter().map(Axis::units).chain(self.single.iter().map(Axis::units));
        let across = (BATCH_UNITS / units.max().unwrap_or(1)).isqrt();
        across.pow(3).clamp(MAX_BATCH, MOST_TRANSLATED)
    }

    /// Adds `factor` times the batch's translations to the incoming expansions. A row may hold several side by side.
    pub fn translate(
        &self,
        stores: &Stores,
        factor: f64,
        batch: &Translations<'_>,
        outgoing: Rows<'_>,
        mut incoming: RowsMut<'_>,
    ) {
        let families = Families::new(batch);
        translate(&self.double, stores, &families, 1.0, factor, outgoing, &mut incoming);
        let unit = (batch.magnitude() / SINGLE_MAGNITUDE).max(f64::MIN_POSITIVE);
        translate(&self.single, stores, &families, unit, factor, outgoing, &mut incoming);
    }
}

/// The same along some axes, with coefficients in some unit.
fn translate<T: Real>(
    axes: &[Axis<T>],
    stores: &Stores,
    families: &Families,
    unit: f64,
    factor: f64,
    outgoing: Rows<'_>,
    incoming: &mut RowsMut<'_>,
) {
    let Some(modes) = axes.iter().flat_map(|axis| &axis.passes).map(|rings| rings.modes).max()
    else {
        return;
    };
    let rows = |count: usize| vec![T::Row::zeroed(); count];
    let mut work = Workspace {
        routes: Routes::default(),
        store: Store::new(stores.lock().pop().unwrap_or_else(|| Buffer::new(0))),
        series: Vec::new(),
        turned: Vec::new(),
        modes: rows(modes),
        waves: rows(8 * angles::<T>()),
        starts: Vec::new(),
    };
    for axis in axes {
        work.routes.find(axis.classes, families, T::TILE);
        work.store.reset(work.routes.slots, axis.units());
        work.series.resize(axis.width, Zeroable::zeroed());
        work.turned.resize(axis.width, Zeroable::zeroed());
        for first in (0..outgoing.width()).step_by(axis.len) {
            let outgoing = outgoing.columns(first..first + axis.width);
            let mut incoming = incoming.reborrow().columns(first..first + axis.width);
            for step in 0..work.routes.steps.len() {
                axis.send(&mut work, step, unit.recip(), outgoing);
                axis.receive(&mut work, step, unit * factor, &mut incoming);
            }
        }
    }
    stores.lock().push(work.store.into_memory());
}

impl<T: Real> Axis<T> {
    /// That of the axis whose turn it is, if it has any rings.
    fn new(
        simd: Simd,
        len: usize,
        turn: usize,
        Band { rings, order }: Band,
        exchanges: &[Exchange; 2],
    ) -> Option<Self> {
        let passes = rings.len().div_ceil(RINGS);
        let part = |pass| &rings[pass * rings.len() / passes..(pass + 1) * rings.len() / passes];
        (passes > 0).then(|| Self {
            simd,
            len,
            width: count(order),
            exchange: turn.checked_sub(1).map(|at| exchanges[at].blocks(order)),
            classes: Classes::of(turn),
            passes: (0..passes).map(|pass| Rings::new(simd, order, part(pass))).collect(),
        })
    }

    fn units(&self) -> usize {
        self.passes.iter().map(|rings| rings.units.len()).sum()
    }

    fn steps(&self) -> usize {
        let radial = self.passes.iter().map(|rings| &rings.radial[0]);
        let angular =
            self.passes.iter().flat_map(|rings| &rings.units).map(|unit| &unit.angular[0]);
        let maps = self.exchange.iter().chain(radial).chain(angular);
        // Each angle takes 32 additions, and 8 steps for each of a box's products.
        2 * maps.map(Blocks::steps).sum::<usize>()
            + self.units() * angles::<T>() * (32 + 8 * 4 + self.classes.groups())
    }

    fn exchange(&self, series: &mut Vec<T::Row>, turned: &mut Vec<T::Row>) {
        if let Some(exchange) = &self.exchange {
            exchange.apply(self.simd, series, turned);
            std::mem::swap(series, turned);
        }
    }

    /// Turns the sources of a step into waves, times a factor.
    fn send(&self, work: &mut Workspace<T>, step: usize, factor: f64, outgoing: Rows<'_>) {
        let Workspace { routes, store, series, turned, modes, waves, starts } = work;
        let simd = self.simd;
        let own = &routes.steps[step].sources;
        for first in own.clone().step_by(T::TILE) {
            let (sources, next) = routes.sources[first..].split_at(T::TILE.min(own.end - first));
            let start = |source: &routes::Source| outgoing.start(source.row as usize);
            let mut ahead =
                Ahead::new(outgoing, next.iter().take(T::TILE).map(start), self.units());
            starts.clear();
            starts.extend(sources.iter().map(start));
            gather_scaled(simd, factor, outgoing.data(), starts, series);
            self.exchange(series, turned);
            let mut numbers = 0..;
            for rings in &self.passes {
                rings.radial[0].apply(simd, series, modes);
                for (unit, number) in rings.units.iter().zip(&mut numbers) {
                    ahead.advance();
                    unit.angular[0].apply(simd, modes, waves);
                    dispatch!(simd, T, |isa| store.deposit(isa, unit, number, sources, waves));
                }
            }
        }
    }

    /// Adds the waves that reach the targets of a step to their expansions, times a factor.
    fn receive(
        &self,
        work: &mut Workspace<T>,
        step: usize,
        factor: f64,
        incoming: &mut RowsMut<'_>,
    ) {
        let Workspace { routes, store, series, turned, modes, waves, starts } = work;
        let simd = self.simd;
        let step = &routes.steps[step];
        starts.clear();
        starts.extend(
            routes.targets[step.targets.clone()]
                .iter()
                .map(|target| incoming.start(target.row as usize)),
        );
        let mut ahead = Ahead::new(incoming.as_rows(), starts.iter().copied(), self.units());
        series.fill(Zeroable::zeroed());
        let mut numbers = 0..;
        for rings in &self.passes {
            modes[..rings.modes].fill(Zeroable::zeroed());
            for (unit, number) in rings.units.iter().zip(&mut numbers) {
                ahead.advance();
                dispatch!(simd, T, |isa| store.deliver(isa, unit, number, routes, step, waves));
                unit.angular[1].apply_add(simd, waves, modes);
            }
            rings.radial[1].apply_add(simd, modes, series);
        }
        self.exchange(series, turned);
        scatter_add_scaled(simd, factor, series, starts, incoming.data());
    }
}

/// Fetches the expansions of a tile into the cache, a share at a time, while other work goes on.
struct Ahead {
    rows: [*const f64; f32::TILE],
    lanes: usize,
    /// The numbers of each row that are left.
    left: usize,
    /// How many go in a share.
    share: usize,
}

impl Ahead {
    fn new(
        expansions: Rows<'_>,
        starts: impl ExactSizeIterator<Item = usize>,
        shares: usize,
    ) -> Self {
        let lanes = starts.len();
        let mut rows = [expansions.data().as_ptr(); _];
        rows.iter_mut().zip(starts).for_each(|(row, start)| *row = row.wrapping_add(start));
        let left = expansions.width();
        Self { rows, lanes, left, share: left.div_ceil(shares).next_multiple_of(8) }
    }

    fn advance(&mut self) {
        let share = self.share.min(self.left);
        for at in (0..share).step_by(8) {
            self.rows[..self.lanes].iter().for_each(|row| prefetch(row.wrapping_add(at)));
        }
        self.rows.iter_mut().for_each(|row| *row = row.wrapping_add(share));
        self.left -= share;
    }
}
