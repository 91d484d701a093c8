//! Ewald's splitting, on a mesh.
//!
//! A [`Splitting`] parts the kernel at a cutoff. The short range is summed over the pairs of neighbouring [`Bins`]. The
//! long range has few frequencies: strengths are spread to a mesh through a window, multiplied in Fourier space, and
//! interpolated back. A [`Recipe`] has the cutoff at which the two take the least time.
//!
//! Both the splitting and the window are Kaiser–Bessel functions. They are nearly the prolate ones of Liang, Lu, Barnett,
//! Greengard and Jiang, "Accelerating fast Ewald summation with prolates for molecular dynamics simulations", 2025, and
//! have closed forms in any dimension.

mod bins;
mod choice;
mod grid;
mod mesh;
mod spectrum;
mod splitting;
mod virial;

pub use bins::{Bins, Pairing};
pub use choice::{Recipe, Request, choose};
pub use grid::{BinGrid, Occupancy};
pub(crate) use spectrum::{EULER_GAMMA, Spectrum, Supercell};
pub use splitting::Splitting;
pub use virial::Tensor;

use fmm_core::{ClosePairs, Kernel, NearField, Operator, Rows, RowsMut, Signature, Simd};
use fmm_core::{Sources, Targets, Timings};
use mesh::Mesh;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

/// All that depends on the cell and the recipe alone, and so can outlast the points.
pub struct Ewald {
    recipe: Recipe,
    signature: Signature,
    simd: Simd,
    short_range: Arc<dyn Kernel>,
    mesh: Mesh,
}

/// What an evaluation needs to know of its plan.
#[derive(Clone, Copy)]
pub struct Circumstances<'a> {
    /// Points that are no farther apart are one.
    pub rounding: f64,
    /// A flag that ends the work early.
    pub interrupt: Option<&'a AtomicBool>,
    /// A [softened short range](Ewald::softened_short_range) to take in place of the plain one, with any lengths.
    pub softened: Option<NearField<'a>>,
    /// It is there if there are other ranks.
    pub add_up: Option<AddUp<'a>>,
}

/// Replaces numbers by their sums over all ranks.
pub type AddUp<'a> = &'a dyn Fn(&mut [f64]);

impl Ewald {
    /// The tables of a recipe.
    pub fn new(request: &Request<'_>, recipe: Recipe, simd: Simd) -> Self {
        Self {
            signature: request.signature.clone(),
            simd,
            short_range: recipe.parts.short_range(request.min_distance),
            mesh: Mesh::new(request, &recipe, simd),
            recipe,
        }
    }

    /// What it was made from.
    pub fn recipe(&self) -> &Recipe {
        &self.recipe
    }

    /// The short range of `laplace3d`, softened within a length that is no more than the cutoff. It skips no pair, and serves
    /// no virial.
    pub fn softened_short_range(&self, length: f64) -> Arc<dyn Kernel> {
        self.recipe.parts.softened_short_range(length)
    }

    /// How its bins are to list their pairs.
    pub fn pairing(&self, targets_are_sources: bool) -> Pairing {
        if self.recipe.has_virial {
            Pairing::WallsApart
        } else if targets_are_sources && self.short_range.is_mutual(&self.signature) {
            Pairing::Mutual
        } else {
            Pairing::Directed
        }
    }

    /// Adds the sum to values that are zero. Rows are in the order of the bins.
    ///
    /// If they are wanted, it gives this rank's part of each set's virial, for strains within the periodic directions.
    pub fn evaluate(
        &self,
        bins: &Bins,
        circumstances: Circumstances<'_>,
        strengths: Rows<'_>,
        mut values: RowsMut<'_>,
        timings: &mut Timings,
    ) -> Vec<Tensor> {
        let mut virials = Vec::new();
        let [sources, targets] = bins.own_rows();
        for (inputs, outputs) in self.signature.sets(strengths.width()) {
            let sources = Sources::new(
                bins.sources().slice(sources.clone()),
                strengths.slice(sources.clone()).columns(inputs),
            );
            let targets =
                Targets::new(bins.targets().slice(targets.clone()), values.slice(targets.clone()));
            let virial = self.mesh.add(circumstances, sources, targets, outputs, timings);
            // Every rank has the whole of that.
            let own = if bins.has_first_layer() { virial } else { Tensor::default() };
            virials.extend(self.recipe.has_virial.then_some(own));
        }

        let rounding = circumstances.rounding;
        let softened = circumstances.softened;
        let kernel = softened.map_or(&*self.short_range, |softened| softened.kernel());
        let exact = NearField::new(kernel, &self.signature, self.simd, self.recipe.precision)
            .with_lengths(softened.and_then(|softened| softened.lengths()))
            .with_close_pairs((rounding > 0.0).then(|| ClosePairs::merged(rounding)))
            .interrupted_by(circumstances.interrupt);
        let near_rounding = self.recipe.near_rounding;
        timings.time(Operator::Near, || {
            let may_round = !self.recipe.is_on_trial
                || virial::bears_rounding(bins, exact, near_rounding, strengths, values.as_rows());
            let near = if may_round { exact.with_rounding(near_rounding) } else { exact };
            if self.recipe.has_virial {
                virial::add_pairs(bins, near, strengths, values, &mut virials);
            } else {
                bins.add_pairs(near, strengths, values);
            }
        });
        virials
    }
}
