//! Between the user's arrays and the driver's rows of real numbers in tree order.
//!
//! A complex kernel takes the two parts of a number as channels. A real kernel takes them as two
//! sets of strengths.

use crate::Scalar;
use crate::method::Method;
use crate::strengths::Column;
use fmm_core::{Error, Result, Rows, Signature, parallel_zeros};
use fmm_particles::Correction;
use ndarray::{Array2, ArrayView1};
use rayon::prelude::*;
use std::marker::PhantomData;

/// Rows in a parallel piece of work.
const CHUNK: usize = 4096;

pub(crate) struct Packing<'a, T> {
    signature: &'a Signature,
    /// The driver's sets for each of the user's.
    split: usize,
    scalar: PhantomData<T>,
}

impl<'a, T: Scalar> Packing<'a, T> {
    pub fn new(signature: &'a Signature) -> Result<Self> {
        match T::PARTS / signature.shape().parts() {
            0 => Err(Error::Mismatch(
                "the kernel is complex, so the strengths must be Complex64".into(),
            )),
            split => Ok(Self { signature, split, scalar: PhantomData }),
        }
    }

    pub fn strength_width(&self, sets: usize) -> usize {
        sets * self.split * self.signature.strength_width()
    }

    pub fn value_width(&self, sets: usize) -> usize {
        sets * self.split * self.signature.value_width()
    }

    /// Where one real number lies in a row of values.
    fn value_at(&self, set: usize, term: usize, component: usize, part: usize) -> usize {
        self.at(
            self.signature.value_width(),
            set,
            term * self.signature.shape().outputs + component,
            part,
        )
    }

    fn at(&self, width: usize, set: usize, number: usize, part: usize) -> usize {
        if self.split == 1 {
            set * width + number * T::PARTS + part
        } else {
            (2 * set + part) * width + number
        }
    }

