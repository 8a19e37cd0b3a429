//! The memory that a kind of network takes to carry a method's messages.

use super::Links;
use crate::base::need::{Need, Traffic};

impl Links {
    /// What the messages take on their way, and what the clients keep of them from step to step.
    pub(crate) fn need(&self, Traffic { to_all, to_each, exchanges }: Traffic) -> [Need; 2] {
        // Every field is named, so that a new kind of network does not compile until it is considered here.
        let Self {
            is_server,
            compressor,
            timing,
            has_own_server,
            // These only decide who hears whom, and when.
            seed: _,
            clients: _,
            dimension: _,
            is_directed: _,
            flakiness: _,
            pattern: _,
            cohort: _,
            rarity: _,
            has_faults: _,
            waits: _,
            present: _,
            has_joins: _,
            usual_sum: _,
            route: _,
        } = self;
        // One round's messages are read while the next round's are written.
        let mut passing = Need { client: 2.0 * to_all, link: 2.0 * to_each, ..Need::NONE };
        let mut kept = Need::in_each_client(if *has_own_server { to_all } else { 0.0 });
        if let Some(compressor) = compressor {
            // A client has a replica of its own vector and of each neighbour's, with their origin and three buffers.
            kept = kept + Need { client: exchanges + 1.0, link: exchanges, ..Need::NONE };
            passing =
                passing + Need { client: 3.0, thread: compressor.working_vectors(), ..Need::NONE };
        }
        if let Some(timing) = timing.as_ref().filter(|timing| timing.is_async()) {
            // A receiver copies each message that is in flight, and keeps the last that has arrived.
            let message = to_all + to_each;
            kept.link += message * (1.0 + timing.ticks_per_message);
            // A server keeps each client's latest message, and sends it back with the answer.
            passing.client += if *is_server { 8.0 * message } else { 0.0 };
        }
        [passing, kept]
    }
}
