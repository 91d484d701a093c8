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

pub(crate) use quadrature::Choice;

use crate::rotation::Exchange;
use fmm_core::{Row, Rows, RowsMut, Simd, TILE, Translations};
use fmm_simd::{Blocks, dispatch, gather, scale, scatter_add};
use rings::Rings;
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
            let part = |pass| &rings[pass * rings.len() / passes..(pass + 1) * rings.len() / passes];
            Axis {
                exchange: turn.checked_sub(1).map(|at| exchanges[at].blocks(order)),
                cells: Cells::new(turn),
                passes: (0..passes).map(|pass| Rings::new(simd, order, part(pass))).collect(),
            }
        });
        Self { simd, axes }
    }

    /// Adds `factor` times the batch's translations to the incoming expansions.
    pub fn translate(&self, factor: f64, batch: &Translations<'_>, outgoing: Rows<'_>, mut incoming: RowsMut<'_>) {
        let (simd, len) = (self.simd, outgoing.width());
        let passes = || self.axes.iter().flat_map(|axis| &axis.passes);
        let longest = |len: fn(&Rings) -> usize| passes().map(len).max().unwrap_or(0);
        let [mut series, mut turned, mut modes, mut waves] =
            [len, len, longest(Rings::modes), longest(Rings::rows)].map(|rows| vec![Row::ZERO; rows]);
        let (factors, mut store) = (vec![factor; len], Store::default());

        for Axis { exchange, cells, passes } in &self.axes {
            let routes = Routes::new(cells, batch);
            store.reset(simd, routes.slots, passes.iter().map(|rings| rings.vectors).sum());
            let exchange = |series: &mut Vec<Row>, turned: &mut Vec<Row>| {
                if let Some(exchange) = exchange {
                    exchange.apply(simd, series, turned);
                    std::mem::swap(series, turned);
                }
            };
            for step in &routes.steps {
                for sources in routes.sources[step.sources.clone()].chunks(TILE) {
                    let starts: Vec<_> = sources.iter().map(|source| outgoing.start(source.row)).collect();
                    gather(simd, outgoing.data(), &starts, &mut series);
                    exchange(&mut series, &mut turned);
                    passes.iter().fold(0, |first, rings| {
                        rings.spread(simd, &series, &mut modes, &mut waves);
                        dispatch!(simd, |isa| store.deposit(isa, rings, first, sources, &waves));
                        first + rings.vectors
                    });
                }

                series.fill(Row::ZERO);
                passes.iter().fold(0, |first, rings| {
                    dispatch!(simd, |isa| store.deliver(isa, rings, first, &routes, step, &mut waves));
                    rings.collect(simd, &waves, &mut modes, &mut series);
                    first + rings.vectors
                });
                exchange(&mut series, &mut turned);
                scale(simd, &factors, &mut series);
                let targets = routes.targets[step.targets.clone()].iter();
                let starts: Vec<_> = targets.map(|target| incoming.start(target.row)).collect();
                scatter_add(simd, &series, &starts, incoming.data());
            }
        }
    }
}
