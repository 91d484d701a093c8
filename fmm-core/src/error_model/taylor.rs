//! The error of Taylor series, for strengths of random sign.

use super::sums::{ExpandedSums, LevelSums};
use super::{ErrorQuery, Magnitude};
use crate::calibration::{
    PLANAR_MIXED_WEIGHT, POLYNOMIAL_END, SERIES_ROUNDING, SPATIAL_MIXED_WEIGHT,
};

/// The default model of an expansion's error: that of Taylor series about both centres.
///
/// Take a pair with σ derivatives at the point inside a box and τ at the other. At radius a and
/// distance ρ from the centre, the term of degree n that an expansion drops has about the size
///
/// (n + τ)! / (n − σ)! × a^(n − σ) × N_(n + τ)(ρ),
///
/// where N_n is the size of the kernel's Taylor term of degree n. `ifo` expands about both centres, a
/// distance R apart, and so also drops terms of degree n in both radii, of size
/// (2n)! / n!² × (a b)ⁿ × N_2n(R). These fall most slowly, and take over at high orders or when points
/// sit in corners. The squares of all dropped terms, summed over the pairs, are the squared error.
///
/// An expansion that is a Taylor series with a difference can change the fields, and use the rest.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct TaylorModel<'a> {
    /// What the error of truncation is multiplied by.
    pub truncation_weight: f64,
    /// What the terms in both radii are multiplied by.
    pub mixed_weight: f64,
    /// The share of the pairs that count once more, as if their boxes were apart along one axis only.
    pub axial_share: f64,
    /// What rounding adds to each term, over the kernel's value. It is zero unless derivatives come from values.
    pub noise: f64,
    /// The radius at which all points count, in sides of their boxes, if not the one that they have.
    pub radius: Option<f64>,
    /// What a dropped term is multiplied by, from the degree of the kernel's derivative in it and the
    /// least distance at which it occurs, in sides.
    pub damping: &'a dyn Fn(usize, f64) -> Magnitude,
}

/// One of the two expansions that a pair goes through.
struct Side<'a> {
    sums: &'a ExpandedSums,
    /// Σ N_n² over the distances from the centre, by degree.
    kernel: &'a [Magnitude],
    /// The share of `sums.axial_kernel` that is added to that.
    axial_share: Magnitude,
    /// The radius of all points, unless it is the one that was sampled.
    radius: Option<Magnitude>,
    /// The derivatives at the point inside the box.
    inside: usize,
    /// The derivatives at the other point.
    outside: usize,
}

impl Side<'_> {
    /// The mean of radius^2n.
    fn radii(&self, n: usize) -> Magnitude {
        self.radius.map_or(self.sums.radii[n], |radius| radius.powi(2 * n as i32))
    }

    fn kernel(&self, n: usize) -> Magnitude {
        self.kernel[n] + self.axial_share * self.sums.axial_kernel[n]
    }

    /// The squares of the terms of degree n, for the potential of charges.
    fn terms(&self, n: usize) -> Magnitude {
        self.radii(n) * self.kernel[n]
    }

    /// The square of the largest term up to an order, over that of the first. Where a box is wide in
    /// wavelengths, terms far larger than their sum cancel.
    fn growth(&self, order: usize) -> Magnitude {
        let largest = (0..=order).map(|n| self.terms(n)).fold(Magnitude::ZERO, Magnitude::max);
        if largest == Magnitude::ZERO { Magnitude::ONE } else { largest / self.kernel[0] }
    }

    /// Whether the last terms that are known still rise. Where a kernel dies away within a box, the
    /// terms that make up its sum may all lie beyond them.
    fn is_unfinished(&self) -> bool {
        let from_end = |back: usize| self.terms(self.kernel.len() - back);
        let past_polynomial = self.kernel[0] / Magnitude::exp(POLYNOMIAL_END);
        from_end(1).max(from_end(2)) > from_end(3).max(from_end(4)).max(past_polynomial)
    }
}

