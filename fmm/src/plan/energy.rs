//! The energy and the virial, from a field and its strengths.
//!
//! Along directions that do not repeat, the virial is −Σ q x ⊗ ∇u. Along those that do, a strain moves the copies too, and
//! the method gives that part.

use super::Plan;
use crate::Scalar;
use crate::ranks::Team;
use crate::strengths::Column;
use fmm_core::Complex64;
use fmm_periodic::ewald::Tensor;
use fmm_periodic::{Point, dot, padded, plus};
use ndarray::{Array2, ArrayView1, s};
use rayon::prelude::*;

/// Rows in a parallel piece of work.
const CHUNK: usize = 1 << 14;

/// Adds up what each piece of some rows gives, alike on any number of threads.
pub(super) fn sum_of_chunks<S: Send + std::iter::Sum>(
    count: usize,
    of_chunk: impl Fn(std::ops::Range<usize>) -> S + Sync,
) -> S {
    let firsts = (0..count).into_par_iter().step_by(CHUNK);
    firsts
        .map(|first| of_chunk(first..count.min(first + CHUNK)))
        .collect::<Vec<_>>()
        .into_iter()
        .sum()
}

/// Sums over the sources, with arms x from the middle of the points.
#[derive(Default)]
struct Moments {
    /// −Σ q x ⊗ ∇u
    virial: Tensor,
    /// Σ (q |x| |∇u|)², for the part of x along free directions.
    squares: f64,
    /// ½ Σ |q u|
    energies: f64,
}

impl std::iter::Sum for Moments {
    fn sum<I: Iterator<Item = Self>>(all: I) -> Self {
        all.fold(Self::default(), |mut sum, own| {
            sum.virial += own.virial;
            sum.squares += own.squares;
            sum.energies += own.energies;
            sum
        })
    }
}

impl Plan {
    /// ½ Σ q · u, if the field has what that takes.
    pub(super) fn energy<T: Scalar>(
        &self,
        team: Team<'_>,
        columns: &[Column<'_, T>],
        values: &Array2<T>,
    ) -> Option<T> {
        let shape = self.signature.shape();
        if !self.planned.targets_are_sources
            || shape.inputs != shape.outputs
            || team.any(columns.iter().any(|(number, _)| number / shape.inputs >= values.ncols()))
        {
            return None;
        }
        let of_column = |(number, strengths): &Column<'_, T>| {
            let component = (number % shape.inputs).min(values.nrows());
            let own: ArrayView1<'_, T> =
                values.slice(s![component..;shape.outputs, number / shape.inputs]);
            sum_of_chunks(own.len(), |rows| {
                let pairs = strengths.slice(s![rows.clone()]).into_iter().zip(own.slice(s![rows]));
                pairs
                    .map(|(strength, value)| strength.complex() * value.complex())
                    .sum::<Complex64>()
            })
        };
        let energy = 0.5 * columns.iter().map(of_column).sum::<Complex64>();
        let mut parts = [energy.re, energy.im];
        team.reduce(&mut parts, |a, b| a + b);
        Some(T::from_parts(|part| parts[part]))
    }

    /// The whole virial, if it is wanted, from this rank's part along the periodic directions.
    pub(super) fn virial<T: Scalar>(
        &self,
        team: Team<'_>,
        columns: &[Column<'_, T>],
        values: &Array2<T>,
        periodic: Option<&Tensor>,
    ) -> Option<Array2<f64>> {
        if !self.settings.virial {
            return None;
        }
        let d = self.signature.dimension();
        let matrix = |mut tensor: Tensor| {
            team.reduce(tensor.0.as_flattened_mut(), |a, b| a + b);
            Array2::from_shape_fn((d, d), |(row, column)| tensor.0[row][column])
        };
        let mut free = Array2::zeros((d, d));
        for direction in self.free_directions() {
            free +=
                &Array2::from_shape_fn((d, d), |(row, column)| direction[row] * direction[column]);
        }
        let repeating = Array2::eye(d) - &free;
        let of_arms = matrix(self.moments(team, columns, values).virial);
        let mixed = of_arms.dot(&repeating);
        let whole = repeating.dot(&matrix(periodic.copied().unwrap_or_default())).dot(&repeating)
            + &of_arms
            + mixed.t();
        Some(0.5 * (&whole + &whole.t()))
    }

    /// How many times larger the errors of the forces may come out in the virial than the energy's terms are. It is large for
    /// small bodies that are far apart.
    pub(super) fn leverage<T: Scalar>(
        &self,
        team: Team<'_>,
        columns: &[Column<'_, T>],
        values: &Array2<T>,
    ) -> f64 {
        let moments = self.moments(team, columns, values);
        let squares = team.sum(moments.squares);
        let energies = team.sum(moments.energies);
        if squares > 0.0 { squares.sqrt() / energies } else { 0.0 }
    }

    fn free_directions(&self) -> Vec<Point> {
        let axis = |axis: usize| std::array::from_fn(|other| f64::from(u8::from(other == axis)));
        match &self.planned.lattice {
            Some(lattice) => lattice.cell().free_directions().collect(),
            None => (0..self.signature.dimension()).map(axis).collect(),
        }
    }

    /// Those of this rank's sources.
    fn moments<T: Scalar>(
        &self,
        team: Team<'_>,
        columns: &[Column<'_, T>],
        values: &Array2<T>,
    ) -> Moments {
        let free = self.free_directions();
        if free.is_empty() {
            return Moments::default();
        }
        let method = &self.planned.method;
        let points = method.targets();
        let mut middle = [0.0; 4];
        // A few points place it well enough.
        for point in points.iter().step_by(points.len() / 64 + 1) {
            middle
                .iter_mut()
                .zip(padded(point).into_iter().chain([1.0]))
                .for_each(|(sum, x)| *sum += x);
        }
        team.reduce(&mut middle, |a, b| a + b);
        let middle = padded(&middle).map(|sum| sum / middle[3].max(1.0));
        let rows = method.target_rows();
        let d = points.width();
        sum_of_chunks(values.nrows(), |indices| {
            let mut places = vec![0.0; indices.len() * d];
            match rows {
                Some(rows) => points.gather_scattered(&rows[indices.clone()], &mut places),
                None => points.gather(indices.clone(), &mut places),
            }
            let mut moments = Moments::default();
            for (index, place) in indices.zip(places.chunks_exact(d)) {
                let charge: f64 = columns.iter().map(|(_, charges)| charges[index].part(0)).sum();
                let from_middle = plus(padded(place), -1.0, middle);
                let arm = free
                    .iter()
                    .fold([0.0; 3], |arm, &along| plus(arm, dot(along, from_middle), along));
                let gradient = std::array::from_fn(|axis| {
                    if axis < d { values[[index, 1 + axis]].part(0) } else { 0.0 }
                });
                moments.virial.add_product(-charge, arm, gradient);
                moments.squares += charge * charge * dot(arm, arm) * dot(gradient, gradient);
                moments.energies += 0.5 * (charge * values[[index, 0]].part(0)).abs();
            }
            moments
        })
    }
}
