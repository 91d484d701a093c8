//! Measuring a field's error against direct sums at a sample of its targets.

use super::Packing;
use crate::accuracy::{Orders, Reference};
use crate::ranks::Team;
use crate::strengths::Column;
use crate::{Field, Plan, Scalar, Strengths};
use fmm_core::error_model::Magnitude;
use fmm_core::{Error, Result, Rows};
use std::borrow::Cow;

/// Strengths times this bring the squares that have underflowed within the range of `f64`.
const ENLARGEMENT: f64 = 1e200;

/// The measured errors of a field.
#[derive(Clone, Debug, PartialEq)]
pub struct Verification {
    samples: usize,
    errors: Vec<f64>,
    measures: Vec<Measures>,
}

/// More measures of the error, for one order of derivative. s is that of the [promise](crate#accuracy).
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Measures {
    /// ‖computed − exact‖ / ‖exact‖. Where strengths cancel it may be far above the tolerance.
    pub relative_error: f64,
    /// ‖s‖ / ‖exact‖: how many times smaller the sum is than it would be with random signs.
    pub cancellation: f64,
    /// The error that 99% of the targets stay within, each against the larger of its own value and its own s.
    pub percentile_99: f64,
    /// The largest such error.
    pub worst_target: f64,
    /// The target that has it, counted on the rank that holds it.
    pub worst_index: usize,
}

/// What one target's derivatives of one order come to.
#[derive(Clone, Copy)]
struct Squares {
    target: usize,
    error: Magnitude,
    exact: Magnitude,
    terms: Magnitude,
}

impl Verification {
    /// How many targets were checked.
    pub fn samples(&self) -> usize {
        self.samples
    }

    /// The error of the potential, then of the gradient, and so on, in the norm of the
    /// [accuracy promise](crate#accuracy).
    pub fn errors(&self) -> &[f64] {
        &self.errors
    }

    /// The largest of the errors.
    pub fn worst(&self) -> f64 {
        self.errors.iter().copied().fold(0.0, f64::max)
    }

    /// The other measures, in the same order.
    pub fn measures(&self) -> &[Measures] {
        &self.measures
    }

    fn push(&mut self, targets: &[Squares]) {
        let total =
            |square: fn(&Squares) -> Magnitude| targets.iter().map(square).sum::<Magnitude>();
        let error = total(|own| own.error);
        let exact = total(|own| own.exact);
        let terms = total(|own| own.terms);
        let mut each: Vec<_> = targets
            .iter()
            .map(|own| (ratio(own.error, own.exact.max(own.terms)), own.target))
            .collect();
        each.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (worst_target, worst_index) = each.last().copied().unwrap_or_default();
        let percentile = (99 * each.len()).div_ceil(100).checked_sub(1);
        self.samples = targets.len();
        self.errors.push(ratio(error, exact.max(terms)));
        self.measures.push(Measures {
            relative_error: ratio(error, exact),
            cancellation: ratio(terms, exact),
            percentile_99: percentile.map_or(0.0, |place| each[place].0),
            worst_target,
            worst_index,
        });
    }
}

/// That of two lengths, from their squares. Zero over zero is zero.
fn ratio(square: Magnitude, other: Magnitude) -> f64 {
    if square == Magnitude::ZERO { 0.0 } else { (square.ln() / 2.0 - other.ln() / 2.0).exp() }
}

impl Squares {
    /// Those of all ranks.
    fn gathered(team: Team<'_>, own: &[Self]) -> Vec<Self> {
        let numbers =
            |own: &Self| [own.target as f64, own.error.ln(), own.exact.ln(), own.terms.ln()];
        let squares = |[target, error, exact, terms]: [f64; 4]| Self {
            target: target as usize,
            error: Magnitude::exp(error),
            exact: Magnitude::exp(exact),
            terms: Magnitude::exp(terms),
        };
        team.gather(&own.iter().map(numbers).collect::<Vec<_>>())
            .into_iter()
            .flatten()
            .map(squares)
            .collect()
    }
}

impl Plan {
    /// Measures the error of a field that this plan gave for these strengths.
    ///
    /// It takes direct sums at `samples` targets spread over the input, or at all if there are no
    /// more, so its time is proportional to `samples` times the number of sources. In a periodic cell those
    /// are Ewald's sums, without a tree or a mesh.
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
        let check = || {
            if samples == 0 {
                return Err(Error::out_of_range("the number of samples", 0, "1 or more"));
            }
            self.check_shape(&field.values)?;
            Ok((Packing::<T>::new(&self.signature)?, self.columns(strengths)?))
        };
        let (packing, columns) = team.agree(check())?;
        team.check_same("strengths", || std::any::type_name::<T>().into())?;
        self.check_neutral(team, &columns)?;

