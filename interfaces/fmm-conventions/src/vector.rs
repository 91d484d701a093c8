//! Stokes and Maxwell.

use crate::job::Term;
use crate::{Input, Job, Number};
use fmm::kernels::{self, Stokes};
use fmm::ndarray::{Array3, s};
use fmm::{Complex64, Result};

/// The velocity, the pressure and the velocity's gradient. The Stokeslet and the stresslet are ours times their factors.
///
/// A doublet a, b is the dipole 2 a bᵀ of Stokeslets, and a rotlet is a bᵀ − b aᵀ.
pub fn stokes<T: Number>(
    job: &Job<'_>,
    force_factor: f64,
    stress_factor: f64,
    inputs: &[Input<'_, T>],
) -> Result<Vec<Array3<T>>> {
    let dimension = job.dimension();
    let pair = |first: usize| {
        inputs.get(first).copied().flatten().zip(inputs.get(first + 1).copied().flatten())
    };
    let (stresslets, rotlets, doublets) = (pair(1), pair(3), pair(5));
    let field = |kernel: Stokes, terms: &[Term<'_, T>]| {
        let kernel = if job.outputs > 1 { kernel.with_pressure() } else { kernel };
        job.field(kernel.kernel(dimension)?, usize::from(job.outputs > 2), terms)
    };

    let mut terms = Vec::new();
    if let Some(forces) = inputs[0] {
        let forces = job.table(dimension, |source, j, set| forces[[source, j, set]] * force_factor);
        terms.push(Term::charges(dimension, forces));
    }
    if rotlets.is_some() || doublets.is_some() {
        for k in 0..dimension {
            let dipoles = job.table(dimension, |source, j, set| {
                let [j, k] = [j, k].map(|axis| [source, axis, set]);
                let rotlet = rotlets.map_or(T::zero(), |(a, b)| a[j] * b[k] - a[k] * b[j]);
                let doublet = doublets.map_or(T::zero(), |(a, b)| a[j] * b[k] * 2.0);
                (rotlet + doublet) * force_factor
            });
            terms.push(Term::dipoles(dimension, k, dipoles));
        }
    }
    let mut flow = field(Stokes::FORCES, &terms)?;
    if let Some((mu, nu)) = stresslets {
        let matrices = job.table(dimension * dimension, |source, entry, set| {
            mu[[source, entry / dimension, set]]
                * nu[[source, entry % dimension, set]]
                * stress_factor
        });
        flow += &field(Stokes::STRESSLETS, &[Term::charges(dimension, matrices)])?;
    }

    let mut results = vec![flow.slice(s![.., ..dimension, 0, ..]).to_owned()];
    if job.outputs > 1 {
        results.push(flow.slice(s![.., dimension.., 0, ..]).to_owned());
    }
    if job.outputs > 2 {
        let shape = (job.target_count(), dimension * dimension, job.sets);
        results.push(Array3::from_shape_fn(shape, |(target, entry, set)| {
            flow[[target, entry / dimension, 1 + entry % dimension, set]]
        }));
    }
    Ok(results)
}

/// E = curl S\[h_current\] + S\[e_current\] + ∇S\[e_charge\], its curl and its divergence.
pub fn maxwell<T: Number>(
    job: &Job<'_>,
    k: Complex64,
    inputs: &[Input<'_, T>],
) -> Result<Vec<Array3<T>>> {
    // Our kernel takes the electric current first.
    let ours = [inputs[1], inputs[0], inputs[2]];
    let strengths = job.table(7, |source, component, set| {
        ours[component / 3].map_or(T::zero(), |input| input[[source, component % 3, set]])
    });
    let field = job.field(kernels::maxwell3d(k)?, 0, &[Term::charges(3, strengths)])?;
    Ok([0..3, 3..6, 6..7]
        .map(|components| field.slice(s![.., components, 0, ..]).to_owned())
        .into())
}
