//! `cargo xtask periodic`: Laplace in 3D with the gradient, on one thread.

use anyhow::Result;
use fmm::{Laplace3d, Plan};
use fmm_bench::{Distribution, Run, charges, with_threads};
use ndarray::Array1;

#[derive(clap::Args)]
pub struct Options {
    /// How many points in the cell
    #[arg(long, default_value_t = 1_000_000)]
    count: usize,
    /// The sides of the cell
    #[arg(long, value_delimiter = ',', default_value = "1,1,1")]
    sides: Vec<f64>,
    /// The tolerance
    #[arg(long, default_value_t = 1e-6)]
    tolerance: f64,
    /// Each figure is the median of so many rounds
    #[arg(long, default_value_t = 7)]
    repeats: usize,
}

pub fn run(options: &Options) -> Result<()> {
    let points = Distribution::Cube.points(options.count, options.sides.len(), 1)
        * Array1::from(options.sides.clone());
    let charges = charges(options.count, 1);
    let charges = &charges - charges.sum() / options.count as f64;
    let free = Plan::builder(Laplace3d, &points).tolerance(options.tolerance).derivatives(1);
    let round = |round: usize| {
        let (free, periodic) = (
            Run::new(free.clone(), &charges)?,
            Run::new(free.clone().period(options.sides.clone()), &charges)?,
        );
        if round == 0 {
            eprintln!("free: {}\nperiodic: {}", free.plan.summary(), periodic.plan.summary());
        }
        Ok([
            ("Seconds in free space, with set-up", free.total()),
            ("Periodic over that, with set-up", periodic.total() / free.total()),
            ("Periodic over free space, evaluating", periodic.evaluate / free.evaluate),
        ])
    };
    let rounds = with_threads(1, || (0..options.repeats).map(round).collect::<Result<Vec<_>>>())?;
    crate::table::print_medians(
        &format!("N = {}, sides {:?}", options.count, options.sides),
        &rounds,
    );
    Ok(())
}
