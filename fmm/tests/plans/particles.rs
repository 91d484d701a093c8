//! Energy, virial, exclusions and softening.

use crate::{builder, laplace};
use fmm::{Complex64, Error, Field, Network, Plan, PlanBuilder, Simd, Strengths, kernels};
use fmm_bench::Distribution::{Cube, Plummer};
use fmm_bench::ranks::Threads;
use fmm_bench::{charges, relative_error, with_threads};
use ndarray::{Array1, Array2, Axis, array, concatenate, s};
use std::f64::consts::PI;

fn cell() -> Array2<f64> {
    array![[1.0, 0.1, -0.15], [0.3, 1.1, 0.2], [-0.35, 0.4, 0.85]]
}

/// The first few vectors of a cell.
fn rows(cell: &Array2<f64>, periodic: usize) -> Vec<Option<Vec<f64>>> {
    (0..cell.nrows()).map(|row| (row < periodic).then(|| cell.row(row).to_vec())).collect()
}

/// Neutral molecules of three atoms, with bonds of about some length, and the pairs within each.
fn molecules(count: usize, bond: f64) -> (Array2<f64>, Array1<f64>, Vec<[usize; 2]>) {
    let centers = Cube.points(count, 3, 1);
    let bonds = (Cube.points(3 * count, 3, 2) - 0.5) * bond;
    let atoms =
        Array2::from_shape_fn((3 * count, 3), |(atom, axis)| centers[[atom / 3, axis]]) + bonds;
    let charges = Array1::from_shape_fn(3 * count, |atom| [-0.8, 0.4, 0.4][atom % 3]);
    (
        atoms,
        charges,
        (0..count)
            .flat_map(|own| [[0, 1], [2, 0], [1, 2]].map(|pair| pair.map(|atom| 3 * own + atom)))
            .collect(),
    )
}

/// 4π times the softened potential.
fn spline(r: f64, h: f64) -> f64 {
    match r / h {
        u if u < 0.5 => {
            (14.0 / 5.0 - 16.0 * u.powi(2) / 3.0 + 48.0 * u.powi(4) / 5.0 - 32.0 * u.powi(5) / 5.0)
                / h
        }
        u if u < 1.0 => {
            let powers = -32.0 * u.powi(2) / 3.0 + 16.0 * u.powi(3) - 48.0 * u.powi(4) / 5.0
                + 32.0 * u.powi(5) / 15.0;
            (16.0 / 5.0 - 1.0 / (15.0 * u) + powers) / h
        }
        _ => 1.0 / r,
    }
}

/// The share of the spline's mass within a distance, from its density by Simpson's rule.
fn enclosed(r: f64, h: f64) -> f64 {
    let density =
        |u: f64| if u < 0.5 { 1.0 - 6.0 * u * u * (1.0 - u) } else { 2.0 * (1.0 - u).powi(3) };
    let integral = |from: f64, to: f64| {
        let at = |step: i32| from + (to - from) * f64::from(step) / 400.0;
        let weight = |step: i32| if step % 400 == 0 { 1.0 } else { f64::from(2 + 2 * (step % 2)) };
        (0..=400)
            .map(|step| weight(step) * 32.0 * at(step).powi(2) * density(at(step)))
            .sum::<f64>()
            * (to - from)
            / 1200.0
    };
    if r >= h { 1.0 } else { integral(0.0, (r / h).min(0.5)) + integral(0.5, (r / h).max(0.5)) }
}

