//! When the monitor next decides whether to stop, and what its decisions so far have seen.
//!
//! It goes by iterations alone, so neither threads nor pauses can change where a run stops.

use serde::{Deserialize, Serialize};

use super::Sample;
use super::monitor::Measured;

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Schedule {
    pub(super) next: u64,
    /// An error beyond this is divergence.
    ceiling: f64,
    /// The iteration since which it has been so.
    diverging_since: Option<u64>,
    /// Iterations with their errors: the last one, and the last to gain on all before it.
    last: (u64, f64),
    best: Option<(u64, f64)>,
}

impl Schedule {
    /// Whether the error has been beyond the ceiling at every look for `grace` iterations.
    pub(super) fn has_diverged(&mut self, now: u64, measured: Measured, grace: f64) -> bool {
        let beyond =
            !measured.error.is_finite() || (self.ceiling > 0.0 && measured.error > self.ceiling);
        self.diverging_since = self.diverging_since.or(Some(now)).filter(|_| beyond);
        self.diverging_since.is_some_and(|since| (now - since) as f64 >= grace)
    }

    /// Whether the error has not fallen by 1% in half of the run, and in `patience` iterations
    /// more.
    pub(super) fn has_stalled(&self, patience: f64) -> bool {
        self.best.is_some_and(|(best, _)| self.last.0 as f64 > 2.0 * best as f64 + patience)
    }

    /// After a change of graph the optimum may be elsewhere, so past errors say nothing.
    pub(super) fn forget(&mut self) {
        self.best = None;
    }

    /// Plans the next look, at most `longest` iterations on. Looks close in as the rate says that the
    /// tolerance is near, unless they are to come `every` so many.
    pub(super) fn plan(
        &mut self,
        sample: &Sample,
        measured: Measured,
        tolerance: f64,
        longest: u64,
        every: Option<u64>,
    ) {
        let (now, error) = (sample.iterations, measured.error);
        if now == 0 {
            self.ceiling = 1e10 * (error + measured.reach);
        }
        if self.best.is_none_or(|(_, best)| error < 0.99 * best) {
            self.best = Some((now, error));
        }
        let rate = (self.last.1 / error).ln() / (now - self.last.0) as f64;
        let remaining =
            if rate > 0.0 { (sample.relative_error / tolerance).ln() / rate } else { f64::MAX };
        self.next = now
            .saturating_add(every.unwrap_or(((0.8 * remaining).ceil() as u64).min(longest)).max(1));
        self.last = (now, error);
    }
}
