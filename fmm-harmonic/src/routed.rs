//! `ifo` for any pairs of boxes, off the stencil too.
//!
//! Each copy of a source takes a [rotation](crate::rotation), and all that have one order share their tiles. A route with many
//! copies is one [lattice](crate::lattice) sum instead.

use crate::distant::DistantOrders;
use crate::lattice::Series;
use crate::rotation::{Move, Rotations};
use fmm_core::{PerLevel, Route, RouteCache, RoutedTransfers, Rows, RowsMut, Setup, Transfer};
use std::collections::BTreeMap;
use std::sync::OnceLock;

/// So many pairs of one order are listed before they are done. They are whole tiles.
const PENDING: usize = 1024;

/// What is kept from one evaluation to the next.
pub(crate) struct Routed {
    /// The a of the kernel.
    strength: f64,
    orders: PerLevel<OnceLock<DistantOrders>>,
    lattices: RouteCache<Series>,
}

/// Some pairs that are still to be done.
#[derive(Default)]
struct Pending {
    transfers: Vec<Transfer>,
    moves: Vec<Move>,
}

impl Routed {
    pub fn new(setup: &Setup, strength: f64) -> Self {
        let orders = setup.levels.map(|_, _| OnceLock::new());
        Self { strength, orders, lattices: RouteCache::new(setup) }
    }

    /// A target gets its terms by order and then by route, so the other targets of a batch change none of its bits.
    pub fn translate(
        &self,
        setup: &Setup,
        rotations: &Rotations,
        routes: &[RoutedTransfers<'_>],
        outgoing: Rows<'_>,
        mut incoming: RowsMut<'_>,
    ) {
        let mut by_orders = BTreeMap::<_, Vec<_>>::new();
        for &RoutedTransfers { route, transfers } in routes {
            if route.is_lattice() {
                self.sum_lattice(setup, route, transfers, outgoing, &mut incoming);
                continue;
            }
            for &([x, y, z, ..], weight) in &route.copies {
                let steps = [x, y, z].map(|length| length / route.sides[0]);
                let square = steps.iter().map(|step| step * step).sum::<f64>();
                let mut across = Move::along(steps);
                across.before = square.sqrt().recip();
                across.after = across.before * (route.sides[1] / route.sides[0]);
                across.factor = weight * self.strength * across.before / route.sides[0];
                let orders = self.orders_of(setup, route, square, weight);
                by_orders.entry(orders).or_default().push((across, transfers));
            }
        }

        let mut pending = Pending::default();
        for (orders, copies) in by_orders {
            let mover = rotations.ifo(orders);
            let mut flush = |pending: &mut Pending| {
                mover.apply(&pending.transfers, &pending.moves, outgoing, incoming.reborrow());
                pending.transfers.clear();
                pending.moves.clear();
            };
            for (across, transfers) in copies {
                for &transfer in transfers {
                    if pending.moves.len() == PENDING {
                        flush(&mut pending);
                    }
                    pending.transfers.push(transfer);
                    pending.moves.push(across);
                }
            }
            flush(&mut pending);
        }
    }

    /// Those of the source and of the target, for a copy at a squared distance in sides.
    fn orders_of(&self, setup: &Setup, route: &Route, square: f64, weight: f64) -> [usize; 2] {
        let levels = [route.source, route.target].map(|level| &setup.levels[level]);
        if route.source != route.target || weight != 1.0 {
            return levels.map(|level| level.order);
        }
        let orders = self.orders[route.target].get_or_init(|| DistantOrders::new(setup, levels[1]));
        [orders.at(square); 2]
    }

    fn sum_lattice(
        &self,
        setup: &Setup,
        route: &Route,
        transfers: &[Transfer],
        outgoing: Rows<'_>,
        incoming: &mut RowsMut<'_>,
    ) {
        let order = setup.levels[route.source].order + setup.levels[route.target].order;
        let sums = self.lattices.get(route, || Series::lattice_sums(setup.simd, route, order));
        let factor = self.strength / route.sides[0];
        let ratio = route.sides[1] / route.sides[0];
        for &Transfer { from, to } in transfers {
            sums.translate(setup.simd, factor, ratio, outgoing.row(from), incoming.row(to));
        }
    }
}
