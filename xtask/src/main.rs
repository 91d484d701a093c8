//! Benchmarks. Each prints a Markdown table; docs/performance.md has the current ones.

mod compare;
mod kernels;
mod memory;
mod peers;
mod plot;
mod quadratures;
mod table;
mod throughput;

use anyhow::Result;
use clap::Parser;

#[derive(Parser)]
#[command(name = "cargo xtask")]
enum Task {
    /// Every registered expansion side by side, as a table and as plots
    Compare(compare::Options),
    /// A user's kernel against the catalogue's, and many sets of strengths against one
    Kernels(kernels::Options),
    /// Laplace in 3D against the fmm3dpy wheel, at equal measured error
    Peers(peers::Options),
    /// Computes the rules of the plane-wave expansion again, and rewrites their table
    Quadratures,
    /// The near field against the core's peak, and two threads against one
    Throughput(throughput::Options),
}

fn main() -> Result<()> {
    match Task::parse() {
        Task::Compare(options) => compare::run(&options),
        Task::Kernels(options) => kernels::run(&options),
        Task::Peers(options) => peers::run(&options),
        Task::Quadratures => quadratures::run(),
        Task::Throughput(options) => throughput::run(&options),
    }
}
