//! The four operators between points and expansions. Each lane holds another point.
//!
//! `ofs` and `ifs` sum waves over sources, and `tfi` and `tfo` sum them at targets. The derivative of a wave is a few
//! waves of the degrees beside it, so derivatives act on coefficients and cost a point nothing more.

use crate::angular::{Coupling, Harmonics, count, places};
use crate::radial::{Kind, Parts, Radial, product};
use fmm_core::{Cell, Complex64, MultiIndex, Row, Rows, Setup, Sources, TILE, Targets};
use fmm_simd::{Isa, dispatch, flat, flat_mut};

/// The waves of one level and one kind.
#[derive(Clone, Copy)]
pub(crate) struct Waves<'a> {
    pub setup: &'a Setup,
    pub harmonics: &'a Harmonics,
    pub radial: &'a Radial,
    pub kind: Kind,
    pub order: usize,
}

/// Their values at a tile of points.
struct Tile {
    /// By degree.
    radial: Vec<Parts>,
    /// By place.
    angular: Vec<Row>,
}

impl Waves<'_> {
    fn dimension(&self) -> usize {
        self.setup.signature.dimension()
    }

    fn tile(&self, derivatives: usize) -> Tile {
        let order = self.order + derivatives;
        Tile {
            radial: vec![[Row::ZERO; 2]; order + 1],
            angular: vec![Row::ZERO; count(self.dimension(), order)],
        }
    }

    /// Lanes that are left over repeat the last point.
    fn fill(&self, cell: &Cell, points: Rows<'_>, tile: &mut Tile) {
        let mut axes = [Row::ZERO; 3];
        for lane in 0..TILE {
            for (axis, x) in points.row(lane.min(points.len() - 1)).iter().enumerate() {
                axes[axis].0[lane] = x - cell.center[axis];
            }
        }
        let per_radius = self.radial.radius.recip();
        let distances = dispatch!(self.setup.simd, |isa| {
            let [x, y, z] = [
                isa.wide(axes[0]) * per_radius,
                isa.wide(axes[1]) * per_radius,
                isa.wide(axes[2]) * per_radius,
            ];
            let distance = x.mul_add(x, y.mul_add(y, z * z)).sqrt();
            let inverse = distance.mask(distance.recip());
            self.harmonics.fill(isa, [x * inverse, y * inverse, z * inverse], &mut tile.angular);
            distance.row()
        });
        self.radial.fill(self.setup, self.kind, distances, &mut tile.radial);
    }

    /// Calls `add(to, from, weight)` for each term weight × F_`to` of the derivative of each wave F_`from` up to a degree.
    fn for_each_term(
        &self,
        axis: usize,
        order: usize,
        mut add: impl FnMut(usize, usize, Complex64),
    ) {
        let k = self.radial.phase / self.radial.radius;
        let couplings = self.harmonics.couplings[axis]
            .iter()
            .take_while(|coupling| coupling.degree <= order + 1);
        for &Coupling { degree, high, low, weight } in couplings {
            let ratio = self.radial.ratios[degree];
            let [down, up] = if self.kind == Kind::Regular {
                [weight / ratio, weight * ratio]
            } else {
                [weight * ratio, weight / ratio]
            };
            add(high, low, k * -up);
            if degree <= order {
                add(low, high, k * down);
            }
        }
    }

    /// The axis of each derivative of a term.
    fn axes(&self, term: MultiIndex) -> impl Iterator<Item = usize> {
        (0..self.dimension()).flat_map(move |axis| std::iter::repeat_n(axis, term.get(axis)))
    }

    /// Adds Σ_j q_j ∂^μ F(y_j) for each wave F to the coefficients.
    pub fn expand(&self, cell: &Cell, sources: Sources<'_>, coefficients: &mut [f64]) {
        let dimension = self.dimension();
        let signature = &self.setup.signature;
        let mut tile = self.tile(signature.source_order());
        // The real and the imaginary part of each sum take one vector each. Whole rows would leave the cache.
        let lanes = self.setup.simd.lanes();
        let waves = |term: &MultiIndex| count(dimension, self.order + term.degree());
        let zeros = |term| vec![Row::ZERO; (2 * lanes * waves(term)).div_ceil(TILE)];
        let mut sums: Vec<_> = signature.source_terms().iter().map(zeros).collect();
        for first in (0..sources.points.len()).step_by(TILE) {
            let points = first..sources.points.len().min(first + TILE);
            self.fill(cell, sources.points.slice(points.clone()), &mut tile);
            for (number, (term, sums)) in signature.source_terms().iter().zip(&mut sums).enumerate()
            {
                let mut strengths = [Row::ZERO; 2];
                for (lane, row) in sources.strengths.slice(points.clone()).iter().enumerate() {
                    strengths[0].0[lane] = row[2 * number];
                    strengths[1].0[lane] = row[2 * number + 1];
                }
                dispatch!(self.setup.simd, |isa| for degree in 0..=self.order + term.degree() {
                    let [real, imaginary] = tile.radial[degree];
                    let weights = product(
                        [isa.wide(real), isa.wide(imaginary)],
                        [isa.wide(strengths[0]), isa.wide(strengths[1])],
                    );
                    let own = places(dimension, degree);
                    let sums = isa.vectors_mut(flat_mut(sums)).as_chunks_mut::<2>().0;
                    for (sum, &harmonic) in sums[own.clone()].iter_mut().zip(&tile.angular[own]) {
                        let harmonic = isa.wide(harmonic);
                        for part in 0..2 {
                            let mut total = sum[part];
                            for (&weight, &own) in
                                weights[part].vectors().iter().zip(harmonic.vectors())
                            {
                                total = weight.mul_add(own, total);
                            }
                            sum[part] = total;
                        }
                    }
                });
            }
        }

        let (real, imaginary) = coefficients.split_at_mut(coefficients.len() / 2);
        for (&term, sums) in signature.source_terms().iter().zip(&sums) {
            let mut moments = vec![Complex64::ZERO; waves(&term)];
            dispatch!(self.setup.simd, |isa| {
                let sums = isa.vectors(flat(sums)).as_chunks().0;
                for (moment, [real, imaginary]) in moments.iter_mut().zip(sums) {
                    *moment = Complex64::new(real.sum(), imaginary.sum());
                }
            });
            for (done, axis) in self.axes(term).enumerate() {
                let order = self.order + term.degree() - done - 1;
                let mut derived = vec![Complex64::ZERO; count(dimension, order)];
                self.for_each_term(axis, order, |to, from, weight| {
                    derived[from] += weight * moments[to]
                });
                moments = derived;
            }
            for (place, moment) in moments.iter().enumerate() {
                real[place] += moment.re;
                imaginary[place] += moment.im;
            }
        }
    }

    /// Adds the derivatives of the sum of the waves with some coefficients to the values.
    pub fn evaluate(&self, cell: &Cell, coefficients: &[f64], mut targets: Targets<'_>) {
        let dimension = self.dimension();
        let signature = &self.setup.signature;
        let (real, imaginary) = coefficients.split_at(coefficients.len() / 2);
        let of_term = |&term: &MultiIndex| {
            let mut own: Vec<_> =
                real.iter().zip(imaginary).map(|(&re, &im)| Complex64::new(re, im)).collect();
            for (done, axis) in self.axes(term).enumerate() {
                let mut derived = vec![Complex64::ZERO; count(dimension, self.order + done + 1)];
                self.for_each_term(axis, self.order + done, |to, from, weight| {
                    derived[to] += weight * own[from]
                });
                own = derived;
            }
            own
        };
        let terms: Vec<_> = signature.target_terms().iter().map(of_term).collect();

        let mut tile = self.tile(signature.target_order());
        for first in (0..targets.points.len()).step_by(TILE) {
            let points = first..targets.points.len().min(first + TILE);
            self.fill(cell, targets.points.slice(points.clone()), &mut tile);
            for (number, (term, coefficients)) in
                signature.target_terms().iter().zip(&terms).enumerate()
            {
                let values = dispatch!(self.setup.simd, |isa| {
                    let mut sum = [isa.wide_splat(0.0); 2];
                    for degree in 0..=self.order + term.degree() {
                        let own = places(dimension, degree);
                        let mut angular = [isa.wide_splat(0.0); 2];
                        for (coefficient, &harmonic) in
                            coefficients[own.clone()].iter().zip(&tile.angular[own])
                        {
                            angular[0] = isa.wide(harmonic).scale_add(coefficient.re, angular[0]);
                            angular[1] = isa.wide(harmonic).scale_add(coefficient.im, angular[1]);
                        }
                        let [real, imaginary] = tile.radial[degree];
                        let term = product(angular, [isa.wide(real), isa.wide(imaginary)]);
                        sum = [sum[0] + term[0], sum[1] + term[1]];
                    }
                    [sum[0].row(), sum[1].row()]
                });
                for (lane, point) in points.clone().enumerate() {
                    let row = targets.values.row(point);
                    row[2 * number] += values[0].0[lane];
                    row[2 * number + 1] += values[1].0[lane];
                }
            }
        }
    }
}
