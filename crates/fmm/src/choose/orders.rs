//! The order of each level, from a model of the error for strengths of random sign.
//!
//! Take a pair with σ derivatives at the point inside a box and τ at the other. At radius a and
//! distance ρ from the centre, the term of degree n that an expansion drops has about the size
//!
//! (n + τ)! / (n − σ)! × a^(n − σ) × N_(n + τ)(ρ),
//!
//! with N from [`Series`]. `ifo` expands about both centres, a distance R apart, and so also drops
//! terms of degree n in both radii, of size (2n)! / n!² × (a b)^n × N_2n(R). These fall most slowly,
//! and take over at high orders or when points sit in corners.
//!
//! The squares, summed over the dropped degrees and the [`Survey`]'s pairs,
//! are the level's error. The same sum over the pairs' own terms is the s² of the accuracy promise.
//! Each level gets a share of tolerance² × s², and the lowest order that stays within it. Sums are
//! kept as logarithms, because a deep tree spans more than the range of `f64`.

use super::series::Series;
use super::survey::{Expanded, Histogram, Survey};
use crate::plan::Request;
use fmm_core::{Level, MultiIndex, PerLevel, Slack};

/// The tolerance over the error that the model aims at. Measured errors scatter about the model's
/// by a factor of 2 or so, with the strengths and the sample of targets.
const MARGIN: f64 = 2.5;
/// The weight of the terms in both radii. Half of it fits lattices in 3D; the rest is because a
/// few pairs of corners make up their sum, so that it scatters more.
const MIXED: f64 = 0.8;
/// The rounding error of a series, relative to its largest term.
const ROUNDING: f64 = 2e-15;
/// What compression multiplies the error by when the PDE has terms of mixed order. Shifts are then
/// inexact, by about the truncation error (Theorem 19 of Fernando and Klöckner).
const INEXACT_SHIFTS: f64 = 2.0;
/// Degrees past the order that the model sums.
const TAIL: usize = 3;
/// The most terms of a series that is longer than the orders need.
const MAX_TERMS: usize = 40_000;
/// How much larger than the tolerance a level's error may be against its own pairs alone, where
/// other levels outweigh it: for the potential, and for derivatives. Strengths are not known when
/// orders are chosen, and may favour that level.
const MOST_SLACK: [f64; 2] = [10.0, 100.0];

/// No order keeps the tolerance.
pub(super) struct Shortfall {
    /// The tolerance that the highest order keeps.
    pub finest: f64,
    /// The deepest level whose pairs miss the tolerance.
    pub level: Level,
    /// Whether the kernel's series grows at first there, so that smaller boxes would do better.
    pub oscillatory: bool,
}

pub(super) struct ErrorModel<'a> {
    request: &'a Request<'a>,
    survey: &'a Survey,
    /// log k!
    factorials: Vec<f64>,
    inexact_shifts: f64,
}

/// log(e^a + e^b)
fn log_add(a: f64, b: f64) -> f64 {
    let (low, high) = (a.min(b), a.max(b));
    if high - low < 40.0 { high + (low - high).exp().ln_1p() } else { high }
}

const NOTHING: f64 = f64::NEG_INFINITY;

/// For each degree n, the logarithm of Σ N_n² over the pairs of a histogram.
fn kernel_sums(series: &mut Series<'_>, level: usize, histogram: &Histogram) -> Vec<f64> {
    let mut sums = vec![NOTHING; series.degree() + 1];
    for (distance, weight) in histogram.bins() {
        let weight = weight.ln();
        sums.iter_mut()
            .zip(series.log_sizes(level, distance))
            .for_each(|(sum, size)| *sum = log_add(*sum, weight + 2.0 * size));
    }
    sums
}

