//! `ifo` as a convolution: transform each box once, and multiply spectra for each pair.
//!
//! A box's spectrum is many times larger than its coefficients, and a pointwise product over whole
//! spectra would wait on memory. So a batch goes through the frequencies in *passes*. Each pass
//! transforms all the batch's sources at its frequencies, multiplies, and transforms back, and its
//! data stay in cache. Sources near the edge of a batch are transformed again by the next one.

mod grid;
mod product;
mod scale;
mod spectra;
mod transform;

pub(crate) use grid::Grid;
pub(super) use scale::bands;

use super::derivatives::Derivatives;
use crate::basis::{Bases, Basis};
use bytemuck::Zeroable;
use fmm_core::{Buffer, Family, IndexSet, Rows, RowsMut, Setup, Shape, Translations};
use fmm_simd::{Real, gather_scaled, scatter_add_scaled};
use product::{Planes, Products};
use scale::Band;
use std::ops::Range;
use transform::Transform;

/// The fewest real channels in a pass, so that padding them to whole vectors costs little.
const PASS_CHANNELS: usize = 256;
/// The most bytes that the targets' spectra of a pass take, well inside a last-level cache.
const PASS_BYTES: usize = 8 << 20;

/// The convolution of one band, in either precision.
pub(crate) trait Convolve: Send + Sync {
    /// The multiply-adds for a box with so many translations: its products, and both transforms.
    fn steps(&self, shape: Shape, translations: usize) -> usize;

    /// Adds `factor` times the batch's translations to the incoming expansions.
    fn translate(
        &self,
        setup: &Setup,
        factor: f64,
        batch: &Translations<'_>,
        outgoing: Rows<'_>,
        incoming: RowsMut<'_>,
    );
}

/// That of a band.
pub(super) fn convolution(
    setup: &Setup,
    bases: &Bases,
    derivatives: &Derivatives,
    band: &Band,
) -> Box<dyn Convolve> {
    match band.is_single {
        true => Box::new(Convolution::<f32>::new(setup, bases, derivatives, band)),
        false => Box::new(Convolution::<f64>::new(setup, bases, derivatives, band)),
    }
}

struct Convolution<T: Real> {
    transform: Transform<T>,
    /// See [`Band::size`].
    size: f64,
    /// t^|m| for each row of the transform's input.
    powers: Vec<f64>,
    /// For outgoing and for incoming expansions, by channel and row of that input: the coefficient,
    /// if the channel stores it.
    rows: [Vec<Option<usize>>; 2],
    passes: Vec<Pass<T>>,
}

struct Pass<T: Real> {
    slabs: Range<usize>,
    /// By entry of the kernel's matrix: its spectrum at each position of the stencil.
    kernel: Vec<Planes<T>>,
}

impl<T: Real> Convolution<T> {
    fn new(setup: &Setup, bases: &Bases, derivatives: &Derivatives, band: &Band) -> Self {
        let t = band.t;
        let order = bases.envelope.order().min(*band.degrees.end());
        let stored = IndexSet::filtered(bases.envelope.dimension(), order, |index| {
            bases.envelope.find(index).is_some()
        });
        let transform = Transform::new(&stored, setup.signature.shape().parts());
        let powers = transform
            .places()
            .iter()
            .map(|&place| t.powi(bases.envelope[place].degree() as i32))
            .collect();
        let step = PASS_CHANNELS.div_ceil(transform.channels(1));
        let slabs = (0..transform.slabs())
            .step_by(step)
            .map(|first| first..transform.slabs().min(first + step));
        let passes = spectra::passes(setup, &transform, derivatives, band, slabs.collect());
        let rows = |basis: &Basis| {
            let mut rows = Vec::new();
            for channel in &basis.channels {
                let row = |&place: &usize| {
                    channel.kept.places.binary_search(&basis.full.at(stored[place])).ok()
                };
                rows.extend(
                    transform.places().iter().map(|place| Some(channel.rows.start + row(place)?)),
                );
            }
            rows
        };
        Self {
            rows: [rows(&bases.outgoing), rows(&bases.incoming)],
            transform,
            size: band.size,
            powers,
            passes,
        }
    }

