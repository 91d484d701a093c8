//! Cells of any shape.

use super::neutral;
use super::references::{Ewald, Matrix};
use crate::{builder, laplace};
use fmm::{Error, Kernel, Network, Plan, PlanBuilder, Simd, Strengths, kernels, parse};
use fmm_bench::Distribution::{Cube, Plummer};
use fmm_bench::ranks::Threads;
use fmm_bench::{charges, relative_error, with_threads};
use ndarray::{Array1, Array2, Axis, arr2, array, concatenate, s};
use rayon::prelude::*;
use std::f64::consts::PI;
use std::sync::Arc;

/// It is left-handed, and no vector is along an axis.
const TRICLINIC: Matrix = [[0.3, 1.1, 0.2], [1.0, 0.1, -0.15], [-0.35, 0.4, 0.85]];

fn in_cell(count: usize, cell: &Matrix, seed: u64) -> Array2<f64> {
    Cube.points(count, 3, seed).dot(&arr2(cell))
}

fn step(targets: &Array2<f64>, target: usize, sources: &Array2<f64>, source: usize) -> [f64; 3] {
    std::array::from_fn(|axis| targets[[target, axis]] - sources[[source, axis]])
}

/// The potential and the gradient at the first few sources.
fn ewald(
    cell: &Matrix,
    points: &Array2<f64>,
    charges: &Array1<f64>,
    targets: usize,
) -> Array2<f64> {
    let ewald = Ewald::new(cell);
    let at = |target: usize| {
        let term = |source: usize| {
            Array1::from(ewald.laplace(step(points, target, points, source)).to_vec())
                * charges[source]
        };
        (0..points.nrows()).map(term).fold(Array1::zeros(4), |sum, term| sum + term).to_vec()
    };
    Array2::from_shape_vec((targets, 4), (0..targets).into_par_iter().flat_map_iter(at).collect())
        .unwrap()
}

/// The larger error of the potential and the gradient, at the targets that `exact` has.
fn error(found: &Array2<f64>, exact: &Array2<f64>) -> f64 {
    let found = found.slice(s![..exact.nrows(), ..]);
    [0..1, 1..exact.ncols()]
        .map(|columns| {
            relative_error(found.slice(s![.., columns.clone()]), exact.slice(s![.., columns]))
        })
        .into_iter()
        .fold(0.0, f64::max)
}

fn field(builder: PlanBuilder<'_>, charges: &Array1<f64>) -> Array2<f64> {
    builder.derivatives(1).build().unwrap().evaluate(charges).unwrap().into_array()
}

#[test]
fn a_triclinic_cell_agrees_with_ewald_by_each_method() {
    let points = in_cell(1200, &TRICLINIC, 1);
    let charges = neutral(1200);
    let exact = ewald(&TRICLINIC, &points, &charges, 24);
    let cases = [
        ("auto", 1e-2),
        ("auto", 1e-5),
        ("auto", 1e-8),
        ("auto", 1e-12),
        ("plane-wave", 1e-3),
        ("plane-wave", 1e-7),
        ("direct", 1e-12),
    ];
    for (expansion, tolerance) in cases {
        let all: Vec<_> =
            if expansion == "auto" { Simd::available().collect() } else { vec![Simd::best()] };
        for simd in all {
            let builder = builder(&points).cell(TRICLINIC).expansion(expansion).simd(simd);
            let plan = builder.tolerance(tolerance).derivatives(1).build().unwrap();
            assert_eq!(plan.summary().expansion(), expansion.replace("auto", "ewald"));
            let found = plan.evaluate(&charges).unwrap();
            assert!(
                plan.verify(&charges, &found, 50).unwrap().worst() <= tolerance,
                "{}",
                plan.summary()
            );
            let error = error(&found.into_array(), &exact);
            assert!(error <= tolerance, "{}: {error:.1e} at {tolerance:e}", plan.summary());
        }
    }
}