/// The potential and the gradient at some targets. `length` gives a pair's softening, or none if it is left out.
fn direct(
    targets: &Array2<f64>,
    sources: &Array2<f64>,
    charges: &Array1<f64>,
    length: impl Fn(usize, usize) -> Option<f64>,
) -> Array2<f64> {
    let mut field = Array2::zeros((targets.nrows().min(90), 4));
    for (target, mut row) in field.rows_mut().into_iter().enumerate() {
        for (source, h) in
            (0..sources.nrows()).filter_map(|source| Some((source, length(target, source)?)))
        {
            let x = [0, 1, 2].map(|axis| targets[[target, axis]] - sources[[source, axis]]);
            let r = x.iter().map(|x| x * x).sum::<f64>().sqrt();
            let charge = charges[source] / (4.0 * PI);
            row[0] += charge * spline(r, h);
            let slope = if r > 0.0 { charge * enclosed(r, h) / r.powi(3) } else { 0.0 };
            (0..3).for_each(|axis| row[1 + axis] -= slope * x[axis]);
        }
    }
    field
}

fn error(found: &Field, exact: &Array2<f64>) -> f64 {
    let count = exact.nrows();
    let potential = relative_error(found.potential().slice(s![..count]), exact.column(0));
    potential.max(relative_error(
        found.gradient().unwrap().slice(s![..count, ..]),
        exact.slice(s![.., 1..]),
    ))
}

#[test]
fn the_energy_is_that_of_the_pairs() {
    let points = array![[0.0, 0.0, 0.0], [2.0, 0.0, 0.0]];
    let plan =
        builder(&points).derivatives(1).source_derivatives(1).tolerance(1e-12).build().unwrap();
    let energy = |strengths: Strengths<'_, f64>| {
        4.0 * PI * plan.evaluate(strengths).unwrap().energy().unwrap()
    };
    assert!((energy(Strengths::charges(&[3.0, 5.0][..])) - 7.5).abs() < 1e-13);
    // Two dipoles in line attract, with −2 d d′ / r³.
    assert!((energy(Strengths::dipoles(&[[1.0, 0.0, 0.0]; 2])) + 0.25).abs() < 1e-13);
    let complex = plan.evaluate(&[Complex64::I; 2]).unwrap().energy().unwrap();
    assert!((4.0 * PI * complex + 0.5).norm() < 1e-13);
    let apart = builder(&points).targets(&[[1.0; 3]]).build().unwrap();
    assert_eq!(apart.evaluate(&[1.0; 2]).unwrap().energy(), None);
}

/// The virial at two tolerances against differences of the energy.
fn virial_is_the_slope(
    points: &Array2<f64>,
    charges: &Array1<f64>,
    periodic: usize,
    set_up: impl Fn(&Array2<f64>) -> PlanBuilder<'_>,
) {
    // The differences err by its square, and by the tolerance of the energies over it.
    const STEP: f64 = 1e-4;
    let d = points.ncols();
    let strained = |strain: &Array2<f64>, tolerance: f64, has_virial: bool| {
        let map = Array2::eye(d) + strain;
        let points = points.dot(&map);
        let builder = set_up(&points).cell(rows(&cell().slice(s![..d, ..d]).dot(&map), periodic));
        let builder = if periodic > 0 { builder.background() } else { builder };
        let builder = if has_virial { builder.virial() } else { builder };
        builder.tolerance(tolerance).build().unwrap().evaluate(charges).unwrap()
    };
    let slopes = Array2::from_shape_fn((d, d), |entry| {
        let energy = |step: f64| {
            strained(
                &Array2::from_shape_fn((d, d), |own| if own == entry { step } else { 0.0 }),
                1e-12,
                false,
            )
            .energy()
        };
        (energy(-STEP).unwrap() - energy(STEP).unwrap()) / (2.0 * STEP)
    });
    for tolerance in [1e-3, 1e-7] {
        let field = strained(&Array2::zeros((d, d)), tolerance, true);
        let terms = 0.5 * (&field.potential() * charges).abs().sum();
        let error =
            (&field.virial().unwrap() - &slopes).abs().fold(0.0_f64, |most, &own| most.max(own));
        assert!(
            error < tolerance * terms,
            "{periodic} periods in {d}D at {tolerance:e}: {:.1e}",
            error / terms
        );
    }
}

