//! The convolution in Fourier space, line by line along the last axis.
//!
//! A mode is multiplied by its coefficient, and by what undoes the window there and back. Only a ball of modes is kept, which is
//! under half of the mesh, and only those have entries.

use super::Window;
use crate::ewald::Tensor;
use crate::ewald::spectrum::{Spectrum, make_solenoidal};
use crate::point::plus;
use fmm_core::{Complex64, Simd, parallel_zeros};
use fmm_simd::dispatch;
use rayon::prelude::*;
use std::f64::consts::TAU;
use std::ops::Range;

/// The fewest lines that are worth a parallel piece of work.
const FEWEST_LINES: usize = 16;

pub(super) struct Multipliers {
    pub spectrum: Spectrum,
    /// The points of the mesh along each axis.
    counts: [usize; 3],
    lines: Vec<KeptModes>,
    values: Vec<f64>,
    /// Likewise their [slopes](crate::ewald::spectrum::Line::tabulate), if there is a virial.
    slopes: Option<Vec<f64>>,
}

/// Those of a line.
struct KeptModes {
    /// Their numbers along the last axis.
    numbers: Range<i64>,
    entries: Range<usize>,
}

impl KeptModes {
    /// The number of each, and its place in a transform of some length. Negative ones stand at the end.
    fn places(&self, count: usize) -> impl Iterator<Item = (f64, usize)> {
        let place = move |number: i64| if number < 0 { number + count as i64 } else { number };
        self.numbers.clone().map(move |number| (number as f64, place(number) as usize))
    }
}

/// The numbers of a line's modes along the first two axes.
fn first_numbers(line: usize, counts: [usize; 3]) -> [f64; 2] {
    let height = counts[1];
    let place = line % height;
    let second = if 2 * place <= height { place as f64 } else { place as f64 - height as f64 };
    [(line / height) as f64, second]
}

/// By place in a transform of some length: what undoes a window, there and back.
fn deconvolution(window: &Window, count: usize) -> Vec<f64> {
    let undone = |place: usize| window.transform(TAU * place as f64 / count as f64).powi(-2);
    let half: Vec<_> = (0..=count / 2).map(undone).collect();
    (0..count).map(|place| half[place.min(count - place)]).collect()
}

impl Multipliers {
    /// Those of the first so many lines of a mesh.
    pub fn new(
        spectrum: Spectrum,
        window: &Window,
        counts: [usize; 3],
        line_count: usize,
        has_virial: bool,
        simd: Simd,
    ) -> Self {
        let mut len = 0;
        let kept = |line: usize| {
            let numbers = spectrum.kept_numbers(first_numbers(line, counts), counts[2]);
            let first = len;
            len += numbers.clone().count();
            KeptModes { numbers, entries: first..len }
        };
        let lines: Vec<_> = (0..line_count).map(kept).collect();
        let mut values = parallel_zeros(len);
        let mut slopes = has_virial.then(|| parallel_zeros(len));

        let mut later_values = &mut values[..];
        let mut later_slopes = slopes.as_deref_mut();
        let tables = |kept: &KeptModes| {
            let own = ..kept.entries.len();
            let slopes = later_slopes.as_mut().and_then(|later| later.split_off_mut(own));
            (later_values.split_off_mut(own).expect("each mode has an entry"), slopes)
        };
        let tables: Vec<_> = lines.iter().map(tables).collect();
        let undone = counts.map(|count| deconvolution(window, count));
        let tabulate =
            |numbers: &mut Vec<f64>,
             (line, (values, mut slopes)): (usize, (&mut [f64], Option<&mut [f64]>))| {
                let places = || lines[line].places(counts[2]);
                numbers.clear();
                numbers.extend(places().map(|(number, _)| number));
                let modes = spectrum.line(first_numbers(line, counts));
                dispatch!(simd, |isa| modes.tabulate(isa, numbers, values, slopes.as_deref_mut()));
                let across = undone[0][line / counts[1]] * undone[1][line % counts[1]];
                for table in [values, slopes.unwrap_or_default()] {
                    let entries = table.iter_mut().zip(places());
                    entries.for_each(|(entry, (_, place))| *entry *= across * undone[2][place]);
                }
            };
        let tables = tables.into_par_iter().with_min_len(FEWEST_LINES).enumerate();
        tables.filter(|(_, (values, _))| !values.is_empty()).for_each_init(Vec::new, tabulate);
        Self { spectrum, counts, lines, values, slopes }
    }

