//! Periodic sums, as free-space sums over weighted copies of the cell.
//!
//! The periodic kernel is G summed over a box of copies, plus a few more that stand for all the rest
//! ([`fit`] to [`green`]), plus a [`background`]. Copies near the root go through the tree's lists. The
//! others are one translation from the root to itself, which any expansion has.

mod background;
mod cell;
mod fit;
mod green;

pub(crate) use cell::Periods;

use crate::Scalar;
use crate::plan::Settings;
use crate::strengths::Column;
use background::Background;
use fmm_core::{
    Complex64, Error, NearField, Precision, Result, Rows, RowsMut, Signature, TreeOptions, Vector,
};
use fmm_tree::Bounds;
use green::Screened;
use rayon::prelude::*;

/// The radius of the proxies over that of the ball of displacements. Each degree gains this factor.
const RATIO: f64 = 2.3;
/// The widest root, against the points and the periods.
pub(crate) const MAX_STRETCH: f64 = 1.6;

/// A copy of the cell: its shift and its weight.
pub(crate) type Copy = (Vector, f64);

pub(crate) struct Lattice {
    pub periods: Periods,
    pub copies: Vec<Copy>,
    background: Background,
    /// The net charge that passes as zero, over the norm of the charges, unless any does.
    neutral_within: Option<f64>,
}

impl Lattice {
    /// The lattice for so many sources, within bounds that have been wrapped.
    pub fn new(
        settings: &Settings,
        periods: Periods,
        bounds: &Bounds,
        sources: usize,
    ) -> Result<Self> {
        let (kernel, d, spans) = (&*settings.kernel, periods.lengths.len(), periods.spans(bounds));
        let screened @ Screened { kappa, factor } = Screened::of(kernel, periods.longest())?;
        let radius = 1.02 * spans.iter().copied().fold(0.0, f64::hypot);
        let root = 1.06 * MAX_STRETCH * spans.iter().copied().fold(0.0, f64::max);
        let reach = (RATIO * radius).max((settings.neighbourhood.unwrap_or(1) as f64 + 1.2) * root);
        let mut copies: Vec<_> =
            periods.shifts(reach)?.into_iter().map(|shift| (shift, 1.0)).collect();

        let axis = spans.iter().position(|&span| span == periods.longest()).unwrap_or(0);
        let mut background =
            Background { constant: 0.0, curvature: 0.0, kappa: 0.0, axis, origin: 0.0 };
        // Under weak screening the mean is huge, and would drown the rest in rounding.
        let zero_mean = periods.lengths.iter().all(Option::is_some) && kappa * radius < 1.0;
        if zero_mean {
            (background.curvature, background.kappa) =
                (factor / spans.iter().product::<f64>(), kappa);
        }

        if kappa * radius < 50.0 {
            // Like charges add up the fit's error, and each derivative multiplies it.
            let tolerance = if settings.is_exact() { 0.0 } else { settings.tolerance };
            let derivatives = (settings.derivatives + settings.source_derivatives) as i32;
            let precision = (0.01 * tolerance / (sources.max(1) as f64).sqrt()
                * 0.1_f64.powi(derivatives))
            .max(1e-15);
            let halves = (-precision.ln() / RATIO.ln() / 2.0) as usize + 2;
            let count = if d == 2 { halves + 4 } else { halves * (halves + 1) * 5 / 8 + 8 };
            let (mut samples, proxies) =
                (fit::octant(d, radius, 2 * count + 16), fit::octant(d, reach, count));
            let shortest = periods.lengths.iter().flatten().copied().fold(f64::MAX, f64::min);
            samples.retain(|x| {
                copies.iter().all(|(shift, _)| {
                    (0..d).any(|axis| (x[axis] - shift[axis]).abs() > 0.05 * shortest)
                })
            });

            let (signature, points): (_, Vec<_>) = (
                Signature::new(kernel, 0, 0),
                samples.iter().flat_map(|x| &x[..d]).copied().collect(),
            );
            let field = |copies: &[Copy]| {
                let (near, mut values) = (
                    NearField::new(kernel, &signature, settings.simd, Precision::Full),
                    vec![0.0; samples.len()],
                );
                let origin = Rows::single(&[0.0; 3][..d]);
                sum_copies(
                    near,
                    copies,
                    origin,
                    Rows::single(&[1.0]),
                    Rows::new(&points, d),
                    RowsMut::new(&mut values, 1),
                );
                values
            };
            let explicit = field(&copies);
            let rest = |(x, explicit): (&Vector, &f64)| {
                screened.periodic(&periods.lengths, x, zero_mean)
                    - explicit
                    - background.curvature * background.basis(x[axis], 0)[2]
            };
            let wanted = samples.par_iter().zip(&explicit).map(rest).collect();
            let set = |proxy: usize, weight: f64| {
                fit::mirrors(d, proxies[proxy]).map(move |shift| (shift, weight))
            };
            let mut columns: Vec<_> = (0..count)
                .into_par_iter()
                .map(|proxy| field(&set(proxy, 1.0).collect::<Vec<_>>()))
                .collect();
            columns.extend((kappa == 0.0).then(|| vec![1.0; samples.len()]));
            let noise = 1e-15 * explicit.iter().fold(0.0, |most, value| value.abs().max(most));
            let within = noise.max(precision * green::value_and_slope(kernel, radius)[1].abs());
            for (column, weight) in fit::least_squares(columns, wanted, within) {
                if column == count {
                    background.constant = weight
                } else {
                    copies.extend(set(column, weight))
                }
            }
        }
        if zero_mean && kappa > 0.0 {
            background.constant = background.curvature / (kappa * kappa);
        }
        let corners = bounds.corners();
        background.origin = 0.5 * (corners[axis] + corners[d + axis]);
        let neutral_within =
            (kappa == 0.0 && !settings.background).then_some(settings.tolerance.min(1e-6));
        Ok(Self { periods, copies, background, neutral_within })
    }