impl TaylorModel<'_> {
    /// The model of plain Taylor series in a dimension.
    pub fn new(dimension: usize) -> Self {
        Self {
            truncation_weight: 1.0,
            mixed_weight: if dimension > 2 { SPATIAL_MIXED_WEIGHT } else { PLANAR_MIXED_WEIGHT },
            axial_share: 0.0,
            noise: 0.0,
            radius: None,
            damping: &|_, _| Magnitude::ONE,
        }
    }

    /// What [`ExpansionFactory::level_error`](crate::ExpansionFactory::level_error) is to give.
    pub fn error(&self, query: &ErrorQuery<'_>, order: usize) -> Magnitude {
        let sums = query.sums.of(query.level, query.pairs);
        let sources = query.source_derivatives;
        let targets = query.target_derivatives;
        let outgoing = self.side(query, &sums.outgoing, sources, targets);
        let incoming = self.side(query, &sums.incoming, targets, sources);

        let truncation = self.dropped(&outgoing, order)
            + self.dropped(&incoming, order)
            + self.dropped_in_both(&outgoing, &incoming, sums, order);
        let centers_over_points = sums.between_centers[0] / sums.between_points[0];
        let rounding = query.terms
            * outgoing.growth(order)
            * incoming.growth(order)
            * centers_over_points.max(Magnitude::ONE)
            * SERIES_ROUNDING.powi(2);
        let noise = sums.between_points[0] * self.noise.powi(2);
        let error = truncation * self.truncation_weight.powi(2) + rounding + noise;
        if outgoing.is_unfinished() || incoming.is_unfinished() {
            error.max(query.largest_terms)
        } else {
            error
        }
    }

    fn side<'s>(
        &self,
        query: &ErrorQuery<'s>,
        sums: &'s ExpandedSums,
        inside: usize,
        outside: usize,
    ) -> Side<'s> {
        let corner =
            (query.kernel.dimension() as f64).sqrt() * 0.5_f64.powi(query.depth as i32 + 1);
        // A deeper box has half the radius, at worst from a corner. Where the kernel is steep, the few
        // points nearest to a corner make up the sum.
        let radius = match self.radius.filter(|_| !query.steep) {
            Some(radius) => Some(radius * 0.5_f64.powi(query.depth as i32)),
            None => (query.depth > 0 || query.steep).then_some(corner),
        };
        let radius = radius.map(Magnitude::new);
        let (kernel, axial_share) = match query.depth {
            0 => (&sums.kernel[..], Magnitude::new(self.axial_share)),
            depth => {
                (query.sums.seen_from_deeper(query.level, query.pairs, depth), Magnitude::ZERO)
            }
        };
        Side { sums, kernel, axial_share, radius, inside, outside }
    }

    /// The squares of the terms that one expansion drops.
    fn dropped(&self, side: &Side<'_>, order: usize) -> Magnitude {
        let term = |n: usize| {
            let ways =
                Magnitude::factorial(n + side.outside) / Magnitude::factorial(n - side.inside);
            let damping = (self.damping)(n + side.outside, 1.5);
            (ways * damping).squared() * side.radii(n - side.inside) * side.kernel(n + side.outside)
        };
        ((order + 1).max(side.inside)..side.kernel.len() - side.outside).map(term).sum()
    }

    /// The squares of the first terms that are dropped in both radii.
    fn dropped_in_both(
        &self,
        outgoing: &Side<'_>,
        incoming: &Side<'_>,
        sums: &LevelSums,
        order: usize,
    ) -> Magnitude {
        let n = (order + 1).max(outgoing.inside).max(incoming.inside);
        let ways = Magnitude::factorial(2 * n)
            / Magnitude::factorial(n - outgoing.inside)
            / Magnitude::factorial(n - incoming.inside);
        (ways * (self.damping)(2 * n, 2.0) * self.mixed_weight).squared()
            * outgoing.radii(n - outgoing.inside)
            * incoming.radii(n - incoming.inside)
            * sums.between_centers[2 * n]
    }
}
