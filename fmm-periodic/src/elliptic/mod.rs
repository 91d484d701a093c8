//! The lattice sums of Laplace's and Yukawa's kernels.
//!
//! A box of copies is summed as it is. The rest of the lattice is known from the exact periodic kernel
//! ([`green`], or Ewald's sum in a skewed cell), and a few weighted copies are [`fit`]ted to it. A constant and the field of the mean
//! charge remain ([`mean_field`]).

mod fit;
mod green;
mod mean_field;
mod proxies;

use crate::calibration::{SAMPLE_CLEARANCE, SCREENED_AWAY, SCREENED_FOR_EWALD};
use crate::cell::Period;
use crate::ewald::Splitting;
use crate::exact::{ExactSum, Prolate};
use crate::{Decaying, Images, LatticeRequest, LatticeSum, UnitCell};
use fit::Symmetry;
use fmm_core::{
    Error, IndexSet, Kernel, NearField, Precision, Result, Row, Rows, RowsMut, Signature, Sources,
    TILE, Targets, Vector,
};
use green::Screened;
use mean_field::MeanField;
use proxies::Proxies;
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
                "the kernel {} is neither Laplace's nor Yukawa's, as the elliptic lattice sum needs",
                request.kernel.name()
            ))
        })?;
        let Screened { kappa, factor } = screened;
        let cell = request.cell;
        let radius = request.spans.iter().copied().fold(0.0, f64::hypot);
        let rectangular = cell.rectangular();
        if rectangular.is_none() && kappa * radius > SCREENED_FOR_EWALD {
            return Decaying.images(request);
        }
        let symmetry =
            Symmetry { dimension: cell.dimension(), is_rectangular: rectangular.is_some() };
        let proxies = Proxies::cheapest(request, symmetry, radius);
        let mut images = Images::within(cell, proxies.reach)?;

        let widest = request.spans.iter().copied().fold(0.0, f64::max);
        let axis = request.spans.iter().position(|&span| span == widest);
        let axis = axis.unwrap_or(0);
        let mut mean = MeanField { constant: 0.0, curvature: 0.0, kappa: 0.0, axis, origin: 0.0 };
        // Under weak screening the mean is huge, and would drown the rest in rounding.
        let is_closed = cell.free_directions().next().is_none();
        let volume = (is_closed && kappa * radius < 1.0).then(|| cell.volume());
        if let Some(volume) = volume {
            mean.curvature = factor / volume;
            mean.kappa = kappa;
        }
        if kappa * radius < SCREENED_AWAY {
            let sides = |periods: Vec<Option<Period>>| {
                periods.into_iter().map(|period| Some(period?.side)).collect()
            };
            let lengths = rectangular.map(sides);
            let zero_mean = volume.is_some();
            let rest = Rest { request, screened, lengths, symmetry, radius, proxies, zero_mean };
            rest.fit(&mut images.copies, &mut mean);
        }
        if volume.is_some() && kappa > 0.0 {
            mean.constant = mean.curvature / (kappa * kappa);
        }
        let middle = cell.axes.map(|own| own.period.map_or(0.0, |own| own.start + 0.5 * own.side));
        mean.origin = cell.out_of_frame(middle)[axis];
        images.background = Some(Box::new(mean));
        images.needs_neutral_cell = kappa == 0.0;
        Ok(images)
    }

    fn splitting(&self, kernel: &dyn Kernel, _: &UnitCell) -> Option<Splitting> {
        Screened::of(kernel).and(Splitting::of(kernel))
    }
}

/// The part of the lattice beyond the box of copies.
struct Rest<'a> {
    request: &'a LatticeRequest<'a>,
    screened: Screened,
    /// By axis: the period, if the cell is rectangular.
    lengths: Option<Vec<Option<f64>>>,
    symmetry: Symmetry,
    /// That of the ball of displacements.
    radius: f64,
    proxies: Proxies,
    zero_mean: bool,
}

