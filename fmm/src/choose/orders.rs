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
//! are the level's error. Each level gets the lowest order that stays within its [`Budget`]. Sums are
//! kept as logarithms, because a deep tree spans more than the range of `f64`.

use super::budget::{Budget, Budgets};
use super::series::{NOTHING, Series, affordable_degree, log_add};
use super::sums::{Sums, center_sums};
use super::survey::Survey;
use crate::distributed::Team;
use crate::plan::Request;
use fmm_core::{Level, PerLevel, Reach, Scheme, Slack};

/// The weight of the terms in both radii: up to two dimensions, and in more. Half of it fits
/// lattices; the rest is because a few pairs of corners make up their sum, so that it scatters more.
const MIXED: [f64; 2] = [0.8, 2.4];

/// The rounding error of a series, relative to its largest term.
const ROUNDING: f64 = 2e-15;
/// What compression multiplies the error by when the PDE has terms of mixed order. Shifts are then
/// inexact, by about the truncation error (Theorem 19 of Fernando and Klöckner).
const INEXACT_SHIFTS: f64 = 2.0;
/// The errors of the n sources of a box add up in step if their strengths are smooth, and the sum may
/// still cancel, as inside a charged shell. The squared error is then this share of n times larger.
const IN_STEP: f64 = 0.01;

/// A squared term that is e to this power below the first is past the end of a polynomial.
const ENDED: f64 = 300.0;
/// Degrees past the order that the model sums.
const TAIL: usize = 3;

/// No order keeps the tolerance.
pub(super) struct Shortfall {
    /// The tolerance that the highest order keeps.
    pub finest: f64,
    /// The deepest level whose pairs miss the tolerance.
    pub level: Level,
    /// Whether the kernel's series grows at first there, so that smaller boxes would do better.
    pub oscillatory: bool,
    /// Whether that is since the kernel dies away within a few boxes.
    pub screened: bool,
}

impl Shortfall {
    /// The worst of any rank, on all of them.
    pub fn agree<T>(team: Team<'_>, outcome: Result<T, Self>) -> Result<T, Self> {
        let numbers = |own: &Self| {
            [own.finest, own.level.0 as f64, own.oscillatory.into(), own.screened.into()]
        };
        let mut worst = outcome.as_ref().err().map_or([0.0; 4], numbers);
        team.reduce(&mut worst, f64::max);
        let [finest, level, oscillatory, screened] = worst;
        if finest == 0.0 {
            outcome
        } else {
            Err(Self {
                finest,
                level: Level(level as usize),
                oscillatory: oscillatory > 0.0,
                screened: screened > 0.0,
            })
        }
    }
}

pub(super) struct ErrorModel<'a> {
    request: &'a Request<'a>,
    survey: &'a Survey,
    budgets: &'a Budgets,
    scheme: Scheme,
    /// log k!
    factorials: Vec<f64>,
    inexact_shifts: f64,
    in_step: f64,
    reach: Reach,
}

impl<'a> ErrorModel<'a> {
    pub fn new(
        request: &'a Request<'a>,
        survey: &'a Survey,
        budgets: &'a Budgets,
        reach: Reach,
        scheme: Scheme,
    ) -> Self {
        let logs = (1..256).scan(0.0, |sum, k| {
            *sum += f64::from(k).ln();
            Some(*sum)
        });
        let mixed = match request.kernel.pde() {
            Some(pde) => !pde.is_homogeneous(),
            None => request.kernel.system().is_some_and(|system| !system.is_homogeneous()),
        };
        let inexact_shifts = if mixed { INEXACT_SHIFTS } else { 1.0 };
        Self {
            request,
            survey,
            budgets,
            scheme,
            inexact_shifts,
            in_step: IN_STEP,
            reach,
            factorials: std::iter::once(0.0).chain(logs).collect(),
        }
    }

