//! `ofo`, `ifo` and `ifi` (Lemmas 4.6 to 4.8 of Beatson and Greengard).
//!
//! Each is a real matrix of binomial coefficients between two complex diagonals of powers. With δ
//! the child's centre less its parent's in parent sides, and z the offset between two boxes:
//!
//! - `ofo`: M'_k = δ^k Σ_j C(k, j) (2δ)^(−j) M_j;
//! - `ifi`: L'_j = (2δ)^(−j) Σ_k C(k, j) δ^k L_k;
//! - `ifo`: L_l = −a (−z)^(−l) Σ_k (k + l − 1)! / (k! l!) z^(−k) M_k, with G(h|z|) M_0 for k = l = 0.

use crate::LaurentExpansion;
use fmm_core::{Complex64, Level, Octant, Offset, Row, Rows, RowsMut, Simd, TILE, Transfer};
use fmm_simd::{Isa, Pattern, add_scaled, dispatch, gather, multiply, scatter_add};

/// The real matrices, at the highest order of any level.
pub(crate) struct Binomials {
    size: usize,
    /// C(k, j), by k and then j.
    shift: Vec<f64>,
    /// (k + l − 1)! / (k! l!), and zero for k = l = 0.
    across: Vec<f64>,
}

impl Binomials {
    pub fn new(size: usize) -> Self {
        let choose = |n: usize, k: usize| {
            (0..k).fold(1.0, |c, i| c * n.saturating_sub(i) as f64 / (i + 1) as f64)
        };
        let table = |entry: &dyn Fn(usize, usize) -> f64| {
            (0..size * size).map(|at| entry(at / size, at % size)).collect()
        };
        Self {
            size,
            shift: table(&choose),
            across: table(&|k, l| if k + l == 0 { 0.0 } else { choose(k + l, l) / (k + l) as f64 }),
        }
    }
}

/// A translation: out_i = `first` × `after`^i Σ_j table_ij `before`^j in_j, plus `corner` × in_0 for i = 0.
struct Sandwich<'a> {
    before: Complex64,
    table: &'a [f64],
    /// How far apart rows are in the table, and how far columns.
    steps: (usize, usize),
    after: Complex64,
    first: f64,
    corner: f64,
}

impl LaurentExpansion {
    pub(crate) fn up(
        &self,
        octant: Octant,
        transfers: &[Transfer],
        from: Rows<'_>,
        to: RowsMut<'_>,
    ) {
        self.shift(octant).apply(self.simd, transfers, from, to);
    }

    pub(crate) fn down(
        &self,
        octant: Octant,
        transfers: &[Transfer],
        from: Rows<'_>,
        to: RowsMut<'_>,
    ) {
        let up = self.shift(octant);
        let down =
            Sandwich { before: up.after, steps: (up.steps.1, up.steps.0), after: up.before, ..up };
        down.apply(self.simd, transfers, from, to);
    }

    pub(crate) fn across(
        &self,
        level: Level,
        offset: Offset,
        transfers: &[Transfer],
        from: Rows<'_>,
        to: RowsMut<'_>,
    ) {
        let z = Complex64::new(offset.0[0].into(), offset.0[1].into());
        let sandwich = Sandwich {
            before: z.inv(),
            table: &self.binomials.across,
            steps: (self.binomials.size, 1),
            after: -z.inv(),
            first: -self.slope,
            corner: self.kernel(self.levels[level].1 * z.norm()),
        };
        sandwich.apply(self.simd, transfers, from, to);
    }

    fn shift(&self, octant: Octant) -> Sandwich<'_> {
        let delta = Complex64::new(octant.displacement(0), octant.displacement(1));
        let Binomials { size, shift, .. } = &self.binomials;
        Sandwich {
            before: (2.0 * delta).inv(),
            table: shift,
            steps: (*size, 1),
            after: delta,
            first: 1.0,
            corner: 0.0,
        }
    }
}

impl Sandwich<'_> {
    fn apply(&self, simd: Simd, transfers: &[Transfer], from: Rows<'_>, mut to: RowsMut<'_>) {
        let (columns, rows) = (from.width() / 2, to.width() / 2);
        let pattern = Pattern::strided(rows, self.steps.0, columns, self.steps.1);
        let powers = |first: f64, ratio: Complex64, count| {
            std::iter::successors(Some(first.into()), |power| Some(power * ratio))
                .take(count)
                .collect::<Vec<_>>()
        };
        let (before, after) =
            (powers(1.0, self.before, columns), powers(self.first, self.after, rows));
        let (mut input, mut output) = (vec![Row::ZERO; 2 * columns], vec![Row::ZERO; 2 * rows]);
        let (mut sources, mut targets) = ([0; TILE], [0; TILE]);
        for transfers in transfers.chunks(TILE) {
            for (lane, transfer) in transfers.iter().enumerate() {
                (sources[lane], targets[lane]) = (from.start(transfer.from), to.start(transfer.to));
            }
            gather(simd, from.data(), &sources[..transfers.len()], &mut input);
            rotate(simd, &before, &mut input);
            multiply(simd, &pattern, self.table, &input, &mut output);
            rotate(simd, &after, &mut output);
            add_scaled(simd, self.corner, &input[..1], &mut output[..1]);
            scatter_add(simd, &output, &targets[..transfers.len()], to.data());
        }
    }
}

/// Multiplies each complex coefficient of a tile by its factor.
fn rotate(simd: Simd, factors: &[Complex64], tile: &mut [Row]) {
    dispatch!(
        simd,
        |isa| for ([re, im], factor) in tile.as_chunks_mut().0.iter_mut().zip(factors) {
            let (x, y) = (isa.wide(*re), isa.wide(*im));
            (*re, *im) = (
                y.scale_add(-factor.im, x * factor.re).row(),
                y.scale_add(factor.re, x * factor.im).row(),
            );
        }
    );
}
