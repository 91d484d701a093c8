//! Near fields. A radial kernel gives only its profile, and shares all the rest.

mod contract;
mod fused;
mod general;
mod radial;
mod scalar;
mod vector;

pub(crate) use fused::{Unscaled, fused};
pub use general::{SquaredTerms, near_field_from_derivatives};
pub(crate) use radial::{
    Distances, MAX_ORDER, Profile, ProfileRequest, Values, has_radial_path, radial, radial_cost,
    square,
};

pub(crate) use vector::{Kelvin, Law};
