//! The near field of a radial formula: that of the catalogue where it is one of those kernels, and otherwise its
//! own [profile](super::profile), in `f32` where a trial shows that the rounding of distances costs few digits.

use super::Formula;
use super::profile::RadialProgram;
use super::steps::Steps;
use crate::classical::of_closed_form;
use crate::near::{self, Distances, InUnits, Profile, ProfileRequest};
use fmm_core::{Block, IndexSet, Kernel, Kinks, Marks, Row, Scaling, Signature, Simd};
use fmm_core::{ClosedForm, SingleNearField, TILE, UNMARKED, Units};
use fmm_simd::{Real, SingleRow, flat};
use std::fmt;
use std::sync::Arc;

/// How nearly a formula and its twin must agree.
const AGREEMENT: f64 = 1e-13;
/// A kink may lie so much farther out than its radius, which has twelve digits.
const SUPPORT_MARGIN: f64 = 1.0 + 1e-9;
/// About the distance of a leaf's closer pairs, in units.
const POLE_DISTANCE: f64 = 0.025;
/// The rows of distances in a trial of `f32`.
const TRIAL_ROWS: usize = 4;
/// The shortest and the longest of those, in units.
const TRIAL_DISTANCES: [f64; 2] = [1e-3, 32.0];
/// An error counts against the largest value within so many distances of the trial, as a kernel may pass zero.
const TRIAL_WINDOW: usize = 3;

#[derive(Clone)]
pub(super) struct Twin(Arc<dyn Kernel>);

// A kernel of the catalogue has no state that a panic could break, and a formula may cross `catch_unwind`.
impl std::panic::UnwindSafe for Twin {}
impl std::panic::RefUnwindSafe for Twin {}

impl fmt::Debug for Twin {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.0.name())
    }
}

impl Formula {
    /// Recognises its family, and looks for a twin. The values of that are compared, as the equation that suggests it has not
    /// been checked yet.
    pub(super) fn with_twin(mut self) -> Self {
        self.closed_form = ClosedForm::recognise(&self);
        let form = self.closed_form.filter(|_| self.kinks == Kinks::default());
        let twin = form.and_then(|form| of_closed_form(form, self.dimension));
        let twin = twin
            .filter(|twin| (-12..=12).all(|decade| self.agrees_with(&**twin, 10_f64.powi(decade))));
        Self { twin: twin.map(Twin), ..self }
    }

    /// At distances from 1 to 10 times a scale, to what the rounding of a distance allows.
    fn agrees_with(&self, other: &dyn Kernel, scale: f64) -> bool {
        let set = IndexSet::along_first_axis(self.dimension, 1);
        let mut points = vec![Row::ZERO; self.dimension];
        points[0] = Row(std::array::from_fn(|lane| 10_f64.powf(lane as f64 / TILE as f64)));
        let [own, other] = [self, other].map(|kernel| {
            let mut rows = vec![Row::ZERO; self.shape.planes() * set.len()];
            kernel.derivatives(Simd::SCALAR, &set, scale, &points, &mut rows);
            rows
        });
        (0..TILE).all(|lane| {
            let size = other.iter().map(|row| row.0[lane].abs()).sum::<f64>() * points[0].0[lane];
            let mut differences = own
                .iter()
                .zip(&other)
                .step_by(set.len())
                .map(|(a, b)| (a.0[lane] - b.0[lane]).abs());
            !size.is_normal()
                || differences.all(|difference| difference <= AGREEMENT * size + 1e-300)
        })
    }

    pub(super) fn twin_for(&self, signature: &Signature) -> Option<&dyn Kernel> {
        self.twin.as_ref().filter(|_| near::has_radial_path(signature)).map(|twin| &*twin.0)
    }

    /// [`Kernel::derivatives`] of order zero, which need no series.
    pub(super) fn values(&self, simd: Simd, scale: f64, points: &[Row], out: &mut [Row]) {
        let mut axes = [[Row::ZERO]; 3];
        axes.iter_mut().zip(points).for_each(|(axis, row)| *axis = [Row(row.0.map(|x| scale * x))]);
        let distances = Distances {
            first: 0,
            targets: &[[0.0; 3]],
            sources: axes.each_ref().map(|axis| &axis[..]),
        };
        let request = ProfileRequest::exact(simd, Units::users(), 0);
        self.profile(distances, request, out, &mut []);
    }

