//! Links that are down at random, and the rounds lost in waiting for them.
//!
//! Both ends of a link know whether it is up, and no one else does. Plain gossip skips a link
//! that is down. Sums and the tuned method cannot, so the two ends wait for it to come up, and their
//! neighbours in turn wait for them.

use rand::RngExt;

use super::Setup;
use crate::random::stream;

/// A link that stays down for longer has outlasted any sensible limit on rounds.
const LONGEST_WAIT: u64 = 10_000_000;

impl Setup {
    /// Both ends make the same draw, so they drop the link together and the mean is kept.
    pub(super) fn is_up(&self, [a, b]: [usize; 2], round: u64) -> bool {
        let place = [a.min(b) as u64, a.max(b) as u64, round];
        stream(self.seed, "flaky", &place).random::<f64>() >= self.flakiness
    }

    /// The first round, from `round` on, in which a link is up.
    pub(super) fn next_up(&self, ends: [usize; 2], round: u64) -> u64 {
        let last = round + LONGEST_WAIT;
        (round..last).find(|&round| self.is_up(ends, round)).unwrap_or(last)
    }
}
