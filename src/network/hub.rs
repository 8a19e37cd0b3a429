//! What a server remembers: the algorithm's own part, and the coordinator's.

use std::collections::BTreeMap;

use super::transit::Transit;
use crate::base::state::State;

/// An algorithm's own part on a server, for methods whose state must outlast a sample of clients.
pub trait Server: Send + Sync {
    /// Takes the `mean` of what `senders` clients sent in a round. What it returns goes to those
    /// who are awake in the next, as their [offer](super::Client::offer).
    fn serve(&mut self, mean: &[f64], senders: usize) -> &[f64];

    /// Names everything that it remembers, for checkpoints.
    fn state(&mut self, state: &mut State);
}

/// All that a coordinator remembers. Between stretches it rests with the client beside which the
/// coordinator lives.
#[derive(Default)]
pub(crate) struct Hub {
    pub(super) server: Option<Box<dyn Server>>,
    /// By how much compression has overstated a running sum's answers.
    pub(super) excess: Vec<f64>,
    /// In an asynchronous run, the messages on their way, and each client's latest.
    pub(super) transit: Transit,
    pub(super) latest: BTreeMap<usize, Vec<f64>>,
}

impl Hub {
    pub(crate) fn new(server: Option<Box<dyn Server>>) -> Box<Self> {
        Box::new(Self { server, ..Self::default() })
    }

    pub(super) fn state(&mut self, state: &mut State) {
        state.newer_field("hub.excess", &mut self.excess);
        state.newer_field("hub.transit", &mut self.transit);
        state.newer_field("hub.latest", &mut self.latest);
        if let Some(server) = &mut self.server {
            state.within("server", |state| server.state(state));
        }
    }
}
