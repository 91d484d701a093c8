//! Pairs within a least distance, and points that only rounding parts.

use crate::builder;
use fmm::{Error, Kernel, Laplace2d, Laplace3d, Plan, Simd, kernels};
use fmm_bench::{Distribution, charges, relative_error};
use ndarray::{Array1, Array2, array, s};
use std::f64::consts::PI;
use std::sync::Arc;

#[test]
fn pairs_within_the_least_distance_are_skipped() {
    type Profile = fn(f64) -> f64;
    let cases: [(Arc<dyn Kernel>, Profile); 3] = [
        (Arc::new(Laplace2d), |r| -r.ln() / (2.0 * PI)),
        (Arc::new(Laplace3d), |r| 1.0 / (4.0 * PI * r)),
        (kernels::gaussian(2, 0.5).unwrap(), |r| (-4.0 * r * r).exp()),
    ];
    for (kernel, profile) in cases {
        let mut points = Distribution::Cube.points(4000, kernel.dimension(), 1);
        let twins = &points.slice(s![..50, ..]) + 1e-15;
        points.slice_mut(s![3000..3050, ..]).assign(&twins);
        let others = &points + 1e-16;
        let charges = charges(4000, 1);
        for (simd, distance) in
            Simd::available().flat_map(|simd| [1e-12, 0.03, 0.15].map(|distance| (simd, distance)))
        {
            for targets in [&points, &others] {
                let builder =
                    Plan::builder(kernel.clone(), &points).targets(targets).min_distance(distance);
                let plan = builder.simd(simd).leaf_size(20).derivatives(1).build().unwrap();
                assert!(!plan.summary().orders().is_empty());
                let exact = Array1::from_shape_fn(100, |target| {
                    let steps = &targets.row(target) - &points;
                    let distances = steps.rows().into_iter().map(|step| step.dot(&step).sqrt());
                    distances
                        .zip(&charges)
                        .filter(|(r, _)| *r > distance)
                        .map(|(r, charge)| charge * profile(r))
                        .sum::<f64>()
                });
                let field = plan.evaluate(&charges).unwrap();
                assert!(
                    relative_error(field.potential().slice(s![..100]), &exact) < 1e-6,
                    "{} at {distance}",
                    kernel.name()
                );
                assert!(plan.verify(&charges, &field, 100).unwrap().worst() < 1e-6);
            }
        }
    }
}

#[test]
fn a_pair_at_exactly_that_distance_is_skipped_too() {
    let points = array![[0.0, 0.0, 0.0], [0.5, 0.0, 0.0], [2.0, 0.0, 0.0]];
    let potential = |distance: f64| {
        let plan = builder(&points).min_distance(distance).build()?;
        Ok::<_, Error>(4.0 * PI * plan.evaluate(&[1.0; 3])?.potential()[0])
    };
    assert!((potential(0.5).unwrap() - 0.5).abs() < 1e-6);
    assert!((potential(0.499).unwrap() - 2.5).abs() < 1e-6);
    assert_eq!(potential(9.0), Ok(0.0));
    for distance in [-1.0, f64::NAN, f64::INFINITY] {
        assert!(matches!(potential(distance), Err(Error::OutOfRange { name: "min_distance", .. })));
    }
}

#[test]
fn wrapping_never_pairs_an_ion_with_itself() {
    const SPACING: f64 = 2.82;
    for (side, expansion) in [(6_usize, "auto"), (6, "direct"), (12, "plane-wave")] {
        let step = |ion: usize, axis: usize| ion / side.pow(axis as u32) % side;
        let ions =
            Array2::from_shape_fn((side.pow(3), 3), |(ion, axis)| SPACING * step(ion, axis) as f64);
        let charges = Array1::from_shape_fn(ions.nrows(), |ion| {
            [1.0, -1.0][(0..3).map(|axis| step(ion, axis)).sum::<usize>() % 2]
        });
        let period = SPACING * side as f64;
        let first = builder(&ions).period([period; 3]).expansion(expansion).build().unwrap();
        for periods in [array![1.0, 0.0, 0.0], array![-3.0, 1.0, 1000.0]] {
            let targets = &ions + periods * period;
            let plan = builder(&ions)
                .targets(&targets)
                .period([period; 3])
                .expansion(expansion)
                .build()
                .unwrap();
            for plan in [
                &plan,
                &plan.transposed().unwrap(),
                &first.moved_with_targets(&ions, &targets).unwrap(),
            ] {
                let constants =
                    -4.0 * PI * SPACING * &plan.evaluate(&charges).unwrap().potential() * &charges;
                assert!(
                    constants.iter().all(|constant| (constant - 1.747564594633).abs() < 1e-5),
                    "{}",
                    plan.summary()
                );
            }
        }
    }
}

#[test]
fn in_a_cell_the_least_distance_reaches_through_the_walls() {
    let points = Distribution::Cube.points(2000, 3, 1);
    let charges = Array1::from_shape_fn(2000, |point| [1.0, -1.0][point % 2]);
    let cases = [(0.0, "auto"), (0.1, "auto"), (0.1, "plane-wave")];
    let [all, on_mesh, far] = cases.map(|(distance, expansion)| {
        let plan = builder(&points)
            .expansion(expansion)
            .period([1.0; 3])
            .min_distance(distance)
            .tolerance(1e-7)
            .build()
            .unwrap();
        assert_eq!(plan.summary().expansion(), expansion.replace("auto", "ewald"));
        plan.evaluate(&charges).unwrap().potential().to_owned()
    });
    assert!(relative_error(&on_mesh, &far) < 2e-7);
    let close = Array1::from_shape_fn(2000, |target| {
        let steps = (&points.row(target) - &points).mapv(|step| step - step.round());
        let distances = steps.rows().into_iter().map(|step| step.dot(&step).sqrt());
        distances
            .zip(&charges)
            .filter(|(r, _)| *r > 0.0 && *r <= 0.1)
            .map(|(r, charge)| charge / (4.0 * PI * r))
            .sum::<f64>()
    });
    assert!(relative_error(&(far + close), &all) < 1e-6);
}
