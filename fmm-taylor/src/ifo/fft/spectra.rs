//! The spectra of the kernel's derivatives, laid out for the product.
//!
//! K(k) = Σ D_m t^(−|m|) ω^(−k·m), divided by the number of points. Derivatives above twice the
//! order are never used and stay zero; they would only add rounding error. For K = c + id the
//! channels are d − c, c + d and c, to meet a, b and a + b.
//!
//! K is the conjugate of the [`Transform`] of the conjugate of D, which takes the offsets across the lanes.

use super::Pass;
use super::product::Planes;
use super::scale::Band;
use super::transform::Transform;
use crate::ifo::derivatives::Derivatives;
use bytemuck::Zeroable;
use fmm_core::{Buffer, IndexSet, Row, Setup, TILE};
use fmm_simd::{Real, flat_mut};
use rayon::prelude::*;
use std::ops::Range;

pub(super) fn passes<T: Real>(
    setup: &Setup,
    transform: &Transform<T>,
    derivatives: &Derivatives,
    band: &Band,
    slabs: Vec<Range<usize>>,
) -> Vec<Pass<T>> {
    let shape = setup.signature.shape();
    let positions = derivatives.stencil.positions();
    let fourier = Fourier::new(transform, derivatives, band, shape.parts());
    let pass = |slabs: Range<usize>| {
        let planes = |_| Planes::new(setup.simd, transform.channels(slabs.len()), positions);
        Pass { kernel: (0..shape.outputs * shape.inputs).map(planes).collect(), slabs }
    };
    let mut passes: Vec<_> = slabs.into_par_iter().map(pass).collect();

    let mut tiles = Buffer::new(positions.div_ceil(TILE) * fourier.tile_len());
    for entry in 0..shape.outputs * shape.inputs {
        tiles.par_chunks_exact_mut(fourier.tile_len()).enumerate().for_each(|(number, tile)| {
            fourier.set_tile(derivatives, number * TILE, entry, tile);
        });
        passes.par_iter_mut().filter(|_| !setup.is_interrupted()).for_each(|pass| {
            fourier.fill(setup, &tiles, pass.slabs.clone(), &mut pass.kernel[entry]);
        });
    }
    passes
}

/// The transform of the derivatives of one band.
struct Fourier {
    transform: Transform<f64>,
    parts: usize,
    /// The derivatives in a plane.
    plane_len: usize,
    /// For each row of the transform's input: its place in a plane, and its factor.
    rows: Vec<(usize, f64)>,
}

impl Fourier {
    fn new<T: Real>(
        transform: &Transform<T>,
        derivatives: &Derivatives,
        band: &Band,
        parts: usize,
    ) -> Self {
        let all = &derivatives.support.set;
        let highest = all.order().min(*band.degrees.end());
        let set = IndexSet::filtered(all.dimension(), highest, |index| all.find(index).is_some());
        let transform = transform.of_derivatives(&set);
        let divisor = transform.points() as f64 * band.size;
        let row = |&place: &usize| {
            let degree = set[place].degree();
            let factor = band.t.powi(-(degree as i32)) / divisor;
            (all.at(set[place]), if band.degrees.contains(&degree) { factor } else { 0.0 })
        };
        let rows = transform.places().iter().map(row).collect();
        Self { transform, parts, plane_len: all.len(), rows }
    }

    /// The rows of the transform's input.
    fn tile_len(&self) -> usize {
        self.parts * self.rows.len()
    }

    /// Sets that input for one entry of the kernel's matrix, with the positions from the `first` across the lanes.
    fn set_tile(&self, derivatives: &Derivatives, first: usize, entry: usize, tile: &mut [Row]) {
        let mut spare = Vec::new();
        for (lane, position) in (first..derivatives.stencil.positions()).take(TILE).enumerate() {
            let values = derivatives.at(position, &mut spare);
            let planes = values.chunks_exact(self.plane_len).skip(entry * self.parts);
            let parts = tile.chunks_exact_mut(self.rows.len()).zip([1.0, -1.0]);
            for ((rows, sign), plane) in parts.zip(planes) {
                for (row, &(place, factor)) in rows.iter_mut().zip(&self.rows) {
                    row.0[lane] = sign * factor * plane[place];
                }
            }
        }
    }

    /// Sets the spectra of some slabs at all positions.
    fn fill<T: Real>(
        &self,
        setup: &Setup,
        tiles: &[Row],
        slabs: Range<usize>,
        planes: &mut Planes<T>,
    ) {
        let mut work = self.transform.workspace(slabs.len());
        let mut channels = vec![T::Row::zeroed(); self.transform.channels(slabs.len())];
        let in_slab = self.transform.channels(1) / 3;
        for (index, tiles) in tiles.chunks(T::TILE / TILE * self.tile_len()).enumerate() {
            for (first_lane, tile) in (0..).step_by(TILE).zip(tiles.chunks(self.tile_len())) {
                let spectrum = self.transform.forward(setup.simd, slabs.clone(), tile, &mut work);
                let (pairs, sums) = channels.split_at_mut(2 * in_slab * slabs.len());
                let slots = pairs.as_chunks_mut().0.iter_mut().zip(sums);
                for (at, (([minus, plus], real), [a, b])) in
                    slots.zip(spectrum.as_chunks().0).enumerate()
                {
                    // Each slab but the first stands for its conjugate too.
                    let copies = if slabs.start == 0 && at < in_slab { 1.0 } else { 2.0 };
                    let weight = copies / self.parts as f64;
                    let [minus, plus, real] = [minus, plus, real]
                        .map(|row| &mut flat_mut(std::slice::from_mut(row))[first_lane..][..TILE]);
                    for lane in 0..TILE {
                        let c = weight * a.0[lane];
                        let d = -weight * b.0[lane];
                        minus[lane] = T::entry(d - c);
                        plus[lane] = T::entry(c + d);
                        real[lane] = T::entry(c);
                    }
                }
            }
            planes.set_tile(index, &channels);
        }
    }
}