    /// Whether any mode of a line is kept.
    pub fn keeps(&self, line: usize) -> bool {
        !self.lines[line].entries.is_empty()
    }

    /// Multiplies the modes of a line, which come channel by channel.
    pub fn multiply(&self, line: usize, modes: &mut [Complex64]) {
        let count = self.counts[2];
        let kept = &self.lines[line];
        let values = &self.values[kept.entries.clone()];
        let after_last = kept.numbers.end.rem_euclid(count as i64) as usize;
        let dropped = count - values.len();
        for modes in modes.chunks_exact_mut(count) {
            kept.places(count).zip(values).for_each(|((_, place), value)| modes[place] *= value);
            let (earlier, later) = modes.split_at_mut(after_last);
            let wrapped = dropped.saturating_sub(later.len());
            later[..dropped - wrapped].fill(Complex64::ZERO);
            earlier[..wrapped].fill(Complex64::ZERO);
        }
        if self.spectrum.parts.splitting.is_stokeslet() {
            let cell = &self.spectrum.cell;
            let first = cell.first_wave(first_numbers(line, self.counts));
            let modes_with_waves =
                kept.places(count).zip(values).filter(|(_, value)| **value != 0.0);
            for ((number, place), _) in modes_with_waves {
                let mut vector = [0, 1, 2].map(|axis| modes[axis * count + place]);
                make_solenoidal(plus(first, number, cell.last_step()), &mut vector);
                (0..3).for_each(|axis| modes[axis * count + place] = vector[axis]);
            }
        }
    }

    /// Adds any virial of a line's modes, before they are multiplied. A strain leaves the structure factors as they are, and
    /// changes the volume and the waves.
    pub fn add_virial(&self, line: usize, modes: &[Complex64], virial: &mut Tensor) {
        let Some(slopes) = &self.slopes else { return };
        let kept = &self.lines[line];
        let tables = self.values[kept.entries.clone()].iter().zip(&slopes[kept.entries.clone()]);
        let mut energy = 0.0;
        // A wave is linear in its last number n. So these sums, with n to each power, give those over the waves.
        let mut moments = [0.0; 3];
        for ((number, place), (value, slope)) in kept.places(self.counts[2]).zip(tables) {
            let square = modes[place].norm_sqr();
            energy += square * value;
            moments = plus(moments, square * slope, [1.0, number, number * number]);
        }

        let cell = &self.spectrum.cell;
        let first = cell.periodic_part(cell.first_wave(first_numbers(line, self.counts)));
        let step = cell.periodic_part(cell.last_step());
        // All but the first along the first axis stand for their mirror images too.
        let weight = if line < self.counts[1] { 1.0 } else { 2.0 };
        virial.add_product(weight * moments[0], first, first);
        virial.add_product(weight * moments[1], first, step);
        virial.add_product(weight * moments[1], step, first);
        virial.add_product(weight * moments[2], step, step);
        self.add_dilation(virial, 0.5 * weight * energy);
    }

    /// Adds the virial of an energy that falls as the volume grows.
    pub fn add_dilation(&self, virial: &mut Tensor, energy: f64) {
        for axis in 0..self.spectrum.parts.splitting.dimension() {
            let unit = std::array::from_fn(|other| f64::from(u8::from(other == axis)));
            virial.add_product(energy, unit, self.spectrum.cell.periodic_part(unit));
        }
    }
}
