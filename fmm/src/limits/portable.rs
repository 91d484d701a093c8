//! Limits on macOS, Windows and other systems.

use super::Machine;
use sysinfo::{MemoryRefreshKind, System};

pub(super) fn machine() -> Machine {
    let mut system = System::new();
    system.refresh_memory_specifics(MemoryRefreshKind::nothing().with_ram());
    let bytes = Some(system.total_memory()).filter(|&bytes| bytes > 0);
    Machine { name: System::host_name().unwrap_or_default(), bytes }
}

/// No limit of the process is known.
pub(super) fn room() -> Option<u64> {
    None
}
