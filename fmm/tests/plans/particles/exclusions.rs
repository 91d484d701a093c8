//! Pairs that are left out.

use super::reference::{direct, error};
use super::{cell, molecules, rows};
use crate::builder;
use fmm_bench::Distribution::Cube;
use fmm_bench::charges;
use ndarray::s;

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
