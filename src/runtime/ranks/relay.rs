//! Mail between processes: all that a process is sent in a round travels as one message.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::Result;
use crate::base::peers::Peers;
use crate::links::{Stamp, Wiring};
use crate::transport::{
    Address, Audience, Batch, Directory, Envelope, Header, LinkMessage, Position, RoundKind,
    Source, Span,
};

/// MPI cannot wake a thread, so the relay polls. After this many empty polls it naps between them, to leave
/// the core to the clients.
const EAGER_POLLS: u32 = 200;
const NAP: Duration = Duration::from_micros(50);

/// What the algorithm's rounds cost between processes, since the run began or was resumed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ClusterTraffic {
    /// The number of processes.
    pub ranks: usize,
    /// Edges whose ends were in different processes at the start.
    pub cut_edges: usize,
    /// Batches sent: one a round from each process to each that it borders.
    pub messages: u64,
    /// The size of those batches.
    pub bytes: u64,
}

pub(crate) struct Relay<'a> {
    peers: &'a dyn Peers,
    directory: &'a Directory,
    /// One for each process, by rank.
    borders: Vec<Border>,
    idle_calls: u32,
    traffic: ClusterTraffic,
}

/// The links between this process and one other.
#[derive(Default)]
struct Border {
    /// Where the message for each outgoing link is found, in the order of the links' ends.
    links: Vec<Position>,
    /// The groups at this end of those links. They both send over the border and receive from it.
    groups: BTreeMap<Source, Address>,
    /// The batches that those groups have sent so far, for the even and for the odd round.
    pending: [Vec<Envelope>; 2],
}

impl<'a> Relay<'a> {
    pub(crate) fn new(
        peers: &'a dyn Peers,
        rank_of: &[usize],
        directory: &'a Directory,
        wiring: &Wiring,
    ) -> Self {
        let rank = |actor: usize| rank_of[wiring.host(actor)];
        let cut_edges = wiring.links().filter(|&(a, b)| a < b && rank(a) != rank(b)).count();
        let traffic = ClusterTraffic { cut_edges, ..ClusterTraffic::default() };
        let mut relay = Self { peers, directory, borders: Vec::new(), idle_calls: 0, traffic };
        relay.rewire(wiring);
        relay
    }

    /// Takes up new links. This must come before the threads take them up, since they read the crossings.
    pub(crate) fn rewire(&mut self, wiring: &Wiring) {
        let (directory, mut crossings) = (self.directory, Vec::new());
        self.borders = (0..self.peers.size()).map(|_| Border::default()).collect();
        for (near, far) in wiring.links() {
            let [own, other] = [near, far].map(|actor| directory.position(actor, wiring));
            if let (None, Some(rank)) = (directory.rank(own.source), directory.rank(other.source)) {
                let Border { links, groups, .. } = &mut self.borders[rank];
                links
                    .push(Position { message: own.message + wiring.link(near, far) as u32, ..own });
                groups
                    .entry(own.source)
                    .or_insert_with(|| directory.address(own.source, None, wiring));
                crossings.push([other.source, far as u32, near as u32]);
            }
        }
        crossings.sort_unstable();
        *directory.crossings.write() = crossings;
    }

    pub(crate) fn traffic(&self) -> Result<ClusterTraffic> {
        let all = self.peers.share(self.traffic)?;
        let (messages, bytes) =
            (all.iter().map(|own| own.messages).sum(), all.iter().map(|own| own.bytes).sum());
        Ok(ClusterTraffic { ranks: all.len(), messages, bytes, ..self.traffic })
    }

    /// Sends every round that is complete, and delivers what has come in.
    pub(crate) fn carry(&mut self, may_rest: bool) {
        self.idle_calls += 1;
        while let Ok(envelope) = self.directory.outbox.1.try_recv() {
            self.idle_calls = 0;
            let (source, parity, mut outgoing) = (envelope.source, envelope.parity, Vec::new());
            let borders = self.borders.iter_mut().enumerate();
            for (rank, border) in borders.filter(|(_, border)| border.groups.contains_key(&source))
            {
                border.pending[parity].push(envelope.clone());
                if border.pending[parity].len() == border.groups.len() {
                    outgoing.push((rank, border.pack(self.peers.rank(), parity)));
                }
            }
            // The sending group reuses this batch as soon as the other process answers, so it is released first.
            drop(envelope);
            for (rank, words) in outgoing {
                self.traffic.messages += 1;
                self.traffic.bytes += size_of_val(&words[..]) as u64;
                self.peers.send(rank, &words, &mut |incoming| self.deliver(&incoming));
            }
        }
        while let Some(incoming) = self.peers.try_receive() {
            self.idle_calls = 0;
            self.deliver(&incoming);
        }
        match self.idle_calls {
            _ if !may_rest => {}
            ..EAGER_POLLS => std::thread::yield_now(),
            _ => std::thread::sleep(NAP),
        }
    }

