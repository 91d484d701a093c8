//! What `ofs` and `tfi` share: leaves side by side, and a walk over all monomials.
//!
//! Each lane holds another leaf, so no sum runs across lanes and the compression of sixteen leaves
//! is one pass. Leaves are sorted by size first, so few lanes idle.

use crate::basis::Basis;
use fmm_core::{Cell, MAX_DIMENSION, MultiIndex, Row, Rows};

/// Points of each leaf that go through the monomials together: enough independent multiply-adds
/// to hide their latency, and few enough to stay in sixteen registers.
pub(crate) const POINTS: usize = 8;

/// One number for each of [`POINTS`] points of each leaf in a tile.
pub(crate) type Block = [Row; POINTS];

/// The monomials that differ only along the first axis.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Line {
    /// How many there are.
    pub len: usize,
    /// The highest axis whose exponent differs from the previous line's. It is one higher, and
    /// those of the axes below it are zero. The first line has 0.
    pub axis: usize,
}

/// All monomials up to an order, with the first axis fastest and the last slowest.
pub(crate) struct Monomials {
    pub indices: Vec<MultiIndex>,
    pub lines: Vec<Line>,
}

impl Monomials {
    pub fn new(dimension: usize, order: usize) -> Self {
        let mut indices: Vec<_> = MultiIndex::all(dimension, order).collect();
        indices.sort_by_cached_key(|index| {
            std::array::from_fn::<_, MAX_DIMENSION, _>(|k| index.get(MAX_DIMENSION - 1 - k))
        });
        let starts = indices.iter().filter(|index| index.get(0) == 0);
        let line = |start: &MultiIndex| Line {
            len: order + 1 - start.degree(),
            axis: (1..dimension).find(|&axis| start.get(axis) > 0).unwrap_or(0),
        };
        Self { lines: starts.map(line).collect(), indices }
    }
}

/// The terms of one order that one derivative, at a source or at a target, leaves.
pub(crate) struct Derived {
    pub degree: usize,
    pub monomials: Monomials,
    /// For each monomial m: the place of m plus the derivative in the full set, and 1/m!.
    pub places: Vec<(usize, f64)>,
}

impl Derived {
    /// One for each of the terms that are not above the order.
    pub fn all(basis: &Basis, terms: &[MultiIndex]) -> Vec<Self> {
        let derived = |&term: &MultiIndex| {
            let monomials = Monomials::new(
                basis.full.dimension(),
                basis.full.order().checked_sub(term.degree())?,
            );
            let places = monomials
                .indices
                .iter()
                .map(|&m| (basis.full.at(m + term), 1.0 / m.factorial()))
                .collect();
            Some(Self { degree: term.degree(), monomials, places })
        };
        terms.iter().map_while(derived).collect()
    }
}

/// Puts points `first..` of a leaf in one lane, as `sign` × (point − centre) / side.
pub(crate) fn load_points(
    cell: &Cell,
    points: Rows<'_>,
    first: usize,
    sign: f64,
    lane: usize,
    axes: &mut [Block],
) {
    let scale = sign / cell.side;
    for (slot, point) in (first..points.len()).take(POINTS).enumerate() {
        for ((block, x), center) in axes.iter_mut().zip(points.row(point)).zip(cell.center) {
            block[slot].0[lane] = (x - center) * scale;
        }
    }
}
