//! Perfect lattices on a mesh. All their points err alike, and most where a Bragg peak meets the edge of its spectrum.

use crate::laplace;
use fmm::{Kernel, Plan, Strengths, kernels};
use ndarray::{Array1, Array2};
use std::sync::Arc;

/// The errors over the tolerance that pass 1, for rows or planes of opposite sign with so many points along each axis.
fn misses(kernel: &Arc<dyn Kernel>, periods: usize, side: usize) -> Vec<String> {
    let dimension = kernel.dimension();
    let count = side.pow(dimension as u32);
    let place = |point: usize, axis: usize| point / side.pow(axis as u32) % side;
    let points =
        Array2::from_shape_fn((count, dimension), |(point, axis)| place(point, axis) as f64 + 0.3);
    let charges = Array1::from_shape_fn(count, |point| [1.0, -1.0][place(point, 0) % 2]);
    let dipoles =
        Array2::from_shape_fn(points.dim(), |(point, axis)| charges[point] * [1.0, 0.3, 0.0][axis]);
    let lengths = (0..dimension).map(|axis| (axis < periods).then_some(side as f64));
    let builder = Plan::builder(kernel.clone(), &points).period(lengths);

    let mut misses = Vec::new();
    for (order, strengths) in
        [Strengths::charges(&charges), Strengths::dipoles(&dipoles)].iter().enumerate()
    {
        for tolerance in (8..=28).map(|quarters| 0.1_f64.powf(0.25 * f64::from(quarters))) {
            let builder = builder.clone().source_derivatives(order).derivatives(1);
            let plan = builder.tolerance(tolerance).build().unwrap();
            assert!(plan.summary().mesh().is_some());
            let field = plan.evaluate(strengths).unwrap();
            let share = plan.verify(strengths, &field, 8).unwrap().worst() / tolerance;
            if share > 1.0 {
                let name = kernel.name();
                misses.push(format!(
                    "{name}, {periods} periods, order {order}, {tolerance:.1e}: {share:.1}"
                ));
            }
        }
    }
    misses
}

#[test]
fn charges_and_dipoles_keep_the_promise_with_any_periods() {
    let planar = [laplace(2), kernels::yukawa2d(0.5).unwrap()];
    let spatial = [laplace(3), kernels::yukawa3d(0.5).unwrap()];
    let mut all = Vec::new();
    for (kernels, side) in [(planar, 20), (spatial, 6)] {
        for kernel in &kernels {
            all.extend((1..=kernel.dimension()).flat_map(|periods| misses(kernel, periods, side)));
        }
    }
    assert!(all.is_empty(), "{all:#?}");
}
