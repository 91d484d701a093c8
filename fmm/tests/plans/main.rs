//! Tests of whole plans, through the public interface.

mod accuracy;
mod agreement;
mod cancelling;
mod close_pairs;
mod errors;
mod expansions;
mod extending;
mod family;
mod formulas;
mod general;
mod geometry;
mod hard;
mod kernels;
mod moving;
mod particles;
mod periodic;
mod precision;
mod ranks;
mod state;
mod strengths;
mod uneven;
mod vectors;
mod waves;

use fmm::{Kernel, Laplace2d, Laplace3d, Plan, PlanBuilder};
use ndarray::Array2;
use std::sync::Arc;

fn laplace(dimension: usize) -> Arc<dyn Kernel> {
    if dimension == 2 { Arc::new(Laplace2d) } else { Arc::new(Laplace3d) }
}

/// The Laplace plan of the points' dimension.
fn builder(points: &Array2<f64>) -> PlanBuilder<'_> {
    Plan::builder(laplace(points.ncols()), points)
}