    /// The rows of strengths for some sets: those of the method's sources, then of its duplicates.
    pub fn pack(&self, method: &Method, sets: &[Vec<Column<'_, T>>]) -> Vec<f64> {
        let width = self.strength_width(sets.len());
        let mut rows: Vec<f64> = parallel_zeros(method.source_count() * width);
        rows.par_chunks_mut(CHUNK * width).enumerate().for_each(|(chunk, rows)| {
            for (set, columns) in sets.iter().enumerate() {
                for (number, values) in columns {
                    let at = [0, 1]
                        .map(|part| self.at(self.signature.strength_width(), set, *number, part));
                    let own = chunk * CHUNK..chunk * CHUNK + rows.len() / width;
                    // A loop that only copies keeps many loads in flight.
                    let values: Vec<_> = match method.source_order() {
                        Some(order) if own.end <= order.len() => gathered(values, &order[own]),
                        Some(order) => {
                            let duplicate =
                                |row: usize| method.duplicates()[row - order.len()].index;
                            own.map(|row| {
                                values[order.get(row).copied().unwrap_or_else(|| duplicate(row))
                                    as usize]
                            })
                            .collect()
                        }
                        None => own.map(|index| values[index]).collect(),
                    };
                    for (value, row) in values.iter().zip(rows.chunks_exact_mut(width)) {
                        (0..T::PARTS).for_each(|part| row[at[part]] += value.part(part));
                    }
                }
            }
        });
        rows
    }

    /// The rows of strengths for some sets, in the user's order.
    pub fn pack_as_given(&self, sources: usize, sets: &[Vec<Column<'_, T>>]) -> Vec<f64> {
        let width = self.strength_width(sets.len());
        let mut rows: Vec<f64> = parallel_zeros(sources * width);
        for (set, columns) in sets.iter().enumerate() {
            for ((number, values), part) in
                columns.iter().flat_map(|column| (0..T::PARTS).map(move |part| (column, part)))
            {
                let at = self.at(self.signature.strength_width(), set, *number, part);
                rows.chunks_exact_mut(width)
                    .zip(values)
                    .for_each(|(row, value)| row[at] += value.part(part));
            }
        }
        rows
    }

    /// The columns of one set's derivatives of some order, in a row of values.
    pub fn columns_of_order(&self, set: usize, order: usize) -> Vec<usize> {
        let terms = self.signature.target_terms();
        let degree = |column: usize| {
            terms[column % self.signature.value_width() / self.signature.output_channels()].degree()
        };
        (self.value_width(set)..self.value_width(set + 1))
            .filter(|&column| degree(column) == order)
            .collect()
    }

    /// Adds one set of a correction to what [`unpack`](Self::unpack) gave.
    pub fn add(&self, correction: &Correction, set: usize, array: &mut Array2<T>) {
        let terms = array.ncols();
        let width = self.signature.shape().outputs * terms;
        let place = |at: usize| {
            self.value_at(set, at / T::PARTS % terms, at / T::PARTS / terms, at % T::PARTS)
        };
        let places: Vec<_> = (0..width * T::PARTS).map(place).collect();
        let numbers = array.as_slice_mut().expect("the rows are contiguous");
        correction.add_to(&places, bytemuck::cast_slice_mut(numbers));
    }

    /// The rows of one set's values at some targets, from what [`unpack`](Self::unpack) gives.
    pub fn repack(&self, values: &Array2<T>, targets: &[usize]) -> Vec<f64> {
        let outputs = self.signature.shape().outputs;
        let mut rows = vec![0.0; targets.len() * self.value_width(1)];
        for (row, &target) in rows.chunks_exact_mut(self.value_width(1)).zip(targets) {
            let own = values.slice(ndarray::s![target * outputs..(target + 1) * outputs, ..]);
            for ((component, term), value) in own.indexed_iter() {
                (0..T::PARTS).for_each(|part| {
                    row[self.value_at(0, term, component, part)] = value.part(part)
                });
            }
        }
        rows
    }

    /// One set's values, with a column for each term. Without `target_rows` they are in order already.
    pub fn unpack(
        &self,
        values: Rows<'_>,
        target_rows: Option<&[u32]>,
        set: usize,
    ) -> Result<Array2<T>> {
        let count = target_rows.map_or(values.len(), <[u32]>::len);
        let outputs = self.signature.shape().outputs;
        let terms = self.signature.target_terms().len();
        let width = outputs * terms;
        let values = values.columns(self.value_width(set)..self.value_width(set + 1));
        let in_order = self.split == 1 && outputs == 1;
        let places: Vec<_> = (0..width)
            .map(|at| [0, 1].map(|part| self.value_at(0, at % terms, at / terms, part)))
            .collect();
        let mut numbers = parallel_zeros::<T>(count * width);
        let overflow =
            numbers.par_chunks_mut(CHUNK * width).enumerate().filter_map(|(chunk, numbers)| {
                let mut rows = Vec::new();
                let targets = chunk * CHUNK..chunk * CHUNK + numbers.len() / width;
                let gather = |to: &mut [f64]| match target_rows {
                    Some(rows) => values.gather_scattered(&rows[targets.clone()], to),
                    None => values.gather(targets.clone(), to),
                };
                if in_order {
                    gather(bytemuck::cast_slice_mut(numbers));
                } else {
                    rows.resize(numbers.len() / width * values.width(), 0.0);
                    gather(&mut rows);
                    for (row, numbers) in
                        rows.chunks_exact(values.width()).zip(numbers.chunks_exact_mut(width))
                    {
                        numbers
                            .iter_mut()
                            .zip(&places)
                            .for_each(|(number, at)| *number = T::from_parts(|part| row[at[part]]));
                    }
                }
                if numbers.iter().fold(true, |all, number| all & number.is_finite()) {
                    return None;
                }
                numbers
                    .iter()
                    .position(|number| !number.is_finite())
                    .map(|at| chunk * CHUNK + at / width)
            });
        if let Some(target) = overflow.min() {
            return Err(Error::Overflow { target });
        }
        Ok(Array2::from_shape_vec((count * outputs, terms), numbers)
            .expect("the shape has that many numbers"))
    }
}

/// Those of some numbers that have these indices, which lie all over memory.
fn gathered<T: Scalar>(numbers: &ArrayView1<'_, T>, indices: &[u32]) -> Vec<T> {
    let Some(contiguous) = numbers.as_slice() else {
        return indices.iter().map(|&index| numbers[index as usize]).collect();
    };
    let mut found = vec![T::default(); indices.len()];
    let rows = Rows::new(bytemuck::cast_slice(contiguous), T::PARTS);
    rows.gather_scattered(indices, bytemuck::cast_slice_mut(&mut found));
    found
}
