//! Measuring a field's error against direct sums at a sample of its targets.

use crate::plan::Packing;
use crate::{Field, Plan, Scalar, Strengths};
use fmm_core::{Error, Kernel, NearField, Precision, Result, Rows, RowsMut};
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
    /// more, so its time is proportional to `samples` times the number of sources.
    ///
    /// # Errors
    /// If `samples` is zero, or the strengths or the field do not fit the plan.
    pub fn verify<'a, T: Scalar>(
        &self,
        strengths: impl Into<Strengths<'a, T>>,
        field: &Field<T>,
        samples: usize,
    ) -> Result<Verification> {
        let (signature, targets) = (&self.signature, self.method.targets());
        let (count, sources) = (self.method.target_count(), self.method.sources());
        let (outputs, terms) = (signature.shape().outputs, signature.target_terms());
        if samples == 0 {
            return Err(Error::out_of_range("the number of samples", 0, "1 or more"));
        }
        if field.values.dim() != (count * outputs, terms.len()) {
            return Err(Error::Mismatch(
                "the field has other targets or derivatives than the plan".into(),
            ));
        }
        let packing = Packing::<T>::new(signature)?;
        let strengths =
            packing.pack(self, &[strengths.into().columns(signature, self.method.source_count())?]);

        // One target from each of equal stretches, so that no pattern in the input is missed.
        let (samples, mut rng) = (samples.min(count), fastrand::Rng::with_seed(0));
        let edge = |sample: usize| (sample as u64 * count as u64 / samples as u64) as usize;
        let chosen: Vec<_> =
            (0..samples).map(|sample| rng.usize(edge(sample)..edge(sample + 1))).collect();
        let points: Vec<_> = chosen
            .iter()
            .flat_map(|&target| targets.row(self.method.target_row(target)))
            .copied()
            .collect();
        let mut all_sources = Cow::from(sources.data());
        for duplicate in self.method.duplicates() {
            all_sources.to_mut().extend(sources.row(duplicate.row as usize));
        }
        let sum = |kernel: &dyn Kernel| {
            let mut values = vec![0.0; samples * packing.value_width(1)];
            NearField::new(kernel, signature, self.summary().simd(), Precision::Full).sum(
                Rows::new(&all_sources, sources.width()),
                Rows::new(&strengths, packing.strength_width(1)),
                Rows::new(&points, signature.dimension()),
                RowsMut::new(&mut values, packing.value_width(1)),
            );
            values
        };
        let (exact, squares) = (sum(&*self.kernel), sum(&SquaredTerms(&*self.kernel)));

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
        // An s that overflows is left out, which can only make the error look larger.
        let relative = |&[error, exact, s]: &[f64; 3]| {
            if error == 0.0 {
                0.0
            } else {
                error / if s.is_finite() { exact.max(s) } else { exact }
            }
        };
        Ok(Verification { samples, errors: norms.iter().map(relative).collect() })
    }
}
