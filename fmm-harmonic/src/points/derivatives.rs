//! A derivative of a series of harmonics is another series, whose coefficients a sparse matrix gives.

use super::Side;
use fmm_core::IndexSet;
use fmm_spherical::{Term, count};

/// That matrix for one derivative.
pub(super) struct Derivative {
    pub degree: usize,
    /// The entries of each row.
    width: usize,
    /// By harmonic of the derivative. Spare ones have no weight.
    entries: Vec<Entry>,
}

/// The place of a coefficient, and its weight.
#[derive(Clone, Copy, Default)]
struct Entry {
    place: usize,
    weight: f64,
}

impl Derivative {
    /// Those of each derivative of a set, from series of one order to series of another.
    pub fn all(side: Side, from: usize, set: &IndexSet, to: usize) -> Vec<Self> {
        let derivative = |(degree, matrix): (usize, Vec<Triple>)| {
            let mut filled = vec![0; count(to)];
            matrix.iter().for_each(|triple| filled[triple.harmonic] += 1);
            let width = filled.iter().copied().max().unwrap_or(0).max(1);
            let mut entries = vec![Entry::default(); count(to) * width];
            for Triple { of, harmonic, weight } in matrix {
                filled[harmonic] -= 1;
                entries[harmonic * width + filled[harmonic]] = Entry { place: of, weight };
            }
            Self { degree, width, entries }
        };
        let degrees = set.indices().iter().map(|index| index.degree());
        degrees.zip(differentiate(side, from, set)).map(derivative).collect()
    }

    /// That of a series. Unless it is the series itself, it takes some memory.
    pub fn of<'a>(&self, series: &'a [f64], memory: &'a mut Vec<f64>) -> &'a [f64] {
        if self.degree == 0 {
            return series;
        }
        let term = |entry: &Entry| entry.weight * series[entry.place];
        memory.clear();
        memory.extend(
            self.entries.chunks_exact(self.width).map(|row| row.iter().map(term).sum::<f64>()),
        );
        memory
    }

    /// Adds the transpose times some moments to a series.
    #[inline(always)]
    pub fn add_transposed(&self, moments: &[f64], series: &mut [f64]) {
        if self.degree == 0 {
            return series.iter_mut().zip(moments).for_each(|(sum, moment)| *sum += moment);
        }
        for (row, moment) in self.entries.chunks_exact(self.width).zip(moments) {
            row.iter().for_each(|entry| series[entry.place] += entry.weight * moment);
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
