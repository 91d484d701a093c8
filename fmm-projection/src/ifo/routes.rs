//! The matrices of pairs of boxes that lie on no stencil. Each is made on first use.
//!
//! For a radial kernel, routes that are images of each other under reflections and exchanges of axes share one computed matrix.

use super::entries::Projector;
use super::rank::Factors;
use super::translator::{Image, Translate, Translator, Work};
use super::{accuracy, cut_planes, places_with_axes};
use crate::basis::Basis;
use fmm_core::{Level, MAX_DIMENSION, Offset, Route, Rows, RowsMut, Setup, Transfer, Vector};
use std::collections::HashMap;
use std::sync::OnceLock;

pub(crate) struct Routes {
    /// For each route of the set-up.
    translators: Vec<OnceLock<Translator<f64>>>,
    /// By plane, for each original that several of those have.
    shared: HashMap<Original, OnceLock<Vec<Factors>>>,
}

/// A route whose steps rise from zero.
#[derive(PartialEq, Eq, Hash)]
struct Original {
    levels: [Level; 2],
    /// The bits of its displacement.
    steps: [u64; MAX_DIMENSION],
}

/// How a route comes from its [`Original`].
struct Symmetry {
    original: Original,
    /// Its own axis for each of the original's.
    axes: [usize; MAX_DIMENSION],
    /// −1 along the axes that are then mirrored, and 0 along the rest.
    mirror: Offset,
}

impl Symmetry {
    /// There is none unless the kernel is radial and the route has one plain copy.
    fn of(setup: &Setup, route: &Route) -> Option<Self> {
        let [(displacement, 1.0)] = route.copies[..] else { return None };
        let lengths = displacement.map(f64::abs);
        let mut axes = std::array::from_fn(|axis| axis);
        axes[..setup.signature.dimension()].sort_by(|&a, &b| lengths[a].total_cmp(&lengths[b]));
        let steps = axes.map(|axis| lengths[axis].to_bits());
        setup.kernel.is_radial().then(|| Self {
            original: Original { levels: [route.source, route.target], steps },
            axes,
            mirror: Offset(displacement.map(|step| -i16::from(step < 0.0))),
        })
    }
}

impl Routes {
    pub fn new(setup: &Setup) -> Self {
        let mut counts = HashMap::new();
        for symmetry in setup.routes.iter().filter_map(|route| Symmetry::of(setup, route)) {
            *counts.entry(symmetry.original).or_insert(0) += 1;
        }
        let shared = counts.into_iter().filter(|&(_, count)| count > 1);
        Self {
            translators: setup.routes.iter().map(|_| OnceLock::new()).collect(),
            shared: shared.map(|(original, _)| (original, OnceLock::new())).collect(),
        }
    }

    /// [`Expansion::ifo_route`](fmm_core::Expansion::ifo_route), with the bases of sources and of targets.
    pub fn translate(
        &self,
        setup: &Setup,
        bases: [&Basis; 2],
        (route, transfers): (&Route, &[Transfer]),
        outgoing: Rows<'_>,
        incoming: RowsMut<'_>,
    ) {
        let symmetry = Symmetry::of(setup, route);
        let offset = symmetry.as_ref().map_or(Offset::default(), |symmetry| symmetry.mirror);
        let unlisted = OnceLock::new();
        let kept = route.index.and_then(|index| self.translators.get(index)).unwrap_or(&unlisted);
        let translator = kept.get_or_init(|| self.translator(setup, bases, route, symmetry));
        let work = Work { groups: vec![(offset, transfers.to_vec())], factor: 1.0, magnitude: 1.0 };
        translator.translate(setup, work, outgoing, incoming);
    }

    /// The caller holds a lock, so no work goes to other threads.
    fn translator(
        &self,
        setup: &Setup,
        bases: [&Basis; 2],
        route: &Route,
        symmetry: Option<Symmetry>,
    ) -> Translator<f64> {
        let planes = |copies: &[(Vector, f64)]| {
            let accuracy = accuracy(setup, &setup.levels[route.target]);
            cut_planes(setup, &Projector::new(setup, bases, route.sides, accuracy), copies)
        };
        let larger = if bases[0].len() > bases[1].len() { bases[0] } else { bases[1] };
        let Some(Symmetry { original, axes, mirror }) = symmetry else {
            let planes = &planes(&route.copies);
            let places = (0..larger.len()).collect();
            return Translator::of_one(bases, &Image { offset: Offset::default(), planes, places });
        };
        let unshared = OnceLock::new();
        let kept = self.shared.get(&original).unwrap_or(&unshared);
        let image = Image {
            offset: Offset(mirror.0.map(i16::abs)),
            planes: kept.get_or_init(|| planes(&[(original.steps.map(f64::from_bits), 1.0)])),
            places: places_with_axes(larger, axes),
        };
        Translator::of_one(bases, &image)
    }
}
