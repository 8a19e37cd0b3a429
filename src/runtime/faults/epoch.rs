//! The graph between two faults, with the set-up that goes with it.

use std::collections::HashSet;
use std::sync::Arc;

use crate::client::Setup;
use crate::links::Wiring;
use crate::topology::{Graph, Link, Topology};
use crate::{Error, Result};

pub(crate) struct Epoch {
    pub(crate) setup: Arc<Setup>,
    pub(crate) wiring: Wiring,
    /// The names of the clients in each part, if the graph is split.
    pub(crate) parts: Option<Vec<Vec<String>>>,
    /// Whether negative weights had to be made positive.
    pub(crate) is_reweighted: bool,
}

impl Epoch {
    /// Repeats set-up for what is left of `topology`: the clients `present`, without the links `down`.
    pub(super) fn new(
        mut setup: Setup,
        topology: &Topology,
        present: Vec<bool>,
        down: &HashSet<Link>,
    ) -> Result<Self> {
        // With a negative weight, losing a link can leave a matrix that is not semi-definite.
        let has_negative = topology.graph().edges().any(|(_, _, weight)| weight < 0.0);
        let is_intact = setup.epoch == 0 && !present.contains(&false);
        let is_reweighted = has_negative && (!is_intact || setup.skips_links());
        if is_intact && !is_reweighted {
            return Ok(Self::wired(setup, topology, topology.graph(), present));
        }

        let graph = remaining(topology, &present, down);
        if is_reweighted {
            setup.spectrum =
                Topology::as_weighted(topology.graph().with_positive_weights())?.spectrum();
        }

        let mut parts = None;
        if !topology.is_server() {
            let staying = Vec::from_iter((0..present.len()).filter(|&client| present[client]));
            match Topology::as_weighted(graph.induced(&staying)) {
                Ok(remaining) => {
                    setup.spectrum = remaining.spectrum();
                    parts = topology
                        .is_directed()
                        .then(|| topology.strong_parts(&graph, |node| present[node]))
                        .flatten();
                }
                // The whole graph's spectrum is kept, since steps that are safe on it are safe on each part.
                Err(Error::Disconnected { components }) => parts = Some(components),
                Err(other) => return Err(other),
            }
        }
        Ok(Self { parts, is_reweighted, ..Self::wired(setup, topology, &graph, present) })
    }

    /// The epoch with all clients present, and all links up.
    pub(crate) fn whole(setup: Setup, topology: &Topology) -> Self {
        Self::wired(setup, topology, topology.graph(), vec![true; topology.clients()])
    }

    fn wired(mut setup: Setup, topology: &Topology, graph: &Graph, present: Vec<bool>) -> Self {
        let (links, mut wiring) =
            (Arc::make_mut(&mut setup.links), Wiring::new(topology, graph, present));
        if let Some((timing, sum)) =
            links.timing.as_ref().zip(links.usual_sum).filter(|_| !topology.is_directed())
        {
            timing.lay_tree(&mut wiring, graph, sum);
        }
        (links.present, links.route) = (wiring.present_count(), wiring.route());
        Self { setup: setup.into(), wiring, parts: None, is_reweighted: false }
    }
}

/// Whether the clients `present` can all reach one another without the links `down`.
pub(super) fn is_whole(topology: &Topology, present: &[bool], down: &HashSet<Link>) -> bool {
    let graph = remaining(topology, present, down);
    topology.is_server() || topology.strong_parts(&graph, |node| present[node]).is_none()
}

/// All the topology's nodes, with the edges that can be used. Their weights are made positive.
fn remaining(topology: &Topology, present: &[bool], down: &HashSet<Link>) -> Graph {
    let is_present = |node: usize| present.get(node).is_none_or(|&present| present);
    let is_up = |&(a, b, _): &_| is_present(a) && is_present(b) && !down.contains(&(a, b));
    let up = topology.graph().edges().filter(is_up);
    topology.graph().with_edges(up.map(|(a, b, weight)| (a, b, weight.abs())))
}
