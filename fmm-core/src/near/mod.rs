//! Direct sums. Sources are gathered into blocks, and each block goes to the kernel.

mod close_pairs;
mod gatherer;
mod one_by_one;
mod units;

pub use close_pairs::ClosePairs;
pub(crate) use gatherer::{Gatherer, Leaf, SingleGatherer};
pub(crate) use units::largest_strengths;

use crate::{Kernel, Precision, Row, Rows, RowsMut, Signature, Simd, Vector};
use rayon::prelude::*;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// A kernel, with all that a direct sum needs to know.
#[derive(Clone, Copy)]
pub struct NearField<'a> {
    pub(crate) kernel: &'a dyn Kernel,
    pub(crate) signature: &'a Signature,
    pub(crate) simd: Simd,
    /// See [`Pairs::function_error`](crate::Pairs::function_error).
    pub(crate) function_error: f64,
    /// The relative error that `f32` may give a term.
    pub(crate) rounding: f64,
    pub(crate) close_pairs: Option<ClosePairs>,
    pub(crate) lengths: Option<Lengths<'a>>,
    interrupt: Option<&'a AtomicBool>,
}

/// A softening length for each row of the points of a sum. A pair has the larger of its two.
///
/// The kernel gets them with each block. Its [`derivatives`](Kernel::derivatives) get those of the pairs as one more row of
/// the points.
#[derive(Clone, Copy)]
pub struct Lengths<'a> {
    /// Those of the sources.
    pub sources: &'a [f64],
    /// Those of the targets, or none.
    pub targets: &'a [f64],
}

impl Lengths<'_> {
    fn of_pair(self, target: usize, source: usize) -> f64 {
        self.targets.get(target).map_or(self.sources[source], |own| own.max(self.sources[source]))
    }
}

/// Consecutive sources that act on a leaf.
#[derive(Clone, Debug)]
pub(crate) struct Run<'a> {
    pub sources: Range<usize>,
    pub shift: &'a Vector,
    /// The row of the first source among the values, if the leaf acts back on them.
    pub reaction: Option<usize>,
}

/// Whether any term of a pair at distance zero is finite and not zero.
fn acts_at_origin(kernel: &dyn Kernel, signature: &Signature) -> bool {
    let set = signature.derivatives();
    let mut at_origin = vec![Row::ZERO; kernel.shape().planes() * set.len()];
    kernel.derivatives(
        Simd::SCALAR,
        &set,
        1.0,
        &vec![Row::ZERO; kernel.dimension()],
        &mut at_origin,
    );
    at_origin.iter().any(|row| row.0[0].is_finite() && row.0[0] != 0.0)
}

impl<'a> NearField<'a> {
    /// The near field of a kernel.
    pub fn new(
        kernel: &'a dyn Kernel,
        signature: &'a Signature,
        simd: Simd,
        precision: Precision,
    ) -> Self {
        Self {
            kernel,
            signature,
            simd,
            function_error: if precision == Precision::Reduced {
                Precision::REDUCED_ERROR
            } else {
                0.0
            },
            rounding: 0.0,
            close_pairs: None,
            lengths: None,
            interrupt: None,
        }
    }

