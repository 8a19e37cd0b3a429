//! The largest inputs that are accepted. Anything past a limit is refused before work starts.

use std::fs;

use sysinfo::{Process, ProcessRefreshKind, ProcessesToUpdate, System};

use crate::base::maths::log10;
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

/// Refuses work that would take more further memory, in bytes, than is left to this process.
pub(crate) fn ensure_fits(what: impl FnOnce() -> String, bytes: f64) -> Result<()> {
    // Small jobs are the common case, and need not ask the system.
    if bytes < 8e6 {
        return Ok(());
    }
    let (limit, used) = tightest_limit();
    if used + bytes <= limit {
        return Ok(());
    }
    Err(Error::TooLarge(format!(
        "{} would need about {} of memory, and this machine has {}, with {} of it in use",
        what(),
        in_units(bytes),
        in_units(limit),
        in_units(used)
    )))
}

/// The limit on memory, on address space or on data, whichever leaves least, and how much of it is taken.
fn tightest_limit() -> (f64, f64) {
    let (mut system, own) = (System::new().ok(), sysinfo::get_current_pid().ok());
    if let Some(system) = &mut system {
        let wanted = ProcessRefreshKind::nothing().without_tasks().with_memory();
        system.refresh_memory();
        system.refresh_processes_specifics(ProcessesToUpdate::Some(own.as_slice()), false, wanted);
    }
    let process = system.as_ref().zip(own).and_then(|(system, own)| system.process(own));
    let groups =
        [process.and_then(Process::cgroup_limits), system.as_ref().and_then(System::cgroup_limits)];
    let known = groups
        .iter()
        .flatten()
        .map(|group| group.total_memory)
        .chain(system.iter().map(System::total_memory));
    // Where the system does not tell, a terabyte stands in, which still stops absurd requests.
    let memory = known.filter(|&bytes| bytes > 0).min().unwrap_or(1 << 40);
    let resident = (memory as f64, process.map_or(0, Process::memory) as f64);
    let caps = [("Max address space", "VmSize:"), ("Max data size", "VmData:")];
    let capped = caps.into_iter().filter_map(|(limit, used)| {
        Some((own_figure("limits", limit)?, 1024.0 * own_figure("status", used).unwrap_or(0.0)))
    });
    capped.fold(resident, |a, b| if b.0 - b.1 < a.0 - a.1 { b } else { a })
}

/// The number after `label` in one of Linux's files about this process.
fn own_figure(file: &str, label: &str) -> Option<f64> {
    let text = fs::read_to_string(format!("/proc/self/{file}")).ok()?;
    let line = text.lines().find_map(|line| line.strip_prefix(label))?;
    line.split_whitespace().next()?.parse().ok()
}

/// A number of bytes as a person would say it.
pub(crate) fn in_units(bytes: f64) -> String {
    let units = ["B", "kB", "MB", "GB", "TB", "PB"];
    let power = ((log10(bytes.max(1.0)) / 3.0) as usize).min(units.len() - 1);
    let decimals = usize::from(power > 0);
    format!("{:.decimals$} {}", bytes / 1e3_f64.powi(power as i32), units[power])
}
