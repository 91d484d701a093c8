//! `cargo xtask cliffs`: every kernel against Laplace in the same dimension, on one thread and with set-up.
//!
//! Scalar kernels have the gradient, and vector kernels have none.

use crate::{memory, plot};
use anyhow::{Result, ensure};
use fmm::{Complex64, Kernel, Laplace2d, Laplace3d, Plan, Scalar, parse, registry};
use fmm_bench::Distribution::{self, Cube, Plummer, Sphere};
use fmm_bench::{charges, with_threads};
use ndarray::{Array1, Array2};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Instant;

const CLOUDS: [Distribution; 3] = [Cube, Sphere, Plummer];
/// Targets at which the error is measured.
const SAMPLES: usize = 500;

/// Names, and their formulas in 3D.
const FORMULAS: [(&str, &str); 13] = [
    ("exponential", "exp(-5*r)"),
    ("Matérn 3/2", "(1 + 5*r) * exp(-5*r)"),
    ("Matérn 5/2", "(1 + 5*r + 25*r^2/3) * exp(-5*r)"),
    ("cubic", "r^3"),
    ("thin plate", "r^2 * log(r)"),
    ("logarithm", "log(r)"),
    ("inverse quadratic", "1 / (1 + 25*r^2)"),
    ("rational quadratic", "(1 + 25*r^2)^(-1.5)"),
    ("smeared charge", "erf(20*r) / r"),
    ("Wendland", "max(0, 1 - 10*r)^4 * (40*r + 1)"),
    ("Lennard-Jones", "(0.001/r)^12 - (0.001/r)^6"),
    ("sinc", "sin(5*r) / r"),
    ("dipole along x", "x / r^3"),
];

#[derive(clap::Args)]
pub struct Options {
    /// How many points
    #[arg(long, default_value_t = 100_000)]
    count: usize,
    /// The tolerances
    #[arg(long, value_delimiter = ',', default_value = "1e-3,1e-6,1e-9")]
    tolerances: Vec<f64>,
    /// Only the kernels whose names have this text
    #[arg(long, default_value = "")]
    only: String,
    /// Where the picture goes
    #[arg(long, default_value = "target/cliffs.svg")]
    output: PathBuf,
}

/// One sum.
struct Outcome {
    seconds: f64,
    setup_share: f64,
    megabytes: f64,
    error: f64,
    /// That of single targets, which 99% of them stay within.
    typical_error: f64,
    choice: String,
}

/// The catalogue in 3D where there is a choice, and then the formulas.
fn kernels() -> Result<Vec<(String, Arc<dyn Kernel>)>> {
    let mut all = Vec::new();
    for entry in registry::kernels() {
        let value = |name: &str| match name {
            "k" => 5.0,
            "c" => 0.01,
            "h" => 0.1,
            _ if entry.name() == "power" => 6.0,
            _ => 0.3,
        };
        let parameters: Vec<_> =
            entry.parameters().iter().map(|&name| (name, value(name).into())).collect();
        all.push((
            entry.name().to_owned(),
            entry.build(entry.dimension().unwrap_or(3), &parameters)?,
        ));
    }
    for (name, formula) in FORMULAS {
        all.push((name.to_owned(), Arc::new(parse::formula(formula, 3, &[])?)));
    }
    Ok(all)
}

pub fn run(options: &Options) -> Result<()> {
    println!(
        "| Kernel | Cloud | Tolerance | Seconds | Over Laplace | Set-up's share | MB | Over Laplace | Error over tolerance | At 99% of targets | Choice |"
    );
    println!("|{}", "---|".repeat(11));
    let mut rows = Vec::new();
    for (name, kernel) in kernels()?.into_iter().filter(|(name, _)| name.contains(&options.only)) {
        let mut ratios = Vec::new();
        for (&tolerance, cloud) in
            options.tolerances.iter().flat_map(|tolerance| CLOUDS.map(|cloud| (tolerance, cloud)))
        {
            // A line has no Laplace kernel, and no sphere.
            let dimension = kernel.dimension();
            let laplace: Arc<dyn Kernel> =
                if dimension < 3 { Arc::new(Laplace2d) } else { Arc::new(Laplace3d) };
            let own_cloud = if dimension == 1 { Cube } else { cloud };
            let base =
                sum(&laplace, &cloud.points(options.count, laplace.dimension(), 1), tolerance)?;
            match sum(&kernel, &own_cloud.points(options.count, dimension, 1), tolerance) {
                Ok(own) => {
                    let ratio = own.seconds / base.seconds;
                    println!(
                        "| {name} | {cloud} | {tolerance:e} | {:.2} | {ratio:.1} | {:.2} | {:.0} | {:.1} | {:.2} | {:.2} | {} |",
                        own.seconds,
                        own.setup_share,
                        own.megabytes,
                        own.megabytes / base.megabytes,
                        own.error / tolerance,
                        own.typical_error / tolerance,
                        own.choice
                    );
                    ratios.push(ratio);
                }
                Err(refusal) => {
                    println!("| {name} | {cloud} | {tolerance:e} | | | | | | | | {refusal} |");
                    ratios.push(f64::NAN);
                }
            }
        }
        rows.push((name, ratios));
    }
    let columns = options
        .tolerances
        .iter()
        .flat_map(|tolerance| CLOUDS.map(|cloud| [cloud.to_string(), format!("{tolerance:e}")]));
    let title = format!("Time over Laplace's, with set-up, N = {}", options.count);
    plot::ratios(&options.output, &title, &columns.collect::<Vec<_>>(), &rows)
}

fn sum(kernel: &Arc<dyn Kernel>, points: &Array2<f64>, tolerance: f64) -> Result<Outcome> {
    let strengths = charges(points.nrows() * kernel.shape().inputs, 1);
    match kernel.shape().complex {
        true => measure(kernel, points, tolerance, &strengths.mapv(Complex64::from)),
        false => measure(kernel, points, tolerance, &strengths),
    }
}

fn measure<T: Scalar>(
    kernel: &Arc<dyn Kernel>,
    points: &Array2<f64>,
    tolerance: f64,
    strengths: &Array1<T>,
) -> Result<Outcome> {
    let derivatives = usize::from(kernel.shape().inputs == 1);
    let builder =
        Plan::builder(kernel.clone(), points).tolerance(tolerance).derivatives(derivatives);
    let start = Instant::now();
    let (outcome, megabytes) = memory::peak(|| {
        with_threads(1, || {
            let plan = builder.build()?;
            let setup = start.elapsed().as_secs_f64();
            ensure!(plan.summary().depth() > 0, "the sum would be direct");
            Ok((plan.evaluate(strengths)?, plan, setup))
        })
    });
    let seconds = start.elapsed().as_secs_f64();
    let (field, plan, setup) = outcome?;
    let errors = plan.verify(strengths, &field, SAMPLES)?;
    let typical = errors.measures().iter().map(|measures| measures.percentile_99);
    Ok(Outcome {
        seconds,
        setup_share: setup / seconds,
        megabytes,
        error: errors.worst(),
        typical_error: typical.fold(0.0, f64::max),
        choice: plan.summary().to_string(),
    })
}
