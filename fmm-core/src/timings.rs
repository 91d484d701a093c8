//! Where the time of an evaluation went.

use std::ops::Index;
use std::time::{Duration, Instant};

/// One of the seven operators of an [`Expansion`](crate::Expansion), or the near field.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Operator {
    /// Outgoing from sources.
    Ofs,
    /// Outgoing from outgoing.
    Ofo,
    /// Incoming from outgoing.
    Ifo,
    /// Incoming from sources.
    Ifs,
    /// Incoming from incoming.
    Ifi,
    /// Targets from incoming.
    Tfi,
    /// Targets from outgoing.
    Tfo,
    /// Targets from sources, directly.
    Near,
}

impl Operator {
    /// All of them, in the order in which data flows.
    pub const ALL: &[Self] =
        &[Self::Ofs, Self::Ofo, Self::Ifo, Self::Ifs, Self::Ifi, Self::Tfi, Self::Tfo, Self::Near];

    /// The short name, in lower case.
    pub fn name(self) -> &'static str {
        ["ofs", "ofo", "ifo", "ifs", "ifi", "tfi", "tfo", "near"][self as usize]
    }
}

/// The wall-clock time of each [`Operator`]. Index it by one.
#[derive(Clone, Debug, Default)]
pub struct Timings([Duration; Operator::ALL.len()]);

impl Timings {
    /// Does some work, and adds its time to an operator's.
    pub fn time<R>(&mut self, operator: Operator, work: impl FnOnce() -> R) -> R {
        let start = Instant::now();
        let result = work();
        self.0[operator as usize] += start.elapsed();
        result
    }
}

impl Index<Operator> for Timings {
    type Output = Duration;

    fn index(&self, operator: Operator) -> &Duration {
        &self.0[operator as usize]
    }
}
