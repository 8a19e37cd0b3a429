//! Links that go down and clients that leave.

use std::collections::HashSet;
use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::command::Network;
use crate::error::{ensure, list_parts, printable};
use crate::named::serde_as_text;
use crate::network::{Setup, Wiring};
use crate::topology::{Graph, Topology};
use crate::{Error, Result};

/// What goes wrong during a run. Nodes are given by [name](Graph::name).
///
/// Outages and departures take effect between iterations, at the first boundary from their round
/// on. Set-up is then repeated for the new graph, and the run says so.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Faults {
    /// Links that go down, for some rounds or for good.
    pub down: Vec<Outage>,
    /// Clients that leave. The others go on to the optimum of the mean of their own losses.
    pub leave: Vec<Departure>,
    /// The chance that each link is down in each round. Sums and automatic tuning wait for it;
    /// other gossip skips it, and is plain, not accelerated.
    pub flaky: Option<f64>,
}

/// A link that is down: `3-4@100..200`, or `3-4@100` for good.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Outage {
    link: String,
    from: u64,
    until: Option<u64>,
}

/// A client that leaves: `7@300`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Departure {
    client: String,
    round: u64,
}

impl Outage {
    /// The link between `a` and `b` is down from round `from` until round `until`, or for good.
    pub fn new(a: impl fmt::Display, b: impl fmt::Display, from: u64, until: Option<u64>) -> Self {
        Self { link: format!("{a}-{b}"), from, until }
    }

    /// Names may hold hyphens themselves, so every place to cut is tried.
    fn ends(&self, graph: &Graph) -> Result<(usize, usize)> {
        let cut_at = |(at, _): (usize, &str)| {
            let (a, b) =
                (graph.node_named(&self.link[..at])?, graph.node_named(&self.link[at + 1..])?);
            graph.has_edge(a, b).then_some((a.min(b), a.max(b)))
        };
        let unknown = || {
            Error::invalid(format!("--down: the topology has no link {}", printable(&self.link)))
        };
        self.link.match_indices('-').find_map(cut_at).ok_or_else(unknown)
    }
}

impl Departure {
    /// `client` leaves at `round`.
    pub fn new(client: impl fmt::Display, round: u64) -> Self {
        Self { client: client.to_string(), round }
    }
}

impl Faults {
    /// Whether each client is still there at the end.
    pub(crate) fn staying(&self, topology: &Topology) -> Result<Vec<bool>> {
        let mut staying = vec![true; topology.clients()];
        Timeline::new(self, topology, None)?
            .departures
            .iter()
            .for_each(|&(client, _)| staying[client] = false);
        Ok(staying)
    }
}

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

/// The graph at one time.
pub(super) struct Epoch {
    pub(super) network: Network,
    /// The names of the clients in each part, if the graph is split.
    pub(super) parts: Option<Vec<Vec<String>>>,
}

impl<'a> Timeline<'a> {
    pub(super) fn new(
        faults: &'a Faults,
        topology: &'a Topology,
        saved: Option<Phases>,
    ) -> Result<Self> {
        ensure!(
            faults.flaky.is_none_or(|chance| (0.0..1.0).contains(&chance)),
            "--flaky must be at least 0 and below 1"
        );
        ensure!(
            !topology.is_server()
                || (faults.down.is_empty() && faults.flaky.is_none_or(|chance| chance == 0.0)),
            "a server's links cannot go down, \
             since each round waits for every client; use --leave, or a star"
        );
        let graph = topology.graph();
        let outages = faults.down.iter().map(|outage| {
            ensure!(
                outage.until.is_none_or(|until| until > outage.from),
                "--down {outage} ends before it starts"
            );
            Ok((outage.ends(graph)?, outage))
        });
        let departures = faults.leave.iter().map(|Departure { client, round }| {
            let node = graph.node_named(client).filter(|&node| node < topology.clients());
            Ok((
                node.ok_or_else(|| {
                    Error::invalid(format!(
                        "--leave: the topology has no client {}",
                        printable(client)
                    ))
                })?,
                *round,
            ))
        });
        let (outages, departures): (Vec<_>, Vec<_>) =
            (outages.collect::<Result<_>>()?, departures.collect::<Result<_>>()?);
        let leaving: HashSet<_> = departures.iter().map(|&(client, _)| client).collect();
        ensure!(leaving.len() < topology.clients(), "--leave: at least one client must stay");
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

    /// Makes the changes that are due, and returns them in words, with whether a client left.
    /// An outage moves one phase at a time, so even the shortest lasts an iteration.
    pub(super) fn advance(&mut self, iteration: u64, round: u64) -> Option<(String, bool)> {
        if self.phases.changed_at == Some(iteration) {
            return None;
        }
        let mut changes = Vec::new();
        for ((_, outage), phase) in self.outages.iter().zip(&mut self.phases.outages) {
            match phase {
                0 if outage.from <= round => {
                    changes.push(format!("link {} went down", printable(&outage.link)))
                }
                1 if outage.until.is_some_and(|until| until <= round) => {
                    changes.push(format!("link {} came back", printable(&outage.link)))
                }
                _ => continue,
            }
            *phase += 1;
        }
        let links_changed = changes.len();
        for (&(client, from), departed) in self.departures.iter().zip(&mut self.phases.departed) {
            if from <= round && !std::mem::replace(departed, true) {
                changes.push(format!(
                    "client {} left",
                    printable(&self.topology.graph().name(client))
                ));
            }
        }
        (!changes.is_empty()).then(|| {
            self.phases.epoch += 1;
            self.phases.changed_at = Some(iteration);
            (changes.join(", "), changes.len() > links_changed)
        })
    }

    /// Repeats set-up for the graph as it now is.
    pub(super) fn epoch(&self, first: &Setup) -> Result<Epoch> {
        let topology = self.topology;
        let mut present = vec![true; topology.clients()];
        let mut setup = Setup { epoch: self.phases.epoch, ..first.clone() };
        if self.phases.epoch == 0 {
            let wiring = Wiring::new(topology, topology.graph(), present);
            return Ok(Epoch { network: Network::new(setup, wiring), parts: None });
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
        let graph = topology.graph().with_edges(up);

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
        Ok(Epoch { network: Network::new(setup, Wiring::new(topology, &graph, present)), parts })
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

impl FromStr for Outage {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let parse = || {
            let (link, rounds) = text.rsplit_once('@').filter(|(link, _)| link.contains('-'))?;
            let (from, until) = rounds.split_once("..").unwrap_or((rounds, ""));
            let until = if until.is_empty() { None } else { Some(until.parse().ok()?) };
            Some(Self { link: link.into(), from: from.parse().ok()?, until })
        };
        parse().ok_or_else(|| {
            Error::invalid(format!(
                "`{}` is no outage; write 3-4@100..200, or 3-4@100 for good",
                printable(text)
            ))
        })
    }
}

impl fmt::Display for Outage {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}@{}", self.link, self.from)?;
        self.until.map_or(Ok(()), |until| write!(formatter, "..{until}"))
    }
}

impl FromStr for Departure {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let parsed = text
            .rsplit_once('@')
            .and_then(|(client, round)| Some(Self::new(client, round.parse().ok()?)));
        parsed.ok_or_else(|| {
            Error::invalid(format!(
                "`{}` is no departure; write CLIENT@ROUND, as in 7@300",
                printable(text)
            ))
        })
    }
}

impl fmt::Display for Departure {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}@{}", self.client, self.round)
    }
}

serde_as_text!(Outage);
serde_as_text!(Departure);