    /// The copies that are within reach along each axis, the sources themselves among them, and the rest.
    pub fn split(&self, reach: f64) -> Result<(Vec<Copy>, Vec<Copy>)> {
        let (near, far): (Vec<_>, _) = self
            .copies
            .iter()
            .partition(|(shift, weight)| *weight == 1.0 && shift.iter().all(|x| x.abs() < reach));
        if near.len() > TreeOptions::MAX_IMAGES { Err(cell::too_thin()) } else { Ok((near, far)) }
    }

    /// Adds what the copies leave out.
    pub fn add_background(
        &self,
        signature: &Signature,
        sources: Rows<'_>,
        strengths: Rows<'_>,
        targets: Rows<'_>,
        values: RowsMut<'_>,
    ) {
        self.background.add(signature, sources, strengths, targets, values);
    }

    /// Refuses a set of strengths whose sum has no value.
    pub fn check_neutral<T: Scalar>(&self, columns: &[Column<'_, T>]) -> Result<()> {
        let Some(within) = self.neutral_within else { return Ok(()) };
        let (mut net, mut lost, mut squares, mut sizes) =
            (Complex64::ZERO, Complex64::ZERO, 0.0, 0.0);
        for value in
            columns.iter().filter(|(number, _)| *number == 0).flat_map(|(_, values)| values)
        {
            // Kahan's sum, so that the rounding of many terms is not taken for a charge.
            let charge =
                Complex64::new(value.part(0), if T::PARTS == 2 { value.part(1) } else { 0.0 });
            let sum = net + (charge - lost);
            (lost, net) = ((sum - net) - (charge - lost), sum);
            (squares, sizes) = (squares + charge.norm_sqr(), sizes + charge.l1_norm());
        }
        if net.norm() > (within * f64::sqrt(squares)).max(8.0 * f64::EPSILON * sizes) {
            return Err(Error::NotNeutral {
                charge: net,
                remedy: "make it neutral, or ask for a neutralising background",
            });
        }
        Ok(())
    }
}

/// Adds the direct sum over weighted copies of the sources.
pub(crate) fn sum_copies(
    near: NearField<'_>,
    copies: &[Copy],
    sources: Rows<'_>,
    strengths: Rows<'_>,
    targets: Rows<'_>,
    mut values: RowsMut<'_>,
) {
    let (mut points, mut weighted) = (Vec::new(), Vec::new());
    for copies in copies.chunks((4096 / sources.len().max(1)).max(1)) {
        points.clear();
        weighted.clear();
        for (shift, weight) in copies {
            points.extend(
                sources
                    .iter()
                    .flat_map(|point| point.iter().zip(shift).map(|(x, shift)| x + shift)),
            );
            weighted.extend(strengths.iter().flatten().map(|strength| weight * strength));
        }
        near.sum(
            Rows::new(&points, sources.width()),
            Rows::new(&weighted, strengths.width()),
            targets,
            values.reborrow(),
        );
    }
}
