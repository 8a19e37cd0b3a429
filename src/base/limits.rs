//! The largest inputs that are accepted. Anything past a limit is refused before work starts.

use std::fs;
use std::sync::{LazyLock, Once};
use std::time::Duration;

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

/// Jobs of fewer bytes are the common case, and do not ask the system unless the process has a cap.
const SMALL_JOB: f64 = 32e6;
/// The address space that a thread takes without using it: its stack and its kernels' tables, which count as data,
/// and the allocator's arena, which does not.
const THREAD_DATA: f64 = 4e6;
const THREAD_ARENA: f64 = 68e6;
/// The same for each core's helper thread, which reads files and serves the monitor.
const HELPER_DATA: f64 = 2.5e6;
/// An arena serves its thread's allocations, and no more are made once space is short. So only a few can go to waste.
const WASTED_ARENAS: f64 = 2.0;

/// Refuses work that would take more further memory, in bytes, than is left to this process.
pub(crate) fn ensure_fits(what: impl FnOnce() -> String, bytes: f64) -> Result<()> {
    ensure_threads_fit(what, bytes, 0.0)
}

/// As [`ensure_fits`], for work on so many `threads` of its own.
pub(crate) fn ensure_threads_fit(
    what: impl FnOnce() -> String,
    bytes: f64,
    threads: f64,
) -> Result<()> {
    const CAPS: [&str; 2] = ["Max address space", "Max data size"];
    static IS_CAPPED: LazyLock<bool> =
        LazyLock::new(|| CAPS.iter().any(|cap| own_figure("limits", cap).is_some()));
    if bytes < SMALL_JOB && !*IS_CAPPED {
        return Ok(());
    }
    let cores = std::thread::available_parallelism().map_or(1, usize::from) as f64;
    let data = (threads + 1.0) * THREAD_DATA + cores * HELPER_DATA;
    let reserved = [data + threads.min(WASTED_ARENAS) * THREAD_ARENA, data];
    let left_under_caps = || {
        let each = CAPS.iter().zip(["VmSize:", "VmData:"]).zip(reserved).filter_map(
            |((cap, mapped), reserved)| {
                Some(own_figure("limits", cap)? - 1024.0 * own_figure("status", mapped)? - reserved)
            },
        );
        each.fold(f64::INFINITY, f64::min)
    };
    if (bytes..f64::INFINITY).contains(&left_under_caps()) {
        start_helpers();
    }
    let (memory, resident) = physical_memory();
    let usable = memory.min(resident + left_under_caps()).max(0.0);
    if resident + bytes <= usable {
        return Ok(());
    }
    Err(Error::TooLarge(format!(
        "{} would need about {} of memory, and this machine has {} for it",
        what(),
        in_units(resident + bytes),
        in_units(usable)
    )))
}

/// Has the helper threads start, and map their stacks and arenas, so that what is left under a cap can be told. They
/// may be busy with the caller's own work, so the wait is short.
fn start_helpers() {
    const LONGEST_WAIT: Duration = Duration::from_millis(100);
    static STARTED: Once = Once::new();
    STARTED.call_once(|| {
        let (sender, receiver) = crossbeam_channel::unbounded::<()>();
        rayon::spawn_broadcast(move |_| drop(std::hint::black_box(Box::new(sender.clone()))));
        // The channel closes once the last helper has run.
        _ = receiver.recv_timeout(LONGEST_WAIT);
    });
}

/// The memory of the machine or of this process's control group, and how much of it the process has taken.
fn physical_memory() -> (f64, f64) {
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
    (memory as f64, process.map_or(0, Process::memory) as f64)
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
