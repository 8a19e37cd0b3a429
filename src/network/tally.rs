//! Network-wide sums that ride on the gossip messages.
//!
//! Partial sums climb a spanning tree and the total comes back down, one level a round. Every
//! client then holds the same bits, and reads them after the same round.

use serde::{Deserialize, Serialize};

use crate::topology::Graph;

pub(crate) type Sums = [f64; 3];

/// A client's place in the spanning tree.
#[derive(Clone, Copy)]
pub(super) struct Place {
    depth: u64,
    height: u64,
    pub(super) parent: usize,
    /// Up to a coordinator and back takes one round, not two.
    under_coordinator: bool,
}

impl Place {
    pub(super) const UNDER_COORDINATOR: Self =
        Self { depth: 1, height: 1, parent: 0, under_coordinator: true };

    /// Each node's place in a breadth-first tree, unless it reaches fewer than `nodes` nodes.
    pub(super) fn in_tree(graph: &Graph, root: usize, nodes: usize) -> Option<Vec<Self>> {
        let (hops, reached) = graph.hops_from(root);
        let height = hops[*reached.last()?].into();
        let place = |node: usize| {
            let parent = graph
                .neighbors(node)
                .filter(|&other| hops[other] < hops[node])
                .min()
                .unwrap_or(node);
            Self { depth: hops[node].into(), height, parent, under_coordinator: false }
        };
        (reached.len() == nodes).then(|| (0..graph.node_count()).map(place).collect())
    }
}

/// One client's part in one sum.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Tally {
    sums: Sums,
    /// Rounds since the sum began.
    age: u64,
}

impl Tally {
    pub(super) fn new(own: Sums) -> Self {
        Self { sums: own, age: 0 }
    }

    /// What rides on this round's message.
    pub(super) fn rider(&self, place: Place) -> Option<Sums> {
        let climbing = place.depth > 0 && self.age == place.height - place.depth;
        let descending = place.depth < place.height && self.age == place.height + place.depth;
        (climbing || descending).then_some(self.sums)
    }

    /// Takes in a round's riders, each with its sender and whether that is a child.
    pub(super) fn absorb(
        &mut self,
        place: Place,
        riders: impl Iterator<Item = (usize, bool, Sums)>,
    ) {
        for (sender, from_child, sums) in riders {
            if place.under_coordinator || (self.age >= place.height && sender == place.parent) {
                self.sums = sums;
            } else if self.age < place.height && from_child {
                self.sums.iter_mut().zip(sums).for_each(|(total, part)| *total += part);
            }
        }
        self.age += 1;
    }

    pub(super) fn total(&self, place: Place) -> Option<Sums> {
        (self.age >= if place.under_coordinator { 1 } else { 2 * place.height })
            .then_some(self.sums)
    }
}
