//! `cargo xtask moved`: what `Plan::moved` costs for small moves. Laplace in 3D with the gradient, on one
//! thread.

use anyhow::Result;
use fmm::{Laplace3d, Plan};
use fmm_bench::{Distribution, charges, median, with_threads};
use std::time::Instant;

#[derive(clap::Args)]
pub struct Options {
    /// How many points
    #[arg(long, value_delimiter = ',', default_value = "3000,10000,1000000")]
    counts: Vec<usize>,
    /// The most that a point moves along an axis in one step, in mean spacings
    #[arg(long, default_value_t = 0.01)]
    step: f64,
}

struct Case {
    count: usize,
    is_periodic: bool,
    tolerance: f64,
}

/// The seconds of one step.
struct Step {
    moving: f64,
    evaluating: f64,
}

pub fn run(options: &Options) -> Result<()> {
    println!("| N | Cube | Tolerance | Evaluation, ms | `moved` over that, median | Mean |");
    println!("|---|---|---|---|---|---|");
    for &count in &options.counts {
        for is_periodic in [false, true] {
            for tolerance in [1e-3, 1e-6] {
                let case = Case { count, is_periodic, tolerance };
                let steps = with_threads(1, || random_walk(&case, options.step))?;
                let evaluating = median(steps.iter().map(|step| step.evaluating));
                let shares = || steps.iter().map(|step| step.moving / step.evaluating);
                println!(
                    "| {count} | {} | {tolerance:e} | {:.1} | {:.3} | {:.3} |",
                    if is_periodic { "periodic" } else { "free" },
                    1e3 * evaluating,
                    median(shares()),
                    shares().sum::<f64>() / steps.len() as f64,
                );
            }
        }
    }
    Ok(())
}

fn random_walk(case: &Case, step: f64) -> Result<Vec<Step>> {
    let mut points = Distribution::Cube.points(case.count, 3, 1);
    let charges = charges(case.count, 1);
    let charges = &charges - charges.sum() / case.count as f64;
    let mut plan = Plan::builder(Laplace3d, &points)
        .tolerance(case.tolerance)
        .derivatives(1)
        .period([case.is_periodic.then_some(1.0); 3])
        .build()?;
    let spacing = (case.count as f64).cbrt().recip();
    let mut steps = Vec::new();
    for seed in 0..(1_000_000 / case.count as u64).clamp(15, 200) {
        points +=
            &((Distribution::Cube.points(case.count, 3, seed + 2) - 0.5) * 2.0 * step * spacing);
        let start = Instant::now();
        plan = plan.moved(&points)?;
        let moving = start.elapsed().as_secs_f64();
        plan.evaluate(&charges)?;
        steps.push(Step { moving, evaluating: start.elapsed().as_secs_f64() - moving });
    }
    Ok(steps)
}
