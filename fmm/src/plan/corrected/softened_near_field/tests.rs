//! Which plans soften in their near field, and that they agree with corrections at every target.

use crate::ranks::Team;
use crate::{ExpansionChoice, Field, Laplace3d, Plan, PlanBuilder, Simd, Strengths};
use fmm_bench::Distribution::{Cube, Plummer};
use fmm_bench::{charges, relative_error};
use ndarray::{Array1, Array2, Axis, array, s};

const COUNT: usize = 10_000;

/// Shares from 0 to 1 of a length, with a few at either end.
fn lengths_up_to(longest: f64) -> Array1<f64> {
    charges(COUNT, 7).mapv(|share| longest * (0.5 + 0.55 * share).clamp(0.0, 1.0))
}

/// So many of them come in pairs, five to each power of ten below 0.01.
fn with_close_pairs(mut points: Array2<f64>, pairs: usize) -> Array2<f64> {
    for pair in 0..pairs {
        let close = &points.row(pair + 40) + 0.01 * 0.63_f64.powi(pair as i32);
        points.row_mut(pair).assign(&close);
    }
    points
}

fn spacing() -> f64 {
    (COUNT as f64).cbrt().recip()
}

/// The largest error of the potential and of any order of derivative.
fn error(found: &Field, exact: &Field) -> f64 {
    let mut errors = vec![relative_error(found.potential(), exact.potential())];
    if let Some((found, exact)) = found.gradient().zip(exact.gradient()) {
        errors.push(relative_error(found, exact));
    }
    if let Some((found, exact)) = found.hessian().zip(exact.hessian()) {
        errors.push(relative_error(&found, &exact));
    }
    errors.into_iter().fold(0.0, f64::max)
}

/// Checks some sets on each instruction set, in `f32` and in `f64`.
#[track_caller]
fn check(builder: PlanBuilder<'_>, sets: &[Strengths<'_, f64>]) {
    let finest = builder.clone().expansion(ExpansionChoice::Auto).tolerance(1e-10).build().unwrap();
    let corrected = finest.with_corrections(Team::ALONE).unwrap();
    assert!(corrected.corrected.is_some());
    let exact = corrected.evaluate_many(sets.to_vec()).unwrap();
    let coarse = Simd::available().map(|simd| (simd, 1e-3));
    for (simd, tolerance) in coarse.chain([(Simd::best(), 1e-5), (Simd::best(), 1e-8)]) {
        let plan = builder.clone().simd(simd).tolerance(tolerance).build().unwrap();
        assert!(plan.softened.is_some(), "{:?}", plan.summary());
        for (field, exact) in plan.evaluate_many(sets.to_vec()).unwrap().iter().zip(&exact) {
            let error = error(field, exact);
            assert!(error < tolerance, "{error:.1e} at {tolerance:e} with {simd}");
        }
    }
}

#[test]
fn a_tree_takes_a_length_for_each_source() {
    let points = with_close_pairs(Cube.points(COUNT, 3, 1), 40);
    let targets = Cube.points(7000, 3, 2);
    let mut masses = charges(COUNT, 1).abs();
    // It is summed apart from the rest.
    masses[41] = 3000.0;
    let signed = charges(COUNT, 2);
    let sets = [(&masses).into(), (&signed).into()];
    let tree = Plan::builder(Laplace3d, &points).expansion("plane-wave").leaf_size(100);
    for longest in [spacing(), 2.5 * spacing()] {
        let softened = tree.clone().softening(&lengths_up_to(longest));
        check(softened.clone().derivatives(1), &sets);
        check(softened.clone().derivatives(1), &sets[..1]);
        check(softened.derivatives(1).targets(&targets), &sets[..1]);
    }
    let softened = tree.softening(&(lengths_up_to(spacing()) + 0.1 * spacing()));
    check(softened.clone(), &sets);
    check(softened.clone(), &sets[1..]);
    check(softened.clone().derivatives(2), &sets[..1]);
    let dipoles = Cube.points(COUNT, 3, 3);
    check(softened.derivatives(1).source_derivatives(1), &[Strengths::dipoles(&dipoles)]);
}