#[test]
fn the_virial_is_the_slope_of_the_energy_under_strain() {
    let kernels =
        [laplace(3), kernels::yukawa3d(1.5).unwrap(), laplace(2), kernels::yukawa2d(2.0).unwrap()];
    for kernel in kernels {
        let d = kernel.dimension();
        for (periodic, count) in (0..=d).map(|periodic| (periodic, 400)).chain([(d, 2)]) {
            let charges = charges(count, 1) + 0.2;
            virial_is_the_slope(&Cube.points(count, d, 1), &charges, periodic, |points| {
                Plan::builder(kernel.clone(), points)
            });
        }
    }
    let (atoms, charges, pairs) = molecules(150, 0.05);
    for periodic in [0, 2, 3] {
        virial_is_the_slope(&atoms, &charges, periodic, |points| {
            builder(points).exclusions(pairs.clone()).softening(0.1)
        });
    }
}

#[test]
fn coulombs_virial_has_the_energy_as_its_trace() {
    let body = Cube.points(10_000, 3, 1);
    let masses = Array1::<f64>::ones(20_000);
    let far_apart = concatenate![Axis(0), body, &body + 1e4];
    let filled = Cube.points(20_000, 3, 1).dot(&cell());
    for builder in [builder(&far_apart), builder(&filled).cell(rows(&cell(), 3)).background()] {
        let plan = builder.virial().tolerance(1e-4).build().unwrap();
        assert_ne!(plan.summary().expansion(), "direct");
        let field = plan.evaluate(&masses).unwrap();
        let terms = 0.5 * field.potential().abs().sum();
        assert!(
            (field.virial().unwrap().diag().sum() - field.energy().unwrap()).abs() < 1e-4 * terms
        );
    }
}

/// Unit charges on a cubic grid, whose signs alternate along the first few axes.
fn crystal(side: usize, alternating: usize, tolerance: f64, has_virial: bool) -> Field<f64> {
    let place = |ion: usize, axis: usize| ion / side.pow(axis as u32) % side;
    let ions = Array2::from_shape_fn((side.pow(3), 3), |(ion, axis)| place(ion, axis) as f64 + 0.3);
    let is_even =
        |ion: usize| (0..alternating).map(|axis| place(ion, axis)).sum::<usize>() % 2 == 0;
    let charges = Array1::from_shape_fn(ions.nrows(), |ion| if is_even(ion) { 1.0 } else { -1.0 });
    let builder = builder(&ions).cell(rows(&(Array2::eye(3) * side as f64), 3)).background();
    let builder = if has_virial { builder.virial() } else { builder };
    builder.tolerance(tolerance).build().unwrap().evaluate(&charges).unwrap()
}

/// The errors of a crystal's ions are all alike, and are largest where a Bragg peak meets the edge of the mesh's spectrum.
/// So the tolerances lie close together.
#[test]
fn a_crystal_of_many_cells_has_the_energy_and_the_virial_of_one() {
    const MADELUNG: f64 = 1.747_564_594_633_182;
    let salt = crystal(2, 3, 1e-10, true).virial().unwrap().to_owned() * (4.0 * PI / 8.0);
    assert!(
        (salt + Array2::<f64>::eye(3) * MADELUNG / 6.0).iter().all(|error| error.abs() < 1e-10)
    );

    let mut misses = Vec::new();
    for alternating in 0..=3 {
        let one = crystal(2, alternating, 1e-10, true);
        for side in [4_usize, 6, 8, 10, 12, 16] {
            let cells = (side / 2).pow(3) as f64;
            let energy = cells * one.energy().unwrap();
            let virial = &one.virial().unwrap() * cells;
            for tolerance in (8..=28).map(|quarters| 0.1_f64.powf(0.25 * f64::from(quarters))) {
                let errors =
                    &crystal(side, alternating, tolerance, true).virial().unwrap() - &virial;
                let of_virial = errors.abs().fold(0.0_f64, |most, &own| most.max(own));
                let of_energy =
                    crystal(side, alternating, tolerance, false).energy().unwrap() - energy;
                let shares = [of_virial, of_energy].map(|error| (error / energy).abs() / tolerance);
                if !shares.iter().all(|&share| share < 1.0) {
                    misses.push(format!(
                        "{alternating} axes of {side} at {tolerance:.1e}: {shares:.1?}"
                    ));
                }
            }
        }
    }
    assert!(misses.is_empty(), "{misses:#?}");
}

