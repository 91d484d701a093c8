//! What keeps kernels without a special expansion fast: projection, twins in the catalogue, steep kernels and
//! transposes.

use crate::kernels::{catalogue, check};
use fmm::plugin::Signature;
use fmm::{
    Complex64, Formula, Kernel, Pde, Plan, Real, Scheme, Simd, Strengths, Verification, kernels,
    parse,
};
use fmm_bench::{Distribution, charges, conformance, relative_error};
use ndarray::{Array1, Array2};
use std::sync::Arc;

fn formula(text: &str, dimension: usize) -> Formula {
    parse::formula(text, dimension, &[]).unwrap()
}

/// Whether 99% of the targets are within a bound, for each order of derivative.
fn is_typically_within(errors: &Verification, bound: f64) -> bool {
    errors.measures().iter().all(|measure| measure.percentile_99 <= bound)
}

#[test]
fn projection_conforms_for_complex_matrix_and_lopsided_kernels() {
    let kernels = [
        kernels::cauchy1d(),
        kernels::helmholtz2d(Complex64::new(2.0, 0.5)).unwrap(),
        Arc::new(Formula::matrix(2, (2, 3), |x, r, i, j| x[i] / (r * r) + r * j as f64).unwrap()),
        Arc::new(formula("exp(x - y/2) / r", 2)),
    ];
    for kernel in kernels {
        assert_eq!(conformance::check("projection", &kernel), 3);
    }
}

#[test]
fn projection_keeps_the_promise_at_typical_targets() {
    let cases = [
        (kernels::softened(3, 0.01), 1e-5),
        (kernels::power(3, 6.0), 1e-6),
        (kernels::power(2, 12.0), 1e-8),
    ];
    for (kernel, tolerance) in cases {
        let kernel = kernel.unwrap();
        for cloud in [Distribution::Cube, Distribution::Sphere, Distribution::Plummer] {
            let points = cloud.points(20_000, kernel.dimension(), 1);
            let charges = charges(20_000, 1);
            let builder =
                Plan::builder(kernel.clone(), &points).tolerance(tolerance).derivatives(1);
            let plan = builder.expansion("projection").leaf_size(100).build().unwrap();
            assert!(plan.summary().counts().near_pairs < 20_000 * 20_000 / 3, "{}", plan.summary());
            let errors = plan.verify(&charges, &plan.evaluate(&charges).unwrap(), 1500).unwrap();
            let typical = is_typically_within(&errors, 3.0 * tolerance);
            assert!(
                typical && errors.worst() <= tolerance,
                "{} on the {cloud}: {errors:?}",
                kernel.name()
            );
        }
    }
}

/// On a sphere most targets have a source within a tenth of a leaf, and these kernels multiply the rounding of its distance.
/// Truncation is far smaller here, and rounding must leave room for it.
#[test]
fn kernels_with_high_poles_keep_the_promise_in_single_precision() {
    let points = Distribution::Sphere.points(20_000, 3, 1);
    let stresslets = kernels::Stokes::STRESSLETS.with_pressure().kernel(3).unwrap();
    let cases = [
        (stresslets, 1e-6),
        (kernels::power(3, 6.0).unwrap(), 1.3e-6),
        (Arc::new(formula("1/r^6 + 1/r", 3)), 2e-6),
    ];
    for (kernel, tolerance) in cases {
        let strengths = charges(20_000 * kernel.shape().inputs, 1);
        let builder = Plan::builder(kernel.clone(), &points).tolerance(tolerance);
        let plan = builder.leaf_size(400).build().unwrap();
        let errors = plan.verify(&strengths, &plan.evaluate(&strengths).unwrap(), 1000).unwrap();
        assert!(is_typically_within(&errors, tolerance), "{}: {errors:?}", kernel.name());
    }
}

