//! One module for each command.

pub mod demo;
pub mod eval;
pub mod list;
