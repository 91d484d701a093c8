//! A cell with the lattice sum of its kernel, as a plan keeps them.

use crate::calibration::{COUNT_MARGIN, EXACT_SHARE, ROOT_MARGIN, SPAN_MARGIN};
use crate::ewald::Splitting;
use crate::exact::{ExactSum, Gaussian, Prolate, Split};
use crate::{Background, Brick, Images, LatticeRequest, LatticeSum, UnitCell};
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

/// A cell with the lattice sum of its kernel.
pub struct Lattice {
    cell: UnitCell,
    precisions: Precisions,
    splitting: Option<Splitting>,
    /// A tree needs them, and so does a kernel without a splitting.
    copies: Option<Copies>,
}

struct Copies {
    images: Images,
    /// The spans and the number of sources that they were made for.
    spans: Vec<f64>,
    sources: usize,
}

impl Lattice {
    /// One without copies, which takes no time to make.
    pub fn new(
        sum: &dyn LatticeSum,
        kernel: &dyn Kernel,
        cell: UnitCell,
        precisions: Precisions,
    ) -> Self {
        Self { splitting: sum.splitting(kernel, &cell), cell, precisions, copies: None }
    }

    /// The same with copies for so many sources, within bounds that have been wrapped.
    ///
    /// # Errors
    /// Those of the sum.
    pub fn with_copies(
        &self,
        sum: &dyn LatticeSum,
        kernel: &dyn Kernel,
        signature: &Signature,
        bounds: &Bounds,
        sources: usize,
    ) -> Result<Self> {
        let spans = self.cell.spans(bounds);
        let widest_root = ROOT_MARGIN * MAX_STRETCH * spans.iter().copied().fold(0.0, f64::max);
        let images = sum.images(&LatticeRequest {
            kernel,
            signature,
            cell: &self.cell,
            spans: &spans.iter().map(|span| SPAN_MARGIN * span).collect::<Vec<_>>(),
            clearance: (self.precisions.neighbourhood as f64 + 1.2) * widest_root,
            tolerance: self.precisions.tolerance,
            sources,
            simd: self.precisions.simd,
        })?;
        Ok(Self {
            cell: self.cell.clone(),
            copies: Some(Copies { images, spans, sources }),
            ..*self
        })
    }

    /// The cell.
    pub fn cell(&self) -> &UnitCell {
        &self.cell
    }

    /// Its kernel's splitting, if there is one.
    pub fn splitting(&self) -> Option<Splitting> {
        self.splitting
    }

    fn weighted_shifts(&self) -> &[(Vector, f64)] {
        self.copies.as_ref().map_or(&[], |copies| &copies.images.copies)
    }

    /// Whether any copy stands for others.
    pub fn has_weights(&self) -> bool {
        self.weighted_shifts().iter().any(|&(_, weight)| weight != 1.0)
    }

    /// The copies, if the periodic kernel is their plain sum and has no splitting.
    pub fn plain_copies(&self) -> Option<&[(Vector, f64)]> {
        let is_plain =
            self.splitting.is_none() && !self.has_weights() && self.background().is_none();
        Some(self.weighted_shifts()).filter(|copies| is_plain && !copies.is_empty())
    }

    /// How many copies it has.
    pub fn copies(&self) -> usize {
        self.weighted_shifts().len().max(1)
    }

    /// Whether it also serves other points, which have been wrapped.
    pub fn serves(&self, bounds: &Bounds, sources: usize) -> bool {
        self.copies.as_ref().is_none_or(|copies| {
            let spans = self.cell.spans(bounds);
            sources <= COUNT_MARGIN * copies.sources
                && spans.iter().zip(&copies.spans).all(|(new, old)| *new <= SPAN_MARGIN * old)
        })
    }

