//! What a server remembers: the algorithm's own part, and the coordinator's.

use std::collections::BTreeMap;

use crate::base::state::State;
use crate::links::{Connection, InFlight};

/// An algorithm's own part on a server, for methods whose state must outlast a sample of clients.
pub trait Server: Send + Sync {
    /// Takes the `mean` of what `senders` clients sent in a round. What it returns goes to those
    /// who are awake in the next, as their [offer](crate::network::Client::offer).
    fn serve(&mut self, mean: &[f64], senders: usize) -> &[f64];

    /// Names everything that it remembers, for checkpoints.
    fn state(&mut self, state: &mut State);
}

/// All that a coordinator remembers. While the run is paused, the coordinator's host client holds this,
/// so that it is saved with that client.
#[derive(Default)]
pub(crate) struct ServerState {
    pub(super) server: Option<Box<dyn Server>>,
    /// How much compression added to the last answer of a compressed sum. The next answer takes it back.
    pub(super) excess: Vec<f64>,
    pub(super) connection: Connection,
    /// In an asynchronous run, the messages on their way here.
    pub(super) in_flight: InFlight,
    /// In an asynchronous run, the latest message from each client.
    pub(super) latest: BTreeMap<usize, Vec<f64>>,
}

impl ServerState {
    pub(crate) fn new(server: Option<Box<dyn Server>>) -> Box<Self> {
        Box::new(Self { server, ..Self::default() })
    }

    pub(crate) fn state(&mut self, state: &mut State) {
        state.newer_field("hub.excess", &mut self.excess);
        state.newer_field("hub.transit", &mut self.in_flight);
        state.newer_field("hub.latest", &mut self.latest);
        state.newer_field("hub.connection", &mut self.connection);
        if let Some(server) = &mut self.server {
            state.within("server", |state| server.state(state));
        }
    }
}
