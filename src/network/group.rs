//! Actors of one thread whose messages of a round travel together, as one batch.
//!
//! A heavy client is a group of its own. Light ones share, since an envelope for each link would cost
//! them more than their work. When the last member has posted, the batch goes to the inbox of every
//! group that it has a link to, and to its own.
//!
//! No group can be more than one round ahead of a neighbour. So an inbox with room for two batches
//! from each never fills, and two batches serve for ever.

use std::collections::BTreeSet;
use std::mem::swap;
use std::sync::Arc;

use crossbeam_channel::Receiver;
use parking_lot::Mutex;

use super::port::Port;
use super::{Address, Batch, Directory, Envelope, Place, Source, Wiring};

/// A round's batches, in the order of a group's sources.
pub(super) type Mail = Arc<Vec<Arc<Batch>>>;

pub(crate) struct Group {
    number: Source,
    /// Its actors' links, one actor's after another's.
    pub(super) ports: Vec<Port>,
    /// Where its own batch is in the mail.
    pub(super) own: usize,
    present: usize,
    sources: Vec<Source>,
    inbox: Receiver<Envelope>,
    recipients: Vec<Address>,
    /// Only its own thread takes this lock.
    pub(super) rounds: Mutex<Rounds>,
}

pub(super) struct Rounds {
    pub(super) draft: Batch,
    posted: usize,
    /// The rounds whose batch has been sent, and whose mail has all come.
    sealed: u64,
    pub(super) opened: u64,
    pub(super) mail: Mail,
    /// For even and odd rounds.
    sent: [Arc<Batch>; 2],
    arrived: [Vec<Envelope>; 2],
    /// A batch for the second round, before the first has come back.
    spare: Option<Batch>,
}

impl Group {
    pub(super) fn new(actors: &[usize], wiring: &Wiring, directory: &Directory) -> Self {
        let (number, crossings) =
            (directory.place(actors[0], wiring).source, directory.crossings.read());
        let mut ports = Vec::with_capacity(actors.iter().map(|&actor| wiring.degree(actor)).sum());
        for &actor in actors {
            ports.extend(wiring.ports(actor, |neighbor| {
                let place = directory.place(neighbor, wiring);
                if directory.rank(place.source).is_none() {
                    return Place {
                        part: place.part + wiring.link(neighbor, actor) as u32,
                        ..place
                    };
                }
                let before =
                    |link: [u32; 3]| crossings.partition_point(|other| *other < link) as u32;
                let link = before([place.source, neighbor as u32, actor as u32])
                    - before([place.source, 0, 0]);
                Place { packet: link, part: link, ..place }
            }));
        }

        // A coordinator answers a round after it has read it, and so cannot wait for its own batch.
        let is_of_clients = actors[0] < wiring.present.len();
        let heard =
            ports.iter().map(|port| port.from.source).chain(is_of_clients.then_some(number));
        let sources = Vec::from_iter(BTreeSet::from_iter(heard));
        let position = |source: Source| sources.partition_point(|&other| other < source);
        ports.iter_mut().for_each(|port| port.from.source = position(port.from.source) as Source);
        // One envelope in the outbox serves all other processes.
        let recipients = sources.iter().take(position(directory.of_rank(0)) + 1);
        let rounds = Rounds {
            draft: directory.blank_batch(number),
            posted: 0,
            sealed: 0,
            opened: 0,
            mail: Arc::new(Vec::with_capacity(sources.len())),
            sent: Default::default(),
            arrived: [(); 2].map(|()| Vec::with_capacity(sources.len())),
            spare: Some(directory.blank_batch(number)),
        };
        Self {
            number,
            ports,
            own: position(number),
            present: actors
                .iter()
                .filter(|&&actor| wiring.present.get(actor) != Some(&false))
                .count(),
            recipients: recipients.map(|&to| directory.address(to, Some(number), wiring)).collect(),
            sources,
            inbox: directory.inbox(number),
            rounds: Mutex::new(rounds),
        }
    }

    /// Notes that one more actor has posted, and sends the batch if that was the last.
    pub(super) fn post(&self, rounds: &mut Rounds) {
        rounds.posted += 1;
        if rounds.posted < self.present {
            return;
        }
        // The senders take their batches back once they have this one, so those go first.
        Arc::make_mut(&mut rounds.mail).clear();
        let parity = (rounds.sealed % 2) as usize;
        swap(Arc::make_mut(&mut rounds.sent[parity]), &mut rounds.draft);
        (rounds.posted, rounds.sealed) = (0, rounds.sealed + 1);
        for recipient in &self.recipients {
            let batch = Arc::clone(&rounds.sent[parity]);
            recipient.send(Envelope { source: self.number, parity, batch });
        }
    }

    /// The rounds that it has sent.
    pub(crate) fn sent(&self) -> u64 {
        self.rounds.lock().sealed
    }

    /// Whether its actors can go on: they have yet to post, or the round's mail has come.
    pub(crate) fn is_ready(&self) -> bool {
        let mut rounds = self.rounds.lock();
        rounds.sealed == rounds.opened || self.open(&mut rounds)
    }

    /// Takes in what has arrived. If that is all of the next round's mail, it is laid out for the actors.
    pub(super) fn open(&self, rounds: &mut Rounds) -> bool {
        let parity = (rounds.opened % 2) as usize;
        while rounds.arrived[parity].len() < self.sources.len() {
            let Ok(envelope) = self.inbox.try_recv() else { return false };
            rounds.arrived[envelope.parity].push(envelope);
        }
        rounds.arrived[parity].sort_unstable_by_key(|envelope| envelope.source);
        Arc::make_mut(&mut rounds.mail)
            .extend(rounds.arrived[parity].drain(..).map(|mail| mail.batch));
        rounds.opened += 1;
        // All who read the batch before have posted since, so it is free.
        let free = || std::mem::take(Arc::make_mut(&mut rounds.sent[1 - parity]));
        rounds.draft = rounds.spare.take().unwrap_or_else(free);
        rounds.draft.words.clear();
        true
    }
}
