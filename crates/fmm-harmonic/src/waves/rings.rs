//! Between harmonics and the waves of a few rings.
//!
//! e^(−κ · y) = Σ λⁿ (−i)^m N_nm (R_cos cos mα + R_sin sin mα), with N from [`Term::norm`]. The sum
//! over n gives each ring's *modes*, and the sum over m its waves. The way back is the transpose.
//!
//! Each harmonic is even or odd along each axis. The eight *parts* with one such symmetry are
//! summed apart, at the angles of one quadrant only. Their sums and differences then give the waves
//! at α and π − α, both rising and falling, and the other half of the ring is their conjugate.

use super::quadrature::Ring;
use crate::solid::Term;
use fmm_core::{Complex64, Row, Simd, TILE};
use fmm_simd::{Blocks, flat_mut};
use std::f64::consts::PI;

/// The phases of each wave: from a parent's centre to each of its eight octants, then to the
/// parent from each of the nine below it.
pub(super) const PHASES: usize = 8 + 9;

pub(super) struct Rings {
    /// The vectors that the angles of one quadrant fill.
    pub vectors: usize,
    /// By vector and phase: the real and imaginary parts at α, then those at π − α.
    pub phases: Vec<Row>,
    /// The rows of one part of the waves.
    pub part: usize,
    modes: usize,
    /// Forwards, and transposed.
    radial: [Blocks; 2],
    angular: [Blocks; 2],
}

fn push(maps: &mut [Blocks; 2], rows: &[usize], columns: &[usize], entry: impl Fn(usize, usize) -> f64) {
    maps[0].push(rows, columns, &entry);
    maps[1].push(columns, rows, |j, i| entry(i, j));
}

impl Rings {
    pub fn new(simd: Simd, order: usize, rings: &[Ring]) -> Self {
        let lanes = simd.lanes();
        let vectors = rings.iter().map(|ring| ring.angles).sum::<usize>().div_ceil(lanes);
        let (part, families) = (vectors * lanes, 2 * order + 1);
        let mode = |ring: usize, odd: usize, family: usize| (2 * ring + odd) * families + family;
        let [mut radial, mut angular]: [[Blocks; 2]; 2] = Default::default();

        // Half of a ring stands for all of it, and each direction takes the root of its weight.
        let powers = |ring: &Ring| {
            let first = (ring.weight / (2 * ring.angles) as f64).sqrt();
            std::iter::successors(Some(first), |power| Some(power * ring.lambda)).take(order + 1).collect()
        };
        let powers: Vec<Vec<f64>> = rings.iter().map(powers).collect();
        for (family, (m, sine)) in Term::families(order).enumerate() {
            for odd in 0..2 {
                let terms = (m + odd..=order).step_by(2).map(|n| Term { n, m, sine });
                let (columns, norms): (Vec<_>, Vec<_>) = terms.map(|term| (term.place(), term.norm())).unzip();
                let rows: Vec<_> = (0..rings.len()).map(|ring| mode(ring, odd, family)).collect();
                push(&mut radial, &rows, &columns, |ring, j| powers[ring][m + odd + 2 * j] * norms[j]);
            }
        }

        let (mut phases, mut first) = (vec![Row::ZERO; (4 * PHASES * part).div_ceil(TILE)], 0);
        for (number, ring) in rings.iter().enumerate() {
            let steps = 8 * ring.angles;
            let circle: Vec<_> = (0..steps).map(|step| Complex64::cis(2.0 * PI * step as f64 / steps as f64)).collect();
            for symmetry in 0..8 {
                let (odd, sine) = (symmetry / 4, symmetry % 2 == 1);
                let wanted = Term::families(order).enumerate().filter(|&(_, (m, own))| own == sine && m % 2 == symmetry / 2 % 2);
                let (columns, m): (Vec<_>, Vec<_>) = wanted.map(|(family, (m, _))| (mode(number, odd, family), m)).unzip();
                let rows: Vec<_> = (0..ring.angles).map(|angle| symmetry * part + first + angle).collect();
                push(&mut angular, &rows, &columns, |angle, j| {
                    let wave = circle[m[j] * (2 * angle + 1) % steps];
                    [1.0, -1.0, -1.0, 1.0][m[j] % 4] * if sine { wave.im } else { wave.re }
                });
            }
            for angle in 0..ring.angles {
                let (vector, lane) = ((first + angle) / lanes, (first + angle) % lanes);
                let numbers = phases_of(ring.lambda, circle[2 * angle + 1]);
                for (at, &number) in numbers.as_flattened().iter().enumerate() {
                    flat_mut(&mut phases)[(4 * PHASES * vector + at) * lanes + lane] = number;
                }
            }
            first += ring.angles;
        }
        Self { vectors, phases, part, modes: mode(rings.len(), 0, 0), radial, angular }
    }

    /// The rows of a tile of modes.
    pub fn modes(&self) -> usize {
        self.modes
    }

    /// The rows of a tile of waves.
    pub fn rows(&self) -> usize {
        8 * self.part
    }

    /// The waves of outgoing expansions. Rows that only pad a part stay, and have zero phases.
    pub fn spread(&self, simd: Simd, series: &[Row], modes: &mut [Row], waves: &mut [Row]) {
        self.radial[0].apply(simd, series, modes);
        self.angular[0].apply(simd, modes, waves);
    }

    /// Adds waves to incoming expansions.
    pub fn collect(&self, simd: Simd, waves: &[Row], modes: &mut [Row], series: &mut [Row]) {
        self.angular[1].apply(simd, waves, modes);
        self.radial[1].apply_add(simd, modes, series);
    }
}

/// e^(κ · step) for each of the [`PHASES`], for the rising waves at an angle and at its mirror image.
fn phases_of(lambda: f64, angle: Complex64) -> [[f64; 4]; PHASES] {
    let both = |x: Complex64, y: Complex64| {
        let (own, mirrored) = (x * y, x.conj() * y);
        [own.re, own.im, mirrored.re, mirrored.im]
    };
    let halves = [angle.re, angle.im].map(|k| Complex64::cis(lambda * k / 2.0));
    let doubles = [angle.re, angle.im].map(|k| Complex64::cis(lambda * k * 2.0));
    let decay = [0.5, -0.5, -2.0].map(|step| (lambda * step).exp());
    std::array::from_fn(|phase| match phase.checked_sub(8) {
        None => {
            let [x, y] = [0, 1].map(|axis| [halves[axis].conj(), halves[axis]][phase >> axis & 1]);
            both(x, y * decay[phase >> 2])
        }
        Some(parent) => {
            let step = |axis: usize, at: usize| [doubles[axis], Complex64::ONE, doubles[axis].conj()][at];
            both(step(0, parent % 3), step(1, parent / 3) * decay[2])
        }
    })
}
