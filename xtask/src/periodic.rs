//! `cargo xtask periodic`: Laplace or a formula in 3D, with the gradient and set-up, on one thread, in cells of several shapes.

use anyhow::Result;
use fmm::{Kernel, Laplace3d, Plan, parse};
use fmm_bench::{Distribution, Run, charges, with_threads};
use ndarray::{Array2, array};
use std::num::NonZeroUsize;
use std::sync::Arc;
use std::time::Instant;

#[derive(clap::Args)]
pub struct Options {
    /// How many points in the cell
    #[arg(long, value_delimiter = ',', default_value = "3000,100000")]
    count: Vec<usize>,
    /// The sides of one rectangular cell [default: several cells]
    #[arg(long, value_delimiter = ',')]
    sides: Option<Vec<f64>>,
    /// Put three quarters of the points into so many Plummer clumps, whose radius is a hundredth of the cell
    #[arg(long)]
    clumps: Option<NonZeroUsize>,
    /// A kernel that dies away, such as "exp(-2500*r^2)" [default: Laplace's]
    #[arg(long)]
    formula: Option<String>,
    /// The tolerances
    #[arg(long, value_delimiter = ',', default_value = "1e-3,1e-6")]
    tolerance: Vec<f64>,
    /// Each figure is the median of so many rounds
    #[arg(long, default_value_t = 7)]
    repeats: usize,
}

/// The vectors of a cell with these sides, and angles in degrees between the other two.
fn cell([a, b, c]: [f64; 3], angles: [f64; 3]) -> Array2<f64> {
    let [alpha, beta, gamma] = angles.map(|angle| angle.to_radians().cos());
    let sine = (1.0 - gamma * gamma).sqrt();
    let y = (alpha - beta * gamma) / sine;
    let vectors = array![
        [a, 0.0, 0.0],
        [b * gamma, b * sine, 0.0],
        [c * beta, c * y, c * (1.0 - beta * beta - y * y).sqrt()]
    ];
    vectors.mapv(|x| if x.abs() < 1e-15 { 0.0 } else { x })
}

/// Points in the unit cube.
fn cloud(count: usize, clumps: Option<NonZeroUsize>) -> Array2<f64> {
    let even = Distribution::Cube.points(count, 3, 1);
    let Some(clumps) = clumps else { return even };
    let centers = Distribution::Cube.points(clumps.get(), 3, 7);
    let steps = 0.01 * Distribution::Plummer.points(count, 3, 3);
    Array2::from_shape_fn((count, 3), |(point, axis)| match point % 4 {
        0 => even[[point, axis]],
        _ => (centers[[point / 4 % clumps, axis]] + steps[[point, axis]]).rem_euclid(1.0),
    })
}

pub fn run(options: &Options) -> Result<()> {
    let kernel: Arc<dyn Kernel> = match &options.formula {
        Some(formula) => Arc::new(parse::formula(formula, 3, &[])?),
        None => Arc::new(Laplace3d),
    };
    let right = [90.0; 3];
    let shapes = match options.sides.as_deref() {
        Some(sides) => vec![(sides.try_into()?, right)],
        None => vec![
            ([1.0; 3], right),
            ([1.0, 0.9, 1.3], right),
            ([1.0; 3], [60.0; 3]),
            ([1.0, 1.0, 10.0], [75.0, 100.0, 120.0]),
            ([10.0, 10.0, 1.0], [60.0, 110.0, 80.0]),
        ],
    };
    println!(
        "| N | Tolerance | Sides | Angles | Over free space | `moved`, over evaluating | Milliseconds |"
    );
    println!("|---|---|---|---|---|---|---|");
    for (&count, &tolerance) in
        options.count.iter().flat_map(|count| options.tolerance.iter().map(move |own| (count, own)))
    {
        let cube = cloud(count, options.clumps);
        let charges = charges(count, 1);
        let charges = &charges - charges.sum() / count as f64;
        for &(sides, angles) in &shapes {
            let cell = cell(sides, angles);
            let points = cube.dot(&cell);
            let builder =
                |points| Plan::builder(kernel.clone(), points).tolerance(tolerance).derivatives(1);
            let round = |round: usize| {
                // A formula has a length of its own, so its points must be as dense in free space.
                let free_points = if options.formula.is_some() { &points } else { &cube };
                let free = Run::new(builder(free_points), &charges)?;
                let periodic = Run::new(builder(&points).cell(cell.rows()), &charges)?;
                let start = Instant::now();
                periodic.plan.moved(&points)?;
                let moved = start.elapsed().as_secs_f64();
                if round == 0 {
                    eprintln!("{}", periodic.plan.summary());
                }
                Ok([
                    periodic.total() / free.total(),
                    moved / periodic.evaluate,
                    1e3 * periodic.total(),
                ])
            };
            let rounds =
                with_threads(1, || (0..options.repeats).map(round).collect::<Result<Vec<_>>>())?;
            let [ratio, moved, time] =
                [0, 1, 2].map(|figure| fmm_bench::median(rounds.iter().map(|round| round[figure])));
            let [sides, angles] =
                [sides, angles].map(|three| three.map(|number| number.to_string()).join(", "));
            println!(
                "| {count} | {tolerance:e} | {sides} | {angles} | {ratio:.2} | {moved:.2} | {time:.1} |"
            );
        }
    }
    Ok(())
}
