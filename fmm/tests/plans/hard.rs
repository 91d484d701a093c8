//! Hard inputs: each kind of geometry through each expansion, odd parameters, and random mixtures.

use crate::builder;
use fmm::plugin::Signature;
use fmm::{Complex64, Error, Laplace3d, Plan, kernels, registry};
use fmm_bench::{Distribution, Mixture, Problem, hard_problems, relative_error};
use ndarray::{Array2, s};
use rayon::prelude::*;

#[track_caller]
fn keeps(problem: &Problem, plan: &Plan, tolerance: f64) {
    let error = problem.solve(plan, 250).unwrap().error;
    assert!(
        error <= tolerance,
        "{} at {tolerance:e}, {}: {error:.1e}",
        problem.name,
        plan.summary()
    );
}

/// The highest order at which full Taylor runs here in 3D. Beyond it each case takes up to minutes,
/// and is left to `cargo xtask hard`.
const MAX_FULL_ORDER: usize = 17;

/// With leaves small enough to give few points a tree.
fn through_each_expansion(dimension: usize, count: usize, leaf_size: usize, tolerances: &[f64]) {
    hard_problems(dimension, count).par_iter().with_max_len(1).for_each(|problem| {
        let signature = Signature::new(&*problem.kernel, 0, 0);
        let serving = registry::expansions()
            .into_iter()
            .filter(|factory| factory.reach(&*problem.kernel, &signature).is_ok());
        let names: Vec<_> = serving.map(|factory| factory.name()).collect();
        for &tolerance in tolerances {
            let builder = problem.builder(tolerance).leaf_size(leaf_size);
            let auto = builder.clone().build().unwrap();
            keeps(problem, &auto, tolerance);
            let dear = dimension == 3 && auto.summary().order() > Some(MAX_FULL_ORDER);
            for &name in names.iter().filter(|name| !(dear && name.starts_with("taylor"))) {
                match builder.clone().expansion(name).build() {
                    Err(Error::Unreachable { .. }) if tolerance < 1e-6 => {}
                    // Its orders end at 20 in 3D.
                    Err(Error::Unreachable { .. }) if dear && name == "projection" => {}
                    plan => keeps(problem, &plan.unwrap(), tolerance),
                }
            }
        }
    });
}

#[test]
fn hard_geometry_in_2d() {
    through_each_expansion(2, 3000, 20, &[1e-3, 1e-6, 1e-10]);
}

#[test]
fn hard_geometry_in_3d() {
    through_each_expansion(3, 700, 50, &[1e-3, 1e-6]);
}

#[test]
#[ignore = "it takes a minute or more, and .ci/run runs it"]
fn hard_geometry_in_3d_at_ten_digits() {
    through_each_expansion(3, 700, 50, &[1e-10]);
}

#[test]
fn no_hard_geometry_takes_much_more_work_than_a_uniform_cloud() {
    for dimension in [2, 3] {
        let problems = hard_problems(dimension, 205_000);
        let plans: Vec<_> =
            problems.par_iter().map(|problem| problem.builder(1e-6).build().unwrap()).collect();
        let uniform = plans[0].summary().counts();
        for (problem, counts) in
            problems.iter().zip(plans.iter().map(|plan| plan.summary().counts()))
        {
            let linear = counts.near_pairs <= 3 * uniform.near_pairs
                && counts.translations <= 3 * uniform.translations
                && counts.far_points <= 20 * 205_000;
            assert!(linear, "{} in {dimension}D: {counts:?}, against {uniform:?}", problem.name);
        }
        keeps(&problems[1], &plans[1], 1e-6);
    }
}

/// The centres of small boxes on a shell are nearer to the targets than their sources are.
#[test]
fn a_shell_keeps_the_promise_over_all_targets_inside() {
    for problem in hard_problems(3, 2000).iter().filter(|problem| problem.name.contains("inside")) {
        let plan = problem.builder(1e-7).leaf_size(40).build().unwrap();
        assert!(problem.solve(&plan, 2000).unwrap().error <= 1e-7, "{}", problem.name);
    }
}

#[test]
fn charges_that_halve_their_distance_to_two_ends() {
    for dimension in [2, 3] {
        let along = |i: usize| {
            if i < 15 { 0.5_f64.powi(i as i32) } else { 3.0 - 0.5_f64.powi(i as i32 - 15) }
        };
        let mut problem = Problem::laplace(
            "halving",
            Array2::from_shape_fn(
                (30, dimension),
                |(i, axis)| if axis == 0 { along(i) } else { 0.0 },
            ),
        );
        problem.targets = Some(&problem.sources * 1.001);
        keeps(&problem, &problem.builder(1e-6).leaf_size(2).order(35).build().unwrap(), 1e-10);
    }
}

#[test]
fn duplicates_act_on_each_other_where_the_kernel_is_finite() {
    let points = [[0.5, 0.25]; 300];
    let charges = [2.0; 300];
    let plan =
        Plan::builder(kernels::gaussian(2, 1.0).unwrap(), &points).leaf_size(10).build().unwrap();
    assert_eq!(plan.summary().counts().near_pairs, 1);
    assert_eq!(plan.evaluate(&charges).unwrap().potential().to_vec(), [600.0; 300]);
}