/// `direct` and `verify` split the kernel in ways that have no formula in common.
#[test]
fn verify_agrees_with_the_outright_sum_to_rounding() {
    let mut cases = vec![(kernels::Stokes::FORCES.kernel(3).unwrap(), 3)];
    for k in [1e-3, 1.5] {
        cases.extend((1..=3).map(|periodic| (kernels::yukawa3d(k).unwrap(), periodic)));
        cases.extend((1..=2).map(|periodic| (kernels::yukawa2d(k).unwrap(), periodic)));
    }
    cases.extend([2, 3].into_iter().flat_map(|d| (1..=d).map(move |n| (laplace(d), n))));
    let every_simd: Vec<_> = Simd::available().collect();
    for ((kernel, periodic), &simd) in cases.into_iter().zip(every_simd.iter().cycle()) {
        let d = kernel.dimension();
        // The lengths are not near 1, which a logarithm would not show.
        let vectors = 3.0 * arr2(&TRICLINIC).slice_move(s![..d, ..d]);
        let points = Cube.points(37, d, 1).dot(&vectors);
        let rows = (0..d).map(|row| (row < periodic).then(|| vectors.row(row)));
        let forces = Cube.points(37, d, 2) - 0.3;
        let charges = charges(37, 3) + 0.2;
        let builder = Plan::builder(kernel.clone(), &points).cell(rows).background();
        let builder = builder.expansion("direct").tolerance(1e-12).simd(simd);
        let (builder, strengths) = match kernel.shape().inputs {
            1 => (
                builder.source_derivatives(1),
                Strengths::charges(&charges).and(Strengths::dipoles(&forces)),
            ),
            _ => (builder, Strengths::vectors(&forces)),
        };
        let plan = builder.derivatives(2).build().unwrap();
        let field = plan.evaluate(strengths.clone()).unwrap();
        let error = plan.verify(strengths, &field, 37).unwrap().worst();
        assert!(0.0 < error && error < 1e-12, "{} with {periodic}: {error:.1e}", kernel.name());
    }
}

/// So many points along each side of the unit cube.
fn simple_cubic(side: usize) -> Array2<f64> {
    let step = |point: usize, axis: usize| point / side.pow(axis as u32) % side;
    let place = |(point, axis)| 0.1 + step(point, axis) as f64 / side as f64;
    Array2::from_shape_fn((side.pow(3), 3), place)
}

/// All points of a lattice err alike, so nothing averages out. Their gradients vanish by symmetry.
#[test]
fn lattices_of_like_strengths_keep_every_tolerance() {
    /// Times a force or a charge, over the spacing: that of Hasimoto, and of Wigner's lattice.
    const CONSTANT: f64 = -2.837_297_479_480_62 / (4.0 * PI);
    let stokeslet = kernels::Stokes::FORCES.kernel(3).unwrap();
    for (kernel, share) in [(stokeslet, 2.0 / 3.0), (laplace(3), 1.0)] {
        for side in [4_usize, 7, 10, 12] {
            let points = simple_cubic(side);
            let strengths = Array2::<f64>::ones((points.nrows(), kernel.shape().inputs));
            let strengths = Strengths::vectors(&strengths);
            for tolerance in [3.2e-3, 5.6e-5, 5.6e-6, 3.2e-6, 1e-6, 1.8e-7, 3.2e-8, 1.9e-9] {
                let builder = Plan::builder(kernel.clone(), &points).period([1.0; 3]).background();
                let plan = builder.tolerance(tolerance).derivatives(1).build().unwrap();
                assert!(plan.summary().mesh().is_some());
                let field = plan.evaluate(&strengths).unwrap();
                let error = plan.verify(&strengths, &field, 4).unwrap().worst();
                assert!(error < tolerance, "{}: {error:.1e} at {tolerance:e}", plan.summary());
                let exact = share * CONSTANT * side as f64;
                let found = field.into_array()[[0, 0]];
                // The terms are a few times as large as their sum.
                assert!((found / exact - 1.0).abs() < 3.0 * tolerance, "{found} for {exact}");
            }
        }
    }
}

/// Some of these lattices have one plane more or less than their mesh.
#[test]
fn a_lattice_makes_no_moire_with_the_mesh() {
    let mut beats = 0;
    for side in 12_usize..30 {
        let points = simple_cubic(side);
        let charges = Array1::<f64>::ones(points.nrows());
        for tolerance in [3.3e-2, 2e-2, 1e-2] {
            let builder = builder(&points).period([1.0; 3]).background();
            let plan = builder.tolerance(tolerance).build().unwrap();
            let planes = plan.summary().mesh().unwrap().points[0];
            beats += usize::from(planes % side == 1 || planes % side == side - 1);
            let error =
                plan.verify(&charges, &plan.evaluate(&charges).unwrap(), 16).unwrap().worst();
            assert!(error < tolerance, "{side}, {}: {error:.1e}", plan.summary());
        }
    }
    assert!(beats >= 3, "{beats}");
}

