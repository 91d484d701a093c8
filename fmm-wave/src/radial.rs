//! The radial functions of one size of box, scaled by degree, at a tile of distances.
//!
//! Both kinds obey f_(n−1) + f_(n+1) = (2n + d − 2) f_n / kr. The singular ones grow with n, and go up from the kernel
//! itself. The regular ones fall, and come from the ratios of consecutive ones, which go down.

use crate::Helmholtz;
use fmm_core::{Complex64, IndexSet, Precision, Row, Setup};
use fmm_simd::{Isa, Wide, dispatch};

/// The real and the imaginary parts of a tile of numbers.
pub(crate) type Parts = [Row; 2];

/// Which waves.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Kind {
    /// j_n / σ_n
    Regular,
    /// c h_n σ_n
    Singular,
}

/// The σ_n of one size of box, and the functions that they scale.
pub(crate) struct Radial {
    dimension: usize,
    /// The radius that the σ_n are for.
    pub radius: f64,
    /// k times that.
    pub phase: Complex64,
    per_phase: Complex64,
    /// By degree: σ_n / σ_(n−1). They go on to where the regular functions are below rounding.
    pub ratios: Vec<f64>,
}

#[inline(always)]
pub(crate) fn product<S: Isa>([a, b]: [Wide<S>; 2], [c, d]: [Wide<S>; 2]) -> [Wide<S>; 2] {
    [b.neg_mul_add(d, a * c), b.mul_add(c, a * d)]
}

#[inline(always)]
fn constant<S: Isa>(isa: S, value: Complex64) -> [Wide<S>; 2] {
    [isa.wide_splat(value.re), isa.wide_splat(value.im)]
}

#[inline(always)]
fn quotient<S: Isa>(numerator: Wide<S>, [real, imaginary]: [Wide<S>; 2]) -> [Wide<S>; 2] {
    // A point of a lattice may hit a zero of the function exactly.
    let real = real.if_zero(real.constant(1e-100), real);
    let factor = numerator / real.mul_add(real, imaginary * imaginary);
    [real * factor, -imaginary * factor]
}

impl Radial {
    /// For degrees up to an order, within some radius.
    pub fn new(waves: Helmholtz, radius: f64, order: usize) -> Self {
        let size = waves.phase(radius).norm();
        Self::singular_only(
            waves,
            radius,
            (order + 10).max((size + 12.0 * size.cbrt()) as usize + 14),
        )
    }

    /// The same for singular functions alone, which need no degrees past the last.
    pub fn singular_only(waves: Helmholtz, radius: f64, last: usize) -> Self {
        let phase = waves.phase(radius);
        let size = phase.norm();
        // The limit of j_n / j_(n−1) past the turning point.
        let ratio = |degree: usize| {
            let nu = degree as f64 + 0.5 * (waves.dimension - 2) as f64;
            if nu <= size { 1.0 } else { size / (nu + (nu * nu - size * size).sqrt()) }
        };
        let ratios = (0..=last + 1).map(|degree| if degree == 0 { 1.0 } else { ratio(degree) });
        Self {
            dimension: waves.dimension,
            radius,
            phase,
            per_phase: phase.inv(),
            ratios: ratios.collect(),
        }
    }

    /// log σ_n for each degree up to an order.
    pub fn logarithms(&self, order: usize) -> Vec<f64> {
        let add = |sum: &mut f64, ratio: &f64| {
            *sum += ratio.ln();
            Some(*sum)
        };
        self.ratios[..=order].iter().scan(0.0, add).collect()
    }

    /// The functions of one kind by degree, at distances over the radius.
    pub fn fill(&self, setup: &Setup, kind: Kind, distances: Row, values: &mut [Parts]) {
        match kind {
            Kind::Regular => {
                dispatch!(setup.simd, |isa| self.regular(isa, isa.wide(distances), values))
            }
            Kind::Singular => {
                let first = self.kernel(setup, distances);
                dispatch!(setup.simd, |isa| self.singular(isa, isa.wide(distances), first, values));
            }
        }
    }

    /// A ratio of the σ_n over the phase. The quotient is near 1/2n however small the two are.
    #[inline(always)]
    pub fn over_phase(&self, ratio: f64) -> Complex64 {
        self.per_phase * ratio
    }

