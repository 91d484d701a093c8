//! The periodic Green's function of Δ − κ², from the heat kernel g_t(x) = e^(−x²/4t) / √(4πt):
//!
//! G(x) = ∫ e^(−κ²t) Π θ_t(x_a) dt,
//!
//! where θ_t is g_t summed over the copies along a periodic axis, and g_t itself along another. The
//! integrand is smooth in log t and dies away at both ends, so the trapezoidal rule is exact to rounding.
//!
//! For κ = 0 the mean over the periodic axes is taken out, and put back as the Green's function of the
//! other axes: −|z|/2 for one, −log ρ / 2π for two, and nothing for none. That last is Ewald's sum
//! with conducting boundaries and zero mean.

use fmm_core::{Error, IndexSet, Kernel, MultiIndex, Result, Row, Shape, Simd, TILE, Vector};
use std::f64::consts::{PI, TAU};

/// Exponents below minus this are negligible.
const NEGLIGIBLE: f64 = 42.0;

/// A kernel as a multiple of the decaying solution of Δ − κ².
#[derive(Clone, Copy)]
pub(super) struct Screened {
    pub kappa: f64,
    pub factor: f64,
}

/// A kernel's value, and its slope times the distance, at one distance.
pub(super) fn value_and_slope(kernel: &dyn Kernel, distance: f64) -> [f64; 2] {
    let (d, mut rows) = (kernel.dimension(), vec![Row::ZERO; kernel.dimension() + 1]);
    kernel.derivatives(
        Simd::best(),
        &IndexSet::full(d, 1),
        distance,
        &[Row([1.0; TILE]), Row::ZERO, Row::ZERO][..d],
        &mut rows,
    );
    [rows[0].0[0], rows[1].0[0]]
}

impl Screened {
    pub fn of(kernel: &dyn Kernel, length: f64) -> Result<Self> {
        let d = kernel.dimension();
        let recognise = || {
            let pde = kernel.pde().filter(|_| {
                kernel.is_radial() && kernel.shape() == Shape::REAL && (2..=3).contains(&d)
            })?;
            let weight =
                |index| pde.terms().find(|term| term.0 == index).map_or(0.0, |term| term.1.re);
            let (leading, constant) =
                (weight(MultiIndex::ZERO.with(0, 2)), weight(MultiIndex::ZERO));
            if pde != fmm_core::Pde::laplacian(d) * leading + constant || constant / leading > 0.0 {
                return None;
            }
            let kappa = (-constant / leading).abs().sqrt();
            let unit = match (d, kappa > 0.0) {
                (2, false) => std::sync::Arc::new(crate::Laplace2d),
                (2, true) => crate::kernels::yukawa2d(kappa).ok()?,
                _ => crate::kernels::yukawa3d(kappa).ok()?,
            };
            // The equation has a growing solution too, or a constant one.
            let [near, far] = [1.0, 2.0].map(|r| {
                [kernel, &*unit].map(|kernel| value_and_slope(kernel, r * length.min(1.0 / kappa)))
            });
            let factor = near[0][1] / near[1][1];
            let agrees = |[own, unit]: [[f64; 2]; 2]| {
                (0..2).all(|k| {
                    (own[k] - factor * unit[k]).abs() <= 1e-12 * (own[0].abs() + own[1].abs())
                })
            };
            (agrees(near) && agrees(far)).then_some(Self { kappa, factor })
        };
        recognise().ok_or_else(|| {
            Error::Unsupported(format!(
                "the kernel {} has no periodic sums; Laplace and Yukawa in 2D and 3D have them",
                kernel.name()
            ))
        })
    }

    /// G at a point that is no lattice point. With `zero_mean`, a cell that is periodic along all axes
    /// leaves out the mean 1 / κ²V.
    pub fn periodic(self, lengths: &[Option<f64>], point: &Vector, zero_mean: bool) -> f64 {
        let (kappa, zero_mean) = (self.kappa, zero_mean || self.kappa == 0.0);
        let along = || {
            lengths.iter().zip(point).map(|(length, &x)| {
                (length.map_or(x, |length| x - (x / length).round() * length), *length)
            })
        };
        let (area, longest) = lengths
            .iter()
            .flatten()
            .fold((1.0, 0.0_f64), |(area, most), length| (area * length, most.max(*length)));
        let free = || along().filter(|(_, length)| length.is_none()).map(|(x, _)| x);
        let (square, aside) =
            (along().map(|(x, _)| x * x).sum::<f64>(), free().map(|x| x * x).sum::<f64>());

        let integrand = |t: f64| {
            let heat = |x: f64| (-x * x / (4.0 * t)).exp() / (4.0 * PI * t).sqrt();
            // The product of the 1 + δ, where θ = (1 + δ) / L, and the same less 1 without cancellation.
            let (mut whole, mut excess) = (1.0, 0.0);
            for (x, length) in along().filter_map(|(x, length)| Some((x, length?))) {
                let rate = t * (TAU / length).powi(2);
                let (theta, delta) = if rate < 2.0 {
                    let most = ((4.0 * NEGLIGIBLE * t).sqrt() / length + 0.5).ceil() as i32;
                    let theta = length
                        * (-most..=most).map(|n| heat(x + f64::from(n) * length)).sum::<f64>();
                    (theta, theta - 1.0)
                } else {
                    let waves = (1..).map(f64::from).take_while(|n| rate * n * n < NEGLIGIBLE);
                    let delta = waves
                        .map(|n| 2.0 * (-rate * n * n).exp() * (TAU * n * x / length).cos())
                        .sum::<f64>();
                    (1.0 + delta, delta)
                };
                (whole, excess) = (whole * theta, excess * theta + delta);
            }
            (if zero_mean { excess } else { whole }) / area
                * free().map(heat).product::<f64>()
                * (-kappa * kappa * t).exp()
                * t
        };
        let (first, last) = match zero_mean {
            true if free().count() > 0 => (aside / (4.0 * NEGLIGIBLE), longest * longest * 1.1),
            true => (1e-17 * longest * longest, longest * longest * 1.1),
            false => (
                square / (4.0 * (NEGLIGIBLE + 2.0 * kappa * square.sqrt())),
                (NEGLIGIBLE / kappa + 2.0 * square.sqrt()) / kappa,
            ),
        };
        // A strongly screened integrand is a narrow peak.
        let step = 0.25_f64.min(0.6 / (kappa * square.sqrt()).sqrt());
        let times = (0..).map(|k| last * (-f64::from(k) * step).exp()).take_while(|&t| t > first);
        let mean = match free().count() {
            1 if zero_mean => -aside.sqrt() / 2.0,
            2 if zero_mean => -aside.ln() / (2.0 * TAU),
            _ => 0.0,
        };
        self.factor * (step * times.map(integrand).sum::<f64>() + mean / area)
    }
}
