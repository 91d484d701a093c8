//! Near fields. A radial kernel gives only its profile, and shares all the rest.

mod contract;
mod general;
mod laplace;
mod maxwell;
mod radial;
mod scalar;
mod softened;
mod stokeslet;
mod values;
mod vector;

pub(crate) use general::{RowsOfDerivatives, near_field_from_rows, squared_lengths};
pub use general::{SquaredTerms, near_field_from_derivatives};
pub use laplace::{Laplace2d, Laplace3d};
pub(crate) use maxwell::{Maxwell, maxwell};
pub(crate) use radial::{Distances, GROUP, MAX_ORDER, Profile, ProfileRequest};
pub(crate) use radial::{
    has_radial_path, inverse_distance, radial, radial_cost, radial_scaling, square,
    with_radial_path,
};
pub(crate) use softened::{SoftenedValues, add_marked, softened, softened_single};
pub(crate) use stokeslet::stokeslet;
pub(crate) use values::{InUnits, Request, Values, off_origin};
pub(crate) use vector::{Kelvin, Law};
