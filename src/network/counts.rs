//! What one client has spent.

use serde::{Deserialize, Serialize};

use super::Setup;

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Counts {
    pub(crate) iterations: u64,
    /// The same for all clients between iterations.
    #[serde(alias = "rounds")]
    pub(crate) exchanges: u64,
    /// Further rounds, spent in waiting for links that were down or for neighbours that were.
    #[serde(default)]
    pub(crate) waited: u64,
    /// Those of the exchanges that, in an asynchronous run, it was busy through.
    #[serde(default)]
    pub(crate) busy: u64,
    pub(crate) gradients: f64,
    pub(crate) messages: u64,
    pub(crate) bytes: u64,
    /// Simulated seconds.
    pub(crate) clock: f64,
}

impl Counts {
    pub(crate) fn rounds(&self) -> u64 {
        self.turn() - self.busy
    }

    /// The round that its links are in.
    pub(super) fn turn(&self) -> u64 {
        self.exchanges + self.waited
    }

    /// Counts a message with its retransmissions, and returns its simulated seconds on the way. In
    /// an asynchronous run there are no retransmissions, and so it may never arrive.
    pub(super) fn book(&mut self, setup: &Setup, ends: [usize; 2], bytes: u64) -> Option<f64> {
        let (delay, needed) = setup
            .links
            .as_ref()
            .map_or((0.0, 1), |links| links.transit(setup.seed, ends, self.exchanges, bytes));
        let copies = if setup.is_async() { 1 } else { needed };
        self.messages = self.messages.saturating_add(copies);
        self.bytes = self.bytes.saturating_add(copies.saturating_mul(bytes));
        (copies == needed).then_some(delay)
    }
}