    /// The order and the [slack](fmm_core::LevelSetup::slack) of each level, from the first whose
    /// far pairs matter.
    pub fn orders(mut self, guess: usize) -> Result<PerLevel<(usize, Option<Slack>)>, Shortfall> {
        let (budgets, max_order) = (self.budgets, self.reach.max_order);
        let max_order = match self.scheme {
            Scheme::Middleman => max_order.min(
                affordable_degree(self.request.signature.dimension(), 2 * max_order + 2) / 2 - 1,
            ),
            _ => max_order,
        };
        // Series of high degree are dear, so try those that usually do first.
        let mut limit = if self.scheme == Scheme::Middleman {
            guess + 2
        } else {
            (-4.0 * self.request.tolerance.log10()) as usize
        };
        loop {
            match self.orders_up_to(limit.min(max_order), budgets) {
                Err(_) if limit < max_order => limit += limit / 2 + 4,
                // That allowance is for a rare case, and not worth a refusal.
                Err(_) if self.in_step > 0.0 => self.in_step = 0.0,
                outcome => {
                    return Ok(outcome?.map(|level, &order| {
                        let mut slack = budgets.slack(level);
                        let (survey, dimension) =
                            (&self.survey.0[level.0], self.request.signature.dimension());
                        (slack.distant, slack.corners) =
                            (survey.is_distant(), survey.corners(dimension, order));
                        (order, Some(slack))
                    }));
                }
            }
        }
    }

