//! Which faults have come so far, and the graph that they leave.

use std::collections::HashSet;
use std::fmt;

use serde::{Deserialize, Serialize};

use super::command::Network;
use super::{Faults, Outage};
use crate::base::error::{ensure, list_parts, printable};
use crate::network::{Setup, Wiring};
use crate::topology::{Graph, Topology};
use crate::{Error, Result};

/// How far the faults have come.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Phases {
    /// For each outage: 0 before it, 1 during, 2 after.
    outages: Vec<u8>,
    departed: Vec<bool>,
    epoch: usize,
    /// The iteration before which the last changes were made.
    #[serde(default)]
    changed_at: Option<u64>,
}

pub(super) struct Timeline<'a> {
    topology: &'a Topology,
    outages: Vec<((usize, usize), &'a Outage)>,
    departures: Vec<(usize, u64)>,
    pub(super) phases: Phases,
}

/// A link by its ends, or a client.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Change {
    Down(usize, usize),
    Back(usize, usize),
    Left(usize),
}

impl Change {
    pub(crate) fn in_words(self, graph: &Graph) -> String {
        let label = |node| printable(&graph.label(node));
        match self {
            Self::Down(a, b) => format!("link {}-{} went down", label(a), label(b)),
            Self::Back(a, b) => format!("link {}-{} came back", label(a), label(b)),
            Self::Left(client) => format!("client {} left", label(client)),
        }
    }
}

/// The graph at one time.
pub(super) struct Epoch {
    pub(super) network: Network,
    /// The names of the clients in each part, if the graph is split.
    pub(super) parts: Option<Vec<Vec<String>>>,
    /// Whether negative weights had to be made positive.
    pub(super) is_reweighted: bool,
}

impl<'a> Timeline<'a> {
    pub(super) fn new(
        faults: &'a Faults,
        topology: &'a Topology,
        saved: Option<Phases>,
    ) -> Result<Self> {
        let (outages, departures) = (faults.outages(topology)?, faults.departures(topology)?);
        let phases = saved.unwrap_or(Phases {
            outages: vec![0; outages.len()],
            departed: vec![false; departures.len()],
            ..Phases::default()
        });
        ensure!(
            (phases.outages.len(), phases.departed.len()) == (outages.len(), departures.len()),
            "the checkpoint was written under other faults"
        );
        Ok(Self { topology, outages, departures, phases })
    }

    /// The round of the next change, if there is to be one.
    pub(super) fn next_round(&self) -> Option<u64> {
        let outages =
            self.outages.iter().zip(&self.phases.outages).filter_map(|((_, outage), phase)| {
                match phase {
                    0 => Some(outage.from),
                    1 => outage.until,
                    _ => None,
                }
            });
        outages.chain(self.pending_departures()).min()
    }

    /// Whether something yet to happen could join the parts of a split graph.
    pub(super) fn may_heal(&self) -> bool {
        let returns = self
            .outages
            .iter()
            .zip(&self.phases.outages)
            .any(|((_, outage), &phase)| phase == 1 && outage.until.is_some());
        returns || self.pending_departures().next().is_some()
    }

    /// Makes the changes that are due, and returns them. An outage moves one phase at a time, so even
    /// the shortest lasts an iteration.
    pub(super) fn advance(&mut self, iteration: u64, round: u64) -> Vec<Change> {
        let mut changes = Vec::new();
        if self.phases.changed_at == Some(iteration) {
            return changes;
        }
        for (&((a, b), outage), phase) in self.outages.iter().zip(&mut self.phases.outages) {
            match phase {
                0 if outage.from <= round => changes.push(Change::Down(a, b)),
                1 if outage.until.is_some_and(|until| until <= round) => {
                    changes.push(Change::Back(a, b))
                }
                _ => continue,
            }
            *phase += 1;
        }
        for (&(client, from), departed) in self.departures.iter().zip(&mut self.phases.departed) {
            if from <= round && !std::mem::replace(departed, true) {
                changes.push(Change::Left(client));
            }
        }
        if !changes.is_empty() {
            (self.phases.epoch, self.phases.changed_at) = (self.phases.epoch + 1, Some(iteration));
        }
        changes
    }

    /// Repeats set-up for the graph as it now is.
    pub(super) fn epoch(&self, first: &Setup) -> Result<Epoch> {
        let topology = self.topology;
        let mut present = vec![true; topology.clients()];
        let mut setup = Setup { epoch: self.phases.epoch, ..first.clone() };
        // With a negative weight, losing a link can leave a matrix that is not semi-definite.
        let has_negative = topology.graph().edges().any(|edge| edge.2 < 0.0);
        let is_reweighted = has_negative && (self.phases.epoch > 0 || first.skips_links());
        if self.phases.epoch == 0 && !is_reweighted {
            let wiring = Wiring::new(topology, topology.graph(), present);
            return Ok(Epoch { network: Network::new(setup, wiring), parts: None, is_reweighted });
        }
        self.departures
            .iter()
            .zip(&self.phases.departed)
            .for_each(|(&(client, _), departed)| present[client] &= !departed);
        let down: HashSet<_> = self
            .outages
            .iter()
            .zip(&self.phases.outages)
            .filter(|(_, phase)| **phase == 1)
            .map(|(link, _)| link.0)
            .collect();
        let is_present = |node: usize| present.get(node).is_none_or(|&present| present);
        let up = topology
            .graph()
            .edges()
            .filter(|&(a, b, _)| is_present(a) && is_present(b) && !down.contains(&(a, b)));
        let positive = |(a, b, weight): (usize, usize, f64)| (a, b, weight.abs());
        let graph = topology.graph().with_edges(up.map(positive));
        if is_reweighted {
            setup.spectrum =
                Topology::as_weighted(graph.with_edges(topology.graph().edges().map(positive)))?
                    .spectrum();
        }

        let mut parts = None;
        if !topology.is_server() {
            match Topology::as_weighted(
                graph
                    .induced(&Vec::from_iter((0..present.len()).filter(|&client| present[client]))),
            ) {
                Ok(remaining) => {
                    setup.spectrum = remaining.spectrum();
                    parts = topology
                        .is_directed()
                        .then(|| topology.strong_parts(&graph, is_present))
                        .flatten();
                }
                // The whole graph's bounds are safe on any part of it.
                Err(Error::Disconnected { components }) => parts = Some(components),
                Err(other) => return Err(other),
            }
        }
        Ok(Epoch {
            network: Network::new(setup, Wiring::new(topology, &graph, present)),
            parts,
            is_reweighted,
        })
    }

    fn pending_departures(&self) -> impl Iterator<Item = u64> {
        self.departures
            .iter()
            .zip(&self.phases.departed)
            .filter(|(_, departed)| !**departed)
            .map(|(&(_, round), _)| round)
    }
}

impl fmt::Display for Epoch {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.parts {
            Some(parts) => write!(
                formatter,
                "the graph is split into {} parts: {}",
                parts.len(),
                list_parts(parts)
            ),
            None => write!(
                formatter,
                "gossip was re-planned for χ = {:.1}",
                self.network.setup.spectrum.chi()
            ),
        }
    }
}
