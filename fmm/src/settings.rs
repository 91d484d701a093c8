//! The user's wishes, and their checks.

use crate::ranks::Team;
use crate::{ExpansionChoice, Softening};
use fmm_core::ClosedForm;
use fmm_core::{ClosePairs, Simd, TILE, TreeFactory, TreeOptions};
use fmm_core::{
    Error, IndexSet, Kernel, MAX_DIMENSION, MultiIndex, Result, Row, Scheme, Signature,
};
use fmm_kernels::spline;
use fmm_periodic::{LatticeSum, Repeats, built_in_sum};
use fmm_tree::Bounds;
use std::ops::RangeInclusive;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// The most sets of strengths that go through the near field together. More would push its blocks
/// out of the cache, and would add to the memory.
pub(crate) const SETS_AT_ONCE: usize = 8;

/// The tolerances that a plan takes.
pub const TOLERANCES: RangeInclusive<f64> = 1e-12..=1e-1;
/// The highest order of a derivative at the sources, and at the targets.
const MAX_DERIVATIVES: usize = 12;
/// The most partial derivatives at a point. Order 12 has 455 in 3D, and 6188 in 5D.
const MAX_TERMS: usize = 1000;

/// All that a builder holds but the points.
#[derive(Clone)]
pub(crate) struct Settings {
    pub kernel: Arc<dyn Kernel>,
    pub tolerance: f64,
    pub derivatives: usize,
    pub source_derivatives: usize,
    pub min_distance: f64,
    pub repeats: Option<Repeats>,
    pub background: bool,
    pub lattice_sum: Option<Arc<dyn LatticeSum>>,
    pub virial: bool,
    pub exclusions: Arc<[[usize; 2]]>,
    pub softening: Option<Softening>,
    /// The softening that the near field does by itself, in the settings of a plain sum.
    pub near_softening: Option<NearSoftening>,
    pub expansion: ExpansionChoice,
    pub tree: Option<Arc<dyn TreeFactory>>,
    pub scheme: Option<Scheme>,
    pub neighbourhood: Option<usize>,
    pub order: Option<usize>,
    pub leaf_size: Option<usize>,
    /// How many go through a sum together.
    pub sets: usize,
    /// How many will usually come.
    pub all_sets: usize,
    pub simd: Simd,
    pub interrupt: Option<Arc<AtomicBool>>,
    /// Whether the targets are not known yet, and may be anywhere.
    pub later_targets: bool,
    /// Whether the points are known to move.
    pub moving: bool,
    /// The share of the tolerance to aim at, where a measurement has shown that all of it is too much.
    pub tightening: f64,
    /// A sum with exclusions or softening leaves at least the pairs within this to its corrections.
    pub least_skipped: f64,
    /// The distance within which points may have been one, before they were wrapped into their cell.
    pub rounding: f64,
    /// Whether the plan checks its own errors. One that another plan has made, and checks, does not.
    pub checks_itself: bool,
    /// Whether a halo of points may stand for the copies of a cell.
    pub may_take_halo: bool,
    /// The share of the sources that lie among the targets, where the rest are such a halo.
    pub share_among_targets: f64,
}

/// One softening length, with the kernel of its near pairs.
#[derive(Clone)]
pub(crate) struct NearSoftening {
    pub length: f64,
    pub kernel: Arc<dyn Kernel>,
}

impl Settings {
    pub fn new(kernel: Arc<dyn Kernel>) -> Self {
        Self {
            kernel,
            tolerance: 1e-6,
            derivatives: 0,
            source_derivatives: 0,
            min_distance: 0.0,
            repeats: None,
            background: false,
            lattice_sum: None,
            virial: false,
            exclusions: Arc::default(),
            softening: None,
            near_softening: None,
            expansion: ExpansionChoice::Auto,
            tree: None,
            scheme: None,
            neighbourhood: None,
            order: None,
            leaf_size: None,
            sets: 1,
            all_sets: 1,
            simd: Simd::best(),
            interrupt: None,
            later_targets: false,
            moving: false,
            tightening: 1.0,
            least_skipped: 0.0,
            rounding: 0.0,
            checks_itself: true,
            may_take_halo: true,
            share_among_targets: 1.0,
        }
    }

