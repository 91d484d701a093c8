//! `cargo xtask cells`: the accuracy promise in random periodic cells.

use anyhow::{Result, ensure};
use fastrand::Rng;
use fmm::{Kernel, Laplace2d, Laplace3d, Plan, Strengths, kernels, parse};
use fmm_bench::Distribution::{Cube, Plummer};
use ndarray::{Array2, s};
use rayon::prelude::*;
use std::sync::Arc;

#[derive(clap::Args)]
pub struct Options {
    /// How many problems
    #[arg(long, default_value_t = 3000)]
    count: u64,
    /// The seed of the first
    #[arg(long, default_value_t = 0)]
    first: u64,
    /// Name each problem whose error is above this share of its tolerance
    #[arg(long, default_value_t = 1.0)]
    above: f64,
    /// Take formulas that die away, in place of the kernels that have a splitting
    #[arg(long)]
    decaying: bool,
}

/// Each has a width w.
const DECAYING: [&str; 5] = [
    "exp(-(r/w)^2)",
    "exp(-3*r/w)",
    "(1 + 4*r/w) * exp(-4*r/w)",
    "max(0, 1 - r/(3*w))^6",
    "exp(-(x^2 + 1.9*x*y + y^2 + 0.2*r^2) / (0.3*w^2))",
];

fn log_uniform(rng: &mut Rng, low: f64, high: f64) -> f64 {
    low * (high / low).powf(rng.f64())
}

/// Points in the unit cube, and what they are like.
fn fractions(rng: &mut Rng, count: usize, dimension: usize) -> (Array2<f64>, &'static str) {
    let mut points = Cube.points(count, dimension, rng.u64(..));
    match rng.usize(..8) {
        0 => (
            Plummer.points(count, dimension, rng.u64(..)) * log_uniform(rng, 1e-3, 0.1),
            "a cluster",
        ),
        1 => {
            points.column_mut(rng.usize(..dimension)).mapv_inplace(|x| 0.02 * x);
            (points, "a sheet")
        }
        2 | 3 => {
            let side = (count as f64).powf(1.0 / dimension as f64) as usize;
            let place = |(point, axis): (usize, usize)| {
                (point / side.pow(axis as u32) % side) as f64 / side as f64
            };
            (Array2::from_shape_fn((side.pow(dimension as u32), dimension), place), "a lattice")
        }
        _ => (points, "uniform"),
    }
}

/// A problem in words, and its error over its tolerance unless it is refused.
fn solve(seed: u64, is_decaying: bool) -> Result<(String, Option<f64>)> {
    let rng = &mut Rng::with_seed(seed);
    let dimension = if rng.usize(..4) == 0 { 2 } else { 3 };
    let scale = if rng.bool() { 1.0 } else { log_uniform(rng, 1e-10, 1e10) };
    let screening = log_uniform(rng, 1e-3, 30.0) / scale;
    let kernel: Arc<dyn Kernel> = match (dimension, rng.usize(..6)) {
        _ if is_decaying => {
            let width = scale * log_uniform(rng, 0.005, 0.15);
            let formula = DECAYING[rng.usize(..DECAYING.len())];
            Arc::new(parse::formula(formula, dimension, &[("w", width.into())])?)
        }
        (2, 0 | 1) => kernels::yukawa2d(screening)?,
        (2, _) => Arc::new(Laplace2d),
        (_, 0) => kernels::yukawa3d(screening)?,
        (_, 1) => kernels::Stokes::FORCES.kernel(3)?,
        _ => Arc::new(Laplace3d),
    };
    let inputs = kernel.shape().inputs;
    let periodic = if inputs > 1 || rng.bool() { dimension } else { rng.usize(1..=dimension) };
    let aspect = [1.0, 3.0, 3.0, 10.0, 1000.0][rng.usize(..if is_decaying { 3 } else { 5 })];
    let skew = [0.0, 0.5][rng.usize(..2)];
    let mut cell =
        Array2::eye(dimension) + (Cube.points(dimension, dimension, rng.u64(..)) - 0.5) * skew;
    for mut vector in cell.rows_mut() {
        vector *= scale * log_uniform(rng, 1.0 / aspect, 1.0);
    }

    let count = log_uniform(rng, 1.0, 6000.0) as usize;
    let (sources, shape) = fractions(rng, count, dimension);
    let sources = sources.dot(&cell);
    let count = sources.nrows();
    let targets =
        (rng.usize(..3) == 0).then(|| (fractions(rng, 300, dimension).0 + 0.37).dot(&cell));
    let mut strengths = Cube.points(count * dimension, inputs, rng.u64(..)) - 0.5;
    let kind = rng.usize(..4);
    match kind {
        0 => strengths.fill(1.0),
        1 => strengths[[0, 0]] = 1e4,
        _ => {}
    }
    let has_dipoles = inputs == 1 && rng.usize(..4) == 0;
    let derivatives = [0, 1, 1, 2][rng.usize(..4)];
    let tolerance = log_uniform(rng, 1e-11, 1e-1);

    let rows = (0..dimension).map(|row| (row < periodic).then(|| cell.row(row)));
    let mut builder =
        Plan::builder(kernel.clone(), &sources).cell(rows).background().tolerance(tolerance);
    builder = builder.derivatives(derivatives).source_derivatives(has_dipoles.into());
    if let Some(targets) = &targets {
        builder = builder.targets(targets);
    }
    let words = format!(
        "seed {seed}: {}, {periodic} periods, aspect {aspect}, {count} {}, {shape}, strengths of kind {kind}, {} targets, {derivatives} derivatives, tolerance {tolerance:.0e}",
        kernel.name(),
        if has_dipoles { "dipoles" } else { "charges" },
        if targets.is_some() { "other" } else { "the same" },
    );
    let plan = match builder.build() {
        Ok(plan) => plan,
        Err(error) => return Ok((format!("{words}: {error}"), None)),
    };
    let strengths = match has_dipoles {
        true => Strengths::dipoles(strengths.view().into_shape_with_order((count, dimension))?),
        false => Strengths::vectors(strengths.slice(s![..count, ..])),
    };
    let error = plan.verify(&strengths, &plan.evaluate(&strengths)?, 100)?.worst();
    Ok((format!("{words}: {}", plan.summary()), Some(error / tolerance)))
}

pub fn run(options: &Options) -> Result<()> {
    let solved = |seed: u64| {
        let start = std::time::Instant::now();
        let (words, error) = solve(seed, options.decaying)?;
        match error {
            None => eprintln!("{words}"),
            Some(error) if error > options.above => {
                eprintln!("{words}: {error:.2} of the tolerance")
            }
            Some(_) if start.elapsed().as_secs() >= 3 => {
                eprintln!("{words}: took {:.0?}", start.elapsed())
            }
            Some(_) => {}
        }
        Ok(error)
    };
    let seeds = (options.first..options.first + options.count).into_par_iter();
    let mut errors: Vec<_> =
        seeds.map(solved).collect::<Result<Vec<_>>>()?.into_iter().flatten().collect();
    errors.sort_by(f64::total_cmp);
    ensure!(!errors.is_empty(), "all were refused");
    let [median, high, largest] =
        [50, 99, 100].map(|percent| errors[(errors.len() - 1) * percent / 100]);
    println!(
        "{} solved and {} refused. Error over tolerance: median {median:.3}, 99th percentile {high:.2}, largest {largest:.2}",
        errors.len(),
        options.count as usize - errors.len()
    );
    ensure!(largest <= 1.0, "the promise was broken");
    Ok(())
}