impl Rest<'_> {
    /// Appends the proxies to the copies, and sets the constant of Laplace's kernel.
    fn fit(&self, copies: &mut Vec<(Vector, f64)>, mean: &mut MeanField) {
        let request = self.request;
        let Proxies { reach, count, precision } = self.proxies;
        let proxies = self.symmetry.points(reach, count);
        let samples = self.samples(2 * count + 16, copies);

        let explicit = self.field(copies, &samples);
        let mut wanted = self.periodic(&samples);
        for ((wanted, x), explicit) in wanted.iter_mut().zip(&samples).zip(&explicit) {
            *wanted -= explicit + mean.curvature * mean.basis(x[mean.axis], 0)[2];
        }
        let mirrored = |proxy: Vector, weight: f64| -> Vec<_> {
            self.symmetry.mirrors(proxy).map(|shift| (shift, weight)).collect()
        };
        let mut columns: Vec<_> =
            proxies.par_iter().map(|&proxy| self.field(&mirrored(proxy, 1.0), &samples)).collect();
        if self.screened.kappa == 0.0 {
            columns.push(vec![1.0; samples.len()]);
        }
        let noise = ROUNDING * explicit.iter().fold(0.0, |most, value| value.abs().max(most));
        let within = noise.max(precision * self.variation());
        for (column, weight) in fit::least_squares(request.simd, &columns, &wanted, within) {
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
            self.request.cell.periods().map(|period| period.side).fold(f64::MAX, f64::min);
        let is_clear = |x: &Vector, shift: &Vector| {
            (0..dimension).any(|axis| (x[axis] - shift[axis]).abs() > SAMPLE_CLEARANCE * shortest)
        };
        let is_near = |shift: &&Vector| shift.iter().all(|x| x.abs() <= self.radius + shortest);
        let near: Vec<_> = copies.iter().map(|(shift, _)| shift).filter(is_near).collect();
        let mut samples = self.symmetry.points(self.radius, count);
        samples.retain(|x| near.iter().all(|shift| is_clear(x, shift)));
        samples
    }

    /// The exact periodic kernel.
    fn periodic(&self, samples: &[Vector]) -> Vec<f64> {
        if let Some(lengths) = &self.lengths {
            let at = |x: &Vector| self.screened.periodic(lengths, x, self.zero_mean);
            return samples.par_iter().map(at).collect();
        }
        let splitting = Splitting::of(self.request.kernel).expect("an elliptic kernel has one");
        self.of_unit_source(samples, |near, source, targets| {
            let sum =
                ExactSum { splitting, cell: self.request.cell, near, accuracy: 0.1 * ROUNDING };
            sum.add(Prolate { has_zero_mean: self.zero_mean }, source, targets);
        })
    }

    /// The field of some copies.
    fn field(&self, copies: &[(Vector, f64)], samples: &[Vector]) -> Vec<f64> {
        self.of_unit_source(samples, |near, source, targets| {
            near.sum_copies(
                copies,
                source.points,
                source.strengths,
                targets.points,
                targets.values,
            );
        })
    }

    /// What a sum gives at the samples, for a unit source at the origin.
    fn of_unit_source(
        &self,
        samples: &[Vector],
        sum: impl FnOnce(NearField<'_>, Sources<'_>, Targets<'_>),
    ) -> Vec<f64> {
        let kernel = self.request.kernel;
        let dimension = kernel.dimension();
        let signature = Signature::new(kernel, 0, 0);
        let origin = Vector::default();
        let targets: Vec<_> = samples.iter().flat_map(|x| &x[..dimension]).copied().collect();
        let mut values = vec![0.0; samples.len()];
        sum(
            NearField::new(kernel, &signature, self.request.simd, Precision::Full),
            Sources::new(Rows::single(&origin[..dimension]), Rows::single(&[1.0])),
            Targets::new(Rows::new(&targets, dimension), RowsMut::new(&mut values, 1)),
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
