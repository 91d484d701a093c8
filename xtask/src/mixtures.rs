//! `cargo xtask mixtures`: the accuracy promise on many random problems.

use anyhow::{Context, Result, ensure};
use fmm_bench::Mixture;
use rayon::prelude::*;
use std::time::{Duration, Instant};

/// A problem that takes longer is named.
const SLOW: Duration = Duration::from_secs(3);

#[derive(clap::Args)]
pub struct Options {
    /// How many problems
    #[arg(long, default_value_t = 10_000)]
    count: u64,
    /// The seed of the first
    #[arg(long, default_value_t = 0)]
    first: u64,
    /// Take the kernels with several components, and not the scalar ones
    #[arg(long)]
    vectors: bool,
    /// Leave out formulas and uneven strengths
    #[arg(long)]
    plain: bool,
    /// The expansion. Problems whose kernels it does not serve count as refused
    #[arg(long, default_value = "auto")]
    expansion: String,
}

pub fn run(&Options { count, first, vectors, plain, ref expansion }: &Options) -> Result<()> {
    let excess = |seed| {
        let mixture = match (plain, vectors) {
            (true, true) => Mixture::of_vectors(seed),
            (true, false) => Mixture::new(seed),
            (false, _) => Mixture::varied(seed, !vectors),
        }?;
        let start = Instant::now();
        let excess = mixture.excess_with(expansion).with_context(|| mixture.to_string())?;
        if start.elapsed() > SLOW {
            eprintln!("{mixture}: took {:.0?}", start.elapsed());
        }
        match excess {
            Some(excess) if excess > 1.0 => println!("{mixture}: {excess:.1} times the tolerance"),
            None => eprintln!("{mixture}: refused"),
            _ => {}
        }
        Ok(excess)
    };
    let outcomes = (first..first.saturating_add(count))
        .into_par_iter()
        .map(excess)
        .collect::<Result<Vec<_>>>()?;
    let mut excesses: Vec<f64> = outcomes.into_iter().flatten().collect();
    excesses.sort_by(f64::total_cmp);
    let last = excesses.len().checked_sub(1).context("no problem was solved")?;
    let [median, high, most] = [last / 2, last * 99 / 100, last].map(|at| excesses[at]);
    println!(
        "{} solved and {} refused. Error over tolerance: median {median:.3}, 99th percentile {high:.2}, largest {most:.2}",
        last + 1,
        count - last as u64 - 1
    );
    ensure!(
        most <= 1.0,
        "{} missed the tolerance",
        excesses.iter().filter(|&&excess| excess > 1.0).count()
    );
    Ok(())
}
