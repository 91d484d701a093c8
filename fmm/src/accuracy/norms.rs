//! Sums of squares over rows of strengths or values, by order of derivative.

use crate::ranks::Team;
use fmm_core::error_model::Magnitude;
use fmm_core::{MultiIndex, Rows, Signature};
use rayon::prelude::*;
use std::ops::Range;

/// Rows that are scaled together. They stay in the first-level cache.
const CHUNK: usize = 512;
/// So many are worth a parallel piece of work.
const CHUNKS_IN_A_TASK: usize = 32;
/// Sums that go side by side, so that none waits for the one before.
const LANES: usize = 8;

/// The columns of one order of derivative, in a row of one set.
pub(crate) struct Order {
    pub columns: Range<usize>,
    /// For each of those. A mixed derivative stands for each order in which it can be taken.
    weights: Vec<f64>,
}

/// Those of each order, from 0.
pub(crate) struct Orders(pub Vec<Order>);

/// Some sums over the squared lengths of rows.
#[derive(Clone, Copy)]
pub(crate) struct Moments {
    pub squares: Magnitude,
    pub fourth_powers: Magnitude,
    pub least_square: Magnitude,
}

impl Orders {
    pub fn of_values(signature: &Signature) -> Self {
        let ways =
            |index: MultiIndex| (1..=index.degree()).product::<usize>() as f64 / index.factorial();
        let weight = |column| ways(signature.target_terms()[column / signature.output_channels()]);
        Self::new(signature.value_orders(), weight)
    }

    pub fn of_strengths(signature: &Signature) -> Self {
        Self::new(signature.strength_orders(), |_| 1.0)
    }

    fn new(orders: impl Iterator<Item = Range<usize>>, weight: impl Fn(usize) -> f64) -> Self {
        let order = |columns: Range<usize>| Order {
            weights: columns.clone().map(&weight).collect(),
            columns,
        };
        Self(orders.map(order).collect())
    }
}

impl Order {
    /// The squared length of one row.
    pub fn square(&self, row: &[f64]) -> Magnitude {
        self.chunk_moments(Rows::single(row)).squares
    }

    /// The squared length of one row less another.
    pub fn squared_error(&self, row: &[f64], exact: &[f64]) -> Magnitude {
        let errors: Vec<_> = row.iter().zip(exact).map(|(value, exact)| value - exact).collect();
        self.square(&errors)
    }

    /// The sum of a row whose numbers are squares already. One that has overflowed is left out, which can only
    /// make an error look larger.
    pub fn sum(&self, squares: &[f64]) -> Magnitude {
        let sum: f64 = squares[self.columns.clone()]
            .iter()
            .zip(&self.weights)
            .map(|(square, weight)| square * weight)
            .sum();
        if sum.is_finite() { Magnitude::new(sum) } else { Magnitude::ZERO }
    }

    /// The sum of the squared lengths of some rows, or of the first few if that is `enough`.
    pub fn squares_up_to(&self, rows: Rows<'_>, enough: Magnitude) -> Magnitude {
        let mut sum = Magnitude::ZERO;
        let mut done = 0;
        while done < rows.len() && sum < enough {
            // Runs grow, so that the later ones are worth many threads.
            let end = rows.len().min(done + CHUNK.max(done / 2));
            sum = sum + self.squares(rows.slice(done..end));
            done = end;
        }
        sum
    }