/// At coarse tolerances a level's far pairs are negligible for strengths of random sign, but not for equal masses.
#[test]
fn equal_masses_keep_the_promise_where_near_terms_outweigh_far_ones() {
    let points = Distribution::Plummer.points(50_000, 3, 1);
    let masses = Array1::<f64>::ones(50_000);
    let cases: [(Arc<dyn Kernel>, _, _); 2] =
        [(kernels::power(3, 6.0).unwrap(), 1, 1e-2), (Arc::new(fmm::Laplace3d), 2, 1e-1)];
    for (kernel, derivatives, tolerance) in cases {
        let builder = Plan::builder(kernel, &points).derivatives(derivatives);
        let plan = builder.tolerance(tolerance).build().unwrap();
        assert!(plan.summary().counts().translations > 0, "{}", plan.summary());
        let errors = plan.verify(&masses, &plan.evaluate(&masses).unwrap(), 1000).unwrap();
        assert!(is_typically_within(&errors, 2.0 * tolerance), "{errors:?}");
    }
}

/// The outer points are many decay lengths apart, so their fields are far below the norm. Some neighbours of their leaves are
/// beyond the cut-off, and some pairs too steep for `f32`.
#[test]
fn a_kernel_that_dies_away_across_a_cluster_keeps_the_promise_at_typical_targets() {
    let points = Distribution::Plummer.points(20_000, 3, 1);
    let sets = [charges(20_000, 1), Array1::ones(20_000)];
    for (k, tolerance) in [(2.0, 1e-3), (5.0, 1e-3), (5.0, 1e-6), (30.0, 1e-3), (30.0, 1e-6)] {
        let builder = Plan::builder(kernels::yukawa3d(k).unwrap(), &points);
        let builder = builder.derivatives(1).tolerance(tolerance);
        for builder in [builder.clone(), builder.neighbourhood(2).leaf_size(60)] {
            let plan = builder.build().unwrap();
            let counts = plan.summary().counts();
            // Where all far pairs are beyond the cut-off, none is translated.
            let most_pairs = 20_000 * if counts.translations > 0 { 20_000 } else { 10_000 };
            assert!(counts.near_pairs < most_pairs, "{}", plan.summary());
            for charges in &sets {
                let errors = plan.verify(charges, &plan.evaluate(charges).unwrap(), 1500).unwrap();
                let typical = is_typically_within(&errors, 3.0 * tolerance);
                assert!(typical && errors.worst() <= tolerance, "k = {k}: {errors:?}");
            }
        }
    }
}

#[test]
fn a_formula_that_converges_slowly_gets_a_wider_neighbourhood() {
    let points = Distribution::Cube.points(4000, 3, 1);
    let charges = charges(4000, 1);
    let builder = Plan::builder(formula("erf(20*r) / r", 3), &points).tolerance(1e-9);
    let plan = builder.derivatives(1).expansion("projection").leaf_size(30).build().unwrap();
    assert!(plan.summary().neighbourhood() > 1, "{}", plan.summary());
    assert!(plan.summary().counts().translations > 0, "{}", plan.summary());
    let errors = plan.verify(&charges, &plan.evaluate(&charges).unwrap(), 500).unwrap();
    assert!(errors.worst() <= 1e-9, "{errors:?}");
}

#[test]
fn a_formula_shows_along_which_axes_it_is_even_or_odd() {
    let signs = |text: &str| [0, 1].map(|axis| formula(text, 2).mirror_signs(axis));
    let [even, odd] = [1.0, -1.0].map(|sign| Some(vec![sign]));
    assert_eq!(signs("sin(x) * cos(y) / r"), [odd.clone(), even.clone()]);
    assert_eq!(signs("atan(x*y) + 2*x/y"), [odd.clone(), odd.clone()]);
    assert_eq!(signs("(1 + x) * y^3 / r"), [None, odd]);
    assert_eq!(signs("exp(x) * abs(y)"), [None, even]);
    assert_eq!(signs("exp(-(x^2 + x*y + y^2))"), [None, None]);
}

