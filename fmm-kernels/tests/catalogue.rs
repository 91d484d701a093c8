//! Every kernel's derivatives against 50-digit values, and its near field against its derivatives.

use fmm_core::{
    Complex64, IndexSet, Kernel, MultiIndex, NearField, Precision, Row, Rows, RowsMut, Signature,
    Simd, TILE, registry,
};
use fmm_kernels::catalogue::Stokes;
use fmm_kernels::{catalogue, parse};
use std::collections::BTreeMap;
use std::sync::Arc;

const POINT: [f64; 3] = [0.75, -0.5, 0.625];

/// Derivatives, each with its index.
type Values = Vec<(MultiIndex, Complex64)>;

/// The kernels and formulas of `reference/derivatives.py`, each with its values at [`POINT`].
fn references() -> Vec<(Arc<dyn Kernel>, Values)> {
    let mut cases = BTreeMap::<_, Values>::new();
    for line in include_str!("reference/derivatives.txt").lines() {
        let [name, parameter, index, re, im] =
            line.split(' ').collect::<Vec<_>>().try_into().unwrap();
        let index: Vec<usize> = index.split(',').map(|entry| entry.parse().unwrap()).collect();
        let value = Complex64::new(re.parse().unwrap(), im.parse().unwrap());
        cases
            .entry((name, parameter, index.len()))
            .or_default()
            .push((MultiIndex::new(&index).unwrap(), value));
    }
    assert!(
        registry::kernels()
            .iter()
            // The tests of whole plans compare Maxwell's kernel with the Helmholtz sums that define it.
            .filter(|entry| entry.name() != "maxwell3d")
            .all(|entry| cases.keys().any(|(name, ..)| *name == entry.name())
                || vectors().any(|kernel| kernel.name() == entry.name()))
    );
    let kernel = |(name, parameter, dimension)| -> Arc<dyn Kernel> {
        let value = parse::number(parameter).unwrap();
        match registry::kernel(name) {
            Ok(entry) => entry
                .build(
                    dimension,
                    &entry.parameters().iter().map(|&name| (name, value)).collect::<Vec<_>>(),
                )
                .unwrap(),
            Err(_) => Arc::new(parse::formula(name, dimension, &[("k", value)]).unwrap()),
        }
    };
    cases.into_iter().map(|(case, values)| (kernel(case), values)).collect()
}

/// The kernels whose derivatives come from those of Laplace. Whole plans check them against formulas.
fn vectors() -> impl Iterator<Item = Arc<dyn Kernel>> {
    let flows = [Stokes::FORCES, Stokes::STRESSLETS, Stokes::BOTH]
        .into_iter()
        .flat_map(|flow| [flow, flow.with_pressure()]);
    let flows = flows.flat_map(|flow| [2, 3].map(|d| flow.kernel(d).unwrap()));
    flows
        .chain([2, 3].map(|d| catalogue::elasticity(d, 0.3).unwrap()))
        .chain([catalogue::biot_savart()])
}

#[test]
fn derivatives_up_to_order_30_match_high_precision_values() {
    const SCALE: f64 = 0.5;
    for (kernel, values) in references() {
        let set = IndexSet::full(kernel.dimension(), 30);
        let points: Vec<_> =
            POINT[..kernel.dimension()].iter().map(|x| Row([x / SCALE; TILE])).collect();
        for simd in Simd::available() {
            let mut rows = vec![Row([f64::NAN; TILE]); kernel.shape().planes() * set.len()];
            kernel.derivatives(simd, &set, SCALE, &points, &mut rows);
            for &(index, exact) in &values {
                let part = |part: usize| {
                    rows.get(part * set.len() + set.at(index)).map_or(0.0, |row| row.0[5])
                };
                let value = Complex64::new(part(0), part(1)) / SCALE.powi(index.degree() as i32);
                assert!(
                    (value - exact).norm() <= 1e-10 * exact.norm(),
                    "{}, {simd}, {index:?}: {value} for {exact}",
                    kernel.name()
                );
            }
        }
    }
}

/// The values at each target of strengths at each source, up to Hessians of dipoles or beyond.
fn sum(
    kernel: &dyn Kernel,
    simd: Simd,
    precision: Precision,
    order: usize,
    points: &[f64],
) -> Vec<Vec<f64>> {
    let signature = Signature::new(kernel, 1, order);
    let mut rng = fastrand::Rng::with_seed(2);
    let points = Rows::new(points, kernel.dimension());
    let strengths: Vec<_> =
        (0..points.len() * signature.strength_width()).map(|_| rng.f64()).collect();
    let mut values = vec![0.0; points.len() * signature.value_width()];
    let strengths = Rows::new(&strengths, signature.strength_width());
    let rows = RowsMut::new(&mut values, signature.value_width());
    NearField::new(kernel, &signature, simd, precision).sum(points, strengths, points, rows);
    values.chunks(signature.value_width()).map(<[f64]>::to_vec).collect()
}

