//! How long a round of gossip and a sum should take, worked out from the graph alone.

use super::Timing;
use crate::links::tree::{Role, Tree};
use crate::links::wiring::Wiring;
use crate::topology::Graph;

/// The search for a quick tree tries as many roots as make this many edges in all.
const EDGES_SEARCHED: usize = 20_000;
/// It replaces the shallowest tree only if it saves this share of the time, since it may cost rounds.
const LEAST_SAVING: f64 = 0.03;

impl Timing {
    /// The mean seconds in flight over a link, and those that a byte takes on it, with retransmissions.
    fn expected(&self, ends: [usize; 2]) -> [f64; 2] {
        let line = self.line(ends);
        let (losses, jitter) = (line.loss / (1.0 - line.loss), self.jitter());
        let flight = line.latency + jitter / 2.0 + losses * 2.0 * (line.latency + jitter);
        [flight, (1.0 + losses) * self.slowest_of(line, ends)]
    }

    /// The seconds of one round in which each of the `links` carries `bytes`, and each actor has
    /// `degree` of them. The first is the part that is in flight.
    fn round(
        &self,
        links: impl Iterator<Item = (usize, usize)>,
        degree: impl Fn(usize) -> usize,
        bytes: f64,
    ) -> [f64; 2] {
        let shared = |actor: usize| degree(actor) as f64 * self.byte_seconds(actor);
        links.fold([0.0; 2], |[flight, wire]: [f64; 2], (from, to)| {
            let [own_flight, own_wire] = self.expected([from, to]);
            [flight.max(own_flight), wire.max(bytes * own_wire.max(shared(from)).max(shared(to)))]
        })
    }

    /// The seconds of a round in which every client sends `bytes` to each neighbour.
    pub(crate) fn gossip_seconds(&self, wiring: &Wiring, bytes: f64) -> f64 {
        if wiring.coordinator().is_some() {
            // In the long run, the first clients to be answered are sending again while the others wait.
            let [alone, shared] = [1, wiring.present_count()].map(|clients| {
                self.round(
                    wiring.links(),
                    |actor| if wiring.degree(actor) > 1 { clients } else { 1 },
                    bytes,
                )
            });
            return alone.iter().chain(&shared).sum();
        }
        let links = wiring.links().filter(|&(from, to)| wiring.leads(from, to));
        self.round(links, |actor| wiring.degree(actor), bytes).iter().sum()
    }

    /// The seconds of a round in which every client sends `bytes` to each neighbour in the tree for sums.
    pub(crate) fn relay_seconds(&self, wiring: &Wiring, bytes: f64) -> f64 {
        let (links, degrees) = tree_links(wiring);
        self.round(links.into_iter(), |actor| degrees[actor], bytes).iter().sum()
    }

    /// Gives `wiring` the tree on `graph` over which a sum of so many `pieces` of `bytes` ends soonest, of
    /// those that a few greedy searches find. The links must be two-way.
    pub(crate) fn lay_tree(
        &self,
        wiring: &mut Wiring,
        graph: &Graph,
        (bytes, pieces): (f64, usize),
    ) {
        let Some(route) =
            wiring.route().filter(|route| !route.has_coordinator && route.members > 2)
        else {
            return;
        };
        let mut best = (1.0 - LEAST_SAVING) * self.sum_seconds(wiring, bytes, pieces);
        let mut roots =
            Vec::from_iter((0..wiring.present.len()).filter(|&node| wiring.present[node]));
        roots.sort_by_key(|&node| wiring.depths(node).up);
        let total = bytes * pieces as f64;
        for &root in roots.iter().take(1 + EDGES_SEARCHED / graph.edge_count()) {
            // Pieces stream, so a slow link or a crowded node costs far more than it does a single message.
            for sent in [bytes, total] {
                let hop = |from, to| {
                    let [flight, wire] = self.expected([from, to]);
                    flight + bytes * wire + (sent - bytes) * self.line([from, to]).byte_seconds
                };
                let tree = Tree::quickest_from(graph, (root, route.members), hop, |node| {
                    sent * self.byte_seconds(node)
                });
                let earlier = wiring.swap_tree(Some(tree));
                match self.sum_seconds(wiring, bytes, pieces) {
                    seconds if seconds < best => best = seconds,
                    _ => _ = wiring.swap_tree(earlier),
                }
            }
        }
    }

    /// The seconds of a sum of so many `pieces`, each of `bytes`. The first piece sets out from every leaf at
    /// once, and the others follow at the pace of the busiest resource.
    pub(crate) fn sum_seconds(&self, wiring: &Wiring, bytes: f64, pieces: usize) -> f64 {
        let Some(route) = wiring.route() else { return 0.0 };
        let (mut links, degrees) = tree_links(wiring);
        let [flight, pace] = self.round(links.iter().copied(), |actor| degrees[actor], bytes);
        if let Some(turns) = route.scatter_rounds(pieces) {
            let used = (pieces as f64 / route.members as f64).max(turns as f64 / 2.0);
            return 2.0 * (flight + used * pace);
        }

        // The links are put in the order in which a piece passes them: up, across the core, and down.
        let stage = |&(from, to): &(usize, usize)| match wiring.roles(from, to).up {
            Role::Parent => -(wiring.depths(from).up as i64),
            Role::Peer => i64::from(from == wiring.present.len()),
            Role::Child | Role::Stranger => 2 + wiring.depths(from).down as i64,
        };
        links.sort_by_key(stage);
        let mut ready = vec![0.0_f64; degrees.len()];
        for links in links.chunk_by(|a, b| stage(a) == stage(b)) {
            let arrival = |&(from, to): &(usize, usize)| {
                let [flight, wire] = self.expected([from, to]);
                // Besides this link, each end has one towards the other part of the tree, which is idle.
                let shared =
                    |actor: usize| (degrees[actor].max(2) - 1) as f64 * self.byte_seconds(actor);
                let is_climbing = stage(&(from, to)) <= 0;
                (
                    to,
                    ready[from]
                        + flight
                        + bytes * wire.max(shared(if is_climbing { to } else { from })),
                )
            };
            for (to, arrival) in Vec::from_iter(links.iter().map(arrival)) {
                ready[to] = ready[to].max(arrival);
            }
        }
        ready.into_iter().fold(0.0, f64::max) + pieces.saturating_sub(1) as f64 * pace
    }
}

/// The links that a sum uses, and how many of them lead out of each actor.
fn tree_links(wiring: &Wiring) -> (Vec<(usize, usize)>, Vec<usize>) {
    let is_in_tree = |&(from, to): &(usize, usize)| {
        let roles = wiring.roles(from, to);
        matches!(roles.up, Role::Parent | Role::Peer) || roles.down == Role::Child
    };
    let links = Vec::from_iter(wiring.links().filter(is_in_tree));
    let mut degrees = vec![0; wiring.present.len() + 1];
    links.iter().for_each(|&(from, _)| degrees[from] += 1);
    (links, degrees)
}