#[test]
fn crystals_have_their_madelung_constants_in_any_basis() {
    let constant = |cell: Matrix, ions: Array2<f64>, charges: &[f64], bond: f64| {
        let plan = builder(&ions).cell(cell).tolerance(1e-10).build().unwrap();
        -8.0 * PI * bond * plan.evaluate(charges).unwrap().energy().unwrap() / charges.len() as f64
    };
    let primitive = [[0.0, 1.0, 1.0], [1.0, 0.0, 1.0], [1.0, 1.0, 0.0]];
    let unreduced = [[1.0, 0.0, 1.0], [700.0, 1.0, 701.0], [-6.0, 6.0, -2.0]];
    for cell in [primitive, unreduced] {
        let found = constant(cell, array![[0.0, 0.0, 0.0], [31.0, 0.0, 0.0]], &[1.0, -1.0], 1.0);
        assert!((found - 1.747564594633).abs() < 1e-9, "{found}");
    }
    let height = (8.0_f64 / 3.0).sqrt();
    let hexagonal = [[1.0, 0.0, 0.0], [-0.5, 0.75_f64.sqrt(), 0.0], [0.0, 0.0, height]];
    let [a, b] = [1.0 / 3.0, 2.0 / 3.0];
    let wurtzite =
        array![[a, b, 0.0], [b, a, 0.5], [a, b, 0.375], [b, a, 0.875]].dot(&arr2(&hexagonal));
    let found = constant(hexagonal, wurtzite, &[1.0, 1.0, -1.0, -1.0], 0.375 * height);
    assert!((found - 1.641322).abs() < 1e-6, "{found}");
}

/// A centred lattice in the plane of x and y has a rectangular cell of twice its size. Both are turned.
#[test]
fn two_descriptions_of_one_crystal_agree() {
    let kernels =
        [laplace(3), kernels::yukawa3d(2.0).unwrap(), laplace(2), kernels::yukawa2d(0.3).unwrap()];
    for kernel in kernels {
        let d = kernel.dimension();
        let turn = match d {
            2 => array![[0.6, 0.8], [-0.8, 0.6]],
            _ => array![[2.0, 2.0, 1.0], [-2.0, 1.0, 2.0], [1.0, -2.0, 2.0]] / 3.0,
        };
        let centred =
            array![[1.0, 0.0, 0.0], [0.5, 0.7, 0.0], [0.0, 0.0, 0.9]].slice_move(s![..d, ..d]);
        let points = Cube.points(400, d, 1);
        let charges = neutral(400);
        for periodic in 1..=d {
            let periods = (0..d).map(|axis| (axis < periodic).then_some([1.0, 1.4, 0.9][axis]));
            let copies = periodic.min(2);
            let doubled = concatenate![Axis(0), points, &points + &centred.row(1)]
                .slice_move(s![..400 * copies, ..]);
            let rectangular =
                Plan::builder(kernel.clone(), &doubled).period(periods).targets(&points);
            let twice = concatenate![Axis(0), charges, charges].slice_move(s![..400 * copies]);
            let mut exact = field(rectangular.tolerance(1e-10), &twice);
            let gradient = exact.slice(s![.., 1..]).dot(&turn);
            exact.slice_mut(s![.., 1..]).assign(&gradient);

            let turned = points.dot(&turn);
            let vectors = centred.dot(&turn);
            let rows = (0..d).rev().map(|row| (row < periodic).then(|| vectors.row(row)));
            let skewed = Plan::builder(kernel.clone(), &turned).cell(rows).tolerance(1e-6);
            for builder in [skewed.clone(), skewed.leaf_size(60)] {
                let error = error(&field(builder, &charges), &exact);
                assert!(error < 1e-6, "{} with {periodic} periods: {error:.1e}", kernel.name());
            }
        }
    }
}

#[test]
fn needles_plates_and_one_ion_agree_with_ewald() {
    let cells = [
        (40, [[3.0, 0.0, 0.0], [0.0, 3.0, 0.0], [0.0, 0.0, 100.0]]),
        (12, [[1.0, 0.0, 0.0], [0.3, 1.0, 0.0], [0.2, -0.4, 1000.0]]),
        (12, [[1000.0, 0.0, 0.0], [0.0, 0.0, 1.0], [400.0, 1000.0, 0.3]]),
        (1, TRICLINIC),
    ];
    for (count, cell) in cells {
        let points = in_cell(count, &cell, 1);
        let charges = charges(count, 1);
        let plan = builder(&points).cell(cell).background().tolerance(1e-8).build().unwrap();
        assert!(plan.summary().mesh().is_some(), "{}", plan.summary());
        let targets = count.min(6);
        let found = plan.evaluate(&charges).unwrap();
        let error = relative_error(
            found.potential().slice(s![..targets]),
            ewald(&cell, &points, &charges, targets).column(0),
        );
        assert!(error < 1e-8, "{cell:?}: {error:.1e}");
    }
}

