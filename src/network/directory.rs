//! The channels of one process, and where in a round's batches each actor's messages are found.

use std::sync::Arc;

use crossbeam_channel::{Receiver, Sender, bounded};
use parking_lot::RwLock;

use super::{Batch, Place, Sleeper, Source, Wiring};
use crate::topology::Graph;

/// A batch on its way. It goes even with nothing in it, since that is how a neighbour knows that it
/// has all of a round's mail. It is no message, and is not counted.
#[derive(Clone)]
pub(crate) struct Envelope {
    pub(crate) source: Source,
    /// Whether its round is even or odd, counted from the last change of the graph.
    pub(crate) parity: usize,
    pub(crate) batch: Arc<Batch>,
}

/// A channel, with the thread to wake unless it is awake anyway.
pub(crate) struct Address {
    channel: Sender<Envelope>,
    sleeper: Option<Arc<Sleeper>>,
}

impl Address {
    pub(crate) fn send(&self, envelope: Envelope) {
        // The inbox has room, so this fails only when the run is being torn down.
        _ = self.channel.try_send(envelope);
        self.sleeper.iter().for_each(|sleeper| sleeper.wake());
    }
}

struct Inbox {
    channel: (Sender<Envelope>, Receiver<Envelope>),
    /// The size of its group.
    actors: usize,
}

pub(crate) struct Directory {
    /// By actor. Of another process's client, only the source is known.
    places: Vec<Place>,
    inboxes: Vec<Inbox>,
    /// The thread of each group of clients.
    sleepers: Vec<Arc<Sleeper>>,
    /// The links from other processes as `[source, from, to]`, in order. A process's batch has a packet
    /// and a part for each.
    pub(crate) crossings: RwLock<Vec<[u32; 3]>>,
    /// Batches that other processes need some of.
    pub(crate) outbox: (Sender<Envelope>, Receiver<Envelope>),
}

impl Directory {
    /// For this process's `groups` of clients, each with its thread.
    pub(crate) fn new(
        graph: &Graph,
        groups: &[(&[usize], &Arc<Sleeper>)],
        rank_of: &[usize],
    ) -> Self {
        let (degrees, local) = (graph.degrees(), groups.len() + 1);
        let remote = |rank: &usize| Place { source: (local + rank) as Source, ..Place::default() };
        let mut places = Vec::from_iter(rank_of.iter().chain(&[0]).map(remote));
        let sources = local + rank_of.iter().max().map_or(0, |last| last + 1);
        // The coordinator moves if its host leaves, so every process is ready to hold it.
        let coordinator = [rank_of.len()];
        let members = groups.iter().map(|group| group.0).chain([&coordinator[..]]);
        let inbox = |(source, members): (Source, &[usize])| {
            let mut links = 0;
            for (packet, &actor) in (0..).zip(members) {
                places[actor] = Place { source, packet, part: links as u32 };
                links += degrees.get(actor).unwrap_or(&0);
            }
            Inbox { channel: bounded(2 * sources.min(links + 1)), actors: members.len() }
        };
        let inboxes = (0..).zip(members).map(inbox).collect();
        let sleepers = groups.iter().map(|group| Arc::clone(group.1)).collect();
        Self { places, inboxes, sleepers, crossings: RwLock::default(), outbox: bounded(2 * local) }
    }

    pub(crate) fn of_rank(&self, rank: usize) -> Source {
        (self.inboxes.len() + rank) as Source
    }

    /// The process that a source stands for, if it is another.
    pub(crate) fn rank(&self, source: Source) -> Option<usize> {
        (source as usize).checked_sub(self.inboxes.len())
    }

    pub(crate) fn place(&self, actor: usize, wiring: &Wiring) -> Place {
        let host = self.places[wiring.host(actor)];
        if self.rank(host.source).is_some() { host } else { self.places[actor] }
    }

    /// How to reach a source. `sender` is the group that will send there, if a group will.
    pub(crate) fn address(&self, to: Source, sender: Option<Source>, wiring: &Wiring) -> Address {
        let Some(inbox) = self.inboxes.get(to as usize) else {
            return Address { channel: self.outbox.0.clone(), sleeper: None };
        };
        let thread = |group: Source| {
            let beside = || self.places[wiring.host(self.places.len() - 1)].source;
            self.sleepers.get(group as usize).unwrap_or_else(|| &self.sleepers[beside() as usize])
        };
        let is_elsewhere = sender.is_none_or(|sender| !Arc::ptr_eq(thread(sender), thread(to)));
        Address {
            channel: inbox.channel.0.clone(),
            sleeper: is_elsewhere.then(|| thread(to).clone()),
        }
    }

    pub(super) fn inbox(&self, group: Source) -> Receiver<Envelope> {
        self.inboxes[group as usize].channel.1.clone()
    }

    pub(super) fn blank_batch(&self, group: Source) -> Batch {
        Batch::new(self.inboxes[group as usize].actors)
    }
}
