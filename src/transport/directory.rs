//! The channels of one process, and where in a round's batches each actor's messages are found.

use std::sync::Arc;

use crossbeam_channel::{Receiver, Sender, bounded};
use parking_lot::RwLock;

use super::{Batch, Parker, Position, Source};
use crate::links::Wiring;
use crate::topology::Graph;

/// A batch on its way. An envelope goes even when it holds no message, since that is how a neighbour
/// knows that a round's mail is complete. Envelopes themselves are not counted.
#[derive(Clone)]
pub(crate) struct Envelope {
    pub(crate) source: Source,
    /// Whether the batch's round is even or odd, counted from the last change of the graph.
    pub(crate) parity: usize,
    pub(crate) batch: Arc<Batch>,
}

/// An inbox to send to, with the thread to wake if that is not the sender's own.
pub(crate) struct Address {
    channel: Sender<Envelope>,
    parker: Option<Arc<Parker>>,
}

impl Address {
    pub(crate) fn send(&self, envelope: Envelope) {
        // The inbox has room, so this fails only when the run is being torn down.
        _ = self.channel.try_send(envelope);
        self.parker.iter().for_each(|parker| parker.wake());
    }
}

struct Inbox {
    channel: (Sender<Envelope>, Receiver<Envelope>),
    /// The size of the group that reads this inbox.
    actors: usize,
}

pub(crate) struct Directory {
    /// Where each actor writes. For a client of another process, only the source is known.
    positions: Vec<Position>,
    inboxes: Vec<Inbox>,
    /// The thread of each group of clients.
    parkers: Vec<Arc<Parker>>,
    /// The links from other processes, sorted, as `[source, from, to]`. A batch from another process
    /// has a header and a message for each of its links here, in this order.
    pub(crate) crossings: RwLock<Vec<[u32; 3]>>,
    /// The batches that hold messages for other processes.
    pub(crate) outbox: (Sender<Envelope>, Receiver<Envelope>),
}

impl Directory {
    /// Makes an inbox for each of this process's `groups` of clients, which come with their threads.
    pub(crate) fn new(
        graph: &Graph,
        groups: &[(&[usize], &Arc<Parker>)],
        rank_of: &[usize],
    ) -> Self {
        let (degrees, local) = (graph.degrees(), groups.len() + 1);
        let remote =
            |rank: &usize| Position { source: (local + rank) as Source, ..Position::default() };
        let mut positions = Vec::from_iter(rank_of.iter().chain(&[0]).map(remote));
        let sources = local + rank_of.iter().max().map_or(0, |last| last + 1);
        // The coordinator moves if its host leaves, so every process is ready to hold it.
        let coordinator = [rank_of.len()];
        let members = groups.iter().map(|group| group.0).chain([&coordinator[..]]);
        let inbox = |(source, members): (Source, &[usize])| {
            let mut links = 0;
            for (header, &actor) in (0..).zip(members) {
                positions[actor] = Position { source, header, message: links as u32 };
                links += degrees.get(actor).unwrap_or(&0);
            }
            Inbox { channel: bounded(2 * sources.min(links + 1)), actors: members.len() }
        };
        let inboxes = (0..).zip(members).map(inbox).collect();
        let parkers = groups.iter().map(|group| Arc::clone(group.1)).collect();
        Self {
            positions,
            inboxes,
            parkers,
            crossings: RwLock::default(),
            outbox: bounded(2 * local),
        }
    }

    /// The source that stands for a whole process.
    pub(crate) fn of_rank(&self, rank: usize) -> Source {
        (self.inboxes.len() + rank) as Source
    }

    /// The rank of the process that a source stands for, unless the source is one of our own groups.
    pub(crate) fn rank(&self, source: Source) -> Option<usize> {
        (source as usize).checked_sub(self.inboxes.len())
    }

    pub(crate) fn position(&self, actor: usize, wiring: &Wiring) -> Position {
        let host = self.positions[wiring.host(actor)];
        if self.rank(host.source).is_some() { host } else { self.positions[actor] }
    }

    /// How to reach the source `to` from the group `sender`, or with no sender from outside any group.
    pub(crate) fn address(&self, to: Source, sender: Option<Source>, wiring: &Wiring) -> Address {
        let Some(inbox) = self.inboxes.get(to as usize) else {
            return Address { channel: self.outbox.0.clone(), parker: None };
        };
        let thread = |group: Source| {
            let host = || self.positions[wiring.host(self.positions.len() - 1)].source;
            self.parkers.get(group as usize).unwrap_or_else(|| &self.parkers[host() as usize])
        };
        let is_elsewhere = sender.is_none_or(|sender| !Arc::ptr_eq(thread(sender), thread(to)));
        Address {
            channel: inbox.channel.0.clone(),
            parker: is_elsewhere.then(|| thread(to).clone()),
        }
    }

    pub(super) fn inbox(&self, group: Source) -> Receiver<Envelope> {
        self.inboxes[group as usize].channel.1.clone()
    }

    pub(super) fn blank_batch(&self, group: Source) -> Batch {
        Batch::new(self.inboxes[group as usize].actors)
    }
}
