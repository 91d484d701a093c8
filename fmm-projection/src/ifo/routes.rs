//! The matrices of pairs of boxes that lie on no stencil. Each is made on first use.
//!
//! Routes that [mirror](Mirrors) each other share a translator. For a radial kernel, those that differ by an exchange of axes
//! share the matrix that it is made from.

use super::entries::Projector;
use super::rank::Factors;
use super::translator::{Image, Translate, Translator, Work};
use super::{Mirrors, accuracy, cut_planes, places_with_axes, sorting_axes};
use crate::basis::Basis;
use fmm_core::{Kernel, set_bits};
use fmm_core::{Level, MAX_DIMENSION, Offset, Route, Rows, RowsMut, Setup, Transfer, Vector};
use std::collections::HashMap;
use std::sync::{Arc, OnceLock};

pub(crate) struct Routes {
    mirrors: Mirrors,
    /// For each route of the set-up. Mirror images have the same.
    translators: Vec<Arc<OnceLock<Translator<f64>>>>,
    /// By plane, for each route with rising steps that several translators are made from.
    shared: HashMap<Unsigned, OnceLock<Vec<Factors>>>,
}

/// A route without the signs that mirrors take from its steps.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Unsigned {
    levels: [Level; 2],
    /// Their bits. Those of positive steps have the order of the steps.
    steps: [u64; MAX_DIMENSION],
}

impl Unsigned {
    /// There is none unless the route has one plain copy. It comes with the axes that were mirrored.
    fn of(mirrors: &Mirrors, route: &Route) -> Option<(Self, u32)> {
        let [(mut steps, 1.0)] = route.copies[..] else { return None };
        let axes = mirrors.taken(steps);
        set_bits(axes).for_each(|axis| steps[axis] = -steps[axis]);
        Some((Self { levels: [route.source, route.target], steps: steps.map(f64::to_bits) }, axes))
    }

    /// The one whose steps rise if the kernel is radial, and this one's axis for each of its own.
    fn sorted(self, kernel: &dyn Kernel) -> (Self, [usize; MAX_DIMENSION]) {
        let axes = sorting_axes(kernel, self.steps);
        (Self { steps: axes.map(|axis| self.steps[axis]), ..self }, axes)
    }
}

/// The offset by which a translator knows its route. A mirror image has −1 along its mirrored axes.
const OWN_OFFSET: Offset = Offset([1; MAX_DIMENSION]);

impl Routes {
    pub fn new(setup: &Setup) -> Self {
        let mirrors = Mirrors::of(&*setup.kernel);
        let mut mirrored = HashMap::<_, Arc<OnceLock<_>>>::new();
        let translator = |route: &Route| match Unsigned::of(&mirrors, route) {
            Some((unsigned, _)) => mirrored.entry(unsigned).or_default().clone(),
            None => Arc::default(),
        };
        let translators = setup.routes.iter().map(translator).collect();
        let mut counts = HashMap::new();
        for unsigned in mirrored.keys() {
            *counts.entry(unsigned.sorted(&*setup.kernel).0).or_insert(0) += 1;
        }
        let shared = counts.into_iter().filter(|&(_, count)| count > 1);
        let shared = shared.map(|(sorted, _)| (sorted, OnceLock::new())).collect();
        Self { mirrors, translators, shared }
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
        let unlisted = OnceLock::new();
        let kept = route.index.and_then(|index| self.translators.get(index));
        let kept = kept.map_or(&unlisted, |kept| &**kept);
        let translator = kept.get_or_init(|| self.translator(setup, bases, route));
        let axes = Unsigned::of(&self.mirrors, route).map_or(0, |(_, axes)| axes);
        let mut offset = OWN_OFFSET;
        set_bits(axes).for_each(|axis| offset.0[axis] = -1);
        // A route reaches few of a batch's boxes, and only those get sums.
        let numbered =
            transfers.iter().enumerate().map(|(to, own)| Transfer { from: own.from, to });
        let work = Work {
            groups: vec![(offset, numbered.collect())],
            targets: transfers.iter().map(|transfer| transfer.to).collect(),
            factor: 1.0,
            magnitude: 1.0,
        };
        translator.translate(setup, work, outgoing, incoming);
    }

    /// The caller holds a lock, so no work goes to other threads.
    fn translator(&self, setup: &Setup, bases: [&Basis; 2], route: &Route) -> Translator<f64> {
        let planes = |copies: &[(Vector, f64)]| {
            let accuracy = accuracy(setup, &setup.levels[route.target]);
            cut_planes(setup, &Projector::new(setup, bases, route.sides, accuracy), copies)
        };
        let larger = if bases[0].len() > bases[1].len() { bases[0] } else { bases[1] };
        let Some((unsigned, _)) = Unsigned::of(&self.mirrors, route) else {
            let planes = &planes(&route.copies);
            let places = (0..larger.len()).collect();
            return Translator::of_one(
                bases,
                &Image { offset: OWN_OFFSET, planes, places },
                self.mirrors.clone(),
            );
        };
        let (sorted, axes) = unsigned.sorted(&*setup.kernel);
        let unshared = OnceLock::new();
        let kept = self.shared.get(&sorted).unwrap_or(&unshared);
        let image = Image {
            offset: OWN_OFFSET,
            planes: kept.get_or_init(|| planes(&[(sorted.steps.map(f64::from_bits), 1.0)])),
            places: places_with_axes(larger, axes),
        };
        Translator::of_one(bases, &image, self.mirrors.clone())
    }
}
