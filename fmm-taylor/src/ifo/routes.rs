//! The kernel's derivatives along routes, for sixteen routes at a time.

use super::Hankel;
use fmm_core::{Route, Row, Setup, TILE};

/// Those of the last *tile* of routes that was asked for: some that follow each other in the set-up, and have one copy each.
///
/// A kernel's last bits in one lane may depend on the others. So tiles are cut from the set-up and not from a batch, which
/// depends on the threads.
#[derive(Default)]
pub(crate) struct RouteTile {
    /// By lane: the index of its route.
    indices: Vec<usize>,
    rows: Vec<Row>,
}

impl RouteTile {
    /// The derivatives along a route, summed over its copies.
    pub fn derivatives(&mut self, setup: &Setup, hankel: &Hankel, route: &Route) -> Vec<f64> {
        let listed = route.index.filter(|&index| index < setup.routes.len());
        let (Some(index), &[(_, weight)]) = (listed, &route.copies[..]) else {
            return hankel.derivatives(setup, route);
        };
        if !self.indices.contains(&index) {
            self.fill(setup, hankel, index);
        }
        let lane = self.indices.partition_point(|&other| other < index);
        self.rows.iter().map(|row| weight * row.0[lane]).collect()
    }

    /// Makes it the tile of the route with some index.
    fn fill(&mut self, setup: &Setup, hankel: &Hankel, index: usize) {
        let own = &setup.routes[index];
        let is_alike = |&other: &usize| {
            let other = &setup.routes[other];
            (other.source, other.target, other.copies.len()) == (own.source, own.target, 1)
        };
        let first = index - index % TILE;
        self.indices = (first..setup.routes.len().min(first + TILE)).filter(is_alike).collect();
        let side = own.sides[0];
        let in_sides = |&index: &usize| setup.routes[index].copies[0].0.map(|x| x / side);
        hankel.support.at(setup, side, self.indices.iter().map(in_sides), &mut self.rows);
    }
}
