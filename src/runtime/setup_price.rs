//! What a run's set-up would have cost.

use serde::{Deserialize, Serialize};

use super::faults::Epoch;
use crate::links::Timing;

/// What it would cost the clients to work out their set-up by messages. A run's own counts leave this out.
///
/// One sum builds the tree and finds `L` and `μ`, and a self-tuning method needs another for its diagonal
/// preconditioner. Each change of the graph repeats the first. The spectrum is taken as known.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SetupPrice {
    /// The rounds of the first set-up.
    pub rounds: u64,
    /// Their time, if the run has a clock.
    pub simulated_seconds: Option<f64>,
    /// The rounds of re-planning after faults.
    pub replanning_rounds: u64,
    /// Their time.
    pub replanning_seconds: Option<f64>,
}

impl SetupPrice {
    /// The bytes of `L`, `μ` and a client's place in the tree.
    const CONSTANTS: f64 = 24.0;

    pub(super) fn add_first(&mut self, epoch: &Epoch) {
        let units = epoch.setup.units.as_ref().map(|_| epoch.setup.links.model_bytes() as f64);
        (self.rounds, self.simulated_seconds) =
            Self::of_sums(epoch, [Self::CONSTANTS].into_iter().chain(units));
    }

    pub(super) fn add_replanning(&mut self, epoch: &Epoch) {
        let (rounds, seconds) = Self::of_sums(epoch, [Self::CONSTANTS].into_iter());
        self.replanning_rounds += rounds;
        self.replanning_seconds =
            seconds.map(|seconds| seconds + self.replanning_seconds.unwrap_or(0.0));
    }

    fn of_sums(
        Epoch { setup, wiring, .. }: &Epoch,
        bytes: impl Iterator<Item = f64> + Clone,
    ) -> (u64, Option<f64>) {
        let rounds = (bytes.clone().count() * setup.sum_rounds(1)) as u64;
        let seconds =
            |timing: &Timing| bytes.map(|bytes| timing.sum_seconds(wiring, bytes, 1)).sum();
        (rounds, setup.links.timing.as_ref().map(seconds))
    }
}
