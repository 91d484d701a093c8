//! Translations of a tile of boxes by one distance, each in its own direction.
//!
//! A turn about z only mixes each cosine with its sine. Any other turn is one about z between two exchanges of y and
//! z. So the direction enters through phases alone, which may differ from lane to lane.

use super::axial::Block;
use super::{Pair, Step, Translate};
use crate::angular::{count, places};
use bytemuck::Zeroable;
use fmm_core::{Complex64, Rows, RowsMut, Simd};
use fmm_simd::{Blocks, Isa, Real, dispatch, flat_mut, gather_scaled, scatter_add_scaled};
use fmm_spherical::Exchange;
use std::collections::HashMap;
use std::sync::{Arc, Mutex, OnceLock};

/// The exchanges of y and z in one precision, by order, from their first use.
#[derive(Default)]
pub(crate) struct Exchanges<T>(Mutex<HashMap<usize, Arc<Slot<T>>>>);

/// Filled by the first thread that asks, while other orders stay open to the rest.
type Slot<T> = OnceLock<Arc<Blocks<T>>>;

impl<T: Real> Exchanges<T> {
    fn get(&self, order: usize) -> Arc<Blocks<T>> {
        let slot = self
            .0
            .lock()
            .expect("no thread panics with the lock")
            .entry(order)
            .or_default()
            .clone();
        slot.get_or_init(|| Arc::new(Exchange::new(1, order).blocks(order))).clone()
    }
}

pub(crate) struct Turning<T: Real> {
    simd: Simd,
    dimension: usize,
    /// Those of the input and of the output. The expansions may have more degrees.
    orders: [usize; 2],
    /// The same, in 3D.
    exchanges: Option<[Arc<Blocks<T>>; 2]>,
    /// Over `unit`.
    axial: Blocks<T>,
    unit: f64,
}

/// By m: the cosine and the sine of m times each lane's angle.
struct Phases<T: Real>(Vec<[T::Row; 2]>);

impl<T: Real> Phases<T> {
    /// Powers are taken in `f64`, as each adds to the rounding.
    fn set(&mut self, simd: Simd, angles: impl Iterator<Item = Complex64>) {
        let mut first = [[1.0; 32], [0.0; 32]];
        for (lane, angle) in angles.enumerate().filter(|(_, angle)| *angle != Complex64::ZERO) {
            let size = angle.norm_sqr().sqrt();
            first[0][lane] = angle.re / size;
            first[1][lane] = angle.im / size;
        }
        let mut power = [[1.0; 32], [0.0; 32]];
        dispatch!(simd, |_isa| for rows in &mut self.0 {
            let (cosines, sines) = flat_mut(rows).split_at_mut(T::TILE);
            for lane in 0..T::TILE {
                let [cosine, sine] = [power[0][lane], power[1][lane]];
                cosines[lane] = T::narrow(cosine);
                sines[lane] = T::narrow(sine);
                power[0][lane] = cosine * first[0][lane] - sine * first[1][lane];
                power[1][lane] = cosine * first[1][lane] + sine * first[0][lane];
            }
        });
    }
}

impl<T: Real> Turning<T> {
    pub fn new(step: &Step<'_>, exchanges: &Exchanges<T>) -> Self {
        let dimension = step.waves.dimension;
        let orders = [step.from.order, step.to.order];
        let [inputs, outputs] = orders.map(|order| count(dimension, order));
        let mut axial = Blocks::default();
        let mut unit = None;
        step.axial_blocks(|Block { rows, columns, has_twin, entries }| {
            // The first block has the largest entries.
            let largest = || entries.iter().fold(1e-300, |most, entry| entry.l1_norm().max(most));
            let per_unit = unit.get_or_insert_with(largest).recip();
            let both_parts = |places: &[usize], len: usize| -> Vec<usize> {
                places.iter().flat_map(|&place| [place, place + len]).collect()
            };
            let entry = |row: usize, column: usize| {
                let Complex64 { re, im } = entries[row / 2 * columns.len() + column / 2];
                per_unit * [[re, -im], [im, re]][row % 2][column % 2]
            };
            let twin = has_twin.then_some((1, 1));
            axial.push_twins(
                &both_parts(&rows, outputs),
                &both_parts(&columns, inputs),
                twin,
                entry,
            );
        });
        let exchanges = (dimension == 3).then(|| orders.map(|order| exchanges.get(order)));
        Self {
            simd: step.setup.simd,
            dimension,
            orders,
            exchanges,
            axial,
            unit: unit.unwrap_or(1.0),
        }
    }

