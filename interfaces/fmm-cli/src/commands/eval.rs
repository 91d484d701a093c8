//! `fmm eval`

use crate::arguments::Eval;
use crate::destination::Destination;
use crate::input::{self, Sources};
use crate::job::Job;
use crate::output::{self, Number};
use anyhow::{Context, Result};
use fmm::{Complex64, Kernel, Network, Plan, Strengths, registry};
use ndarray::{Array2, Axis};
use std::sync::Arc;

/// The files of one run. Ranks other than 0 have no points, and nowhere to write.
struct Files {
    sources: Sources,
    targets: Option<Array2<f64>>,
    output: Option<Destination>,
    report: Option<Destination>,
}

pub fn run(eval: &Eval, network: &dyn Network) -> Result<()> {
    if let Some(threads) = eval.threads {
        rayon::ThreadPoolBuilder::new()
            .num_threads(threads.into())
            .build_global()
            .context("cannot start the threads")?;
    }
    let opened = (network.rank() == 0).then(|| open(eval)).transpose();
    let mut outline = opened
        .iter()
        .flatten()
        .next()
        .map_or([0; 4], |files| files.sources.outline().map(|number| number as u64));
    network.sum(&mut outline);
    let files = match opened? {
        Some(files) => files,
        // Rank 0 has failed, and says why.
        None if outline[0] == 0 => return Ok(()),
        None => Files {
            sources: Sources::none(outline.map(|number| number as usize)),
            targets: None,
            output: None,
            report: None,
        },
    };
    let kernel = kernel(eval, files.sources.points.ncols())?;
    if kernel.shape().complex || files.sources.is_complex() {
        sum::<Complex64>(eval, network, kernel, files)
    } else {
        sum::<f64>(eval, network, kernel, files)
    }
}

fn kernel(eval: &Eval, dimension: usize) -> Result<Arc<dyn Kernel>> {
    let parameters: Vec<_> =
        eval.parameters.iter().map(|(name, value)| (name.as_str(), *value)).collect();
    if let Some(name) = &eval.kernel {
        return Ok(registry::kernel(name)?.build(dimension, &parameters)?);
    }
    let mut formula = fmm::parse::formula(
        eval.formula.as_deref().context("give --kernel or --formula")?,
        dimension,
        &parameters,
    )?;
    if let Some(pde) = &eval.pde {
        formula = formula.with_pde(fmm::parse::pde(pde, &parameters)?);
    }
    Ok(Arc::new(formula))
}

fn open(eval: &Eval) -> Result<Files> {
    // A kernel of one dimension says how many columns to expect. The others take it from the file.
    let dimension = eval
        .kernel
        .as_deref()
        .map(registry::kernel)
        .transpose()?
        .and_then(|entry| entry.dimension());
    let inputs = dimension
        .map(|dimension| kernel(eval, dimension))
        .transpose()?
        .map_or(1, |kernel| kernel.shape().inputs);
    let sources = input::sources(&eval.sources, dimension, inputs)?;
    let dimension = kernel(eval, sources.points.ncols())?.dimension();
    let targets =
        eval.targets.as_ref().map(|path| input::targets(path, dimension, inputs)).transpose()?;
    // A path that cannot be written should fail before the work, not after.
    let output = Some(Destination::open(eval.output.as_deref())?);
    let report = eval.report.as_deref().map(|path| Destination::open(Some(path))).transpose()?;
    Ok(Files { sources, targets, output, report })
}

fn sum<T: Number>(
    eval: &Eval,
    network: &dyn Network,
    kernel: Arc<dyn Kernel>,
    Files { sources, targets, output, report }: Files,
) -> Result<()> {
    let (charges, dipoles) = sources.strengths::<T>();
    let set = |index: usize| {
        let charges = Strengths::charges(charges.row(index));
        dipoles.iter().fold(charges, |set, dipoles| {
            set.and(Strengths::dipoles(dipoles.index_axis(Axis(0), index)))
        })
    };
    let sets: Vec<_> = (0..charges.nrows()).map(set).collect();
    let mut builder = Plan::builder(kernel.clone(), &sources.points)
        .source_derivatives(dipoles.is_some().into())
        .sets(sets.len());
    for (name, text) in eval.options() {
        builder = builder.option(name, &text)?;
    }
    if let Some(targets) = &targets {
        builder = builder.targets(targets);
    }
    let job = Job::run(builder, network, &sets, eval.verify)?;

    let Some(mut output) = output else { return Ok(()) };
    output::write(&mut output, &job.fields, sources.has_sets)?;
    if let Some(mut report) = report {
        report.write(|file| Ok(writeln!(file, "{:#}", job.report(kernel.name(), eval.tol))?))?;
        report.commit()?;
    }
    output.commit()?;
    job.print_summary(eval.tol);
    Ok(())
}