    fn deliver(&self, words: &[f64]) {
        let Some((&[rank, parity], headers)) = words.split_first_chunk() else { return };
        let (source, batch) = (self.directory.of_rank(rank as usize), Arc::new(unpack(headers)));
        let envelope = Envelope { source, parity: parity as usize, batch };
        self.borders[rank as usize].groups.values().for_each(|group| group.send(envelope.clone()));
    }
}

impl Border {
    /// Writes a round as words: the sender's rank and the round's parity, and then for each actor its header,
    /// three numbers that locate each link's message (−1 for none), its words, its piggyback and any stamps.
    fn pack(&mut self, own_rank: usize, parity: usize) -> Vec<f64> {
        let (pending, mut out) = (&mut self.pending[parity], vec![own_rank as f64, parity as f64]);
        pending.sort_unstable_by_key(|envelope| envelope.source);
        for links in self.links.chunk_by(|a, b| (a.source, a.header) == (b.source, b.header)) {
            let batch =
                &pending[pending.partition_point(|other| other.source < links[0].source)].batch;
            let Header { span, kind, piggyback, departure, waited, is_stamped, .. } =
                &batch.headers[links[0].header as usize];
            let (words, piggyback) =
                (span.range(), piggyback.as_ref().map_or(&[][..], |sums| sums));
            let kind = RoundKind::ALL.iter().position(|known| known == kind).unwrap_or(0);
            let kind = 2 * kind + usize::from(*is_stamped);
            out.extend(
                [3 * links.len(), words.len(), piggyback.len(), kind].map(|count| count as f64),
            );
            out.extend([*departure, *waited as f64]);
            let message = |message: LinkMessage| {
                let own = message.span.range();
                [(own.start - words.start) as f64, own.len() as f64, message.bytes() as f64]
            };
            out.extend(links.iter().flat_map(|link| {
                batch.message(link.header, link.message).map_or([-1.0; 3], message)
            }));
            out.extend(batch.words[words].iter().chain(piggyback));
            for link in links.iter().filter(|_| *is_stamped) {
                let Stamp { ready, first, last, piece } = batch.stamp(link.header, link.message);
                out.extend([ready, first, last, piece as f64]);
            }
        }
        pending.clear();
        out
    }
}

/// Reads what [`Border::pack`] wrote for the actors, as a batch with a header and a message for each link.
fn unpack(mut rest: &[f64]) -> Batch {
    let (mut batch, mut take) = (Batch::default(), |count: f64| rest.split_off(..count as usize));
    while let Some(&[messages, length, piggybacked, kind, departure, waited]) = take(6.0)
        && let (Some(messages), Some(words), Some(piggyback)) =
            (take(messages), take(length), take(piggybacked))
    {
        let first = batch.words.len();
        batch.words.extend(words);
        let (span, is_stamped) = (Span::new(first..batch.words.len()), kind as usize % 2 == 1);
        let kind = RoundKind::ALL[kind as usize / 2];
        let (audience, piggyback) = (Audience::Listed, piggyback.try_into().ok());
        let header = Header {
            span,
            audience,
            kind,
            piggyback,
            departure,
            is_stamped,
            waited: waited as u64,
        };
        for &[start, length, bytes] in messages.as_chunks().0 {
            let own = first + start as usize..first + (start + length) as usize;
            if is_stamped && let Some(&[ready, first, last, piece]) = take(4.0) {
                batch.stamps.resize(batch.messages.len(), Stamp::default());
                batch.stamps.push(Stamp { ready, first, last, piece: piece as usize });
            }
            batch.headers.push(header);
            batch.messages.push((start >= 0.0).then(|| LinkMessage::new(own, bytes as u64)));
        }
    }
    batch
}
