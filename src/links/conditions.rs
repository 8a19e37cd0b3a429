//! The kind of network that a run has, and whether a link can be used in a given round.
//!
//! A link is down when it is flaky, when a schedule leaves it out, or when one of its ends sleeps.
//! Only its two ends know that. An algorithm either skips such a link or waits for it to come up,
//! and in the second case its neighbours wait in turn.

use std::sync::Arc;

use rand::{Rng, RngExt};

use super::pattern::Pattern;
use super::{Rarity, Route, Timing};
use crate::base::random::stream;
use crate::message::Compressor;
use crate::topology::Topology;

/// A wait for a link ends after this many rounds, which is past any sensible limit on a run.
const LONGEST_WAIT: u64 = 10_000_000;
/// Four passes make a Feistel network a pseudorandom permutation (Luby and Rackoff).
const FEISTEL_PASSES: u64 = 4;

/// What holds for all the links of a run. Every random draw follows from the seed, the link and the
/// round, so both ends of a link reach the same answer without a message.
#[derive(Clone, Debug, Default)]
pub(crate) struct Links {
    pub(crate) seed: u64,
    /// The number of clients, present or not, which is also the number of a server's coordinator.
    pub(crate) clients: usize,
    /// The length of the model. One round carries one vector of this length over a link.
    pub(crate) dimension: usize,
    pub(crate) is_server: bool,
    pub(crate) is_directed: bool,
    /// The chance that a link is down in any one round.
    pub(crate) flakiness: f64,
    pub(crate) pattern: Option<Arc<Pattern>>,
    /// How many clients are awake in a round, if not all are.
    pub(crate) cohort: Option<usize>,
    pub(crate) rarity: Rarity,
    /// Whether outages, departures or arrivals are planned.
    pub(crate) has_faults: bool,
    pub(crate) compressor: Option<Arc<dyn Compressor>>,
    /// Unset, the run has no simulated clock.
    pub(crate) timing: Option<Timing>,
    /// Whether the algorithm waits for links that are down, in place of skipping them.
    pub(crate) waits: bool,
    /// Whether the algorithm has its own part on the server, which then makes offers to the clients.
    pub(crate) has_own_server: bool,
    /// The number of clients that are there now, and whether any has joined during the run.
    pub(crate) present: usize,
    pub(crate) has_joins: bool,
    /// If the tree for sums is laid by time and not by hops, the bytes of a piece and the pieces of a usual sum.
    pub(crate) usual_sum: Option<(f64, usize)>,
    /// How sums travel. There is no route while the graph is split.
    pub(crate) route: Option<Route>,
}

impl Links {
    /// Whether a schedule or sleeping clients change the graph from round to round.
    pub(crate) fn is_changing(&self) -> bool {
        self.pattern.is_some() || self.cohort.is_some()
    }

    /// Whether every link is up in every round.
    pub(crate) fn is_steady(&self) -> bool {
        self.flakiness == 0.0 && !self.is_changing()
    }

    pub(crate) fn is_async(&self) -> bool {
        self.timing.as_ref().is_some_and(Timing::is_async)
    }

    pub(crate) fn model_bytes(&self) -> u64 {
        8 * self.dimension as u64
    }

    /// Whether a link can be up one way and down the other.
    pub(crate) fn is_one_way(&self) -> bool {
        self.is_directed || matches!(self.pattern.as_deref(), Some(Pattern::OnePeer { .. }))
    }

    /// Whether, in each round, a client sends to at most one neighbour and hears from as many.
    pub(crate) fn is_pairwise(&self) -> bool {
        !self.waits && self.pattern.as_ref().is_some_and(|pattern| pattern.is_pairwise())
    }

    /// Whether averaging over the links that are up is doubly stochastic, and so keeps the mean.
    pub(crate) fn is_balanced(&self) -> bool {
        // One-way links keep the mean only if every client hears from as many as it sends to.
        let is_permutation = self.is_directed
            && matches!(self.pattern.as_deref(), Some(Pattern::OnePeer { is_balanced: true, .. }))
            && self.flakiness == 0.0
            && self.cohort.is_none()
            && !self.has_faults;
        !self.is_async() && (!self.is_one_way() || is_permutation)
    }

