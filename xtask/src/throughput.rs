//! `cargo xtask throughput`

use anyhow::Result;
use fmm::{Laplace3d, Operator, Plan, Simd};
use fmm_bench::{Distribution, Run, charges, multiply_adds_per_second, with_threads};
use ndarray::s;

/// Targets of the direct sum, which shows what two threads can gain on this machine.
const DIRECT_TARGETS: usize = 1024;

#[derive(clap::Args)]
pub struct Options {
    /// How many points in the cube
    #[arg(long, default_value_t = 1_000_000)]
    count: usize,
    /// The expansion
    #[arg(long, default_value = "auto")]
    expansion: String,
    /// The tolerance
    #[arg(long, default_value_t = 1e-6)]
    tolerance: f64,
    /// Each figure is the median of so many rounds
    #[arg(long, default_value_t = 5)]
    repeats: usize,
}

pub fn run(options: &Options) -> Result<()> {
    let (points, charges) =
        (Distribution::Cube.points(options.count, 3, 1), charges(options.count, 1));
    let builder = Plan::builder(Laplace3d, &points).tolerance(options.tolerance).derivatives(1);
    let fast = builder.clone().expansion(options.expansion.as_str());
    let sets: Vec<_> = Simd::available().collect();
    let narrower = fast.clone().simd(sets[sets.len().saturating_sub(2)]);
    let direct = builder
        .expansion("direct")
        .targets(points.slice(s![..DIRECT_TARGETS.min(options.count), ..]));
    let pairs_per_second = |run: &Run| {
        run.plan.summary().counts().near_pairs as f64
            / run.field.timings()[Operator::Near].as_secs_f64()
    };

    let mut rounds = Vec::new();
    for _ in 0..options.repeats {
        let run = |builder: &fmm::PlanBuilder<'_>, threads| {
            with_threads(threads, || Run::new(builder.clone(), &charges))
        };
        let peak = multiply_adds_per_second(Simd::best());
        let (one, two, direct_one, direct_two) =
            (run(&fast, 1)?, run(&fast, 2)?, run(&direct, 1)?, run(&direct, 2)?);
        rounds.push([
            ("Peak multiply-adds a second, in billions", peak / 1e9),
            ("Near-field pairs a second, in billions", pairs_per_second(&one) / 1e9),
            ("Near-field pairs for 46 multiply-adds of peak", 46.0 * pairs_per_second(&one) / peak),
            (
                "Direct-sum pairs a second at full precision, in billions",
                pairs_per_second(&direct_one) / 1e9,
            ),
            ("Seconds on one thread, with set-up", one.total()),
            (
                "The next narrower instruction set, over that",
                run(&narrower, 1)?.total() / one.total(),
            ),
            ("Two threads against one, with set-up", one.total() / two.total()),
            ("Two threads against one, direct sum", direct_one.evaluate / direct_two.evaluate),
        ]);
    }
    crate::table::print_medians(&format!("Laplace 3D with gradient, {}", Simd::best()), &rounds);
    Ok(())
}
