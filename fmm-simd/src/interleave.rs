//! Between short rows of `f64`, one for each point, and a column of either precision for each of their entries.

use crate::{Isa, Lanes, Real};

/// Sets the start of each column to (entry − offset) × factor, for rows of `W` entries. Up to a vector's
/// worth of the lanes after those is spoiled.
#[inline(always)]
pub fn split_rows<S: Isa, T: Real, const W: usize>(
    isa: S,
    rows: &[f64],
    offsets: &[Lanes<S>; W],
    factors: &[Lanes<S>; W],
    columns: [&mut [T]; W],
) {
    let chunks = rows.chunks_exact(W * S::LANES);
    let rest = chunks.remainder();
    let mut lane = 0;
    let mut vectors = *offsets;
    for chunk in chunks {
        vectors.copy_from_slice(isa.vectors(chunk));
        for c in 0..W {
            let entries = permuted(&vectors, |lane| W * lane + c);
            ((entries - offsets[c]) * factors[c]).store_narrowed(&mut columns[c][lane..]);
        }
        lane += S::LANES;
    }
    if rest.is_empty() {
        return;
    }
    for v in 0..W {
        vectors[v].raw = isa.load_prefix(&rest[(v * S::LANES).min(rest.len())..]);
    }
    for c in 0..W {
        let entries = (permuted(&vectors, |lane| W * lane + c) - offsets[c]) * factors[c];
        let to = &mut columns[c][lane..];
        if to.len() >= S::LANES {
            entries.store_narrowed(to);
        } else {
            let mut whole = [T::zero(); 8];
            entries.store_narrowed(&mut whole);
            copy_start(&whole, to);
        }
    }
}

/// Adds lane × factor + term to each entry of some rows, from the start of its column.
#[inline(always)]
pub fn add_to_rows<S: Isa, T: Real, const W: usize>(
    isa: S,
    columns: [&[T]; W],
    factors: &[Lanes<S>; W],
    terms: &[Lanes<S>; W],
    rows: &mut [f64],
) {
    let place =
        |v: usize| move |lane| (v * S::LANES + lane) % W * S::LANES + (v * S::LANES + lane) / W;
    let mut chunks = rows.chunks_exact_mut(W * S::LANES);
    let mut lane = 0;
    let mut vectors = *terms;
    for chunk in &mut chunks {
        for c in 0..W {
            vectors[c] = isa.load_widened(&columns[c][lane..]).mul_add(factors[c], terms[c]);
        }
        for v in 0..W {
            isa.vectors_mut(chunk)[v] += permuted(&vectors, place(v));
        }
        lane += S::LANES;
    }
    let rest = chunks.into_remainder();
    if rest.is_empty() {
        return;
    }
    for c in 0..W {
        let from = &columns[c][lane..];
        let lanes = if from.len() >= S::LANES {
            isa.load_widened(from)
        } else {
            let mut whole = [T::zero(); 8];
            copy_start(from, &mut whole);
            isa.load_widened(&whole)
        };
        vectors[c] = lanes.mul_add(factors[c], terms[c]);
    }
    for v in 0..W {
        let start = (v * S::LANES).min(rest.len());
        permuted(&vectors, place(v)).add_to_prefix(&mut rest[start..]);
    }
}

/// For the end of a column, where no whole vector fits.
#[cold]
#[inline(never)]
fn copy_start<T: Copy>(from: &[T], to: &mut [T]) {
    to.iter_mut().zip(from).for_each(|(to, from)| *to = *from);
}

impl<S: Isa> Lanes<S> {
    /// Adds as many lanes as a slice has room for to its numbers.
    #[inline(always)]
    pub(crate) fn add_to_prefix(self, sums: &mut [f64]) {
        if sums.len() >= S::LANES && S::LANES < 8 {
            // Only AVX-512 stores some lanes as fast as all.
            (self.isa.load(sums) + self).store(sums);
        } else {
            self.isa.store_prefix((self.with(self.isa.load_prefix(sums)) + self).raw, sums);
        }
    }
}

/// In each lane, the number that `pick` names among those of all the vectors. There are at most four.
#[inline(always)]
fn permuted<S: Isa, const W: usize>(
    vectors: &[Lanes<S>; W],
    pick: impl Fn(usize) -> usize,
) -> Lanes<S> {
    let isa = vectors[0].isa;
    if W == 1 {
        return vectors[0];
    }
    let two = 2 * S::LANES;
    let first = isa.shuffle(vectors[0].raw, vectors[1].raw, |lane| pick(lane) % two);
    let joined = match W {
        2 => first,
        3 => isa.shuffle(first, vectors[2].raw, |lane| {
            if pick(lane) < two { lane } else { pick(lane) - S::LANES }
        }),
        _ => {
            let second = isa.shuffle(vectors[2].raw, vectors[3].raw, |lane| pick(lane) % two);
            isa.shuffle(first, second, |lane| lane + pick(lane) / two * S::LANES)
        }
    };
    Lanes::new(isa, joined)
}
