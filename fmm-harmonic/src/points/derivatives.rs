//! A derivative of a series of harmonics is another series, whose coefficients a sparse matrix gives.

use super::Side;
use fmm_core::IndexSet;
use fmm_spherical::{Term, count};

/// That matrix for one derivative, from the places of a series to the *slots* of a walk.
pub(super) struct Derivative {
    pub degree: i32,
    /// The entries of each slot.
    pub width: usize,
    /// By slot. Spare ones have no weight.
    pub entries: Vec<Entry>,
}

/// The place of a coefficient, and its weight.
#[derive(Clone, Copy, Default)]
pub(super) struct Entry {
    pub place: usize,
    pub weight: f64,
}

impl Derivative {
    /// Those of each derivative up to some order, for series of an order. `slot_of` gives a harmonic's slot,
    /// and its size over the function that the walk has there.
    pub fn all(
        side: Side,
        order: usize,
        derivatives: usize,
        slots: usize,
        slot_of: impl Fn(usize) -> (usize, f64),
    ) -> Vec<Self> {
        let set = IndexSet::full(3, derivatives);
        let derivative = |(degree, matrix): (usize, Vec<Triple>)| {
            let mut filled = vec![0; slots];
            matrix.iter().for_each(|triple| filled[slot_of(triple.harmonic).0] += 1);
            let width = filled.iter().copied().max().unwrap_or(0).max(1);
            let mut entries = vec![Entry::default(); slots * width];
            for Triple { of, harmonic, weight } in matrix {
                let (slot, size) = slot_of(harmonic);
                filled[slot] -= 1;
                entries[slot * width + filled[slot]] = Entry { place: of, weight: weight * size };
            }
            Self { degree: degree as i32, width, entries }
        };
        let degrees = set.indices().iter().map(|index| index.degree());
        degrees.zip(differentiate(side, order, &set)).map(derivative).collect()
    }

    /// Calls `take` with the coefficient of each slot, and the next of some places for them.
    #[inline(always)]
    pub fn apply<P>(&self, series: &[f64], places: impl Iterator<Item = P>, take: impl Fn(P, f64)) {
        let term = |entry: &Entry| entry.weight * series[entry.place];
        match self.width {
            1 => places.zip(&self.entries).for_each(|(place, entry)| take(place, term(entry))),
            2 => {
                let slots = places.zip(self.entries.as_chunks().0);
                slots.for_each(|(place, [a, b])| take(place, term(a) + term(b)));
            }
            width => {
                let slots = places.zip(self.entries.chunks_exact(width));
                slots.for_each(|(place, entries)| take(place, entries.iter().map(term).sum()));
            }
        }
    }
}

/// The derivative `of` one harmonic has `weight` times another.
#[derive(Clone, Copy)]
struct Triple {
    of: usize,
    harmonic: usize,
    weight: f64,
}

/// The matrix of each derivative of a set.
fn differentiate(side: Side, order: usize, set: &IndexSet) -> Vec<Vec<Triple>> {
    let len = if set.order() > 0 { count(order + set.order()) } else { 0 };
    // By axis and harmonic: the at most two terms of its first derivative.
    let mut first = [(); 3].map(|()| vec![[None; 2]; len]);
    for (axis, lists) in first.iter_mut().enumerate() {
        for upper in 0..len {
            for (lower, weight) in Term::at(upper).derivative(axis) {
                let (of, term) = match side {
                    Side::Inside => (upper, (lower, weight)),
                    Side::Outside => (lower, (upper, -weight)),
                };
                let place = usize::from(lists[of][0].is_some());
                lists[of][place] = Some(term);
            }
        }
    }
    let identity = (0..count(order)).map(|of| Triple { of, harmonic: of, weight: 1.0 });
    let mut matrices = vec![identity.collect::<Vec<_>>()];
    for place in 1..set.len() {
        let (axis, below) = set.step_down(place);
        let step = |&Triple { of, harmonic, weight }: &Triple| {
            let terms = first[axis][harmonic].into_iter().flatten();
            terms.map(move |(harmonic, factor)| Triple { of, harmonic, weight: weight * factor })
        };
        let mut matrix: Vec<_> = matrices[below].iter().flat_map(step).collect();
        matrix.sort_by_key(|triple| (triple.of, triple.harmonic));
        matrix.dedup_by(|next, last| {
            let same = (next.of, next.harmonic) == (last.of, last.harmonic);
            last.weight += if same { next.weight } else { 0.0 };
            same
        });
        matrices.push(matrix);
    }
    matrices
}