#[test]
fn odd_wavenumbers() {
    for dimension in [2, 3] {
        let mut problem = Problem::laplace("", Distribution::Cube.points(1500, dimension, 1));
        let helmholtz = [
            Complex64::from(-4.0),
            Complex64::new(3.0, 2.0),
            Complex64::new(3.0, -1.0),
            Complex64::new(0.0, 5.0),
            Complex64::from(1e-8),
        ];
        let helmholtz = helmholtz.map(|k: Complex64| {
            if dimension == 2 { kernels::helmholtz2d(k) } else { kernels::helmholtz3d(k) }
        });
        let yukawa = [1e-6, 1e-2, 30.0, 300.0, 1e4].map(if dimension == 2 {
            kernels::yukawa2d
        } else {
            kernels::yukawa3d
        });
        for (number, kernel) in helmholtz.into_iter().chain(yukawa).enumerate() {
            (problem.name, problem.kernel) =
                (format!("kernel {number} in {dimension}D"), kernel.unwrap());
            for tolerance in [1e-3, 1e-6, 1e-10] {
                let builder =
                    problem.builder(tolerance).leaf_size(if dimension == 2 { 20 } else { 50 });
                keeps(&problem, &builder.build().unwrap(), tolerance);
            }
        }
    }
}

#[test]
fn helmholtz_without_a_wavenumber_is_laplace() {
    let Problem { sources, charges, .. } =
        Problem::laplace("", Distribution::Cube.points(1500, 3, 1));
    let plan =
        Plan::builder(kernels::helmholtz3d(0.0).unwrap(), &sources).leaf_size(50).build().unwrap();
    let field = plan.evaluate(&charges.mapv(Complex64::from)).unwrap();
    let exact = fmm::direct(Laplace3d, &sources, &charges, &sources).unwrap();
    assert!(relative_error(&field.potential().mapv(|z| z.re), &exact) < 1e-6);
}

#[test]
fn the_lowest_and_high_orders_give_finite_values() {
    for dimension in [2, 3] {
        let problem = Problem::laplace("orders", Distribution::Cube.points(400, dimension, 1));
        for (order, error) in [(0, 1.0), (50, 1e-12)] {
            keeps(
                &problem,
                &problem.builder(1e-6).leaf_size(20).order(order).build().unwrap(),
                error,
            );
        }
    }
}

#[test]
fn what_is_past_a_limit_is_refused_at_once() {
    fn says(builder: fmm::PlanBuilder<'_>, cause: &str) {
        let error = builder.build().unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
    let points = Distribution::Cube.points(100_000, 6, 1);
    says(Plan::builder(kernels::gaussian(6, 1.0).unwrap(), &points), "dimension 6 is outside");
    let five = Plan::builder(kernels::gaussian(5, 1.0).unwrap(), points.slice(s![.., ..5]));
    says(five.derivatives(12), "derivatives 12 is outside the supported range, 0 to 7");
    says(builder(&points.slice(s![.., ..2]).mapv(|x| x * 1e-70)), "1e-60 or wider");
    let solid = Distribution::Cube.points(400_000, 3, 1);
    says(builder(&solid).sets(1 << 30), "GB can be had here");
}

/// `cargo xtask mixtures` runs ten thousand. The later seeds here once missed their tolerance.
#[test]
fn random_mixtures_keep_the_tolerance() {
    let seeds: Vec<_> = (0..200).chain([587, 2449, 2617, 2720, 2940, 6077, 6989, 8102]).collect();
    let solved = seeds.par_iter().filter(|&&seed| {
        let mixture = Mixture::new(seed).unwrap();
        let excess = mixture.excess().unwrap();
        assert!(
            excess.is_none_or(|excess| excess <= 1.0),
            "{mixture}: {excess:?} times the tolerance"
        );
        excess.is_some()
    });
    assert!(solved.count() >= 195);
}

/// Formulas with a kink on a plane are refused, as a tree is asked for.
#[test]
fn mixtures_with_formulas_and_uneven_strengths_keep_the_tolerance() {
    let solved = (1500..1650).into_par_iter().chain([6132, 6193, 26636, 45182]).filter(|&seed| {
        let mixture = Mixture::varied(seed, seed % 10 > 0).unwrap();
        let excess = mixture.excess().unwrap();
        assert!(
            excess.is_none_or(|excess| excess <= 1.0),
            "{mixture}: {excess:?} times the tolerance"
        );
        excess.is_some()
    });
    assert!(solved.count() >= 140);
    // Stresslets on a line.
    for seed in [733, 955, 1169, 1204, 2246, 10002] {
        assert!(
            Mixture::varied(seed, false).unwrap().excess().unwrap().unwrap() <= 1.0,
            "seed {seed}"
        );
    }
}
