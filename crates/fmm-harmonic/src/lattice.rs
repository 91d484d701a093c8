//! `ifo` from many copies of a box at once, in O(p⁴) steps however many they are.
//!
//! Take A_n^m = rⁿ P_n^m e^(imφ) / (n + m)! and B_n^m = (n − m)! P_n^m e^(imφ) / r^(n + 1), where order
//! −m is (−1)^m times the conjugate. Then B_n^m(d + z) = Σ (−1)^l conj A_l^k(z) B_(n + l)^(m + k)(d), so
//! the copies enter only through their sums of B.

use crate::solid::Term;
use fmm_core::{Complex64, Route};

/// Complex coefficients with m from −n to n, at n² + n + m.
#[derive(Clone)]
pub(crate) struct Series(Vec<Complex64>);

impl Series {
    /// The series whose terms with m ≥ 0 are `term(n, m)`.
    fn mirrored(order: usize, term: impl Fn(usize, usize) -> Complex64) -> Self {
        let degree = |n: usize| {
            let (term, sign) = (&term, |m: usize| if m.is_multiple_of(2) { 1.0 } else { -1.0 });
            (1..=n)
                .rev()
                .map(move |m| sign(m) * term(n, m).conj())
                .chain((0..=n).map(move |m| term(n, m)))
        };
        Self((0..=order).flat_map(degree).collect())
    }

    /// The weighted sums of B over the copies of a route, in sides of the source.
    pub fn lattice_sums(route: &Route, order: usize) -> Self {
        let mut sums = vec![vec![Complex64::ZERO; order + 1]; order + 1];
        for &(point, weight) in &route.copies {
            let [x, y, z, ..] = point.map(|x| x / route.sides[0]);
            let inverse = 1.0 / (x * x + y * y + z * z);
            let mut diagonal = Complex64::from(weight * inverse.sqrt());
            for (m, sums) in sums.iter_mut().enumerate() {
                let (mut below, mut term) = (Complex64::ZERO, diagonal);
                for n in m..=order {
                    sums[n] += term;
                    (below, term) = (
                        term,
                        (term * ((2 * n + 1) as f64 * z) - below * (n * n - m * m) as f64)
                            * inverse,
                    );
                }
                diagonal *= Complex64::new(x, y) * ((2 * m + 1) as f64 * inverse);
            }
        }
        Self::mirrored(order, |n, m| sums[m][n])
    }

    /// Adds `factor` times the translation by these sums, to a box that is `ratio` times as wide.
    pub fn translate(&self, factor: f64, ratio: f64, outgoing: &[f64], incoming: &mut [f64]) {
        let [from, to] = [outgoing.len(), incoming.len()].map(|len| len.isqrt() - 1);
        let moments = Self::mirrored(from, |n, m| {
            let cosine = Term { n, m, sine: false };
            let (at, norm) = (cosine.place(), cosine.norm());
            if m == 0 {
                (norm * outgoing[at]).into()
            } else {
                0.5 * norm * Complex64::new(outgoing[at], -outgoing[at + 1])
            }
        });
        for (l, k) in (0..=to).flat_map(|l| (0..=l).map(move |k| (l, k))) {
            let degree = |n: usize| {
                let sums = &self.0[(n + l) * (n + l) + l + k..];
                moments.0[n * n..][..2 * n + 1]
                    .iter()
                    .zip(sums)
                    .map(|(moment, sum)| moment * sum)
                    .sum::<Complex64>()
            };
            let cosine = Term { n: l, m: k, sine: false };
            let term = (0..=from).rev().map(degree).sum::<Complex64>()
                * cosine.norm()
                * (factor * (-ratio).powi(l as i32));
            incoming[cosine.place()] += term.re;
            if k > 0 {
                incoming[cosine.place() + 1] += term.im;
            }
        }
    }
}
