//! Splines that stand for a radial formula in its near field, in `f32`.
//!
//! Each half of a binade of r² has a polynomial of its own. So they serve poles, logarithms and kernels with a length of their
//! own, as [one polynomial](super::polynomial) does not.

use super::polynomial::{chebyshev_nodes, chebyshev_series, in_powers, largest_error};
use super::table::Subject;
use crate::near::InUnits;
use fmm_simd::{Piecewise, Simd, SingleRow, flat, flat_mut};

/// The degrees that are tried. Beyond the last, a table is as quick.
const DEGREES: [usize; 7] = [3, 4, 5, 6, 7, 8, 10];
/// The nodes at which a piece is interpolated, before its Chebyshev series is cut to each of those.
const NODES: usize = 12;
/// The points of a piece at which it is tested.
const TESTED_POINTS: usize = 16;

/// The planes of a profile as functions of r² over a unit.
#[derive(Debug)]
pub(super) struct Splines {
    last_piece: usize,
    planes: Vec<Plane>,
}

#[derive(Debug)]
struct Plane {
    /// What its splines are to be multiplied by.
    size: f64,
    /// By rising degree.
    choices: Vec<Spline>,
}

#[derive(Debug)]
struct Spline {
    function: Piecewise,
    /// From the last piece down: the largest relative error so far, with that of its rounding.
    errors: Vec<f64>,
}

impl Splines {
    /// Those that end with some piece. They are relative to `sizes`, by plane.
    #[cold]
    #[inline(never)]
    pub fn new(
        simd: Simd,
        subject: &dyn Subject,
        (unit, sizes): (f64, &[f64]),
        last_piece: usize,
    ) -> Self {
        let pieces = || (0..Piecewise::PIECES).map(|step| last_piece - step);
        let exact = |squares: Vec<f64>| {
            subject.exact(&squares.into_iter().map(|square| square * unit).collect::<Vec<_>>())
        };
        let nodes = chebyshev_nodes(NODES);
        let of_piece = |piece| nodes.iter().map(move |&t| Piecewise::argument(piece, t));
        let at_nodes = exact(pieces().flat_map(of_piece).collect());

        let places = chebyshev_nodes(TESTED_POINTS);
        let of_piece = |piece| places.iter().map(move |&t| Piecewise::argument(piece, t) as f32);
        let rows = Piecewise::PIECES * TESTED_POINTS / SingleRow::default().0.len();
        let mut squares = vec![SingleRow::default(); rows];
        let lanes = flat_mut(&mut squares).iter_mut();
        lanes.zip(pieces().flat_map(of_piece)).for_each(|(lane, square)| *lane = square);
        let tested = exact(flat(&squares).iter().map(|&square| square.into()).collect());
        // As in a table, pairs beyond the neighbours of a leaf come only with shorter ones.
        let at_reach = exact(vec![InUnits::REACH.powi(2)]);
        let is_beyond = |piece: usize| Piecewise::argument(piece, -1.0) >= InUnits::REACH.powi(2);

        let mut found = squares.clone();
        let mut plane = |(number, &size): (usize, &f64)| {
            let of_piece = |values| chebyshev_series(values, size.recip());
            let series: Vec<_> = at_nodes[number].chunks_exact(NODES).map(of_piece).collect();
            let choice = |degree: usize| {
                let mut function = Piecewise::new(degree);
                for (piece, series) in pieces().zip(&series) {
                    function.set(piece, &in_powers(&series[..=degree]));
                }
                function.evaluate(simd, (&squares, 1.0), 1.0, &mut found);
                let both =
                    flat(&found).chunks(TESTED_POINTS).zip(tested[number].chunks(TESTED_POINTS));
                let mut worst = 0.0_f64;
                let error = |(piece, (found, exact))| {
                    let least = if is_beyond(piece) { at_reach[number][0] / size } else { 0.0 };
                    worst = worst.max(largest_error(found, size, exact, least));
                    worst
                };
                Spline { function, errors: pieces().zip(both).map(error).collect() }
            };
            Plane { size, choices: DEGREES.map(choice).into() }
        };
        Self { last_piece, planes: sizes.iter().enumerate().map(&mut plane).collect() }
    }

    /// The lowest function of each plane that keeps a relative error from some piece on, with its size.
    pub fn within(
        &self,
        first_piece: usize,
        error: f64,
    ) -> Option<impl Iterator<Item = (&Piecewise, f64)>> {
        let steps = self.last_piece.checked_sub(first_piece)?;
        let keeps =
            move |choice: &&Spline| choice.errors.get(steps).is_some_and(|&own| own <= error);
        let lowest = self.planes.iter().map(move |plane| {
            plane.choices.iter().find(keeps).map(|choice| (&choice.function, plane.size))
        });
        lowest.clone().all(|choice| choice.is_some()).then(|| lowest.flatten())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sets() -> impl Iterator<Item = Simd> {
        Simd::available().filter(|simd| simd.has_single_precision())
    }

    fn splines(simd: Simd, text: &str) -> Splines {
        let formula = crate::parse::formula(text, 3, &[]).unwrap();
        let subject = formula.radial_program(simd, 1);
        Splines::new(simd, &subject, (0.25, &[1.0, 8.0]), Piecewise::piece(12.0))
    }

    #[test]
    fn a_kernel_with_a_pole_and_a_length_agrees_with_its_closed_form() {
        let value = |r: f64| 1.0 / r / (1.0 + 25.0 * r * r);
        let slope = |r: f64| -value(r) * (1.0 / (r * r) + 50.0 / (1.0 + 25.0 * r * r));
        let square = |lane: usize| if lane == 0 { 0.0 } else { 6.0 * 0.72_f32.powi(lane as i32) };
        let squares = [SingleRow(std::array::from_fn(square))];
        for (simd, error) in sets().flat_map(|simd| [(simd, 1e-3), (simd, 5e-7)]) {
            let splines = splines(simd, "1/r/(1 + 25*r^2)");
            let planes = splines.within(Piecewise::piece(2.0 * square(31)), error).unwrap();
            for ((function, size), exact) in planes.zip([&value as &dyn Fn(f64) -> f64, &slope]) {
                let mut found = squares;
                function.evaluate(simd, (&squares, 2.0), size, &mut found);
                assert_eq!(found[0].0[0], 0.0);
                for (&square, &found) in flat(&squares).iter().zip(flat(&found)).skip(1) {
                    let exact = exact((0.5 * f64::from(square)).sqrt());
                    assert!(
                        (f64::from(found) / exact - 1.0).abs() < 2.0 * error,
                        "{simd}, {square}"
                    );
                }
            }
        }
    }

    #[test]
    fn what_is_too_close_or_varies_too_quickly_is_refused() {
        for simd in sets() {
            assert!(splines(simd, "1/r").within(Piecewise::piece(1e-4), 1e-3).is_none());
            assert!(splines(simd, "cos(200*r)").within(Piecewise::piece(1.0), 1e-3).is_none());
        }
    }
}
