//! The lattice sums of Laplace's and Yukawa's kernels.
//!
//! A box of copies is summed as it is. The rest of the lattice is known from the exact periodic kernel
//! ([`green`]), and a few weighted copies are [`fit`]ted to it. A constant and the field of the mean
//! charge remain ([`mean_field`]).

mod fit;
mod green;
mod mean_field;

use crate::calibration::{FIT_GROWTH, FIT_SHARE, PROXY_RATIO, SAMPLE_CLEARANCE, SCREENED_AWAY};
use crate::{Images, LatticeRequest, LatticeSum};
use fmm_core::{
    Error, IndexSet, NearField, Precision, Result, Row, Rows, RowsMut, Signature, TILE, Vector,
};
use green::Screened;
use mean_field::MeanField;
use rayon::prelude::*;

/// The relative error of a sum of copies, from rounding.
const ROUNDING: f64 = 1e-15;

/// The lattice sum of any kernel whose [closed form](fmm_core::ClosedForm) is Laplace's or Yukawa's.
///
/// With all axes periodic, Laplace's is Ewald's sum with conducting boundaries and zero mean.
#[derive(Clone, Copy, Debug, Default)]
pub struct Elliptic;

impl LatticeSum for Elliptic {
    fn images(&self, request: &LatticeRequest<'_>) -> Result<Images> {
        let screened = Screened::of(request.kernel).ok_or_else(|| {
            Error::Unsupported(format!(
                "the kernel {} has no periodic sums; Laplace and Yukawa in 2D and 3D have them",
                request.kernel.name()
            ))
        })?;
        let Screened { kappa, factor } = screened;
        let periods = request.periods;
        let radius = request.spans.iter().copied().fold(0.0, f64::hypot);
        let reach = (PROXY_RATIO * radius).max(request.clearance);
        let mut images = Images::within(periods, reach)?;

        let axis = periods.lengths.iter().position(|&length| length == Some(periods.longest()));
        let axis = axis.unwrap_or(0);
        let mut mean = MeanField { constant: 0.0, curvature: 0.0, kappa: 0.0, axis, origin: 0.0 };
        // Under weak screening the mean is huge, and would drown the rest in rounding.
        let volume: Option<f64> = periods.lengths.iter().copied().product();
        let volume = volume.filter(|_| kappa * radius < 1.0);
        if let Some(volume) = volume {
            mean.curvature = factor / volume;
            mean.kappa = kappa;
        }
        if kappa * radius < SCREENED_AWAY {
            let rest = Rest { request, screened, radius, reach, zero_mean: volume.is_some() };
            rest.fit(&mut images.copies, &mut mean);
        }
        if volume.is_some() && kappa > 0.0 {
            mean.constant = mean.curvature / (kappa * kappa);
        }
        mean.origin = periods.middle(axis);
        images.background = Some(Box::new(mean));
        images.needs_neutral_cell = kappa == 0.0;
        Ok(images)
    }
}

/// The part of the lattice beyond the box of copies.
struct Rest<'a> {
    request: &'a LatticeRequest<'a>,
    screened: Screened,
    /// That of the ball of displacements.
    radius: f64,
    /// That of the sphere of proxies.
    reach: f64,
    zero_mean: bool,
}

impl Rest<'_> {
    /// Appends the proxies to the copies, and sets the constant of Laplace's kernel.
    fn fit(&self, copies: &mut Vec<(Vector, f64)>, mean: &mut MeanField) {
        let request = self.request;
        let dimension = request.spans.len();
        // Like charges add up the fit's error, and each derivative multiplies it.
        let derivatives = request.signature.source_order() + request.signature.target_order();
        let growth = (request.sources.max(1) as f64).sqrt() * FIT_GROWTH.powi(derivatives as i32);
        let precision = (FIT_SHARE * request.tolerance / growth).max(ROUNDING);
        // Only even degrees occur. There are a few more proxies than harmonics of those.
        let degrees = (-precision.ln() / PROXY_RATIO.ln() / 2.0) as usize + 2;
        let count = if dimension == 2 { degrees + 4 } else { degrees * (degrees + 1) * 5 / 8 + 8 };
        let proxies = fit::octant(dimension, self.reach, count);
        let samples = self.samples(2 * count + 16, copies);

        let explicit = self.field(copies, &samples);
        let rest = |(x, explicit): (&Vector, &f64)| {
            self.screened.periodic(&request.periods.lengths, x, self.zero_mean)
                - explicit
                - mean.curvature * mean.basis(x[mean.axis], 0)[2]
        };
        let wanted = samples.par_iter().zip(&explicit).map(rest).collect();
        let mirrored = |proxy: Vector, weight: f64| -> Vec<_> {
            fit::mirrors(dimension, proxy).map(|shift| (shift, weight)).collect()
        };
        let mut columns: Vec<_> =
            proxies.par_iter().map(|&proxy| self.field(&mirrored(proxy, 1.0), &samples)).collect();
        if self.screened.kappa == 0.0 {
            columns.push(vec![1.0; samples.len()]);
        }
        let noise = ROUNDING * explicit.iter().fold(0.0, |most, value| value.abs().max(most));
        let within = noise.max(precision * self.variation());
        for (column, weight) in fit::least_squares(columns, wanted, within) {
            match proxies.get(column) {
                Some(&proxy) => copies.extend(mirrored(proxy, weight)),
                None => mean.constant = weight,
            }
        }
    }

    /// Points on the surface of the ball, clear of the copies.
    fn samples(&self, count: usize, copies: &[(Vector, f64)]) -> Vec<Vector> {
        let dimension = self.request.spans.len();
        let shortest =
            self.request.periods.lengths.iter().flatten().copied().fold(f64::MAX, f64::min);
        let is_clear = |x: &Vector, shift: &Vector| {
            (0..dimension).any(|axis| (x[axis] - shift[axis]).abs() > SAMPLE_CLEARANCE * shortest)
        };
        let mut samples = fit::octant(dimension, self.radius, count);
        samples.retain(|x| copies.iter().all(|(shift, _)| is_clear(x, shift)));
        samples
    }

    /// The field of some copies of a unit source at the origin.
    fn field(&self, copies: &[(Vector, f64)], samples: &[Vector]) -> Vec<f64> {
        let kernel = self.request.kernel;
        let dimension = kernel.dimension();
        let signature = Signature::new(kernel, 0, 0);
        let near = NearField::new(kernel, &signature, self.request.simd, Precision::Full);
        let origin = Vector::default();
        let targets: Vec<_> = samples.iter().flat_map(|x| &x[..dimension]).copied().collect();
        let mut values = vec![0.0; samples.len()];
        near.sum_copies(
            copies,
            Rows::single(&origin[..dimension]),
            Rows::single(&[1.0]),
            Rows::new(&targets, dimension),
            RowsMut::new(&mut values, 1),
        );
        values
    }

    /// |r G′| on the surface of the ball. The error of the fit is measured against it.
    fn variation(&self) -> f64 {
        let set = IndexSet::full(self.request.spans.len(), 1);
        let mut point = vec![Row::ZERO; set.dimension()];
        point[0] = Row([1.0; TILE]);
        let mut rows = vec![Row::ZERO; set.len()];
        self.request.kernel.derivatives(self.request.simd, &set, self.radius, &point, &mut rows);
        rows[1].0[0].abs()
    }
}
