//! Building, evaluating and verifying a plan, and telling how it went.

use crate::output::{Number, ORDER_NAMES};
use crate::progress::during;
use anyhow::Result;
use fmm::{Field, Measures, Network, Operator, PlanBuilder, Strengths, Summary, Verification};
use serde_json::{Map, Value, json};
use std::time::Instant;

/// Picks one of the measures of an error.
type Measure = fn(&Measures) -> f64;

/// Each with its key in the report, and its name in the summary.
const MEASURES: [(&str, &str, Measure); 4] = [
    ("relative_error", "plain relative error", |measures| measures.relative_error),
    ("cancellation", "cancellation", |measures| measures.cancellation),
    ("percentile_99", "99th-percentile target", |measures| measures.percentile_99),
    ("worst_target", "worst target", |measures| measures.worst_target),
];

/// A plain relative error earns a warning from so many times the tolerance.
const PLAIN_ERROR_MARGIN: f64 = 10.0;

/// A finished sum.
pub struct Job<T> {
    /// One for each set of strengths.
    pub fields: Vec<Field<T>>,
    summary: Summary,
    ranks: usize,
    setup: f64,
    evaluate: f64,
    verifications: Vec<Verification>,
}

impl<T: Number> Job<T> {
    /// Runs the sum for one or more sets of strengths, and checks it at so many samples.
    pub fn run(
        builder: PlanBuilder<'_>,
        network: &dyn Network,
        sets: &[Strengths<'_, T>],
        samples: Option<usize>,
    ) -> Result<Self> {
        let start = Instant::now();
        let plan = during("building the plan", || builder.build_across(network))?;
        let setup = start.elapsed().as_secs_f64();
        let fields = during("evaluating", || plan.evaluate_many(sets))?;
        let evaluate = start.elapsed().as_secs_f64() - setup;
        let checks = sets
            .iter()
            .zip(&fields)
            .filter_map(|(set, field)| Some(plan.verify(set, field, samples?)));
        let verifications = during("verifying", || checks.collect::<fmm::Result<_>>())?;
        Ok(Self {
            fields,
            summary: plan.summary().clone(),
            ranks: network.ranks(),
            setup,
            evaluate,
            verifications,
        })
    }

    /// The name of each order of derivative, with its largest error in any set.
    fn errors(&self) -> impl Iterator<Item = (&'static str, f64)> {
        ORDER_NAMES.into_iter().enumerate().filter_map(|(order, name)| {
            let errors = self
                .verifications
                .iter()
                .filter_map(|verification| verification.errors().get(order));
            Some((name, errors.copied().reduce(f64::max)?))
        })
    }

    /// The same for another measure.
    fn measured(&self, measure: Measure) -> impl Iterator<Item = (&'static str, f64)> {
        ORDER_NAMES.into_iter().enumerate().filter_map(move |(order, name)| {
            let all = self
                .verifications
                .iter()
                .filter_map(|verification| verification.measures().get(order));
            Some((name, all.map(measure).reduce(f64::max)?))
        })
    }

    /// Prints a few lines on standard error.
    pub fn print_summary(&self, tolerance: f64) {
        let threads = rayon::current_num_threads();
        let ranks = if self.ranks > 1 {
            format!(" on each of {} ranks", self.ranks)
        } else {
            String::new()
        };
        eprintln!(
            "plan:  {}, {threads} thread{}{ranks}",
            self.summary,
            if threads == 1 { "" } else { "s" }
        );
        eprintln!("time:  {:.3} s to set up, {:.3} s to evaluate", self.setup, self.evaluate);
        if let Some(verification) = self.verifications.first() {
            eprintln!(
                "error measured at {} targets: {}",
                verification.samples(),
                listed(self.errors())
            );
            let is_missed = self.errors().any(|(_, error)| error > tolerance);
            if is_missed {
                eprintln!("warning: that is above the tolerance of {tolerance:e}");
            }
            for (_, name, measure) in MEASURES {
                eprintln!("  {name}: {}", listed(self.measured(measure)));
            }
            let mut plain = self.measured(|measures| measures.relative_error);
            if !is_missed && plain.any(|(_, error)| error > PLAIN_ERROR_MARGIN * tolerance) {
                eprintln!(
                    "warning: the strengths cancel, so the plain relative error is far above the tolerance of {tolerance:e}; divide the tolerance by the cancellation"
                );
            }
        }
    }

    /// Prints the energy and the virial of each set on standard error, where there are any.
    pub fn print_energies(&self) {
        for field in &self.fields {
            if let Some(energy) = field.energy() {
                eprintln!("energy: {}", number(energy));
            }
            if let Some(virial) = field.virial() {
                eprintln!("virial: {}", matrix(virial));
            }
        }
    }

    /// The contents of `--report`.
    pub fn report(&self, kernel: &str, tolerance: f64) -> Value {
        let summary = &self.summary;
        let mut seconds = json!({ "setup": self.setup, "evaluate": self.evaluate });
        for &operator in Operator::ALL {
            seconds[operator.name()] = self.fields[0].timings()[operator].as_secs_f64().into();
        }
        let mut report = json!({
            "kernel": kernel,
            "tolerance": tolerance,
            "expansion": summary.expansion(),
            "order": summary.order().unwrap_or(0),
            "orders": summary.orders(),
            "scheme": summary.scheme().to_string(),
            "neighbourhood": summary.neighbourhood(),
            "ranks": self.ranks,
            "depth": summary.depth(),
            "leaf_size": summary.leaf_size(),
            "memory": summary.memory(),
            "simd": summary.simd().name(),
            "threads": rayon::current_num_threads(),
            "seconds": seconds,
        });
        let energies: Vec<_> = self.fields.iter().filter_map(Field::energy).map(number).collect();
        let virials: Vec<_> = self.fields.iter().filter_map(Field::virial).map(matrix).collect();
        for (key, mut sets) in [("energy", energies), ("virial", virials)]
            .into_iter()
            .filter(|(_, sets)| !sets.is_empty())
        {
            report[key] = if sets.len() == 1 { sets.remove(0) } else { sets.into() };
        }
        if let Some(mesh) = summary.mesh() {
            report["mesh"] =
                json!({ "points": mesh.points, "window": mesh.window, "cutoff": mesh.cutoff });
        }
        if let Some(verification) = self.verifications.first() {
            report["error"] = object(self.errors());
            for (key, _, measure) in MEASURES {
                report[key] = object(self.measured(measure));
            }
            report["samples"] = verification.samples().into();
        }
        report
    }
}

/// A complex one is a pair.
fn number<T: Number>(number: T) -> Value {
    let [real, imaginary] = number.parts();
    if T::SUFFIXES.len() == 1 { json!(real) } else { json!([real, imaginary]) }
}

fn matrix(matrix: ndarray::ArrayView2<'_, f64>) -> Value {
    matrix.rows().into_iter().map(|row| row.to_vec()).collect()
}

fn listed(numbers: impl Iterator<Item = (&'static str, f64)>) -> String {
    numbers.map(|(name, number)| format!("{name} {number:.1e}")).collect::<Vec<_>>().join(", ")
}

fn object(numbers: impl Iterator<Item = (&'static str, f64)>) -> Value {
    numbers.map(|(name, number)| (name.into(), number.into())).collect::<Map<_, _>>().into()
}
