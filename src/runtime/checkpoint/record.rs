//! What the driver remembers of a run, apart from its clients.

use serde::{Deserialize, Serialize};

use crate::monitor::{Monitor, Sample};
use crate::runtime::faults::Change;
use crate::runtime::notice::NoticeLog;
use crate::runtime::setup_price::SetupPrice;

/// A longer trace is thinned, so that memory does not grow with the rounds.
const MOST_ROWS: usize = 100_000;
/// Rows are spaced by the iterations so far over this number, which keeps a plot smooth at any length.
const ROW_DENSITY: u64 = 128;

#[derive(Clone, Default, Serialize, Deserialize)]
pub(in crate::runtime) struct Record {
    #[serde(flatten)]
    pub(crate) monitor: Monitor,
    pub(crate) latest: Sample,
    pub(crate) trace: Trace,
    pub(in crate::runtime) notices: NoticeLog,
    /// Each fault, with the counts at which it came.
    #[serde(default)]
    pub(crate) changes: Vec<(Sample, Change)>,
    /// Whether the user has been told, since the last fault, that the run is waiting for the next.
    #[serde(default)]
    pub(crate) has_told_of_wait: bool,
    #[serde(default)]
    pub(crate) setup_price: SetupPrice,
}

impl Record {
    pub(crate) fn has_met(&self, tolerance: f64) -> bool {
        self.latest.relative_error <= tolerance
    }
}

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct Trace {
    pub(crate) rows: Vec<Sample>,
}

impl Trace {
    /// Adds a row, in place of any earlier one for the same iteration.
    pub(crate) fn add(&mut self, sample: Sample) {
        self.rows.pop_if(|last| last.iterations == sample.iterations);
        if self.rows.len() == MOST_ROWS {
            self.rows = self.rows.iter().step_by(2).copied().collect();
        }
        self.rows.push(sample);
    }

    /// The iteration at which the next row is due.
    pub(crate) fn next_row(&self) -> u64 {
        self.rows.last().map_or(0, |last| last.iterations + 1 + last.iterations / ROW_DENSITY)
    }
}
