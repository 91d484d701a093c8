//! `cargo xtask reproduce`: the experiments of the papers, with a module for each source.

mod beatson_greengard;
mod fernando_kloeckner;
mod gumerov;

use crate::plot::{self, Line};
use anyhow::{Context, Result, ensure};
use std::fmt::Display;
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Options {
    /// Leave out the timings, and take fewer cases
    #[arg(long)]
    quick: bool,
    /// The folder for the figures
    #[arg(long, default_value = "target/reproduce")]
    output: PathBuf,
}

/// The table so far.
struct Report<'a> {
    quick: bool,
    options: &'a Options,
    out_of_line: usize,
}

impl Report<'_> {
    fn row(
        &mut self,
        experiment: impl Display,
        published: impl Display,
        ours: impl Display,
        in_line: bool,
    ) {
        println!(
            "| {experiment} | {published} | {ours}{} |",
            if in_line { "" } else { " **out of line**" }
        );
        self.out_of_line += usize::from(!in_line);
    }

    fn figure(
        &self,
        file: &str,
        title: &str,
        axes: [&str; 2],
        lines: &[Line<String>],
    ) -> Result<()> {
        plot::draw(&self.options.output.join(format!("{file}.svg")), title, axes, lines)
    }
}

/// Some errors, as text.
fn listed(errors: impl IntoIterator<Item = f64>) -> String {
    errors.into_iter().map(|error| format!("{error:.1e}")).collect::<Vec<_>>().join(", ")
}

/// The power by which one quantity grows with another, between two points.
fn exponent(from: (f64, f64), to: (f64, f64)) -> f64 {
    (to.1 / from.1).ln() / (to.0 / from.0).ln()
}

pub fn run(options: &Options) -> Result<()> {
    std::fs::create_dir_all(&options.output)
        .with_context(|| format!("cannot create {}", options.output.display()))?;
    println!("| Experiment | Published | Ours |\n|---|---|---|");
    let mut report = Report { quick: options.quick, options, out_of_line: 0 };
    fernando_kloeckner::run(&mut report)?;
    gumerov::run(&mut report)?;
    beatson_greengard::run(&mut report)?;
    eprintln!("the figures are in {}", options.output.display());
    ensure!(report.out_of_line == 0, "{} results are out of line", report.out_of_line);
    Ok(())
}
