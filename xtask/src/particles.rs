//! `cargo xtask particles`: what the virial, exclusions and softening add to a sum with forces, and its net force and torque.

use anyhow::Result;
use fmm::{Laplace3d, Plan, PlanBuilder};
use fmm_bench::{Distribution, Run, charges, with_threads};
use ndarray::{Array1, Array2, Axis};
use std::f64::consts::PI;

#[derive(clap::Args)]
pub struct Options {
    /// How many points
    #[arg(long, default_value_t = 200_000)]
    count: usize,
    /// The tolerances
    #[arg(long, value_delimiter = ',', default_value = "1e-3,1e-6")]
    tolerances: Vec<f64>,
    /// Each figure is the median of so many rounds
    #[arg(long, default_value_t = 7)]
    repeats: usize,
}

/// The net force and the net torque about the middle, each over the sum of the sizes of its terms.
fn imbalance(
    builder: PlanBuilder<'_>,
    points: &Array2<f64>,
    charges: &Array1<f64>,
) -> Result<[f64; 2]> {
    let forces = &builder.build()?.evaluate(charges)?.gradient().expect("the plan has it")
        * &charges.view().insert_axis(Axis(1));
    let arms = points - points.mean_axis(Axis(0)).expect("there are points");
    let torques = Array2::from_shape_fn(points.dim(), |(row, axis)| {
        let [a, b] = [(axis + 1) % 3, (axis + 2) % 3];
        arms[[row, a]] * forces[[row, b]] - arms[[row, b]] * forces[[row, a]]
    });
    Ok([forces, torques].map(|terms| {
        terms.sum_axis(Axis(0)).pow2().sum().sqrt() / terms.pow2().sum_axis(Axis(1)).sqrt().sum()
    }))
}

/// The spacing in a Plummer cloud at some squared radius, over that of as many points in the unit cube.
fn plummer_spacing(square: f64) -> f64 {
    (4.0 / 3.0 * PI * (1.0 + square).powf(2.5)).cbrt()
}

pub fn run(options: &Options) -> Result<()> {
    let count = options.count;
    let cube = Distribution::Cube.points(count, 3, 1);
    let stars = Distribution::Plummer.points(count, 3, 1);
    let charges = charges(count, 1);
    let charges = &charges - charges.sum() / count as f64;
    let masses = Array1::ones(count);
    let spacing = (count as f64).cbrt().recip();
    let bonds = (Distribution::Cube.points(count, 3, 2) - 0.5) * spacing;
    let dimers = Array2::from_shape_fn((count, 3), |(atom, axis)| cube[[atom / 2, axis]]) + bonds;
    let pairs = (0..count / 2).map(|dimer| [2 * dimer, 2 * dimer + 1]);
    let shares = 0.75 + 0.25 * &fmm_bench::charges(count, 2);
    let local_spacings =
        stars.pow2().sum_axis(Axis(1)).mapv(|square| plummer_spacing(square) * spacing);
    for &tolerance in &options.tolerances {
        let free = |points| Plan::builder(Laplace3d, points).tolerance(tolerance).derivatives(1);
        let periodic = |points| free(points).period([1.0; 3]);
        let cosmic = |points| periodic(points).background();
        let rows = [
            ("The virial in free space", free(&cube), free(&cube).virial(), &charges),
            ("The virial in a cell", periodic(&cube), periodic(&cube).virial(), &charges),
            (
                "Exclusions of dimers in a cell",
                periodic(&dimers),
                periodic(&dimers).exclusions(pairs.clone()),
                &charges,
            ),
            (
                "Softening by a tenth of the spacing",
                free(&cube),
                free(&cube).softening(0.1 * spacing),
                &masses,
            ),
            (
                "Softening by half the spacing",
                free(&cube),
                free(&cube).softening(0.5 * spacing),
                &masses,
            ),
            (
                "The same at the centre of a Plummer cloud",
                free(&stars),
                free(&stars).softening(0.8 * spacing),
                &masses,
            ),
            (
                "Softening by 0.95 spacings",
                free(&cube),
                free(&cube).softening(0.95 * spacing),
                &masses,
            ),
            (
                "Lengths from a quarter to half of the spacing",
                free(&cube),
                free(&cube).softening(&(&shares * 0.5 * spacing)),
                &masses,
            ),
            (
                "Lengths from half of it to all of it",
                free(&cube),
                free(&cube).softening(&(&shares * spacing)),
                &masses,
            ),
            (
                "The same of the local spacing in a Plummer cloud",
                free(&stars),
                free(&stars).softening(&(&shares * &local_spacings)),
                &masses,
            ),
            (
                "Softening by a tenth of the spacing, in a cell",
                cosmic(&cube),
                cosmic(&cube).softening(0.1 * spacing),
                &masses,
            ),
            (
                "Softening by 0.95 spacings, in a cell",
                cosmic(&cube),
                cosmic(&cube).softening(0.95 * spacing),
                &masses,
            ),
            (
                "Lengths from half of it to all of it, in a cell",
                cosmic(&cube),
                cosmic(&cube).softening(&(&shares * spacing)),
                &masses,
            ),
            (
                "Softening by three spacings",
                free(&cube),
                free(&cube).softening(3.0 * spacing),
                &masses,
            ),
        ];
        let round = |_| {
            let ratio = |(name, plain, whole, strengths): &(
                &'static str,
                PlanBuilder<'_>,
                PlanBuilder<'_>,
                &Array1<f64>,
            )| {
                let seconds = |builder: &PlanBuilder<'_>| {
                    Run::new(builder.clone(), *strengths).map(|run| run.total())
                };
                // Whichever came first would pay alone for the pages that both then use.
                seconds(whole)?;
                Ok((*name, seconds(whole)? / seconds(plain)?))
            };
            Ok(rows
                .iter()
                .map(ratio)
                .collect::<Result<Vec<_>>>()?
                .try_into()
                .expect("each row has a figure"))
        };
        let rounds: Vec<[_; 14]> =
            with_threads(1, || (0..options.repeats).map(round).collect::<Result<_>>())?;
        crate::table::print_medians(
            &format!("Over the plain sum, N = {count}, {tolerance:e}"),
            &rounds,
        );

        let [force, torque] = imbalance(free(&stars), &stars, &masses)?;
        let [in_cell, _] = imbalance(periodic(&cube), &cube, &charges)?;
        println!(
            "Net force {force:.0e} and torque {torque:.0e} on a Plummer cloud; net force {in_cell:.0e} in a cell\n"
        );
    }
    Ok(())
}
