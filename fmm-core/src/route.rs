//! Translations that lie on no stencil.

use crate::{Cell, Level, TILE, Transfer, Vector};

/// Where source boxes lie from their target boxes, for [`ifo_route`](crate::Expansion::ifo_route).
///
/// The reduced scheme, the middleman and periodic images translate along routes. A source may act
/// as many weighted copies at once, so that a whole lattice is one operator.
///
/// ```
/// use fmm_core::{Cell, Level, Route};
///
/// let source = Cell::new(Level(2), [0.125, 0.125, 0.0, 0.0, 0.0], 0.25);
/// let target = source.shifted([0.75, 0.0, 0.0, 0.0, 0.0]);
/// let mut route = Route::between(&source, &target);
/// // The source's image in the next cell of period 4 acts too, with the opposite sign.
/// route.copies.push(([0.75 - 4.0, 0.0, 0.0, 0.0, 0.0], -1.0));
///
/// let steps: Vec<_> = route.cells().map(|(from, to, _)| to.center[0] - from.center[0]).collect();
/// assert_eq!(steps, [0.75, -3.25]);
/// ```
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Route {
    /// The level of the sources: that of the targets, or the one above.
    pub source: Level,
    /// The level of the targets.
    pub target: Level,
    /// The sides of a source box and of a target box.
    pub sides: [f64; 2],
    /// For each copy of a source: the target's centre less the copy's, and the copy's weight.
    pub copies: Vec<(Vector, f64)>,
    /// Its place in [`Setup::routes`](crate::Setup::routes), if it is there.
    pub index: Option<usize>,
}

/// A route, with some of the pairs of boxes that take it.
#[derive(Clone, Copy, Debug)]
pub struct RoutedTransfers<'a> {
    /// Where the sources lie.
    pub route: &'a Route,
    /// The rows of the pairs.
    pub transfers: &'a [Transfer],
}

impl Route {
    /// The route from one box to another.
    pub fn between(source: &Cell, target: &Cell) -> Self {
        let displacement = std::array::from_fn(|axis| target.center[axis] - source.center[axis]);
        Self {
            source: source.level,
            target: target.level,
            sides: [source.side, target.side],
            copies: vec![(displacement, 1.0)],
            index: None,
        }
    }

    /// Whether it has so many copies that their sum is worth a table of its own.
    pub fn is_lattice(&self) -> bool {
        self.copies.len() > TILE
    }

    /// For each copy: a source box at the origin, its target box, and the weight.
    pub fn cells(&self) -> impl Iterator<Item = (Cell, Cell, f64)> {
        let source = Cell::new(self.source, Vector::default(), self.sides[0]);
        self.copies.iter().map(move |&(center, weight)| {
            (source, Cell::new(self.target, center, self.sides[1]), weight)
        })
    }
}
