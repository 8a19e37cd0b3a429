//! Telling a deadlock from a long computation.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use crate::Error;

/// A thread that has slept this often with nothing done in between is waiting, and not just descheduled.
const IDLE_SLEEPS: u64 = 3;

/// One thread's signs of life.
#[derive(Default)]
// Each thread writes its own often, so they must not share a cache line.
#[repr(align(128))]
pub(super) struct Activity {
    /// The passes over its actors in which some actor got further.
    pub(super) useful_passes: AtomicU64,
    pub(super) sleeps: AtomicU64,
    /// Whether the thread has carried out the present command.
    pub(super) finished: AtomicBool,
}

#[derive(Default)]
pub(super) struct DeadlockDetector {
    /// Each thread's useful passes and sleeps at the last look.
    last: Vec<(u64, u64)>,
}

impl DeadlockDetector {
    /// Whether, since the last call, no thread got further and each has woken only to find nothing to do.
    pub(super) fn is_stuck(&mut self, threads: &[Activity]) -> bool {
        let counts =
            |thread: &Activity| (thread.useful_passes.load(Relaxed), thread.sleeps.load(Relaxed));
        let last = std::mem::replace(&mut self.last, threads.iter().map(counts).collect());
        let is_finished = |k: usize| threads[k].finished.load(Relaxed);
        let is_idle = |k: usize| {
            let (passes, sleeps) = self.last[k];
            passes == last[k].0 && (is_finished(k) || sleeps >= last[k].1 + IDLE_SLEEPS)
        };
        !last.is_empty() && !(0..threads.len()).all(is_finished) && (0..threads.len()).all(is_idle)
    }
}

pub(super) fn deadlock() -> Error {
    Error::Failed(
        "the clients are waiting for messages that will never come; in each iteration, every client \
         must make the same number of exchanges, and one with nothing to send calls `Client::round`"
            .into(),
    )
}