        if self.softened.is_some() {
            return self.with_corrections(team)?.verify_with(team, strengths, field, samples);
        }

        // A direct sum too loses digits to what is taken out of it, unless it skips the pairs that the fast one does.
        let set = [columns];
        let mut stricter = None;
        if self.corrected.is_some() {
            stricter = self.checked_sums(team, &packing, &set, &mut Default::default())?.1;
        }
        stricter.as_deref().unwrap_or(self).measure(team, &packing, &set, field, samples)
    }

    fn measure<T: Scalar>(
        &self,
        team: Team<'_>,
        packing: &Packing<'_, T>,
        set: &[Vec<Column<'_, T>>],
        field: &Field<T>,
        samples: usize,
    ) -> Result<Verification> {
        let signature = &self.signature;
        let targets = self.planned.method.targets();
        let rows = self.planned.method.target_rows();
        let count = self.planned.method.target_count();

        // One target from each of equal stretches, so that no pattern in the input is missed.
        let share = count as f64 / team.sum(count as f64);
        let samples = ((samples as f64 * share).ceil() as usize).min(count);
        let mut rng = fastrand::Rng::with_seed(0);
        let edge = |sample: usize| (sample as u64 * count as u64 / samples as u64) as usize;
        let chosen: Vec<_> =
            (0..samples).map(|sample| rng.usize(edge(sample)..edge(sample + 1))).collect();
        let row = |target: usize| rows.map_or(target, |rows| rows[target] as usize);
        let points: Vec<_> =
            chosen.iter().flat_map(|&target| targets.row(row(target))).copied().collect();

        let method = &self.planned.method;
        let mut sources = Cow::from(method.sources().data());
        for duplicate in method.duplicates() {
            sources.to_mut().extend(method.sources().row(duplicate.row as usize));
        }
        let strengths = packing.pack(method, set);
        let reference = Reference {
            team,
            near: self.near(),
            lattice: self.planned.lattice.as_deref(),
            sources: Rows::new(&sources, signature.dimension()),
            strengths: Rows::new(&strengths, packing.strength_width(1)),
        };
        let width = reference.width();
        let mut exact = reference.exact(&points);
        let mut squared_terms = reference.squared_terms(&points);
        self.correct_exactly(team, packing, set, &chosen, [&mut exact, &mut squared_terms]);
        team.agree(self.settings.check_interrupt())?;
        let found = packing.repack(&field.values, &chosen);

        let mut verification =
            Verification { samples: 0, errors: Vec::new(), measures: Vec::new() };
        for (derivatives, order) in Orders::of_values(signature).0.iter().enumerate() {
            // The terms of a periodic potential have zero mean. In 3D they are about half the kernel or
            // more, and in 2D its logarithm says nothing of them.
            let has_zero_mean =
                reference.lattice.is_some() && derivatives + signature.source_order() == 0;
            let share = if !has_zero_mean {
                1.0
            } else if signature.dimension() == 3 {
                0.25
            } else {
                0.0
            };
            let mut share = Magnitude::new(share);
            let mut squared_terms = Cow::from(&squared_terms);
            let mut rows = squared_terms.chunks_exact(signature.value_width());
            let has_terms = rows.any(|row| order.sum(row) > Magnitude::ZERO);
            if !team.any(has_terms) && self.corrected.is_none() {
                // Their squares may have underflowed.
                let enlarged: Vec<_> =
                    strengths.iter().map(|strength| ENLARGEMENT * strength).collect();
                let strengths = Rows::new(&enlarged, reference.strengths.width());
                squared_terms = Reference { strengths, ..reference }.squared_terms(&points).into();
                share = share / Magnitude::new(ENLARGEMENT).squared();
            }
            let squares = |(sample, &target): (usize, &usize)| {
                // A real kernel takes the parts of a complex number as two sets.
                let sets = |all: &'_ [f64]| {
                    all[sample * width..][..width]
                        .chunks_exact(signature.value_width())
                        .map(<[f64]>::to_vec)
                        .collect::<Vec<_>>()
                };
                let exact = sets(&exact);
                Squares {
                    target,
                    error: sets(&found)
                        .iter()
                        .zip(&exact)
                        .map(|(found, exact)| order.squared_error(found, exact))
                        .sum(),
                    exact: exact.iter().map(|exact| order.square(exact)).sum(),
                    terms: sets(&squared_terms)
                        .iter()
                        .map(|squares| order.sum(squares) * share)
                        .sum(),
                }
            };
            let own: Vec<_> = chosen.iter().enumerate().map(squares).collect();
            verification.push(&Squares::gathered(team, &own));
        }
        Ok(verification)
    }
}
