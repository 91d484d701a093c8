//! Near fields. A radial kernel gives only its profile, and shares all the rest.

mod contract;
mod general;
mod radial;

pub use general::{SquaredTerms, near_field_from_derivatives};
pub(crate) use radial::{Profile, Squares, has_radial_path, profile, radial, radial_cost};
