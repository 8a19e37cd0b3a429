//! Strategies that add faults and delays to any network. They compose, and shrink to none.
//!
//! A fault is left out if it would not fit the network, or would leave its last clients in several parts.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::Index;

use super::Network;
use crate::runtime::{Arrival, Departure, Faults, Outage};

/// Faults begin within this many rounds, and last at most as many.
const ROUNDS: u64 = 40;

/// Takes up to four links down, for a while or for good. The graph may be split for a time.
pub fn outages(networks: impl Strategy<Value: Into<Network>>) -> impl Strategy<Value = Network> {
    let outage = (any::<Index>(), 0..ROUNDS, 1..=ROUNDS, prop::bool::weighted(0.3));
    with_each(networks, outage, |network, (link, from, length, is_lasting), faults| {
        let links = Vec::from_iter(network.links());
        if let Some(&(a, b)) = links.get(link.index(links.len().max(1))) {
            let name = |node| network.topology.graph().name(node);
            faults.down.push(Outage::new(
                name(a),
                name(b),
                from,
                (!is_lasting).then_some(from + length),
            ));
        }
    })
}

/// Has up to four clients leave for good.
pub fn departures(networks: impl Strategy<Value: Into<Network>>) -> impl Strategy<Value = Network> {
    with_each(networks, (any::<Index>(), 0..ROUNDS), |network, (client, round), faults| {
        faults.leave.push(Departure::new(name(network, client), round));
    })
}

/// Has up to four clients join late, or leave and come back.
pub fn joins(networks: impl Strategy<Value: Into<Network>>) -> impl Strategy<Value = Network> {
    let absence = (any::<Index>(), prop::option::of(0..ROUNDS), 1..=ROUNDS);
    with_each(networks, absence, |network, (client, from, length), faults| {
        faults.leave.extend(from.map(|round| Departure::new(name(network, client), round)));
        faults.join.push(Arrival::new(name(network, client), from.unwrap_or(0) + length));
    })
}

/// Has links be down in up to half of the rounds, and up to half of the messages be lost.
pub fn lossy_links(
    networks: impl Strategy<Value: Into<Network>>,
) -> impl Strategy<Value = Network> {
    (networks, up_to(50), up_to(50)).prop_map(|(network, down, lost)| {
        let mut network: Network = network.into();
        network.faults.flaky =
            down.filter(|_| !network.topology.is_server()).map(|percent| percent / 100.0);
        network.link_model.message_loss = lost.map(|percent| percent / 100.0);
        network
    })
}

/// Gives links up to 20 ms of latency and of jitter, and makes up to half of the clients slow.
pub fn delays(networks: impl Strategy<Value: Into<Network>>) -> impl Strategy<Value = Network> {
    (networks, up_to(20), up_to(20), up_to(50)).prop_map(|(network, latency, jitter, slow)| {
        let mut network: Network = network.into();
        let model = &mut network.link_model;
        [model.latency, model.jitter] = [latency, jitter].map(|ms| Some(ms? / 1000.0));
        model.slow_clients = slow.map(|percent| percent / 100.0);
        network
    })
}

/// Makes half of the networks asynchronous, where delays and losses change what clients hear.
pub fn asynchrony(networks: impl Strategy<Value: Into<Network>>) -> impl Strategy<Value = Network> {
    (networks, any::<bool>())
        .prop_map(|(network, asynchronous)| Network { asynchronous, ..network.into() })
}

fn with_each<Fault: Strategy>(
    networks: impl Strategy<Value: Into<Network>>,
    fault: Fault,
    add: fn(&Network, Fault::Value, &mut Faults),
) -> impl Strategy<Value = Network> {
    (networks, vec(fault, 0..=4)).prop_map(move |(network, drawn)| {
        let mut network: Network = network.into();
        for fault in drawn {
            let mut faults = network.faults.clone();
            add(&network, fault, &mut faults);
            if faults.end_whole(&network.topology) {
                network.faults = faults;
            }
        }
        network
    })
}

fn name(network: &Network, client: Index) -> String {
    network.topology.graph().name(client.index(network.topology.clients()))
}

/// Nothing, or a whole number from 1 to `most`.
fn up_to(most: u32) -> impl Strategy<Value = Option<f64>> {
    prop::option::of((1..=most).prop_map(f64::from))
}
