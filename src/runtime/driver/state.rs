//! What the driver holds while a run goes on.

use std::sync::Arc;
use std::time::Instant;

use crate::runtime::checkpoint::Record;
use crate::runtime::faults::{Epoch, Timeline};
use crate::runtime::history::FrameRecorder;
use crate::runtime::invariant::Inspector;
use crate::runtime::{Job, RunOptions};

/// The limit on rounds when none is given.
const DEFAULT_ROUNDS: u64 = 1_000_000;

pub(super) struct Driver<'a> {
    pub(super) job: &'a Job<'a>,
    pub(super) options: RunOptions<'a>,
    pub(super) timeline: Timeline<'a>,
    pub(super) epoch: Arc<Epoch>,
    pub(super) record: Record,
    pub(super) frames: FrameRecorder,
    /// Only a run with invariants, in any of its processes, has one.
    pub(super) inspector: Option<Inspector<'a>>,
    /// Whether an observer in some process is to be shown the other processes' models.
    pub(super) shares_models: bool,
    /// The most iterations from one pause to the next.
    pub(super) stretch: u64,
    pub(super) saved_at: Instant,
}

impl Driver<'_> {
    pub(super) fn max_rounds(&self) -> u64 {
        self.job.max_rounds.unwrap_or(DEFAULT_ROUNDS)
    }

    /// A lone client's iterations may take no rounds, so they are limited too. An asynchronous run's
    /// iterations are only ticks of the clock, and are not.
    pub(super) fn max_iterations(&self) -> u64 {
        if self.job.setup.is_async() { u64::MAX } else { self.max_rounds() }
    }
}
