//! Gossip over compressed links.
//!
//! A client and its neighbours keep the same copy `h` of what it gossips, and it sends only a
//! compressed `v − h`. Mixing is applied to the copies, so its output still sums to zero, and the
//! error fades as `v` settles. Each exchange of a step has copies of its own.

use rand::Rng;

use super::copies::Copies;
use super::{Client, Payload};
use crate::base::random::stream;
use crate::linalg::{add_scaled, update};

impl Client {
    /// Puts `v` in the coming [round](Self::round) for every neighbour, through the run's compressor
    /// if it has one, and overwrites `seen` with what they will get.
    pub fn broadcast_compressed(&mut self, v: &[f64], seen: &mut [f64]) {
        let (round, links) = (self.counts.exchanges, 0..self.mailbox.ports().len());
        let bytes = match self.setup.compressor() {
            Some(compressor) => {
                let mut random = stream(self.setup.seed, "compressor", &[self.id as u64, round]);
                compressor.apply(v, random.next_u64(), seen)
            }
            None => {
                seen.copy_from_slice(v);
                size_of_val(v) as u64
            }
        };
        self.mailbox.address(links, Payload::Dense(seen), bytes);
    }

    /// To be called by all clients together when what they gossip jumps, as on a change of
    /// variables. Under compression, messages are then taken relative to `near`, which all must hold
    /// to the bit; or with no such vector, the next step's go in full.
    pub fn restart_gossip(&mut self, near: Option<&[f64]>) {
        if self.setup.compressor().is_some() {
            self.copies = Some(Copies::from(near));
        }
    }

    pub(super) async fn exchange_compressed(&mut self, append: impl FnOnce(&mut Vec<f64>)) {
        let mut copies = self.copies.take().unwrap_or_else(|| Copies::from(Some(&[])));
        let Copies { streams, origin, used, vectors: [v, difference, seen], .. } = &mut *copies;
        v.clear();
        append(v);
        let length = v.len();
        difference.resize(length, 0.0);
        seen.resize(length, 0.0);

        streams.resize_with(streams.len().max(*used + 1), Vec::new);
        let (all, size) = (&mut streams[*used], length * (1 + self.mailbox.ports().len()));
        let is_new = all.len() != size;
        if is_new {
            let near = origin.iter().filter(|near| near.len() == length).flatten().copied();
            *all = near.cycle().chain(std::iter::repeat(0.0)).take(size).collect();
        }
        let (own, theirs) = all.split_at_mut(length);
        let gain = self.setup.compressor().map_or(1.0, |compressor| compressor.gain(length));
        for pass in 0..self.setup.passes() {
            let gain = if is_new && pass == 0 && origin.is_none() {
                seen.copy_from_slice(v);
                self.broadcast(&*v);
                1.0
            } else {
                update(difference, [v, own], |_, [v, h]| v - h);
                self.broadcast_compressed(difference, seen);
                gain
            };
            self.finish_round().await;
            add_scaled(own, gain, seen);
            assert!(
                self.received().count() == self.mailbox.ports().len(),
                "it gossiped over compressed links, which needs every message; it must wait for them"
            );
            for (copy, (_, sent)) in theirs.chunks_mut(length).zip(self.received()) {
                add_scaled(copy, gain, sent);
            }
        }
        *used += 1;
        self.copies = Some(copies);
    }
}
