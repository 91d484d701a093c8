//! Softening by the spline.

use super::reference::{direct, error};
use super::{cell, rows};
use crate::builder;
use fmm::{Network, Plan, Simd};
use fmm_bench::Distribution::{Cube, Plummer};
use fmm_bench::ranks::Threads;
use fmm_bench::{charges, relative_error, with_threads};
use ndarray::{Array1, array, s};
use std::f64::consts::PI;
use std::ops::Range;

#[test]
fn softened_stars_agree_with_a_direct_sum() {
    let count = 20_000;
    let mut stars = Plummer.points(count, 3, 1);
    // Equal stars, and close ones.
    for star in 0..30 {
        let close = &stars.row(star + 30) + (star % 3) as f64 * 0.1_f64.powi(star as i32 / 3 + 3);
        stars.row_mut(star).assign(&close);
    }
    let masses = charges(count, 1).abs();
    let targets = stars.slice(s![..5000, ..]).to_owned();
    let varied = Cube.points(count, 1, 3).column(0).mapv(|share| 0.3 * 1e-3_f64.powf(share));
    for lengths in [Array1::from_elem(count, 0.01), Array1::from_elem(count, 0.4), varied] {
        let at_stars =
            direct(&stars, &stars, &masses, |a, b| (a != b).then(|| lengths[a].max(lengths[b])));
        let at_targets = direct(&targets, &stars, &masses, |_, source| Some(lengths[source]));
        for tolerance in [1e-3, 1e-8] {
            let builder = builder(&stars)
                .softening(&lengths)
                .tolerance(tolerance)
                .derivatives(1)
                .expansion("plane-wave");
            for (builder, exact) in
                [(builder.clone(), &at_stars), (builder.targets(&targets), &at_targets)]
            {
                let plan = builder.build().unwrap();
                let field = plan.evaluate(&masses).unwrap();
                assert!(
                    error(&field, exact) < tolerance,
                    "{} at {tolerance:e}: {:.1e}",
                    lengths[0],
                    error(&field, exact)
                );
                assert!(plan.verify(&masses, &field, 50).unwrap().worst() < tolerance);
            }
        }
    }
}

/// No two stars are in one place, so the near field softens them by itself.
#[test]
fn one_length_agrees_with_a_direct_sum() {
    let stars = Plummer.points(12_000, 3, 1);
    let masses = charges(12_000, 1).abs();
    for length in [1e-9, 0.03, 0.4] {
        let exact = direct(&stars, &stars, &masses, |a, b| (a != b).then_some(length));
        let softened = builder(&stars).softening(length).derivatives(1).expansion("plane-wave");
        for (simd, tolerance) in Simd::available().flat_map(|simd| [(simd, 1e-2), (simd, 1e-6)]) {
            let plan = softened.clone().simd(simd).tolerance(tolerance).build().unwrap();
            assert!(plan.summary().counts().translations > 0);
            let field = plan.evaluate(&masses).unwrap();
            assert!(error(&field, &exact) < tolerance, "{length} at {tolerance:e} with {simd}");
            assert!(plan.verify(&masses, &field, 50).unwrap().worst() < tolerance);
        }
    }

    // Two of them meet, and part again.
    let mut met = stars.clone();
    met.row_mut(0).assign(&stars.row(1));
    let mut plan = builder(&stars).softening(0.03).derivatives(1).tolerance(1e-9).build().unwrap();
    for points in [&met, &stars] {
        plan = plan.moved(points).unwrap();
        let exact = direct(points, points, &masses, |a, b| (a != b).then_some(0.03));
        assert!(error(&plan.evaluate(&masses).unwrap(), &exact) < 1e-9);
    }
    for points in [&met, &stars] {
        let exact = direct(points, points, &masses, |a, b| (a != b).then_some(0.03));
        Threads::run(3, |network| {
            let own = [0..1, 1..7000, 7000..12_000][network.rank()].clone();
            let builder =
                Plan::builder(fmm::Laplace3d, points.slice(s![own.clone(), ..])).softening(0.03);
            let plan = builder.derivatives(1).build_across(network).unwrap();
            let field = plan.evaluate(masses.slice(s![own.clone()])).unwrap();
            if own.start < exact.nrows() {
                let exact = exact.slice(s![own.start..own.end.min(exact.nrows()), ..]).to_owned();
                assert!(error(&field, &exact) < 1e-5, "rank {}", network.rank());
            }
        });
    }
}

/// The lengths are short beside the leaves, so the near field takes them.
#[test]
fn short_lengths_agree_with_a_direct_sum() {
    let stars = Cube.points(12_000, 3, 1);
    let masses = charges(12_000, 1).abs();
    let lengths = Cube.points(12_000, 1, 3).column(0).mapv(|share| 0.05 * share);
    let exact =
        direct(&stars, &stars, &masses, |a, b| (a != b).then(|| lengths[a].max(lengths[b])));
    for tolerance in [1e-5, 1e-9] {
        let builder = builder(&stars).softening(&lengths).derivatives(1).expansion("plane-wave");
        let plan = builder.tolerance(tolerance).build().unwrap();
        let field = plan.evaluate(&masses).unwrap();
        assert!(error(&field, &exact) < tolerance);
        assert!(plan.verify(&masses, &field, 50).unwrap().worst() < tolerance);
    }
}

