//! Gossip over compressed links.
//!
//! A client and its neighbours keep the same replica `h` of the vector `v` that it gossips, and it
//! sends only a compressed `v − h`. Mixing is applied to the replicas, so its output still sums to zero,
//! and the error fades as `v` settles. Each exchange of a step has replicas of its own.

use rand::Rng;

use super::Replicas;
use crate::base::random::stream;
use crate::collective::Communicator;
use crate::linalg::{add_scaled, update};
use crate::message::Payload;

impl Communicator {
    /// Puts `v` in the coming round through any compressor, and leaves in `seen` what neighbours will get.
    pub(crate) fn broadcast_compressed(&mut self, v: &[f64], seen: &mut [f64]) {
        let endpoint = &mut self.endpoint;
        let bytes = match &endpoint.links.compressor {
            Some(compressor) => {
                let place = [endpoint.id as u64, endpoint.counts.exchanges];
                compressor.apply(
                    v,
                    stream(endpoint.links.seed, "compressor", &place).next_u64(),
                    seen,
                )
            }
            None => {
                seen.copy_from_slice(v);
                size_of_val(v) as u64
            }
        };
        endpoint.broadcast(Payload::Dense(seen), bytes);
    }

    /// Starts all replicas afresh from `origin`, or with none from an uncompressed message.
    pub(crate) fn restart_compression(&mut self, origin: Option<&[f64]>) {
        if self.endpoint.links.compressor.is_some() {
            self.replicas = Some(Replicas::starting_from(origin));
        }
    }

    /// Brings the replicas of the vector that `append` writes up to date, in one round for each pass.
    pub(in crate::collective) async fn exchange_compressed(
        &mut self,
        append: impl FnOnce(&mut Vec<f64>),
    ) {
        let mut replicas = Replicas::take(&mut self.replicas);
        let Replicas {
            by_exchange, origin, exchanges_in_step, buffers: [v, difference, seen], ..
        } = &mut *replicas;
        v.clear();
        append(v);
        let (length, degree) = (v.len(), self.endpoint.mailbox.ports().len());
        difference.resize(length, 0.0);
        seen.resize(length, 0.0);

        by_exchange.resize_with(by_exchange.len().max(*exchanges_in_step + 1), Vec::new);
        let all = &mut by_exchange[*exchanges_in_step];
        let is_new = all.len() != length * (1 + degree);
        if is_new {
            let origin = origin.iter().filter(|origin| origin.len() == length).flatten().copied();
            *all =
                origin.cycle().chain(std::iter::repeat(0.0)).take(length * (1 + degree)).collect();
        }
        let (own, theirs) = all.split_at_mut(length);
        let gain = self
            .endpoint
            .links
            .compressor
            .as_ref()
            .map_or(1.0, |compressor| compressor.gain(length));
        for pass in 0..self.endpoint.links.passes() {
            let gain = if is_new && pass == 0 && origin.is_none() {
                seen.copy_from_slice(v);
                self.endpoint.broadcast(Payload::Dense(v), size_of_val(&v[..]) as u64);
                1.0
            } else {
                update(difference, [v, own], |_, [v, h]| v - h);
                self.broadcast_compressed(difference, seen);
                gain
            };
            self.endpoint.finish_round().await;
            add_scaled(own, gain, seen);
            assert!(
                self.endpoint.received().count() == degree,
                "it gossiped over compressed links, which needs every message; it must wait for them"
            );
            for (replica, (_, sent)) in theirs.chunks_mut(length).zip(self.endpoint.received()) {
                add_scaled(replica, gain, sent);
            }
        }
        *exchanges_in_step += 1;
        self.replicas = Some(replicas);
    }
}
