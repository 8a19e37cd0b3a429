//! Sums over compressed links, with error feedback.
//!
//! Each client keeps a guess at its next term, and sends only how far off the guess was. The guesses
//! sum to zero, so those differences add up to the true sum. A client that compresses a partial sum
//! takes the compression error off its own guess, and therefore sends that error in the next sum.

use rand::Rng;

use super::Replicas;
use crate::base::random::stream;
use crate::collective::{Communicator, Endpoint};
use crate::linalg::{add_scaled, update, with_scratch};
use crate::links::{Links, Role, Route};
use crate::message::Precision;
use crate::transport::{LinkMessage, Port, RoundKind, SumStage};

/// The core's members must all compress alike, so they seed the compressor with this in place of their numbers.
const CORE: u64 = u64::MAX;

impl Communicator {
    /// Replaces `values` by their sum. The first model's length of them is compressed, and the rest is exact.
    pub(crate) async fn compressed_sum(&mut self, values: &mut [f64]) {
        let (route, length) = (self.endpoint.route(), self.endpoint.links.dimension);
        let mut replicas = Replicas::take(&mut self.replicas);
        let (guess, [own, change, _]) = (&mut replicas.sum.guess, &mut replicas.buffers);
        let mut stage = match replicas.origin {
            _ if !guess.is_empty() => SumStage::Later,
            Some(_) => SumStage::First,
            None => SumStage::FirstInFull,
        };
        guess.resize(length, 0.0);
        change.clear();
        change.extend_from_slice(values);
        add_scaled(&mut change[..length], -1.0, guess);
        own.clear();
        own.extend_from_slice(&values[..length]);
        values.fill(0.0);
        for _ in 0..self.endpoint.links.passes() {
            guess.copy_from_slice(own);
            self.endpoint
                .sum_changes(route, std::mem::replace(&mut stage, SumStage::Later), change, guess)
                .await;
            add_scaled(&mut values[..change.len()], 1.0, change);
            change.truncate(length);
            update(change, [own, guess], |_, [own, sent]| own - sent);
        }
        add_scaled(guess, -1.0 / route.members as f64, &values[..length]);
        self.replicas = Some(replicas);
    }
}

impl Endpoint {
    /// Sums `change` in one trip up the tree and down. What this client's compressing loses is taken off `own`.
    async fn sum_changes(
        &mut self,
        route: Route,
        stage: SumStage,
        change: &mut [f64],
        own: &mut [f64],
    ) {
        let (depths, mut bytes) = (self.depths, 0);
        for age in 0..route.latency() as u64 {
            let round = self.counts.exchanges;
            let turns = move |port: &Port| route.departures(1, depths, port.roles);
            let ports = self.mailbox.ports();
            if ports.iter().any(|port| turns(port).up == Some(age)) {
                let place = [self.id as u64, round];
                bytes = compress(&self.links, place, stage, change, Some(own));
            } else if depths.down == 0 && route.descent(1) == age {
                // The core's members make the same error, so only one of them takes it on.
                let is_earlier = |port: &Port| port.roles.up == Role::Peer && port.far() < self.id;
                let own = (!ports.iter().any(is_earlier)).then_some(&mut *own);
                bytes = compress(&self.links, [CORE, round], stage, change, own);
            }

            self.post_sum(RoundKind::CompressedSum(stage), |draft| {
                let is_due = |port: &Port| [turns(port).up, turns(port).down].contains(&Some(age));
                let (ports, mut message) = (draft.ports, None);
                for link in (0..ports.len()).filter(|&link| is_due(&ports[link])) {
                    let write =
                        || LinkMessage::new(draft.append(|words| words.extend(&*change)), bytes);
                    let message = *message.get_or_insert_with(write);
                    draft.messages()[link] = Some(message);
                }
            });
            self.await_mail().await;

            let mut is_crossing = false;
            for (incoming, words) in self.mailbox.delivered() {
                let port = incoming.port;
                assert!(words.len() == change.len(), "its sum is not as long as its neighbour's");
                if route.arrivals(1, depths, port.roles).up != Some(age) {
                    change.copy_from_slice(words);
                    bytes = incoming.message().map_or(0, LinkMessage::bytes);
                } else if port.roles.up == Role::Peer {
                    is_crossing = true;
                } else {
                    add_scaled(change, 1.0, words);
                }
            }
            if is_crossing {
                self.cross_core(change, Precision::Double);
            }
        }
    }
}

/// Turns a coordinator's `total` into the answer that it sends, and returns the answer's bytes. `excess`
/// carries the compression error from one answer to the next.
pub(crate) fn compress_answer(
    links: &Links,
    round: u64,
    stage: SumStage,
    total: &mut [f64],
    excess: &mut Vec<f64>,
) -> u64 {
    excess.resize(links.dimension, 0.0);
    add_scaled(
        &mut total[..links.dimension],
        if stage == SumStage::Later { -1.0 } else { 0.0 },
        excess,
    );
    excess.fill(0.0);
    compress(links, [CORE, round], stage, total, Some(excess))
}

/// Compresses the first model's length of `values` in place, takes the error off `guess`, and returns
/// the bytes of all of `values`. `place` seeds the compressor.
fn compress(
    links: &Links,
    place: [u64; 2],
    stage: SumStage,
    values: &mut [f64],
    guess: Option<&mut [f64]>,
) -> u64 {
    let Some(compressor) = links.compressor.as_ref().filter(|_| stage != SumStage::FirstInFull)
    else {
        return size_of_val(values) as u64;
    };
    let (vector, exact) = values.split_at_mut(links.dimension);
    let seed = stream(links.seed, "compressor", &place).next_u64();
    with_scratch(vector.len(), |[seen]| {
        let bytes = compressor.apply(vector, seed, seen);
        let gain = compressor.gain(vector.len());
        if let Some(guess) = guess {
            update(guess, [vector, seen], move |kept, [v, seen]| kept - (v - gain * seen));
        }
        update(vector, [seen], move |_, [seen]| gain * seen);
        bytes + size_of_val(exact) as u64
    })
}
