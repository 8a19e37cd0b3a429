//! One client's state for gossip and sums.

use super::Endpoint;
use super::compression::Replicas;
use crate::base::state::State;

/// A client's endpoint, with what its collective operations keep between calls. What only some runs
/// need is boxed, so that a million plain clients stay small.
pub(crate) struct Communicator {
    pub(crate) endpoint: Endpoint,
    /// Only compressed links need these.
    pub(super) replicas: Option<Box<Replicas>>,
    pub(super) buffers: Option<Box<ChebyshevBuffers>>,
}

/// Working vectors of Chebyshev gossip. They live across rounds, so a thread's clients cannot share them.
#[derive(Default)]
pub(super) struct ChebyshevBuffers {
    pub(super) term: Vec<f64>,
    pub(super) first_result: Vec<f64>,
}

impl Communicator {
    pub(crate) fn new(endpoint: Endpoint) -> Self {
        Self { endpoint, replicas: None, buffers: None }
    }

    /// Forgets the replicas, since after a change of graph they belong to the wrong links. A client that
    /// has joined has none yet, and must start as the others do.
    pub(crate) fn forget_links(&mut self) {
        if self.replicas.is_some() || self.endpoint.links.has_joins {
            self.restart_compression(None);
        }
    }

    /// Begins an iteration, and returns whether the client takes a step in it.
    pub(crate) fn begin_step(&mut self) -> bool {
        if let Some(replicas) = &mut self.replicas {
            replicas.exchanges_in_step = 0;
        }
        self.endpoint.begin_step()
    }

    pub(crate) fn state(&mut self, state: &mut State) {
        self.endpoint.state(state);
        state.newer_field("client.copies", &mut self.replicas);
    }
}