/// Past Hessians the near field comes from the derivatives, which the test above has checked. Both
/// paths meet pairs at distance zero.
#[test]
fn profiles_agree_with_derivatives() {
    let mut rng = fastrand::Rng::with_seed(1);
    let smooth = [
        catalogue::power(2, -2.0).unwrap(),
        Arc::new(parse::formula("exp(-(r/2)^2)", 3, &[]).unwrap()),
    ];
    for kernel in references().into_iter().map(|(kernel, _)| kernel).chain(smooth) {
        let points: Vec<_> = (0..37 * kernel.dimension()).map(|_| 3.0 * rng.f64()).collect();
        let exact = sum(&*kernel, Simd::SCALAR, Precision::Full, 3, &points);
        for simd in Simd::available() {
            for (precision, bound) in [(Precision::Full, 1e-12), (Precision::Reduced, 1e-7)] {
                for (values, exact) in sum(&*kernel, simd, precision, 2, &points).iter().zip(&exact)
                {
                    let size = exact[..values.len()].iter().copied().fold(0.0, f64::hypot);
                    let error = values.iter().zip(exact).map(|(a, b)| a - b).fold(0.0, f64::hypot);
                    assert!(
                        error <= bound * size,
                        "{}, {simd}, {precision:?}: {:.1e}",
                        kernel.name(),
                        error / size
                    );
                }
            }
        }
    }
}

#[test]
fn the_vector_hankel_function_matches_the_scalar_one_for_any_wavenumber() {
    let set = IndexSet::full(2, 1);
    for k in (-7..=8)
        .map(|eighths| Complex64::from_polar(2.0, f64::from(eighths) * std::f64::consts::PI / 8.0))
        .chain([(-2.0).into()])
    {
        let kernel = catalogue::helmholtz2d(k).unwrap();
        for (simd, start) in Simd::available()
            .flat_map(|simd| [1e-9, 1e-3, 0.1, 0.7, 5.0].map(|start| (simd, start)))
        {
            let distances = Row(std::array::from_fn(|lane| start * 1.25_f64.powi(lane as i32)));
            let mut rows = [Row::ZERO; 6];
            kernel.derivatives(simd, &set, 1.0, &[distances, Row::ZERO], &mut rows);
            for (lane, r) in distances.0.into_iter().enumerate() {
                let hankel =
                    |order| complex_bessel::hankel1(order, k * r).unwrap() * Complex64::I / 4.0;
                for (place, exact) in [hankel(0.0), -k * hankel(1.0)].into_iter().enumerate() {
                    let value = Complex64::new(rows[place].0[lane], rows[3 + place].0[lane]);
                    assert!(
                        (value - exact).norm() < 5e-13 * exact.norm(),
                        "k = {k}, r = {r}, {simd}: {value} for {exact}"
                    );
                }
            }
        }
    }
}

#[test]
fn vector_near_fields_agree_with_derivatives() {
    let mut rng = fastrand::Rng::with_seed(1);
    for (kernel, order) in vectors().flat_map(|kernel| [0, 1].map(|order| (kernel.clone(), order)))
    {
        let d = kernel.dimension();
        let plain = Signature::new(&*kernel, 0, order);
        let higher = Signature::new(&*kernel, 0, 2);
        let [points, strengths] = [d, 2 * plain.strength_width()]
            .map(|width| (0..137 * width).map(|_| rng.f64()).collect::<Vec<_>>());
        let sum = |signature: &Signature, simd| {
            let mut values = vec![0.0; 137 * 2 * signature.value_width()];
            NearField::new(&*kernel, signature, simd, Precision::Full).sum_among(
                Rows::new(&points, d),
                Rows::new(&strengths, strengths.len() / 137),
                RowsMut::new(&mut values, 2 * signature.value_width()),
            );
            values
        };
        let exact = sum(&higher, Simd::SCALAR);
        for simd in Simd::available() {
            for (values, exact) in sum(&plain, simd)
                .chunks(plain.value_width())
                .zip(exact.chunks(higher.value_width()))
            {
                let size = exact[..values.len()].iter().copied().fold(0.0, f64::hypot);
                let error = values.iter().zip(exact).map(|(a, b)| a - b).fold(0.0, f64::hypot);
                assert!(error <= 1e-12 * size, "{}, {simd}: {:.1e}", kernel.name(), error / size);
            }
        }
    }
}

#[test]
fn a_formula_has_its_series_along_lines() {
    // Along ξ + t s, with ξ = (1, 2) and s = (0, 1), it is h³ (2 + t) / (1 + h² (5 + 4t + t²)).
    let kernel = fmm_kernels::parse::formula("x^2 * y / (1 + r^2)", 2, &[]).unwrap();
    let rows = |steps: [f64; 2]| steps.map(|step| Row([step; TILE])).to_vec();
    let lines = fmm_core::Lines { origins: rows([1.0, 2.0]), steps: rows([0.0, 1.0]) };
    let mut exact = vec![0.25 / 2.25, (0.125 - 0.25 / 2.25) / 2.25];
    (2..=12).for_each(|n| exact.push(-(exact[n - 1] + 0.25 * exact[n - 2]) / 2.25));
    for simd in Simd::available() {
        let series = kernel.line_series().unwrap().along(simd, &lines, 0.5, 12);
        assert_eq!(series.len(), exact.len());
        for (row, exact) in series.iter().zip(&exact) {
            assert!(row.0.iter().all(|term| (term / exact - 1.0).abs() < 1e-11), "{simd}");
        }
    }
}
