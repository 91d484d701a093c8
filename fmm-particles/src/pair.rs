//! Two points that are to be corrected.

use fmm_periodic::Point;

/// One end of a pair.
#[derive(Clone, Copy, Default)]
pub(crate) struct End {
    /// That of its point.
    pub index: usize,
    /// Its row among the strengths and the values.
    pub place: usize,
}

impl End {
    /// The one that is known by its index.
    pub fn at(index: usize) -> Self {
        Self { index, place: index }
    }
}

/// A pair whose term in the plain sum may not be the one that is wanted.
#[derive(Clone, Copy)]
pub(crate) struct Pair {
    pub target: End,
    pub source: End,
    pub displacement: Point,
    /// The softening length, or [`EXCLUDED`].
    pub length: f64,
}

/// What stands for the length of a pair that does not act.
pub(crate) const EXCLUDED: f64 = -1.0;