#[test]
fn a_formula_shows_its_degree_if_it_is_homogeneous() {
    let degree = |text: &str| formula(text, 3).homogeneity();
    assert_eq!(degree("x / r^3"), Some(-2.0));
    assert_eq!(degree("r^2.5 * cos(z/r) + 3*abs(x)^2.5"), Some(2.5));
    assert_eq!(degree("max(x, 0) * y / (x^2 + 4*r^2)"), Some(0.0));
    for text in ["x + r^2", "1 / (1 + r)", "x * log(r)", "exp(-r)", "max(x, 1)"] {
        assert_eq!(degree(text), None, "{text}");
    }
}

/// Separate targets get no reactions, so they are independent of the signs that those take.
#[test]
fn formulas_that_are_even_or_odd_do_each_pair_once() {
    let matrix =
        Formula::matrix(
            2,
            (2, 2),
            |x, r, i, j| if i < j { x[0] / r } else { x[i] * x[1] * (-r).exp() },
        );
    let cases = [
        (formula("x / r^3", 3), true),
        (formula("(x*y + 1i*z) / r", 3), true),
        (matrix.unwrap(), true),
        (formula("x * y / r + x", 2), false),
    ];
    for (kernel, is_mutual) in cases {
        assert_eq!(kernel.is_mutual(&Signature::new(&kernel, 1, 1)), is_mutual);
        let dimension = kernel.dimension();
        let points = Distribution::Cube.points(700, dimension, 1);
        let count = points.nrows() * kernel.shape().inputs;
        let charges = charges(count, 1).mapv(Complex64::from);
        let dipoles =
            Distribution::Cube.points(count, dimension, 2).mapv(|x| Complex64::new(x, 1.0));
        for simd in Simd::available() {
            let builder = Plan::builder(kernel.clone(), &points).expansion("direct").simd(simd);
            let builder = builder.derivatives(1).source_derivatives(1);
            let [once, apart] = [builder.clone(), builder.targets(&points)].map(|builder| {
                let strengths = Strengths::charges(&charges).and(Strengths::dipoles(&dipoles));
                let field = builder.build().unwrap().evaluate(strengths).unwrap().into_array();
                field.iter().flat_map(|value| [value.re, value.im]).collect::<Vec<_>>()
            });
            assert!(relative_error(&once, &apart) < 1e-13, "{simd}");
        }
    }
}

/// The sums by hand share nothing with the formula's program, nor with the tables that its mirror images take.
#[test]
fn formulas_with_directions_agree_with_sums_by_hand() {
    type ByHand = fn(f64, f64) -> [f64; 3];
    let cases: [(&str, ByHand); 2] = [
        ("x * exp(-r)", |x, y| {
            let r = x.hypot(y);
            let slope = if r > 0.0 { -x / r } else { 0.0 };
            [x, f64::from(r > 0.0) + slope * x, slope * y].map(|factor| factor * (-r).exp())
        }),
        ("(2 + x) * y / (1 + r^2)", |x, y| {
            let inverse = (1.0 + x * x + y * y).recip();
            let value = (2.0 + x) * y * inverse;
            [value, (y - 2.0 * x * value) * inverse, (2.0 + x - 2.0 * y * value) * inverse]
        }),
    ];
    let sources = Distribution::Cube.points(3000, 2, 1);
    let targets = Distribution::Cube.points(1000, 2, 2);
    let charges = charges(3000, 1);
    for (text, by_hand) in cases {
        let exact = Array2::from_shape_fn((targets.nrows(), 3), |(target, term)| {
            let terms = sources.rows().into_iter().zip(&charges).map(|(source, charge)| {
                charge
                    * by_hand(targets[[target, 0]] - source[0], targets[[target, 1]] - source[1])
                        [term]
            });
            terms.sum::<f64>()
        });
        for (simd, scheme) in
            Simd::available().zip([Scheme::Reduced, Scheme::Regular].into_iter().cycle())
        {
            let builder =
                Plan::builder(formula(text, 2), &sources).targets(&targets).derivatives(1);
            let builder = builder.tolerance(1e-7).expansion("projection").leaf_size(40);
            let plan = builder.scheme(scheme).simd(simd).build().unwrap();
            assert!(plan.summary().counts().translations > 0, "{}", plan.summary());
            let field = plan.evaluate(&charges).unwrap().into_array();
            assert!(relative_error(&field, &exact) < 1e-7, "{text}: {}", plan.summary());
        }
    }
}

