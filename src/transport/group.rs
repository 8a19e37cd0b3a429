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

use super::{Address, Batch, Directory, Envelope, Port, Position, Source};
use crate::links::Wiring;
use crate::message::Neighbor;

/// A round's batches, in the order of a group's sources.
pub(super) type Mail = Arc<Vec<Arc<Batch>>>;

pub(crate) struct Group {
    number: Source,
    /// The links of all its actors, one actor's after another's.
    pub(super) ports: Vec<Port>,
    /// The index of the group's own batch in the mail.
    pub(super) own: usize,
    /// How many of its actors have not left, and so must post before a batch goes.
    present: usize,
    sources: Vec<Source>,
    inbox: Receiver<Envelope>,
    recipients: Vec<Address>,
    /// Only the group's own thread takes this lock, so it is never contended.
    pub(super) rounds: Mutex<Rounds>,
}

/// The state of a group that changes from round to round.
pub(super) struct Rounds {
    pub(super) draft: Batch,
    /// How many actors have finished their part of the draft.
    posted: usize,
    /// How many rounds' batches have been sent.
    sent_count: u64,
    /// How many rounds' mail has come in full.
    pub(super) received_count: u64,
    pub(super) mail: Mail,
    /// These two have a slot for even rounds, and one for odd rounds.
    sent: [Arc<Batch>; 2],
    arrived: [Vec<Envelope>; 2],
    /// A batch for the second round, before the first has come back.
    spare: Option<Batch>,
}

impl Group {
    pub(super) fn new(actors: &[usize], wiring: &Wiring, directory: &Directory) -> Self {
        let number = directory.position(actors[0], wiring).source;
        let crossings = directory.crossings.read();
        let locate = |from: usize, to: usize| {
            let sender = directory.position(from, wiring);
            if directory.rank(sender.source).is_none() {
                return Position {
                    message: sender.message + wiring.link(from, to) as u32,
                    ..sender
                };
            }
            let before = |link: [u32; 3]| crossings.partition_point(|other| *other < link) as u32;
            let link =
                before([sender.source, from as u32, to as u32]) - before([sender.source, 0, 0]);
            Position { header: link, message: link, ..sender }
        };
        let mut ports = Vec::with_capacity(actors.iter().map(|&actor| wiring.degree(actor)).sum());
        for &actor in actors {
            ports.extend(wiring.neighbors(actor).map(|Neighbor { id, weight }| Port {
                neighbor: id as u32,
                from: locate(id, actor),
                weight,
                leads_out: wiring.leads(actor, id),
                leads_in: wiring.leads(id, actor),
                roles: wiring.roles(actor, id),
            }));
        }

        // A coordinator answers a round after it has read it, and so cannot wait for its own batch.
        let is_of_clients = actors[0] < wiring.present.len();
        let heard =
            ports.iter().map(|port| port.from.source).chain(is_of_clients.then_some(number));
        let sources = Vec::from_iter(BTreeSet::from_iter(heard));
        let index = |source: Source| sources.partition_point(|&other| other < source);
        ports.iter_mut().for_each(|port| port.from.source = index(port.from.source) as Source);
        // One envelope in the outbox serves all other processes.
        let recipients = sources.iter().take(index(directory.of_rank(0)) + 1);
        let rounds = Rounds {
            draft: directory.blank_batch(number),
            posted: 0,
            sent_count: 0,
            received_count: 0,
            mail: Arc::new(Vec::with_capacity(sources.len())),
            sent: Default::default(),
            arrived: [(); 2].map(|()| Vec::with_capacity(sources.len())),
            spare: Some(directory.blank_batch(number)),
        };
        Self {
            number,
            ports,
            own: index(number),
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
        // The neighbours reuse their last batches as soon as they get this one, so the group must let
        // go of those first.
        Arc::make_mut(&mut rounds.mail).clear();
        let parity = (rounds.sent_count % 2) as usize;
        swap(Arc::make_mut(&mut rounds.sent[parity]), &mut rounds.draft);
        (rounds.posted, rounds.sent_count) = (0, rounds.sent_count + 1);
        for recipient in &self.recipients {
            let batch = Arc::clone(&rounds.sent[parity]);
            recipient.send(Envelope { source: self.number, parity, batch });
        }
    }

    /// How many rounds the group has sent.
    pub(crate) fn sent(&self) -> u64 {
        self.rounds.lock().sent_count
    }

    /// Whether the group's actors can go on: they have yet to post, or the round's mail has come.
    pub(crate) fn is_ready(&self) -> bool {
        let mut rounds = self.rounds.lock();
        rounds.sent_count == rounds.received_count || self.open(&mut rounds)
    }

    /// Empties the inbox. If the next round's mail is then complete, lays it out and returns true.
    pub(super) fn open(&self, rounds: &mut Rounds) -> bool {
        let parity = (rounds.received_count % 2) as usize;
        while rounds.arrived[parity].len() < self.sources.len() {
            let Ok(envelope) = self.inbox.try_recv() else { return false };
            rounds.arrived[envelope.parity].push(envelope);
        }
        rounds.arrived[parity].sort_unstable_by_key(|envelope| envelope.source);
        Arc::make_mut(&mut rounds.mail)
            .extend(rounds.arrived[parity].drain(..).map(|mail| mail.batch));
        rounds.received_count += 1;
        // Every reader of the previous batch has posted since, so that batch is free to be the next draft.
        let free = || std::mem::take(Arc::make_mut(&mut rounds.sent[1 - parity]));
        rounds.draft = rounds.spare.take().unwrap_or_else(free);
        rounds.draft.words.clear();
        true
    }
}
