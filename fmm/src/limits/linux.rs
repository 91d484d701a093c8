//! Limits on Linux: the machine's memory, control groups as Docker and Slurm set them, and `ulimit`.

use super::Machine;
use std::fs::read_to_string;
use std::path::Path;

pub(super) fn machine() -> Machine {
    // SAFETY: this only reads a setting, and gives −1 if it is unknown.
    let pages = u64::try_from(unsafe { libc::sysconf(libc::_SC_PHYS_PAGES) }).ok();
    let groups = read_to_string("/proc/self/cgroup").unwrap_or_default();
    let limits =
        [pages.map(|pages| pages * page_size()), of_groups(Path::new("/sys/fs/cgroup"), &groups)];
    let name = read_to_string("/proc/sys/kernel/hostname").unwrap_or_default();
    Machine { name, bytes: limits.into_iter().flatten().min() }
}

fn page_size() -> u64 {
    // SAFETY: as above.
    u64::try_from(unsafe { libc::sysconf(libc::_SC_PAGESIZE) }).unwrap_or(4096)
}

/// The least limit of a process's groups and of those above them, in either version of the hierarchy.
fn of_groups(root: &Path, groups: &str) -> Option<u64> {
    let of_line = |line: &str| {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        let (folder, file) = match controllers {
            "" => (root.to_owned(), "memory.max"),
            _ if controllers.split(',').any(|name| name == "memory") => {
                (root.join("memory"), "memory.limit_in_bytes")
            }
            _ => return None,
        };
        let limit =
            |group: &Path| read_to_string(folder.join(group).join(file)).ok()?.trim().parse().ok();
        Path::new(group.trim_start_matches('/')).ancestors().filter_map(limit).min()
    };
    groups.lines().filter_map(of_line).min()
}

/// How many more bytes the process may map, if that is limited.
pub(super) fn room() -> Option<u64> {
    // Each with the field of `statm` that counts against it.
    let resources = [(libc::RLIMIT_AS, 0), (libc::RLIMIT_DATA, 5)];
    let room = |(resource, field): (_, usize)| {
        let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
        // SAFETY: it writes one `rlimit`, to a place that holds one.
        if unsafe { libc::getrlimit(resource, &mut limit) } != 0
            || limit.rlim_cur == libc::RLIM_INFINITY
        {
            return None;
        }
        // The allocator maps an arena for each thread at its first use.
        rayon::broadcast(|_| drop(std::hint::black_box(Box::new(0))));
        let pages: u64 =
            read_to_string("/proc/self/statm").ok()?.split(' ').nth(field)?.parse().ok()?;
        #[allow(clippy::useless_conversion, reason = "it has 32 bits on some processors")]
        Some(u64::from(limit.rlim_cur).saturating_sub(pages * page_size()))
    };
    resources.into_iter().filter_map(room).min()
}

#[test]
fn the_tightest_group_counts() {
    let root = tempfile::tempdir().unwrap();
    let files = [
        ("job/memory.max", "4000\n"),
        ("job/step/memory.max", "max\n"),
        ("job/step/task/memory.max", "9000\n"),
        ("memory/memory.limit_in_bytes", "700\n"),
    ];
    for (file, text) in files {
        std::fs::create_dir_all(root.path().join(file).parent().unwrap()).unwrap();
        std::fs::write(root.path().join(file), text).unwrap();
    }
    assert_eq!(of_groups(root.path(), "0::/job/step/task\n"), Some(4000));
    // A container sees its own group as the root.
    assert_eq!(of_groups(root.path(), "5:cpu:/job\n4:blkio,memory:/docker/1f\n"), Some(700));
    assert_eq!(of_groups(root.path(), "0::/other\n"), None);
}
