//! The largest inputs that are accepted. Anything past a limit is refused before work starts.

use std::fs;

use crate::{Error, Result};

/// Clients, or nodes of a graph.
pub const CLIENTS: usize = 10_000_000;
/// Edges of a graph.
pub const EDGES: usize = 100_000_000;
/// The highest feature index.
pub const FEATURES: usize = 1_000_000_000;
/// Classes of a label.
pub const CLASSES: usize = 10_000;
/// Distinct values of one categorical column.
pub const CATEGORIES: usize = 10_000;
/// Bytes in one line of a data file or edge list.
pub const LINE_BYTES: usize = 64 << 20;
/// Depth of nesting in a GML, DOT, GraphML or JSON file.
pub const NESTING: usize = 100;
/// Bytes of one file after decompression.
pub const FILE_BYTES: u64 = 64 << 30;
/// How many times its own size a compressed file may expand to, once past [`EXPANSION_FREE_BYTES`].
pub const EXPANSION: u64 = 500;
/// Bytes that any compressed file may expand to.
pub const EXPANSION_FREE_BYTES: u64 = 64 << 20;
/// Local steps between two rounds.
pub const LOCAL_STEPS: usize = 1_000_000;
/// Threads of one run.
pub const THREADS: usize = 10_000;

/// Refuses work whose estimated memory, in bytes, is more than this process may use.
pub(crate) fn ensure_fits(what: impl FnOnce() -> String, bytes: f64) -> Result<()> {
    // Small jobs are the common case, and need not ask the system.
    if bytes < 64e6 {
        return Ok(());
    }
    let memory = memory();
    if bytes <= memory {
        return Ok(());
    }
    Err(Error::TooLarge(format!(
        "{} would need about {} of memory, and this machine has {}",
        what(),
        in_units(bytes),
        in_units(memory)
    )))
}

/// The least of the machine's memory, its control group's share and the address-space limit.
/// Where the system does not tell, a terabyte stands in, which still stops absurd requests.
pub(crate) fn memory() -> f64 {
    let number_after = |path: &str, key: &str| -> Option<f64> {
        let text = fs::read_to_string(path).ok()?;
        let rest = text.lines().find_map(|line| line.strip_prefix(key))?;
        rest.split_whitespace().next()?.parse().ok()
    };
    let known = [
        number_after("/proc/meminfo", "MemTotal:").map(|kibibytes| kibibytes * 1024.0),
        number_after("/sys/fs/cgroup/memory.max", ""),
        number_after("/proc/self/limits", "Max address space"),
    ];
    known.into_iter().flatten().reduce(f64::min).unwrap_or(1e12)
}

/// A number of bytes as a person would say it.
pub(crate) fn in_units(bytes: f64) -> String {
    let units = ["B", "kB", "MB", "GB", "TB", "PB"];
    let power = ((bytes.max(1.0).log10() / 3.0) as usize).min(units.len() - 1);
    let decimals = usize::from(power > 0);
    format!("{:.decimals$} {}", bytes / 1e3_f64.powi(power as i32), units[power])
}
