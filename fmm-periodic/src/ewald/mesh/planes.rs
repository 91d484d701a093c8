//! The Fourier transform within the planes of the mesh, from padded rows of real numbers and back.

use super::transfer::Layout;
use fmm_core::Complex64;
use fmm_fourier::{FromHalfSpectrum, ToHalfSpectrum, Transform};

/// Only the modes that the splitting keeps are stored along the first axis. They are the slower index of a plane's spectrum.
pub(super) struct Planes {
    /// How many those are.
    pub kept: usize,
    rows: ToHalfSpectrum,
    rows_back: FromHalfSpectrum,
    columns: Transform,
    columns_back: Transform,
}

/// One thread's memory.
pub(super) struct Workspace {
    /// It is zero between transforms.
    plane: Vec<f64>,
    spectrum: Vec<Complex64>,
    row: Vec<Complex64>,
    scratch: Vec<Complex64>,
}

impl Planes {
    pub fn new(counts: [usize; 3], highest_mode: usize) -> Self {
        Self {
            kept: highest_mode.min(counts[0] / 2) + 1,
            rows: fmm_fourier::real_forward(counts[0]),
            rows_back: fmm_fourier::real_backward(counts[0]),
            columns: fmm_fourier::forward(counts[1]),
            columns_back: fmm_fourier::backward(counts[1]),
        }
    }

    /// The numbers in a plane's spectrum.
    pub fn spectrum_len(&self) -> usize {
        self.kept * self.columns.len()
    }

    pub fn workspace(&self) -> Workspace {
        let scratch = [
            self.rows.get_scratch_len(),
            self.rows_back.get_scratch_len(),
            self.columns.get_inplace_scratch_len(),
            self.columns_back.get_inplace_scratch_len(),
        ];
        Workspace {
            plane: vec![0.0; self.rows.len() * self.columns.len()],
            spectrum: vec![Complex64::ZERO; self.spectrum_len()],
            row: self.rows.make_output_vec(),
            scratch: vec![Complex64::ZERO; scratch.into_iter().max().unwrap_or(0)],
        }
    }

    /// That at the start of a padded plane. The padding of its rows leaves room for it.
    pub fn spectrum<'a>(&self, padded: &'a mut [f64]) -> &'a mut [Complex64] {
        bytemuck::cast_slice_mut(&mut padded[..2 * self.spectrum_len()])
    }

    /// Replaces a padded plane by the spectrum of its sum with some others.
    pub fn forward<'a>(
        &self,
        layout: &Layout,
        padded: &mut [f64],
        others: impl Iterator<Item = &'a [f64]>,
        Workspace { plane, row, scratch, .. }: &mut Workspace,
    ) {
        let [width, height, _] = layout.counts;
        let mut add = |padded: &[f64]| {
            for (from, y) in padded.chunks_exact(layout.stride).zip((0..height).cycle()) {
                let to = &mut plane[y * width..][..width];
                for lap in from[..width + layout.widths[0] - 1].chunks(width) {
                    to.iter_mut().zip(lap).for_each(|(sum, term)| *sum += term);
                }
            }
        };
        add(padded);
        others.for_each(add);
        let spectrum = self.spectrum(padded);
        for (y, real) in plane.chunks_exact_mut(width).enumerate() {
            self.rows.process_with_scratch(real, row, scratch).expect("the lengths are its own");
            real.fill(0.0);
            for (x, &mode) in row[..self.kept].iter().enumerate() {
                spectrum[x * height + y] = mode;
            }
        }
        self.columns.process_with_scratch(spectrum, scratch);
    }

    /// Replaces the spectrum of a padded plane by its values.
    pub fn backward(
        &self,
        layout: &Layout,
        padded: &mut [f64],
        Workspace { spectrum, row, scratch, .. }: &mut Workspace,
    ) {
        let [width, height, _] = layout.counts;
        let stride = layout.stride;
        spectrum.copy_from_slice(self.spectrum(padded));
        self.columns_back.process_with_scratch(spectrum, scratch);
        for (y, real) in padded.chunks_exact_mut(stride).take(height).enumerate() {
            for (x, mode) in row[..self.kept].iter_mut().enumerate() {
                *mode = spectrum[x * height + y];
            }
            row[self.kept..].fill(Complex64::ZERO);
            // The first and the last are real, but for rounding.
            row[0].im = 0.0;
            row[width / 2].im = 0.0;
            let done = self.rows_back.process_with_scratch(row, &mut real[..width], scratch);
            done.expect("the lengths are its own");
            for x in width..stride {
                real[x] = real[x - width];
            }
        }
        for y in height..padded.len() / stride {
            padded.copy_within((y - height) * stride..(y - height + 1) * stride, y * stride);
        }
    }
}
