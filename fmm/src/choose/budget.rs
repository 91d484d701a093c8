//! The error that each level may have.
//!
//! The squares of the pairs' own terms, summed over the [`Survey`], are the s² of the accuracy
//! promise. Each level gets a share of tolerance² × s². All sums are logarithms of squares, with
//! lengths in the level's own sides.

use super::series::{NOTHING, Series, log_add};
use super::survey::{LevelSurvey, Survey};
use crate::plan::Request;
use fmm_core::{Level, Scheme, Slack};
use std::f64::consts::LN_2;

/// The tolerance over the error that the model aims at, for many points: on a line or in a plane,
/// and in space. Measured errors scatter by a factor of 2 or so, with the strengths and the sample
/// of targets. In space the model's own is some three times too high.
const MARGIN: [f64; 2] = [2.5, 1.0];

/// In a small cloud a few points make up the error, and this over the root of their number is added.
const FEW_POINTS: f64 = 140.0;

/// How much larger than the tolerance a level's error may be against its own pairs alone, where
/// other levels outweigh it: for the potential, and for derivatives. Strengths are not known when
/// orders are chosen, and may favour that level.
const MOST_SLACK: [f64; 2] = [5.0, 20.0];

/// Sampled distances are rounded to bins, which counts where a kernel is steep. A cut-off is widened by two.
const BIN_MARGIN: f64 = 1.045;
/// Kernels below e to this power have underflowed.
const UNDERFLOW: f64 = -690.0;

/// For one level and one number of derivatives.
#[derive(Clone, Copy)]
pub(super) struct Budget {
    /// The error that it may have.
    pub allowed: f64,
    /// Its far pairs' terms.
    pub own: f64,
    /// The most that those can be. A sample misses the closest pairs, which are all that counts
    /// where the kernel is screened.
    pub most: f64,
    /// Whether the sample cannot tell: the kernel underflows at all its pairs, or falls too far within a bin.
    pub blind: bool,
}

struct LevelBudgets {
    /// By number of derivatives.
    each: Vec<Budget>,
    /// Whether the kernel dies away faster than r^−8.
    screened: bool,
    /// Whether it falls by e^14 within 1.5 sides, from the closest of the far pairs.
    steep: bool,
}

pub(super) struct Budgets {
    levels: Vec<LevelBudgets>,
    /// The squared error that the model aims at, relative to s².
    aim: f64,
    /// The distance beyond which all pairs together are negligible, if there is one.
    pub cutoff: Option<f64>,
}

/// By number of derivatives: the squares of the terms that a level sums, without their factorials.
fn terms(
    request: &Request<'_>,
    series: &mut Series<'_>,
    level: usize,
    survey: &LevelSurvey,
) -> Vec<f64> {
    let mut sums = series.log_sums(level, &survey.terms);
    if request.lattice.is_some() {
        // A periodic potential has zero mean. It is about half the kernel, or half its variation.
        let varying = survey.terms.bins().map(|(distance, weight)| {
            let sizes = series.log_sizes(level, distance);
            weight.ln() + 2.0 * (sizes[0].min(sizes[1] + (1.5 * distance).ln()) - LN_2)
        });
        sums[0] = varying.fold(NOTHING, log_add);
    }
    sums
}

