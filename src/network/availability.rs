//! When a link can be used: flakiness, a schedule and sleeping clients, as one question.
//!
//! The ends of a link know whether it is up, and no one else does. A method either skips a link that
//! is down, or waits for it to come up, and its neighbours in turn wait for it.

use rand::{Rng, RngExt};

use super::Setup;
use crate::base::random::stream;
use crate::topology::Topology;

/// A link that stays down for longer has outlasted any sensible limit on rounds.
const LONGEST_WAIT: u64 = 10_000_000;

impl Setup {
    /// Whether the link from one actor to another is up, asleep or not. Both directions make the
    /// same draw, so a flaky link drops as a whole and the mean is kept.
    pub(super) fn is_up(&self, [from, to]: [usize; 2], round: u64) -> bool {
        let place = [from.min(to) as u64, from.max(to) as u64, round];
        let is_sound = || stream(self.seed, "flaky", &place).random::<f64>() >= self.flakiness;
        self.pattern.as_ref().is_none_or(|pattern| pattern.allows(self.seed, round, [from, to]))
            && (self.flakiness == 0.0 || is_sound())
    }

    /// The clients are shuffled afresh in each round, and the first few are awake. So is a server.
    pub(super) fn is_awake(&self, actor: usize, round: u64) -> bool {
        let Some(cohort) = self.cohort.filter(|_| actor < self.clients) else { return true };
        // A Feistel network gives one client's place without shuffling them all.
        let half = (self.clients as u64).next_power_of_two().ilog2().div_ceil(2).max(2);
        let mask = (1 << half) - 1;
        let shuffled = |place: u64| {
            let swap = |(high, low): (u64, u64), pass: u64| {
                (low, high ^ (stream(self.seed, "awake", &[round, pass, low]).next_u64() & mask))
            };
            let (high, low) = (0..4).fold((place >> half, place & mask), swap);
            high << half | low
        };
        let mut place = shuffled(actor as u64);
        while place >= self.clients as u64 {
            place = shuffled(place);
        }
        place < cohort as u64
    }

    /// Gives `take` words that tell these links from others: their directions, the first rounds of
    /// a schedule, and the adversaries. A plain graph has none.
    pub(crate) fn describe_links(&self, topology: &Topology, mut take: impl FnMut(u64)) {
        if topology.is_directed() || self.pattern.is_some() {
            for (from, to) in topology.arcs() {
                let is_up = |round| {
                    self.pattern
                        .as_ref()
                        .is_none_or(|when| when.allows(self.seed, round, [from, to]))
                };
                let rounds = (0..64).fold(0, |word, round| word << 1 | u64::from(is_up(round)));
                [from as u64, to as u64, rounds].into_iter().for_each(&mut take);
            }
        }
        self.adversaries.iter().for_each(|&client| take(client as u64));
    }

    /// Whether a link is up and both its ends are awake.
    pub(crate) fn is_open(&self, ends: [usize; 2], round: u64) -> bool {
        self.is_up(ends, round) && ends.iter().all(|&end| self.is_awake(end, round))
    }

    /// The first such round, from `round` on.
    pub(super) fn next_open(&self, ends: [usize; 2], round: u64) -> u64 {
        let last = round + LONGEST_WAIT;
        (round..last).find(|&round| self.is_open(ends, round)).unwrap_or(last)
    }
}
