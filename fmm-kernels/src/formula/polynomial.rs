//! Polynomials that stand for a radial formula in its near field.
//!
//! Many kernels are a power of r times a function that is smooth in r, right down to zero. Over the short range of a near field
//! that function is a polynomial of low degree, which is several times quicker than a [table](super::table) on vectors.

use super::table::Subject;
use fmm_simd::{Cubics, Isa, Real, Simd, dispatch, flat, flat_mut};
use std::f64::consts::PI;

/// The degrees that are tried. Beyond the last, a table is as quick.
const DEGREES: [usize; 8] = [2, 4, 6, 8, 10, 12, 15, 18];
/// The nodes at which a function is interpolated, before its Chebyshev series is cut to each of those.
const NODES: usize = 32;
/// The highest power of r or of 1/r. With more, `f32` would overflow at close pairs.
const MOST_POWER: f64 = 9.0;
/// The points in each binade of r² at which a polynomial is tested.
const TESTED_POINTS: usize = 32;
/// An error counts against the values at so many of those in a row, as a kernel may pass zero.
const WINDOW: usize = 4;

/// The planes of a profile as functions of r over a unit, from zero to some reach.
#[derive(Debug)]
pub(super) struct Polynomials<T> {
    reach: f64,
    planes: Vec<Plane<T>>,
}

/// `size` × r^`power` × P(2r / reach − 1)
#[derive(Debug)]
struct Plane<T> {
    size: f64,
    power: i32,
    /// The choices of P, by rising degree.
    choices: Vec<Polynomial<T>>,
}

#[derive(Debug)]
struct Polynomial<T> {
    /// From the highest power down.
    coefficients: Vec<T>,
    /// Its largest relative error, with that of its rounding.
    error: f64,
}

impl<T: Real> Polynomials<T> {
    /// Those for r² up to `most` times a unit. They are tested down to the first binade of a table.
    #[cold]
    #[inline(never)]
    pub fn new(simd: Simd, subject: &dyn Subject, unit: f64, most: f64) -> Self {
        let reach = most.sqrt();
        let exact = |squares: &[f64]| {
            subject.exact(&squares.iter().map(|square| square * unit).collect::<Vec<_>>())
        };
        let least = f64::from(Cubics::<T>::LOWEST).exp2();
        let near_zero = exact(&[least, 4.0 * least]);
        let radii: Vec<_> =
            chebyshev_nodes(NODES).iter().map(|t| 0.5 * reach * (1.0 + t)).collect();
        let at_nodes = exact(&radii.iter().map(|r| r * r).collect::<Vec<_>>());

        let count = (most / least).log2().ceil().max(1.0) as usize * TESTED_POINTS;
        let mut squares = vec![T::Row::default(); count.div_ceil(T::TILE)];
        for (at, square) in flat_mut(&mut squares).iter_mut().enumerate() {
            *square = T::narrow(most * (-(at as f64) / TESTED_POINTS as f64).exp2());
        }
        let tested = exact(&flat(&squares).iter().map(|square| square.widen()).collect::<Vec<_>>());

        let mut found = squares.clone();
        let mut plane = |number: usize| {
            let growth = (near_zero[number][1] / near_zero[number][0]).abs().log2();
            let power = growth.round().clamp(-MOST_POWER, MOST_POWER) as i32;
            let smooth = at_nodes[number].iter().zip(&radii).map(|(g, r)| g / r.powi(power));
            let smooth: Vec<_> = smooth.collect();
            let size = smooth.iter().fold(f64::MIN_POSITIVE, |most, value| value.abs().max(most));
            let series = chebyshev_series(&smooth, size.recip());
            let mut choice = |degree: usize| {
                let coefficients: Vec<_> =
                    in_powers(&series[..=degree]).into_iter().rev().map(T::entry).collect();
                let sweep = Sweep { coefficients: &coefficients, power, size: 1.0, reach };
                sweep.run(simd, &squares, &mut found);
                let error = largest_error(flat(&found), size, &tested[number], 0.0);
                Polynomial { coefficients, error }
            };
            Plane { size, power, choices: DEGREES.map(&mut choice).into() }
        };
        Self { reach, planes: (0..subject.planes()).map(&mut plane).collect() }
    }

    /// Whether all planes can keep a relative error.
    pub fn keep(&self, error: f64) -> bool {
        self.planes.iter().all(|plane| plane.within(error).is_some())
    }

    /// Sets one plane, times `size`, at some rows of r² times a factor. Where those are zero, so is the plane.
    ///
    /// # Panics
    /// Unless it can [keep](Self::keep) the error.
    pub fn evaluate(
        &self,
        simd: Simd,
        (plane, size): (usize, f64),
        (squares, factor): (&[T::Row], f64),
        error: f64,
        values: &mut [T::Row],
    ) {
        let plane = &self.planes[plane];
        let stretch = factor.sqrt();
        let sweep = Sweep {
            coefficients: &plane.within(error).expect("the error can be kept").coefficients,
            power: plane.power,
            size: size * plane.size * stretch.powi(plane.power),
            reach: self.reach / stretch,
        };
        sweep.run(simd, squares, values);
    }
}

impl<T> Plane<T> {
    fn within(&self, error: f64) -> Option<&Polynomial<T>> {
        self.choices.iter().find(|choice| choice.error <= error)
    }
}

/// A [`Plane`] with one polynomial.
struct Sweep<'a, T> {
    coefficients: &'a [T],
    power: i32,
    size: f64,
    reach: f64,
}