    /// Normalising by f_0 alone would fail at its zeros. But e^(−iz) is j_0 − z j_1 − iz j_0, and
    /// J_0 + 2 Σ (−i)ⁿ J_n.
    #[inline(always)]
    fn regular<S: Isa>(&self, isa: S, distance: Wide<S>, values: &mut [Parts]) {
        let zero = isa.wide_splat(0.0);
        let mut ratio = [zero; 2];
        // Σ (−i)^(n−m) f_n / f_m over n > m, for the m below the degree at hand.
        let mut alternating = [zero; 2];
        for degree in (1..self.ratios.len() - 1).rev() {
            let scale = self.ratios[degree];
            let step = self.over_phase(scale) * (2 * degree + self.dimension - 2) as f64;
            let above = distance * (scale * self.ratios[degree + 1]);
            let [real, imaginary] = constant(isa, step);
            ratio = quotient(
                distance,
                [above.neg_mul_add(ratio[0], real), above.neg_mul_add(ratio[1], imaginary)],
            );
            if let Some(value) = values.get_mut(degree) {
                *value = [ratio[0].row(), ratio[1].row()];
            }
            if self.dimension == 2 {
                alternating = product(
                    [ratio[1] * scale, ratio[0] * -scale],
                    [alternating[0] + 1.0, alternating[1]],
                );
            }
        }

        let z = [distance * self.phase.re, distance * self.phase.im];
        let over_first = if self.dimension == 2 {
            [alternating[0] * 2.0 + 1.0, alternating[1] * 2.0]
        } else {
            let terms = product(z, [ratio[0] * self.ratios[1], ratio[1] * self.ratios[1] + 1.0]);
            [-terms[0] + 1.0, -terms[1]]
        };
        let [sine, cosine] = z[0].sin_cos(Precision::Full);
        let mut value = product([cosine, -sine], quotient(z[1].exp(Precision::Full), over_first));
        values[0] = [value[0].row(), value[1].row()];
        for next in &mut values[1..] {
            value = product(value, [isa.wide(next[0]), isa.wide(next[1])]);
            *next = [value[0].row(), value[1].row()];
        }
    }

    /// G, and its derivative times the radius.
    fn kernel(&self, setup: &Setup, distances: Row) -> [Parts; 2] {
        let mut points = [Row::ZERO; 3];
        points[0] = distances;
        let mut rows = [Row::ZERO; 4];
        let set = IndexSet::along_first_axis(self.dimension, 1);
        setup.kernel.derivatives(
            setup.simd,
            &set,
            self.radius,
            &points[..self.dimension],
            &mut rows,
        );
        [[rows[0], rows[2]], [rows[1], rows[3]]]
    }

    /// c h_0 is the kernel, and c h_1 its derivative over −k.
    #[inline(always)]
    fn singular<S: Isa>(
        &self,
        isa: S,
        distance: Wide<S>,
        [value, slope]: [Parts; 2],
        values: &mut [Parts],
    ) {
        let inverse = distance.recip();
        let mut below = [isa.wide(value[0]), isa.wide(value[1])];
        let first_step = -self.over_phase(self.ratios[1]);
        let mut current =
            product([isa.wide(slope[0]), isa.wide(slope[1])], constant(isa, first_step));
        values[0] = value;
        for degree in 1..values.len() {
            values[degree] = [current[0].row(), current[1].row()];
            let scale = self.ratios[degree + 1];
            let step = self.over_phase(scale) * (2 * degree + self.dimension - 2) as f64;
            let raised = product(current, [inverse * step.re, inverse * step.im]);
            let weight = -scale * self.ratios[degree];
            let next =
                [below[0].scale_add(weight, raised[0]), below[1].scale_add(weight, raised[1])];
            below = std::mem::replace(&mut current, next);
        }
    }

    /// The functions of one kind at the radius itself, up to an order.
    pub fn at_radius(&self, setup: &Setup, kind: Kind, order: usize) -> Vec<Complex64> {
        let mut values = vec![[Row::ZERO; 2]; order + 1];
        self.fill(setup, kind, Row([1.0; _]), &mut values);
        values.iter().map(|[real, imaginary]| Complex64::new(real.0[0], imaginary.0[0])).collect()
    }
}
