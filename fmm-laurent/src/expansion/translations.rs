//! `ofo`, `ifo` and `ifi` (Lemmas 4.6 to 4.8 of Beatson and Greengard).
//!
//! Each is a real matrix of binomial coefficients between two complex diagonals of powers. With δ
//! the child's centre less its parent's in parent sides, and z the offset between two boxes:
//!
//! - `ofo`: M'_k = δ^k Σ_j C(k, j) (2δ)^(−j) M_j;
//! - `ifi`: L'_j = (2δ)^(−j) Σ_k C(k, j) δ^k L_k;
//! - `ifo`: L_l = −a (−z)^(−l) Σ_k (k + l − 1)! / (k! l!) z^(−k) M_k, with G(h|z|) M_0 for k = l = 0.

use super::LaurentExpansion;
use fmm_core::{
    Complex64, Octant, Offset, Route, Row, Rows, RowsMut, Simd, Transfer, Translations,
};
use fmm_simd::{Isa, Pattern, Wide, dispatch, multiply};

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

/// A translation: out_i gains `after`_i Σ_j table_ij `before`_j in_j, with `corner` added to table_00.
struct ScaledTable<'a> {
    before: Vec<Complex64>,
    table: &'a [f64],
    pattern: Pattern,
    after: Vec<Complex64>,
    corner: f64,
}

/// `first` times the powers of `ratio`, for an expansion of this many real numbers.
fn powers(first: f64, ratio: Complex64, len: usize) -> Vec<Complex64> {
    std::iter::successors(Some(first.into()), |power| Some(power * ratio)).take(len / 2).collect()
}

impl LaurentExpansion {
    /// `ofo` if it is upward, and otherwise `ifi`.
    pub(crate) fn shift(
        &self,
        upward: bool,
        octant: Octant,
        transfers: &[Transfer],
        from: Rows<'_>,
        mut to: RowsMut<'_>,
    ) {
        let delta = Complex64::new(octant.displacement(0), octant.displacement(1));
        let mut ratios = [(2.0 * delta).inv(), delta];
        let mut steps = [self.binomials.size, 1];
        if !upward {
            ratios.reverse();
            steps.reverse();
        }
        let scaled = ScaledTable {
            before: powers(1.0, ratios[0], from.width()),
            table: &self.binomials.shift,
            pattern: Pattern::strided(to.width() / 2, steps[0], from.width() / 2, steps[1]),
            after: powers(1.0, ratios[1], to.width()),
            corner: 0.0,
        };
        let mut work = vec![Row::ZERO; from.width() + to.width()];
        Transfer::in_tiles(self.simd, transfers, from, &mut to, |input, output| {
            scaled.add(self.simd, input, &mut work, output)
        });
    }

    /// `ifo` times a weight, over z sides of the source, between boxes of these sides and expansions
    /// of these lengths.
    fn scaled(
        &self,
        z: Complex64,
        weight: f64,
        sides: [f64; 2],
        [from, to]: [usize; 2],
    ) -> ScaledTable<'_> {
        ScaledTable {
            before: powers(1.0, z.inv(), from),
            table: &self.binomials.across,
            pattern: Pattern::strided(to / 2, self.binomials.size, from / 2, 1),
            after: powers(-self.slope * weight, -z.inv() * (sides[1] / sides[0]), to),
            corner: self.kernel(sides[0] * z.norm()) / -self.slope,
        }
    }

    pub(crate) fn along(
        &self,
        route: &Route,
        transfers: &[Transfer],
        from: Rows<'_>,
        mut to: RowsMut<'_>,
    ) {
        let lengths = [from.width(), to.width()];
        let copy = |&([x, y, ..], weight): &(fmm_core::Vector, f64)| {
            self.scaled(Complex64::new(x, y) / route.sides[0], weight, route.sides, lengths)
        };
        let translations: Vec<_> = route.copies.iter().map(copy).collect();
        let mut work = vec![Row::ZERO; lengths[0] + lengths[1]];
        Transfer::in_tiles(self.simd, transfers, from, &mut to, |input, output| {
            translations.iter().for_each(|scaled| scaled.add(self.simd, input, &mut work, output));
        });
    }

    pub(crate) fn across(&self, batch: &Translations<'_>, from: Rows<'_>, to: RowsMut<'_>) {
        let stencil = batch.stencil();
        let len = from.width();
        let side = self.levels[batch.level()].side;
        let scaled = |offset: Offset| {
            self.scaled(
                Complex64::new(offset.0[0].into(), offset.0[1].into()),
                1.0,
                [side; 2],
                [len; 2],
            )
        };
        let mut translations: Vec<_> = (0..stencil.positions()).map(|_| None).collect();
        let mut work = vec![Row::ZERO; 2 * len];
        batch.in_tiles(self.simd, from, to, |offset, input, output| {
            let known = &mut translations[stencil.position(offset)];
            known.get_or_insert_with(|| scaled(offset)).add(self.simd, input, &mut work, output);
        });
    }
}

impl ScaledTable<'_> {
    fn add(&self, simd: Simd, input: &[Row], work: &mut [Row], output: &mut [Row]) {
        let (turned, product) = work.split_at_mut(input.len());
        dispatch!(simd, |isa| for ((to, from), &factor) in
            turned.as_chunks_mut().0.iter_mut().zip(input.as_chunks().0).zip(&self.before)
        {
            let [re, im] = times(isa, from, factor);
            *to = [re.row(), im.row()];
        });
        multiply(simd, &self.pattern, self.table, turned, product);
        dispatch!(simd, |isa| {
            product[0] = isa.wide(input[0]).scale_add(self.corner, isa.wide(product[0])).row();
            for ((to, from), &factor) in
                output.as_chunks_mut::<2>().0.iter_mut().zip(product.as_chunks().0).zip(&self.after)
            {
                let [re, im] = times(isa, from, factor);
                *to = [(isa.wide(to[0]) + re).row(), (isa.wide(to[1]) + im).row()];
            }
        });
    }
}

/// Sixteen complex numbers times one.
#[inline(always)]
fn times<S: Isa>(isa: S, &[re, im]: &[Row; 2], factor: Complex64) -> [Wide<S>; 2] {
    let x = isa.wide(re);
    let y = isa.wide(im);
    [y.scale_add(-factor.im, x * factor.re), y.scale_add(factor.re, x * factor.im)]
}
