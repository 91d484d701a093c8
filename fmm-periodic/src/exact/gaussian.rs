//! Ewald's own splitting, from "Die Berechnung optischer und elektrostatischer Gitterpotentiale", 1921.
//!
//! The kernel is an integral of the [heat kernel](super::heat) over all times. The times before τ give a short range. Those
//! after it have the transform e^(−sτ) / s, where s = k² + κ². The Stokeslet's has the further factors 1 + k²τ and 1 − k̂ k̂, as in
//! Hasimoto, "On the periodic fundamental solutions of the Stokes equations and their application to viscous flow past a cubic
//! array of spheres", 1959.
//!
//! Free axes are given periods, so long that a mode which varies along the others has died away. The modes that do not vary
//! there are cut off at a time T, by which heat has not spread so far. All later times are one smooth kernel of the free axes alone.

use super::heat::{Heat, LateTimes};
use super::{Modes, Request, Split, Terms};
use crate::calibration::time;
use crate::cell::Closed;
use crate::point::{Point, dot, length};
use fmm_core::Kernel;
use std::f64::consts::TAU;
use std::sync::Arc;

pub(crate) struct Gaussian;

/// Where the integral over time is cut.
struct Times {
    /// e to minus this is negligible.
    exponent: f64,
    /// τ
    first: f64,
    /// T, which is infinite without free axes.
    last: f64,
    closed: Closed,
}

impl Times {
    fn new(request: &Request<'_>, cutoff: f64) -> Self {
        /// What each derivative adds to the exponent.
        const PER_DERIVATIVE: f64 = 2.0;
        let cell = request.cell;
        let of_value = -request.accuracy.max(f64::EPSILON).ln();
        let exponent = of_value + PER_DERIVATIVE * (1 + request.derivatives) as f64;
        let time_to_reach = |distance: f64| distance * distance / (4.0 * exponent);
        let first = time_to_reach(cutoff);

        let spans = cell.free_spans(&request.brick);
        let decay_length = cell.longest() / TAU;
        let reach = (exponent * decay_length).max(cutoff).max(length(spans));
        let is_closed = cell.free_directions().next().is_none();
        let last = if is_closed { f64::INFINITY } else { time_to_reach(reach) };
        Self { exponent, first, last, closed: cell.closed(spans.map(|span| span + reach)) }
    }

    fn highest_frequency(&self) -> f64 {
        (self.exponent / self.first).sqrt()
    }

    /// The integral of e^(−st) from τ to an end. Where it has none, the mean of the whole kernel is to be zero.
    fn integral(&self, s: f64, end: f64) -> f64 {
        let duration = end - self.first;
        if s > 0.0 {
            -(-s * self.first).exp() * (-s * duration).exp_m1() / s
        } else if duration.is_finite() {
            duration
        } else {
            -self.first
        }
    }
}

impl Split for Gaussian {
    const PAIR: f64 = time::GAUSSIAN_PAIR;

    fn highest_modes(&self, request: &Request<'_>, cutoff: f64) -> Point {
        let times = Times::new(request, cutoff);
        times.closed.highest_modes(times.highest_frequency())
    }

    fn terms(&self, request: &Request<'_>, cutoff: f64) -> Terms {
        let Request { splitting, cell, derivatives, .. } = *request;
        let times = Times::new(request, cutoff);
        let closed = times.closed;
        let is_stokeslet = splitting.is_stokeslet();
        let coefficient = |square: f64, end: f64| {
            let integral = times.integral(square + splitting.kappa().powi(2), end);
            let of_stokeslet = if is_stokeslet { 1.0 + square * times.first } else { 1.0 };
            splitting.factor() * of_stokeslet * integral / closed.volume
        };
        let modes = Modes::new(closed, times.highest_frequency(), |firsts, lasts, coefficients| {
            let is_even = firsts.iter().zip(cell.periods()).all(|(&number, _)| number == 0.0);
            let end = if is_even { times.last } else { f64::INFINITY };
            for (own, &last) in coefficients.iter_mut().zip(lasts) {
                let wave = closed.wave([firsts[0], firsts[1], last]);
                *own = coefficient(dot(wave, wave), end);
            }
        });

        let heat =
            |from: f64, directions: Vec<Point>, factor: f64, farthest: f64| -> Arc<dyn Kernel> {
                let late = LateTimes { from, kappa: splitting.kappa(), directions, is_stokeslet };
                let factor = factor * splitting.factor();
                Arc::new(Heat::new(&late, factor, cell.dimension(), derivatives, farthest))
            };
        let axes = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];
        let of_free_axes = || {
            let farthest = length(cell.free_spans(&request.brick));
            heat(times.last, cell.free_directions().collect(), cell.volume().recip(), farthest)
        };
        Terms {
            near: heat(times.first, axes[..cell.dimension()].to_vec(), -1.0, cutoff),
            near_lacks_whole: true,
            modes,
            mean: if is_stokeslet { 0.0 } else { coefficient(0.0, times.last) },
            everywhere: times.last.is_finite().then(of_free_axes),
        }
    }
}
