//! The octants of a point at each level below a root, as the bits of one word.

use fmm_core::{Cell, MAX_DIMENSION, Rows, Simd};
use fmm_simd::dispatch;

/// The most levels in a word.
const MOST_LEVELS: usize = 16;
/// The bits with which a point is placed within one of the finest boxes.
const FRACTION_BITS: usize = 16;
/// The word of a point that is too close to a face for its place to be trusted. No octants have all these bits.
const UNSURE: u64 = u64::MAX;
/// Points that go through the vector loop together.
const RUN: usize = 256;

/// Finds the boxes that points are in, exactly as comparing them with the centres would.
pub(crate) struct Locator {
    root: Cell,
    pub levels: usize,
    /// How far from a face rounding may have put a point on the wrong side, in the last of its
    /// [`FRACTION_BITS`].
    margin: u64,
    /// Every instruction set gives the same words.
    simd: Simd,
}

impl Locator {
    /// The octants of all its levels must take fewer than 64 bits.
    pub fn new(root: Cell, most_levels: usize) -> Self {
        let farthest = root.center.iter().fold(0.0, |most, x| x.abs().max(most)) + root.side;
        // In sides of the root. Each level may round its centres once more.
        let rounding = MOST_LEVELS as f64 * f64::EPSILON * farthest / root.side;
        let resolved = (-(64.0 * rounding).log2()) as usize;
        let levels = most_levels.min(MOST_LEVELS).min(resolved);
        let margin = 2 + (rounding.min(1.0) * ((levels + FRACTION_BITS) as f64).exp2()) as u64;
        Self { root, levels, margin, simd: Simd::best() }
    }

    /// Sets each word to the octants of a point.
    pub fn octants(&self, points: Rows<'_>, words: &mut [u64]) {
        match points.width() {
            1 => self.octants_in::<1>(points, words),
            2 => self.octants_in::<2>(points, words),
            3 => self.octants_in::<3>(points, words),
            4 => self.octants_in::<4>(points, words),
            _ => self.octants_in::<MAX_DIMENSION>(points, words),
        }
    }

    fn octants_in<const D: usize>(&self, points: Rows<'_>, words: &mut [u64]) {
        let mut copy = [[0.0; D]; RUN];
        for (first, words) in (0..).step_by(RUN).zip(words.chunks_mut(RUN)) {
            points.gather(first..first + words.len(), copy.as_flattened_mut());
            let any_is_unsure = dispatch!(self.simd, |_isa| self.estimate(&copy, words));
            for (word, point) in words.iter_mut().zip(&copy).take_while(|_| any_is_unsure) {
                if *word == UNSURE {
                    let bits = |axis: usize| spread::<D>(self.bisect(axis, point[axis])) << axis;
                    *word = (0..D).map(bits).sum();
                }
            }
        }
    }

    /// The words by scaling and rounding, without a branch. It says whether any is [`UNSURE`].
    #[inline(always)]
    fn estimate<const D: usize>(&self, points: &[[f64; D]], words: &mut [u64]) -> bool {
        /// Adding this rounds a number to a whole one, and leaves that in the last bits.
        const ROUNDER: f64 = (3_u64 << 51) as f64;
        let across = 1_u64 << (self.levels + FRACTION_BITS);
        let scale = across as f64 / self.root.side;
        let low = self.root.center.map(|center| center - 0.5 * self.root.side);
        let margin = self.margin;
        let mut all_bits = 0;
        for (word, point) in words.iter_mut().zip(points) {
            let mut octants = 0;
            let mut is_sure = true;
            for axis in 0..D {
                let rounded = (point[axis] - low[axis]) * scale + ROUNDER;
                let fine = rounded.to_bits().wrapping_sub(ROUNDER.to_bits());
                let from_face = fine.wrapping_add(margin) % (1 << FRACTION_BITS);
                is_sure &= (fine < across) & (from_face > 2 * margin);
                octants |= spread::<D>(fine >> FRACTION_BITS) << axis;
            }
            *word = if is_sure { octants } else { UNSURE };
            all_bits |= *word;
        }
        all_bits == UNSURE
    }

    /// The place of a coordinate among the finest boxes along an axis. A point on a face is in the upper one.
    #[cold]
    fn bisect(&self, axis: usize, x: f64) -> u64 {
        let mut center = self.root.center[axis];
        let mut step = 0.25 * self.root.side;
        let mut place = 0;
        for _ in 0..self.levels {
            let is_upper = x >= center;
            place = 2 * place + u64::from(is_upper);
            center += if is_upper { step } else { -step };
            step *= 0.5;
        }
        place
    }
}

/// Moves bit k of a place to bit D k, by halving the runs of bits that stay together.
#[inline(always)]
fn spread<const D: usize>(mut place: u64) -> u64 {
    for (run, mask) in const { [runs_of(8, D), runs_of(4, D), runs_of(2, D), runs_of(1, D)] } {
        place = (place | place << (run * (D - 1))) & mask;
    }
    place
}

/// A length, and the bits of runs of that length which begin `spacing` times as far apart.
const fn runs_of(len: usize, spacing: usize) -> (usize, u64) {
    let mut mask = 0;
    let mut bit = 0;
    while bit < u64::BITS as usize {
        mask |= ((bit % (len * spacing) < len) as u64) << bit;
        bit += 1;
    }
    (len, mask)
}

#[cfg(test)]
mod tests {
    use super::*;
    use fmm_core::Level;

    #[test]
    fn each_instruction_set_finds_the_boxes_that_bisection_does() {
        let root = Cell::new(Level(0), [100.5, -0.25, 0.0, 0.0, 0.0], 3.0);
        // Every third point lies on faces.
        let coordinate = |at: usize| {
            let place = 0.499 * (1.7 * at as f64).sin();
            let place = if at % 9 < 3 { (64.0 * place).trunc() / 64.0 } else { place };
            root.center[at % 3] + root.side * place
        };
        let points: Vec<_> = (0..3 * (RUN + 45)).map(coordinate).collect();
        let points = Rows::new(&points, 3);
        for simd in Simd::available() {
            let locator = Locator { simd, ..Locator::new(root, 10) };
            let mut words = vec![0; points.len()];
            locator.octants(points, &mut words);
            for (point, word) in points.iter().zip(words) {
                for (axis, &x) in point.iter().enumerate() {
                    let bit = |level: usize| (word >> (3 * level + axis) & 1) << level;
                    assert_eq!((0..10).map(bit).sum::<u64>(), locator.bisect(axis, x), "{simd}");
                }
            }
        }
    }
}
