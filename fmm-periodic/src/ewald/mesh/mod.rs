//! The long range: spread the strengths, transform, multiply, transform back, interpolate.

mod planes;
mod transfer;
mod window;

pub(super) use window::Window;

use super::spectrum::{Spectrum, Supercell, make_solenoidal};
use super::{Circumstances, Recipe, Request, Tensor};
use crate::point::{padded, plus};
use fmm_core::{
    Buffer, Complex64, Operator, Rows, RowsMut, Signature, Simd, Sources, TILE, Targets, Timings,
    zeros,
};
use fmm_simd::{Isa, dispatch, flat, flat_mut};
use planes::Planes;
use rayon::prelude::*;
use std::f64::consts::TAU;
use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;
use transfer::{Channel, Layout};

/// The highest order of derivative at the sources, and at the targets.
pub(super) const MAX_DERIVATIVES: usize = 2;

/// Lines along the last axis that are transformed together.
const BLOCK: usize = 16;

/// Targets in a parallel piece of work.
const CHUNK: usize = 2048;

/// A slab of sources is about so many windows thick.
const SLAB_WINDOWS: usize = 3;

pub(super) struct Mesh {
    signature: Signature,
    simd: Simd,
    layout: Layout,
    spectrum: Spectrum,
    planes: Planes,
    lines: fmm_fourier::Transform,
    lines_back: fmm_fourier::Transform,
    /// By axis and mode: what undoes the window, there and back.
    deconvolution: [Vec<f64>; 3],
    /// By line and mode: its coefficient times those.
    multipliers: Vec<f64>,
    /// Likewise its [slope](super::spectrum::Line::tabulate), if there is a virial.
    slopes: Vec<f64>,
}

/// The padded planes that some consecutive sources are spread to.
struct Slab {
    first_plane: usize,
    planes: Aligned,
}

/// Numbers that begin at a whole vector.
struct Aligned {
    rows: Buffer,
    len: usize,
}

impl Aligned {
    fn zeros(len: usize) -> Self {
        Self { rows: Buffer::new(len.div_ceil(TILE)), len }
    }

    fn numbers(&self) -> &[f64] {
        &flat(&self.rows)[..self.len]
    }

    fn numbers_mut(&mut self) -> &mut [f64] {
        &mut flat_mut(&mut self.rows)[..self.len]
    }
}

/// The mode at a place of a transform.
fn mode_number(place: usize, count: usize) -> f64 {
    if 2 * place <= count { place as f64 } else { place as f64 - count as f64 }
}

impl Mesh {
    pub fn new(request: &Request<'_>, recipe: &Recipe, simd: Simd) -> Self {
        let counts = recipe.mesh;
        let cell = Supercell::new(request.cell, &recipe.brick, recipe.cutoff());
        let origin = request.cell.out_of_frame(recipe.brick.low);
        let highest = cell.closed.highest_modes(recipe.parts.highest_frequency());
        let deconvolution = counts.map(|count| {
            let undone =
                |place: usize| recipe.window.transform(TAU * place as f64 / count as f64).powi(-2);
            let half: Vec<_> = (0..=count / 2).map(undone).collect();
            (0..count).map(|place| half[place.min(count - place)]).collect()
        });
        let mesh = Self {
            signature: request.signature.clone(),
            simd,
            layout: Layout::new(
                request.cell.dimension(),
                counts,
                origin,
                cell.closed.duals,
                recipe.window.clone(),
            ),
            spectrum: Spectrum { parts: recipe.parts.clone(), cell },
            planes: Planes::new(counts, highest[0] as usize),
            lines: fmm_fourier::forward(counts[2]),
            lines_back: fmm_fourier::backward(counts[2]),
            deconvolution,
            multipliers: Vec::new(),
            slopes: Vec::new(),
        };
        let len = mesh.planes.spectrum_len() * counts[2];
        let mut multipliers = zeros(len);
        let mut slopes = zeros(if recipe.has_virial { len } else { 0 });
        let numbers: Vec<_> = (0..counts[2]).map(|z| mode_number(z, counts[2])).collect();
        let mut slope_lines = slopes.chunks_mut(counts[2]);
        let lines: Vec<_> =
            multipliers.chunks_mut(counts[2]).map(|own| (own, slope_lines.next())).collect();
        lines.into_par_iter().with_min_len(BLOCK).enumerate().for_each(
            |(line, (multipliers, slopes))| {
                dispatch!(simd, |isa| mesh.tabulate(isa, line, &numbers, multipliers, slopes));
            },
        );
        Self { multipliers, slopes, ..mesh }
    }

