//! `ifo` by plane waves (section 5.3 of Beatson and Greengard, after Greengard and Rokhlin).
//!
//! Above a source, 1/|x − y| ≈ Σ_k (w_k / M_k) Σ_j e^(κ · (x − y)), with
//! κ = λ_k (i cos α_j, i sin α_j, −1). A wave is translated by one product, whatever the order.
//!
//! A pair of boxes takes waves along z if it is well separated along z; else along y if it can;
//! else along x. Each axis has its own [`quadrature`], since the later ones reach less far sideways.
//! Tiles of boxes are turned into waves and back with boxes across the lanes ([`rings`]). Between
//! the two, waves go across the lanes ([`transport`]), along [`routes`] that merge siblings.

mod quadrature;
mod rings;
mod routes;
mod transport;

pub(crate) use quadrature::{Choice, finest_tolerance, serve};

use crate::rotation::Exchange;
use fmm_core::{Row, Rows, RowsMut, Simd, TILE, Translations};
use fmm_simd::{Blocks, dispatch, gather, prefetch, scale, scatter_add};
use rings::{ANGLES, Rings};
use routes::{Cells, Routes};
use transport::Store;

/// Rings that are converted together: one band of a matrix, and a tile that stays in cache.
const RINGS: usize = 6;

pub(crate) struct Waves {
    simd: Simd,
    axes: [Axis; 3],
}

struct Axis {
    /// The exchange that makes it the z axis, unless it is.
    exchange: Option<Blocks>,
    cells: Cells,
    passes: Vec<Rings>,
}

impl Waves {
    /// `exchanges` are those of y and of x with z.
    pub fn new(simd: Simd, order: usize, choice: Choice, exchanges: &[Exchange; 2]) -> Self {
        let axes = [0, 1, 2].map(|turn: usize| {
            let rings = choice.rings(turn);
            let passes = rings.len().div_ceil(RINGS);
            let part =
                |pass| &rings[pass * rings.len() / passes..(pass + 1) * rings.len() / passes];
            Axis {
                exchange: turn.checked_sub(1).map(|at| exchanges[at].blocks(order)),
                cells: Cells::new(turn),
                passes: (0..passes).map(|pass| Rings::new(simd, order, part(pass))).collect(),
            }
        });
        Self { simd, axes }
    }

    /// The multiply-adds for one box of a full tree, there and back.
    pub fn steps(&self) -> usize {
        let axis = |Axis { exchange, cells, passes }: &Axis| {
            let units = || passes.iter().flat_map(|rings| &rings.units);
            let radial = passes.iter().map(|rings| &rings.radial[0]);
            let maps = exchange.iter().chain(radial).chain(units().map(|unit| &unit.angular[0]));
            // Each angle takes 32 additions, and 8 steps for each of a box's products.
            2 * maps.map(Blocks::steps).sum::<usize>()
                + units().count() * ANGLES * (32 + 8 * 4 + cells.count())
        };
        self.axes.iter().map(axis).sum()
    }

    /// Adds `factor` times the batch's translations to the incoming expansions.
    pub fn translate(
        &self,
        factor: f64,
        batch: &Translations<'_>,
        outgoing: Rows<'_>,
        mut incoming: RowsMut<'_>,
    ) {
        let (simd, len) = (self.simd, outgoing.width());
        let longest = self.axes.iter().flat_map(|axis| &axis.passes).map(|rings| rings.modes).max();
        let [mut series, mut turned, mut modes] =
            [len, len, longest.unwrap_or(0)].map(|rows| vec![Row::ZERO; rows]);
        let (factors, mut store, mut waves) = (vec![factor; len], Store::new(), [Row::ZERO; _]);

        for Axis { exchange, cells, passes } in &self.axes {
            let routes = Routes::new(cells, batch);
            let units = passes.iter().map(|rings| rings.units.len()).sum();
            store.reset(routes.slots, units);
            let exchange = |series: &mut Vec<Row>, turned: &mut Vec<Row>| {
                if let Some(exchange) = exchange {
                    exchange.apply(simd, series, turned);
                    std::mem::swap(series, turned);
                }
            };
            for step in &routes.steps {
                for first in step.sources.clone().step_by(TILE) {
                    let (sources, next) =
                        routes.sources[first..].split_at(TILE.min(step.sources.end - first));
                    let mut ahead = Ahead::new(
                        outgoing.data(),
                        next.iter().map(|source| outgoing.start(source.row)),
                        len,
                        units,
                    );
                    let starts: Vec<_> =
                        sources.iter().map(|source| outgoing.start(source.row)).collect();
                    gather(simd, outgoing.data(), &starts, &mut series);
                    exchange(&mut series, &mut turned);
                    let mut numbers = 0..;
                    for rings in passes {
                        rings.radial[0].apply(simd, &series, &mut modes);
                        for (unit, number) in rings.units.iter().zip(&mut numbers) {
                            ahead.advance();
                            unit.angular[0].apply(simd, &modes, &mut waves);
                            dispatch!(simd, |isa| store
                                .deposit(isa, unit, number, sources, &waves));
                        }
                    }
                }

                let targets = routes.targets[step.targets.clone()].iter();
                let starts: Vec<_> = targets.map(|target| incoming.start(target.row)).collect();
                let mut ahead = Ahead::new(incoming.data(), starts.iter().copied(), len, units);
                series.fill(Row::ZERO);
                let mut numbers = 0..;
                for rings in passes {
                    modes[..rings.modes].fill(Row::ZERO);
                    for (unit, number) in rings.units.iter().zip(&mut numbers) {
                        dispatch!(simd, |isa| store
                            .deliver(isa, unit, number, &routes, step, &mut waves));
                        ahead.advance();
                        unit.angular[1].apply_add(simd, &waves, &mut modes);
                    }
                    rings.radial[1].apply_add(simd, &modes, &mut series);
                }
                exchange(&mut series, &mut turned);
                scale(simd, &factors, &mut series);

                scatter_add(simd, &series, &starts, incoming.data());
            }
        }
    }
}

/// Fetches the expansions of a tile into the cache, a share at a time, while other work goes on.
struct Ahead {
    rows: [*const f64; TILE],
    /// The numbers of each row that are left, and how many go in a share.
    left: usize,
    share: usize,
}

impl Ahead {
    fn new(data: &[f64], starts: impl Iterator<Item = usize>, len: usize, shares: usize) -> Self {
        let mut rows = [data.as_ptr(); TILE];
        rows.iter_mut().zip(starts).for_each(|(row, start)| *row = row.wrapping_add(start));
        Self { rows, left: len, share: len.div_ceil(shares).next_multiple_of(8) }
    }

    fn advance(&mut self) {
        let share = self.share.min(self.left);
        for row in &mut self.rows {
            (0..share).step_by(8).for_each(|at| prefetch(row.wrapping_add(at)));
            *row = row.wrapping_add(share);
        }
        self.left -= share;
    }
}
