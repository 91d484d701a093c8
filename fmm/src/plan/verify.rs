//! Measuring a field's error against direct sums at a sample of its targets.

use super::Packing;
use crate::ranks::Team;
use crate::settings::Settings;
use crate::{Field, Plan, Scalar, Strengths};
use fmm_core::{Error, Kernel, NearField, Precision, Result, Rows, RowsMut, Sources, Targets};
use fmm_kernels::SquaredTerms;
use std::borrow::Cow;

/// The measured errors of a field, in the norm of the [accuracy promise](crate#accuracy).
#[derive(Clone, Debug, PartialEq)]
pub struct Verification {
    samples: usize,
    errors: Vec<f64>,
}

impl Verification {
    /// How many targets were checked.
    pub fn samples(&self) -> usize {
        self.samples
    }

    /// The error of the potential, then of the gradient, and so on.
    pub fn errors(&self) -> &[f64] {
        &self.errors
    }

    /// The largest of the errors.
    pub fn worst(&self) -> f64 {
        self.errors.iter().copied().fold(0.0, f64::max)
    }
}

impl Plan {
    /// Measures the error of a field that this plan gave for these strengths.
    ///
    /// It takes direct sums at `samples` targets spread over the input, or at all if there are no
    /// more, so its time is proportional to `samples` times the number of sources. With a period it
    /// is some thousand times that in 3D, for the copies of the cell.
    ///
    /// # Errors
    /// If `samples` is zero, or the strengths or the field do not fit the plan.
    pub fn verify<'a, T: Scalar>(
        &self,
        strengths: impl Into<Strengths<'a, T>>,
        field: &Field<T>,
        samples: usize,
    ) -> Result<Verification> {
        self.verify_with(Team::ALONE, &strengths.into(), field, samples)
    }

    pub(crate) fn verify_with<T: Scalar>(
        &self,
        team: Team<'_>,
        strengths: &Strengths<'_, T>,
        field: &Field<T>,
        samples: usize,
    ) -> Result<Verification> {
        let (signature, targets, rows) =
            (&self.signature, self.planned.method.targets(), self.planned.method.target_rows());
        let (outputs, terms) = (signature.shape().outputs, signature.target_terms());
        let count = rows.map_or(targets.len(), <[u32]>::len);
        let check = || {
            if samples == 0 {
                return Err(Error::out_of_range("the number of samples", 0, "1 or more"));
            }
            self.check_shape(&field.values)?;
            Ok((Packing::<T>::new(signature)?, self.columns(strengths)?))
        };
        let (packing, columns) = team.agree(check())?;
        team.check_same("strengths", || std::any::type_name::<T>().into())?;

        // One target from each of equal stretches, so that no pattern in the input is missed.
        let share = count as f64 / team.sum(count as f64);
        let (samples, mut rng) =
            (((samples as f64 * share).ceil() as usize).min(count), fastrand::Rng::with_seed(0));
        let edge = |sample: usize| (sample as u64 * count as u64 / samples as u64) as usize;
        let chosen: Vec<_> =
            (0..samples).map(|sample| rng.usize(edge(sample)..edge(sample + 1))).collect();
        let points = chosen
            .iter()
            .flat_map(|&target| targets.row(rows.map_or(target, |rows| rows[target] as usize)));
        let strengths = packing.pack(&self.planned.method, &[columns]);
        let [exact, squares] = self.direct_sums(
            team,
            Rows::new(&strengths, packing.strength_width(1)),
            &points.copied().collect::<Vec<_>>(),
        );
        team.agree(self.settings.check_interrupt())?;

        // By order of derivative: the norms of the error, of the exact sum and of s.
        let mut norms = vec![[0.0_f64; 3]; signature.target_order() + 1];
        for (sample, &target) in chosen.iter().enumerate() {
            for (term, index) in terms.iter().enumerate() {
                // A mixed derivative stands for each order in which it can be taken.
                let weight =
                    ((1..=index.degree()).product::<usize>() as f64 / index.factorial()).sqrt();
                for (component, part) in
                    (0..outputs).flat_map(|c| (0..T::PARTS).map(move |part| (c, part)))
                {
                    let at = sample * packing.value_width(1)
                        + packing.value_at(0, term, component, part);
                    let error =
                        field.values[[target * outputs + component, term]].part(part) - exact[at];
                    for (norm, value) in
                        norms[index.degree()].iter_mut().zip([error, exact[at], squares[at].sqrt()])
                    {
                        *norm = norm.hypot(weight * value);
                    }
                }
            }
        }
        team.reduce(norms.as_flattened_mut(), f64::hypot);
        if self.planned.lattice.is_some() && signature.source_order() == 0 {
            // The terms of a periodic potential have zero mean. In 3D they are about half the kernel or
            // more, and in 2D its logarithm says nothing of them.
            norms[0][2] *= if signature.dimension() == 3 { 0.5 } else { 0.0 };
        }
        // An s that overflows is left out, which can only make the error look larger.
        let relative = |&[error, exact, s]: &[f64; 3]| {
            if error == 0.0 {
                0.0
            } else {
                error / if s.is_finite() { exact.max(s) } else { exact }
            }
        };
        Ok(Verification {
            samples: team.sum(samples as f64) as usize,
            errors: norms.iter().map(relative).collect(),
        })
    }

    /// The sum over all ranks' sources at this rank's points, and that of the squares of its terms.
    fn direct_sums(&self, team: Team<'_>, strengths: Rows<'_>, points: &[f64]) -> [Vec<f64>; 2] {
        let (Settings { kernel, simd, interrupt, .. }, signature, distinct) =
            (&self.settings, &self.signature, self.planned.method.sources());
        let mut sources = Cow::from(distinct.data());
        self.planned
            .method
            .duplicates()
            .iter()
            .for_each(|duplicate| sources.to_mut().extend(distinct.row(duplicate.row as usize)));
        let (sources, everyones) = (Rows::new(&sources, distinct.width()), team.gather(points));
        let width = signature.sets(strengths.width()).count() * signature.value_width();
        [
            (&**kernel, self.planned.lattice.as_ref()),
            (&SquaredTerms(&**kernel) as &dyn Kernel, None),
        ]
        .map(|(kernel, lattice)| {
            let near = NearField::new(kernel, signature, *simd, Precision::Full)
                .interrupted_by(interrupt.as_deref());
            let part = |points: &Vec<f64>| {
                let targets = Rows::new(points, sources.width());
                let mut values = vec![0.0; targets.len() * width];
                let mut rows = RowsMut::new(&mut values, width);
                match lattice {
                    Some(lattice) => {
                        let sources = Sources::new(sources, strengths);
                        lattice.add_copies(near, sources, Targets::new(targets, rows.reborrow()));
                        lattice.add_background(signature, sources, Targets::new(targets, rows));
                    }
                    None => near.sum(sources, strengths, targets, rows),
                }
                values
            };
            let parts: Vec<_> = everyones.iter().map(part).collect();
            let parts = team.trade(&parts.iter().map(Vec::as_slice).collect::<Vec<_>>());
            (0..parts[0].len()).map(|at| parts.iter().map(|part| part[at]).sum()).collect()
        })
    }
}
