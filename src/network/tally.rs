//! A small network-wide sum that rides on the gossip messages, and so costs no round of its own.
//!
//! It keeps the [tree](super::tree)'s timetable. Every client then holds the same bits, and reads
//! them after the same round.

use serde::{Deserialize, Serialize};

use super::tree::{Depths, Role, Roles, Route};
use crate::linalg::add_scaled;

pub(crate) type Sums = [f64; 3];

/// One client's part in one sum.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Tally {
    pub(super) sums: Sums,
    /// Rounds since the sum began.
    age: u64,
    /// While the core is crossed: the sum so far, in the order of its members' numbers, and whether
    /// this client's own part is in it yet.
    #[serde(skip)]
    crossing: Option<(Sums, bool)>,
}

impl Tally {
    pub(super) fn new(own: Sums) -> Self {
        Self { sums: own, age: 0, crossing: None }
    }

    /// Takes in a neighbour's numbers if it is that neighbour's turn, and returns their bytes if so.
    pub(super) fn absorb(
        &mut self,
        route: Route,
        depths: Depths,
        from: Roles,
        is_later: bool,
        sums: Sums,
    ) -> u64 {
        let arrivals = route.arrivals(1, depths, from);
        match Some(self.age) {
            now if now == arrivals.up && from.up == Role::Peer => {
                // A coordinator's answer has every client's part in it already.
                let (total, has_own) =
                    self.crossing.get_or_insert(([0.0; 3], route.has_coordinator));
                if is_later && !std::mem::replace(has_own, true) {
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

    pub(super) fn total(&self, route: Route) -> Option<Sums> {
        (self.age >= route.latency() as u64).then_some(self.sums)
    }
}
