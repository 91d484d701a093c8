//! How the command tells of the error that ends it.

use anyhow::Error;
use std::io::ErrorKind;

/// An error that has been told, by this rank or by another.
#[derive(Debug)]
pub struct Told;

impl std::fmt::Display for Told {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("the job has failed")
    }
}

impl std::error::Error for Told {}

/// That is no failure: a reader such as `head` has all that it wants.
pub fn is_broken_pipe(error: &Error) -> bool {
    error.downcast_ref::<std::io::Error>().is_some_and(|own| own.kind() == ErrorKind::BrokenPipe)
}

/// Prints an error on one line, unless it has been told.
pub fn tell(error: &Error) {
    if !error.is::<Told>() {
        eprintln!("error: {}", format!("{error:#}").replace('\n', " "));
    }
}
