//! Tables that stand for a radial formula in its near field.
//!
//! The steps of a formula are interpreted one by one, some have no vector form, and many would cancel in `f32`. A table of
//! [`Cubics`] in r² costs the same for every formula. It serves only the binades in which a test against the formula passes.

use super::polynomial::Polynomials;
use super::splines::Splines;
use crate::near::InUnits;
use fmm_simd::{Cubics, Piecewise, Real, Simd};
use std::any::Any;
use std::ops::RangeInclusive;
use std::sync::OnceLock;

/// The unit of r² in a table is a power of two, with an exponent up to this size.
const MOST_EXPONENT: i32 = 200;
/// Where a kernel passes zero, an error counts against its largest value within this share of a binade.
const WINDOW_SHARE: f64 = 1.0 / 8.0;
/// The sizes that a table holds, over those in the binade below 1. The entries of smaller ones would underflow in `f32`.
const RANGE: RangeInclusive<f64> = 1e-22..=1e30;
/// The points in a binade at which a formula must be [smooth](Subject::is_smooth).
const SMOOTHNESS_POINTS: usize = 32;

/// What is to be tabled.
pub(super) trait Subject {
    /// How many planes the profile has.
    fn planes(&self) -> usize;

    /// How many of those make up one complex or real number.
    fn parts(&self) -> usize;

    /// The profile at some r², by plane.
    fn exact(&self, squares: &[f64]) -> Vec<Vec<f64>>;

    /// Whether no narrow peak can lie between some rising r².
    fn is_smooth(&self, squares: &[f64]) -> bool;
}

/// The tables of one program.
#[derive(Debug, Default)]
pub(super) struct ProfileTables {
    single: Tables<f32>,
    double: Tables<f64>,
}

impl ProfileTables {
    pub fn of<T: Real>(&self) -> &Tables<T> {
        let own: &dyn Any = if T::IS_SINGLE { &self.single } else { &self.double };
        own.downcast_ref().expect("there are two precisions")
    }
}

/// The tables of one profile, by unit, from their first use.
#[derive(Debug, Default)]
pub(super) struct Tables<T>(OnceLock<Vec<OnceLock<Box<Table<T>>>>>);

/// A profile, as a function of r² over a unit.
#[derive(Debug)]
pub(super) struct Table<T> {
    pub unit: f64,
    pub cubics: Cubics<T>,
    /// By plane: what the cubics are to be multiplied by.
    pub sizes: Vec<f64>,
    /// By plane: the value at distance zero.
    pub at_origin: Vec<f64>,
    /// By binade: the largest relative error.
    errors: Vec<f64>,
    /// By half of a binade: those that reach to its end, from their first use.
    polynomials: Vec<OnceLock<Polynomials<T>>>,
    /// By binade: likewise.
    splines: Vec<OnceLock<Splines>>,
}

/// The whole part of the binary logarithm of a positive number.
#[inline]
pub(super) fn exponent(number: f64) -> i32 {
    (number.to_bits() >> 52) as i32 - 1023
}

impl<T: Real> Tables<T> {
    /// The one whose unit is 2 to some power, unless that is extreme.
    #[inline]
    pub fn get(&self, subject: &dyn Subject, exponent: i32) -> Option<&Table<T>> {
        let slots =
            self.0.get_or_init(|| (0..=2 * MOST_EXPONENT).map(|_| OnceLock::new()).collect());
        let slot = slots.get(usize::try_from(exponent + MOST_EXPONENT).ok()?)?;
        Some(slot.get_or_init(|| Box::new(Table::new(subject, f64::from(exponent).exp2()))))
    }
}

impl<T: Real> Table<T> {
    #[cold]
    #[inline(never)]
    fn new(subject: &dyn Subject, unit: f64) -> Self {
        let below_one = subject.exact(&[0.5 * unit, 0.6 * unit, 0.75 * unit, unit]);
        let size = |parts: &[Vec<f64>]| {
            let largest = parts.iter().flatten().fold(0.0, |most, value| value.abs().max(most));
            vec![if largest.is_normal() { largest } else { 1.0 }; parts.len()]
        };
        let mut table = Self {
            unit,
            cubics: Cubics::new(subject.planes()),
            sizes: below_one.chunks(subject.parts()).flat_map(size).collect(),
            at_origin: subject.exact(&[0.0]).concat(),
            errors: Vec::new(),
            polynomials: (0..2 * Cubics::<T>::BINADES).map(|_| OnceLock::new()).collect(),
            splines: (0..Cubics::<T>::BINADES).map(|_| OnceLock::new()).collect(),
        };
        // In `f32` the unit is a leaf, and pairs beyond its neighbours come only with shorter ones.
        let at_reach = subject.exact(&[InUnits::REACH.powi(2) * unit]).concat();
        let at_reach: Vec<_> =
            at_reach.iter().zip(&table.sizes).map(|(value, size)| value.abs() / size).collect();
        for binade in 0..Cubics::<T>::BINADES {
            let start = Cubics::<T>::argument(Cubics::<T>::pieces(binade).start, 0.0);
            let is_beyond = T::IS_SINGLE && start >= InUnits::REACH.powi(2);
            let error = table.fill(subject, binade, is_beyond.then_some(&at_reach[..]));
            table.errors.push(error);
        }
        table
    }

