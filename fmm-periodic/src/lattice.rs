//! A cell with the images of its kernel, as a plan keeps them.

use crate::calibration::{COUNT_MARGIN, ROOT_MARGIN, SPAN_MARGIN};
use crate::{Images, LatticeRequest, LatticeSum, Periods};
use fmm_core::{
    Cell, Complex64, Error, Kernel, NearField, Result, Signature, Simd, Sources, Targets,
};
use fmm_core::{TreeOptions, Vector};
use fmm_tree::Bounds;

/// The roots that keep images on the grid of boxes. The longest period is 8 of their boxes at the third
/// level, or 7, 6 or 5. Each comes with how many boxes it is at the first level where that is whole.
const ROOTS: [(f64, usize); 4] = [(1.0, 0), (8.0 / 7.0, 7), (4.0 / 3.0, 3), (MAX_STRETCH, 5)];

/// The widest root, against the points and the periods.
const MAX_STRETCH: f64 = 1.6;

/// What a lattice must be good for.
#[derive(Clone, Copy)]
pub struct Precisions {
    /// As in [`LatticeRequest`].
    pub tolerance: f64,
    /// The net charge that passes as zero, over the norm of the charges, unless any does.
    pub neutral_within: Option<f64>,
    /// The k of the tree's k-neighbourhoods.
    pub neighbourhood: usize,
    /// The instruction set.
    pub simd: Simd,
}

/// A root for a tree in a cell.
pub struct PeriodicRoot {
    /// The box.
    pub cell: Cell,
    /// Its side over the least that would do.
    pub stretch: f64,
    /// How many boxes a period is at the first level where images lie on the grid, or 0 for the root.
    pub boxes_off_grid: usize,
}

/// The copies, parted for one root.
pub struct SplitImages {
    /// The shifts of those that go through the tree's lists, without the sources themselves.
    pub near: Vec<Vector>,
    /// The rest, with their weights.
    pub far: Vec<(Vector, f64)>,
}

/// A cell with the images of its kernel.
pub struct Lattice {
    periods: Periods,
    images: Images,
    /// The spans and the number of sources that the images were made for.
    spans: Vec<f64>,
    sources: usize,
    neutral_within: Option<f64>,
}

impl Lattice {
    /// The lattice for so many sources, within bounds that have been wrapped.
    ///
    /// # Errors
    /// Those of the sum.
    pub fn new(
        sum: &dyn LatticeSum,
        kernel: &dyn Kernel,
        signature: &Signature,
        periods: Periods,
        bounds: &Bounds,
        sources: usize,
        precisions: Precisions,
    ) -> Result<Self> {
        let spans = periods.spans(bounds);
        let widest_root = ROOT_MARGIN * MAX_STRETCH * spans.iter().copied().fold(0.0, f64::max);
        let images = sum.images(&LatticeRequest {
            kernel,
            signature,
            periods: &periods,
            spans: &spans.iter().map(|span| SPAN_MARGIN * span).collect::<Vec<_>>(),
            clearance: (precisions.neighbourhood as f64 + 1.2) * widest_root,
            tolerance: precisions.tolerance,
            sources,
            simd: precisions.simd,
        })?;
        let neutral_within = precisions.neutral_within.filter(|_| images.needs_neutral_cell);
        Ok(Self { periods, images, spans, sources, neutral_within })
    }

    /// The cell.
    pub fn periods(&self) -> &Periods {
        &self.periods
    }

    /// How many copies a direct sum takes.
    pub fn copies(&self) -> usize {
        self.images.copies.len()
    }

    /// Whether it also serves other points, which have been wrapped.
    pub fn serves(&self, bounds: &Bounds, sources: usize) -> bool {
        let spans = self.periods.spans(bounds);
        sources <= COUNT_MARGIN * self.sources
            && spans.iter().zip(&self.spans).all(|(new, old)| *new <= SPAN_MARGIN * old)
    }

    /// The roots to choose among, from the narrowest. `fallback` makes one of some stretch where the
    /// points fill too little of the cell.
    pub fn roots(&self, bounds: &Bounds, fallback: impl Fn(f64) -> Cell) -> Vec<PeriodicRoot> {
        let root = |(stretch, boxes_off_grid)| {
            let cell = self.periods.root(bounds, stretch).unwrap_or_else(|| fallback(stretch));
            PeriodicRoot { cell, stretch, boxes_off_grid }
        };
        ROOTS.into_iter().map(root).collect()
    }

    /// Parts the copies into those within a root's k-neighbourhood and the rest.
    ///
    /// # Errors
    /// If the near ones are too many for a tree.
    pub fn split(&self, root: &Cell, neighbourhood: usize) -> Result<SplitImages> {
        let reach = root.side * (neighbourhood as f64 + 0.999);
        let mut near = Vec::new();
        let mut far = Vec::with_capacity(self.copies());
        for &(shift, weight) in &self.images.copies {
            if weight != 1.0 || shift.iter().any(|x| x.abs() >= reach) {
                far.push((shift, weight));
            } else if shift != Vector::default() {
                near.push(shift);
            }
        }
        if near.len() >= TreeOptions::MAX_IMAGES {
            return Err(crate::cell::too_thin());
        }
        Ok(SplitImages { near, far })
    }

    /// Adds the direct sum over all copies, without the background.
    pub fn add_copies(&self, near: NearField<'_>, sources: Sources<'_>, targets: Targets<'_>) {
        let copies = &self.images.copies;
        near.sum_copies(copies, sources.points, sources.strengths, targets.points, targets.values);
    }

    /// Adds what the copies leave out.
    pub fn add_background(
        &self,
        signature: &Signature,
        sources: Sources<'_>,
        targets: Targets<'_>,
    ) {
        if let Some(background) = &self.images.background {
            background.add(signature, sources, targets);
        }
    }

    /// Refuses charges whose sum has no value.
    ///
    /// # Errors
    /// [`Error::NotNeutral`]
    pub fn check_neutral(&self, charges: impl Iterator<Item = Complex64>) -> Result<()> {
        let Some(within) = self.neutral_within else { return Ok(()) };
        let mut net = Complex64::ZERO;
        let mut lost = Complex64::ZERO;
        let mut squares = 0.0_f64;
        let mut sizes = 0.0;
        for charge in charges {
            // Kahan's sum, so that the rounding of many terms is not taken for a charge.
            let sum = net + (charge - lost);
            lost = (sum - net) - (charge - lost);
            net = sum;
            squares += charge.norm_sqr();
            sizes += charge.l1_norm();
        }
        if net.norm() > (within * squares.sqrt()).max(8.0 * f64::EPSILON * sizes) {
            let remedy = "make it neutral, or ask for a neutralising background";
            return Err(Error::NotNeutral { charge: net, remedy });
        }
        Ok(())
    }
}