/// With so many bins the near pairs may take `f32`, where a sample shows that their errors do not add up.
#[test]
fn large_crystals_and_liquids_keep_the_tolerance_of_the_virial() {
    let largest = |errors: Array2<f64>| errors.abs().fold(0.0_f64, |most, &own| most.max(own));
    for alternating in 0..=3 {
        let one = crystal(2, alternating, 1e-10, true);
        for tolerance in [7e-7, 1e-6, 3e-6] {
            let cells = 20.0_f64.powi(3);
            let errors = &crystal(40, alternating, tolerance, true).virial().unwrap()
                - &one.virial().unwrap() * cells;
            let error = largest(errors) / (cells * one.energy().unwrap().abs());
            assert!(error < tolerance, "{alternating} axes at {tolerance:e}: {error:.1e}");
        }
    }

    let liquid = Cube.points(60_000, 3, 1).dot(&cell());
    let charges = charges(60_000, 1);
    let periodic = builder(&liquid).cell(rows(&cell(), 3)).background().virial();
    let [plan, finer] =
        [1e-6, 1e-8].map(|tolerance| periodic.clone().tolerance(tolerance).build().unwrap());
    assert!(plan.summary().has_single_near_field(), "{}", plan.summary());
    let [field, exact] = [plan, finer].map(|plan| plan.evaluate(&charges).unwrap());
    let terms = 0.5 * (&exact.potential() * &charges).abs().sum();
    assert!(largest(&field.virial().unwrap() - &exact.virial().unwrap()) < 1e-6 * terms);
}

#[test]
fn the_promise_holds_for_what_exclusions_leave() {
    for (bond, tolerance) in [
        (0.03, 1e-3),
        (0.03, 1e-8),
        (1e-4, 1e-3),
        (1e-12, 1e-6),
        (1e-5, 1e-12),
        (0.0, 1e-6),
        (2.0, 1e-4),
    ] {
        let (atoms, _, pairs) = molecules(4000, bond);
        let charges = charges(12_000, 1);
        let plan = builder(&atoms)
            .exclusions(pairs)
            .tolerance(tolerance)
            .derivatives(1)
            .leaf_size(100)
            .build()
            .unwrap();
        let field = plan.evaluate(&charges).unwrap();
        let exact = direct(&atoms, &atoms, &charges, |target, source| {
            (target / 3 != source / 3).then_some(0.0)
        });
        assert!(
            error(&field, &exact) < tolerance,
            "{bond:e} at {tolerance:e}: {:.1e}",
            error(&field, &exact)
        );
        let verified = plan.verify(&charges, &field, 50).unwrap().worst();
        assert!(verified < tolerance, "{bond:e} at {tolerance:e}: {verified:.1e}");
    }
}