    fn series(&self, degree: usize) -> Series<'a> {
        Series::new(&*self.request.kernel, self.request.simd, degree, self.survey.0[0].side)
    }

    fn orders_up_to(&self, limit: usize, budgets: &Budgets) -> Result<PerLevel<usize>, Shortfall> {
        let (levels, signature) = (&self.survey.0, self.request.signature);
        let degree = limit + TAIL + signature.source_order().max(signature.target_order());
        // The terms of a wave rise and then fall, so they cannot be continued from a low degree. Nor
        // can those between boxes that meet.
        let whole = signature.shape().complex && self.inexact_shifts > 1.0
            || self.scheme == Scheme::Middleman;
        let mut series = self.series(degree.max(if whole {
            affordable_degree(signature.dimension(), 2 * limit + 2)
        } else {
            0
        }));
        let first = budgets.first_level().0;
        let (mut orders, mut excess, mut failed) = (vec![0; levels.len()], NOTHING, 0);
        for level in (first..levels.len()).filter(|&level| levels[level].far.total() > 0.0) {
            let mut sums = [&levels[level].outgoing, &levels[level].incoming]
                .map(|pairs| Sums::new(&mut series, level, pairs));
            let centers = center_sums(&mut series, level, &levels[level].centers);
            let in_step = (self.in_step * levels[level].crowding).ln_1p();
            let corner = |sums: &mut [Sums; 2], halvings: usize| {
                let radius = (signature.dimension() as f64).sqrt() * 0.5_f64.powi(halvings as i32);
                for sums in sums {
                    (0..)
                        .zip(&mut sums.radii)
                        .for_each(|(n, mean)| *mean = f64::from(2 * n) * radius.ln());
                }
            };
            // Where the kernel is steep, the few points nearest to a corner make up the sum.
            if budgets.is_steep(Level(level)) {
                corner(&mut sums, 1);
            }
            let (banded, mut allowance) = (
                self.reach.band_limited && !levels[level].is_distant() && !levels[level].routed,
                0.0,
            );
            // The level's pairs also pass through the expansions of all deeper levels, each with
            // half the radius, at worst from a corner, and a smaller allowance.
            for deeper in level..levels.len() {
                let over = |order: usize| {
                    self.excess(&sums, &centers, banded, order, budgets.at(Level(level))) + in_step
                        - allowance
                };
                let order = (orders[deeper]..=limit).find(|&order| over(order) <= 0.0);
                if order.is_none() {
                    (excess, failed) = (excess.max(over(limit)), level);
                }
                orders[deeper] = order.unwrap_or(limit);
                // Their centres are nearer to the points, so the distances are those between points.
                if deeper == level && deeper + 1 < levels.len() {
                    let between = series.log_sums(level, &levels[level].far);
                    sums.iter_mut().for_each(|sums| sums.kernel.clone_from(&between));
                }
                corner(&mut sums, deeper - level + 2);
                allowance = -2.0 * ((deeper - level + 2) as f64).ln();
            }
        }
        if excess > 0.0 {
            // Rounded up to a power of ten, with room for another tree, so that it can be asked for.
            let finest =
                10.0_f64.powf((2.0 * self.request.tolerance * (excess / 2.0).exp()).log10().ceil());
            let sizes = series.log_sizes(failed, 2.0);
            let screened = budgets.is_screened(Level(failed)) || budgets.at(Level(failed))[0].blind;
            let oscillatory =
                screened || sizes.iter().skip(2).any(|&size| size > sizes[0].max(sizes[1]));
            return Err(Shortfall { finest, level: Level(failed), oscillatory, screened });
        }
        Ok(PerLevel::new(Level(first), orders.split_off(first)))
    }

    /// The logarithm of the share of a term that a band-limited expansion has at all.
    ///
    /// As waves, a term of degree n at a distance R is ∫ λ^n e^(−Rλ) dλ. A band ends near
    /// λ = log(1 / tolerance), or later for derivatives. The share is an incomplete gamma function, here
    /// by its normal limit, with a logistic curve for the error function.
    fn within_band(&self, n: usize, distance: f64, derivatives: usize) -> f64 {
        let (end, mean) =
            (distance * (1.5 * derivatives as f64 - self.request.tolerance.ln()), (n + 1) as f64);
        -log_add(0.0, 1.7 * (mean - end) / mean.sqrt())
    }

    /// The logarithm of the squared error at an order over its budget, for the worst derivatives.
    fn excess(
        &self,
        [outgoing, incoming]: &[Sums; 2],
        centers: &[f64],
        banded: bool,
        order: usize,
        budgets: &[Budget],
    ) -> f64 {
        let band = |n, distance, derivatives| {
            if banded { self.within_band(n, distance, derivatives) } else { 0.0 }
        };
        let dropped = |sums: &Sums, inside: usize, outside: usize| {
            let degrees = (order + 1).max(inside)..sums.kernel.len() - outside;
            let term = |n: usize| {
                2.0 * (self.factorials[n + outside] - self.factorials[n - inside]
                    + band(n + outside, 1.5, inside + outside))
                    + sums.radii[n - inside]
                    + sums.kernel[n + outside]
            };
            degrees.map(term).fold(NOTHING, log_add)
        };
        let both = |s: usize, t: usize| {
            let n = (order + 1).max(s).max(t);
            let ways = self.factorials[2 * n] - self.factorials[n - s] - self.factorials[n - t];
            2.0 * (ways
                + MIXED[usize::from(self.request.signature.dimension() > 2 && !banded)].ln()
                + band(2 * n, 2.0, s + t))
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
        let over_own = (centers[0] - budgets[0].own).max(0.0);
        let rounding = 2.0 * ROUNDING.ln() + growth(outgoing) + growth(incoming) + over_own;
        // Where a kernel dies away within a box, the terms that make up its sum may all lie beyond these.
        let rising = |sums: &Sums| {
            let term = |back: usize| {
                sums.radii[sums.kernel.len() - back] + sums.kernel[sums.kernel.len() - back]
            };
            term(1).max(term(2)) > term(3).max(term(4)).max(sums.kernel[0] - ENDED)
        };
        let unfinished = rising(outgoing) || rising(incoming);
        let error = |s: usize, t: usize| {
            if (unfinished || budgets[0].blind) && budgets[s + t].most > budgets[s + t].allowed {
                return budgets[s + t].most;
            }
            let truncation =
                log_add(log_add(dropped(outgoing, s, t), dropped(incoming, t, s)), both(s, t));
            log_add(truncation + 2.0 * self.inexact_shifts.ln(), rounding + budgets[s + t].own)
        };
        let signature = self.request.signature;
        let pairs = (0..=signature.source_order())
            .flat_map(|s| (0..=signature.target_order()).map(move |t| (s, t)));
        pairs.map(|(s, t)| error(s, t) - budgets[s + t].allowed).fold(NOTHING, f64::max)
    }
}
