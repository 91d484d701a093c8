//! What kernels and expansions say of themselves.

use crate::builder;
use fmm::periodic::{Images, LatticeRequest, LatticeSum};
use fmm::plugin::error_model::{ErrorQuery, Magnitude};
use fmm::plugin::{ClosedForm, Costs, Expansion, ExpansionFactory, Reach, Setup, Signature};
use fmm::plugin::{IndexSet, Pairs, Row, Simd};
use fmm::{Complex64, Kernel, Laurent, Plan, Result, kernels, parse, registry};
use fmm_bench::{Distribution, charges, relative_error};
use ndarray::{Array1, s};
use std::f64::consts::PI;

/// The family, and its parameters as real numbers.
fn parts(form: Option<ClosedForm>) -> (&'static str, Vec<f64>) {
    match form {
        Some(ClosedForm::Laplace { factor, constant }) => ("laplace", vec![factor, constant]),
        Some(ClosedForm::Yukawa { factor, k }) => ("yukawa", vec![factor, k]),
        Some(ClosedForm::Helmholtz { factor, k }) => {
            ("helmholtz", vec![factor.re, factor.im, k.re, k.im])
        }
        Some(ClosedForm::Gaussian { factor, h }) => ("gaussian", vec![factor, h]),
        _ => ("none", Vec::new()),
    }
}

fn assert_same(found: Option<ClosedForm>, expected: Option<ClosedForm>) {
    let (family, numbers) = parts(found);
    let (expected_family, expected_numbers) = parts(expected);
    let is_close = numbers.iter().zip(expected_numbers).all(|(a, b)| (a - b).abs() < 1e-11);
    assert!(family == expected_family && is_close, "{found:?} is not {expected:?}");
}

#[test]
fn the_catalogue_states_what_its_values_show() {
    let mut stated = 0;
    for entry in registry::kernels() {
        let parameters: Vec<_> =
            entry.parameters().iter().map(|&name| (name, Complex64::from(0.3))).collect();
        let kernel = entry.build(entry.dimension().unwrap_or(3), &parameters).unwrap();
        assert_same(kernel.closed_form(), ClosedForm::recognise(&*kernel));
        stated += usize::from(kernel.closed_form().is_some());
    }
    assert!(stated >= 7);
}

#[test]
fn formulas_are_recognised_and_their_near_relatives_are_not() {
    let form = |text: &str, constant: &str| {
        let pde = parse::pde(&format!("dx^2 + dy^2 + dz^2 + {constant}"), &[]).unwrap();
        parse::formula(text, 3, &[]).unwrap().with_pde(pde).closed_form()
    };
    let factor = 4.0 * PI;
    assert_same(form("2 + 1/r", "0"), Some(ClosedForm::Laplace { factor, constant: 2.0 }));
    assert_same(form("exp(-3*r)/r", "-9"), Some(ClosedForm::Yukawa { factor, k: 3.0 }));
    let inward = ClosedForm::Helmholtz { factor: factor.into(), k: (-3.0).into() };
    assert_same(form("exp(-3*i*r)/r", "9"), Some(inward));
    assert_same(form("(exp(-3*r) + 1e-6*exp(3*r))/r", "-9"), None);
    assert_same(form("cos(3*r)/r", "9"), None);
    let plain = |text: &str| parse::formula(text, 2, &[]).unwrap().closed_form();
    assert_same(plain("5*exp(-4*r^2)"), Some(ClosedForm::Gaussian { factor: 5.0, h: 0.5 }));
    assert_same(plain("exp(-r^2 - 1e-6*r^4)"), None);
}

/// A radial kernel that gives only what it must, so that its family is left to be recognised.
struct OwnKernel(fmm::Formula);

impl Kernel for OwnKernel {
    fn name(&self) -> &str {
        "own"
    }

    fn dimension(&self) -> usize {
        self.0.dimension()
    }

    fn is_radial(&self) -> bool {
        true
    }

