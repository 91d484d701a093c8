//! The part of a periodic kernel that no copies can give: a constant, and the field of the mean charge.
//!
//! Along one axis that is c + b C(x − y), with C(x) = (cosh κx − 1) / κ², which is x²/2 for Laplace. With
//! S(x) = sinh(κx) / κ it separates, as C(x − y) = C(x) + C(y) + κ² C(x) C(y) − S(x) S(y).

use crate::Background;
use fmm_core::{MultiIndex, Signature, Sources, Targets};
use rayon::prelude::*;

/// Sources in a parallel piece of work.
const CHUNK: usize = 4096;

#[derive(Clone, Copy)]
pub(super) struct MeanField {
    pub constant: f64,
    /// b
    pub curvature: f64,
    pub kappa: f64,
    pub axis: usize,
    /// The coordinate that counts as zero.
    pub origin: f64,
}

impl MeanField {
    /// A derivative of 1, S and C at a coordinate.
    pub fn basis(&self, x: f64, derivative: usize) -> [f64; 3] {
        let (kappa, x) = (self.kappa, x - self.origin);
        let sine = |x: f64| if kappa == 0.0 { x } else { (kappa * x).sinh() / kappa };
        let values = [1.0, sine(x), 2.0 * sine(0.5 * x).powi(2)];
        (0..derivative).fold(values, |[one, s, c], _| [0.0, one + kappa * kappa * c, s])
    }
}

impl Background for MeanField {
    fn add(&self, signature: &Signature, sources: Sources<'_>, targets: Targets<'_>) {
        let Sources { points: sources, strengths, .. } = sources;
        let Targets { points: targets, mut values, .. } = targets;
        let along = |terms: &[MultiIndex]| {
            let terms = terms.iter().map(|term| (term.degree(), term.get(self.axis))).enumerate();
            terms
                .filter(|(_, (degree, own))| degree == own)
                .map(|(column, (degree, _))| (column, degree))
                .collect::<Vec<_>>()
        };
        let (source_terms, target_terms) =
            (along(signature.source_terms()), along(signature.target_terms()));
        let add = |sums: [f64; 3], terms: [f64; 3]| [0, 1, 2].map(|k| sums[k] + terms[k]);
        for (inputs, outputs) in signature.sets(strengths.width()) {
            let moments = |row: usize| {
                let (x, q) = (sources.row(row)[self.axis], &strengths.row(row)[inputs.clone()]);
                source_terms.iter().map(move |&(column, degree)| {
                    self.basis(x, degree).map(|value| value * q[column])
                })
            };
            let chunk = |first: usize| {
                (first..sources.len().min(first + CHUNK)).flat_map(moments).fold([0.0; 3], add)
            };
            let chunks: Vec<_> =
                (0..sources.len()).into_par_iter().step_by(CHUNK).map(chunk).collect();
            let ([one, s, c], b) = (chunks.into_iter().fold([0.0; 3], add), self.curvature);
            let weights =
                [self.constant * one + b * c, -b * s, b * (one + self.kappa * self.kappa * c)];
            for (point, values) in targets.iter().zip(values.iter_mut()) {
                for &(column, degree) in &target_terms {
                    let basis = self.basis(point[self.axis], degree);
                    values[outputs.start + column] +=
                        (0..3).map(|k| weights[k] * basis[k]).sum::<f64>();
                }
            }
        }
    }
}
