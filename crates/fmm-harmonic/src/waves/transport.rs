//! Merging and translating waves, with waves across the lanes.

use super::rings::{PHASES, Rings};
use super::routes::{CLASSES, Routes, Source, Step};
use fmm_core::{Row, Simd, TILE};
use fmm_simd::{Isa, Lanes, flat, flat_mut};

/// The real and imaginary parts of a vector of waves at α, then of those at π − α.
type Quad<S> = [Lanes<S>; 4];

/// The waves of groups, by slot and then by vector.
#[derive(Default)]
pub(super) struct Store {
    rows: Vec<Row>,
    /// Vectors from one slot to the next.
    stride: usize,
}

/// `sum` + `a` × `b`
#[inline(always)]
fn add_product<S: Isa>(sum: Quad<S>, a: &Quad<S>, b: &Quad<S>) -> Quad<S> {
    [
        a[1].neg_mul_add(b[1], a[0].mul_add(b[0], sum[0])),
        a[1].mul_add(b[0], a[0].mul_add(b[1], sum[1])),
        a[3].neg_mul_add(b[3], a[2].mul_add(b[2], sum[2])),
        a[3].mul_add(b[2], a[2].mul_add(b[3], sum[3])),
    ]
}

/// `a` + `b` and `a` − `b`
#[inline(always)]
fn butterfly<S: Isa>(a: Quad<S>, b: Quad<S>) -> [Quad<S>; 2] {
    [[a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3] + b[3]], [a[0] - b[0], a[1] - b[1], a[2] - b[2], a[3] - b[3]]]
}

#[inline(always)]
fn phases<S: Isa>(isa: S, rings: &Rings, vector: usize) -> &[Quad<S>; PHASES] {
    &isa.vectors(flat(&rings.phases)).as_chunks::<4>().0.as_chunks().0[vector]
}

impl Store {
    /// Makes room for slots of so many vectors. An odd stride spreads them over the cache's sets.
    pub fn reset(&mut self, simd: Simd, slots: usize, vectors: usize) {
        self.stride = vectors | 1;
        let rows = (slots * self.stride * 4 * simd.lanes()).div_ceil(TILE);
        self.rows.resize(rows.max(self.rows.len()), Row::ZERO);
    }

    /// Adds the waves of a tile of sources to their groups, from vector `first` on.
    #[inline(always)]
    pub fn deposit<S: Isa>(&mut self, isa: S, rings: &Rings, first: usize, sources: &[Source], waves: &[Row]) {
        let store = isa.vectors_mut(flat_mut(&mut self.rows)).as_chunks_mut::<4>().0;
        let zero = isa.splat(0.0);
        let mut parts = [[zero; TILE]; 8];
        for vector in 0..rings.vectors {
            for (part, lanes) in parts.iter_mut().enumerate() {
                isa.rows_to_vectors(&waves[part * rings.part + vector * S::LANES..][..S::LANES], lanes);
            }
            let phases = phases(isa, rings, vector);
            for (lane, source) in sources.iter().take(TILE).enumerate() {
                let mut halves = [[zero; 4]; 2];
                for (odd, half) in halves.iter_mut().enumerate() {
                    let p = &parts[4 * odd..];
                    let [a, b, c, d] = [p[0][lane], p[1][lane], p[2][lane], p[3][lane]];
                    *half = [a + b, c + d, a - b, d - c];
                }
                let directions = butterfly(halves[0], halves[1]);
                for (direction, waves) in directions.iter().enumerate() {
                    let slot = &mut store[source.slots[direction] as usize * self.stride + first + vector];
                    let phase = &phases[usize::from(source.octant & 7) ^ 7 ^ (4 * direction)];
                    *slot = add_product(if source.first { [zero; 4] } else { *slot }, waves, phase);
                }
            }
        }
    }

    /// Sets a tile to the waves that reach a step's targets, from vector `first` on.
    #[inline(always)]
    pub fn deliver<S: Isa>(&self, isa: S, rings: &Rings, first: usize, routes: &Routes, step: &Step, waves: &mut [Row]) {
        let store = isa.vectors(flat(&self.rows)).as_chunks::<4>().0;
        let zero = [isa.splat(0.0); 4];
        let (mut parts, mut sums) = ([[zero[0]; TILE]; 8], [zero; CLASSES]);
        for vector in 0..rings.vectors {
            let (phases, store) = (phases(isa, rings, vector), &store[first + vector..]);
            for part in &routes.parts[step.parts.clone()] {
                for (terms, class) in routes.classes[part.classes.clone()].iter().zip(&mut sums) {
                    let mut sum = zero;
                    for &(slot, phase) in &routes.terms[terms.start as usize..terms.end as usize] {
                        sum = add_product(sum, &store[slot as usize * self.stride], &phases[usize::from(phase)]);
                    }
                    *class = sum;
                }
                for (at, target) in part.targets.clone().zip(&routes.targets[part.targets.clone()]) {
                    let mut directions = [zero; 2];
                    for (direction, waves) in directions.iter_mut().enumerate() {
                        let (mut sum, mut classes) = (zero, target.classes[direction]);
                        while classes != 0 {
                            sum = butterfly(sum, sums[classes.trailing_zeros() as usize])[0];
                            classes &= classes - 1;
                        }
                        *waves = add_product(zero, &sum, &phases[usize::from(target.octant & 7) ^ (4 * direction)]);
                    }
                    for (odd, [a, b, c, d]) in butterfly(directions[1], directions[0]).into_iter().enumerate() {
                        let (p, lane) = (&mut parts[4 * odd..], at % TILE);
                        [p[0][lane], p[1][lane], p[2][lane], p[3][lane]] = [a + c, a - c, b - d, b + d];
                    }
                }
            }
            for (part, lanes) in parts.iter().enumerate() {
                isa.vectors_to_rows(lanes, &mut waves[part * rings.part + vector * S::LANES..][..S::LANES]);
            }
        }
    }
}
