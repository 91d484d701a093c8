//! The plain sum over copies, for any kernel that falls fast enough.

use crate::calibration::TAIL_SHARE;
use crate::cell::MAX_COPIES;
use crate::{Images, LatticeRequest, LatticeSum};
use fmm_core::{Error, IndexSet, Result, Row, TILE};
use std::f64::consts::{LN_2, PI};

/// Distances at which the kernel is sampled, in each doubling.
const STEPS: usize = 8;

/// The doublings that are sampled.
const DOUBLINGS: usize = 20;

/// The plain sum over as many copies as count.
///
/// The copies that it leaves out are negligible beside the nearest copy of any source, at any target.
#[derive(Clone, Copy, Debug, Default)]
pub struct Decaying;

impl LatticeSum for Decaying {
    fn images(&self, request: &LatticeRequest<'_>) -> Result<Images> {
        let widest = request.spans.iter().copied().fold(0.0, f64::max);
        let kinks = request.kernel.kinks();
        let support = kinks.radii.last().copied().filter(|_| kinks.ends_support);
        let is_affordable = |range: &f64| copies_within(request, *range) <= 0.5 * MAX_COPIES;
        let Some(range) = support.or_else(|| range(request).filter(is_affordable)) else {
            return Err(Error::Unsupported(format!(
                "the kernel {} has no periodic sums to a tolerance of {:e}: it falls too slowly for a plain sum over copies, and is not Laplace's, Yukawa's or the Stokeslet",
                request.kernel.name(),
                request.tolerance.max(f64::EPSILON)
            )));
        };
        Images::within(request.cell, range + widest)
    }
}

/// About how many copies a ball holds.
fn copies_within(request: &LatticeRequest<'_>, radius: f64) -> f64 {
    let periods = request.cell.periods().count();
    [1.0, 2.0, PI, 4.0 * PI / 3.0][periods] * radius.powi(periods as i32) / request.cell.volume()
}

/// The distance beyond which all copies together are negligible, for each order of derivative.
fn range(request: &LatticeRequest<'_>) -> Option<f64> {
    // No target is farther than this from a copy of any source.
    let is_closed = request.cell.free_directions().next().is_none();
    let diameter = request.spans.iter().copied().fold(0.0, f64::hypot);
    let nearest = if is_closed { 0.5 * diameter } else { diameter };
    let distances: Vec<_> =
        (0..=STEPS * DOUBLINGS).map(|step| nearest * (step as f64 / STEPS as f64).exp2()).collect();
    let set = request.signature.derivatives();
    let sizes: Vec<_> = distances.iter().map(|&distance| sizes(request, &set, distance)).collect();
    let shell = request.cell.periods().count() as f64 * LN_2 / STEPS as f64;

    let mut range = nearest;
    for order in 0..=set.order() {
        let at_nearest = sizes[..STEPS].iter().map(|sizes| sizes[order]).fold(0.0, f64::max);
        let allowed = (TAIL_SHARE * request.tolerance).max(f64::EPSILON) * at_nearest;
        let mut tail = 0.0;
        let mut negligible_from = None;
        for (&distance, sizes) in distances.iter().zip(&sizes).rev() {
            tail += sizes[order] * (shell * copies_within(request, distance)).max(1.0);
            if tail <= allowed {
                negligible_from = Some(distance);
            }
        }
        range = range.max(negligible_from?);
    }
    Some(range)
}

/// By order: the largest derivative at a distance, over some directions.
fn sizes(request: &LatticeRequest<'_>, set: &IndexSet, distance: f64) -> Vec<f64> {
    let dimension = set.dimension();
    let mut points = vec![Row::ZERO; dimension];
    for lane in 0..TILE {
        let coordinate = |axis: usize| match lane < 2 * dimension {
            true => f64::from(u8::from(lane / 2 == axis)) * [1.0, -1.0][lane % 2],
            false => (1.7 * (5 * lane + axis * axis + 1) as f64).sin(),
        };
        let length = (0..dimension).map(coordinate).fold(0.0, f64::hypot);
        (0..dimension).for_each(|axis| points[axis].0[lane] = coordinate(axis) / length);
    }
    let mut rows = vec![Row::ZERO; request.kernel.shape().planes() * set.len()];
    request.kernel.derivatives(request.simd, set, distance, &points, &mut rows);
    let mut sizes = vec![0.0_f64; set.order() + 1];
    for (row, index) in rows.iter().zip(set.indices().iter().cycle()) {
        let order = index.degree();
        let largest = row.0.iter().fold(0.0, |most, number| number.abs().max(most));
        sizes[order] = sizes[order].max(largest / distance.powi(order as i32));
    }
    sizes
}