    fn translate_families<'a>(
        &self,
        setup: &Setup,
        factor: f64,
        batch: &Translations<'a>,
        families: &'a [Family],
        outgoing: Rows<'_>,
        mut incoming: RowsMut<'_>,
    ) {
        let simd = setup.simd;
        let shape = setup.signature.shape();
        let transform = &self.transform;
        let products = Products::new::<T>(simd, batch, families);
        let unit = if T::IS_SINGLE { batch.magnitude() } else { 1.0 };
        let component = shape.parts() * self.powers.len();

        let mut tile = vec![T::Row::zeroed(); outgoing.width()];
        let tiles_of = |boxes: &[usize], components: usize| {
            Buffer::<T::Row>::new(boxes.len().div_ceil(T::TILE) * components * component)
        };
        let mut sources = tiles_of(products.sources(), shape.inputs);
        let mut targets = tiles_of(products.targets(), shape.outputs);
        let mut channels = sources.chunks_exact_mut(self.powers.len());
        for rows in products.sources().chunks(T::TILE) {
            let starts: Vec<_> = rows.iter().map(|&row| outgoing.start(row)).collect();
            gather_scaled(simd, unit.recip(), outgoing.data(), &starts, &mut tile);
            for (rows, channel) in self.rows[0].chunks_exact(self.powers.len()).zip(&mut channels) {
                for (to, &row) in channel.iter_mut().zip(rows) {
                    row.into_iter().for_each(|row| *to = tile[row]);
                }
                fmm_simd::scale(simd, &self.powers, channel);
            }
        }

        let channels = transform.channels(self.passes[0].slabs.len());
        let mut inputs: Vec<_> = (0..shape.inputs)
            .map(|_| Planes::new(simd, channels, products.sources().len()))
            .collect();
        let mut output = Planes::new(simd, channels, products.targets().len());
        let mut work = transform.workspace(self.passes[0].slabs.len());
        for Pass { slabs, kernel } in &self.passes {
            for (index, rows) in sources.chunks_exact(component).enumerate() {
                let spectrum = transform.forward(simd, slabs.clone(), rows, &mut work);
                inputs[index % shape.inputs].set_tile(index / shape.inputs, spectrum);
            }
            for (out, kernel) in kernel.chunks_exact(shape.inputs).enumerate() {
                products.multiply(kernel, &inputs, &mut output);
                for (index, rows) in targets.chunks_exact_mut(shape.outputs * component).enumerate()
                {
                    output.get_tile(index, transform.spectrum(slabs.len(), &mut work));
                    transform.backward(
                        simd,
                        slabs.clone(),
                        &mut work,
                        &mut rows[out * component..][..component],
                    );
                }
            }
        }

        // The transposed butterfly leaves imaginary parts with the opposite sign.
        let scales =
            [1.0, -1.0].map(|sign| self.powers.iter().map(|t| sign * t).collect::<Vec<_>>());
        let mut tile = vec![T::Row::zeroed(); incoming.width()];
        for (rows, target) in products
            .targets()
            .chunks(T::TILE)
            .zip(targets.chunks_exact_mut(shape.outputs * component))
        {
            for (channel, from) in target.chunks_exact_mut(self.powers.len()).enumerate() {
                fmm_simd::scale(simd, &scales[channel % shape.parts()], from);
            }
            for (&row, &value) in self.rows[1].iter().zip(&*target) {
                row.into_iter().for_each(|row| tile[row] = value);
            }
            let starts: Vec<_> = rows.iter().map(|&row| incoming.start(row)).collect();
            scatter_add_scaled(simd, factor * unit * self.size, &tile, &starts, incoming.data());
        }
    }
}

impl<T: Real> Convolve for Convolution<T> {
    fn steps(&self, shape: Shape, translations: usize) -> usize {
        let products = translations * self.transform.channels(self.transform.slabs());
        shape.inputs * shape.outputs * products
            + (shape.inputs + shape.outputs) * self.transform.steps()
    }

    fn translate(
        &self,
        setup: &Setup,
        factor: f64,
        batch: &Translations<'_>,
        outgoing: Rows<'_>,
        mut incoming: RowsMut<'_>,
    ) {
        let channels = self.transform.channels(self.passes[0].slabs.len());
        let families = (PASS_BYTES / size_of::<T>() / channels) >> batch.stencil().dimension();
        for families in batch.families().chunks(families.max(8)) {
            self.translate_families(setup, factor, batch, families, outgoing, incoming.reborrow());
        }
    }
}
