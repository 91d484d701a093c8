//! The sums over a level's pairs that the model of the error is made of, by degree and as logarithms.

use super::histogram::Histogram;
use super::series::{NOTHING, Series, log_add};
use super::survey::Expanded;

/// For each degree n up to twice the series', the logarithm of Σ N_n² over the pairs of centres.
///
/// Past the series' degree N_n R^n is continued as a power of n, as for a singularity at the origin.
pub(super) fn center_sums(series: &mut Series<'_>, level: usize, centers: &Histogram) -> Vec<f64> {
    let degree = series.degree();
    let mut sums = vec![NOTHING; 2 * degree + 1];
    for (distance, weight) in centers.bins() {
        let (sizes, weight, distance) =
            (series.log_sizes(level, distance), weight.ln(), distance.ln());
        let scaled = |n: usize| {
            (n.saturating_sub(1)..=n)
                .map(|k| sizes[k] + k as f64 * distance)
                .fold(NOTHING, f64::max)
        };
        let (last, doubling) = (scaled(degree), (scaled(degree) - scaled(degree / 2)).max(0.0));
        for (n, sum) in sums.iter_mut().enumerate() {
            let continued =
                || last + doubling * (n as f64 / degree as f64).log2() - n as f64 * distance;
            *sum = log_add(*sum, weight + 2.0 * sizes.get(n).copied().unwrap_or_else(continued));
        }
    }
    sums
}

/// What the model needs of one kind of expansion at one level, by degree n, as logarithms.
pub(super) struct Sums {
    /// Σ N_n(ρ)².
    pub kernel: Vec<f64>,
    /// The mean of a^2n.
    pub radii: Vec<f64>,
}

impl Sums {
    pub fn new(series: &mut Series<'_>, level: usize, pairs: &Expanded) -> Self {
        let mut radii = vec![0.0; series.degree() + 1];
        let total = pairs.radii.total();
        for (radius, weight) in pairs.radii.bins() {
            radii.iter_mut().fold(weight / total, |power, sum| {
                *sum += power;
                power * radius * radius
            });
        }
        Self {
            kernel: series.log_sums(level, &pairs.distances),
            radii: radii.into_iter().map(f64::ln).collect(),
        }
    }
}
