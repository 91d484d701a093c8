//! `fmm eval`

use crate::arguments::Eval;
use crate::destination::Destination;
use crate::input::{self, Sources};
use crate::job::Job;
use crate::output::{self, Number};
use anyhow::{Context, Result};
use fmm::{Complex64, Kernel, Plan, Strengths, registry};
use ndarray::{Array2, Axis};
use std::sync::Arc;

pub fn run(eval: &Eval) -> Result<()> {
    if let Some(threads) = eval.threads {
        rayon::ThreadPoolBuilder::new()
            .num_threads(threads.into())
            .build_global()
            .context("cannot start the threads")?;
    }
    let entry = eval.kernel.as_deref().map(registry::kernel).transpose()?;
    let parameters: Vec<_> =
        eval.parameters.iter().map(|(name, value)| (name.as_str(), *value)).collect();
    // A kernel of one dimension says how many columns to expect. The others take it from the file.
    let dimension = entry.and_then(|entry| entry.dimension());
    let known = entry.zip(dimension).map(|(entry, d)| entry.build(d, &parameters)).transpose()?;
    let sources =
        input::sources(&eval.sources, dimension, known.map_or(1, |kernel| kernel.shape().inputs))?;
    let kernel = match entry {
        Some(entry) => entry.build(sources.points.ncols(), &parameters)?,
        None => {
            let text = eval.formula.as_deref().context("give --kernel or --formula")?;
            let mut formula = fmm::parse::formula(text, sources.points.ncols(), &parameters)?;
            if let Some(pde) = &eval.pde {
                formula = formula.with_pde(fmm::parse::pde(pde, &parameters)?);
            }
            Arc::new(formula)
        }
    };
    let targets = eval
        .targets
        .as_ref()
        .map(|path| input::targets(path, kernel.dimension(), kernel.shape().inputs))
        .transpose()?;
    if kernel.shape().complex || sources.is_complex() {
        sum::<Complex64>(eval, kernel, &sources, targets.as_ref())
    } else {
        sum::<f64>(eval, kernel, &sources, targets.as_ref())
    }
}

fn sum<T: Number>(
    eval: &Eval,
    kernel: Arc<dyn Kernel>,
    sources: &Sources,
    targets: Option<&Array2<f64>>,
) -> Result<()> {
    // A path that cannot be written should fail before the work, not after.
    let mut output = Destination::open(eval.output.as_deref())?;
    let report = eval.report.as_deref().map(|path| Destination::open(Some(path))).transpose()?;

    let (charges, dipoles) = sources.strengths::<T>();
    let set = |index: usize| {
        let charges = Strengths::charges(charges.row(index));
        dipoles.iter().fold(charges, |set, dipoles| {
            set.and(Strengths::dipoles(dipoles.index_axis(Axis(0), index)))
        })
    };
    let sets: Vec<_> = (0..charges.nrows()).map(set).collect();

    let mut builder = Plan::builder(kernel.clone(), &sources.points)
        .tolerance(eval.tol)
        .derivatives(eval.derivatives.into())
        .source_derivatives(dipoles.is_some().into())
        .sets(sets.len())
        .expansion(eval.expansion.as_str());
    if let Some(targets) = targets {
        builder = builder.targets(targets);
    }
    if let Some(order) = eval.order {
        builder = builder.order(order);
    }
    if let Some(leaf_size) = eval.leaf_size {
        builder = builder.leaf_size(leaf_size);
    }
    let job = Job::run(builder, &sets, eval.verify)?;

    output::write(&mut output, &job.fields, sources.has_sets)?;
    if let Some(mut report) = report {
        report.write(|file| Ok(writeln!(file, "{:#}", job.report(kernel.name(), eval.tol))?))?;
        report.commit()?;
    }
    output.commit()?;
    job.print_summary(eval.tol);
    Ok(())
}