impl Budgets {
    pub fn new(
        request: &Request<'_>,
        Survey(levels): &Survey,
        scheme: Scheme,
        neighbourhood: usize,
    ) -> Self {
        let derivatives = request.signature.source_order() + request.signature.target_order();
        let mut series =
            Series::new(&*request.kernel, request.simd, derivatives.max(1), levels[0].side);
        let per_side = |level: usize, k: usize| (2 * k * level) as f64 * LN_2;
        let factorial = |k: usize| 2.0 * (1..=k).map(|i| (i as f64).ln()).sum::<f64>();
        let (mut totals, mut far) = (vec![NOTHING; derivatives + 1], Vec::new());
        for (level, survey) in levels.iter().enumerate() {
            let terms = terms(request, &mut series, level, survey);
            for (k, total) in totals.iter_mut().enumerate() {
                *total = log_add(*total, terms[k] + factorial(k) + per_side(level, k));
            }
            far.push(series.log_sums(level, &survey.far));
        }

        if request.targets.is_none() && !request.anywhere {
            // Each source acts on itself where the kernel is finite. In a sparse cloud that may be all.
            totals[0] = log_add(
                totals[0],
                (request.sources.len() as f64).ln() + 2.0 * series.log_size_at_origin(),
            );
        }
        let fewest = request.counts[0].min(request.counts[1]);
        let margin = MARGIN[usize::from(request.signature.dimension() > 2)]
            + FEW_POINTS / (fewest.max(200) as f64).sqrt();
        let aim = 2.0 * (request.tolerance / margin).ln();
        // There a few sources may also make up the norm, and happen to be weak.
        let most_slack = MOST_SLACK.map(|most| most.min((fewest as f64).sqrt() / 4.0).max(1.0));
        let active = || levels.iter().filter(|survey| survey.far.total() > 0.0);
        let (count, boxes) =
            (active().count().max(1), active().map(|survey| survey.boxes).sum::<usize>().max(1));
        let mut budgets = Self { levels: Vec::new(), aim, cutoff: None };
        let (k, smooth) = (neighbourhood as f64, scheme == Scheme::Middleman);
        for (level, (survey, own)) in levels.iter().zip(far).enumerate() {
            // Half is shared evenly, and half by boxes, since that is where an order costs.
            let share = (0.5 / count as f64 + 0.5 * survey.boxes as f64 / boxes as f64).ln();
            let [closest, close, far] =
                [k, k + 0.5, 2.0 * k + 1.0].map(|distance| series.log_sizes(level, distance));
            let screened = !smooth && (close[0] - far[0] > 8.0 * LN_2 || close[0] < UNDERFLOW);
            let least = survey.far.bins().next().map_or(1.5, |(distance, _)| distance.max(1.5));
            let [here, next_bin, beyond] = [least, least * BIN_MARGIN, least + 1.5]
                .map(|distance| series.log_sizes(level, distance)[0]);
            let underflows = here < UNDERFLOW
                && series.log_sizes(level, survey.gap.unwrap_or(k).max(k))[0] > UNDERFLOW;
            let blind =
                !smooth && (underflows || here - next_bin > 6.0 && own[0] > aim + totals[0]);
            let each = |k: usize| {
                let (own, shared) = (own[k] + factorial(k), share + totals[k] - per_side(level, k));
                let (allowed, most) = match screened {
                    // Such a level is negligible for any strengths, if it is for random ones.
                    true if closest[0] < UNDERFLOW => (shared, NOTHING),
                    true => (shared, survey.far.total().ln() + 2.0 * closest[k] + factorial(k)),
                    // Targets that come later may meet this level alone.
                    false if request.anywhere => (own - LN_2, own),
                    false => (shared.min(own + 2.0 * most_slack[k.min(1)].ln()), own),
                };
                Budget { allowed: aim + allowed, own, most, blind }
            };
            let each = (0..=derivatives).map(each).collect();
            budgets.levels.push(LevelBudgets {
                each,
                screened,
                steep: !smooth && (here - beyond > 14.0 || beyond < UNDERFLOW),
            });
        }

        // From the far corner inwards, in sides of the root, for as long as every pair could be left out.
        let (pairs, dies_away) = (
            (request.counts[0] as f64 * request.counts[1] as f64).ln(),
            series.log_sizes(0, 1.5)[0] - series.log_sizes(0, 3.0)[0],
        );
        if (budgets.levels[0].screened || dies_away > 8.0 * LN_2)
            && request.lattice.is_none()
            && !request.anywhere
        {
            let judged = |distance: f64| {
                let sizes = series.log_sizes(0, distance);
                let negligible = (0..=derivatives)
                    .all(|k| pairs + 2.0 * sizes[k] + factorial(k) <= aim + totals[k] - 4.0 * LN_2);
                (distance, negligible, sizes[0] < UNDERFLOW)
            };
            let distances =
                (0..16 * (levels.len() + 8)).map(|step| 3.0 * (step as f64 / -16.0).exp2());
            let outer = distances
                .map(judged)
                .take_while(|&(_, negligible, underflows)| negligible || underflows);
            budgets.cutoff = outer
                .filter(|&(_, negligible, _)| negligible)
                .last()
                .map(|(distance, ..)| BIN_MARGIN * distance * levels[0].side);
        }
        budgets
    }

    /// By number of derivatives.
    pub fn at(&self, level: Level) -> &[Budget] {
        &self.levels[level.0].each
    }

    pub fn is_steep(&self, level: Level) -> bool {
        self.levels[level.0].steep
    }

    pub fn is_screened(&self, level: Level) -> bool {
        self.levels[level.0].screened
    }

    /// The first level whose far pairs matter. Levels without any in the sample are kept, unless a
    /// finer one is dropped.
    pub fn first_level(&self) -> Level {
        let negligible =
            |level: &&LevelBudgets| level.each.iter().all(|budget| budget.most <= budget.allowed);
        let unneeded = self.levels.iter().take_while(negligible).count();
        Level(
            self.levels[..unneeded]
                .iter()
                .rposition(|level| level.each[0].own > NOTHING)
                .map_or(0, |last| last + 1),
        )
    }

    pub fn slack(&self, level: Level) -> Slack {
        let slack = |&Budget { allowed, own, .. }: &Budget| {
            // Pairs that the sample has missed are few.
            if own == NOTHING { MOST_SLACK[0] } else { ((allowed - own - self.aim) / 2.0).exp() }
        };
        let budgets = self.at(level);
        Slack::new(slack(&budgets[0]), slack(&budgets[budgets.len() - 1]))
    }
}
