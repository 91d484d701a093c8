//! The long range: spread the strengths, transform, multiply, transform back, interpolate.
//!
//! All of that happens in one buffer for each channel, since fresh memory costs more than the transforms do.

mod multipliers;
mod planes;
mod transfer;
mod window;

pub(super) use window::Window;

use super::spectrum::{Spectrum, Supercell};
use super::{AddUp, Circumstances, Recipe, Request, Tensor};
use crate::point::padded;
use fmm_core::{
    Buffer, Complex64, Operator, Rows, RowsMut, Signature, Simd, Sources, TILE, Targets, Timings,
};
use fmm_simd::{dispatch, flat_mut, prefetch};
use multipliers::Multipliers;
use planes::Planes;
use rayon::prelude::*;
use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;
use transfer::{Channel, Layout, Slab};

/// The highest order of derivative at the sources, and at the targets.
pub(super) const MAX_DERIVATIVES: usize = 2;

/// Lines along the last axis that are transformed together.
const BLOCK: usize = 16;

/// The rows of a block are asked for so many planes early.
const AHEAD: usize = 8;

/// Targets in a parallel piece of work.
const CHUNK: usize = 2048;

/// Consecutive sources that go to a slab together, if any of them reaches it.
const RUN: usize = 128;

pub(super) struct Mesh {
    signature: Signature,
    simd: Simd,
    layout: Layout,
    planes: Planes,
    lines: fmm_fourier::Transform,
    lines_back: fmm_fourier::Transform,
    multipliers: Multipliers,
}

/// One channel, by padded planes. In turn they hold the strengths, the spectrum of each plane at its start, and the field.
struct Grid {
    rows: Buffer,
    len: usize,
}

impl Grid {
    /// Some more planes follow the last, so that a window does not wrap.
    fn zeros(layout: &Layout) -> Self {
        let len = (layout.counts[2] + layout.widths[2] - 1) * layout.plane_len();
        Self { rows: Buffer::in_parallel(len.div_ceil(TILE)), len }
    }

    /// The planes of the mesh, and those that follow.
    fn planes(&mut self, layout: &Layout) -> (&mut [f64], &mut [f64]) {
        self.numbers().split_at_mut(layout.counts[2] * layout.plane_len())
    }

    fn numbers(&mut self) -> &mut [f64] {
        &mut flat_mut(&mut self.rows)[..self.len]
    }
}

impl Mesh {
    pub fn new(request: &Request<'_>, recipe: &Recipe, simd: Simd) -> Self {
        let counts = recipe.mesh;
        let cell = Supercell::new(request.cell, &recipe.brick, recipe.cutoff());
        let origin = request.cell.out_of_frame(recipe.brick.low);
        let highest = cell.closed.highest_modes(recipe.parts.highest_frequency());
        let planes = Planes::new(counts, highest[0] as usize);
        let window = &recipe.window;
        let dimension = request.cell.dimension();
        let layout = Layout::new(dimension, counts, origin, cell.closed.duals, window.clone());
        let spectrum = Spectrum { parts: recipe.parts.clone(), cell };
        let lines = planes.spectrum_len();
        Self {
            signature: request.signature.clone(),
            simd,
            layout,
            planes,
            lines: fmm_fourier::forward(counts[2]),
            lines_back: fmm_fourier::backward(counts[2]),
            multipliers: Multipliers::new(spectrum, window, counts, lines, recipe.has_virial, simd),
        }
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
        let mut grids = Vec::new();
        for first in 0..channels {
            let channel =
                Channel { first, step: channels, terms: self.signature.source_terms().len() };
            let mut grid = timings.time(Operator::Ofs, || self.spread(sources, channel));
            timings.time(Operator::Ifo, || self.forward(&mut grid));
            if let Some(add_up) = circumstances.add_up {
                self.add_up_spectra(&mut grid, add_up);
            }
            grids.push(grid);
        }
        let mut charge = [sources.strengths.column(0).sum()];
        if let Some(add_up) = circumstances.add_up {
            add_up(&mut charge);
        }
        let constant = self.multipliers.spectrum.mean(false) * charge[0];
        if is_interrupted() {
            return Tensor::default();
        }

        let mut virial = timings.time(Operator::Ifo, || self.convolve(&mut grids));
        self.multipliers.add_dilation(&mut virial, 0.5 * constant * charge[0]);
        for (own, mut grid) in grids.into_iter().enumerate() {
            timings.time(Operator::Ifo, || self.backward(&mut grid));
            let terms = self.signature.target_terms().len();
            let channel = Channel { first: columns.start + own, step: channels, terms };
            timings.time(Operator::Tfi, || {
                self.interpolate((grid.numbers(), constant), channel, targets.reborrow())
            });
        }
        virial
    }

