//! Merging and translating waves, with waves across the lanes.

use super::rings::{ANGLES, PHASES, Parts, Unit};
use super::routes::{CLASSES, Routes, Source, Step};
use fmm_core::{Buffer, Row, TILE};
use fmm_simd::{Isa, Lanes, flat, flat_mut, prefetch};

/// The real and imaginary parts of a vector of waves at α, then of those at π − α.
type Quad<S> = [Lanes<S>; 4];

/// The rows that the waves of one group and one unit take.
const UNIT_ROWS: usize = 4 * ANGLES / TILE;

/// The waves of groups, by slot and then by unit.
pub(super) struct Store {
    rows: Buffer,
    /// Units from one slot to the next.
    stride: usize,
    /// One vector of each part for each box of a tile.
    parts: Parts,
    /// One vector of the sum of each class.
    sums: [Row; CLASSES * UNIT_ROWS],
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
    [
        [a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3] + b[3]],
        [a[0] - b[0], a[1] - b[1], a[2] - b[2], a[3] - b[3]],
    ]
}

#[inline(always)]
fn quads<S: Isa>(isa: S, rows: &[Row]) -> &[Quad<S>] {
    isa.vectors(flat(rows)).as_chunks().0
}

impl Store {
    pub fn new() -> Self {
        Self { rows: Buffer::new(0), stride: 0, parts: [Row::ZERO; _], sums: [Row::ZERO; _] }
    }

    /// Makes room for slots of so many units. An odd stride spreads them over the cache's sets.
    pub fn reset(&mut self, slots: usize, units: usize) {
        self.stride = units | 1;
        if self.rows.len() < slots * self.stride * UNIT_ROWS {
            self.rows = Buffer::new(slots * self.stride * UNIT_ROWS);
        }
    }

    /// Adds the waves of a tile of sources to their groups, for the unit with this number.
    #[inline(always)]
    pub fn deposit<S: Isa>(
        &mut self,
        isa: S,
        unit: &Unit,
        number: usize,
        sources: &[Source],
        waves: &Parts,
    ) {
        let store = isa.vectors_mut(flat_mut(&mut self.rows)).as_chunks_mut::<4>().0;
        let parts = &mut isa.vectors_mut(flat_mut(&mut self.parts)).as_chunks_mut::<TILE>().0[..8];
        let (zero, vectors) = ([isa.splat(0.0); 4], ANGLES / S::LANES);
        for vector in 0..vectors {
            for (part, lanes) in parts.iter_mut().enumerate() {
                isa.rows_to_vectors(&waves[part * ANGLES + vector * S::LANES..][..S::LANES], lanes);
            }
            let phases = &quads(isa, &unit.phases)[vector * PHASES..][..PHASES];
            for (lane, source) in sources.iter().take(TILE).enumerate() {
                let mut halves = [zero; 2];
                for (odd, half) in halves.iter_mut().enumerate() {
                    let p = &parts[4 * odd..];
                    let [a, b, c, d] = [p[0][lane], p[1][lane], p[2][lane], p[3][lane]];
                    *half = [a + b, c + d, a - b, d - c];
                }
                for (direction, waves) in butterfly(halves[0], halves[1]).iter().enumerate() {
                    let at = (source.slots[direction] as usize * self.stride + number) * vectors
                        + vector;
                    prefetch(store.as_ptr().wrapping_add(at + vectors));
                    let phase = &phases[usize::from(source.octant & 7) ^ 7 ^ (4 * direction)];
                    store[at] =
                        add_product(if source.first { zero } else { store[at] }, waves, phase);
                }
            }
        }
    }

    /// Sets a tile to the waves that reach a step's targets, for the unit with this number.
    #[inline(always)]
    pub fn deliver<S: Isa>(
        &mut self,
        isa: S,
        unit: &Unit,
        number: usize,
        routes: &Routes,
        step: &Step,
        waves: &mut Parts,
    ) {
        let store = quads(isa, &self.rows);
        let parts = &mut isa.vectors_mut(flat_mut(&mut self.parts)).as_chunks_mut::<TILE>().0[..8];
        let sums = isa.vectors_mut(flat_mut(&mut self.sums)).as_chunks_mut::<4>().0;
        let (zero, vectors) = ([isa.splat(0.0); 4], ANGLES / S::LANES);
        for vector in 0..vectors {
            let phases = &quads(isa, &unit.phases)[vector * PHASES..][..PHASES];
            let store = &store[number * vectors + vector..];
            for part in &routes.parts[step.parts.clone()] {
                for (terms, class) in routes.classes[part.classes.clone()].iter().zip(&mut *sums) {
                    let mut sum = zero;
                    for &(slot, phase) in &routes.terms[terms.start as usize..terms.end as usize] {
                        let at = slot as usize * self.stride * vectors;
                        prefetch(store.as_ptr().wrapping_add(at + vectors));
                        sum = add_product(sum, &store[at], &phases[usize::from(phase)]);
                    }
                    *class = sum;
                }
                for (at, target) in part.targets.clone().zip(&routes.targets[part.targets.clone()])
                {
                    let mut directions = [zero; 2];
                    for (direction, waves) in directions.iter_mut().enumerate() {
                        let (mut sum, mut classes) = (zero, target.classes[direction]);
                        while classes != 0 {
                            sum = butterfly(sum, sums[classes.trailing_zeros() as usize])[0];
                            classes &= classes - 1;
                        }
                        *waves = add_product(
                            zero,
                            &sum,
                            &phases[usize::from(target.octant & 7) ^ (4 * direction)],
                        );
                    }
                    for (odd, [a, b, c, d]) in
                        butterfly(directions[1], directions[0]).into_iter().enumerate()
                    {
                        let (p, lane) = (&mut parts[4 * odd..], at % TILE);
                        [p[0][lane], p[1][lane], p[2][lane], p[3][lane]] =
                            [a + c, a - c, b - d, b + d];
                    }
                }
            }
            for (part, lanes) in parts.iter().enumerate() {
                isa.vectors_to_rows(
                    lanes,
                    &mut waves[part * ANGLES + vector * S::LANES..][..S::LANES],
                );
            }
        }
    }
}
