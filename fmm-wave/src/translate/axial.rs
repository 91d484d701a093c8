//! The entries C_ln of a translation along the polar axis, or along x in 2D.
//!
//! In 2D they are Graf's: f_(n−l) ± (−1)^l f_(n+l), for cosines and for sines. In 3D, for each m,
//!
//! C_lm = (−1)^(l−m) √((2l + 1) (l + m)! (2m + 1)!! / ((l − m)! (2m)!!)) f_l(kd) / (kd)^m
//!
//! by Gegenbauer's theorem. Since the derivative along the axis commutes with the translation,
//!
//! a_n C_(l,n+1) = a_(n−1) C_(l,n−1) − a_l C_(l+1,n) + a_(l−1) C_(l−1,n),  a_n = √(((n + 1)² − m²) / (4 (n + 1)² − 1)).
//!
//! That gives those with l ≥ n, and C_nl = (−1)^(l+n) C_ln. Boxes of many wavelengths take the [`Descent`].

use super::descent::Descent;
use super::{Operator, Step, alternating};
use crate::calibration::DESCENT_FROM;
use crate::radial::Kind;
use fmm_core::Complex64;
use fmm_spherical::Term;

/// The part of a translation for one m.
pub(super) struct Block {
    /// The places of the output.
    pub rows: Vec<usize>,
    /// Those of the input.
    pub columns: Vec<usize>,
    /// Whether the sines, each one place further on, have the same entries.
    pub has_twin: bool,
    /// By row, then column.
    pub entries: Vec<Complex64>,
}

/// The a_n of some m, up to a degree.
pub(super) fn weights(m: usize, highest: usize) -> Vec<f64> {
    let square =
        |n: usize| (n + 1).pow(2).saturating_sub(m * m) as f64 / (4 * (n + 1).pow(2) - 1) as f64;
    (0..=highest).map(|n| square(n).sqrt()).collect()
}

/// The recurrence upwards in n, on a table by n and then l whose row m is set. Degrees are scaled by `[above, below]`.
fn ascend(m: usize, [above, below]: [f64; 2], table: &mut [Vec<Complex64>]) {
    let highest = table[0].len() - 1;
    let a = weights(m, highest);
    for n in m..table.len() - 1 {
        let (known, rest) = table.split_at_mut(n + 1);
        let per_weight = a[n].recip();
        for l in n + 1..highest - n {
            let mut sum = known[n][l - 1] * (below * a[l - 1]) - known[n][l + 1] * (above * a[l]);
            if n > m {
                sum += known[n - 1][l] * (above * below * a[n - 1]);
            }
            rest[0][l] = sum * per_weight;
        }
    }
}

impl Step<'_> {
    /// Calls `take` on each block.
    pub(super) fn axial_blocks(&self, take: impl FnMut(Block)) {
        if self.waves.dimension == 2 { self.on_circle(take) } else { self.on_sphere(take) }
    }

    /// The l and the n of the entry between two degrees.
    fn indices(&self, output: usize, input: usize) -> [usize; 2] {
        if self.operator == Operator::Ofo { [input, output] } else { [output, input] }
    }

    fn on_circle(&self, mut take: impl FnMut(Block)) {
        let functions = self.functions();
        let [inputs, outputs] = self.scales();
        for is_sine in [false, true] {
            let lowest = usize::from(is_sine);
            let mut entries = Vec::new();
            for output in lowest..=self.to.order {
                for input in lowest..=self.from.order {
                    let [l, n] = self.indices(output, input);
                    let scaled = |degree: usize| {
                        let (value, logarithm) = functions[degree];
                        value * (logarithm + inputs[input] + outputs[output]).exp()
                    };
                    let difference =
                        scaled(n.abs_diff(l)) * if l > n { alternating(l - n) } else { 1.0 };
                    let sum = scaled(n + l) * alternating(l + lowest);
                    let norm = |degree: usize| if degree == 0 { 0.5_f64.sqrt() } else { 1.0 };
                    entries.push((difference + sum) * norm(l) * norm(n));
                }
            }
            let places = |order: usize| {
                (lowest..=order).map(|degree| (2 * degree + lowest).saturating_sub(1)).collect()
            };
            take(Block {
                rows: places(self.to.order),
                columns: places(self.from.order),
                has_twin: false,
                entries,
            });
        }
    }

    /// The recurrence runs on C_ln s^(l+n) for singular waves and on C_ln / s^(l−n) for regular ones, where s is the
    /// lesser of 1 and |kd|. Those stay within range at low frequencies.
    fn on_sphere(&self, mut take: impl FnMut(Block)) {
        let phase = self.waves.phase(self.distance);
        let s = phase.norm().min(1.0);
        let is_singular = self.kind() == Kind::Singular;
        let log_unit = if is_singular { -s.ln() } else { s.ln() };
        let degree_scales = if is_singular { [1.0, s * s] } else { [s * s, 1.0] };
        let lower = self.from.order.min(self.to.order);
        let highest = self.from.order + self.to.order;

        let [inputs, outputs] = self.scales();
        let width = inputs.len();
        let scale = |at: usize| {
            let [output, input] = [at / width, at % width];
            let powers = if is_singular { output + input } else { output.abs_diff(input) };
            let [l, n] = self.indices(output, input);
            let sign = if l < n { alternating(l + n) } else { 1.0 };
            sign * (inputs[input] + outputs[output] + powers as f64 * log_unit).exp()
        };
        let scales: Vec<_> = (0..outputs.len() * width).map(scale).collect();

        let unscaled = |(l, (value, logarithm)): (usize, (Complex64, f64))| {
            value * (logarithm - l as f64 * log_unit).exp()
        };
        let functions: Vec<_> = self.functions().into_iter().enumerate().map(unscaled).collect();
        let top = highest - lower;
        let least_phase = if is_singular { top } else { lower / 4 + 1 };
        let descends = top >= DESCENT_FROM && phase.norm() >= least_phase as f64;
        let mut descent = descends.then(|| Descent::new(&functions, phase.norm(), top));
        let first = |(l, function): (usize, &Complex64)| {
            function * alternating(l) * ((2 * l + 1) as f64).sqrt()
        };
        let mut sectorial: Vec<_> = functions.iter().enumerate().map(first).collect();
        // By n, then l.
        let mut table = vec![vec![Complex64::ZERO; highest + 1]; lower + 1];
        for m in 0..=lower {
            if let Some(descent) = &mut descent {
                descent.fill(m, &mut table);
            } else {
                for l in (m..=highest).filter(|_| m > 0) {
                    sectorial[l] *= -s / phase
                        * (((l + m) * (l - m + 1) * (2 * m + 1)) as f64 / (2 * m) as f64).sqrt();
                }
                table[m].copy_from_slice(&sectorial);
                ascend(m, degree_scales, &mut table);
            }

            let mut entries =
                Vec::with_capacity((self.to.order + 1 - m) * (self.from.order + 1 - m));
            for output in m..=self.to.order {
                let entry = |input: usize| {
                    table[input.min(output)][input.max(output)] * scales[output * width + input]
                };
                entries.extend((m..=self.from.order).map(entry));
            }
            let places =
                |order: usize| (m..=order).map(|n| Term { n, m, sine: false }.place()).collect();
            take(Block {
                rows: places(self.to.order),
                columns: places(self.from.order),
                has_twin: m > 0,
                entries,
            });
        }
    }
}