    /// Each thread fills a slab of planes. A number gets its terms in the order of the sources, however the slabs are cut.
    fn spread(&self, sources: Sources<'_>, channel: Channel) -> Grid {
        let layout = &self.layout;
        let count = sources.points.len();
        let run = |number: usize| number * RUN..count.min((number + 1) * RUN);
        let threads = rayon::current_num_threads().min(count.div_ceil(CHUNK));
        let mut grid = Grid::zeros(layout);
        let all_planes = 0..grid.len / layout.plane_len();
        let reached_by = |number: usize| match threads {
            1 => all_planes.clone(),
            _ => self.planes_reached(sources.points.slice(run(number))),
        };
        let reached: Vec<_> = (0..count.div_ceil(RUN)).into_par_iter().map(reached_by).collect();

        // The sources come layer by layer, so these cuts give each slab about as many.
        let middle = |planes: &Range<usize>| planes.start.midpoint(planes.end);
        let mut cuts: Vec<_> =
            (1..threads).map(|slab| middle(&reached[slab * reached.len() / threads])).collect();
        cuts.extend([0, all_planes.end]);
        cuts.sort_unstable();
        let mut rest = grid.numbers();
        let slab = |cut: &[usize]| {
            let numbers = rest.split_off_mut(..(cut[1] - cut[0]) * layout.plane_len());
            Slab { planes: cut[0]..cut[1], numbers: numbers.expect("the cuts are within the grid") }
        };
        let slabs: Vec<_> = cuts.windows(2).map(slab).collect();
        slabs.into_par_iter().with_max_len(1).for_each(|mut slab| {
            let own = slab.planes.clone();
            let meets = |planes: &Range<usize>| planes.start < own.end && own.start < planes.end;
            for (number, _) in reached.iter().enumerate().filter(|(_, planes)| meets(planes)) {
                let rows = run(number);
                let own =
                    Sources::new(sources.points.slice(rows.clone()), sources.strengths.slice(rows));
                dispatch!(self.simd, |isa| match self.signature.source_order() {
                    0 => layout.spread::<_, 0>(isa, own, channel, &mut slab),
                    1 => layout.spread::<_, 1>(isa, own, channel, &mut slab),
                    _ => layout.spread::<_, 2>(isa, own, channel, &mut slab),
                });
            }
        });
        grid
    }

    /// Those that the windows of some points cover.
    fn planes_reached(&self, points: Rows<'_>) -> Range<usize> {
        let mut first = usize::MAX;
        let mut last = 0;
        dispatch!(self.simd, |_isa| for point in points.iter() {
            let plane = self.layout.locate(2, padded(point)).0 as usize;
            first = first.min(plane);
            last = last.max(plane);
        });
        first..last + self.layout.widths[2]
    }

    /// Replaces each plane by its spectrum.
    fn forward(&self, grid: &mut Grid) {
        let layout = &self.layout;
        let (planes, beyond) = grid.planes(layout);
        planes.par_chunks_mut(layout.plane_len()).enumerate().for_each_init(
            || self.planes.workspace(),
            |workspace, (z, plane)| {
                let wrapped = beyond.chunks_exact(plane.len()).skip(z).step_by(layout.counts[2]);
                self.planes.forward(layout, plane, wrapped, workspace);
            },
        );
    }

