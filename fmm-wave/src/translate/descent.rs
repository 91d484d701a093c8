//! The entries C_ln in 3D at high orders, where the recurrence upwards in n multiplies its rounding by 1e16 and more.
//!
//! The same recurrence is stable downwards in l, for n ≤ l. Its first two rows come from Gauss's rule for
//!
//! C_ln = i^(l−n) ⟨P_l^m P_n^m T⟩,  T(x) = Σ i^j (2j + 1) f_j(kd) P_j(x),
//!
//! where the P^m have a mean square of 1. The f_j span many decades, and f_j enters only where l − n ≤ j ≤ l + n. So T is
//! cut into *bands* of like size, and the rounding of each is kept out of the entries that it has no part in.

use super::axial::weights;
use fmm_core::Complex64;
use std::f64::consts::PI;
use std::ops::Range;

/// The most that the functions of one band differ by.
const BAND_RATIO: f64 = 1e3;

/// Regular functions that are this much smaller than the largest are left out.
const NEGLIGIBLE: f64 = 1e-18;

/// The entries up to a degree, for one m after another.
pub(super) struct Descent {
    top: usize,
    nodes: Vec<f64>,
    /// P_m^m at the nodes, for the last m.
    sectorial: Vec<f64>,
    /// The degrees of each band, and its T times the weight at each node.
    bands: Vec<(Range<usize>, Vec<Complex64>)>,
}

/// The nodes and the weights of Gauss's rule for a mean over −1 to 1.
fn gauss(count: usize) -> Vec<(f64, f64)> {
    let node = |place: usize| {
        let mut x = (PI * (place as f64 + 0.75) / (count as f64 + 0.5)).cos();
        let mut slope = 0.0;
        for _ in 0..5 {
            let next = |[below, own]: [f64; 2], n: f64| {
                [own, ((2.0 * n + 1.0) * x * own - n * below) / (n + 1.0)]
            };
            let [below, own] = (0..count).map(|n| n as f64).fold([0.0, 1.0], next);
            slope = count as f64 * (below - x * own) / (1.0 - x * x);
            x -= own / slope;
        }
        (x, ((1.0 - x * x) * slope * slope).recip())
    };
    (0..count).map(node).collect()
}

fn power_of_i(exponent: usize) -> Complex64 {
    [Complex64::ONE, Complex64::I, -Complex64::ONE, -Complex64::I][exponent % 4]
}

/// Runs of functions of like size. Those up to `oscillating` may be near a zero.
fn bands(functions: &[Complex64], oscillating: f64) -> Vec<Range<usize>> {
    let mut bands = Vec::new();
    let mut start = 0;
    let mut size = functions[..2].iter().map(|f| f.norm()).fold(0.0, f64::max);
    let floor = NEGLIGIBLE * size;
    for (j, function) in functions.iter().enumerate() {
        let own = function.norm();
        let has_fallen = j as f64 > oscillating && own * BAND_RATIO < size;
        if has_fallen || own > BAND_RATIO * size {
            bands.push(start..j);
            start = j;
            size = own;
            if own < floor {
                return bands;
            }
        }
    }
    bands.push(start..functions.len());
    bands
}

impl Descent {
    /// For the functions f_j at an argument of some size.
    pub fn new(functions: &[Complex64], argument: f64, top: usize) -> Self {
        let rule = gauss(top + functions.len() / 2 + 2);
        let mut bands: Vec<_> =
            bands(functions, argument).into_iter().map(|band| (band, Vec::new())).collect();
        for &(x, weight) in &rule {
            let [mut below, mut own] = [0.0, 1.0];
            for (degrees, samples) in &mut bands {
                let mut sum = Complex64::ZERO;
                for j in degrees.clone() {
                    let n = j as f64;
                    sum += power_of_i(j) * functions[j] * ((2.0 * n + 1.0) * own);
                    [below, own] = [own, ((2.0 * n + 1.0) * x * own - n * below) / (n + 1.0)];
                }
                samples.push(weight * sum);
            }
        }
        Self {
            top,
            nodes: rule.iter().map(|&(x, _)| x).collect(),
            sectorial: vec![1.0; rule.len()],
            bands,
        }
    }

    /// Sets a table by n and then l, for n ≤ l. It takes m = 0, 1, … in turn.
    pub fn fill(&mut self, m: usize, table: &mut [Vec<Complex64>]) {
        let top = self.top;
        let a = weights(m, top + 1);
        let legendre = self.legendre(m, &a);
        table[m..].iter_mut().for_each(|row| row.fill(Complex64::ZERO));
        for (degrees, samples) in &self.bands {
            let [mut above, mut own] = [top + 1, top].map(|l| {
                let weighted: Vec<_> =
                    samples.iter().zip(&legendre[l - m]).map(|(sample, p)| sample * p).collect();
                let mut row = vec![Complex64::ZERO; top + 1];
                for n in m..=top {
                    let mean: Complex64 =
                        weighted.iter().zip(&legendre[n - m]).map(|(sample, p)| sample * p).sum();
                    row[n] = power_of_i(l - n) * mean;
                }
                row
            });
            for l in (m..=top).rev() {
                let first =
                    m.max(degrees.start.saturating_sub(l)).max((l + 1).saturating_sub(degrees.end));
                (first..=l.min(table.len() - 1)).for_each(|n| table[n][l] += own[n]);
                for n in m..l {
                    let lower = if n > m { own[n - 1] * a[n - 1] } else { Complex64::ZERO };
                    above[n] = (own[n + 1] * a[n] - lower + above[n] * a[l]) * a[l - 1].recip();
                }
                std::mem::swap(&mut above, &mut own);
            }
        }
    }

    /// P_n^m at the nodes, from n = m.
    fn legendre(&mut self, m: usize, a: &[f64]) -> Vec<Vec<f64>> {
        /// Smaller values never grow to count, and would soon be subnormal.
        const TINY: f64 = 1e-250;
        for (p, x) in self.sectorial.iter_mut().zip(&self.nodes).filter(|_| m > 0) {
            *p *= ((1.0 + 0.5 / m as f64) * (1.0 - x) * (1.0 + x)).sqrt();
            *p = if *p < TINY { 0.0 } else { *p };
        }
        let mut rows = vec![self.sectorial.clone()];
        for n in m..=self.top {
            let own = &rows[n - m];
            let (below, weight) = if n > m { (&rows[n - m - 1], a[n - 1]) } else { (own, 0.0) };
            let per_weight = a[n].recip();
            let next =
                |((x, own), below): ((&f64, &f64), &f64)| (x * own - weight * below) * per_weight;
            rows.push(self.nodes.iter().zip(own).zip(below).map(next).collect());
        }
        rows
    }
}
