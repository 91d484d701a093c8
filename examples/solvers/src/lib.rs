//! Four problems solved with `fmm-rs`, each in a file to copy.
//!
//! `cargo run --release -p fmm-solvers -- plate`, `capacitance`, `cluster` or `scattering` runs one.
//! They are examples, so their modules are hidden and may change.

#[doc(hidden)]
pub mod capacitance;
#[doc(hidden)]
pub mod cluster;
#[doc(hidden)]
pub mod gmres;
#[doc(hidden)]
pub mod plate;
#[doc(hidden)]
pub mod scattering;
