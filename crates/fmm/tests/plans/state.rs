//! The same bits from any thread, run or layout.

use crate::builder;
use fmm::{Laplace3d, Plan};
use fmm_bench::{Distribution, charges, with_threads};
use ndarray::{Array2, ShapeBuilder, s};

#[test]
fn bits_do_not_depend_on_threads_or_on_earlier_runs() {
    for dimension in [2, 3] {
        let (points, charges) =
            (Distribution::Plummer.points(30_000, dimension, 1), charges(30_000, 1));
        let plan = || builder(&points).tolerance(1e-4).derivatives(1).build().unwrap();
        let bits = |plan: &Plan| {
            let field = plan.evaluate(&charges).unwrap();
            field
                .potential()
                .iter()
                .chain(field.gradient().unwrap())
                .map(|value| value.to_bits())
                .collect::<Vec<_>>()
        };
        let (shared, expected) = (plan(), with_threads(1, || bits(&plan())));
        for threads in [2, 7] {
            assert!(with_threads(threads, || bits(&plan())) == expected);
        }
        std::thread::scope(|scope| {
            for _ in 0..2 {
                scope.spawn(|| (0..2).for_each(|_| assert!(bits(&shared) == expected)));
            }
        });
    }
}

#[test]
fn any_layout_of_the_arrays_gives_the_same_result() {
    let (points, charges) = (Distribution::Cube.points(5000, 3, 1), charges(5000, 1));
    let expected = fmm::potential(Laplace3d, &points, &charges, 1e-3).unwrap();

    let mut by_column = Array2::zeros((5000, 3).f());
    by_column.assign(&points.slice(s![..;-1, ..]));
    let doubled = ndarray::Array1::from_shape_fn(10_000, |i| charges[i / 2]);
    let strided =
        fmm::potential(Laplace3d, by_column.slice(s![..;-1, ..]), doubled.slice(s![..;2]), 1e-3);
    assert!(strided.unwrap() == expected);

    let plain: Vec<[f64; 3]> =
        points.rows().into_iter().map(|row| [row[0], row[1], row[2]]).collect();
    assert!(fmm::potential(Laplace3d, &plain, &charges.to_vec(), 1e-3).unwrap() == expected);
}
