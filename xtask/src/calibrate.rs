//! `cargo xtask calibrate`: the numbers of `Speeds` in the planner's calibration, for each instruction set.
//!
//! The unit of time is what the far field of Laplace takes for one multiply-add of its own costs. Everything else is
//! fitted against that by least squares, over several leaf sizes on one thread.

use anyhow::{Context, Result};
use fmm::{Kernel, Laplace3d, Operator, Plan, Simd};
use fmm_bench::{Distribution, Run, charges, median, with_threads};
use fmm_core::Signature;
use nalgebra::{DMatrix, DVector};

/// The last one is below what `f32` serves in the near field.
const TOLERANCES: [f64; 4] = [1e-2, 1e-4, 1e-6, 1e-8];
const LEAF_SIZES: [usize; 3] = [30, 80, 220];

#[derive(clap::Args)]
pub struct Options {
    /// How many points in the Plummer cloud
    #[arg(long, default_value_t = 200_000)]
    count: usize,
    /// Each time is the median of so many rounds
    #[arg(long, default_value_t = 3, value_parser = clap::value_parser!(u8).range(1..))]
    repeats: u8,
    /// Only the instruction sets whose names have this text
    #[arg(long, default_value = "")]
    only: String,
}

/// One plan, with its counts and its seconds.
#[derive(Clone, Copy)]
struct Sample {
    tolerance: f64,
    is_single: bool,
    pairs: f64,
    boxes: f64,
    far_work: f64,
    far: f64,
    /// The near field, the set-up, and moving strengths and values.
    rest: f64,
}

pub fn run(options: &Options) -> Result<()> {
    println!(
        "| Instruction set | Far field over its costs, by tolerance | `double_pair` | `single_pair` | `neighbour` | `point` |"
    );
    println!("|{}", "---|".repeat(6));
    let pair_cost = Laplace3d.pair_cost(&Signature::new(&Laplace3d, 0, 1));
    for simd in Simd::available().filter(|simd| simd.name().contains(&options.only)) {
        let samples = with_threads(1, || samples(options, simd))?;
        let unit_of = |wanted: &dyn Fn(&Sample) -> bool| {
            median(
                samples
                    .iter()
                    .filter(|sample| wanted(sample))
                    .map(|sample| sample.far / sample.far_work),
            )
        };
        let unit = unit_of(&|_| true);
        let by_tolerance = TOLERANCES
            .map(|own| format!("{:.2}", unit_of(&|sample| sample.tolerance == own) / unit));

        // Each row is divided by its time, so that all count alike.
        let counts = DMatrix::from_fn(samples.len(), 4, |row, column| {
            let Sample { is_single, pairs, boxes, rest, .. } = samples[row];
            let pairs_of = |single: bool| if is_single == single { pairs * pair_cost } else { 0.0 };
            [pairs_of(false), pairs_of(true), 27.0 * boxes, 2.0 * options.count as f64][column]
                * unit
                / rest
        });
        let fit = counts.svd(true, true).solve(&DVector::repeat(samples.len(), 1.0), 1e-14);
        let fit = fit.ok().context("the times fit no costs")?;
        println!(
            "| {simd} | {} | {:.2} | {:.2} | {:.0} | {:.0} |",
            by_tolerance.join(", "),
            fit[0],
            fit[1],
            fit[2],
            fit[3]
        );
    }
    Ok(())
}

fn samples(options: &Options, simd: Simd) -> Result<Vec<Sample>> {
    let points = Distribution::Plummer.points(options.count, 3, 1);
    let charges = charges(options.count, 1);
    let mut rounds = Vec::new();
    for _ in 0..options.repeats {
        let mut round = Vec::new();
        for (tolerance, leaf_size) in
            TOLERANCES.into_iter().flat_map(|tolerance| LEAF_SIZES.map(|size| (tolerance, size)))
        {
            let builder = Plan::builder(Laplace3d, &points).tolerance(tolerance).derivatives(1);
            let run = Run::new(builder.simd(simd).leaf_size(leaf_size), &charges)?;
            let summary = run.plan.summary();
            let far = Operator::ALL.iter().filter(|&&operator| operator != Operator::Near);
            let far: f64 = far.map(|&operator| run.field.timings()[operator].as_secs_f64()).sum();
            round.push(Sample {
                tolerance,
                is_single: summary.has_single_near_field(),
                pairs: summary.counts().near_pairs as f64,
                boxes: summary.counts().boxes as f64,
                far_work: summary.far_work(),
                far,
                rest: run.total() - far,
            });
        }
        rounds.push(round);
    }
    let typical = |case: usize| Sample {
        far: median(rounds.iter().map(|round| round[case].far)),
        rest: median(rounds.iter().map(|round| round[case].rest)),
        ..rounds[0][case]
    };
    Ok((0..rounds[0].len()).map(typical).collect())
}
