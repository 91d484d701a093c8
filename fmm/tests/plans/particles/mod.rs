//! Energy, virial, exclusions and softening.

mod crystals;
mod exclusions;
mod reference;
mod softening;
mod virial;

use crate::builder;
use fmm::{Complex64, Error, Network, Plan, PlanBuilder, kernels};
use fmm_bench::Distribution::Cube;
use fmm_bench::ranks::Threads;
use fmm_bench::relative_error;
use ndarray::{Array1, Array2, array, s};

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
