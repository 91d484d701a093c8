//! Direct sums at a few targets, against which a field is measured.

use super::{Order, Orders, add_up};
use crate::calibration::{SAMPLED_SOURCES, SAMPLED_TARGETS};
use crate::ranks::Team;
use fmm_core::error_model::Magnitude;
use fmm_core::{NearField, Rows, RowsMut, Sources, Targets};
use fmm_kernels::SquaredTerms;
use fmm_periodic::Lattice;

type PeriodicSum = fn(&Lattice, NearField<'_>, Sources<'_>, Targets<'_>);

/// This rank's sources, with what sums them.
#[derive(Clone, Copy)]
pub(crate) struct Reference<'a> {
    pub team: Team<'a>,
    pub near: NearField<'a>,
    pub lattice: Option<&'a Lattice>,
    pub sources: Rows<'a>,
    pub strengths: Rows<'a>,
}

impl Reference<'_> {
    /// The width of a row of values.
    pub fn width(&self) -> usize {
        let signature = self.near.signature();
        signature.sets(self.strengths.width()).count() * signature.value_width()
    }

    /// The sum over all ranks' sources at this rank's points.
    pub fn exact(&self, points: &[f64]) -> Vec<f64> {
        self.summed_by(Lattice::add_reference, points)
    }

    /// The same as a plan's own direct sum has it, so that it can be a result and still be measured.
    pub fn direct(&self, points: &[f64]) -> Vec<f64> {
        self.summed_by(Lattice::add_exactly, points)
    }

    fn summed_by(&self, in_cell: PeriodicSum, points: &[f64]) -> Vec<f64> {
        let near = self.near.exactly(self.near.kernel());
        self.over_ranks(points, |targets, values| match self.lattice {
            Some(lattice) => {
                let sources = Sources::new(self.sources, self.strengths);
                in_cell(lattice, near, sources, Targets::new(targets, values));
            }
            None => near.sum(self.sources, self.strengths, targets, values),
        })
    }

    /// The sum of the squares of its terms. Periodic copies count only in a plain sum over them. In any other, a single source has no
    /// terms at itself, so those at the distance of its nearest copy stand in.
    pub fn squared_terms(&self, points: &[f64]) -> Vec<f64> {
        /// A direction in which the field of no usual dipole vanishes.
        const OBLIQUE: [f64; 3] = [0.8, 0.5, 0.33];
        let kernel = SquaredTerms(self.near.kernel());
        if let Some(copies) = self.lattice.and_then(Lattice::plain_copies) {
            let near = self.near.exactly(&kernel);
            return self.over_ranks(points, |targets, values| {
                near.sum_copies(copies, self.sources, self.strengths, targets, values)
            });
        }
        let mut points = points.to_vec();
        if let Some(lattice) =
            self.lattice.filter(|_| self.team.sum(self.sources.len() as f64) == 1.0)
        {
            let source = self.team.gather(self.sources.data()).concat();
            for point in points.chunks_exact_mut(source.len()).filter(|point| **point == source[..])
            {
                point
                    .iter_mut()
                    .zip(OBLIQUE)
                    .for_each(|(x, step)| *x += step * lattice.cell().shortest());
            }
        }
        let points = &points;
        self.over_ranks(points, |targets, values| {
            self.near.exactly(&kernel).sum(self.sources, self.strengths, targets, values)
        })
    }

    /// By order of derivative: a low estimate of the s² of one set over some targets, from a few random pairs. It
    /// is close where far pairs make up s, and misses the closest.
    pub fn sampled_norms(&self, targets: Rows<'_>) -> Vec<Magnitude> {
        let orders = Orders::of_values(self.near.signature());
        let kernel = SquaredTerms(self.near.kernel());
        let mut rng = fastrand::Rng::with_seed(0);
        let mut samples = Vec::new();
        for _ in (0..SAMPLED_TARGETS).filter(|_| !self.sources.is_empty() && !targets.is_empty()) {
            let rows: Vec<_> =
                (0..SAMPLED_SOURCES).map(|_| rng.usize(..self.sources.len())).collect();
            let [points, strengths] = [self.sources, self.strengths]
                .map(|all| rows.iter().flat_map(|&row| all.row(row)).copied().collect::<Vec<_>>());
            let mut squares = vec![0.0; self.width()];
            self.near.exactly(&kernel).sum(
                Rows::new(&points, self.sources.width()),
                Rows::new(&strengths, self.strengths.width()),
                Rows::single(targets.row(rng.usize(..targets.len()))),
                RowsMut::single(&mut squares),
            );
            samples.push(squares);
        }
        let pairs = self.sources.len() as f64 * targets.len() as f64 / SAMPLED_SOURCES as f64;
        let estimate = |order: &Order| {
            // The median is not swayed by a close pair that happens to be drawn.
            let mut sums: Vec<_> = samples.iter().map(|squares| order.sum(squares)).collect();
            sums.sort_by(|a, b| a.ln().total_cmp(&b.ln()));
            add_up(
                self.team,
                sums.get(sums.len() / 2).map_or(Magnitude::ZERO, |&median| median * pairs),
            )
        };
        orders.0.iter().map(estimate).collect()
    }

    /// Each rank does its part of a sum at the points of all.
    fn over_ranks(&self, points: &[f64], sum: impl Fn(Rows<'_>, RowsMut<'_>)) -> Vec<f64> {
        let part = |points: &Vec<f64>| {
            let targets = Rows::new(points, self.sources.width());
            let mut values = vec![0.0; targets.len() * self.width()];
            sum(targets, RowsMut::new(&mut values, self.width()));
            values
        };
        let parts: Vec<_> = self.team.gather(points).iter().map(part).collect();
        let parts = self.team.trade(&parts.iter().map(Vec::as_slice).collect::<Vec<_>>());
        (0..parts[0].len()).map(|at| parts.iter().map(|part| part[at]).sum()).collect()
    }
}
