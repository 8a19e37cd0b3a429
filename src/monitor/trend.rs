//! What the errors so far say: whether the run has diverged or stalled, and when to check it next.
//!
//! All of this goes by iterations alone, so neither threads nor pauses can change where a run stops.

use serde::{Deserialize, Serialize};

use super::{Measured, Sample};
use crate::base::maths::ln;

/// An error this many times the problem's scale at the start is divergence, and no passing overshoot.
const DIVERGENCE: f64 = 1e10;
/// A run with fixed steps that ends this many times above that scale has diverged too, if slowly.
const SLOW_DIVERGENCE: f64 = 1e3;
/// An error counts as progress if it is below this share of the best so far.
const PROGRESS: f64 = 0.99;
/// The next check comes after this share of the iterations that seem to be left, so that checks close in
/// on the end from before it and few rounds are wasted.
const CLOSING_IN: f64 = 0.8;

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Trend {
    /// The iteration of the next check.
    #[serde(rename = "next")]
    pub(super) next_check: u64,
    /// An error beyond this is divergence.
    ceiling: f64,
    /// The iteration since which the error has been beyond the ceiling.
    diverging_since: Option<u64>,
    /// The iteration and the error of the last check.
    last: (u64, f64),
    /// The iteration and the error of the last check that showed progress.
    best: Option<(u64, f64)>,
    /// The iteration at which the clients last changed, and the optimum with them.
    #[serde(default)]
    pub(super) origin: u64,
    /// Whether the ceiling has yet to allow for the new optimum.
    #[serde(default)]
    is_ceiling_stale: bool,
}

impl Trend {
    /// Whether the error has been beyond the ceiling at every check for `grace` iterations.
    pub(super) fn has_diverged(&mut self, now: u64, error: f64, grace: f64) -> bool {
        let is_beyond = !error.is_finite() || self.exceeds(error, DIVERGENCE);
        self.diverging_since = self.diverging_since.or(Some(now)).filter(|_| is_beyond);
        self.diverging_since.is_some_and(|since| (now - since) as f64 >= grace)
    }

    /// Whether the error is far above where it began, though perhaps not beyond the ceiling.
    pub(super) fn has_grown(&self, error: f64) -> bool {
        self.exceeds(error, SLOW_DIVERGENCE)
    }

    fn exceeds(&self, error: f64, factor: f64) -> bool {
        self.ceiling > 0.0 && !self.is_ceiling_stale && error > self.ceiling * (factor / DIVERGENCE)
    }

    /// Whether there has been no progress in the latter half of the run, and in `patience` iterations more.
    pub(super) fn has_stalled(&self, patience: f64) -> bool {
        self.best.is_some_and(|(best, _)| self.last.0 as f64 > 2.0 * best as f64 + patience)
    }

    /// After a change of graph the optimum may be elsewhere, so past errors say nothing.
    pub(super) fn forget(&mut self) {
        self.best = None;
    }

    /// Begins again at iteration `now`, for another set of clients.
    pub(super) fn restart(&mut self, now: u64) {
        (self.origin, self.next_check, self.is_ceiling_stale) = (now, now + 1, true);
    }

    /// Records a check, and returns in how many iterations to check again if the tolerance is not to be
    /// passed by much.
    pub(super) fn record(&mut self, sample: &Sample, measured: Measured, tolerance: f64) -> u64 {
        let (now, error) = (sample.iterations, measured.error);
        if std::mem::take(&mut self.is_ceiling_stale) || now == 0 {
            self.ceiling = self.ceiling.max(DIVERGENCE * (error + measured.scale));
        }
        if self.best.is_none_or(|(_, best)| error < PROGRESS * best) {
            self.best = Some((now, error));
        }
        let rate = ln(self.last.1 / error) / (now - self.last.0) as f64;
        self.last = (now, error);
        let remaining =
            if rate > 0.0 { ln(sample.relative_error / tolerance) / rate } else { f64::MAX };
        (CLOSING_IN * remaining).ceil() as u64
    }
}
