//! The memory that a part of a run takes, by which a run that cannot fit is refused before it aborts.

use derive_more::Add;

/// Vectors of the model's length that are held at the peak, by who holds them. The parts' needs add up.
#[derive(Clone, Copy, Debug, Default, Add)]
pub(crate) struct Need {
    pub(crate) client: f64,
    /// For each end of each link.
    pub(crate) link: f64,
    pub(crate) thread: f64,
    /// What all the clients of a process share.
    pub(crate) process: f64,
}

impl Need {
    pub(crate) const NONE: Self = Self { client: 0.0, link: 0.0, thread: 0.0, process: 0.0 };

    pub(crate) const fn in_each_client(vectors: f64) -> Self {
        Self { client: vectors, ..Self::NONE }
    }
}

/// The most that a client posts in one round, in vectors of the model's length.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Traffic {
    /// A message for all its neighbours is stored once.
    pub(crate) to_all: f64,
    pub(crate) to_each: f64,
    /// The exchanges of gossip in a step, each of which has its own replicas if links are compressed.
    pub(crate) exchanges: f64,
}

impl Traffic {
    pub(crate) const ONE_VECTOR: Self = Self { to_all: 1.0, to_each: 0.0, exchanges: 1.0 };
}

/// All that a method states of its memory.
pub(crate) struct Statement {
    pub(crate) held: Need,
    /// What a checkpoint takes from each client.
    pub(crate) saved: Need,
    pub(crate) traffic: Traffic,
}

/// How much of a run one process has. This serves only to foresee memory, and must change no step of the run.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Share {
    pub(crate) clients: f64,
    /// The ends of links.
    pub(crate) links: f64,
    pub(crate) threads: f64,
    /// The mean size of its shards, which is infinite for losses that have none.
    pub(crate) rows: f64,
    pub(crate) entries: f64,
    /// Any limit on rounds, past which nothing need be foreseen.
    pub(crate) max_rounds: Option<u64>,
    /// Whether the clients' states are written out too, as for a checkpoint.
    pub(crate) is_saved: bool,
}

/// The allocator holds on to some memory that has been freed. Measured peaks show up to this factor.
const SLACK: f64 = 1.12;
/// A saved number takes up to 9 bytes.
const SAVED: f64 = 9.0 / 8.0;

impl Share {
    /// The bytes of a `need`, for a model of this `dimension`.
    pub(crate) fn bytes(self, need: Need, dimension: usize) -> f64 {
        let Need { client, link, thread, process } = need;
        let vectors = client * self.clients + link * self.links + thread * self.threads + process;
        SLACK * 8.0 * vectors * dimension as f64
    }

    /// What it takes to save this `state`, if that is done.
    pub(crate) fn saving(self, state: Need) -> Need {
        let factor = if self.is_saved { SAVED } else { 0.0 };
        let (client, link) = (factor * state.client, factor * state.link);
        Need {
            client,
            link,
            thread: 2.0 * (client + link * self.links / self.clients),
            process: 0.0,
        }
    }
}
