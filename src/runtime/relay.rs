//! Mail between processes: all of one round's packets for a process travel as one message.

use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::command::Network;
use crate::Result;
use crate::network::{Directory, Envelope, Kind, Packet, Part, Wiring};
use crate::peers::Peers;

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
    rank_of: &'a [usize],
    directory: &'a Directory,
    wiring: Arc<Wiring>,
    /// By process, how many envelopes make a round's batch.
    expected: Vec<usize>,
    /// By process, the envelopes so far of the even and of the odd round.
    pending: Vec<[Vec<Envelope>; 2]>,
    idle_calls: u32,
    traffic: ClusterTraffic,
}

impl<'a> Relay<'a> {
    pub(super) fn new(
        peers: &'a dyn Peers,
        rank_of: &'a [usize],
        directory: &'a Directory,
        network: &Network,
    ) -> Self {
        let (pending, wiring) =
            ((0..peers.size()).map(|_| Default::default()).collect(), Arc::clone(&network.wiring));
        let mut relay = Self {
            peers,
            rank_of,
            directory,
            wiring,
            expected: vec![],
            pending,
            idle_calls: 0,
            traffic: Default::default(),
        };
        relay.rewire(network);
        relay.traffic.cut_edges =
            relay.wiring.links().filter(|&(a, b)| a < b && relay.rank(a) != relay.rank(b)).count();
        relay
    }

    pub(super) fn rewire(&mut self, network: &Network) {
        self.wiring = Arc::clone(&network.wiring);
        let mut expected = vec![0; self.peers.size()];
        for (_, to) in self.wiring.links().filter(|&(from, _)| self.rank(from) == self.peers.rank())
        {
            expected[self.rank(to)] += 1;
        }
        self.expected = expected;
    }

    pub(super) fn traffic(&self) -> Result<ClusterTraffic> {
        let all = self.peers.share(self.traffic)?;
        let (messages, bytes) =
            (all.iter().map(|own| own.messages).sum(), all.iter().map(|own| own.bytes).sum());
        Ok(ClusterTraffic { ranks: all.len(), messages, bytes, ..self.traffic })
    }

    /// Sends every batch that is complete, and delivers what has come in.
    pub(super) fn carry(&mut self, may_rest: bool) {
        self.idle_calls += 1;
        while let Ok(envelope) = self.directory.outbox.1.try_recv() {
            self.idle_calls = 0;
            let (rank, parity) = (self.rank(envelope.to as usize), envelope.round as usize % 2);
            let batch = &mut self.pending[rank][parity];
            batch.push(envelope);
            if batch.len() == self.expected[rank] {
                let words = pack(batch);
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

    fn rank(&self, actor: usize) -> usize {
        self.rank_of[self.wiring.host(actor)]
    }

    fn deliver(&self, mut words: &[f64]) {
        let mut take = |count: usize| words.split_off(..count);
        let Some(&[round]) = take(1) else { return };
        while let Some(&[addresses, length, riders, kind, clock, waited]) = take(6)
            && let (Some(addresses), Some(vector), Some(rider)) =
                (take(addresses as usize), take(length as usize), take(riders as usize))
        {
            let packet = Arc::new(Packet {
                vector: vector.to_vec(),
                kind: Kind::ALL[kind as usize],
                rider: rider.try_into().ok(),
                clock,
                waited: waited as u64,
            });
            for &[to, port, start, end, saved] in addresses.as_chunks().0 {
                let envelope = Envelope {
                    to: to as u32,
                    port: port as u32,
                    round: round as u64,
                    packet: Arc::clone(&packet),
                    part: (end >= 0.0).then_some(Part {
                        start: start as u32,
                        end: end as u32,
                        saved: saved as i32,
                    }),
                };
                self.directory.deliver(envelope, &self.wiring);
            }
        }
    }
}

/// Empties a batch into words: its round, then each packet once, with all its addresses.
fn pack(batch: &mut Vec<Envelope>) -> Vec<f64> {
    batch.sort_unstable_by_key(|envelope| Arc::as_ptr(&envelope.packet));
    let mut words = vec![batch[0].round as f64];
    for copies in batch.chunk_by(|a, b| Arc::ptr_eq(&a.packet, &b.packet)) {
        let Packet { vector, kind, rider, clock, waited } = &*copies[0].packet;
        let rider = rider.as_ref().map_or(&[][..], |sums| sums);
        let kind = Kind::ALL.iter().position(|known| known == kind).unwrap_or(0);
        words.extend([5 * copies.len(), vector.len(), rider.len(), kind].map(|count| count as f64));
        words.extend([*clock, *waited as f64]);
        let address = |copy: &Envelope| {
            let [start, end, saved] = copy
                .part
                .map_or([-1.0; 3], |part| [part.start.into(), part.end.into(), part.saved.into()]);
            [copy.to.into(), copy.port.into(), start, end, saved]
        };
        words.extend(copies.iter().flat_map(address));
        words.extend(vector.iter().chain(rider));
    }
    batch.clear();
    words
}
