//! A network-wide sum of three numbers, piggybacked on gossip so that it costs no round of its own.
//!
//! The numbers follow the same tree and timetable as any other sum. Every client therefore ends with
//! the same bits, after the same round.

use serde::{Deserialize, Serialize};

use crate::linalg::add_scaled;
use crate::links::{Depths, Role, Roles, Route};
use crate::transport::Piggyback;

/// One client's part in one tally.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Tally {
    pub(super) sums: Piggyback,
    /// Rounds since the tally began.
    age: u64,
    /// In the round that crosses the tree's core: the total so far, and whether this client's own part
    /// is in it yet. All members of the core add in the order of their numbers, to get the same bits.
    #[serde(skip)]
    crossing: Option<(Piggyback, bool)>,
}

impl Tally {
    pub(super) fn new(own: Piggyback) -> Self {
        Self { sums: own, age: 0, crossing: None }
    }

    /// The bytes that the tally adds to this round's message to a neighbour.
    pub(super) fn bytes_to(&self, route: Route, depths: Depths, to: Roles) -> u64 {
        let turns = route.departures(1, depths, to);
        if [turns.up, turns.down].contains(&Some(self.age)) {
            size_of_val(&self.sums) as u64
        } else {
            0
        }
    }

    /// Takes in a neighbour's numbers if it is that neighbour's turn, and returns the bytes to charge.
    pub(super) fn absorb(
        &mut self,
        route: Route,
        depths: Depths,
        from: Roles,
        has_higher_number: bool,
        sums: Piggyback,
    ) -> u64 {
        let arrivals = route.arrivals(1, depths, from);
        match Some(self.age) {
            now if now == arrivals.up && from.up == Role::Peer => {
                // A coordinator's answer has every client's part in it already.
                let (total, has_own) =
                    self.crossing.get_or_insert(([0.0; 3], route.has_coordinator));
                if has_higher_number && !std::mem::replace(has_own, true) {
                    add_scaled(total, 1.0, &self.sums);
                }
                add_scaled(total, 1.0, &sums);
            }
            now if now == arrivals.up => add_scaled(&mut self.sums, 1.0, &sums),
            now if now == arrivals.down => self.sums = sums,
            _ => return 0,
        }
        size_of_val(&sums) as u64
    }

    pub(super) fn end_round(&mut self) {
        if let Some((mut total, has_own)) = self.crossing.take() {
            if !has_own {
                add_scaled(&mut total, 1.0, &self.sums);
            }
            self.sums = total;
        }
        self.age += 1;
    }

    pub(super) fn total(&self, route: Route) -> Option<Piggyback> {
        (self.age >= route.latency() as u64).then_some(self.sums)
    }
}
