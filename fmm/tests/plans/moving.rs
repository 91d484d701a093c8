//! Plans for points that have moved.

use crate::builder;
use fmm::{Error, Plan, PlanBuilder, kernels};
use fmm_bench::{Distribution, charges, relative_error};
use ndarray::{Array1, Array2, Axis, s};

/// The plan's error at all targets, in the norm of the promise. It must not be the direct sum.
fn fast_error(plan: &Plan, charges: &Array1<f64>, samples: usize) -> f64 {
    assert!(!plan.summary().orders().is_empty(), "{}", plan.summary());
    plan.verify(charges, &plan.evaluate(charges).unwrap(), samples).unwrap().worst()
}

/// The points of a cube that lie in the ball of radius 1.
fn ball(count: usize) -> Array2<f64> {
    let cube = Distribution::Cube.points(3 * count, 3, 1) * 2.0 - 1.0;
    let inside = (0..cube.nrows()).filter(|&point| cube.row(point).dot(&cube.row(point)) < 1.0);
    cube.select(Axis(0), &inside.take(count).collect::<Vec<_>>())
}

/// Leapfrog steps of a ball of unit mass that starts at rest, until after it has fallen through its centre.
fn collapse(count: usize, tolerance: f64, configure: impl Fn(PlanBuilder<'_>) -> PlanBuilder<'_>) {
    const STEPS: usize = 1000;
    /// The time of free fall is π/√8, or 1.11.
    const STEP: f64 = 1.4 / STEPS as f64;
    let mut positions = ball(count);
    let mut velocities = Array2::zeros((count, 3));
    let masses = Array1::from_elem(count, 4.0 * std::f64::consts::PI / count as f64);
    let builder = builder(&positions).tolerance(tolerance).derivatives(1);
    let mut plan = configure(builder).build().unwrap();
    let mut depths = Vec::new();
    for step in 0..STEPS {
        let field = plan.evaluate(&masses).unwrap();
        let error = plan.verify(&masses, &field, 300).unwrap().worst();
        assert!(error < tolerance, "step {step}: {error:.1e}, {}", plan.summary());
        assert!(!plan.summary().orders().is_empty());
        depths.push(plan.summary().depth());
        velocities
            .scaled_add(if step == 0 { STEP / 2.0 } else { STEP }, &field.gradient().unwrap());
        positions.scaled_add(STEP, &velocities);
        plan = plan.moved(&positions).unwrap();
    }
    assert!(depths.iter().max().unwrap() >= &(depths[0] + 3), "the ball did not collapse");
}

#[test]
fn a_collapsing_ball_keeps_the_promise_at_every_step() {
    collapse(3000, 1e-4, |builder| builder.expansion("plane-wave"));
}

#[test]
#[ignore = "takes a minute"]
fn so_does_a_larger_one_with_nothing_set() {
    collapse(20_000, 1e-6, |builder| builder);
}

#[test]
fn a_jump_to_any_other_cloud_keeps_the_promise() {
    for dimension in [2, 3] {
        let cube = Distribution::Cube.points(12_000, dimension, 1);
        let first = builder(&cube).tolerance(1e-7).derivatives(1).build().unwrap();
        let clouds = [
            // The same root and about the same tree, with all points in corners of boxes.
            cube.mapv(|x| (x * 32.0).round() / 32.0 + 1e-5 * x),
            cube.mapv(|x| x.powi(6)),
            &cube * 1e-6,
            &cube * 1e3 + 1e6,
            Distribution::Sphere.points(30_000, dimension, 2),
            Distribution::Plummer.points(15_000, dimension, 3),
        ];
        let mut last = first.moved(&cube).unwrap();
        for (index, cloud) in clouds.iter().enumerate() {
            last = last.moved(cloud).unwrap();
            for plan in [&first.moved(cloud).unwrap(), &last] {
                let error = fast_error(plan, &charges(cloud.nrows(), 4), 2000);
                assert!(error < 1e-7, "cloud {index}: {error:.1e}, {}", plan.summary());
            }
        }
        assert!(fast_error(&first, &charges(12_000, 4), 500) < 1e-7);
    }
}

#[test]
fn points_drift_through_the_walls_of_a_periodic_cell() {
    let periods = [[Some(1.0); 3], [Some(1.0), Some(0.9), None]];
    for (period, expansion) in
        periods.into_iter().flat_map(|own| [(own, "auto"), (own, "plane-wave")])
    {
        let mut points = Distribution::Cube.points(2000, 3, 1);
        let charges = Array1::from_shape_fn(2000, |point| [1.0, -1.0][point % 2]);
        let velocities = Distribution::Cube.points(2000, 3, 2) - 0.4;
        let mut plan = builder(&points)
            .period(period)
            .expansion(expansion)
            .tolerance(1e-5)
            .derivatives(1)
            .build()
            .unwrap();
        for time in [1e-4, 1e-4, 1e-2, 1e-2, 0.3, 1e-4, 1.0] {
            points.scaled_add(time, &velocities);
            plan = plan.moved(&points).unwrap();
            assert_eq!(plan.summary().expansion(), expansion.replace("auto", "ewald"));
            let fresh = builder(&points).period(period).tolerance(1e-9).derivatives(1).build();
            let [found, exact] =
                [&plan, &fresh.unwrap()].map(|plan| plan.evaluate(&charges).unwrap());
            assert!(relative_error(found.potential(), exact.potential()) < 1e-5);
            assert!(relative_error(found.gradient().unwrap(), exact.gradient().unwrap()) < 1e-5);
        }
    }
}

#[test]
fn a_cut_off_follows_the_points() {
    let mut points = Distribution::Cube.points(20_000, 2, 1);
    let mut plan = Plan::builder(kernels::gaussian(2, 0.002).unwrap(), &points).build().unwrap();
    let charges = charges(20_000, 2);
    for _ in 0..6 {
        points.mapv_inplace(|x| 0.5 + 0.4 * (x - 0.5));
        plan = plan.moved(&points).unwrap();
        assert!(plan.summary().depth() > 0 || !plan.summary().orders().is_empty());
        assert!(
            plan.verify(&charges, &plan.evaluate(&charges).unwrap(), 500).unwrap().worst() < 1e-6
        );
    }
}

#[test]
fn targets_and_counts_may_change() {
    let points = Distribution::Cube.points(20_000, 2, 1);
    let others = Distribution::Sphere.points(9000, 2, 2);
    let plan = builder(&points).build().unwrap();
    let apart = plan.moved_with_targets(&points, &others).unwrap();
    assert!(fast_error(&apart, &charges(20_000, 1), 1000) < 1e-6);
    assert_eq!(apart.evaluate(&charges(20_000, 1)).unwrap().potential().len(), 9000);
    assert!(fast_error(&apart.moved(&others).unwrap(), &charges(9000, 1), 1000) < 1e-6);

    let few = plan.moved(points.slice(s![..10, ..])).unwrap();
    assert_eq!(few.summary().expansion(), "direct");
    assert!(fast_error(&few.moved(&points).unwrap(), &charges(20_000, 1), 1000) < 1e-6);
    let none = plan.moved(points.slice(s![..0, ..])).unwrap();
    assert!(none.evaluate(&charges(0, 1)).unwrap().potential().is_empty());
}

#[test]
fn bad_points_are_refused() {
    let mut points = Distribution::Cube.points(20_000, 2, 1);
    let plan = builder(&points).build().unwrap();
    assert!(matches!(plan.moved(&[[0.0; 3]]), Err(Error::Dimension { .. })));
    points[[7, 1]] = f64::NAN;
    assert!(matches!(plan.moved(&points), Err(Error::NotFinite { index: 7, .. })));
}
