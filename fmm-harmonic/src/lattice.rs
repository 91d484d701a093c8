//! `ifo` from many copies of a box at once, in O(p⁴) steps however many they are.
//!
//! Take A_n^m = rⁿ P_n^m e^(imφ) / (n + m)! and B_n^m = (n − m)! P_n^m e^(imφ) / r^(n + 1), where order
//! −m is (−1)^m times the conjugate. Then B_n^m(d + z) = Σ (−1)^l conj A_l^k(z) B_(n + l)^(m + k)(d), so
//! the copies enter only through their sums of B.

use fmm_core::{Complex64, Route, Row, Simd, TILE, Vector};
use fmm_simd::{Isa, dispatch};
use fmm_spherical::Term;

/// The real and imaginary parts of coefficients with m from −n to n, by degree. Zeros follow each
/// degree, so that a whole vector can be read from anywhere in it.
#[derive(Clone)]
pub(crate) struct Series(Vec<Vec<f64>>);

/// A tile of copies, inverted in the unit sphere.
struct Copies {
    point: [Row; 3],
    square: Row,
    /// The real and imaginary parts of the weighted B_m^m, for the next order m.
    diagonal: [Row; 2],
}

impl Copies {
    /// Lanes that are left over have no weight.
    fn new(copies: &[(Vector, f64)], side: f64) -> Self {
        let mut tile = Self { point: [Row::ZERO; 3], square: Row::ZERO, diagonal: [Row::ZERO; 2] };
        for (lane, (point, weight)) in copies.iter().enumerate() {
            let point = point.map(|x| x / side);
            let inverse = point.iter().map(|x| x * x).sum::<f64>().recip();
            (0..3).for_each(|axis| tile.point[axis].0[lane] = point[axis] * inverse);
            tile.square.0[lane] = inverse;
            tile.diagonal[0].0[lane] = weight * inverse.sqrt();
        }
        tile
    }

    /// Adds B_n^m to the sums of the degrees from m up, and goes on to the next order. Each is a real multiple of B_m^m.
    #[inline(always)]
    fn add_order<S: Isa>(&mut self, isa: S, m: usize, sums: &mut [[Row; 2]]) {
        let [x, y, z] = [isa.wide(self.point[0]), isa.wide(self.point[1]), isa.wide(self.point[2])];
        let [re, im] = [isa.wide(self.diagonal[0]), isa.wide(self.diagonal[1])];
        let mut below = isa.wide_splat(0.0);
        let mut multiple = isa.wide_splat(1.0);
        for (n, sum) in (m..).zip(sums) {
            sum[0] = multiple.mul_add(re, isa.wide(sum[0])).row();
            sum[1] = multiple.mul_add(im, isa.wide(sum[1])).row();
            let from_below = below * (isa.wide(self.square) * -((n * n - m * m) as f64));
            below = multiple;
            multiple = multiple.mul_add(z * (2 * n + 1) as f64, from_below);
        }
        let step = (2 * m + 1) as f64;
        self.diagonal[0] = (im.neg_mul_add(y, re * x) * step).row();
        self.diagonal[1] = (im.mul_add(x, re * y) * step).row();
    }
}

impl Series {
    /// `factor` times the series whose terms with m ≥ 0 are `term(n, m)`.
    fn mirrored(order: usize, factor: Complex64, term: impl Fn(usize, usize) -> Complex64) -> Self {
        let degree = |n: usize| {
            let sign = |m: usize| if m.is_multiple_of(2) { 1.0 } else { -1.0 };
            let negative = (1..=n).rev().map(|m| sign(m) * term(n, m).conj());
            let terms = negative.chain((0..=n).map(|m| term(n, m))).map(|term| factor * term);
            terms.flat_map(|term| [term.re, term.im]).chain([0.0; TILE]).collect()
        };
        Self((0..=order).map(degree).collect())
    }

    /// The weighted sums of B over the copies of a route, in sides of the source.
    pub fn lattice_sums(simd: Simd, route: &Route, order: usize) -> Self {
        let mut tiles: Vec<_> =
            route.copies.chunks(TILE).map(|own| Copies::new(own, route.sides[0])).collect();
        let of_order = |m: usize| {
            let mut sums = vec![[Row::ZERO; 2]; order + 1 - m];
            dispatch!(simd, |isa| for tile in &mut tiles {
                tile.add_order(isa, m, &mut sums);
            });
            let total = |[re, im]: &[Row; 2]| Complex64::new(re.0.iter().sum(), im.0.iter().sum());
            sums.iter().map(total).collect::<Vec<_>>()
        };
        let sums: Vec<_> = (0..=order).map(of_order).collect();
        Self::mirrored(order, Complex64::ONE, |n, m| sums[m][n - m])
    }

    /// Adds `factor` times the translation by these sums, to a box that is `ratio` times as wide.
    pub fn translate(
        &self,
        simd: Simd,
        factor: f64,
        ratio: f64,
        outgoing: &[f64],
        incoming: &mut [f64],
    ) {
        let [from, to] = [outgoing.len(), incoming.len()].map(|len| len.isqrt() - 1);
        let moment = |n, m| {
            let cosine = Term { n, m, sine: false };
            let at = cosine.place();
            let norm = cosine.norm();
            if m == 0 {
                Complex64::from(norm * outgoing[at])
            } else {
                0.5 * norm * Complex64::new(outgoing[at], outgoing[at + 1])
            }
        };
        // With the conjugates of the moments, each part of a complex product is a real dot product.
        let moments = [Complex64::ONE, Complex64::I].map(|unit| Self::mirrored(from, unit, moment));
        for (l, k) in (0..=to).flat_map(|l| (0..=l).map(move |k| (l, k))) {
            let [re, im] = dispatch!(simd, |isa| self.products(isa, &moments, l, k));
            let cosine = Term { n: l, m: k, sine: false };
            let term = Complex64::new(re, im) * cosine.norm() * (factor * (-ratio).powi(l as i32));
            incoming[cosine.place()] += term.re;
            if k > 0 {
                incoming[cosine.place() + 1] += term.im;
            }
        }
    }

    /// The dot products of two series with this one, from the degree l and the order k on.
    #[inline(always)]
    fn products<S: Isa>(&self, isa: S, [a, b]: &[Self; 2], l: usize, k: usize) -> [f64; 2] {
        let mut totals = [isa.splat(0.0); 2];
        for (n, (a, b)) in a.0.iter().zip(&b.0).enumerate().rev() {
            let own = &self.0[n + l][2 * (l + k)..];
            let mut sums = [isa.splat(0.0); 2];
            for at in (0..4 * n + 2).step_by(S::LANES) {
                let own = isa.load(&own[at..]);
                sums = [
                    own.mul_add(isa.load(&a[at..]), sums[0]),
                    own.mul_add(isa.load(&b[at..]), sums[1]),
                ];
            }
            totals = [totals[0] + sums[0], totals[1] + sums[1]];
        }
        [totals[0].sum(), totals[1].sum()]
    }
}