#[test]
fn one_length_gives_the_hessians_that_corrections_do() {
    let stars = Cube.points(8000, 3, 1);
    let masses = charges(8000, 1);
    let mut lengths = Array1::from_elem(8000, 0.05);
    lengths[0] = 0.05_f64.next_up();
    let corrected = builder(&stars).derivatives(2).softening(&lengths).expansion("direct");
    let exact =
        corrected.tolerance(1e-12).build().unwrap().evaluate(&masses).unwrap().hessian().unwrap();
    for tolerance in [1e-3, 1e-9] {
        let builder = builder(&stars).derivatives(2).softening(0.05).expansion("plane-wave");
        let field = builder.tolerance(tolerance).build().unwrap().evaluate(&masses).unwrap();
        assert!(relative_error(&field.hessian().unwrap(), &exact) < tolerance);
    }
}

#[test]
fn the_softened_hessian_has_the_density_as_its_trace() {
    let targets = array![[0.0, 0.0, 0.0], [0.1, 0.2, 0.2], [0.6, 0.0, 0.45], [0.0, 1.2, 0.0]];
    for simd in Simd::available() {
        let plan = Plan::builder(fmm::Laplace3d, &[[0.0; 3]])
            .targets(&targets)
            .softening(1.0)
            .derivatives(2)
            .tolerance(1e-12);
        let hessians =
            plan.simd(simd).build().unwrap().evaluate(&[1.0]).unwrap().hessian().unwrap();
        let densities = [1.0, 1.0 - 6.0 * 0.09 * 0.7, 2.0 * 0.25_f64.powi(3), 0.0];
        for (hessian, density) in hessians.outer_iter().zip(densities) {
            assert!((hessian.diag().sum() + 8.0 / PI * density).abs() < 1e-12);
        }
    }
}

#[test]
fn softening_reaches_across_the_walls_of_a_cell() {
    let points = Cube.points(500, 3, 1).dot(&cell());
    let masses = charges(500, 1).abs();
    let periodic = builder(&points).cell(rows(&cell(), 3)).background().derivatives(1);
    let mut exact = periodic
        .clone()
        .tolerance(1e-12)
        .build()
        .unwrap()
        .evaluate(&masses)
        .unwrap()
        .into_array()
        .slice_move(s![..90, ..]);
    for copy in 0..27 {
        let copies = &points
            + array![copy / 9, copy / 3 % 3, copy % 3]
                .mapv(|step| f64::from(step - 1))
                .dot(&cell());
        let within = |length: f64| {
            direct(&points, &copies, &masses, |a, b| (a != b || copy != 13).then_some(length))
        };
        exact += &(within(0.2) - within(0.0));
    }
    let plan = periodic.softening(0.2).tolerance(1e-7).build().unwrap();
    let [one, three] =
        [1, 3].map(|threads| with_threads(threads, || plan.evaluate(&masses).unwrap()));
    assert!(error(&one, &exact) < 1e-7 && plan.verify(&masses, &one, 50).unwrap().worst() < 1e-7);
    assert_eq!(one.into_array(), three.into_array());
}

#[test]
fn ranks_soften_a_cell_as_one_alone_does() {
    let points = Cube.points(9000, 3, 1).dot(&cell());
    let masses = charges(9000, 1).abs();
    let mut met = points.clone();
    met.row_mut(0).assign(&(&points.row(8000) + &cell().row(1)));
    for (points, expansion) in [(&points, "auto"), (&met, "auto"), (&points, "plane-wave")] {
        let softened = |rows: Range<usize>| {
            let builder = Plan::builder(fmm::Laplace3d, points.slice(s![rows, ..]));
            builder.cell(super::rows(&cell(), 3)).background().softening(0.03).derivatives(1)
        };
        let alone = softened(0..9000).tolerance(1e-9).build().unwrap();
        let exact = alone.evaluate(&masses).unwrap().into_array();
        Threads::run(2, |network| {
            let own = [0..4000, 4000..9000][network.rank()].clone();
            let builder = softened(own.clone()).expansion(expansion).tolerance(1e-4);
            let plan = builder.build_across(network).unwrap();
            let masses = masses.slice(s![own.clone()]);
            let field = plan.evaluate(masses).unwrap();
            assert!(error(&field, &exact.slice(s![own, ..]).to_owned()) < 1e-4);
            assert!(plan.verify(masses, &field, 10).unwrap().worst() < 1e-4);
        });
    }
}
