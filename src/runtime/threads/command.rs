//! What the driver tells the threads to do. After each command, the clients' snapshots are up to date.

use std::sync::Arc;

use crate::runtime::faults::Epoch;

#[derive(Clone)]
pub(crate) enum Command {
    Advance(Stretch),
    /// Put each client's whole state into its snapshot.
    Save,
    /// Take up the links of a new epoch. On a `restart`, every program starts afresh from its estimate.
    Rewire {
        epoch: Arc<Epoch>,
        restart: bool,
    },
}

/// A run of iterations between two pauses. It ends at the first of its three limits.
#[derive(Clone, Copy, Default)]
pub(crate) struct Stretch {
    pub(crate) last_iteration: u64,
    /// An iteration may start only before this exchange, at which a fault is due.
    pub(crate) start_before: u64,
    /// An iteration may start only if it would end by this exchange, at which the rounds run out.
    pub(crate) end_by: u64,
    /// The length of an iteration, for programs that do not tell their own.
    pub(crate) exchanges_per_step: usize,
}