    /// The roots to choose among, from the narrowest. `fallback` makes one of some stretch where the
    /// points fill too little of the cell.
    pub fn roots(&self, bounds: &Bounds, fallback: impl Fn(f64) -> Cell) -> Vec<PeriodicRoot> {
        let root = |(stretch, boxes_off_grid)| {
            let cell = self.cell.root(bounds, stretch).unwrap_or_else(|| fallback(stretch));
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
        for &(shift, weight) in self.weighted_shifts() {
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

    /// Adds the whole sum, to far within the tolerance, without a tree or a mesh.
    pub fn add_exactly(&self, near: NearField<'_>, sources: Sources<'_>, targets: Targets<'_>) {
        self.add_outright(Prolate { has_zero_mean: false }, near, sources, targets);
    }

    /// The same by a splitting that no plan uses, so that any plan can be measured against it.
    pub fn add_reference(&self, near: NearField<'_>, sources: Sources<'_>, targets: Targets<'_>) {
        self.add_outright(Gaussian, near, sources, targets);
    }

    fn add_outright(
        &self,
        split: impl Split,
        near: NearField<'_>,
        sources: Sources<'_>,
        mut targets: Targets<'_>,
    ) {
        if let Some(splitting) = self.splitting {
            let accuracy = (EXACT_SHARE * self.precisions.tolerance).max(f64::EPSILON);
            let sum = ExactSum { splitting, cell: &self.cell, near, accuracy };
            return sum.add(split, sources, targets);
        }
        let moments = self.moments(near.signature(), sources);
        self.add_background(near.signature(), &moments, targets.reborrow());
        let copies = self.weighted_shifts();
        near.sum_copies(copies, sources.points, sources.strengths, targets.points, targets.values);
    }

    /// Refuses a cell that is too thin for [`add_exactly`](Self::add_exactly), with points in some brick.
    ///
    /// # Errors
    /// If a single pair would take seconds.
    pub fn check_exact(&self, brick: &Brick) -> Result<()> {
        if ExactSum::is_affordable(&self.cell, brick) {
            Ok(())
        } else {
            Err(crate::cell::too_thin())
        }
    }

    fn background(&self) -> Option<&dyn Background> {
        self.copies.as_ref()?.images.background.as_deref()
    }

    /// See [`Background::moments`].
    pub fn moments(&self, signature: &Signature, sources: Sources<'_>) -> Vec<f64> {
        self.background().map_or(Vec::new(), |background| background.moments(signature, sources))
    }

    /// Adds what the copies leave out, from the moments of all ranks' sources.
    pub fn add_background(&self, signature: &Signature, moments: &[f64], targets: Targets<'_>) {
        if let Some(background) = self.background() {
            background.add(signature, moments, targets);
        }
    }

    /// The net charge that passes as zero, over the norm of the charges, unless any does.
    pub fn neutral_within(&self) -> Option<f64> {
        let needs_neutral_cell = match &self.copies {
            Some(copies) => copies.images.needs_neutral_cell,
            None => self.splitting.is_some_and(Splitting::needs_neutral_cell),
        };
        self.precisions.neutral_within.filter(|_| needs_neutral_cell)
    }
}

/// The real and the imaginary part of a sum of charges, the sum of their squares, and that of their sizes.
pub struct NetCharge(pub [f64; 4]);

impl NetCharge {
    /// That of some charges.
    pub fn of(charges: impl Iterator<Item = Complex64>) -> Self {
        let mut net = Complex64::ZERO;
        let mut lost = Complex64::ZERO;
        let mut squares = 0.0;
        let mut sizes = 0.0;
        for charge in charges {
            // Knuth's exact rounding error of each step, so that many of them are not taken for a charge.
            let sum = net + charge;
            let added = sum - net;
            lost += (net - (sum - added)) + (charge - added);
            net = sum;
            squares += charge.norm_sqr();
            sizes += charge.l1_norm();
        }
        Self([net.re + lost.re, net.im + lost.im, squares, sizes])
    }

    /// Refuses one that is more than some share of the charges' norm.
    ///
    /// # Errors
    /// [`Error::NotNeutral`]
    pub fn check(&self, within: f64) -> Result<()> {
        let [re, im, squares, sizes] = self.0;
        let charge = Complex64::new(re, im);
        if charge.norm() > (within * squares.sqrt()).max(8.0 * f64::EPSILON * sizes) {
            let remedy = "make it neutral, or ask for a neutralising background";
            return Err(Error::NotNeutral { charge, remedy });
        }
        Ok(())
    }
}