    /// Its kernel.
    pub fn kernel(&self) -> &'a dyn Kernel {
        self.kernel
    }

    /// Its derivatives.
    pub fn signature(&self) -> &'a Signature {
        self.signature
    }

    /// What becomes of its close pairs.
    #[doc(hidden)]
    pub fn close_pairs(&self) -> Option<ClosePairs> {
        self.close_pairs
    }

    /// Its instruction set.
    pub fn simd(&self) -> Simd {
        self.simd
    }

    /// The same pairs with another kernel of the same shape, exact to rounding.
    #[doc(hidden)]
    #[must_use]
    pub fn exactly(self, kernel: &'a dyn Kernel) -> Self {
        Self { kernel, function_error: 0.0, rounding: 0.0, ..self }
    }

    /// Lets the kernel's functions have a relative error in `f64`, in place of its precision.
    #[doc(hidden)]
    #[must_use]
    pub fn with_function_error(self, function_error: f64) -> Self {
        Self { function_error, ..self }
    }

    /// Lets a driver sum its leaves in `f32`, where the kernel offers that and it keeps a relative error.
    #[doc(hidden)]
    #[must_use]
    pub fn with_rounding(self, rounding: f64) -> Self {
        Self { rounding: if self.simd.has_single_precision() { rounding } else { 0.0 }, ..self }
    }

    /// Sets pairs within a distance apart.
    #[doc(hidden)]
    #[must_use]
    pub fn with_close_pairs(self, close_pairs: Option<ClosePairs>) -> Self {
        Self { close_pairs, ..self }
    }

    /// The same sums with a kernel of the same shape, which has no rule for close pairs.
    #[doc(hidden)]
    #[must_use]
    pub fn with_kernel(self, kernel: &'a dyn Kernel) -> Self {
        Self { kernel, close_pairs: None, ..self }
    }

    /// Its softening lengths.
    #[doc(hidden)]
    pub fn lengths(&self) -> Option<Lengths<'a>> {
        self.lengths
    }

    /// Gives lengths to a kernel that takes them. It then serves only sums over the rows that they belong to.
    #[doc(hidden)]
    #[must_use]
    pub fn with_lengths(self, lengths: Option<Lengths<'a>>) -> Self {
        Self { lengths, ..self }
    }

    /// Makes sums, and any driver with this near field, skip the rest of their
    /// work once a flag is set. Their results are then of no use.
    #[must_use]
    pub fn interrupted_by(self, interrupt: Option<&'a AtomicBool>) -> Self {
        Self { interrupt, ..self }
    }

    /// Whether that flag is set.
    pub fn is_interrupted(&self) -> bool {
        self.interrupt.is_some_and(|flag| flag.load(Relaxed))
    }

    /// Adds the sum over all sources to the values at all targets, in parallel.
    ///
    /// `strengths` and `values` may hold several sets side by side.
    pub fn sum(
        self,
        sources: Rows<'_>,
        strengths: Rows<'_>,
        targets: Rows<'_>,
        values: RowsMut<'_>,
    ) {
        // Enough targets to repay gathering a block, and few enough to stay in cache beside it.
        let size = targets.len().div_ceil(4 * rayon::current_num_threads()).clamp(32, 512);
        let chunks = || (0..targets.len()).step_by(size).map(|at| at..targets.len().min(at + size));
        let work: Vec<_> = chunks().zip(values.split(chunks())).collect();
        work.into_par_iter().for_each(|(chunk, mut values)| {
            let run = Run { sources: 0..sources.len(), shift: &[0.0; _], reaction: None };
            let leaf = Leaf { first: chunk.start, targets: targets.slice(chunk), row: 0 };
            Gatherer::<f64>::new(self, sources, strengths).leaf(&leaf, [run], &mut values);
        });
    }

    /// [`sum`](Self::sum) over copies of the sources, each with a shift and a weight.
    pub fn sum_copies(
        self,
        copies: &[(Vector, f64)],
        sources: Rows<'_>,
        strengths: Rows<'_>,
        targets: Rows<'_>,
        mut values: RowsMut<'_>,
    ) {
        /// Few sources are copied this many times over, so that they fill their blocks.
        const POINTS_AT_ONCE: usize = 4096;
        let mut points = Vec::new();
        let mut weighted = Vec::new();
        for copies in copies.chunks((POINTS_AT_ONCE / sources.len().max(1)).max(1)) {
            points.clear();
            weighted.clear();
            for (shift, weight) in copies {
                for point in sources.iter() {
                    points.extend(point.iter().zip(shift).map(|(x, shift)| x + shift));
                }
                weighted.extend(strengths.iter().flatten().map(|strength| weight * strength));
            }
            let points = Rows::new(&points, sources.width());
            let repeated = self.lengths.map_or(Vec::new(), |own| own.sources.repeat(copies.len()));
            let near =
                self.with_lengths(self.lengths.map(|own| Lengths { sources: &repeated, ..own }));
            near.sum(points, Rows::new(&weighted, strengths.width()), targets, values.reborrow());
        }
    }
}
