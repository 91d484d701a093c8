//! `cargo xtask peers`
//!
//! Both sides get the same points on one thread, in turn, and one direct sum judges both. Our
//! tolerance is tightened until neither of our errors is larger than the peer's.

use crate::memory;
use anyhow::{Context, Result, ensure};
use fmm::{Field, Laplace3d, Plan};
use fmm_bench::{Distribution, Run, charges, median, relative_error, with_threads};
use ndarray::{Array2, ArrayView2, Axis, concatenate, s};
use ndarray_npy::{read_npy, write_npy};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

const WHEEL: &str = "fmm3dpy==2.1.0";
/// The errors are measured at the first so many points, which lie at random.
const SAMPLES: usize = 2000;

#[derive(clap::Args)]
pub struct Options {
    /// How many points in the cube
    #[arg(long, default_value_t = 1_000_000)]
    count: usize,
    /// The peer's tolerance
    #[arg(long, default_value_t = 1e-6)]
    eps: f64,
    /// Our expansion
    #[arg(long, default_value = "compressed-fft")]
    expansion: String,
    /// Each time is the median of so many rounds
    #[arg(long, default_value_t = 3, value_parser = clap::value_parser!(u8).range(1..))]
    repeats: u8,
    /// The folder for the peer's Python environment, and for the files that it reads and writes
    #[arg(long, default_value = "target/peers")]
    folder: PathBuf,
}

pub fn run(options: &Options) -> Result<()> {
    let python = install(&options.folder)?;
    let (points, charges) =
        (Distribution::Cube.points(options.count, 3, 1), charges(options.count, 1));
    let (input, output) = (options.folder.join("sources.npy"), options.folder.join("field.npy"));
    write_npy(&input, &concatenate![Axis(1), points, charges.view().insert_axis(Axis(1))])?;

    let builder = Plan::builder(Laplace3d, &points).derivatives(1);
    let samples = SAMPLES.min(options.count);
    let direct = builder.clone().targets(points.slice(s![..samples, ..])).expansion("direct");
    let exact = table(&direct.build()?.evaluate(&charges)?);
    let errors = |field: ArrayView2<'_, f64>| {
        [0..1, 1..4].map(|columns| {
            relative_error(
                field.slice(s![..samples, columns.clone()]),
                exact.slice(s![.., columns]),
            )
        })
    };
    let ours = |tolerance: f64| {
        let builder = builder.clone().expansion(options.expansion.as_str()).tolerance(tolerance);
        let (run, megabytes) = memory::peak(|| with_threads(1, || Run::new(builder, &charges)));
        run.map(|run| (run.total(), errors(table(&run.field).view()), megabytes))
    };

    let (mut tolerance, mut rounds) = ((4.0 * options.eps).min(0.1), Vec::new());
    for _ in 0..options.repeats {
        let script = concat!(env!("CARGO_MANIFEST_DIR"), "/peers/run_fmm3dpy.py");
        let mut peer = Command::new(&python);
        peer.arg(script)
            .args([&input, &output])
            .arg(options.eps.to_string())
            .env("OMP_NUM_THREADS", "1");
        let seconds: f64 =
            stdout(&mut peer)?.trim().parse().context("the peer did not print its time")?;
        let theirs = errors(read_npy::<_, Array2<f64>>(&output)?.view());
        let mut own = ours(tolerance)?;
        while own.1[0] > theirs[0] || own.1[1] > theirs[1] {
            tolerance /= 2.0;
            own = ours(tolerance)?;
        }
        rounds.push((seconds, theirs, own));
    }

    let (_, theirs, (_, own, megabytes)) = rounds[0];
    let (peer_time, own_time) =
        (median(rounds.iter().map(|round| round.0)), median(rounds.iter().map(|round| round.2.0)));
    println!(
        "| | Tolerance | Error of the potential | Error of the gradient | Seconds, with set-up | MB |\n|---|---|---|---|---|---|"
    );
    println!(
        "| {WHEEL} | {:e} | {:.1e} | {:.1e} | {peer_time:.1} | |",
        options.eps, theirs[0], theirs[1]
    );
    println!(
        "| {} | {tolerance:e} | {:.1e} | {:.1e} | {own_time:.2} | {megabytes:.0} |",
        options.expansion, own[0], own[1]
    );
    println!(
        "\nMedian ratio within a round: {:.1}",
        median(rounds.iter().map(|round| round.0 / round.2.0))
    );
    Ok(())
}

/// The potential and the gradient side by side, as the peer writes them.
fn table(field: &Field) -> Array2<f64> {
    concatenate![
        Axis(1),
        field.potential().insert_axis(Axis(1)),
        field.gradient().expect("the plan has a gradient")
    ]
}

/// Installs the wheel in an environment of its own, and gives that environment's interpreter.
fn install(folder: &Path) -> Result<PathBuf> {
    let environment = folder.join("venv");
    let python = environment.join(if cfg!(windows) { "Scripts/python.exe" } else { "bin/python" });
    if !python.exists() {
        stdout(Command::new("python3").args(["-m", "venv"]).arg(&environment))?;
    }
    stdout(Command::new(&python).args(["-m", "pip", "install", "--quiet", "numpy", WHEEL]))?;
    Ok(python)
}

fn stdout(command: &mut Command) -> Result<String> {
    let output = command
        .stderr(Stdio::inherit())
        .output()
        .with_context(|| format!("cannot run {command:?}"))?;
    ensure!(output.status.success(), "{command:?} failed");
    Ok(String::from_utf8(output.stdout)?)
}