impl<T: Real> Sweep<'_, T> {
    fn run(&self, simd: Simd, squares: &[T::Row], values: &mut [T::Row]) {
        let Self { coefficients, power, size, reach } = *self;
        let slope = 2.0 / reach;
        dispatch!(simd, T, |isa| {
            // Two short loops overlap their rows better than one long one.
            for (r, &square) in values.iter_mut().zip(squares) {
                *r = isa.wide(square).sqrt_and_inverse()[0].row();
            }
            for (value, &square) in values.iter_mut().zip(squares) {
                let r = isa.wide(*value);
                let x = r.scale_add(slope, r.constant(-1.0));
                let mut sum = x.filled(coefficients[0]);
                for &coefficient in &coefficients[1..] {
                    sum = sum.mul_add(x, x.filled(coefficient));
                }
                if power != 0 {
                    let base = if power > 0 { r } else { r.recip() };
                    for _ in 0..power.abs() {
                        sum = sum * base;
                    }
                }
                *value = isa.wide(square).mask(sum * size).row();
            }
        });
    }
}

/// The zeros of Chebyshev's polynomial of some degree, falling.
pub(super) fn chebyshev_nodes(count: usize) -> Vec<f64> {
    (0..count).map(|node| (PI * (node as f64 + 0.5) / count as f64).cos()).collect()
}

/// The series that interpolates some values at those, times a factor.
pub(super) fn chebyshev_series(values: &[f64], factor: f64) -> Vec<f64> {
    let mut series = vec![0.0; values.len()];
    for (value, t) in values.iter().zip(chebyshev_nodes(values.len())) {
        let weight = 2.0 * factor * value / values.len() as f64;
        // T_n and T_(n−1), from n = 0, where T_(−1) = t.
        let mut both = [1.0, t];
        for coefficient in &mut series {
            *coefficient += weight * both[0];
            both = [2.0 * t * both[0] - both[1], both[0]];
        }
    }
    series[0] *= 0.5;
    series
}

/// The coefficients of the rising powers of x in a Chebyshev series.
pub(super) fn in_powers(series: &[f64]) -> Vec<f64> {
    let mut sums = vec![0.0; series.len()];
    // T_n and T_(n−1), from n = 0, where T_(−1) = x.
    let mut own = vec![0.0; series.len() + 1];
    let mut previous = own.clone();
    own[0] = 1.0;
    previous[1] = 1.0;
    for coefficient in series {
        sums.iter_mut().zip(&own).for_each(|(sum, term)| *sum += coefficient * term);
        previous[0] = -previous[0];
        for power in 1..own.len() {
            previous[power] = 2.0 * own[power - 1] - previous[power];
        }
        std::mem::swap(&mut own, &mut previous);
    }
    sums
}

/// The largest relative error of any window of `size` × `found`, as a root mean square. No value counts as less than
/// `size` × `least`.
pub(super) fn largest_error<T: Real>(found: &[T], size: f64, exact: &[f64], least: f64) -> f64 {
    let of_window = |(found, exact): (&[T], &[f64])| {
        let exact = exact.iter().map(|value| value / size);
        let errors = found.iter().zip(exact.clone()).map(|(found, exact)| found.widen() - exact);
        let errors: f64 = errors.map(|error| error * error).sum();
        let values: f64 = exact.map(|value| (value * value).max(least * least)).sum();
        let error = (errors / values.max(f64::MIN_POSITIVE)).sqrt();
        if error.is_nan() { f64::INFINITY } else { error }
    };
    found.chunks(WINDOW).zip(exact.chunks(WINDOW)).map(of_window).fold(0.0, f64::max)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sets() -> impl Iterator<Item = Simd> {
        Simd::available().filter(|simd| simd.has_single_precision())
    }

    fn polynomials(simd: Simd, text: &str, order: usize) -> Polynomials<f32> {
        let formula = crate::parse::formula(text, 3, &[]).unwrap();
        Polynomials::new(simd, &formula.radial_program(simd, order), 0.01, 12.0)
    }

    #[test]
    fn a_kernel_and_its_slope_agree_with_their_closed_forms() {
        let value = |r: f64| (-3.0 * r).exp() / r;
        let slope = |r: f64| -(1.0 + 3.0 * r) * value(r) / (r * r);
        let squares = [fmm_simd::SingleRow(std::array::from_fn(|lane| 0.25 * lane as f32))];
        for (simd, error) in sets().flat_map(|simd| [(simd, 1e-3), (simd, 1e-6)]) {
            let polynomials = polynomials(simd, "exp(-3*r)/r", 1);
            for (plane, exact) in [&value as &dyn Fn(f64) -> f64, &slope].into_iter().enumerate() {
                let mut found = squares;
                polynomials.evaluate(simd, (plane, 2.0), (&squares, 1.5), error, &mut found);
                assert_eq!(found[0].0[0], 0.0);
                for (square, found) in flat(&squares).iter().zip(flat(&found)).skip(1) {
                    let exact = 2.0 * exact((0.015 * square.widen()).sqrt());
                    assert!((found.widen() / exact - 1.0).abs() < 2.0 * error, "{simd}, {square}");
                }
            }
        }
    }

    #[test]
    fn what_is_not_smooth_is_refused() {
        for simd in sets() {
            for text in ["log(r)", "r^0.5", "1/sqrt(r^2 + 1e-6)", "exp(-100*r)", "cos(200*r)"] {
                assert!(!polynomials(simd, text, 0).keep(1e-3), "{text}");
            }
        }
    }
}
