//! Turning a round into a count of exchanges, which all clients reach together.
//!
//! The two differ on flaky links, where a client that waits spends rounds and makes no exchange.

use super::crew::Board;
use super::worker::Plan;

pub(super) struct Horizon<'a> {
    plan: &'a Plan,
    exchanges: u64,
    /// The round that each client has reached, if clients may have to wait.
    rounds: Option<Vec<u64>>,
    /// How far ahead it is worth looking.
    reach: u64,
}

impl<'a> Horizon<'a> {
    /// For a stretch of `iterations`, each of about `step` exchanges.
    pub(super) fn new(board: &Board, plan: &'a Plan, iterations: u64, step: usize) -> Self {
        let (mut exchanges, mut may_wait, mut next) = (0, false, step);
        for slot in board.slots.iter().map(|slot| slot.lock()) {
            exchanges = exchanges.max(slot.counts.exchanges);
            may_wait |= slot.counts.waited > 0 || slot.next_rounds.is_some();
            next = next.max(slot.next_rounds.unwrap_or(0));
        }
        let rounds = (may_wait && plan.setup.flakiness > 0.0)
            .then(|| board.slots.iter().map(|slot| slot.lock().counts.rounds()).collect());
        Self {
            plan,
            exchanges,
            rounds,
            reach: iterations.saturating_mul(step as u64) + next as u64,
        }
    }

    /// A count of exchanges, from the run's start, that is sure to be over by `round`.
    pub(super) fn exchanges_by(&self, round: u64) -> u64 {
        let Some(rounds) = self.rounds.as_ref().filter(|_| round < u64::MAX - 1) else {
            return round;
        };
        let Plan { setup, wiring } = self.plan;
        self.exchanges + wiring.exchanges_by(setup, rounds.clone(), round, self.reach)
    }
}
