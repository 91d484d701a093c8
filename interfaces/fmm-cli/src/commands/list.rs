//! `fmm list`

use anyhow::Result;
use fmm::{Simd, registry};
use std::io::Write;

pub fn run() -> Result<()> {
    let mut out = std::io::stdout().lock();
    writeln!(out, "Kernels (--kernel)")?;
    for kernel in registry::kernels() {
        let parameters: String =
            kernel.parameters().iter().map(|name| format!("  --param {name}=…")).collect();
        writeln!(out, "  {:22}{}{parameters}", kernel.name(), kernel.summary())?;
    }
    writeln!(out, "\nExpansions (--expansion)")?;
    let general =
        [("auto", "the cheapest for the problem"), ("direct", "none: the sum over all pairs")];
    let registered =
        registry::expansions().into_iter().map(|factory| (factory.name(), factory.summary()));
    for (name, summary) in general.into_iter().chain(registered) {
        writeln!(out, "  {name:22}{summary}")?;
    }
    let available: Vec<_> = Simd::available().map(Simd::name).collect();
    Ok(writeln!(out, "\nSIMD: {} (this CPU has {})", Simd::best(), available.join(", "))?)
}