    fn near_field(&self, pairs: Pairs<'_>) {
        fmm::near_field_from_derivatives(self, pairs);
    }

    fn derivatives(&self, simd: Simd, set: &IndexSet, scale: f64, points: &[Row], out: &mut [Row]) {
        self.0.derivatives(simd, set, scale, points, out);
    }
}

#[test]
fn a_kernel_of_ones_own_is_a_gaussian_only_if_it_has_no_distant_shell() {
    let own = |text: &str| OwnKernel(parse::formula(text, 3, &[]).unwrap());
    let gaussian = ClosedForm::Gaussian { factor: 1.0, h: 0.05 };
    assert_same(own("exp(-400*r^2)").closed_form(), Some(gaussian));
    let with_shell = own("exp(-400*r^2) + exp(-1e6*(r - 0.61)^2)");
    assert_same(with_shell.closed_form(), None);
    let refusal = Plan::builder(with_shell, &[[0.0; 3]]).expansion("hermite").build().unwrap_err();
    assert!(refusal.to_string().contains("it is for Gaussians"), "{refusal}");
}

/// Laurent series that claim each order gains only so much.
struct Modest(f64);

impl ExpansionFactory for Modest {
    fn name(&self) -> &str {
        "modest"
    }

    fn reach(&self, kernel: &dyn Kernel, signature: &Signature) -> Result<Reach, String> {
        Laurent.reach(kernel, signature)
    }

    fn costs(&self, kernel: &dyn Kernel, signature: &Signature, order: usize) -> Costs {
        Laurent.costs(kernel, signature, order)
    }

    fn level_error(&self, query: &ErrorQuery<'_>, order: usize) -> Magnitude {
        query.terms * Magnitude::new(self.0).powi(2 * order as i32)
    }

    fn build(&self, setup: &Setup) -> Result<Box<dyn Expansion>> {
        Laurent.build(setup)
    }
}

#[test]
fn orders_follow_an_expansions_own_model_of_its_error() {
    let points = Distribution::Cube.points(5000, 2, 1);
    for ratio in [0.5_f64, 0.7] {
        let plan = builder(&points).tolerance(1e-5).expansion(Modest(ratio)).build().unwrap();
        let claimed = ratio.powi(plan.summary().orders()[0] as i32);
        assert!((1e-7..1e-5).contains(&claimed), "{}", plan.summary());
    }
}

/// The plain sum over the copies within two periods.
struct NearestCopies;

impl LatticeSum for NearestCopies {
    fn images(&self, request: &LatticeRequest<'_>) -> Result<Images> {
        Images::within(request.cell, 2.5 * request.cell.longest())
    }
}

#[test]
fn any_kernel_can_bring_a_lattice_sum() {
    const WIDTH: f64 = 0.3;
    let points = Distribution::Cube.points(6000, 2, 1);
    let charges = charges(6000, 2);
    let builder = Plan::builder(kernels::gaussian(2, WIDTH).unwrap(), &points).period([1.0; 2]);
    let plan = builder.lattice_sum(NearestCopies).tolerance(1e-8).build().unwrap();
    assert!(!plan.summary().orders().is_empty());

    // The periodic Gaussian is a product of theta functions, here as Fourier series.
    let theta = |x: f64| {
        let wave = |n: i32| {
            (-(PI * WIDTH * f64::from(n)).powi(2)).exp() * (2.0 * PI * f64::from(n) * x).cos()
        };
        WIDTH * PI.sqrt() * (-8..=8).map(wave).sum::<f64>()
    };
    let exact = Array1::from_shape_fn(50, |target| {
        let along =
            |source: usize, axis: usize| theta(points[[target, axis]] - points[[source, axis]]);
        (0..6000).map(|source| charges[source] * along(source, 0) * along(source, 1)).sum::<f64>()
    });
    let field = plan.evaluate(&charges).unwrap();
    assert!(relative_error(field.potential().slice(s![..50]), &exact) < 1e-8);
}
