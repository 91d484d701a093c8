//! The scale that keeps the convolution accurate.
//!
//! A transform mixes all terms, so each gets the rounding error of the largest. Derivatives grow
//! like a factorial and moments fall like one. Dividing D_m by t^|m|, and multiplying both kinds
//! of coefficient by it, leaves the convolution as it is and evens out the sizes. The error is
//! then about ε (Σ |D_m| t^(−|m|)) (Σ |α_m| t^|m|)², and t is chosen to make that least. For
//! Laplace in 3D it comes to about 0.4 p. Fernando and Klöckner's t = p loses all digits by p = 24.

use crate::basis::Basis;
use crate::ifo::derivatives::Derivatives;
use fmm_core::{IndexSet, Row, Setup, TILE};

/// The error that is seen, over the estimate above, which adds up sizes as if all had one sign.
const SEEN: f64 = 0.01;

pub(in crate::ifo) struct Scale {
    pub t: f64,
    /// The expected rounding error, relative to the kernel at the nearest offset.
    pub noise: f64,
}

impl Scale {
    pub fn new(setup: &Setup, basis: &Basis, derivatives: &Derivatives) -> Self {
        let set = &derivatives.set;
        let mut largest = vec![0.0; set.len()];
        for plane in derivatives.values.iter().flat_map(|values| values.chunks_exact(set.len())) {
            largest.iter_mut().zip(plane).for_each(|(most, value)| *most = value.abs().max(*most));
        }
        let kernel = by_degree(set, largest.into_iter());
        let moments = by_degree(&basis.stored, typical_moments(setup, basis).into_iter());

        let sum = |sizes: &[f64], t: f64| sizes.iter().rev().fold(0.0, |sum, size| sum * t + size);
        let error = |t: f64| sum(&kernel, 1.0 / t) * sum(&moments, t).powi(2);
        let candidates = (-16..56).map(|eighths| (f64::from(eighths) / 8.0).exp2());
        let t = candidates.min_by(|&a, &b| error(a).total_cmp(&error(b))).unwrap_or(1.0);
        let size = kernel.iter().take(2).fold(f64::MIN_POSITIVE, |most, size| size.max(most));
        Self { t, noise: SEEN * f64::EPSILON * error(t) / size }
    }
}

/// The largest of the sizes of each degree.
fn by_degree(set: &IndexSet, sizes: impl Iterator<Item = f64>) -> Vec<f64> {
    let mut largest = vec![0.0; set.order() + 1];
    for (index, size) in set.indices().iter().zip(sizes) {
        largest[index.degree()] = size.max(largest[index.degree()]);
    }
    largest
}

/// The root mean square of each stored moment of a unit source, over points spread in the box.
fn typical_moments(setup: &Setup, basis: &Basis) -> Vec<f64> {
    let (full, parts) = (&basis.full, setup.signature.shape().parts());
    // Each axis takes sixteen even steps from face to face, in another order.
    let coordinate = |axis: usize, lane: usize| {
        (lane * (2 * axis * axis + 1) % TILE) as f64 / (TILE - 1) as f64 - 0.5
    };
    let points: Vec<_> = (0..full.dimension())
        .map(|axis| Row(std::array::from_fn(|lane| coordinate(axis, lane))))
        .collect();
    let mut moments = full.monomials(&points);
    moments.resize(parts * full.len(), Row::ZERO);
    let mut stored = vec![Row::ZERO; parts * basis.stored.len()];
    basis.compress(setup.simd, &mut moments, &mut stored);
    let squares = |place| {
        stored[place..]
            .iter()
            .step_by(basis.stored.len())
            .flat_map(|row: &Row| row.0)
            .map(|x| x * x)
    };
    (0..basis.stored.len())
        .map(|place| (squares(place).sum::<f64>() / TILE as f64).sqrt())
        .collect()
}
