//! Kernels that die away within a few cells, which take a halo of points.

use super::references::Matrix;
use fmm::{Kernel, Network, Plan, PlanBuilder, Strengths, parse};
use fmm_bench::Distribution::{Cube, Plummer};
use fmm_bench::ranks::Threads;
use fmm_bench::{charges, relative_error, with_threads};
use ndarray::{Array1, Array2, arr2, array, s};
use std::sync::Arc;

/// It is left-handed, and no vector is along an axis.
const TRICLINIC: Matrix = [[0.3, 1.1, 0.2], [1.0, 0.1, -0.15], [-0.35, 0.4, 0.85]];

/// Targets at which a sum is compared.
const SAMPLES: usize = 12;

/// exp(−r² / h²), for this h².
const WIDTH: f64 = 0.005;

fn gaussian() -> Arc<dyn Kernel> {
    Arc::new(parse::formula("exp(-r^2 / w)", 3, &[("w", WIDTH.into())]).unwrap())
}

/// Its value and its gradient.
fn gaussian_terms(x: [f64; 3]) -> [f64; 4] {
    let value = (-x.iter().map(|x| x * x).sum::<f64>() / WIDTH).exp();
    let slope = -2.0 * value / WIDTH;
    [value, slope * x[0], slope * x[1], slope * x[2]]
}

fn periodic<'a>(
    kernel: Arc<dyn Kernel>,
    points: &'a Array2<f64>,
    periods: usize,
) -> PlanBuilder<'a> {
    Plan::builder(kernel, points)
        .cell([0, 1, 2].map(|row| (row < periods).then_some(TRICLINIC[row])))
}

/// The plain sum at the first few targets, over so many copies on each side along the first few lattice vectors.
fn plain_sum<const N: usize>(
    [targets, sources]: [&Array2<f64>; 2],
    charges: &Array1<f64>,
    (periods, copies): (usize, i32),
    terms: impl Fn([f64; 3]) -> [f64; N],
) -> Array2<f64> {
    let across = 2 * copies + 1;
    let mut sums = Array2::zeros((SAMPLES, N));
    for copy in 0..across.pow(periods as u32) {
        let step = |row: usize| copy / across.pow(row as u32) % across - copies;
        let steps =
            Array1::from_shape_fn(3, |row| f64::from(if row < periods { step(row) } else { 0 }));
        let shift = steps.dot(&arr2(&TRICLINIC));
        for (target, mut sum) in targets.rows().into_iter().zip(sums.rows_mut()) {
            for (source, charge) in sources.rows().into_iter().zip(charges) {
                let own = terms([0, 1, 2].map(|axis| target[axis] - source[axis] - shift[axis]));
                sum.iter_mut().zip(own).for_each(|(sum, term)| *sum += charge * term);
            }
        }
    }
    sums
}

/// The larger error of the potential and the gradient.
fn error(values: &Array2<f64>, exact: &Array2<f64>) -> f64 {
    let of_columns = |columns: std::ops::Range<usize>| {
        relative_error(values.slice(s![..SAMPLES, columns.clone()]), exact.slice(s![.., columns]))
    };
    of_columns(0..1).max(of_columns(1..4))
}

#[test]
fn crystals_slabs_and_wires_agree_with_plain_sums() {
    let count = 12_000;
    let even = Cube.points(count, 3, 1).dot(&arr2(&TRICLINIC));
    // Its centre is on a corner of the cell.
    let cluster = (Plummer.points(count, 3, 1) * 0.05).mapv(|x| x.clamp(-1.0, 1.0));
    let others = Cube.points(3000, 3, 2).dot(&arr2(&TRICLINIC));
    let charges = charges(count, 1);
    for (sources, targets) in [(&even, &even), (&cluster, &cluster), (&even, &others)] {
        for periods in 1..=3 {
            let exact = plain_sum([targets, sources], &charges, (periods, 3), gaussian_terms);
            for tolerance in [1e-3, 1e-8] {
                let builder =
                    periodic(gaussian(), sources, periods).targets(targets).derivatives(1);
                let plan = builder.tolerance(tolerance).build().unwrap();
                let error = error(&plan.evaluate(&charges).unwrap().into_array(), &exact);
                assert!(error < tolerance, "{periods} periods: {error:.1e} by {}", plan.summary());
            }
        }
    }
}

#[test]
fn a_skewed_cell_has_about_the_pairs_of_free_space() {
    let points = Cube.points(40_000, 3, 1).dot(&arr2(&TRICLINIC));
    let kernel: Arc<dyn Kernel> = Arc::new(parse::formula("max(1 - r/0.05, 0)^4", 3, &[]).unwrap());
    let [free, in_cell] = [0, 3].map(|periods| {
        periodic(kernel.clone(), &points, periods).build().unwrap().summary().counts().near_pairs
    });
    assert!(in_cell < 2 * free, "{in_cell} against {free}");
}