    /// The root mean square of the relative error of the profile in `f32`, for its worst g_m.
    fn single_error(&self, simd: Simd, order: usize, unit: f64) -> f64 {
        const COUNT: usize = TRIAL_ROWS * f32::TILE;
        let [shortest, longest] = TRIAL_DISTANCES;
        let distance = |at: usize| {
            (shortest * (longest / shortest).powf(at as f64 / (COUNT - 1) as f64)) as f32
        };
        let single: [_; TRIAL_ROWS] = std::array::from_fn(|row| {
            SingleRow(std::array::from_fn(|lane| distance(row * f32::TILE + lane)))
        });
        let double: [_; COUNT / TILE] = std::array::from_fn(|row| {
            Row(std::array::from_fn(|lane| unit * distance(row * TILE + lane).widen()))
        });
        let rounded = self.along_an_axis::<f32>(simd, order, &Units::of_length(unit), &single);
        let exact = self.along_an_axis::<f64>(simd, order, Units::users(), &double);

        let reach = (0..COUNT).rfind(|&at| distance(at).widen() <= InUnits::REACH).unwrap_or(0);
        let parts = self.shape.parts();
        let of_profile = |m: usize| {
            let factor = unit.powi(2 * m as i32);
            let places =
                move |at: usize| (m * parts..(m + 1) * parts).map(move |plane| plane * COUNT + at);
            let size = |at: usize| {
                places(at).map(|place| (factor * flat(&exact)[place]).abs()).sum::<f64>()
            };
            let relative = |at: usize| {
                let error: f64 = places(at)
                    .map(|place| {
                        (flat(&rounded)[place].widen() - factor * flat(&exact)[place]).abs()
                    })
                    .sum();
                // Longer pairs come only with shorter ones.
                let window =
                    at.min(reach).saturating_sub(TRIAL_WINDOW)..COUNT.min(at + TRIAL_WINDOW + 1);
                error / window.map(size).fold(f64::MIN_POSITIVE, f64::max)
            };
            let is_in_range = (0..=reach).map(size).all(|size| size < 1e30);
            let mean = (0..COUNT).map(|at| relative(at).powi(2)).sum::<f64>() / COUNT as f64;
            if is_in_range && mean.is_finite() { mean.sqrt() } else { f64::INFINITY }
        };
        (0..=order).map(of_profile).fold(0.0, f64::max)
    }

    /// See [`Scaling::pole`]. It is the lesser fall of two octaves, as a zero may lie in one.
    fn pole(&self, simd: Simd, unit: f64) -> f64 {
        let octaves = Row(std::array::from_fn(|lane| unit * POLE_DISTANCE * (lane as f64).exp2()));
        let parts = self.along_an_axis::<f64>(simd, 0, Units::users(), &[octaves]);
        let size = |lane: usize| parts.iter().map(|part| part.0[lane].abs()).sum::<f64>();
        let fall = |lane: usize| (size(lane) / size(lane + 1)).log2();
        fall(0).min(fall(1))
    }

    pub(super) fn radial_program(&self, simd: Simd, order: usize) -> RadialProgram<'_> {
        let Steps { profiles, origin, .. } = &self.steps;
        let end = self.kinks.radii.last().filter(|_| self.kinks.ends_support);
        let support = end.map(|radius| (SUPPORT_MARGIN * radius).powi(2));
        RadialProgram { program: &profiles[order], origin: origin.as_ref(), support, order, simd }
    }

    /// The profile at some distances.
    fn along_an_axis<T: Real>(
        &self,
        simd: Simd,
        order: usize,
        units: &Units,
        distances: &[T::Row],
    ) -> Vec<T::Row> {
        let zeros = &vec![T::Row::default(); distances.len()];
        let mut planes = zeros.repeat((order + 1) * self.shape.parts());
        let distances =
            Distances { first: 0, targets: &[[T::zero(); 3]], sources: [distances, zeros, zeros] };
        let request = ProfileRequest::exact(simd, units, order);
        self.profile(distances, request, &mut planes, &mut [UNMARKED]);
        planes
    }
}

impl<T: Real> Profile<T> for Formula {
    fn profile(
        &self,
        distances: Distances<'_, T>,
        request: ProfileRequest<'_>,
        planes: &mut [T::Row],
        marks: &mut [Marks],
    ) {
        self.radial_program(request.simd, request.order).profile(distances, request, planes, marks);
    }
}

impl SingleNearField for Formula {
    fn scaling(&self, signature: &Signature, unit: f64) -> Option<Scaling> {
        let simd = Some(Simd::best()).filter(|simd| simd.has_single_precision())?;
        let order = signature.source_order() + signature.target_order();
        let tabled = self.radial_program(simd, order).tabled_error(unit, TRIAL_DISTANCES);
        let error = self.single_error(simd, order, unit).max(tabled);
        let steepness = Scaling::steepness_of(error);
        let profile = InUnits { size: 1.0, steepness, pole: self.pole(simd, unit) };
        Some(profile.scaling(signature, unit, |_| 0, |_| 0))
    }

    fn add_pairs(&self, block: Block<'_, f32>) {
        near::radial(self, 1.0, block);
    }
}
