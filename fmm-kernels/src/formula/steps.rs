//! A recorded formula, compiled for its near field and its derivatives.

use super::origin::{Origin, value_limits};
use super::partials::Partials;
use super::program::Program;
use super::tape::{Id, Tape};
use crate::near::MAX_ORDER;
use fmm_core::Shape;

#[derive(Clone, Debug)]
pub(super) struct Steps {
    /// The value, by plane.
    pub value: Program,
    /// For a scalar function of r², by order: its profile up to that order.
    pub profiles: Vec<Program>,
    /// What replaces those near the origin.
    pub origin: Option<Origin>,
    /// For any other formula, by plane: the limit of the value at the origin, if it has one.
    pub limits: Vec<f64>,
    /// For such a formula too.
    pub partials: Partials,
    /// By plane: the sign that the value takes at the opposite displacement, if all are even or odd.
    pub parities: Option<Vec<f64>>,
    /// See [`Kernel::homogeneity`](fmm_core::Kernel::homogeneity).
    pub homogeneity: Option<f64>,
}

impl Steps {
    /// `is_scalar` says that the results are the parts of one number.
    pub fn new(
        tape: &mut Tape,
        outputs: &[Id],
        is_scalar: bool,
        dimension: usize,
        first_kink: f64,
    ) -> Self {
        let value = Program::new(tape, outputs);
        let parities = value.mirror_signs(|_| true);
        let homogeneity = value.homogeneity();
        if !(is_scalar && value.is_radial()) {
            return Self {
                limits: value_limits(&value, dimension).unwrap_or_default(),
                value,
                profiles: Vec::new(),
                origin: None,
                partials: Partials::default(),
                parities,
                homogeneity,
            };
        }
        let mut profile = outputs.to_vec();
        let mut profiles = vec![value.clone()];
        for _ in 0..MAX_ORDER {
            profile.extend(tape.radial_derivatives(&profile[profile.len() - outputs.len()..]));
            profiles.push(Program::new(tape, &profile));
        }
        Self {
            origin: Origin::of(&profiles, dimension, first_kink),
            value,
            profiles,
            limits: Vec::new(),
            partials: Partials::default(),
            parities,
            homogeneity,
        }
    }

    /// Those of a matrix of some shape, with its inputs and outputs exchanged.
    pub fn transposed(&self, shape: Shape) -> Self {
        let parts = shape.parts();
        let original = |plane: usize| {
            let entry = plane / parts;
            (entry % shape.outputs * shape.inputs + entry / shape.outputs) * parts + plane % parts
        };
        let mut own = Self { partials: Partials::default(), ..self.clone() };
        own.value.outputs =
            (0..shape.planes()).map(|plane| self.value.outputs[original(plane)]).collect();
        own.parities = own.value.mirror_signs(|_| true);
        own.limits = (0..self.limits.len()).map(|plane| self.limits[original(plane)]).collect();
        own
    }
}