    /// About how many rounds news takes to cross one link. An algorithm that waits goes at the pace of the
    /// rarest link, while one that skips needs only some link to be open.
    pub(crate) fn rounds_per_hop(&self) -> f64 {
        let share = if self.waits { self.rarity.of_link } else { self.rarity.of_contact };
        self.timing.as_ref().map_or(1.0, |timing| timing.ticks_per_message) / share
    }

    /// The rounds that one round of gossip becomes under the run's compressor.
    pub(crate) fn passes(&self) -> usize {
        self.compressor.as_ref().map_or(1, |compressor| compressor.passes(self.dimension))
    }

    /// Whether the link from one actor to another is up, even if an end sleeps. Both directions make
    /// the same draw, so a flaky link drops as a whole and gossip keeps the mean.
    pub(crate) fn is_up(&self, [from, to]: [usize; 2], round: u64) -> bool {
        let place = [from.min(to) as u64, from.max(to) as u64, round];
        let holds = || stream(self.seed, "flaky", &place).random::<f64>() >= self.flakiness;
        self.is_scheduled([from, to], round) && (self.flakiness == 0.0 || holds())
    }

    fn is_scheduled(&self, ends: [usize; 2], round: u64) -> bool {
        self.pattern.as_ref().is_none_or(|pattern| pattern.allows(self.seed, round, ends))
    }

    /// Each round shuffles the clients afresh, and the first `cohort` of them are awake. A server's
    /// coordinator never sleeps.
    pub(crate) fn is_awake(&self, actor: usize, round: u64) -> bool {
        let Some(cohort) = self.cohort.filter(|_| actor < self.clients) else { return true };
        // A Feistel network gives one client's place in the shuffle without shuffling them all.
        let half = (self.clients as u64).next_power_of_two().ilog2().div_ceil(2).max(2);
        let mask = (1 << half) - 1;
        let shuffled = |place: u64| {
            let swap = |(high, low): (u64, u64), pass: u64| {
                (low, high ^ (stream(self.seed, "awake", &[round, pass, low]).next_u64() & mask))
            };
            let (high, low) = (0..FEISTEL_PASSES).fold((place >> half, place & mask), swap);
            high << half | low
        };
        let mut place = shuffled(actor as u64);
        while place >= self.clients as u64 {
            place = shuffled(place);
        }
        place < cohort as u64
    }

    /// Whether a link is up and both its ends are awake.
    pub(crate) fn is_open(&self, ends: [usize; 2], round: u64) -> bool {
        self.is_up(ends, round) && ends.iter().all(|&end| self.is_awake(end, round))
    }

    /// Whether a message that is sent in `round`, of a step that began in `step_round`, will get through.
    pub(crate) fn carries(&self, ends: [usize; 2], round: u64, step_round: u64) -> bool {
        self.waits
            || (self.is_up(ends, round) && ends.iter().all(|&end| self.is_awake(end, step_round)))
    }

    /// The first round, from `round` on, in which a link is open.
    pub(crate) fn next_open(&self, ends: [usize; 2], round: u64) -> u64 {
        let last = round + LONGEST_WAIT;
        (round..last).find(|&round| self.is_open(ends, round)).unwrap_or(last)
    }

    /// Words by which a checkpoint recognises these links: each link's direction, and whether it is
    /// scheduled in each of the first 64 rounds, and any values of its own. A plain graph needs none.
    pub(crate) fn fingerprint(&self, topology: &Topology) -> impl Iterator<Item = u64> {
        let is_plain = !topology.is_directed() && self.pattern.is_none();
        let arcs = topology.arcs().take_while(move |_| !is_plain).flat_map(|(from, to)| {
            let bit = |round| u64::from(self.is_scheduled([from, to], round));
            [from as u64, to as u64, (0..64).fold(0, |word, round| word << 1 | bit(round))]
        });
        arcs.chain(self.timing.iter().flat_map(Timing::fingerprint))
    }
}
