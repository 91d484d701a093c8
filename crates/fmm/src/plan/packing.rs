//! Between the user's arrays and the driver's rows of real numbers in tree order.
//!
//! A complex kernel takes the two parts of a number as channels. A real kernel takes them as two
//! sets of strengths.

use super::Plan;
use crate::Scalar;
use crate::strengths::Column;
use fmm_core::{Error, Result, Rows, Signature};
use ndarray::Array2;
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
    pub fn value_at(&self, set: usize, term: usize, component: usize, part: usize) -> usize {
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

    /// The rows of strengths for some sets.
    pub fn pack(&self, plan: &Plan, sets: &[Vec<Column<'_, T>>]) -> Vec<f64> {
        let (width, inputs) = (self.strength_width(sets.len()), self.signature.shape().inputs);
        let mut rows = vec![0.0; plan.method.sources().len() * width];
        rows.par_chunks_mut(CHUNK * width).enumerate().for_each(|(chunk, rows)| {
            for (set, columns) in sets.iter().enumerate() {
                for ((term, values), component) in
                    columns.iter().flat_map(|column| (0..inputs).map(move |c| (column, c)))
                {
                    let at = [0, 1].map(|part| {
                        self.at(
                            self.signature.strength_width(),
                            set,
                            term * inputs + component,
                            part,
                        )
                    });
                    for (index, row) in (chunk * CHUNK..).zip(rows.chunks_exact_mut(width)) {
                        let value = values[plan.method.source_index(index) * inputs + component];
                        (0..T::PARTS).for_each(|part| row[at[part]] += value.part(part));
                    }
                }
            }
        });
        rows
    }

    /// One set's values, with a column for each term.
    pub fn unpack(&self, plan: &Plan, values: Rows<'_>, set: usize) -> Result<Array2<T>> {
        let (outputs, terms) =
            (self.signature.shape().outputs, self.signature.target_terms().len());
        let width = outputs * terms;
        let places: Vec<_> = (0..width)
            .map(|at| [0, 1].map(|part| self.value_at(set, at % terms, at / terms, part)))
            .collect();
        let mut numbers = vec![T::default(); values.len() * width];
        let overflow =
            numbers.par_chunks_mut(CHUNK * width).enumerate().filter_map(|(chunk, numbers)| {
                for (target, numbers) in (chunk * CHUNK..).zip(numbers.chunks_exact_mut(width)) {
                    let row = values.row(plan.method.target_row(target));
                    numbers
                        .iter_mut()
                        .zip(&places)
                        .for_each(|(number, at)| *number = T::from_parts(|part| row[at[part]]));
                }
                numbers
                    .iter()
                    .position(|number| !number.is_finite())
                    .map(|at| chunk * CHUNK + at / width)
            });
        if let Some(target) = overflow.min() {
            return Err(Error::Overflow { target });
        }
        Ok(Array2::from_shape_vec((values.len() * outputs, terms), numbers)
            .expect("the shape has that many numbers"))
    }
}