    /// The sum of the squared lengths of some rows. They are scaled only where plain squares would leave the range of `f64`.
    pub fn squares(&self, rows: Rows<'_>) -> Magnitude {
        let of_chunk = |chunk: Rows<'_>| match self.plain_squares(chunk) {
            sum @ 1e-250..1e250 => Magnitude::new(sum),
            _ => self.chunk_moments(chunk).squares,
        };
        by_chunk(rows, of_chunk).into_iter().sum()
    }

    fn plain_squares(&self, rows: Rows<'_>) -> f64 {
        let stride = rows.start(1) - rows.start(0);
        let of_column = |column: usize| {
            let place = rows.start(0) + column;
            let groups = rows.data().chunks_exact(LANES * stride);
            let rest = groups.remainder().chunks_exact(stride).map(|row| row[place].powi(2));
            let mut sums = [0.0; LANES];
            for group in groups {
                for lane in 0..LANES {
                    sums[lane] += group[lane * stride + place].powi(2);
                }
            }
            sums.into_iter().chain(rest).sum::<f64>()
        };
        self.columns
            .clone()
            .zip(&self.weights)
            .map(|(column, weight)| weight * of_column(column))
            .sum()
    }

    pub fn moments(&self, rows: Rows<'_>) -> Moments {
        let none = Moments {
            squares: Magnitude::ZERO,
            fourth_powers: Magnitude::ZERO,
            least_square: Magnitude::exp(f64::INFINITY),
        };
        let moments = by_chunk(rows, |chunk| self.chunk_moments(chunk));
        moments.into_iter().fold(none, |all, own| Moments {
            squares: all.squares + own.squares,
            fourth_powers: all.fourth_powers + own.fourth_powers,
            least_square: all.least_square.min(own.least_square),
        })
    }

    /// A number that is not finite counts as the largest.
    fn chunk_moments(&self, rows: Rows<'_>) -> Moments {
        let stride = rows.start(1) - rows.start(0);
        let mut numbers = Vec::with_capacity(rows.len() * self.weights.len());
        for column in self.columns.clone() {
            let from = &rows.data()[rows.start(0) + column..];
            if stride == 1 {
                numbers.extend_from_slice(from)
            } else {
                numbers.extend(from.iter().step_by(stride))
            }
        }
        // The upper halves of numbers from zero up have their order, and those of NaN come last.
        let upper = numbers.iter().fold(0, |most, x| most.max((x.abs().to_bits() >> 32) as i32));
        let largest = f64::from_bits((upper as u64) << 32);
        if !largest.is_finite() {
            let most = Magnitude::new(f64::MAX).squared();
            return Moments {
                squares: most,
                fourth_powers: most.squared(),
                least_square: Magnitude::ZERO,
            };
        }

        let largest = largest.max(f64::MIN_POSITIVE);
        let scale = largest.recip();
        let mut squares = vec![0.0; rows.len().next_multiple_of(LANES)];
        for (column, weight) in numbers.chunks_exact(rows.len()).zip(&self.weights) {
            squares
                .iter_mut()
                .zip(column)
                .for_each(|(square, x)| *square += weight * (x * scale).powi(2));
        }
        let least =
            squares[..rows.len()].iter().map(|square| (square.to_bits() >> 32) as i32).min();
        let mut sums = [0.0; LANES];
        let mut fourth_powers = [0.0; LANES];
        for squares in squares.as_chunks::<LANES>().0 {
            for lane in 0..LANES {
                sums[lane] += squares[lane];
                fourth_powers[lane] += squares[lane].powi(2);
            }
        }
        let unit = Magnitude::new(largest).squared();
        Moments {
            squares: unit * sums.iter().sum::<f64>(),
            fourth_powers: unit.squared() * fourth_powers.iter().sum::<f64>(),
            least_square: unit * f64::from_bits((least.unwrap_or(0) as u64) << 32),
        }
    }
}

/// Something of each chunk of rows, on all threads.
fn by_chunk<R: Send>(rows: Rows<'_>, of: impl Fn(Rows<'_>) -> R + Sync) -> Vec<R> {
    let firsts = (0..rows.len()).into_par_iter().step_by(CHUNK).with_min_len(CHUNKS_IN_A_TASK);
    firsts.map(|first| of(rows.slice(first..rows.len().min(first + CHUNK)))).collect()
}

/// The sum of a size over all ranks.
pub(crate) fn add_up(team: Team<'_>, size: Magnitude) -> Magnitude {
    let mut logarithm = [size.ln()];
    team.reduce(&mut logarithm, |a, b| (Magnitude::exp(a) + Magnitude::exp(b)).ln());
    Magnitude::exp(logarithm[0])
}