#[test]
fn in_a_cell_only_the_nearest_image_is_excluded() {
    let (atoms, charges, pairs) = molecules(700, 0.05);
    let periodic = builder(&atoms).cell(rows(&cell(), 3)).derivatives(1);
    let whole =
        periodic.clone().tolerance(1e-12).build().unwrap().evaluate(&charges).unwrap().into_array();
    let bonded = direct(&atoms, &atoms, &charges, |target, source| {
        (target / 3 == source / 3 && target != source).then_some(0.0)
    });
    let exact = &whole.slice(s![..90, ..]) - &bonded;
    // Each atom is in another copy of the cell.
    let scattered = &atoms + (Cube.points(2100, 3, 5) * 5.0).floor().dot(&cell());
    for tolerance in [1e-3, 1e-7] {
        for builder in [periodic.clone(), periodic.clone().expansion("plane-wave")] {
            let plan = builder.exclusions(pairs.clone()).tolerance(tolerance).build().unwrap();
            for plan in [plan.moved(&scattered).unwrap(), plan] {
                assert!(
                    error(&plan.evaluate(&charges).unwrap(), &exact) < tolerance,
                    "{}",
                    plan.summary()
                );
            }
        }
    }
}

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
fn ranks_agree_with_one_alone() {
    let (atoms, charges, pairs) = molecules(3000, 0.02);
    let lengths = Cube.points(9000, 1, 3).column(0).mapv(|share| 0.06 * share);
    for periodic in [0, 2, 3] {
        let alone = builder(&atoms)
            .exclusions(pairs.clone())
            .softening(&lengths)
            .cell(rows(&cell(), periodic));
        let exact = alone.virial().tolerance(1e-10).build().unwrap().evaluate(&charges).unwrap();
        let terms = 0.5 * (&exact.potential() * &charges).abs().sum();
        Threads::run(3, |network| {
            // The cuts go through molecules, and each rank gives a third of the pairs.
            let own = [0..1000, 1000..1001, 1001..9000][network.rank()].clone();
            let first = &atoms.slice(s![own.clone(), ..]) * 0.9;
            let builder = builder(&first)
                .softening(lengths.slice(s![own.clone()]))
                .cell(rows(&cell(), periodic));
            let builder =
                builder.exclusions(pairs.iter().copied().skip(network.rank()).step_by(3)).virial();
            let plan = builder
                .build_across(network)
                .unwrap()
                .moved(atoms.slice(s![own.clone(), ..]), None, None)
                .unwrap();
            let charges = charges.slice(s![own.clone()]);
            let field = plan.evaluate(charges).unwrap();
            assert!(plan.verify(charges, &field, 30).unwrap().worst() < 1e-6);
            assert!(
                relative_error(
                    field.gradient().unwrap(),
                    exact.gradient().unwrap().slice(s![own, ..])
                ) < 2e-6
            );
            assert!((field.energy().unwrap() - exact.energy().unwrap()).abs() < 1e-6 * terms);
            assert!(
                (&field.virial().unwrap() - &exact.virial().unwrap())
                    .iter()
                    .all(|error| error.abs() < 1e-6 * terms)
            );
        });
    }
}

#[test]
fn mistakes_are_named() {
    let points = Cube.points(5, 3, 1);
    let says = |builder: PlanBuilder<'_>, message: &str| {
        let error = builder.build().unwrap_err().to_string();
        assert!(error.contains(message), "{error}");
    };
    says(
        builder(&points).exclusions([[0, 1], [2, 5]]),
        "pair (2, 5) is out of range, as there are 5 sources",
    );
    says(builder(&points).exclusions([[1, 3], [0, 2], [3, 1]]), "pair (1, 3) is given twice");
    says(builder(&points).exclusions([[4, 4]]), "pair (4, 4) is a source and itself");
    says(
        builder(&points).exclusions([[0, 1]]).targets(&[[0.0; 3]]),
        "need the targets to be the sources",
    );
    says(builder(&points).softening(&vec![0.1; 4]), "softening has length 4, but 5");
    says(builder(&points).softening(&vec![0.1, 0.1, -1.0, 0.1, 0.1]), "softening -1 of source 2");
    says(builder(&points).softening(f64::NAN), "softening NaN");
    says(
        Plan::builder(kernels::yukawa3d(1.0).unwrap(), &points).softening(0.1),
        "is for the kernel laplace3d",
    );
    says(Plan::builder(kernels::biharmonic3d(), &points).virial(), "Laplace and Yukawa");
    let complex = builder(&points).virial().build().unwrap().evaluate(&[Complex64::I; 5]);
    assert!(matches!(complex, Err(Error::Mismatch(_))));
}
