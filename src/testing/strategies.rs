//! Strategies for graphs, for their outages, and for networks that change from round to round.

use std::ops::Range;

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};

use super::Network;
use crate::runtime::Outage;
use crate::topology::{Graph, Topology, Weights};

/// Connected graphs from trees to dense ones, with edge weights from 0.1 to 3. They shrink to
/// paths.
pub fn connected_graphs(nodes: Range<usize>) -> impl Strategy<Value = Graph> {
    let weight = || 0.1..3.0;
    let edges = move |n: usize| {
        (vec((any::<Index>(), weight()), n - 1), vec((0..n, 0..n, weight()), 0..=2 * n))
    };
    (nodes.start.max(1)..nodes.end).prop_flat_map(edges).prop_map(|(tree, extra)| {
        let n = tree.len() + 1;
        let parent =
            |(node, (back, w)): (usize, (Index, _))| (node, node - 1 - back.index(node), w);
        let edges = (1..).zip(tree).map(parent).chain(extra);
        let graph = Graph::from_weighted_edges(n, edges).expect("every end is below n");
        // The copy has no notices of loops and repeats.
        graph.with_edges(graph.edges())
    })
}

/// [`connected_graphs`] under each kind of weights.
pub fn topologies(clients: Range<usize>) -> impl Strategy<Value = Topology> {
    (connected_graphs(clients), select(Weights::ALL))
        .prop_map(|(graph, weights)| Topology::weighted(graph, weights).expect("it is connected"))
}

/// Topologies with outages in their first `rounds` rounds. Any link may go down for a while, even
/// if that splits the graph; only links outside one spanning tree go down for good.
pub fn topologies_with_outages(
    clients: Range<usize>,
    rounds: u64,
) -> impl Strategy<Value = (Topology, Vec<Outage>)> {
    let faults = vec((any::<Index>(), 0..rounds, 1..=rounds, any::<bool>()), 1..6);
    (topologies(clients.start.max(2)..clients.end), faults).prop_map(|(topology, faults)| {
        let graph = topology.graph();
        let edges = Vec::from_iter(graph.edge_ends());
        let hops = graph.hops_from(0).0;
        let parent =
            |node: usize| graph.neighbors(node).filter(|&other| hops[other] < hops[node]).min();
        let outage = |(edge, from, length, lasting): (Index, u64, u64, bool)| {
            let &(a, b) = edge.get(&edges);
            let spare = parent(a) != Some(b) && parent(b) != Some(a);
            Outage::new(a, b, from, (!(lasting && spare)).then_some(from + length))
        };
        let outages = faults.into_iter().map(outage).collect();
        (topology, outages)
    })
}

/// Strongly connected graphs of one-way links: a ring with further links. They shrink to the ring.
pub fn directed_topologies(clients: Range<usize>) -> impl Strategy<Value = Topology> {
    let further = vec((0..clients.end, 0..clients.end), 0..=clients.end);
    (clients.start.max(2)..clients.end, further).prop_map(|(n, further)| {
        let further = further.into_iter().map(|(from, to)| (from % n, to % n));
        Topology::from_arcs((0..n).map(|i| (i, (i + 1) % n)).chain(further)).expect("it has a ring")
    })
}

/// Gives each network a schedule of up to four rounds, in which every link is up at least once. They
/// shrink to no schedule.
pub fn schedules(networks: impl Strategy<Value: Into<Network>>) -> impl Strategy<Value = Network> {
    (networks, 1..=4_usize, vec(0..16_usize, 1..12)).prop_map(|(network, period, masks)| {
        let network: Network = network.into();
        // A set bit of a mask takes a link down in that round, but each link has one round that is safe.
        let up_in = |round: usize| {
            let is_up = |&(link, _): &(usize, _)| {
                link % period == round || masks[link % masks.len()] >> round & 1 == 0
            };
            network.links().enumerate().filter(is_up).map(|(_, ends)| ends).collect()
        };
        Network { rounds: (0..period).filter(|_| period > 1).map(up_in).collect(), ..network }
    })
}

/// Has up to half of each network's clients asleep in a round. They shrink to none.
pub fn sleep_patterns(
    networks: impl Strategy<Value: Into<Network>>,
) -> impl Strategy<Value = Network> {
    (networks, 0..=50_usize, 0..1000_u64).prop_map(|(network, percent, seed)| {
        let network: Network = network.into();
        let clients = network.topology.clients();
        let awake = (clients - clients * percent / 100).max(2).min(clients);
        Network { awake: awake as f64 / clients as f64, seed, ..network }
    })
}

/// Undirected graphs with schedules and sleeping clients. They shrink to a fixed path.
pub fn changing_networks(clients: Range<usize>) -> impl Strategy<Value = Network> {
    // The size is drawn apart from the links and shrinks after them, once few are left.
    let (most, nodes) = (clients.end, clients.start.max(2)..clients.end);
    let graphs = (vec((0..most, 0..most), 0..=most), vec(0..most, most), nodes);
    sleep_patterns(schedules(graphs.prop_map(|(further, back, n)| {
        let tree = (1..n).map(|node| (node, node - 1 - back[node] % node));
        let further = further.into_iter().map(|(a, b)| (a % n, b % n));
        Topology::from_edges(tree.chain(further)).expect("it has a tree")
    })))
}
