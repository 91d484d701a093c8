//! `ifo`: γ = K α.
//!
//! [`entries`] computes K from values of the kernel, [`rank`] cuts it, [`panels`] lays it out for the vector
//! units, and [`translator`] takes a batch through those. Pairs that lie on no stencil have [`routes`].

mod entries;
mod mirrors;
mod panels;
mod rank;
mod routes;
mod translator;

pub(crate) use entries::samples_along_axis;
pub(crate) use mirrors::Mirrors;
pub(crate) use routes::Routes;
pub(crate) use translator::{Translate, Work};

use crate::basis::Basis;
use crate::calibration::error::{
    AMPLE_SLACK, MATRIX_SHARE, MATRIX_SHARE_PER_DERIVATIVE, SINGLE, SINGLE_IN_LONG_SUMS,
    SINGLE_PER_DERIVATIVE,
};
use crate::error_model::in_corners;
use entries::{Accuracy, Projector};
use fmm_core::{Kernel, Vector};
use fmm_core::{LevelSetup, MAX_DIMENSION, MultiIndex, Offset, Setup, Signature, Stencil};
use rank::Factors;
use rayon::prelude::*;
use translator::{Image, Translator};

/// The relative error of a matrix where the order was not chosen from a tolerance.
const EXACT: f64 = 1e-15;
/// In `f32` the matrices of a level must be within this factor of each other.
const SINGLE_RANGE: f64 = 1e12;

pub(crate) fn takes_single_precision(signature: &Signature, level: &LevelSetup) -> bool {
    may_round(signature, level, SINGLE)
}

fn may_round(signature: &Signature, level: &LevelSetup, error: f64) -> bool {
    let derivatives = signature.source_order() + signature.target_order();
    level.may_round(error, SINGLE_PER_DERIVATIVE.powi(derivatives as i32))
}

fn accuracy(setup: &Setup, level: &LevelSetup) -> Accuracy {
    let Some(slack) = level.slack else {
        return Accuracy { value: EXACT, derivative: EXACT, crowding: 0.0 };
    };
    let signature = &setup.signature;
    let further_derivatives =
        (signature.source_order() + signature.target_order()).saturating_sub(1);
    let share = MATRIX_SHARE[signature.dimension() - 1]
        / MATRIX_SHARE_PER_DERIVATIVE.powi(further_derivatives as i32);
    let aim = share * setup.tolerance / slack.margin / in_corners(slack.corners);
    let error = |slack: f64| (aim * slack * (slack.max(1.0) / AMPLE_SLACK).min(1.0)).max(EXACT);
    Accuracy {
        value: error(slack.value),
        derivative: error(slack.derivative),
        crowding: slack.crowding,
    }
}

/// The translator for all offsets of a stencil.
///
/// Offsets that are [mirror images](Mirrors) of others differ from those in signs alone, and are not stored. For a radial
/// kernel, only offsets whose steps rise get a matrix computed, and exchanging axes gives the rest.
pub(crate) fn for_stencil(
    setup: &Setup,
    basis: &Basis,
    level: &LevelSetup,
    stencil: Stencil,
) -> Box<dyn Translate> {
    let axes_of = |offset: Offset| sorting_axes(&*setup.kernel, offset.0);
    let sorted = |offset: Offset| Offset(axes_of(offset).map(|axis| offset.0[axis]));
    let offsets = stencil.offsets().map(|(_, offset)| offset);
    let mirrors = Mirrors::of(&*setup.kernel);
    let stored: Vec<_> = offsets.filter(|&offset| mirrors.original(offset) == offset).collect();
    let computed: Vec<_> =
        stored.iter().copied().filter(|&offset| sorted(offset) == offset).collect();

    let mut projector = Projector::new(setup, [basis; 2], [level.side; 2], accuracy(setup, level));
    if setup.kernel.is_radial() && level.slack.is_some_and(|slack| slack.screened) {
        let mut closest = Vector::default();
        closest[0] = (stencil.neighbourhood() + 1) as f64 * level.side;
        projector.allow_errors_of(closest);
    }
    let cut = |offset: &Offset| {
        cut_planes(setup, &projector, &[(offset.vector().map(|step| step * level.side), 1.0)])
    };
    let matrices: Vec<_> = computed.par_iter().with_max_len(1).map(cut).collect();

    let image = |&offset: &Offset| {
        let original = computed.iter().position(|&other| other == sorted(offset));
        let planes = &matrices[original.expect("a sorted offset is computed")][..];
        Image { offset, planes, places: places_with_axes(basis, axes_of(offset)) }
    };
    let images: Vec<_> = stored.iter().map(image).collect();
    let sizes = || matrices.iter().flatten().map(Factors::size).filter(|&size| size > 0.0);
    let largest = sizes().fold(f64::MIN_POSITIVE, f64::max);
    if takes_single_precision(&setup.signature, level)
        && sizes().all(|size| SINGLE_RANGE * size > largest)
    {
        let translator = Translator::<f32>::new([basis; 2], &images, mirrors, largest);
        let bears_long_sums = may_round(&setup.signature, level, SINGLE_IN_LONG_SUMS);
        Box::new(translator.with_short_sums(!bears_long_sums))
    } else {
        Box::new(Translator::<f64>::new([basis; 2], &images, mirrors, 1.0))
    }
}

/// The axes in the order in which some steps rise, if the kernel is radial. Any other keeps them as they are.
fn sorting_axes(
    kernel: &dyn Kernel,
    steps: [impl Ord + Copy; MAX_DIMENSION],
) -> [usize; MAX_DIMENSION] {
    let mut axes = std::array::from_fn(|axis| axis);
    if kernel.is_radial() {
        axes[..kernel.dimension()].sort_by_key(|&axis| steps[axis]);
    }
    axes
}

/// For each polynomial: its place among those of a matrix whose axis k is axis `axes[k]` here.
fn places_with_axes(basis: &Basis, axes: [usize; MAX_DIMENSION]) -> Vec<usize> {
    let place = |index: &MultiIndex| {
        let entries = (0..basis.dimension()).map(|axis| (axis, index.get(axes[axis])));
        basis.set.at(entries.fold(MultiIndex::ZERO, |own, (axis, entry)| own.with(axis, entry)))
    };
    basis.set.indices().iter().map(place).collect()
}

/// The matrix of each plane of the kernel, for a sum of weighted displacements.
fn cut_planes(setup: &Setup, projector: &Projector<'_>, copies: &[(Vector, f64)]) -> Vec<Factors> {
    projector.matrices(copies).map(|matrix| Factors::new(setup.simd, matrix)).collect()
}
