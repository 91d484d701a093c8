//! Formulas with kinks, limits and directions, against their closed forms.

use fmm::plugin::{IndexSet, Pairs, Row};
use fmm::{Error, Formula, Kernel, Kinks, Plan, Real, Simd, Strengths, kernels, parse};
use fmm_bench::{Distribution, charges, relative_error, with_threads};
use ndarray::{Array1, Array2, ArrayView1, array, s};
use std::f64::consts::FRAC_2_SQRT_PI;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

const CHECKED: usize = 150;

fn formula(text: &str, dimension: usize) -> Formula {
    parse::formula(text, dimension, &[("a", 0.3.into())]).unwrap()
}

fn length(step: ArrayView1<'_, f64>) -> f64 {
    step.dot(&step).sqrt()
}

/// The error of a plan's potential at its first points, against the plain sum of a function of the displacement.
fn error(plan: &Plan, points: &Array2<f64>, kernel: impl Fn(ArrayView1<'_, f64>) -> f64) -> f64 {
    let charges = charges(points.nrows(), 3) + 0.1;
    let exact = Array1::from_shape_fn(CHECKED, |target| {
        let steps = &points.row(target) - points;
        steps
            .rows()
            .into_iter()
            .zip(&charges)
            .map(|(step, charge)| kernel(step) * charge)
            .sum::<f64>()
    });
    relative_error(plan.evaluate(&charges).unwrap().potential().slice(s![..CHECKED]), &exact)
}

fn wendland(t: f64) -> f64 {
    (1.0 - t).max(0.0).powi(4) * (1.0 + 4.0 * t)
}

#[test]
fn radial_basis_functions_and_covariances_keep_the_promise() {
    type Profile = fn(f64) -> f64;
    let cases: [(&str, Profile); 10] = [
        ("((1-r/a+abs(1-r/a))/2)^4*(1+4*r/a)", wendland),
        ("max(1 - r/(6*a), 0)^4 * (1 + 4*r/(6*a))", |t| wendland(t / 6.0)),
        ("max(0, 1 - 3*r/a)^2.5", |t| (1.0 - 3.0 * t).max(0.0).powf(2.5)),
        ("1 - 1.5*min(r/a, 1) + 0.5*min(r/a, 1)^3", |t| {
            if t < 1.0 { 1.0 - 1.5 * t + 0.5 * t.powi(3) } else { 0.0 }
        }),
        ("a/max(r, a/10)", |t| 1.0 / t.max(0.1)),
        ("exp(-r/a)", |t| (-t).exp()),
        ("(1 + sqrt(3)*r/a) * exp(-sqrt(3)*r/a)", |t| {
            (1.0 + 3.0_f64.sqrt() * t) * (-(3.0_f64.sqrt()) * t).exp()
        }),
        ("(1 + r/a + (r/a)^2/3) * exp(-r/a)", |t| (1.0 + t + t * t / 3.0) * (-t).exp()),
        ("a*erf(r/a)/r", |t| if t > 0.0 { libm::erf(t) / t } else { FRAC_2_SQRT_PI }),
        ("a*sin(r/a)/r", |t| if t > 0.0 { t.sin() / t } else { 1.0 }),
    ];
    for (dimension, count, tolerance) in [(1, 5000, 1e-10), (2, 8000, 1e-7), (3, 8000, 1e-4)] {
        let points = Distribution::Cube.points(count, dimension, 1);
        for (text, profile) in cases {
            let builder = Plan::builder(formula(text, dimension), &points).tolerance(tolerance);
            let plan = builder.derivatives(2).expansion("taylor").build().unwrap();
            let context = format!("{text} in {dimension}D: {}", plan.summary());
            assert!(
                plan.summary().counts().near_pairs < (0.8 * (count * count) as f64) as u64,
                "{context}"
            );
            assert!(
                error(&plan, &points, |step| profile(length(step) / 0.3)) < tolerance,
                "{context}"
            );
            let charges = charges(count, 1);
            let errors = plan.verify(&charges, &plan.evaluate(&charges).unwrap(), CHECKED).unwrap();
            assert!(errors.worst() < tolerance, "{context}: {errors:?}");
        }
    }
}

#[test]
fn polynomials_in_the_near_field_keep_the_promise_and_the_bits() {
    let points = Distribution::Plummer.points(3000, 3, 1) * 0.05;
    let charges = charges(3000, 1);
    for (simd, tolerance) in Simd::available().flat_map(|simd| [(simd, 1e-3), (simd, 1e-5)]) {
        let plan = || {
            let builder = Plan::builder(formula("erf(r/a)/r^2", 3), &points).tolerance(tolerance);
            builder.simd(simd).derivatives(1).leaf_size(30).build().unwrap()
        };
        let closed_form = |r: f64| if r > 0.0 { libm::erf(r / 0.3) / (r * r) } else { 0.0 };
        assert!(error(&plan(), &points, |step| closed_form(length(step))) < tolerance);
        let gradient = |threads| {
            with_threads(threads, || {
                plan().evaluate(&charges).unwrap().gradient().unwrap().to_owned()
            })
        };
        assert_eq!(gradient(1), gradient(3));
    }
}

#[test]
fn compact_support_takes_only_the_pairs_within_reach() {
    let points = Distribution::Cube.points(20_000, 2, 1);
    for radius in [0.3, 0.02] {
        let kernel = Formula::radial(2, |r| {
            (1.0 - r / radius).max(0.0).powf(4.0) * (1.0 + r * 4.0 / radius)
        })
        .unwrap();
        assert_eq!(kernel.kinks(), Kinks::support(radius));
        let plan = Plan::builder(kernel, &points).build().unwrap();
        // Whole leaves meet, and none is split below a few dozen points.
        let within = std::f64::consts::PI * radius * radius * 20_000.0;
        assert!(
            (plan.summary().counts().near_pairs as f64) < 20_000.0 * (2.0 * within + 9.0 * 48.0)
        );
        assert!(error(&plan, &points, |step| wendland(length(step) / radius)) < 1e-13);
    }
}

#[test]
fn kinks_are_found_however_they_are_written() {
    let kinks = |text: &str| formula(text, 3).kinks();
    assert_eq!(kinks("sqrt((r - a)^2)").radii, [0.3]);
    assert_eq!(kinks("max(0, 1e-6 - (r - 2)^2)").radii, [1.999, 2.001]);
    assert_eq!(kinks("x * max(1 - r^2/4, 0)^3"), Kinks::support(2.0));
    assert_eq!(kinks("max(min(r, 3), 1e-9, r/2)").radii, [1e-9, 3.0, 6.0]);
    assert_eq!(kinks("abs(r) + max(exp(-r), 0) + abs(1 + r^2)"), Kinks::default());
}

#[test]
fn a_kink_that_cannot_be_served_is_refused_by_its_radius() {
    let points = Distribution::Cube.points(200_000, 2, 1);
    let refusal = Plan::builder(formula("abs(r - a)", 2), &points).build().unwrap_err();
    assert!(refusal.to_string().contains("abs(r - a) has a kink at r = 0.3,"), "{refusal}");
}

#[test]
fn the_support_follows_points_that_spread_beyond_it() {
    let mut points = Distribution::Cube.points(6000, 2, 1) * 0.1;
    let mut plan =
        Plan::builder(formula("max(1 - r/a, 0)^4 * (1 + 4*r/a)", 2), &points).build().unwrap();
    for growth in [1.001, 2.0, 1.2, 10.0, 0.02] {
        points *= growth;
        plan = plan.moved(&points).unwrap();
        assert!(error(&plan, &points, |step| wendland(length(step) / 0.3)) < 1e-6);
    }
}

/// The potential, the gradient and the Hessian along x, of a unit charge at a distance along x.
fn along_x(kernel: &Formula, distance: f64, derivatives: usize, simd: Simd) -> [f64; 3] {
    let mut target = Array2::zeros((1, kernel.dimension()));
    let source = target.clone();
    target[[0, 0]] = distance;
    let builder = Plan::builder(kernel.clone(), &source).targets(&target).expansion("direct");
    let field =
        builder.derivatives(derivatives).simd(simd).build().unwrap().evaluate(&[1.0]).unwrap();
    let values = field.into_array();
    [values[[0, 0]], values[[0, 1]], values[[0, 1 + kernel.dimension()]]]
}

#[test]
fn limits_at_the_origin_are_taken_and_no_digit_is_lost_beside_it() {
    // Each with its Taylor coefficients from r^0 to r^4.
    let cases = [
        ("erf(r)/r", [1.0, 0.0, -1.0 / 3.0, 0.0, 0.1].map(|term| term * FRAC_2_SQRT_PI)),
        ("sin(r)/r", [1.0, 0.0, -1.0 / 6.0, 0.0, 1.0 / 120.0]),
        ("(1+r+r^2/3)*exp(-r)", [1.0, 0.0, -1.0 / 6.0, 0.0, 1.0 / 24.0]),
        ("(1+r)*exp(-r)", [1.0, 0.0, -0.5, 1.0 / 3.0, -0.125]),
        ("(1-cos(r))/r^2", [0.5, 0.0, -1.0 / 24.0, 0.0, 1.0 / 720.0]),
        ("tanh(r)/r", [1.0, 0.0, -1.0 / 3.0, 0.0, 2.0 / 15.0]),
        ("log(1+r^2)/r^2", [1.0, 0.0, -0.5, 0.0, 1.0 / 3.0]),
        ("max(1-r, 0)^4*(1+4*r)", [1.0, 0.0, -10.0, 20.0, -15.0]),
    ];
    for (text, terms) in cases {
        // The third derivative takes the general near field.
        for (dimension, derivatives) in [(1, 2), (2, 2), (3, 2), (3, 3)] {
            let kernel = formula(text, dimension);
            for (simd, r) in Simd::available()
                .flat_map(|simd| [0.0, 1e-100, 1e-12, 1e-7, 1e-5].map(|r| (simd, r)))
            {
                let exact = [
                    terms[0] + r * r * (terms[2] + r * terms[3]),
                    r * (2.0 * terms[2] + r * (3.0 * terms[3] + r * 4.0 * terms[4])),
                    2.0 * terms[2] + r * (6.0 * terms[3] + r * 12.0 * terms[4]),
                ];
                let found = along_x(&kernel, r, derivatives, simd);
                let is_close = found
                    .iter()
                    .zip(exact)
                    .all(|(found, exact)| (found - exact).abs() <= 1e-13 * exact.abs());
                assert!(is_close, "{text} in {dimension}D at {r:e}: {found:?} is not {exact:?}");
            }
        }
    }
    let at_origin =
        |text: &str, dimension| along_x(&formula(text, dimension), 0.0, 2, Simd::best());
    assert_eq!(at_origin("exp(-r)", 3), [1.0, 0.0, 0.0]);
    for r in [1e-15, -1e-9, 0.01, 3.0] {
        let found = along_x(&formula("exp(-r)", 1), r, 2, Simd::best());
        assert!(
            (found[2] / (-f64::abs(r)).exp() - 1.0).abs() < 1e-14 && found[1] * r < 0.0,
            "{found:?}"
        );
    }
    let wave = fmm::potential(formula("exp(i*r)/r", 3), &[[0.0; 3]], &[fmm::Complex64::ONE], 1e-6);
    assert_eq!(wave.unwrap(), [fmm::Complex64::ZERO]);
    assert_eq!(at_origin("erfc(r)/r", 3), [0.0; 3]);
    assert_eq!(at_origin("2 + r^2 + r^4*log(r)", 2), [2.0, 0.0, 2.0]);
    assert_eq!(at_origin("sin(x)/x", 1)[0], 1.0);
    assert!((at_origin("(2 + x)*sin(r)/r", 2)[0] - 2.0).abs() < 1e-14);
    assert!((at_origin("erf(1e9*r)/r", 3)[2] / (1e27 * FRAC_2_SQRT_PI) + 2.0 / 3.0).abs() < 1e-14);
}

#[test]
fn a_function_of_a_quadratic_form_is_summed_as_the_radial_one() {
    let points = Distribution::Cube.points(20_000, 3, 1);
    let stretched = &points * &array![1.0, 1.0, 3.0];
    let plan = Plan::builder(formula("exp(-3*sqrt(x^2+y^2+(3*z)^2))", 3), &points)
        .tolerance(1e-4)
        .build()
        .unwrap();
    let radial =
        Plan::builder(formula("exp(-3*r)", 3), &stretched).tolerance(1e-4).build().unwrap();
    assert!(!plan.summary().orders().is_empty());
    assert!(plan.summary().work() < 1.3 * radial.summary().work());
    assert!(
        error(&plan, &points, |step| (-3.0 * length((&step * &array![1.0, 1.0, 3.0]).view()))
            .exp())
            < 1e-4
    );
}

#[test]
fn derivatives_follow_a_skewed_form() {
    let points = Distribution::Cube.points(6000, 2, 1) + 1e6;
    let charges = charges(6000, 1);
    let dipoles = Distribution::Cube.points(6000, 2, 2) - 0.5;
    let strengths = Strengths::charges(&charges).and(Strengths::dipoles(&dipoles));
    let plan = |text: &str, expansion: &str| {
        let builder = Plan::builder(formula(text, 2), &points).derivatives(2).source_derivatives(1);
        builder.expansion(expansion).build().unwrap()
    };
    let fast = plan("1/sqrt(0.01 + 2*x^2 - 3*x*y + 5*y^2)", "taylor");
    let field = fast.evaluate(&strengths).unwrap();
    assert!(fast.verify(&strengths, &field, 200).unwrap().worst() < 1e-6);
    // The cube hides the form, so this takes plain Taylor-mode arithmetic.
    let general = plan("1/sqrt(0.01 + 2*x^2 - 3*x*y + 5*y^2 + 1e-300*x^3)", "direct");
    assert!(general.verify(&strengths, &field, 200).unwrap().worst() < 1e-6);
}

#[test]
fn a_singular_form_keeps_the_digits_of_its_closest_pairs() {
    let mut points = Distribution::Cube.points(4000, 2, 1);
    let twin = &points.row(0) + 1e-13;
    points.row_mut(1).assign(&twin);
    let plan = Plan::builder(formula("1/sqrt(x^2 + 3*y^2)", 2), &points)
        .expansion("taylor")
        .build()
        .unwrap();
    let kernel =
        |step: ArrayView1<'_, f64>| Some((step[0].powi(2) + 3.0 * step[1].powi(2)).sqrt().recip());
    assert!(
        error(&plan, &points, |step| kernel(step).filter(|value| value.is_finite()).unwrap_or(0.0))
            < 1e-9
    );
}

/// A formula that says nothing of itself, and counts the terms of the series that it is asked for.
struct Opaque {
    formula: Formula,
    work: Arc<AtomicUsize>,
    /// It is set by the first long series.
    interrupt: Arc<AtomicBool>,
}

impl Opaque {
    fn new(text: &str, dimension: usize) -> Self {
        Self { formula: formula(text, dimension), work: Arc::default(), interrupt: Arc::default() }
    }
}

impl Kernel for Opaque {
    fn name(&self) -> &str {
        "opaque"
    }

    fn dimension(&self) -> usize {
        self.formula.dimension()
    }

    fn near_field(&self, pairs: Pairs<'_>) {
        self.formula.near_field(pairs);
    }

    fn derivatives(&self, simd: Simd, set: &IndexSet, scale: f64, points: &[Row], out: &mut [Row]) {
        self.work.fetch_add(16 * self.derivatives_cost(set.order()) as usize, Relaxed);
        self.interrupt.fetch_or(set.order() > 8, Relaxed);
        self.formula.derivatives(simd, set, scale, points, out);
    }

    fn derivatives_cost(&self, order: usize) -> f64 {
        self.formula.derivatives_cost(order)
    }
}

#[test]
fn a_trial_catches_what_the_model_cannot_see() {
    const WENDLAND: &str = "max(1 - r/a, 0)^4 * (1 + 4*r/a)";
    let points = Distribution::Cube.points(12_000, 2, 1);
    let plan = Plan::builder(Opaque::new(WENDLAND, 2), &points).build().unwrap();
    assert!(error(&plan, &points, |step| wendland(length(step) / 0.3)) < 1e-6);
    for text in [WENDLAND, "exp(-abs(x) - abs(y))", "1/(1 + r^2) + 1e-3*abs(x - a)"] {
        let builder =
            Plan::builder(Opaque::new(text, 2), &points).expansion("taylor").leaf_size(40);
        for refusal in
            [builder.clone().build().unwrap_err(), builder.expand(&charges(12_000, 1)).unwrap_err()]
        {
            assert!(
                refusal.is_refusal() && refusal.to_string().contains("expansion direct"),
                "{refusal}"
            );
        }
    }
}

#[test]
fn a_kernel_that_differs_by_direction_keeps_the_promise() {
    let points = Distribution::Cube.points(8000, 2, 1);
    let plan = Plan::builder(formula("1/(0.5 + x^2 + 40*y^4)", 2), &points)
        .expansion("taylor")
        .tolerance(1e-5)
        .build()
        .unwrap();
    assert!(
        error(&plan, &points, |step| 1.0 / (0.5 + step[0].powi(2) + 40.0 * step[1].powi(4))) < 1e-5
    );
}

#[test]
fn planning_costs_less_than_the_direct_sum_and_can_be_interrupted() {
    const DEAR: &str = "exp(-3*sqrt(x^2 + y^4 + (3*z)^2 + 1e-3*r))";
    for count in [2500, 10_000] {
        let points = Distribution::Cube.points(count, 3, 1);
        let kernel = Opaque::new(DEAR, 3);
        let work = kernel.work.clone();
        let direct =
            Plan::builder(Opaque::new(DEAR, 3), &points).expansion("direct").build().unwrap();
        Plan::builder(kernel, &points).tolerance(1e-4).build().unwrap();
        assert!((work.load(Relaxed) as f64) < direct.summary().work());
    }

    let points = Distribution::Cube.points(100_000, 3, 1);
    let kernel = Opaque::new(DEAR, 3);
    let work = kernel.work.clone();
    let flag = kernel.interrupt.clone();
    let one_series = 16.0 * kernel.derivatives_cost(24);
    assert_eq!(
        Plan::builder(kernel, &points).tolerance(1e-4).interrupt(flag).build().unwrap_err(),
        Error::Interrupted
    );
    assert!((work.load(Relaxed) as f64) < one_series);
}

#[test]
fn a_gaussian_far_from_its_targets_is_refused_in_its_own_terms() {
    let sources = Distribution::Cube.points(100_000, 3, 1) * 30.0;
    let targets = Distribution::Cube.points(100_000, 3, 2) * 30.0 + array![180.0, 0.0, 0.0];
    let charges = charges(100_000, 1);
    match Plan::builder(kernels::gaussian(3, 7.0).unwrap(), &sources).targets(&targets).build() {
        Ok(plan) => assert!(
            plan.verify(&charges, &plan.evaluate(&charges).unwrap(), 2000).unwrap().worst() < 1e-6
        ),
        Err(refusal) => assert!(refusal.to_string().contains("gaussian dies away"), "{refusal}"),
    }
}

#[test]
fn a_gaussian_with_a_distant_shell_is_not_taken_for_a_gaussian() {
    let kernel = fmm::parse::formula("exp(-400*r^2) + exp(-1e6*(r - 0.61)^2)", 3, &[]).unwrap();
    let plan =
        fmm::Plan::builder(kernel, &[[0.0; 3]]).targets(&[[0.61, 0.0, 0.0]]).build().unwrap();
    assert!((plan.evaluate(&[1.0]).unwrap().potential()[0] - 1.0).abs() < 1e-12);
}
