//! How much memory the process has, and how much it may have.

use std::fs;
use std::path::Path;

/// A figure in KiB from a file such as `/proc/meminfo`, in bytes.
fn kib_field(text: &str, key: &str) -> Option<u64> {
    let line = text.lines().find_map(|line| line.strip_prefix(key))?;
    Some(line.split_whitespace().next()?.parse::<u64>().ok()? * 1024)
}

/// Bytes of memory. Where the system does not say, use is zero and room is unlimited.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Memory {
    pub resident: u64,
    pub mapped: u64,
}

impl Memory {
    pub(crate) fn in_use() -> Self {
        let status = fs::read_to_string("/proc/self/status").unwrap_or_default();
        let field = |key| kib_field(&status, key).unwrap_or(0);
        Self { resident: field("VmRSS:"), mapped: field("VmSize:") }
    }

    /// The most that the process can use without being killed or refused, with a margin.
    pub(crate) fn allowed() -> Self {
        let available = fs::read_to_string("/proc/meminfo")
            .ok()
            .and_then(|info| kib_field(&info, "MemAvailable:"));
        let room = available.into_iter().chain(cgroup_limit()).min();
        // A vector that doubles maps as much again at once.
        let mapped = address_space_limit().map_or(u64::MAX, |limit| limit / 2);
        Self { resident: room.map_or(u64::MAX, |room| room / 4 * 3), mapped }
    }
}

/// The lowest limit of this process's control group and those above it.
fn cgroup_limit() -> Option<u64> {
    let groups = fs::read_to_string("/proc/self/cgroup").ok()?;
    let limits = groups.lines().filter_map(|line| {
        let (root, file, group) = match line.split_once(':')?.1.split_once(':')? {
            ("", group) => ("/sys/fs/cgroup", "memory.max", group),
            ("memory", group) => ("/sys/fs/cgroup/memory", "memory.limit_in_bytes", group),
            _ => return None,
        };
        let limit = |group: &Path| {
            fs::read_to_string(format!("{root}{}/{file}", group.display()))
                .ok()?
                .trim()
                .parse()
                .ok()
        };
        Path::new(group).ancestors().filter_map(limit).min()
    });
    limits.min()
}

fn address_space_limit() -> Option<u64> {
    let limits = fs::read_to_string("/proc/self/limits").ok()?;
    let soft = |key| {
        limits
            .lines()
            .find_map(|line| line.strip_prefix(key))?
            .split_whitespace()
            .next()?
            .parse()
            .ok()
    };
    ["Max address space", "Max data size"].into_iter().filter_map(soft).min()
}
