//! A small network-wide sum that rides on the gossip messages, and so costs no round of its own.
//!
//! It keeps the [tree](super::tree)'s timetable. Every client then holds the same bits, and reads
//! them after the same round. It is for cores of one or two; larger ones sum in a round anyway.

use serde::{Deserialize, Serialize};

use super::tree::{Role, Route};
use crate::linalg::add_scaled;

pub(crate) type Sums = [f64; 3];

/// One client's part in one sum.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Tally {
    pub(super) sums: Sums,
    /// Rounds since the sum began.
    age: u64,
}

impl Tally {
    pub(super) fn new(own: Sums) -> Self {
        Self { sums: own, age: 0 }
    }

    /// Whether numbers come from a neighbour in this role in this round.
    pub(super) fn hears(&self, route: Route, depth: u64, from: Role) -> bool {
        route.arrival(depth, from) == Some(self.age)
    }

    pub(super) fn absorb(&mut self, from: Role, sums: Sums) {
        match from {
            Role::Parent => self.sums = sums,
            _ => add_scaled(&mut self.sums, 1.0, &sums),
        }
    }

    pub(super) fn end_round(&mut self) {
        self.age += 1;
    }

    pub(super) fn total(&self, route: Route) -> Option<Sums> {
        (self.age >= route.latency() as u64).then_some(self.sums)
    }
}
