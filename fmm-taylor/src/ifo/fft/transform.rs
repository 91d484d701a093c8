//! The Fourier transform of the coefficients of a tile of boxes, a few frequencies at a time.
//!
//! Along an axis of the [`Grid`], B(k) = Σ α_m ω^(k·m). The way back is the transpose. Much of the input
//! is padding, the lengths are short and odd, and a pass wants only some frequencies, so each axis is a
//! real matrix of cosines and sines followed by a butterfly that forms the frequencies ±k. An FFT library,
//! which does one box and all frequencies at a time, is slower here.
//!
//! The longest axis goes first. The input is real, so its negative frequencies are not needed; each
//! of the others is a *slab*. The real and imaginary parts of a complex kernel take one more butterfly.
//!
//! A spectrum is (a, b) for each frequency a + ib, then a + b for each. With these three
//! *channels* a complex product is three real ones, by Gauss's trick.

use super::grid::Grid;
use crate::ifo::derivatives::place_in_box;
use bytemuck::Zeroable;
use fmm_core::{IndexSet, Simd};
use fmm_simd::{Isa, Pattern, Real, dispatch, multiply};
use std::f64::consts::TAU;
use std::ops::Range;

pub(super) struct Transform<T> {
    grid: Grid,
    first: FirstAxis<T>,
    /// The other axes of the grid.
    axes: Vec<Axis<T>>,
    parts: usize,
    /// For each row of the input: the place of its coefficient among the stored ones.
    places: Vec<usize>,
    /// The runs of input rows along the first axis, each with its place in the box of the others.
    lines: Vec<(Range<usize>, usize)>,
}

/// Where the grid is sheared, the phase along its first axis depends on the entry along the second too.
struct FirstAxis<T> {
    /// How many entries an index can have along it.
    len: usize,
    /// How many along the second axis have their own phases.
    across: usize,
    /// The cosine and the sine, by slab, entry along the second axis, and entry along this.
    waves: Vec<[T; 2]>,
}

struct Axis<T> {
    /// How many entries an index can have.
    len: usize,
    /// The number of frequencies, 2e + 1.
    size: usize,
    /// The cosines of the frequencies 0 to e, then the sines of 1 to e, each at all entries.
    table: Vec<T>,
    forward: Pattern,
    backward: Pattern,
}

/// One thread's memory for a [`Transform`].
pub(super) struct Workspace<T: Real> {
    spectrum: Vec<T::Row>,
    stages: [Vec<T::Row>; 2],
}

/// The cosine and the sine of each of so many equal steps around the circle.
fn circle<T: Real>(steps: usize) -> Vec<[T; 2]> {
    let angles = (0..steps).map(|step| TAU * step as f64 / steps as f64);
    angles.map(|angle| [angle.cos(), angle.sin()].map(T::narrow)).collect()
}

impl<T: Real> FirstAxis<T> {
    /// The entries i and j have the phase k (i − j shear / height) / width, in turns.
    fn new(grid: &Grid, indices: &IndexSet) -> Self {
        let len_of = |axis: usize| indices.extent(grid.axes[axis].axis) + 1;
        let len = len_of(0);
        let across = if grid.shear > 0 { len_of(1) } else { 1 };
        let width = grid.axes[0].size;
        let height = if grid.shear > 0 { grid.axes[1].size } else { 1 };
        let steps = width * height;
        let circle = circle(steps);
        let mut waves = Vec::new();
        for k in 0..width.div_ceil(2) {
            for j in 0..across {
                let start = k * j * (steps - grid.shear);
                waves.extend((0..len).map(|i| circle[(start + k * i * height) % steps]));
            }
        }
        Self { len, across, waves }
    }

    /// Those of a slab along one of the [lines](Transform::lines).
    #[inline(always)]
    fn waves(&self, slab: usize, line: usize) -> &[[T; 2]] {
        &self.waves[(slab * self.across + line % self.across) * self.len..][..self.len]
    }
}

impl<T: Real> Axis<T> {
    fn new(len: usize, size: usize) -> Self {
        let highest = size / 2;
        let circle = circle(size);
        let entry = |at: usize| {
            let row = at / len;
            let [k, part] = if row <= highest { [row, 0] } else { [row - highest, 1] };
            circle[k * (at % len) % size][part]
        };
        let forward = Pattern::strided(size, len, len, 1);
        let table = (0..size * len).map(entry).collect();
        Self { len, size, table, backward: forward.transposed(), forward }
    }
}

impl<T: Real> Transform<T> {
    pub fn new(stored: &IndexSet, parts: usize) -> Self {
        Self::on(Grid::of(stored), stored, parts)
    }