/// For each degree n up to twice the series', the logarithm of Σ N_n² over the pairs of centres.
///
/// Past the series' degree N_n R^n is continued as a power of n, as for a singularity at the origin.
fn center_sums(series: &mut Series<'_>, level: usize, centers: &Histogram) -> Vec<f64> {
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
struct Sums {
    /// Σ N_n(ρ)².
    kernel: Vec<f64>,
    /// The mean of a^2n.
    radii: Vec<f64>,
}

impl Sums {
    fn new(series: &mut Series<'_>, level: usize, pairs: &Expanded) -> Self {
        let mut radii = vec![0.0; series.degree() + 1];
        let total = pairs.radii.total();
        for (radius, weight) in pairs.radii.bins() {
            radii.iter_mut().fold(weight / total, |power, sum| {
                *sum += power;
                power * radius * radius
            });
        }
        Self {
            kernel: kernel_sums(series, level, &pairs.distances),
            radii: radii.into_iter().map(f64::ln).collect(),
        }
    }
}

impl<'a> ErrorModel<'a> {
    pub fn new(request: &'a Request<'a>, survey: &'a Survey) -> Self {
        let logs = (1..256).scan(0.0, |sum, k| {
            *sum += f64::from(k).ln();
            Some(*sum)
        });
        let mixed = request.kernel.pde().is_some_and(|pde| !pde.is_homogeneous());
        let inexact_shifts = if mixed { INEXACT_SHIFTS } else { 1.0 };
        Self {
            request,
            survey,
            inexact_shifts,
            factorials: std::iter::once(0.0).chain(logs).collect(),
        }
    }

    /// The order and the [slack](fmm_core::LevelSetup::slack) of each level, from the first whose
    /// far pairs matter.
    pub fn orders(&self, max_order: usize) -> Result<PerLevel<(usize, Option<Slack>)>, Shortfall> {
        let budgets = self.budgets();
        // Series of high degree are dear, so try those that usually do first.
        let mut limit = (-4.0 * self.request.tolerance.log10()) as usize;
        loop {
            match self.orders_up_to(limit.min(max_order), &budgets) {
                Err(_) if limit < max_order => limit += limit / 2 + 4,
                outcome => {
                    let slack = |&(budget, own): &(f64, f64)| {
                        if own == NOTHING {
                            f64::INFINITY
                        } else {
                            ((budget - own) / 2.0).exp() * MARGIN / self.request.tolerance
                        }
                    };
                    return Ok(outcome?.map(|level, &order| {
                        let ends = budgets[level.0].first().zip(budgets[level.0].last());
                        (
                            order,
                            ends.map(|(value, highest)| Slack::new(slack(value), slack(highest))),
                        )
                    }));
                }
            }
        }
    }

    fn series(&self, degree: usize) -> Series<'a> {
        Series::new(&**self.request.kernel, self.request.simd, degree, self.survey.0[0].side)
    }

    /// By level and by number of derivatives: the logarithms of the squared error that it may have,
    /// and of its far pairs' squared terms, with lengths in its own sides.
    fn budgets(&self) -> Vec<Vec<(f64, f64)>> {
        let (levels, signature) = (&self.survey.0, self.request.signature);
        let derivatives = signature.source_order() + signature.target_order();
        let mut series = self.series(derivatives);
        let per_side = |level: usize, k: usize| (2 * k * level) as f64 * 2.0_f64.ln();
        let mut totals = vec![NOTHING; derivatives + 1];
        let mut far = Vec::new();
        for (level, survey) in levels.iter().enumerate() {
            let [own, near] = [&survey.far, &survey.near].map(|pairs| {
                let sums = kernel_sums(&mut series, level, pairs).into_iter().zip(&self.factorials);
                sums.map(|(sum, factorial)| sum + 2.0 * factorial).collect::<Vec<_>>()
            });
            (0..=derivatives).for_each(|k| {
                totals[k] = log_add(totals[k], log_add(own[k], near[k]) + per_side(level, k))
            });
            far.push(own);
        }

        // Half is shared evenly, and half by boxes, since that is where an order costs.
        let active = || levels.iter().filter(|survey| survey.far.total() > 0.0);
        let (count, boxes) =
            (active().count().max(1), active().map(|survey| survey.boxes).sum::<usize>().max(1));
        let aim = 2.0 * (self.request.tolerance / MARGIN).ln();
        let budget = |(level, own): (usize, Vec<f64>)| {
            let share = (0.5 / count as f64 + 0.5 * levels[level].boxes as f64 / boxes as f64).ln();
            // A kernel that dies away faster than r^−8 makes a level negligible for any strengths.
            let screened = series.log_sizes(level, 1.5)[0] - series.log_sizes(level, 3.0)[0]
                > 8.0 * 2.0_f64.ln()
                || series.log_sizes(level, 1.5)[0] < -700.0;
            let each = |k: usize| {
                let most =
                    if screened { f64::INFINITY } else { own[k] + 2.0 * MOST_SLACK[k.min(1)].ln() };
                (aim + (share + totals[k] - per_side(level, k)).min(most), own[k])
            };
            (0..=derivatives).map(each).collect()
        };
        far.into_iter().enumerate().map(budget).collect()
    }

    fn orders_up_to(
        &self,
        limit: usize,
        budgets: &[Vec<(f64, f64)>],
    ) -> Result<PerLevel<usize>, Shortfall> {
        let (levels, signature) = (&self.survey.0, self.request.signature);
        let degree = limit + TAIL + signature.source_order().max(signature.target_order());
        // The terms of a wave rise and then fall, so they cannot be continued from a low degree.
        let waves = signature.shape().complex && self.inexact_shifts > 1.0;
        let affordable = (degree..=2 * limit + 2)
            .take_while(|&n| waves && MultiIndex::count(signature.dimension(), n) <= MAX_TERMS);
        let mut series = self.series(affordable.last().unwrap_or(degree));
        let negligible = |budgets: &&Vec<(f64, f64)>| {
            budgets.iter().all(|&(budget, own)| own == NOTHING || own < budget)
        };
        // Levels without far pairs in the sample are kept, unless a coarser one is dropped.
        let unneeded = budgets.iter().take_while(negligible).count();
        let first = budgets[..unneeded]
            .iter()
            .rposition(|budgets| budgets[0].1 > NOTHING)
            .map_or(0, |last| last + 1);

        let (mut orders, mut excess, mut failed) = (vec![0; levels.len()], NOTHING, 0);
        for level in (first..levels.len()).filter(|&level| levels[level].far.total() > 0.0) {
            let mut sums = [&levels[level].outgoing, &levels[level].incoming]
                .map(|pairs| Sums::new(&mut series, level, pairs));
            let centers = center_sums(&mut series, level, &levels[level].centers);
            let mut allowance = 0.0;
            // The level's pairs also pass through the expansions of all deeper levels, each with
            // half the radius, at worst from a corner, and a smaller allowance.
            for deeper in level..levels.len() {
                let over =
                    |order: usize| self.excess(&sums, &centers, order, &budgets[level]) - allowance;
                let order = (orders[deeper]..=limit).find(|&order| over(order) <= 0.0);
                if order.is_none() {
                    (excess, failed) = (excess.max(over(limit)), level);
                }
                orders[deeper] = order.unwrap_or(limit);
                let radius = (signature.dimension() as f64).sqrt()
                    * 0.5_f64.powi((deeper - level + 2) as i32);
                for sums in &mut sums {
                    (0..)
                        .zip(&mut sums.radii)
                        .for_each(|(n, mean)| *mean = f64::from(2 * n) * radius.ln());
                }
                allowance = -2.0 * ((deeper - level + 2) as f64).ln();
            }
        }
        if excess > 0.0 {
            // Rounded up to a power of ten, with room for another tree, so that it can be asked for.
            let finest =
                10.0_f64.powf((2.0 * self.request.tolerance * (excess / 2.0).exp()).log10().ceil());
            let sizes = series.log_sizes(failed, 2.0);
            let oscillatory = sizes.iter().skip(2).any(|&size| size > sizes[0].max(sizes[1]));
            return Err(Shortfall { finest, level: Level(failed), oscillatory });
        }
        Ok(PerLevel::new(Level(first), orders.split_off(first)))
    }

    /// The logarithm of the squared error at an order over its budget, for the worst derivatives.
    fn excess(
        &self,
        [outgoing, incoming]: &[Sums; 2],
        centers: &[f64],
        order: usize,
        budgets: &[(f64, f64)],
    ) -> f64 {
        let dropped = |sums: &Sums, inside: usize, outside: usize| {
            let degrees = (order + 1).max(inside)..sums.kernel.len() - outside;
            let term = |n: usize| {
                2.0 * (self.factorials[n + outside] - self.factorials[n - inside])
                    + sums.radii[n - inside]
                    + sums.kernel[n + outside]
            };
            degrees.map(term).fold(NOTHING, log_add)
        };
        let both = |s: usize, t: usize| {
            let n = (order + 1).max(s).max(t);
            let ways = self.factorials[2 * n] - self.factorials[n - s] - self.factorials[n - t];
            2.0 * (ways + MIXED.ln())
                + outgoing.radii[n - s]
                + incoming.radii[n - t]
                + centers[2 * n]
        };
        // Where a box is wide in wavelengths, terms far larger than their sum cancel.
        let growth = |sums: &Sums| {
            let largest =
                (0..=order).map(|n| sums.radii[n] + sums.kernel[n]).fold(NOTHING, f64::max);
            if largest == NOTHING { 0.0 } else { largest - sums.kernel[0] }
        };
        let rounding = 2.0 * ROUNDING.ln() + growth(outgoing) + growth(incoming);
        let error = |s: usize, t: usize| {
            let truncation =
                log_add(log_add(dropped(outgoing, s, t), dropped(incoming, t, s)), both(s, t));
            log_add(truncation + 2.0 * self.inexact_shifts.ln(), rounding + budgets[s + t].1)
        };
        let signature = self.request.signature;
        let pairs = (0..=signature.source_order())
            .flat_map(|s| (0..=signature.target_order()).map(move |t| (s, t)));
        pairs.map(|(s, t)| error(s, t) - budgets[s + t].0).fold(NOTHING, f64::max)
    }
}
