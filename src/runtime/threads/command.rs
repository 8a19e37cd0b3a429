//! What the driver tells the threads to do. After each command, the clients' snapshots are up to date.

use std::sync::Arc;

use crate::collective::Counts;
use crate::runtime::faults::Epoch;

#[derive(Clone)]
pub(crate) enum Command {
    Advance(Stretch),
    /// Put each client's whole state into its snapshot. If that `is_required`, a program that cannot
    /// be saved ends the run.
    Save {
        is_required: bool,
    },
    /// Put each client's logbook into its snapshot.
    Account,
    /// Take up the links of a new epoch. On a `restart`, every program starts afresh from its snapshot's
    /// estimate, and clients that have just joined catch up with these counts.
    Rewire {
        epoch: Arc<Epoch>,
        restart: Option<Counts>,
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
    /// Whether a lone client is waiting for others. Its steps may need no round, and then each is given
    /// one, or the round of the others' arrival would never come.
    pub(crate) is_marking_time: bool,
}