    /// Sets the multipliers of a line whose modes have these last numbers, and any slopes.
    #[inline(always)]
    fn tabulate(
        &self,
        isa: impl Isa,
        line: usize,
        numbers: &[f64],
        multipliers: &mut [f64],
        mut slopes: Option<&mut [f64]>,
    ) {
        let counts = self.layout.counts;
        let across =
            self.deconvolution[0][line / counts[1]] * self.deconvolution[1][line % counts[1]];
        let line = self.spectrum.line(self.numbers(line));
        line.tabulate(isa, numbers, multipliers, slopes.as_deref_mut());
        for table in [multipliers, slopes.unwrap_or_default()] {
            let entries = table.iter_mut().zip(&self.deconvolution[2]);
            entries.for_each(|(entry, along)| *entry *= across * along);
        }
    }

    /// Those of a line's modes along the first two axes.
    fn numbers(&self, line: usize) -> [f64; 2] {
        let height = self.layout.counts[1];
        [(line / height) as f64, mode_number(line % height, height)]
    }

    /// Adds the long range of one set to some columns of whole rows, and gives its virial if that is wanted.
    pub fn add(
        &self,
        circumstances: Circumstances<'_>,
        sources: Sources<'_>,
        mut targets: Targets<'_>,
        columns: Range<usize>,
        timings: &mut Timings,
    ) -> Tensor {
        let is_interrupted = || circumstances.interrupt.is_some_and(|flag| flag.load(Relaxed));
        let channels = self.signature.input_channels();
        let mut spectra = Vec::new();
        for first in 0..channels {
            let channel =
                Channel { first, step: channels, terms: self.signature.source_terms().len() };
            let slabs = timings.time(Operator::Ofs, || self.spread(sources, channel));
            spectra.push(timings.time(Operator::Ifo, || self.forward(&slabs)));
            (circumstances.add_up)(bytemuck::cast_slice_mut(&mut spectra[first]));
        }
        let mut charge = [sources.strengths.column(0).sum()];
        (circumstances.add_up)(&mut charge);
        let constant = self.spectrum.mean(false) * charge[0];
        if is_interrupted() {
            return Tensor::default();
        }

        let mut virial = timings.time(Operator::Ifo, || self.convolve(&mut spectra));
        self.add_dilation(&mut virial, 0.5 * constant * charge[0]);
        for (own, spectra) in spectra.into_iter().enumerate() {
            let planes = timings.time(Operator::Ifo, || self.backward(spectra));
            let terms = self.signature.target_terms().len();
            let channel = Channel { first: columns.start + own, step: channels, terms };
            timings.time(Operator::Tfi, || {
                self.interpolate((planes.numbers(), constant), channel, targets.reborrow())
            });
        }
        virial
    }

