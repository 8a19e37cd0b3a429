//! Sums over compressed links.
//!
//! Each client keeps a guess at its next vector, and sends only how far off that was. The guesses
//! sum to zero. Whoever compresses a partial sum takes what that left out off its own guess, and so
//! sends it next time: no error lasts.

use rand::Rng;

use super::batch::Run;
use super::copies::{Copies, Running};
use super::port::Port;
use super::tree::{Role, Route};
use super::{Client, Kind, Part, Precision, Setup};
use crate::base::random::stream;
use crate::linalg::{add_scaled, update, with_scratch};

/// Stands in a seed for all of the core's members, who must compress alike.
const CORE: u64 = u64::MAX;

impl Client {
    /// As [`sum`](Self::sum), through the run's compressor if it has one. It is for one residual in
    /// each step: a vector that settles, with a mean that tends to zero. The error then fades too.
    /// `values` is that vector, as long as the model, and then a few numbers to be summed exactly.
    ///
    /// It takes the rounds of a sum of one piece, [`Setup::passes`] times over. After
    /// [`restart_gossip`](Self::restart_gossip) the vector is taken to be small, or goes in full.
    #[must_use = "while the graph is split, the values are not summed"]
    pub async fn sum_residual(&mut self, values: &mut [f64]) -> Option<usize> {
        if self.setup.compressor().is_none() || self.setup.is_split() {
            return self.sum_as(values, Precision::Double, values.len()).await;
        }
        // Boxed, so that other runs' futures need no room for it.
        Box::pin(self.running_sum(values, self.route())).await;
        Some(self.setup.present())
    }

    async fn running_sum(&mut self, values: &mut [f64], route: Route) {
        let mut copies = self.copies.take().unwrap_or_else(|| Copies::from(Some(&[])));
        let Running { guess, spare: [own, change] } = &mut copies.running;
        let mut run = match copies.origin {
            _ if !guess.is_empty() => Run::Later,
            Some(_) => Run::First,
            None => Run::FirstInFull,
        };
        let length = self.setup.dimension;
        guess.resize(length, 0.0);
        change.clear();
        change.extend_from_slice(values);
        add_scaled(&mut change[..length], -1.0, guess);
        own.clear();
        own.extend_from_slice(&values[..length]);
        values.fill(0.0);
        for _ in 0..self.setup.passes() {
            guess.copy_from_slice(own);
            self.sum_changes(route, std::mem::replace(&mut run, Run::Later), change, guess).await;
            add_scaled(&mut values[..change.len()], 1.0, change);
            change.truncate(length);
            update(change, [own, guess], |_, [own, sent]| own - sent);
        }
        add_scaled(guess, -1.0 / route.members as f64, &values[..length]);
        self.copies = Some(copies);
    }

    /// One trip up the tree and down. What compression leaves out here is taken off `own`.
    async fn sum_changes(&mut self, route: Route, run: Run, change: &mut [f64], own: &mut [f64]) {
        let (depths, mut bytes) = (self.depths, 0);
        for age in 0..route.latency() as u64 {
            let round = self.counts.exchanges;
            let firsts = move |port: &Port| route.departures(1, depths, port.roles);
            let ports = self.mailbox.ports();
            if ports.iter().any(|port| firsts(port).up == Some(age)) {
                let place = [self.id as u64, round];
                bytes = squeeze(&self.setup, place, run, change, Some(own));
            } else if depths.down == 0 && route.turn(1) == age {
                // The core's members make the same error, so only one of them takes it on.
                let is_earlier = |port: &Port| port.roles.up == Role::Peer && port.far() < self.id;
                let own = (!ports.iter().any(is_earlier)).then_some(&mut *own);
                bytes = squeeze(&self.setup, [CORE, round], run, change, own);
            }

            self.post_sum(Kind::RunningSum(run), |draft| {
                let is_due =
                    |port: &Port| [firsts(port).up, firsts(port).down].contains(&Some(age));
                let (ports, mut part) = (draft.ports, None);
                for link in (0..ports.len()).filter(|&link| is_due(&ports[link])) {
                    let write = || Part::new(draft.append(|words| words.extend(&*change)), bytes);
                    let part = *part.get_or_insert_with(write);
                    draft.parts()[link] = Some(part);
                }
            });
            self.await_mail().await;

            let mut is_crossing = false;
            for (letter, words) in self.mailbox.messages() {
                let port = letter.port;
                assert!(words.len() == change.len(), "its sum is not as long as its neighbour's");
                if route.arrivals(1, depths, port.roles).up != Some(age) {
                    change.copy_from_slice(words);
                    bytes = letter.part().map_or(0, Part::bytes);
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

/// A coordinator's part: makes `total` what it will send, and returns the bytes of that. `excess` is
/// what its earlier answers had too much.
pub(super) fn answer(
    setup: &Setup,
    round: u64,
    run: Run,
    total: &mut [f64],
    excess: &mut Vec<f64>,
) -> u64 {
    excess.resize(setup.dimension, 0.0);
    add_scaled(&mut total[..setup.dimension], if run == Run::Later { -1.0 } else { 0.0 }, excess);
    excess.fill(0.0);
    squeeze(setup, [CORE, round], run, total, Some(excess))
}

/// Compresses the model-sized part of `values` in place, takes what that left out from `account`,
/// and returns the bytes of all of `values`.
fn squeeze(
    setup: &Setup,
    place: [u64; 2],
    run: Run,
    values: &mut [f64],
    account: Option<&mut [f64]>,
) -> u64 {
    let Some(compressor) = setup.compressor().filter(|_| run != Run::FirstInFull) else {
        return size_of_val(values) as u64;
    };
    let (vector, exact) = values.split_at_mut(setup.dimension);
    let seed = stream(setup.seed, "compressor", &place).next_u64();
    with_scratch(vector.len(), |[seen]| {
        let bytes = compressor.apply(vector, seed, seen);
        let gain = compressor.gain(vector.len());
        if let Some(account) = account {
            update(account, [vector, seen], move |kept, [v, seen]| kept - (v - gain * seen));
        }
        update(vector, [seen], move |_, [seen]| gain * seen);
        bytes + size_of_val(exact) as u64
    })
}