    /// Sets the pieces of a binade, and gives their largest relative error. That may be against some `least` sizes, by plane.
    fn fill(&mut self, subject: &dyn Subject, binade: usize, least: Option<&[f64]>) -> f64 {
        let pieces = Cubics::<T>::pieces(binade);
        let start = self.unit * Cubics::<T>::argument(pieces.start, 0.0);
        let between = |share: f64| start * (1.0 + share);
        let coarse =
            (0..=SMOOTHNESS_POINTS).map(|at| between(at as f64 / SMOOTHNESS_POINTS as f64));
        if !subject.is_smooth(&coarse.collect::<Vec<_>>()) {
            return f64::INFINITY;
        }

        // The error of an interpolant is as large in the middle of its piece as anywhere.
        let nodes = Cubics::<T>::nodes();
        let shares = [nodes[0], nodes[1], nodes[2], nodes[3], 0.5];
        let of_piece = |piece: usize| {
            shares.map(|share| between((piece as f64 + share) / pieces.len() as f64))
        };
        let squares: Vec<_> = (0..pieces.len()).flat_map(of_piece).collect();
        let basis = lagrange_basis(nodes);
        let mut middles = Vec::new();
        for (plane, values) in subject.exact(&squares).iter().enumerate() {
            let per_size = self.sizes[plane].recip();
            let interpolate = |(piece, values): (usize, &[f64; 5])| {
                let values = values.map(|value| value * per_size);
                // Differences keep the digits of the higher powers.
                let mut cubic = [values[4], 0.0, 0.0, 0.0];
                for (value, polynomial) in values.iter().zip(&basis) {
                    cubic
                        .iter_mut()
                        .zip(polynomial)
                        .for_each(|(sum, term)| *sum += (value - values[4]) * term);
                }
                self.cubics.set(piece, plane, cubic);
                let found = cubic.iter().rfold(0.0, |sum, term| 0.5 * sum + term);
                let size = values[4].abs().max(least.map_or(0.0, |least| least[plane]));
                Middle { is_positive: values[4] > 0.0, size, error: (found - values[4]).abs() }
            };
            middles.push(pieces.clone().zip(values.as_chunks().0).map(interpolate).collect());
        }
        middles.chunks(subject.parts()).map(largest_error::<T>).fold(0.0, f64::max)
    }

    /// The polynomials that reach to some r², if the table does.
    pub fn polynomials(
        &self,
        simd: Simd,
        subject: &dyn Subject,
        most: f64,
    ) -> Option<&Polynomials<T>> {
        let half = exponent((most / self.unit).powi(2));
        let slot = self.polynomials.get(usize::try_from(half - 2 * Cubics::<T>::LOWEST).ok()?)?;
        let end = || (0.5 * f64::from(half + 1)).exp2();
        Some(slot.get_or_init(|| Polynomials::new(simd, subject, self.unit, end())))
    }

    /// The splines that reach to some r², likewise.
    pub fn splines(&self, simd: Simd, subject: &dyn Subject, most: f64) -> Option<&Splines> {
        let binade = exponent(most / self.unit);
        let slot = self.splines.get(usize::try_from(binade - Cubics::<T>::LOWEST).ok()?)?;
        let last_piece = || Piecewise::piece(1.5 * (binade as f32).exp2());
        Some(
            slot.get_or_init(|| {
                Splines::new(simd, subject, (self.unit, &self.sizes), last_piece())
            }),
        )
    }

    /// Its largest relative error over some r².
    #[inline]
    pub fn error(&self, squares: RangeInclusive<f64>) -> f64 {
        let first = exponent(self.unit) + Cubics::<T>::LOWEST;
        let binade = |square: &f64| (exponent(*square) - first) as usize;
        let errors = self.errors.get(binade(squares.start())..=binade(squares.end()));
        errors.map_or(f64::INFINITY, |errors| {
            errors.iter().fold(0.0, |most, &own| if own > most { own } else { most })
        })
    }
}

/// A plane in the middle of a piece.
struct Middle {
    is_positive: bool,
    size: f64,
    error: f64,
}

/// The largest relative error of one number in a binade, from its parts.
fn largest_error<T: Real>(parts: &[Vec<Middle>]) -> f64 {
    let count = parts[0].len();
    let reach = (WINDOW_SHARE * count as f64) as usize;
    let size = |piece: usize| parts.iter().map(|part| part[piece].size).sum::<f64>();
    let is_positive = |piece: usize| parts[0][piece].is_positive;
    let passes_zero =
        parts.len() == 1 && (1..count).any(|piece| is_positive(piece) != is_positive(0));
    let relative = |piece: usize| {
        let error: f64 = parts.iter().map(|part| part[piece].error).sum();
        let window = piece.saturating_sub(reach)..count.min(piece + reach + 1);
        let is_near_zero = passes_zero && is_positive(window.start) != is_positive(window.end - 1);
        let size = if is_near_zero { window.map(size).fold(0.0, f64::max) } else { size(piece) };
        let is_held = size.is_normal() && (!T::IS_SINGLE || RANGE.contains(&size));
        if is_held && error.is_finite() { error / size } else { f64::INFINITY }
    };
    (0..count).map(relative).fold(0.0, f64::max)
}

/// For each of four nodes: the powers of the cubic that is 1 there, and 0 at the others.
fn lagrange_basis(nodes: [f64; 4]) -> [[f64; 4]; 4] {
    std::array::from_fn(|own| {
        let [a, b, c] = [1, 2, 3].map(|step| nodes[(own + step) % 4]);
        let at_own = (nodes[own] - a) * (nodes[own] - b) * (nodes[own] - c);
        [-a * b * c, a * b + b * c + c * a, -(a + b + c), 1.0].map(|term| term / at_own)
    })
}
