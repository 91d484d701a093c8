//! Three problems solved with `fmm-rs`, each in a file to copy.
//!
//! `cargo run --release -p solvers -- plate`, `capacitance` or `cluster` runs one.

pub mod capacitance;
pub mod cluster;
pub mod gmres;
pub mod plate;