    /// Turns one part of a tile about z, by the phases or against them.
    fn turn(&self, tile: &mut [T::Row], order: usize, phases: &Phases<T>, is_against: bool) {
        dispatch!(self.simd, T, |isa| for degree in 1..=order {
            let own = places(self.dimension, degree);
            let pairs = tile[own.start + own.len() % 2..own.end].as_chunks_mut().0;
            let phases = &phases.0[degree + 1 - pairs.len()..];
            for ([cosine, sine], &[real, imaginary]) in pairs.iter_mut().zip(phases) {
                let [c, s] = [isa.wide(*cosine), isa.wide(*sine)];
                let real = isa.wide(real);
                let imaginary = if is_against { -isa.wide(imaginary) } else { isa.wide(imaginary) };
                *cosine = s.neg_mul_add(imaginary, c * real).row();
                *sine = c.mul_add(imaginary, s * real).row();
            }
        });
    }

    /// Turns one part of a tile about y.
    fn tilt(
        &self,
        end: usize,
        tile: &mut [T::Row],
        spare: &mut [T::Row],
        phases: &Phases<T>,
        is_against: bool,
    ) {
        let Some(exchanges) = &self.exchanges else { return };
        exchanges[end].apply(self.simd, tile, spare);
        self.turn(spare, self.orders[end], phases, is_against);
        exchanges[end].apply(self.simd, spare, tile);
    }
}

impl<T: Real> Translate for Turning<T> {
    fn apply(
        &self,
        pairs: &[Pair],
        factor: f64,
        magnitude: f64,
        from: Rows<'_>,
        to: &mut RowsMut<'_>,
    ) {
        let magnitude = if T::IS_SINGLE { magnitude } else { 1.0 };
        let factor = factor * magnitude * self.unit;
        let [inputs, outputs] = self.orders.map(|order| 2 * count(self.dimension, order));
        let [mut input, mut output, mut spare] =
            [inputs, outputs, inputs.max(outputs) / 2].map(|len| vec![T::Row::zeroed(); len]);
        let highest = self.orders[0].max(self.orders[1]);
        let [mut azimuths, mut polar] =
            [(); 2].map(|()| Phases::<T>(vec![Zeroable::zeroed(); highest + 1]));
        for pairs in pairs.chunks(T::TILE) {
            let directions = || pairs.iter().map(|pair| pair.direction);
            azimuths.set(self.simd, directions().map(|[x, y, _]| Complex64::new(x, y)));
            if self.dimension == 3 {
                polar.set(
                    self.simd,
                    directions().map(|[x, y, z]| Complex64::new(z, (x * x + y * y).sqrt())),
                );
            }

            let starts: Vec<_> = pairs.iter().map(|pair| from.start(pair.from)).collect();
            for (first, part) in [0, from.width() / 2].into_iter().zip(input.chunks_mut(inputs / 2))
            {
                gather_scaled(self.simd, magnitude.recip(), &from.data()[first..], &starts, part);
                self.turn(part, self.orders[0], &azimuths, true);
                self.tilt(0, part, &mut spare, &polar, false);
            }
            // No block has the m that the input lacks.
            if outputs > inputs {
                output.fill(T::Row::zeroed());
            }
            self.axial.apply(self.simd, &input, &mut output);
            let starts: Vec<_> = pairs.iter().map(|pair| to.start(pair.to)).collect();
            for (first, part) in [0, to.width() / 2].into_iter().zip(output.chunks_mut(outputs / 2))
            {
                self.tilt(1, part, &mut spare, &polar, true);
                self.turn(part, self.orders[1], &azimuths, false);
                scatter_add_scaled(self.simd, factor, part, &starts, &mut to.data()[first..]);
            }
        }
    }
}