    /// The same frequencies, for the kernel's derivatives at the sums of the stored indices.
    pub fn of_derivatives(&self, derivatives: &IndexSet) -> Transform<f64> {
        Transform::on(self.grid.clone(), derivatives, self.parts)
    }

    fn on(grid: Grid, indices: &IndexSet, parts: usize) -> Self {
        let others = &grid.axes[1..];
        let axes: Vec<_> =
            others.iter().map(|own| Axis::new(indices.extent(own.axis) + 1, own.size)).collect();
        let line = |place: usize| {
            let lens = others.iter().zip(&axes).map(|(own, axis)| (own.axis, axis.len));
            place_in_box(indices[place], lens)
        };
        let mut places: Vec<_> = (0..indices.len()).collect();
        places.sort_by_cached_key(|&place| line(place));
        let mut lines = Vec::new();
        let mut start = 0;
        for run in places.chunk_by(|&a, &b| line(a) == line(b)) {
            lines.push((start..start + run.len(), line(run[0])));
            start += run.len();
        }
        Self { first: FirstAxis::new(&grid, indices), grid, axes, parts, places, lines }
    }

    pub fn places(&self) -> &[usize] {
        &self.places
    }

    /// The frequencies of all slabs and their conjugates.
    pub fn points(&self) -> usize {
        self.grid.points()
    }

    pub fn slabs(&self) -> usize {
        self.grid.axes[0].size.div_ceil(2)
    }

    /// Frequencies in one part of one slab. Along each axis they run 0, 1 … e, −1 … −e.
    pub fn frequencies(&self) -> usize {
        self.axes.iter().map(|axis| axis.size).product()
    }

    /// Channels in the spectrum of so many slabs.
    pub fn channels(&self, slabs: usize) -> usize {
        3 * slabs * self.parts * self.frequencies()
    }

    /// The multiply-adds of one component, one way.
    pub fn steps(&self) -> usize {
        let mut len = 2 * self.axes.iter().map(|axis| axis.len).product::<usize>();
        let mut slab = 2 * self.places.len();
        for axis in &self.axes {
            slab += len * axis.size;
            len = len / axis.len * axis.size;
        }
        self.parts * self.slabs() * slab
    }

    pub fn workspace(&self, slabs: usize) -> Workspace<T> {
        let most: usize = self.axes.iter().map(|axis| axis.len.max(axis.size)).product();
        let stage = vec![T::Row::zeroed(); 2 * most];
        Workspace {
            spectrum: vec![T::Row::zeroed(); self.channels(slabs)],
            stages: [stage.clone(), stage],
        }
    }

