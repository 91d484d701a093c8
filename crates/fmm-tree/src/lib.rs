//! Trees of cubes in one to five dimensions, with the lists of the adaptive fast multipole method.

mod adaptive;
mod points;
mod root;

pub use adaptive::{AdaptiveTree, Duplicates, TreeOptions};
pub use points::Duplicate;
pub use root::Bounds;
