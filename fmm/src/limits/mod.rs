//! The memory that a sum may take.

#[cfg(target_os = "linux")]
mod linux;
#[cfg(not(target_os = "linux"))]
mod portable;

use crate::ranks::Team;
use fmm_core::{Error, Result};
#[cfg(target_os = "linux")]
use linux as system;
#[cfg(not(target_os = "linux"))]
use portable as system;
use std::sync::LazyLock;

/// What the processes of one job on one machine share.
struct Machine {
    name: String,
    /// Its memory, or the part of it that the job is allowed.
    bytes: Option<u64>,
}

static MACHINE: LazyLock<Machine> = LazyLock::new(system::machine);

/// Refuses, on all ranks, a sum that is to hold so many bytes, of which some are still to be allocated.
pub(crate) fn check(team: Team<'_>, held: f64, still_to_come: f64) -> Result<()> {
    let names = team.gather(MACHINE.name.as_bytes());
    let is_here = |(name, _): &(&Vec<u8>, f64)| *name == MACHINE.name.as_bytes();
    let shared = names
        .iter()
        .zip(team.gather(&[held]).concat())
        .filter(is_here)
        .map(|(_, bytes)| bytes)
        .sum();
    let within = |needed: f64, limit: Option<u64>| match limit {
        Some(limit) if needed > limit as f64 => Err(Error::Memory { needed: needed as u64, limit }),
        _ => Ok(()),
    };
    team.agree(within(shared, MACHINE.bytes).and_then(|()| within(still_to_come, system::room())))
}