    /// Where [`Self::backward`] takes its input from.
    pub fn spectrum<'a>(&self, slabs: usize, work: &'a mut Workspace<T>) -> &'a mut [T::Row] {
        &mut work.spectrum[..self.channels(slabs)]
    }

    /// The spectrum of one component of a tile, whose rows are in the order of [`Self::places`].
    pub fn forward<'a>(
        &self,
        simd: Simd,
        slabs: Range<usize>,
        input: &[T::Row],
        work: &'a mut Workspace<T>,
    ) -> &'a [T::Row] {
        let spectrum = &mut work.spectrum[..self.channels(slabs.len())];
        let (pairs, sums) = spectrum.split_at_mut(2 * spectrum.len() / 3);
        let part_len = 2 * self.frequencies();
        for (k, slab) in slabs.zip(pairs.chunks_exact_mut(self.parts * part_len)) {
            for (input, part) in
                input.chunks_exact(self.places.len()).zip(slab.chunks_exact_mut(part_len))
            {
                let [mut from, mut to] = work.stages.each_mut().map(|stage| &mut stage[..]);
                let mut len = 2 * self.axes.iter().map(|axis| axis.len).product::<usize>();
                let first = if self.axes.is_empty() { &mut *part } else { &mut from[..len] };
                dispatch!(simd, T, |isa| self.first_axis(isa, k, input, first));
                let mut run = 2;
                for (number, axis) in self.axes.iter().enumerate() {
                    let output = if number + 1 == self.axes.len() { &mut *part } else { &mut *to };
                    for (from, to) in from[..len]
                        .chunks_exact(axis.len * run)
                        .zip(output.chunks_exact_mut(axis.size * run))
                    {
                        multiply(simd, &axis.forward, &axis.table, from, to);
                        butterfly::<T, false>(simd, &mut to[run..]);
                    }
                    (len, run) = (len / axis.len * axis.size, run * axis.size);
                    std::mem::swap(&mut from, &mut to);
                }
            }
            if self.parts == 2 {
                butterfly::<T, false>(simd, slab);
            }
        }
        dispatch!(simd, T, |isa| for (sum, &[a, b]) in sums.iter_mut().zip(pairs.as_chunks().0) {
            *sum = (isa.wide(a) + isa.wide(b)).row();
        });
        spectrum
    }

    /// Adds the transposed transform of the three products at each frequency to `output`.
    pub fn backward(
        &self,
        simd: Simd,
        slabs: Range<usize>,
        work: &mut Workspace<T>,
        output: &mut [T::Row],
    ) {
        let spectrum = &mut work.spectrum[..self.channels(slabs.len())];
        let (pairs, sums) = spectrum.split_at_mut(2 * spectrum.len() / 3);
        dispatch!(simd, T, |isa| for (&sum, [a, b]) in sums.iter().zip(pairs.as_chunks_mut().0) {
            (*a, *b) = ((isa.wide(sum) - isa.wide(*b)).row(), (isa.wide(sum) + isa.wide(*a)).row());
        });
        let part_len = 2 * self.frequencies();
        for (k, slab) in slabs.zip(pairs.chunks_exact_mut(self.parts * part_len)) {
            if self.parts == 2 {
                butterfly::<T, true>(simd, slab);
            }
            for (output, part) in
                output.chunks_exact_mut(self.places.len()).zip(slab.chunks_exact_mut(part_len))
            {
                let mut from = part;
                let mut to = &mut work.stages[0][..];
                let mut len = part_len;
                let mut run = part_len;
                for axis in self.axes.iter().rev() {
                    run /= axis.size;
                    for (from, to) in from[..len]
                        .chunks_exact_mut(axis.size * run)
                        .zip(to.chunks_exact_mut(axis.len * run))
                    {
                        butterfly::<T, true>(simd, &mut from[run..]);
                        multiply(simd, &axis.backward, &axis.table, from, to);
                    }
                    len = len / axis.size * axis.len;
                    std::mem::swap(&mut from, &mut to);
                }
                dispatch!(simd, T, |isa| self.first_axis_transposed(isa, k, from, output));
            }
        }
    }

    #[inline(always)]
    fn first_axis<S: Isa>(&self, isa: S, k: usize, input: &[T::Row], output: &mut [T::Row]) {
        if 2 * self.lines.len() < output.len() {
            output.fill(T::Row::zeroed());
        }
        for (rows, line) in &self.lines {
            let mut real = isa.wide_splat(T::zero());
            let mut imaginary = isa.wide_splat(T::zero());
            for (&row, &[cos, sin]) in input[rows.clone()].iter().zip(self.first.waves(k, *line)) {
                real = isa.wide(row).mul_add(isa.wide_splat(cos), real);
                imaginary = isa.wide(row).mul_add(isa.wide_splat(sin), imaginary);
            }
            (output[2 * line], output[2 * line + 1]) = (real.row(), imaginary.row());
        }
    }

    /// Keeps the real part alone: the kernel's spectrum counts each slab twice for its conjugate.
    #[inline(always)]
    fn first_axis_transposed<S: Isa>(
        &self,
        isa: S,
        k: usize,
        input: &[T::Row],
        output: &mut [T::Row],
    ) {
        for (rows, line) in &self.lines {
            let real = isa.wide(input[2 * line]);
            let imaginary = isa.wide(input[2 * line + 1]);
            for (row, &[cos, sin]) in
                output[rows.clone()].iter_mut().zip(self.first.waves(k, *line))
            {
                let sum = imaginary.neg_mul_add(isa.wide_splat(sin), isa.wide(*row));
                *row = real.mul_add(isa.wide_splat(cos), sum).row();
            }
        }
    }
}

/// Turns complex numbers C in the first half and S in the second into C + iS and C − iS, or, when
/// transposed, P and M into P + M and i (P − M).
fn butterfly<T: Real, const TRANSPOSED: bool>(simd: Simd, rows: &mut [T::Row]) {
    let (first, second) = rows.split_at_mut(rows.len() / 2);
    dispatch!(simd, T, |isa| for ([a, b], [c, d]) in
        first.as_chunks_mut().0.iter_mut().zip(second.as_chunks_mut().0)
    {
        let [w, x, y, z] = [isa.wide(*a), isa.wide(*b), isa.wide(*c), isa.wide(*d)];
        let results =
            if TRANSPOSED { [w + y, x + z, z - x, w - y] } else { [w - z, x + y, w + z, x - y] };
        [*a, *b, *c, *d] = [results[0].row(), results[1].row(), results[2].row(), results[3].row()];
    });
}
