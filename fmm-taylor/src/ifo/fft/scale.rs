//! The scale that keeps the convolution accurate.
//!
//! A transform mixes all terms, so each gets the rounding error of the largest. Derivatives grow
//! like a factorial and moments fall like one. Dividing D_m by t^|m|, and multiplying both kinds
//! of coefficient by it, leaves the convolution as it is and evens out the sizes. The error is
//! then about ε (Σ |D_m| t^(−|m|)) (Σ |α_m| t^|m|)², and t is chosen to make that least. For
//! Laplace in 3D it comes to about 0.4 p. Fernando and Klöckner's t = p loses all digits by p = 24.
//!
//! Even the best t leaves an error that doubles with each order, 1e-10 at p = 28, because the
//! scaled derivatives are large at both ends of the degrees and tiny between. Where that is too
//! much, the lowest degrees become a *band* of their own, with a small transform and its own t.
//! Splitting at p/4 costs a sixteenth more work. Twelve digits at the highest orders take three or four bands.

use crate::basis::{Bases, Basis};
use crate::calibration::noise;
use crate::ifo::derivatives::Derivatives;
use fmm_core::{LevelSetup, MultiIndex, Row, Setup, TILE};
use std::ops::RangeInclusive;

/// The derivatives that one convolution applies, and its scale.
pub(in crate::ifo) struct Band {
    pub degrees: RangeInclusive<usize>,
    pub t: f64,
}

/// The cheapest bands whose rounding error is within its share of the tolerance, if there are any.
pub(in crate::ifo) fn bands(
    setup: &Setup,
    level: &LevelSetup,
    bases: &Bases,
    derivatives: &Derivatives,
) -> Option<Vec<Band>> {
    let set = &derivatives.support.set;
    let mut largest = vec![0.0; set.len()];
    for plane in derivatives.values.iter().flat_map(|values| values.chunks_exact(set.len())) {
        largest.iter_mut().zip(plane).for_each(|(most, value)| *most = value.abs().max(*most));
    }
    let kernel = by_degree(set.indices().iter().zip(largest), set.order());
    let moments = typical_moments(setup, &bases.outgoing);
    let points = derivatives.support.points();

    let error = |Band { degrees, t }: &Band| {
        let sum = |sizes: &[f64], t: f64| sizes.iter().rev().fold(0.0, |sum, size| sum * t + size);
        let kernel = sum(&kernel[degrees.clone()], 1.0 / t) * t.powi(-(*degrees.start() as i32));
        kernel * sum(&moments[..moments.len().min(degrees.end() + 1)], *t).powi(2)
    };
    let best = |degrees: RangeInclusive<usize>| {
        let bands = (-16..56)
            .map(|eighths| Band { degrees: degrees.clone(), t: (f64::from(eighths) / 8.0).exp2() });
        bands.min_by(|a, b| error(a).total_cmp(&error(b))).expect("there are scales to try")
    };
    // The moments have one corner among their sixteen points, and a lattice may have more.
    let corners = level.slack.map_or(0.0, |slack| slack.corners);
    let seen = if set.dimension() > 2 { noise::SPATIAL } else { noise::PLANAR };
    let seen = seen.max(noise::CORNERS * corners);
    // Each derivative of the result multiplies its noise by t, and the sum falls with distance too.
    let within = |bands: &[Band], k: usize, allowed: f64| {
        let noise: f64 =
            bands.iter().map(|band| error(band) * (2.0 * band.t).max(1.0).powi(k as i32)).sum();
        let size =
            kernel.iter().skip(k).take(2).fold(f64::MIN_POSITIVE, |most, size| size.max(most));
        seen * f64::EPSILON * noise / (points as f64).sqrt() / size <= noise::SHARE * allowed
    };
    let highest = set.order().min(setup.signature.source_order() + setup.signature.target_order());
    let (order, end) = (bases.envelope.order(), set.order() + 1);
    let splits: [&[usize]; 5] = [
        &[],
        &[order / 4],
        &[order / 2],
        &[order / 4, 3 * order / 4],
        &[order / 6, order / 2, order],
    ];
    let bands = |splits: &[usize]| {
        let starts: Vec<_> =
            [0].into_iter().chain(splits.iter().map(|split| split + 1)).chain([end]).collect();
        starts
            .windows(2)
            .filter(|band| band[0] < band[1])
            .map(|band| best(band[0]..=band[1] - 1))
            .collect::<Vec<_>>()
    };
    let slack = level.slack.map_or(1.0, |slack| slack.derivative);
    splits.into_iter().map(bands).find(|bands| {
        within(bands, 0, setup.tolerance) && within(bands, highest, setup.tolerance * slack)
    })
}

/// The root of the sum of the squares of the sizes of each degree.
fn by_degree<'a>(sizes: impl Iterator<Item = (&'a MultiIndex, f64)>, order: usize) -> Vec<f64> {
    let mut norms = vec![0.0; order + 1];
    for (index, size) in sizes {
        norms[index.degree()] = size.hypot(norms[index.degree()]);
    }
    norms
}

/// By degree: the root mean square of the stored moments of a unit source, over points spread in the box.
fn typical_moments(setup: &Setup, basis: &Basis) -> Vec<f64> {
    let full = &basis.full;
    // Each axis takes sixteen even steps from face to face, in another order.
    let coordinate = |axis: usize, lane: usize| {
        (lane * (2 * axis * axis + 1) % TILE) as f64 / (TILE - 1) as f64 - 0.5
    };
    let points: Vec<_> = (0..full.dimension())
        .map(|axis| Row(std::array::from_fn(|lane| coordinate(axis, lane))))
        .collect();
    let mut moments = full.monomials(&points);
    moments.resize(basis.channels.len() * full.len(), Row::ZERO);
    let mut stored = vec![Row::ZERO; basis.len()];
    basis.compress(setup.simd, &mut moments, &mut stored);
    let sizes =
        stored.iter().map(|row| (row.0.iter().map(|x| x * x).sum::<f64>() / TILE as f64).sqrt());
    by_degree(
        basis.channels.iter().flat_map(|channel| &channel.kept.indices).zip(sizes),
        full.order(),
    )
}
