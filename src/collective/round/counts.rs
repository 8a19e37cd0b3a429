//! What one client has spent.

use serde::{Deserialize, Serialize};

use crate::base::state::State;
use crate::links::Clock;

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Counts {
    pub(crate) iterations: u64,
    /// Rounds of mail that the client has taken part in. Between iterations, all clients have as many.
    #[serde(alias = "rounds")]
    pub(crate) exchanges: u64,
    /// Further rounds, spent in waiting for links that were down, or for neighbours that waited.
    #[serde(default)]
    pub(crate) waited: u64,
    /// In an asynchronous run, the exchanges that went by while the client was still computing.
    #[serde(default)]
    pub(crate) busy: u64,
    pub(crate) gradients: f64,
    /// The work on metrics and factors, in gradients.
    #[serde(default)]
    pub(crate) algebra: f64,
    pub(crate) messages: u64,
    pub(crate) bytes: u64,
    pub(crate) clock: Clock,
}

impl Counts {
    /// The rounds that are reported.
    pub(crate) fn rounds(&self) -> u64 {
        self.link_round() - self.busy
    }

    /// The round by which it is decided whether the client's links are up.
    pub(super) fn link_round(&self) -> u64 {
        self.exchanges + self.waited
    }

    /// Moves on to the iteration, the round and the time of `other`, where those are later. What the
    /// client has spent stays its own.
    pub(crate) fn catch_up(&mut self, other: &Self) {
        let link_round = self.link_round().max(other.link_round());
        let rounds = self.rounds().max(other.rounds());
        self.iterations = self.iterations.max(other.iterations);
        self.exchanges = self.exchanges.max(other.exchanges);
        (self.waited, self.busy) = (link_round - self.exchanges, link_round - rounds);
        self.clock.wait_until(other.clock.now());
    }

    /// Counts work, in units of one gradient, and lets its time pass.
    pub(crate) fn charge_work(&mut self, gradients: f64) {
        self.gradients += gradients;
        self.clock.compute(gradients);
    }

    /// As [`charge_work`](Self::charge_work), for work that is no pass over the shard.
    pub(crate) fn charge_algebra(&mut self, gradients: f64) {
        self.algebra += gradients;
        self.clock.compute(gradients);
    }

    /// Counts a message that was sent so many times.
    pub(super) fn charge_message(&mut self, copies: u64, bytes: u64) {
        self.messages = self.messages.saturating_add(copies);
        self.bytes = self.bytes.saturating_add(copies.saturating_mul(bytes));
    }

    pub(super) fn state(&mut self, state: &mut State) {
        // A checkpoint holds the clock's reading, while its pace comes from the run's settings.
        let mut clock = self.clock;
        state.field("client.counts", self);
        clock.wait_until(self.clock.now());
        self.clock = clock;
    }
}
