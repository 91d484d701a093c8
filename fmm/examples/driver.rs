//! The generic driver with a concrete tree and a concrete expansion, and no plan.
//!
//! Every choice that a plan would make is made by hand here: the root, the leaf size and the order.
//!
//! ```sh
//! cargo run --release --example driver
//! ```

use fmm::plugin::{
    Driver, NearField, Policy, Precision, Rows, RowsMut, Schedule, Setup, Signature,
};
use fmm::plugin::{Tree, TreeOptions};
use fmm::trees::{AdaptiveTree, Bounds};
use fmm::{Laplace2d, LaurentExpansion, Simd, Timings};
use std::sync::Arc;

const LEAF_SIZE: usize = 40;
const ORDER: usize = 20;

/// The potential of each charge at all the others, in the order of the input.
fn potential(points: &[[f64; 2]], charges: &[f64]) -> fmm::Result<Vec<f64>> {
    // The geometry: boxes, and their lists as batches of work.
    let points = Rows::new(points.as_flattened(), 2);
    let root = Bounds::checked(points, None)?.root(1.0);
    let tree = AdaptiveTree::new(points, None, &TreeOptions::new(root, LEAF_SIZE))?;
    let schedule = Schedule::new(&tree, &Policy::default())?;

    // The operators, for charges and no derivatives.
    let signature = Signature::new(&Laplace2d, 0, 0);
    let setup =
        Setup::for_schedule(Arc::new(Laplace2d), signature.clone(), &tree, &schedule, ORDER);
    let expansion = LaurentExpansion::new(&setup)?;
    let near = NearField::new(&Laplace2d, &signature, Simd::best(), Precision::Full);
    let driver: Driver<'_, LaurentExpansion, AdaptiveTree> =
        Driver::new(&tree, &schedule, &expansion, near);

    // The driver's rows are in the tree's order.
    let strengths: Vec<_> =
        tree.source_order().iter().map(|&index| charges[index as usize]).collect();
    let mut values = vec![0.0; strengths.len()];
    driver.evaluate(
        Rows::new(&strengths, 1),
        RowsMut::new(&mut values, 1),
        &mut Timings::default(),
    );
    let mut potential = vec![0.0; values.len()];
    for (&index, value) in tree.target_order().iter().zip(values) {
        potential[index as usize] = value;
    }
    Ok(potential)
}

/// The largest error at the first hundred points of a spiral, over the largest potential there.
fn error(count: u32) -> fmm::Result<f64> {
    let spiral =
        |i: u32| [f64::cos, f64::sin].map(|turn| f64::from(i).sqrt() * turn(2.4 * f64::from(i)));
    let points: Vec<_> = (0..count).map(spiral).collect();
    let charges: Vec<_> = (0..count).map(|i| f64::from(i).cos()).collect();
    let fast = potential(&points, &charges)?;
    let exact = fmm::direct(Laplace2d, &points, &charges, &points[..100])?;
    let errors = fast.iter().zip(&exact).map(|(fast, exact)| (fast - exact).abs());
    Ok(errors.fold(0.0, f64::max) / exact.iter().fold(0.0, |most, value| value.abs().max(most)))
}

fn main() -> fmm::Result<()> {
    println!("the error at order {ORDER} is {:.1e}", error(100_000)?);
    Ok(())
}

#[test]
fn it_agrees_with_the_direct_sum() {
    let error = error(20_000).unwrap();
    assert!((1e-15..1e-7).contains(&error), "{error:e}");
}