    /// The sources come layer by layer, so each slab is thin. They are cut alike for any number of threads.
    fn spread(&self, sources: Sources<'_>, channel: Channel) -> Vec<Slab> {
        let layout = &self.layout;
        let count = sources.points.len();
        let slabs =
            (layout.counts[2] / (SLAB_WINDOWS * layout.widths[2])).min(count / CHUNK).max(1);
        let slab = |slab: usize| {
            let rows = slab * count / slabs..(slab + 1) * count / slabs;
            let own = (sources.points.slice(rows.clone()), sources.strengths.slice(rows));
            let mut first_plane = usize::MAX;
            let mut last = 0;
            dispatch!(self.simd, |_isa| for point in own.0.iter() {
                let plane = layout.locate(2, padded(point)).0 as usize;
                first_plane = first_plane.min(plane);
                last = last.max(plane);
            });
            let mut planes = Aligned::zeros(
                (last + layout.widths[2]).saturating_sub(first_plane) * layout.plane_len(),
            );
            dispatch!(self.simd, |isa| match self.signature.source_order() {
                0 => layout.spread::<_, 0>(isa, own, channel, first_plane, planes.numbers_mut()),
                1 => layout.spread::<_, 1>(isa, own, channel, first_plane, planes.numbers_mut()),
                _ => layout.spread::<_, 2>(isa, own, channel, first_plane, planes.numbers_mut()),
            });
            Slab { first_plane, planes }
        };
        (0..slabs).into_par_iter().filter(|_| count > 0).map(slab).collect()
    }

    /// The spectrum of each plane.
    fn forward(&self, slabs: &[Slab]) -> Vec<Complex64> {
        let layout = &self.layout;
        let count = layout.counts[2];
        let mut spectra = zeros(count * self.planes.spectrum_len());
        let each = spectra.par_chunks_mut(self.planes.spectrum_len()).enumerate();
        each.for_each_init(
            || self.planes.workspace(),
            |workspace, (z, spectrum)| {
                let padded = slabs.iter().flat_map(|slab| {
                    let skipped = (z + count - slab.first_plane) % count;
                    slab.planes
                        .numbers()
                        .chunks_exact(layout.plane_len())
                        .skip(skipped)
                        .step_by(count)
                });
                self.planes.forward(layout, padded, spectrum, workspace);
            },
        );
        spectra
    }

    /// Transforms the spectra of each channel along the last axis, multiplies, and transforms back. It gives any virial.
    fn convolve(&self, spectra: &mut [Vec<Complex64>]) -> Tensor {
        let count = self.layout.counts[2];
        let lines = self.planes.spectrum_len();
        let len = spectra.len() * count;
        // By block of lines, then by channel and plane.
        let mut blocks: Vec<_> =
            (0..lines.div_ceil(BLOCK)).map(|_| Vec::with_capacity(len)).collect();
        for plane in spectra.iter_mut().flat_map(|spectra| spectra.chunks_exact_mut(lines)) {
            blocks.iter_mut().zip(plane.chunks_mut(BLOCK)).for_each(|(block, row)| block.push(row));
        }

        let scratch_len =
            self.lines.get_inplace_scratch_len().max(self.lines_back.get_inplace_scratch_len());
        let workspace = || (vec![Complex64::ZERO; len], vec![Complex64::ZERO; scratch_len]);
        let each = blocks.into_par_iter().enumerate();
        let virials = each.map_init(workspace, |(modes, scratch), (block, mut rows)| {
            let mut virial = Tensor::default();
            for (place, line) in (block * BLOCK..lines).take(BLOCK).enumerate() {
                let multipliers = &self.multipliers[line * count..][..count];
                if multipliers.iter().all(|&multiplier| multiplier == 0.0) {
                    rows.iter_mut().for_each(|row| row[place] = Complex64::ZERO);
                    continue;
                }
                modes.iter_mut().zip(&rows).for_each(|(mode, row)| *mode = row[place]);
                self.lines.process_with_scratch(modes, scratch);
                if !self.slopes.is_empty() {
                    self.add_virial(line, modes, &mut virial);
                }
                self.multiply(line, multipliers, modes);
                self.lines_back.process_with_scratch(modes, scratch);
                rows.iter_mut().zip(&*modes).for_each(|(row, &mode)| row[place] = mode);
            }
            virial
        });
        let mut total = Tensor::default();
        virials.collect::<Vec<_>>().into_iter().for_each(|virial| total += virial);
        total
    }

