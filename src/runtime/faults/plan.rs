//! The faults that a user plans, as they are written in flags and files.

use std::collections::HashSet;
use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};
use serde_with::{DeserializeFromStr, SerializeDisplay};

use crate::base::error::{ensure, printable};
use crate::topology::{Graph, Topology};
use crate::{Error, Result};

/// What goes wrong during a run. Nodes are given by [name](Graph::name) or label.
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
#[derive(Clone, Debug, PartialEq, Eq, SerializeDisplay, DeserializeFromStr)]
pub struct Outage {
    link: String,
    pub(super) from: u64,
    pub(super) until: Option<u64>,
}

/// A client that leaves: `7@300`.
#[derive(Clone, Debug, PartialEq, Eq, SerializeDisplay, DeserializeFromStr)]
pub struct Departure {
    client: String,
    round: u64,
}

impl Outage {
    /// The link between `a` and `b` is down from round `from` until round `until`, or for good.
    pub fn new(a: impl fmt::Display, b: impl fmt::Display, from: u64, until: Option<u64>) -> Self {
        Self { link: format!("{a}-{b}"), from, until }
    }

    /// The numbers of the link's ends. Names may hold hyphens themselves, so every hyphen is tried as the cut.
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
    /// Each client that leaves, with its round.
    pub(super) fn departures(&self, topology: &Topology) -> Result<Vec<(usize, u64)>> {
        let departure = |Departure { client, round }: &Departure| {
            let node =
                topology.graph().node_named(client).filter(|&node| node < topology.clients());
            let unknown = || {
                Error::invalid(format!("--leave: the topology has no client {}", printable(client)))
            };
            Ok((node.ok_or_else(unknown)?, *round))
        };
        let departures: Vec<_> = self.leave.iter().map(departure).collect::<Result<_>>()?;
        let leaving: HashSet<_> = departures.iter().map(|&(client, _)| client).collect();
        ensure!(leaving.len() < topology.clients(), "--leave: at least one client must stay");
        Ok(departures)
    }

    pub(crate) fn check_flakiness(&self) -> Result<()> {
        ensure!(
            self.flaky.is_none_or(|chance| (0.0..1.0).contains(&chance)),
            "--flaky must be at least 0 and below 1"
        );
        Ok(())
    }

    /// Each outage, with the ends of its link.
    pub(super) fn outages(&self, topology: &Topology) -> Result<Vec<((usize, usize), &Outage)>> {
        self.check_flakiness()?;
        ensure!(
            !topology.is_server()
                || (self.down.is_empty() && self.flaky.is_none_or(|chance| chance == 0.0)),
            "a server's links cannot go down, \
             since each round waits for every client; use --leave, or a star"
        );
        let placed = self.down.iter().map(|outage| {
            ensure!(
                outage.until.is_none_or(|until| until > outage.from),
                "--down {outage} ends before it starts"
            );
            Ok((outage.ends(topology.graph())?, outage))
        });
        placed.collect()
    }

    /// Whether each client is still there at the end. Any fault that does not fit the topology is an error.
    pub(crate) fn staying(&self, topology: &Topology) -> Result<Vec<bool>> {
        self.outages(topology)?;
        let mut staying = vec![true; topology.clients()];
        self.departures(topology)?.iter().for_each(|&(client, _)| staying[client] = false);
        Ok(staying)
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