    /// Those of the planes of a grid.
    fn spectra<'a>(&'a self, grid: &'a mut Grid) -> impl Iterator<Item = &'a mut [Complex64]> {
        let planes = grid.planes(&self.layout).0.chunks_exact_mut(self.layout.plane_len());
        planes.map(|plane| self.planes.spectrum(plane))
    }

    /// Sums them over all ranks. They lie apart, and are packed so that one exchange does it.
    fn add_up_spectra(&self, grid: &mut Grid, add_up: AddUp<'_>) {
        let len = self.planes.spectrum_len();
        let mut packed = Vec::with_capacity(self.layout.counts[2] * len);
        self.spectra(grid).for_each(|spectrum| packed.extend_from_slice(spectrum));
        add_up(bytemuck::cast_slice_mut(&mut packed));
        for (spectrum, sums) in self.spectra(grid).zip(packed.chunks_exact(len)) {
            spectrum.copy_from_slice(sums);
        }
    }

    /// Transforms the spectra of each channel along the last axis, multiplies, and transforms back. It gives any virial.
    fn convolve(&self, grids: &mut [Grid]) -> Tensor {
        let count = self.layout.counts[2];
        let len = grids.len() * count;
        // By block of lines, then by channel and plane.
        let mut blocks: Vec<_> = (0..self.planes.spectrum_len().div_ceil(BLOCK))
            .map(|_| Vec::with_capacity(len))
            .collect();
        for plane in grids.iter_mut().flat_map(|grid| self.spectra(grid)) {
            blocks.iter_mut().zip(plane.chunks_mut(BLOCK)).for_each(|(block, row)| block.push(row));
        }

        let scratch_len =
            self.lines.get_inplace_scratch_len().max(self.lines_back.get_inplace_scratch_len());
        let workspace = || (vec![Complex64::ZERO; BLOCK * len], vec![Complex64::ZERO; scratch_len]);
        let each = blocks.into_par_iter().enumerate();
        let virials = each.map_init(workspace, |(lines, scratch), (block, mut rows)| {
            let mut virial = Tensor::default();
            let numbers = block * BLOCK..block * BLOCK + rows[0].len();
            if !numbers.clone().any(|line| self.multipliers.keeps(line)) {
                rows.iter_mut().for_each(|row| row.fill(Complex64::ZERO));
                return virial;
            }
            for (z, row) in rows.iter().enumerate() {
                // The processor does not foresee the rows of later planes.
                if let Some(later) = rows.get(z + AHEAD) {
                    prefetch(later.as_ptr().cast::<[Complex64; BLOCK]>());
                }
                lines.chunks_exact_mut(len).zip(&**row).for_each(|(line, &mode)| line[z] = mode);
            }
            for (line, modes) in numbers.zip(lines.chunks_exact_mut(len)) {
                if !self.multipliers.keeps(line) {
                    modes.fill(Complex64::ZERO);
                    continue;
                }
                self.lines.process_with_scratch(modes, scratch);
                self.multipliers.add_virial(line, modes, &mut virial);
                self.multipliers.multiply(line, modes);
                self.lines_back.process_with_scratch(modes, scratch);
            }
            for (z, row) in rows.iter_mut().enumerate() {
                row.iter_mut()
                    .zip(lines.chunks_exact(len))
                    .for_each(|(mode, line)| *mode = line[z]);
            }
            virial
        });
        let mut total = Tensor::default();
        virials.collect::<Vec<_>>().into_iter().for_each(|virial| total += virial);
        total
    }

    /// Replaces each spectrum by a plane of the field.
    fn backward(&self, grid: &mut Grid) {
        let layout = &self.layout;
        grid.planes(layout).0.par_chunks_mut(layout.plane_len()).for_each_init(
            || self.planes.workspace(),
            |workspace, plane| self.planes.backward(layout, plane, workspace),
        );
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
