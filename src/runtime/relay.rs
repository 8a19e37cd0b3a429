//! Mail between processes: all that a process is sent in a round travels as one message.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::command::Network;
use crate::Result;
use crate::base::peers::Peers;
use crate::network::{
    Address, Audience, Batch, Directory, Envelope, Kind, Packet, Part, Place, Source, Span,
};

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

pub(super) struct Relay<'a> {
    peers: &'a dyn Peers,
    directory: &'a Directory,
    /// By process.
    borders: Vec<Border>,
    idle_calls: u32,
    traffic: ClusterTraffic,
}

/// What this process has to do with one other.
#[derive(Default)]
struct Border {
    /// Where the message for each link to it is found, in the order of their ends.
    links: Vec<Place>,
    /// The groups that those come from, which are also the ones that hear from it.
    groups: BTreeMap<Source, Address>,
    /// Their batches so far, of the even and of the odd round.
    pending: [Vec<Envelope>; 2],
}

impl<'a> Relay<'a> {
    pub(super) fn new(
        peers: &'a dyn Peers,
        rank_of: &[usize],
        directory: &'a Directory,
        network: &Network,
    ) -> Self {
        let rank = |actor: usize| rank_of[network.wiring.host(actor)];
        let cut_edges =
            network.wiring.links().filter(|&(a, b)| a < b && rank(a) != rank(b)).count();
        let traffic = ClusterTraffic { cut_edges, ..ClusterTraffic::default() };
        let mut relay = Self { peers, directory, borders: Vec::new(), idle_calls: 0, traffic };
        relay.rewire(network);
        relay
    }

    /// To be called before the threads take up the new links.
    pub(super) fn rewire(&mut self, Network { wiring, .. }: &Network) {
        let (directory, mut crossings) = (self.directory, Vec::new());
        self.borders = (0..self.peers.size()).map(|_| Border::default()).collect();
        for (near, far) in wiring.links() {
            let [own, other] = [near, far].map(|actor| directory.place(actor, wiring));
            if let (None, Some(rank)) = (directory.rank(own.source), directory.rank(other.source)) {
                let Border { links, groups, .. } = &mut self.borders[rank];
                links.push(Place { part: own.part + wiring.link(near, far) as u32, ..own });
                groups
                    .entry(own.source)
                    .or_insert_with(|| directory.address(own.source, None, wiring));
                crossings.push([other.source, far as u32, near as u32]);
            }
        }
        crossings.sort_unstable();
        *directory.crossings.write() = crossings;
    }

    pub(super) fn traffic(&self) -> Result<ClusterTraffic> {
        let all = self.peers.share(self.traffic)?;
        let (messages, bytes) =
            (all.iter().map(|own| own.messages).sum(), all.iter().map(|own| own.bytes).sum());
        Ok(ClusterTraffic { ranks: all.len(), messages, bytes, ..self.traffic })
    }

    /// Sends every round that is complete, and delivers what has come in.
    pub(super) fn carry(&mut self, may_rest: bool) {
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
            // Its group will want the batch back as soon as the others answer.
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
        // MPI cannot wake this thread, so it polls, and makes way for the workers while idle.
        match self.idle_calls {
            _ if !may_rest => {}
            ..200 => std::thread::yield_now(),
            _ => std::thread::sleep(Duration::from_micros(50)),
        }
    }

    fn deliver(&self, words: &[f64]) {
        let Some((&[rank, parity], packets)) = words.split_first_chunk() else { return };
        let (source, batch) = (self.directory.of_rank(rank as usize), Arc::new(unpack(packets)));
        let envelope = Envelope { source, parity: parity as usize, batch };
        self.borders[rank as usize].groups.values().for_each(|group| group.send(envelope.clone()));
    }
}

impl Border {
    /// Empties a round's batches into words: its sender and parity, then each packet once, with its parts.
    fn pack(&mut self, own_rank: usize, parity: usize) -> Vec<f64> {
        let (pending, mut out) = (&mut self.pending[parity], vec![own_rank as f64, parity as f64]);
        pending.sort_unstable_by_key(|envelope| envelope.source);
        for links in self.links.chunk_by(|a, b| (a.source, a.packet) == (b.source, b.packet)) {
            let batch =
                &pending[pending.partition_point(|other| other.source < links[0].source)].batch;
            let Packet { span, kind, rider, clock, waited, .. } =
                &batch.packets[links[0].packet as usize];
            let (words, rider) = (span.range(), rider.as_ref().map_or(&[][..], |sums| sums));
            let kind = Kind::ALL.iter().position(|known| known == kind).unwrap_or(0);
            out.extend([3 * links.len(), words.len(), rider.len(), kind].map(|count| count as f64));
            out.extend([*clock, *waited as f64]);
            let part = |part: Part| {
                let own = part.span.range();
                [(own.start - words.start) as f64, own.len() as f64, part.bytes() as f64]
            };
            out.extend(
                links
                    .iter()
                    .flat_map(|link| batch.part(link.packet, link.part).map_or([-1.0; 3], part)),
            );
            out.extend(batch.words[words].iter().chain(rider));
        }
        pending.clear();
        out
    }
}

/// A batch with a packet and a part for each link.
fn unpack(mut rest: &[f64]) -> Batch {
    let (mut batch, mut take) = (Batch::default(), |count: f64| rest.split_off(..count as usize));
    while let Some(&[parts, length, riders, kind, clock, waited]) = take(6.0)
        && let (Some(parts), Some(words), Some(rider)) = (take(parts), take(length), take(riders))
    {
        let first = batch.words.len();
        batch.words.extend(words);
        let (span, kind) = (Span::new(first..batch.words.len()), Kind::ALL[kind as usize]);
        let (audience, rider) = (Audience::Listed, rider.try_into().ok());
        let packet = Packet { span, audience, kind, rider, clock, waited: waited as u64 };
        for &[start, length, bytes] in parts.as_chunks().0 {
            let own = first + start as usize..first + (start + length) as usize;
            batch.packets.push(packet);
            batch.parts.push((start >= 0.0).then(|| Part::new(own, bytes as u64)));
        }
    }
    batch
}
