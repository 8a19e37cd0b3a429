//! The faults that a user plans, as they are written in flags and files.

use std::collections::HashMap;
use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};
use serde_with::{DeserializeFromStr, SerializeDisplay};

use crate::base::error::{ensure, printable};
use crate::topology::{Graph, Topology};
use crate::{Error, Result};

/// What goes wrong during a run. Nodes are given by [name](Graph::name) or label.
///
/// Outages, departures and arrivals take effect between iterations, at the first boundary from their
/// round on. Set-up is then repeated for the new graph, and the run says so.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Faults {
    /// Links that go down, for some rounds or for good.
    pub down: Vec<Outage>,
    /// Clients that leave. The others go on to the optimum of the mean of their own losses.
    pub leave: Vec<Departure>,
    /// Clients that are absent until they join, or that come back after leaving.
    pub join: Vec<Arrival>,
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

/// Defines a type that is written `CLIENT@ROUND`.
macro_rules! client_at_round {
    ($name:ident, $noun:literal, $verb:literal) => {
        #[doc = concat!("A client that ", $verb, ": `7@300`.")]
        #[derive(Clone, Debug, PartialEq, Eq, derive_more::Display)]
        #[derive(SerializeDisplay, DeserializeFromStr)]
        #[display("{client}@{round}")]
        pub struct $name {
            client: String,
            round: u64,
        }

        impl $name {
            #[doc = concat!("`client` ", $verb, " at `round`.")]
            pub fn new(client: impl fmt::Display, round: u64) -> Self {
                Self { client: client.to_string(), round }
            }
        }

        impl FromStr for $name {
            type Err = Error;

            fn from_str(text: &str) -> Result<Self> {
                let parts = text.rsplit_once('@');
                let parsed = parts.and_then(|(who, when)| Some(Self::new(who, when.parse().ok()?)));
                parsed.ok_or_else(|| {
                    let (text, noun) = (printable(text), $noun);
                    Error::invalid(format!(
                        "`{text}` is no {noun}; write CLIENT@ROUND, as in 7@300"
                    ))
                })
            }
        }
    };
}

client_at_round!(Departure, "departure", "leaves");
client_at_round!(Arrival, "arrival", "joins");

/// A departure or an arrival, placed in a topology.
#[derive(Clone, Copy)]
pub(super) struct Move {
    pub(super) client: usize,
    pub(super) round: u64,
    pub(super) is_arrival: bool,
    /// Its place in the list of departures, or of arrivals.
    pub(super) index: usize,
}

/// Whether each client is present after the moves that are `done`. A client whose first move is to join
/// is absent before it.
pub(super) fn presence(moves: &[Move], clients: usize, done: impl Fn(&Move) -> bool) -> Vec<bool> {
    let mut present = vec![true; clients];
    moves.iter().rev().for_each(|first| present[first.client] = !first.is_arrival);
    moves.iter().filter(|one| done(one)).for_each(|last| present[last.client] = last.is_arrival);
    present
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

impl Faults {
    /// The departures and arrivals, in the order in which they happen.
    pub(super) fn moves(&self, topology: &Topology) -> Result<Vec<Move>> {
        let arrivals = self.join.iter().map(|one| (&one.client, one.round, true)).zip(0..);
        let departures = self.leave.iter().map(|one| (&one.client, one.round, false)).zip(0..);
        let (graph, clients, mut moves) = (topology.graph(), topology.clients(), Vec::new());
        for ((name, round, is_arrival), index) in arrivals.chain(departures) {
            let client =
                graph.node_named(name).filter(|&node| node < clients).ok_or_else(|| {
                    let flag = if is_arrival { "--join" } else { "--leave" };
                    Error::invalid(format!(
                        "{flag}: the topology has no client {}",
                        printable(name)
                    ))
                })?;
            moves.push(Move { client, round, is_arrival, index });
        }
        // The sort is stable, so within a round the arrivals come first.
        moves.sort_by_key(|one| one.round);

        let mut present = presence(&moves, clients, |_| false);
        let mut count = present.iter().filter(|&&present| present).count();
        ensure!(count > 0, "--join: at least one client must be there from the start");
        let mut joined_in = HashMap::new();
        for &Move { client, round, is_arrival, .. } in &moves {
            let was_present = std::mem::replace(&mut present[client], is_arrival);
            let name = || printable(&graph.label(client));
            if is_arrival {
                ensure!(
                    !was_present,
                    "--join: client {} is there already in round {round}; \
                     give it a --leave in an earlier round",
                    name()
                );
                joined_in.insert(client, round);
            }
            ensure!(
                is_arrival || joined_in.get(&client) != Some(&round),
                "--join and --leave both name client {} in round {round}; give them different rounds",
                name()
            );
            count = count + usize::from(is_arrival) - usize::from(was_present);
            ensure!(
                count > 0,
                "--leave: at least one client must stay, and round {round} has none"
            );
        }
        Ok(moves)
    }

    /// Whether some outage, departure or arrival is planned.
    pub(crate) fn changes_graph(&self) -> bool {
        !(self.down.is_empty() && self.leave.is_empty() && self.join.is_empty())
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

    /// Whether these faults fit the topology, and leave its last clients connected.
    #[cfg(feature = "testing")]
    pub(crate) fn end_whole(&self, topology: &Topology) -> bool {
        let (Ok(staying), Ok(outages)) = (self.staying(topology), self.outages(topology)) else {
            return false;
        };
        let lasting = outages.into_iter().filter(|(_, outage)| outage.until.is_none());
        super::epoch::is_whole(topology, &staying, &lasting.map(|(link, _)| link).collect())
    }

    /// Whether each client is there at the end. Any fault that does not fit the topology is an error.
    pub(crate) fn staying(&self, topology: &Topology) -> Result<Vec<bool>> {
        self.outages(topology)?;
        Ok(presence(&self.moves(topology)?, topology.clients(), |_| true))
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
