//! The virial of the short range, from its forces.
//!
//! Over the pairs with shifts n, −½ Σ q q′ (x − y − n) ⊗ ∇G is −Σ q x ⊗ ∇u + Σ n ⊗ Σ q ∇u_n, where u_n is the field of the
//! copy at n, and the last sum has one of each n and −n. So the pairs across the walls are summed for stand-ins.

use super::Bins;
use crate::calibration::error::TRIAL_BINS;
use crate::point::{Point, padded, plus};
use fmm_core::{NearField, Rows, RowsMut, Sources, parallel_zeros};
use rayon::prelude::*;
use std::ops::{AddAssign, Range};

/// So many rows stay in the cache from their sum to their virial.
const CHUNK: usize = 256;

/// A matrix of three rows and columns. What a space lacks is zero.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tensor(pub [Point; 3]);

impl Tensor {
    /// Adds `weight` × a ⊗ b.
    #[inline]
    pub fn add_product(&mut self, weight: f64, a: Point, b: Point) {
        for (row, a) in self.0.iter_mut().zip(a) {
            *row = plus(*row, weight * a, b);
        }
    }
}

impl AddAssign for Tensor {
    fn add_assign(&mut self, other: Self) {
        self.0 = std::array::from_fn(|row| plus(self.0[row], 1.0, other.0[row]));
    }
}

/// Adds the short range, with the gradient, to the values, and its virial to that of each set of charges.
pub(super) fn add_pairs(
    bins: &Bins,
    near: NearField<'_>,
    charges: Rows<'_>,
    mut values: RowsMut<'_>,
    virials: &mut [Tensor],
) {
    let points = bins.sources();
    let sets = charges.width();
    let width = values.width();
    let originals = || bins.stand_ins.iter().flat_map(|own| own.originals.clone());
    let rows = points.len() + originals().count();
    let mut all_charges = parallel_zeros(rows * sets);
    charges.gather((0..points.len()).chain(originals()), &mut all_charges);
    let mut short_range = parallel_zeros(rows * width);
    bins.add_pairs(near, Rows::new(&all_charges, sets), RowsMut::new(&mut short_range, width));

    let middle = bins.middle();
    let mut add = |rows: Range<usize>, first: usize, origin: Point| {
        let found = Rows::new(&short_range, width).slice(first..first + rows.len());
        values.slice(rows.clone()).add(found.data());
        let sources = Sources::new(points.slice(rows.clone()), charges.slice(rows));
        for (set, virial) in virials.iter_mut().enumerate() {
            *virial += of_forces(sources, found, set, origin);
        }
    };
    for first in (0..points.len()).step_by(CHUNK) {
        add(first..points.len().min(first + CHUNK), first, middle);
    }
    for own in &bins.stand_ins {
        add(own.originals.clone(), own.first, plus(middle, 1.0, own.shift));
    }
}

/// −Σ q (x − origin) ⊗ ∇u, for one set of charges.
fn of_forces(sources: Sources<'_>, values: Rows<'_>, set: usize, origin: Point) -> Tensor {
    let gradient = set * values.width() / sources.strengths.width() + 1;
    let gradients = values.columns(gradient..gradient + sources.points.width());
    let mut virial = Tensor::default();
    let charges = sources.strengths.column(set);
    for ((point, charge), gradient) in sources.points.iter().zip(charges).zip(gradients.iter()) {
        virial.add_product(charge, plus(origin, -1.0, padded(point)), padded(gradient));
    }
    virial
}

/// Whether near pairs with some rounding leave each virial within that share of the energy's terms.
///
/// A crystal has many pairs of one length, which are rounded alike, so that their errors add up. Those of a liquid cancel. A
/// few bins show which it is. The values have the long range.
pub(super) fn bears_rounding(
    bins: &Bins,
    exact: NearField<'_>,
    rounding: f64,
    charges: Rows<'_>,
    values: Rows<'_>,
) -> bool {
    let sets = charges.width();
    let width = values.width();
    let of_bin = |bin: usize| {
        let patch = bins.patch(bin, charges);
        let rounded = patch.sum(exact.with_rounding(rounding));
        let short_range = patch.sum(exact);
        let errors: Vec<_> = rounded.iter().zip(&short_range).map(|(a, b)| a - b).collect();
        let of_set = |set: usize| {
            let potential = set * width / sets;
            let energy = |(place, row): (usize, usize)| {
                let whole = short_range[place * width + potential] + values.row(row)[potential];
                (charges.row(row)[set] * whole).abs()
            };
            // Both are twice the bin's share.
            let error =
                of_forces(patch.sources(), Rows::new(&errors, width), set, padded(&patch.center));
            (error, patch.own.clone().enumerate().map(energy).sum::<f64>())
        };
        (0..sets).map(of_set).collect::<Vec<_>>()
    };
    let samples: Vec<_> = bins.sample(TRIAL_BINS).into_par_iter().map(of_bin).collect();
    (0..sets).all(|set| {
        let mut error = Tensor::default();
        let mut energies = 0.0;
        for sample in &samples {
            error += sample[set].0;
            energies += sample[set].1;
        }
        error.0.as_flattened().iter().all(|entry| entry.abs() <= rounding * energies)
    })
}