#[test]
fn stokeslets_agree_with_hasimoto() {
    let stokes = kernels::Stokes::FORCES.kernel(3).unwrap();
    let plan = Plan::builder(stokes.clone(), &[[0.0; 3]])
        .period([2.0; 3])
        .tolerance(1e-9)
        .build()
        .unwrap();
    let hasimoto = -12.0 * PI * plan.evaluate(&[[1.0, 0.0, 0.0]]).unwrap().vectors()[[0, 0]];
    assert!((hasimoto - 2.837297479481).abs() < 1e-8, "{hasimoto}");

    let [sources, targets] =
        [(600, 1), (300, 2)].map(|(count, seed)| in_cell(count, &TRICLINIC, seed));
    let forces = Cube.points(600, 3, 3) - 0.4;
    let ewald = Ewald::new(&TRICLINIC);
    let exact = |offset: f64| {
        let targets = &targets + &array![0.0, offset, 0.0];
        let mut exact = Array2::zeros((8, 3));
        for (target, source) in
            (0..8).flat_map(|target| (0..600).map(move |source| (target, source)))
        {
            let velocity = ewald.stokes(
                step(&targets, target, &sources, source),
                &[0, 1, 2].map(|axis| forces[[source, axis]]),
            );
            (0..3).for_each(|axis| exact[[target, axis]] += velocity[axis]);
        }
        exact
    };
    let velocities = exact(0.0);
    let slopes = (exact(1e-6) - exact(-1e-6)) / 2e-6;
    for (tolerance, derivatives) in [(1e-3, 0), (1e-3, 1), (1e-6, 1), (1e-6, 2), (1e-10, 0)] {
        let builder = Plan::builder(stokes.clone(), &sources)
            .cell(TRICLINIC)
            .tolerance(tolerance)
            .derivatives(derivatives);
        let found = builder.clone().targets(&targets).build().unwrap().evaluate(&forces).unwrap();
        assert!(relative_error(found.vectors().slice(s![..8, ..]), &velocities) < tolerance);
        if let Some(jacobian) = found.jacobian() {
            assert!(relative_error(jacobian.slice(s![..8, .., 1]), &slopes) < tolerance);
        }
        let plan = builder.build().unwrap();
        assert!(
            plan.verify(&forces, &plan.evaluate(&forces).unwrap(), 40).unwrap().worst() < tolerance
        );
    }
}

#[test]
fn kernels_that_fall_fast_are_summed_plainly() {
    type Function = fn(f64) -> f64;
    let cases: [(&str, Function); 3] = [
        ("(1 + 9*r) * exp(-9*r)", |r| (1.0 + 9.0 * r) * (-9.0 * r).exp()),
        ("1 / (r^2 + 0.01)^6", |r| (r * r + 0.01).powi(-6)),
        ("max(1 - r/0.2, 0)^4 * (1 + 20*r)", |r| {
            (1.0 - r / 0.2).max(0.0).powi(4) * (1.0 + 20.0 * r)
        }),
    ];
    let cell = array![[1.0, 0.1], [0.4, 0.8]];
    let points = Cube.points(8000, 2, 1).dot(&cell);
    let charges = charges(8000, 1);
    for (text, function) in cases {
        let plan = Plan::builder(parse::formula(text, 2, &[]).unwrap(), &points)
            .cell(cell.rows())
            .build()
            .unwrap();
        assert!(plan.summary().counts().near_pairs < 8000 * 8000, "{text}: {}", plan.summary());
        let exact = Array1::from_shape_fn(6, |target| {
            let shifts = (0..169).map(|n| {
                array![f64::from(n / 13 - 6), f64::from(n % 13 - 6)].dot(&cell) + points.row(target)
            });
            let of_copy = |x: Array1<f64>| {
                (0..8000)
                    .map(|j| {
                        charges[j] * function((x[0] - points[[j, 0]]).hypot(x[1] - points[[j, 1]]))
                    })
                    .sum::<f64>()
            };
            shifts.map(of_copy).sum()
        });
        let error =
            relative_error(plan.evaluate(&charges).unwrap().potential().slice(s![..6]), &exact);
        assert!(error < 1e-6, "{text}: {error:.1e}");
    }
}