#[test]
fn softened_gravity_takes_the_expansion_of_its_asymptote() {
    let count = 20_000;
    for cloud in [Distribution::Cube, Distribution::Sphere, Distribution::Plummer] {
        let points = cloud.points(count, 3, 1);
        let sets = [charges(count, 1), Array1::ones(count)];
        for (core, tolerance, derivatives) in [(0.01, 1e-6, 1), (0.003, 1e-3, 2), (1e-9, 1e-8, 0)] {
            let builder = Plan::builder(kernels::softened(3, core).unwrap(), &points);
            let plan = builder.tolerance(tolerance).derivatives(derivatives).build().unwrap();
            let plan = plan.moved(&(&points * 1.0001)).unwrap();
            assert_eq!(plan.summary().expansion(), "plane-wave+projection");
            for charges in &sets {
                let errors = plan.verify(charges, &plan.evaluate(charges).unwrap(), 500).unwrap();
                assert!(errors.worst() <= tolerance, "c = {core} on the {cloud}: {errors:?}");
            }
        }
    }

    // Boxes that are no wider than the core have no use for it.
    let points = Distribution::Cube.points(count, 3, 1);
    let plan =
        Plan::builder(kernels::softened(3, 0.2).unwrap(), &points).tolerance(1e-3).build().unwrap();
    assert!(!plan.summary().expansion().contains('+'), "{}", plan.summary());
}

/// The remainder has one sign, so leaving it out of wide boxes must allow for a field that cancels.
#[test]
fn softened_gravity_keeps_the_tolerance_inside_a_shell() {
    let count = 20_000;
    let shell = Distribution::Sphere.points(count, 3, 1);
    let inside = 1.1 * (Distribution::Cube.points(count, 3, 2) - 0.5);
    let masses = Array1::<f64>::ones(count);
    for core in [1e-4, 1e-3, 3e-3, 1e-2] {
        let builder = Plan::builder(kernels::softened(3, core).unwrap(), &shell).targets(&inside);
        let plan = builder.tolerance(1e-3).derivatives(1).build().unwrap();
        assert_eq!(plan.summary().expansion(), "plane-wave+projection");
        let errors = plan.verify(&masses, &plan.evaluate(&masses).unwrap(), 500).unwrap();
        assert!(errors.worst() <= 1e-3, "c = {core}: {errors:?}");
    }
}

fn direct(kernel: impl Kernel + 'static, points: &Array2<f64>) -> Vec<f64> {
    let plan = Plan::builder(kernel, points)
        .derivatives(1)
        .tolerance(1e-12)
        .expansion("direct")
        .build()
        .unwrap();
    plan.evaluate(&charges(points.nrows(), 1).mapv(Complex64::from))
        .unwrap()
        .into_array()
        .iter()
        .flat_map(|z| [z.re, z.im])
        .collect()
}

fn pair_cost(kernel: &dyn Kernel) -> f64 {
    kernel.pair_cost(&Signature::new(kernel, 0, 1))
}

#[test]
fn a_formula_with_its_equation_takes_the_near_field_of_the_catalogue() {
    let cases = [
        ("-3/r", 3, 0.0, true),
        ("5*log(r)", 2, 0.0, true),
        ("2*exp(-3*r)/r", 3, -9.0, true),
        ("exp(3*i*r)/(7*r)", 3, 9.0, true),
        ("1/r + 1", 3, 0.0, false),
        ("i*exp(3*i*r)/r", 3, 9.0, false),
    ];
    for (text, dimension, constant, has_twin) in cases {
        let plain = formula(text, dimension);
        let stated = plain.clone().with_pde(Pde::laplacian(dimension) + constant);
        assert_eq!(pair_cost(&stated) != pair_cost(&plain), has_twin, "{text}");
        let points = Distribution::Plummer.points(300, dimension, 1);
        assert!(
            relative_error(&direct(stated, &points), &direct(plain, &points)) < 1e-13,
            "{text}"
        );
    }
    let wrong = formula("1/r^2", 3);
    assert_eq!(pair_cost(&wrong.clone().with_pde(Pde::laplacian(3))), pair_cost(&wrong));
}

