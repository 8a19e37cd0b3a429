//! Turning a round into a count of exchanges, which all clients reach together.
//!
//! The two differ where a client waits for a link, which spends rounds and makes no exchange; and
//! in an asynchronous run, where a busy client makes exchanges and spends no round.

use super::command::Network;
use super::shared::Views;

pub(super) struct Horizon<'a> {
    network: &'a Network,
    exchanges: u64,
    /// The fewest of them that any client has been busy through.
    busy: u64,
    /// The round that each client has reached, if clients may have to wait.
    rounds: Option<Vec<u64>>,
    /// How far ahead it is worth looking.
    reach: u64,
}

impl<'a> Horizon<'a> {
    /// For a stretch of `iterations`, each of about `step` exchanges.
    pub(super) fn new(views: &Views, network: &'a Network, iterations: u64, step: usize) -> Self {
        let (mut exchanges, mut may_wait, mut next) = (0, network.setup.waits, step);
        let mut rounds_reached = 0;
        for view in views.clients.iter().map(|view| view.lock()) {
            exchanges = exchanges.max(view.counts.exchanges);
            rounds_reached = rounds_reached.max(view.counts.rounds());
            may_wait |= view.counts.waited > 0 || view.next_rounds.is_some();
            next = next.max(view.next_rounds.unwrap_or(0));
        }
        let rounds = (may_wait && !network.setup.is_steady() && !network.setup.is_async())
            .then(|| views.clients.iter().map(|view| view.lock().counts.rounds()).collect());
        Self {
            network,
            exchanges,
            busy: exchanges.saturating_sub(rounds_reached),
            rounds,
            reach: iterations.saturating_mul(step as u64) + next as u64,
        }
    }

    /// A count of exchanges, from the run's start, that is sure to be over by `round`.
    pub(super) fn exchanges_by(&self, round: u64) -> u64 {
        let Some(rounds) = self.rounds.as_ref().filter(|_| round < u64::MAX - 1) else {
            return round.saturating_add(self.busy);
        };
        let Network { setup, wiring } = self.network;
        self.exchanges + wiring.exchanges_by(setup, rounds.clone(), round, self.reach)
    }
}