#[test]
fn the_outermost_stars_of_a_cluster_are_summed_apart() {
    let stars = Plummer.points(COUNT, 3, 1);
    let local_spacing = |square: f64| 1.6 * spacing() * (1.0 + square).powf(5.0 / 6.0);
    let lengths = stars.pow2().sum_axis(Axis(1)).mapv(local_spacing) * lengths_up_to(1.0);
    let builder = Plan::builder(Laplace3d, &stars).expansion("plane-wave").leaf_size(100);
    let builder = builder.softening(&lengths).derivatives(1);
    let plan = builder.clone().build().unwrap();
    assert!(!plan.softened.unwrap().far_reaching.is_empty());

    let masses = charges(COUNT, 1).abs();
    check(builder.clone(), &[(&masses).into()]);
    let targets = Plummer.points(COUNT, 3, 2);
    check(builder.targets(&targets), &[(&masses).into()]);
}

#[test]
fn a_cell_takes_one_length_or_many() {
    let cell = array![[1.0, 0.1, -0.15], [0.3, 1.1, 0.2], [-0.35, 0.4, 0.85]];
    let points = with_close_pairs(Cube.points(COUNT, 3, 1), 20).dot(&cell);
    let masses = charges(COUNT, 1).abs();
    let vectors = cell.rows().into_iter().map(|row| row.to_vec());
    let periodic = Plan::builder(Laplace3d, &points).cell(vectors).background().derivatives(1);
    assert!(periodic.clone().softening(spacing()).build().unwrap().summary().mesh().is_some());
    for length in [0.05 * spacing(), 1.7 * spacing()] {
        check(periodic.clone().softening(length), &[(&masses).into()]);
    }
    check(periodic.softening(&lengths_up_to(spacing())), &[(&masses).into()]);

    let points = Cube.points(COUNT, 3, 1);
    let tree = Plan::builder(Laplace3d, &points).period([1.0; 3]).background().derivatives(1);
    let tree = tree.expansion("plane-wave").leaf_size(100).softening(&lengths_up_to(spacing()));
    let mut masses = masses;
    masses[0] = 3000.0;
    check(tree, &[(&masses).into()]);
}

#[test]
fn strengths_that_leave_a_doubt_get_corrections() {
    let points = Cube.points(COUNT, 3, 1);
    let mut strengths = Array1::zeros(COUNT);
    strengths.slice_mut(s![..1200]).assign(&charges(1200, 1));
    let builder = Plan::builder(Laplace3d, &points).expansion("plane-wave").leaf_size(100);
    let builder = builder.softening(&lengths_up_to(spacing())).derivatives(1);
    check(builder.clone(), &[(&strengths).into()]);

    let plan = builder.build().unwrap();
    let corrected = plan.with_corrections(Team::ALONE).unwrap().evaluate(&strengths).unwrap();
    assert_eq!(plan.evaluate(&strengths).unwrap().into_array(), corrected.into_array());
}

#[test]
fn points_in_one_place_get_corrections() {
    let lengths = lengths_up_to(spacing());
    let is_softened = |ends: [f64; 2], period: Option<f64>| {
        let mut points = Cube.points(COUNT, 3, 1);
        for (row, x) in ends.into_iter().enumerate() {
            points.row_mut(row).assign(&array![x, 0.3, 0.6]);
        }
        let builder = Plan::builder(Laplace3d, &points).period([period; 3]).softening(&lengths);
        builder.tolerance(1e-3).build().unwrap().softened.is_some()
    };
    assert!(is_softened([0.1, 0.2], None) && is_softened([0.1, 1.2], Some(1.0)));
    assert!(!is_softened([0.1, 0.1], None));
    // Rounding parts these by a little, on one side of a wall or across it.
    for x in (-64..64).map(|step| f64::from(step) / 1024.0).chain([0.1, 0.7]).step_by(5) {
        assert!(!is_softened([x.next_down(), x + 1.0], Some(1.0)), "{x}");
    }
}