/// It reaches three cells along a direction that no fixed sample would meet, and a tenth of one across that.
#[test]
#[ignore = "it is among the slowest, and .ci/run runs it"]
fn a_long_and_thin_kernel_keeps_its_far_copies() {
    let text = "exp(-1000 * (x^2 + y^2 + z^2) + 998.5 * (0.48*x + 0.6*y - 0.64*z)^2)";
    let terms = |[x, y, z]: [f64; 3]| {
        let along = 0.48 * x + 0.6 * y - 0.64 * z;
        [(-1000.0 * (x * x + y * y + z * z) + 998.5 * along * along).exp()]
    };
    let points = Cube.points(400, 3, 1).dot(&arr2(&TRICLINIC));
    let charges = charges(400, 1);
    let exact = plain_sum([&points; 2], &charges, (3, 6), terms);
    let kernel = Arc::new(parse::formula(text, 3, &[]).unwrap());
    let field = periodic(kernel, &points, 3).build().unwrap().evaluate(&charges).unwrap();
    assert!(relative_error(field.potential().slice(s![..SAMPLES]), &exact) < 1e-6);
}

/// A ring and a blob lie far outside the peak at the origin, and are too narrow for a coarse sample of the kernel.
#[test]
fn narrow_peaks_at_a_distance_keep_their_copies() {
    type Function = fn([f64; 3]) -> [f64; 1];
    let cases: [(&str, Function); 2] = [
        ("exp(-400*r^2) + exp(-1e6*(r - 0.61)^2)", |[x, y, z]| {
            let r = x.hypot(y).hypot(z);
            [(-400.0 * r * r).exp() + (-1e6 * (r - 0.61).powi(2)).exp()]
        }),
        ("exp(-400*r^2) + exp(-4e3*((x - 0.4)^2 + (y - 0.3)^2 + (z + 0.3)^2))", |[x, y, z]| {
            let square = (x - 0.4).powi(2) + (y - 0.3).powi(2) + (z + 0.3).powi(2);
            [(-400.0 * (x * x + y * y + z * z)).exp() + (-4e3 * square).exp()]
        }),
    ];
    let points = Cube.points(600, 3, 1).dot(&arr2(&TRICLINIC));
    let charges = charges(600, 1);
    for (text, function) in cases {
        let exact = plain_sum([&points; 2], &charges, (3, 3), function);
        let kernel = Arc::new(parse::formula(text, 3, &[]).unwrap());
        let field = periodic(kernel, &points, 3).build().unwrap().evaluate(&charges).unwrap();
        let error = relative_error(field.potential().slice(s![..SAMPLES]), &exact);
        assert!(error < 1e-6, "{text}: {error:.1e}");
    }
}

/// The targets are so far from the sources that the nearest copies lie outside the halo.
#[test]
fn a_field_that_the_halo_would_miss_is_summed_again() {
    let sources = Cube.points(3000, 3, 1) * 0.02;
    let targets = Cube.points(SAMPLES, 3, 2) * 0.02 + array![0.45, 0.5, 0.45];
    let charges = charges(3000, 1);
    let exact = plain_sum([&targets, &sources], &charges, (3, 2), gaussian_terms);
    for shift in [0.0, 0.3] {
        let [sources, targets] = [&sources + shift, &targets + shift];
        let plan =
            periodic(gaussian(), &sources, 3).targets(&targets).derivatives(1).build().unwrap();
        let error = error(&plan.evaluate(&charges).unwrap().into_array(), &exact);
        assert!(error < 1e-6, "{error:.1e}");
    }
}

#[test]
fn moved_points_threads_sets_and_ranks_agree() {
    let count = 9000;
    let points = Cube.points(count, 3, 1).dot(&arr2(&TRICLINIC));
    let charges = charges(count, 1);
    let exact = plain_sum([&points; 2], &charges, (3, 2), gaussian_terms);
    let earlier = &points + 0.01 * Cube.points(count, 3, 2);
    let builder = periodic(gaussian(), &earlier, 3).derivatives(1).source_derivatives(1);
    let plan = builder.build().unwrap().moved(&points).unwrap();
    let dipoles = Cube.points(count, 3, 3) - 0.5;
    let sets = [Strengths::dipoles(&dipoles), Strengths::charges(&charges)];
    let [one, three] =
        [1, 3].map(|threads| with_threads(threads, || plan.evaluate_many(&sets).unwrap()));
    assert!(plan.verify(&sets[0], &one[0], 20).unwrap().worst() < 1e-6);
    assert!(error(&one[1].clone().into_array(), &exact) < 1e-6);
    assert_eq!(one[1].potential(), three[1].potential());

    Threads::run(3, |network| {
        let own = [0..2000, 2000..2000, 2000..count][network.rank()].clone();
        let points = points.slice(s![own.clone(), ..]).to_owned();
        let plan = periodic(gaussian(), &points, 3).derivatives(1).build_across(network).unwrap();
        let field = plan.evaluate(charges.slice(s![own.clone()])).unwrap();
        assert!(own.start > 0 || error(&field.into_array(), &exact) < 1e-6);
    });
}
