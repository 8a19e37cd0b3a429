//! Turning a round into a count of exchanges, since only exchanges are the same for all clients.
//!
//! Limits and faults are given in rounds. A client that waits for a link spends rounds without making an
//! exchange, and in an asynchronous run a busy client makes exchanges without spending a round.

use super::faults::Epoch;
use crate::monitor::Snapshots;

pub(super) struct ExchangeBudget<'a> {
    epoch: &'a Epoch,
    /// The exchanges so far.
    exchanges: u64,
    /// The fewest of those that any client has been busy through.
    busy: u64,
    /// The round that each client has reached, if clients may have to wait.
    rounds: Option<Vec<u64>>,
    /// How many exchanges ahead it is worth looking.
    lookahead: u64,
    /// Whether the first of those are a sum of one piece, which uses few links in each.
    begins_with_sum: bool,
}

impl<'a> ExchangeBudget<'a> {
    /// The budget for a stretch of `iterations`, each of about `exchanges_per_step`.
    pub(super) fn new(
        snapshots: &Snapshots,
        epoch: &'a Epoch,
        iterations: u64,
        exchanges_per_step: usize,
    ) -> Self {
        let links = &epoch.setup.links;
        let (mut exchanges, mut furthest_round) = (0, 0);
        let (mut may_wait, mut next_step) = (links.waits, exchanges_per_step);
        let mut begins_with_sum = true;
        for (snapshot, &is_present) in snapshots.clients.iter().zip(&epoch.wiring.present) {
            let snapshot = snapshot.lock();
            begins_with_sum &= snapshot.is_next_one_sum || !is_present;
            exchanges = exchanges.max(snapshot.counts.exchanges);
            furthest_round = furthest_round.max(snapshot.counts.rounds());
            may_wait |= snapshot.counts.waited > 0 || snapshot.next_rounds.is_some();
            next_step = next_step.max(snapshot.next_rounds.unwrap_or(0));
        }
        let rounds = (may_wait && !links.is_steady() && !links.is_async()).then(|| {
            snapshots.clients.iter().map(|snapshot| snapshot.lock().counts.rounds()).collect()
        });
        let lookahead = iterations.saturating_mul(exchanges_per_step as u64) + next_step as u64;
        Self {
            epoch,
            exchanges,
            busy: exchanges.saturating_sub(furthest_round),
            rounds,
            lookahead,
            begins_with_sum,
        }
    }

    /// How many exchanges, from the run's start, are sure to be over by `round`, even if every link that is
    /// down is waited for.
    pub(super) fn exchanges_by(&self, round: u64) -> u64 {
        let Some(mut rounds) = self.rounds.clone().filter(|_| round < u64::MAX - 1) else {
            return round.saturating_add(self.busy);
        };
        let fitting =
            (0..self.lookahead).find(|&ahead| !self.exchange_ends_by(ahead, round, &mut rounds));
        self.exchanges + fitting.unwrap_or(self.lookahead)
    }

    /// Moves each client's count of `rounds` on by the exchange that is so far `ahead`, and returns whether
    /// all are within `limit`.
    fn exchange_ends_by(&self, ahead: u64, limit: u64, rounds: &mut Vec<u64>) -> bool {
        let (links, wiring) = (&self.epoch.setup.links, &self.epoch.wiring);
        let present = || (0..rounds.len()).filter(|&client| wiring.present[client]);
        let mut next = Vec::from_iter(rounds.iter().map(|round| round + 1));
        if let Some((server, _)) = wiring.coordinator() {
            let heard = present().map(|i| links.next_open([i, server], rounds[i])).max();
            present().for_each(|i| next[i] = links.next_open([server, i], heard.unwrap_or(0)) + 1);
        } else {
            let sum =
                links.route.filter(|route| self.begins_with_sum && ahead < route.latency() as u64);
            let is_used = |a, b| {
                let turns =
                    sum.map(|route| route.departures(1, wiring.depths(a), wiring.roles(a, b)));
                turns.is_none_or(|turns| [turns.up, turns.down].contains(&Some(ahead)))
            };
            for (a, b) in wiring.links().filter(|&(a, b)| wiring.leads(a, b) && is_used(a, b)) {
                let end = links.next_open([a, b], rounds[a]) + 1;
                if end > limit {
                    return false;
                }
                (next[a], next[b]) = (next[a].max(end), next[b].max(end));
            }
        }
        let fits = present().all(|client| next[client] <= limit);
        *rounds = next;
        fits
    }
}