#[test]
fn formulas_keep_coarse_tolerances_whether_or_not_they_cancel_in_single_precision() {
    let texts = [
        "(1 + 5*r)*exp(-5*r)",
        "r^2*log(r)",
        "(1 - cos(r))/r^2",
        "1/(1e4 + r) - 1/(1e4 + 2*r)",
        "1e-60/r^3",
    ];
    let points = Distribution::Cube.points(4000, 2, 1);
    for (text, simd) in
        texts.into_iter().flat_map(|text| Simd::available().map(move |simd| (text, simd)))
    {
        let kernel = formula(text, 2);
        let builder =
            Plan::builder(kernel.clone(), &points).derivatives(1).leaf_size(40).simd(simd);
        let summary = check(&kernel, builder, 4000, 1e-4, false);
        assert_eq!(summary.has_single_near_field(), simd.has_single_precision(), "{text}");
    }
}

#[test]
fn a_matrix_formula_has_a_transpose() {
    let entry = |x: &[f64], i: usize, j: usize| x[i] / x[0].hypot(x[1]) + j as f64 * x[1];
    let kernel = Formula::matrix(2, (2, 3), |x, r, i, j| x[i] / r + x[1] * j as f64).unwrap();
    let sources = Distribution::Cube.points(30, 2, 1);
    let targets = Distribution::Cube.points(20, 2, 2);
    let weights = charges(2 * 20, 3);
    let plan = Plan::builder(kernel, &sources).targets(&targets).build().unwrap();
    let back = plan.transposed().unwrap().evaluate(&weights).unwrap().into_array();
    let exact = Array1::from_shape_fn(3 * 30, |at| {
        let term = |(row, weight): (usize, &f64)| {
            let step = &targets.row(row / 2) - &sources.row(at / 3);
            weight * entry(step.as_slice().unwrap(), row % 2, at % 3)
        };
        weights.iter().enumerate().map(term).sum::<f64>()
    });
    assert!(relative_error(&back, &exact) < 1e-13);
}

/// v · (K q) = q · (Kᵀ v), where K q is a direct sum.
#[test]
fn transposed_vector_kernels_are_adjoint_and_keep_their_fast_paths() {
    const COUNT: usize = 1500;
    for dimension in [2, 3] {
        let sources = Distribution::Cube.points(COUNT, dimension, 1);
        let targets = Distribution::Cube.points(COUNT, dimension, 2);
        for kernel in catalogue(dimension)
            .filter(|kernel| kernel.shape().inputs > 1 && !kernel.shape().complex)
        {
            let strengths = charges(COUNT * kernel.shape().inputs, 3);
            let builder = Plan::builder(kernel.clone(), &sources).targets(&targets);
            let exact = builder.clone().tolerance(1e-12).expansion("direct").build().unwrap();
            let field = Array1::from_iter(exact.evaluate(&strengths).unwrap().into_array());
            let weights = charges(field.len(), 4);
            for tolerance in [1e-3, 1e-8] {
                let plan = builder.clone().tolerance(tolerance).leaf_size(60).build().unwrap();
                let transposed = plan.transposed().unwrap();
                let back = transposed.evaluate(&weights).unwrap();
                assert!(transposed.verify(&weights, &back, 300).unwrap().worst() <= tolerance);
                let back = Array1::from_iter(back.into_array());
                let difference = (weights.dot(&field) - strengths.dot(&back)).abs();
                assert!(
                    difference <= 3.0 * tolerance * back.dot(&back).sqrt(),
                    "{}",
                    kernel.name()
                );
                let own = plan.summary();
                let other = transposed.summary();
                assert!(
                    other.counts().translations > 0 && other.work() < 2.5 * own.work(),
                    "{own}; {other}"
                );
            }
        }
    }
}