#[test]
fn a_cluster_takes_a_tree() {
    let points = Plummer.points(100_000, 3, 1) * 1e-3;
    let charges = charges(100_000, 1).abs();
    let plan = builder(&points)
        .cell(TRICLINIC)
        .background()
        .tolerance(1e-4)
        .derivatives(1)
        .build()
        .unwrap();
    assert!(plan.summary().counts().near_pairs < 3000 * 100_000, "{}", plan.summary());
    assert!(plan.verify(&charges, &plan.evaluate(&charges).unwrap(), 50).unwrap().worst() < 1e-4);
}

#[test]
fn points_move_with_their_cell_and_bits_do_not_depend_on_threads() {
    let charges = neutral(20_000);
    let mut plan = builder(&in_cell(20_000, &TRICLINIC, 1))
        .cell(TRICLINIC)
        .tolerance(1e-4)
        .derivatives(1)
        .build()
        .unwrap();
    for shear in [0.0, 1e-4, 0.3] {
        let cell = TRICLINIC.map(|[x, y, z]| [x + shear * y, y, z * (1.0 + shear)]);
        let points = in_cell(20_000, &cell, 1) + 0.01;
        plan = plan.moved_in_cell(&points, None, cell).unwrap();
        let [one, three] = [1, 3]
            .map(|threads| with_threads(threads, || plan.evaluate(&charges).unwrap().into_array()));
        assert_eq!(one, three);
        let exact = field(
            builder(&points).cell(cell).targets(points.slice(s![..100, ..])).expansion("direct"),
            &charges,
        );
        assert!(error(&one, &exact) < 1e-4);
    }
}

#[test]
fn ranks_share_a_cell() {
    let slab = [Some(TRICLINIC[0]), None, Some(TRICLINIC[2])];
    let cube = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]].map(Some);
    let cases: [(Arc<dyn Kernel>, _, _); 7] = [
        (laplace(3), TRICLINIC.map(Some), "auto"),
        (laplace(3), slab, "auto"),
        (laplace(3), cube, "plane-wave"),
        (laplace(3), TRICLINIC.map(Some), "plane-wave"),
        (kernels::yukawa3d(3.0).unwrap(), slab, "compressed-fft"),
        (kernels::Stokes::FORCES.kernel(3).unwrap(), cube, "auto"),
        (kernels::gaussian(3, 0.2).unwrap(), TRICLINIC.map(Some), "auto"),
    ];
    for (kernel, cell, expansion) in cases {
        let points = Cube.points(9000, 3, 1);
        let inputs = kernel.shape().inputs;
        let strengths = neutral(9000 * inputs).into_shape_with_order((9000, inputs)).unwrap();
        for targets in [None, Some(Cube.points(3000, 3, 2))] {
            let errors = Threads::run(3, |network| {
                // The first rank has no sources.
                let own = [0..0, 0..2500, 2500..9000][network.rank()].clone();
                let mut builder =
                    Plan::builder(kernel.clone(), points.slice(s![own.clone(), ..])).cell(cell);
                if let Some(targets) = &targets {
                    builder = builder.targets(targets.slice(s![network.rank()..;3, ..]));
                }
                let plan = builder
                    .expansion(expansion)
                    .tolerance(1e-4)
                    .derivatives(1)
                    .build_across(network)
                    .unwrap();
                let strengths = Strengths::vectors(strengths.slice(s![own, ..]));
                plan.verify(&strengths, &plan.evaluate(&strengths).unwrap(), 60).unwrap().worst()
            });
            assert!(errors[0] < 1e-4, "{} in {cell:?}, {expansion}: {errors:?}", kernel.name());
        }
    }
}

#[test]
fn bad_cells_are_named() {
    let points = Cube.points(10, 3, 1);
    let refusal = |rows: &str| {
        builder(&points).option("cell", rows).and_then(PlanBuilder::build).unwrap_err()
    };
    assert_eq!(refusal("1,0,0; 0,1,0; 0.3,0.7,0"), Error::SingularCell { row: 2 });
    assert_eq!(refusal("0,0,0; none; none"), Error::SingularCell { row: 0 });
    assert_eq!(refusal("1,0,0; 0,nan,0; none"), Error::NotFinite { array: "cell", index: 1 });
    assert!(refusal("1,0,0; 0,1,0").to_string().starts_with("the cell has length 2, but 3"));
    assert!(refusal("1,0; 0,1; 1,1").to_string().starts_with("a vector of the cell has length 2"));
    let slab = Plan::builder(kernels::Stokes::FORCES.kernel(3).unwrap(), &points).period([
        Some(1.0),
        Some(1.0),
        None,
    ]);
    assert!(slab.build().unwrap_err().to_string().contains("need three periods"));
}