    fn multiply(&self, line: usize, multipliers: &[f64], modes: &mut [Complex64]) {
        let count = multipliers.len();
        for modes in modes.chunks_exact_mut(count) {
            modes.iter_mut().zip(multipliers).for_each(|(mode, multiplier)| *mode *= multiplier);
        }
        if self.spectrum.parts.splitting.is_stokeslet() {
            let cell = &self.spectrum.cell;
            let first = cell.first_wave(self.numbers(line));
            for z in (0..count).filter(|&z| multipliers[z] != 0.0) {
                let mut vector = [0, 1, 2].map(|axis| modes[axis * count + z]);
                make_solenoidal(plus(first, mode_number(z, count), cell.last_step()), &mut vector);
                (0..3).for_each(|axis| modes[axis * count + z] = vector[axis]);
            }
        }
    }

    /// A strain leaves the structure factors as they are, and changes the volume and the waves.
    fn add_virial(&self, line: usize, modes: &[Complex64], virial: &mut Tensor) {
        let counts = self.layout.counts;
        let tables =
            self.multipliers[line * counts[2]..].iter().zip(&self.slopes[line * counts[2]..]);
        let mut energy = 0.0;
        // A wave is linear in its last number n. So these sums, with n to each power, give those over the waves.
        let mut moments = [0.0; 3];
        for (z, (mode, (multiplier, slope))) in modes.iter().zip(tables).enumerate() {
            let number = mode_number(z, counts[2]);
            let term = mode.norm_sqr() * slope;
            energy += mode.norm_sqr() * multiplier;
            moments = plus(moments, term, [1.0, number, number * number]);
        }

        let cell = &self.spectrum.cell;
        let first = cell.periodic_part(cell.first_wave(self.numbers(line)));
        let step = cell.periodic_part(cell.last_step());
        // All but the first along the first axis stand for their mirror images too.
        let weight = if line < counts[1] { 1.0 } else { 2.0 };
        virial.add_product(weight * moments[0], first, first);
        virial.add_product(weight * moments[1], first, step);
        virial.add_product(weight * moments[1], step, first);
        virial.add_product(weight * moments[2], step, step);
        self.add_dilation(virial, 0.5 * weight * energy);
    }

    /// The virial of an energy that falls as the volume grows.
    fn add_dilation(&self, virial: &mut Tensor, energy: f64) {
        for axis in 0..self.signature.dimension() {
            let unit = std::array::from_fn(|other| f64::from(u8::from(other == axis)));
            virial.add_product(energy, unit, self.spectrum.cell.periodic_part(unit));
        }
    }

    /// One channel of the field, on padded planes.
    fn backward(&self, mut spectra: Vec<Complex64>) -> Aligned {
        let layout = &self.layout;
        let mut planes = Aligned::zeros(layout.counts[2] * layout.plane_len());
        let each = planes.numbers_mut().par_chunks_mut(layout.plane_len());
        each.zip(spectra.par_chunks_mut(self.planes.spectrum_len())).for_each_init(
            || self.planes.workspace(),
            |workspace, (plane, spectrum)| self.planes.backward(layout, spectrum, plane, workspace),
        );
        planes
    }

    fn interpolate(&self, field: (&[f64], f64), channel: Channel, mut targets: Targets<'_>) {
        let width = targets.values.width();
        let points = targets.points;
        targets.values.data().par_chunks_mut(CHUNK * width).enumerate().for_each(
            |(chunk, values)| {
                let values = RowsMut::new(values, width);
                let points: Rows<'_> = points.slice(chunk * CHUNK..chunk * CHUNK + values.len());
                dispatch!(self.simd, |isa| match self.signature.target_order() {
                    0 => self.layout.interpolate::<_, 0>(isa, field, channel, points, values),
                    1 => self.layout.interpolate::<_, 1>(isa, field, channel, points, values),
                    _ => self.layout.interpolate::<_, 2>(isa, field, channel, points, values),
                });
            },
        );
    }
}