    pub fn check(&self, team: Team<'_>) -> Result<()> {
        let dimension = self.kernel.dimension();
        Error::check_range("dimension", dimension, 1..=MAX_DIMENSION)?;
        if !TOLERANCES.contains(&self.tolerance) {
            let range = format!("{:e} to {:e}", TOLERANCES.start(), TOLERANCES.end());
            return Err(Error::out_of_range("tolerance", format!("{:e}", self.tolerance), range));
        }
        let highest = (0..=MAX_DERIVATIVES)
            .rfind(|&order| MultiIndex::count(dimension, order) <= MAX_TERMS)
            .unwrap_or(0);
        Error::check_range("derivatives", self.derivatives, 0..=highest)?;
        Error::check_range("source derivatives", self.source_derivatives, 0..=highest)?;
        if !(0.0..=Bounds::MAX_COORDINATE).contains(&self.min_distance) {
            return Err(Error::out_of_range("min_distance", self.min_distance, "0 to 1e50"));
        }
        if self.leaf_size == Some(0) {
            return Err(Error::out_of_range("leaf size", 0, "1 or more"));
        }
        if let Some(neighbourhood) = self.neighbourhood {
            // Every level lists the offsets of its stencil.
            let fits = |&k: &usize| (4 * k + 3).pow(dimension as u32) <= 1 << 20;
            Error::check_range(
                "neighbourhood",
                neighbourhood,
                1..=(1..=TreeOptions::MAX_NEIGHBOURHOOD).rfind(fits).unwrap_or(1),
            )?;
            self.scheme.unwrap_or_default().check(dimension, neighbourhood)?;
        }
        let periodic = self.repeats.is_some();
        let spread = !team.is_alone();
        let form =
            (self.virial || self.softening.is_some()).then(|| self.kernel.closed_form()).flatten();
        let is_gravity =
            dimension == 3 && form == Some(ClosedForm::Laplace { factor: 1.0, constant: 0.0 });
        let has_virial =
            matches!(form, Some(ClosedForm::Laplace { .. } | ClosedForm::Yukawa { .. }));
        let is_softened = self.softening.is_some();
        let conflicts = [
            (self.background && !periodic, "a neutralising background needs a period or a cell"),
            (
                periodic && self.scheme.is_some_and(|scheme| scheme != Scheme::Regular),
                "periodic sums need the regular scheme",
            ),
            (self.virial && !has_virial, "the virial is for the kernels of Laplace and Yukawa"),
            (
                self.virial && self.source_derivatives > 0,
                "the virial is for charges, and takes no dipoles",
            ),
            (is_softened && !is_gravity, "softening is for the kernel laplace3d"),
            (
                is_softened && self.derivatives + self.source_derivatives > spline::MAX_DERIVATIVES,
                "softening has at most two derivatives, at sources and targets together",
            ),
            (
                !self.exclusions.is_empty() && dimension > 3,
                "exclusions are for up to three dimensions",
            ),
            (spread && self.tree.is_some(), "across ranks the tree cannot be chosen"),
            (
                spread && matches!(self.expansion, ExpansionChoice::Direct),
                "there is no direct sum across ranks",
            ),
        ];
        conflicts
            .iter()
            .find(|(found, _)| *found)
            .map_or(Ok(()), |&(_, conflict)| Err(Error::Unsupported(conflict.into())))
    }

    /// What all ranks must have alike. One value of the kernel stands for its parameters.
    pub fn describe(&self, extent: f64) -> String {
        let kernel = &self.kernel;
        let d = self.kernel.dimension();
        let mut value = vec![Row::ZERO; kernel.shape().planes()];
        kernel.derivatives(
            Simd::SCALAR,
            &IndexSet::full(d, 0),
            extent.max(1e-40),
            &vec![Row([0.03; TILE]); d],
            &mut value,
        );
        let names = self.expansion.factories().map_or(Vec::new(), |all| {
            all.iter().map(|factory| factory.name().to_owned()).collect()
        });
        let by_hand = (
            self.scheme,
            self.neighbourhood,
            self.order,
            self.leaf_size,
            self.sets,
            self.min_distance,
            (&self.repeats, self.background, self.virial, self.softening.is_some()),
        );
        let derivatives = (self.source_derivatives, self.derivatives);
        format!(
            "{} ({:.9e}) to {:e} with derivatives {derivatives:?}, {names:?}, {by_hand:?}",
            kernel.name(),
            value[0].0[0],
            self.tolerance
        )
    }

    pub fn lattice_sum(&self) -> &dyn LatticeSum {
        self.lattice_sum.as_deref().unwrap_or_else(|| built_in_sum(&*self.kernel))
    }

    /// Whether the tolerance plays no part, so that nothing but truncation may cost digits.
    pub fn is_exact(&self) -> bool {
        self.order.is_some() || matches!(self.expansion, ExpansionChoice::Direct)
    }

    /// The tolerance that planning aims at.
    pub fn aim(&self) -> f64 {
        let aim = self.tolerance * self.tightening;
        // Rounding must not take it below the finest that expansions reach.
        if aim > 0.99 * TOLERANCES.start() { aim.max(*TOLERANCES.start()) } else { aim }
    }

    /// What becomes of close pairs, where points may have been moved by some rounding.
    pub fn close_pairs(&self, rounding: f64) -> Option<ClosePairs> {
        if self.min_distance > 0.0 {
            Some(ClosePairs::skipped(
                self.min_distance.max(rounding),
                &*self.kernel,
                &self.signature(),
            ))
        } else {
            (rounding > 0.0).then(|| ClosePairs::merged(rounding))
        }
    }

    /// The kernel of the pairs that are summed directly.
    pub fn near_kernel(&self) -> &dyn Kernel {
        self.near_softening.as_ref().map_or(&*self.kernel, |softening| &*softening.kernel)
    }

    /// The distance within which that differs from the kernel of far pairs.
    pub fn softened_within(&self) -> f64 {
        self.near_softening.as_ref().map_or(0.0, |softening| softening.length)
    }

    pub fn signature(&self) -> Signature {
        Signature::new(&*self.kernel, self.source_derivatives, self.derivatives)
    }

    pub fn check_interrupt(&self) -> Result<()> {
        if self.interrupt.as_ref().is_some_and(|flag| flag.load(Relaxed)) {
            Err(Error::Interrupted)
        } else {
            Ok(())
        }
    }
}
