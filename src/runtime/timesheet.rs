//! Where a run's simulated time went.

use serde::Serialize;

use super::Job;
use crate::Result;
use crate::links::{Logbook, Timing};
use crate::monitor::{Snapshot, Snapshots};

/// Larger graphs get no list of their links' loads.
const MOST_LISTED_EDGES: usize = 10_000;
/// At most this many pace setters are named, each with at least this part of the first one's share.
const MOST_NAMED: usize = 3;
const LEAST_PART: f64 = 0.5;
/// Shares within this of each other differ only by the run's first and last rounds.
const ALIKE: f64 = 0.01;
/// About the numbers in a logbook, by which logbooks are batched between processes.
const NUMBERS_IN_LOGBOOK: usize = 64;

/// How the simulated time was spent. The four parts are seconds, as means over the clients, and add up to the
/// run's time.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct TimeSpent {
    /// On gradients and other arithmetic.
    pub computing: f64,
    /// Waiting for a message that was being sent, or was queued behind others.
    pub on_wire: f64,
    /// Waiting for a message that was crossing its link.
    pub in_flight: f64,
    /// Waiting for a neighbour to have its message ready, for a link to come up, or asleep.
    pub waiting: f64,
    /// The links and clients that held the run up most, which are those worth upgrading.
    pub pace: Vec<PaceSetter>,
}

/// A link or client that held a run up.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct PaceSetter {
    /// What about it took the time.
    pub resource: Resource,
    /// The client's [label](crate::topology::Graph::label), or those of the link's ends as `a-b`.
    pub name: String,
    /// The share of the simulated time for which it was busy, or kept a client waiting.
    pub share: f64,
    /// How many more of its kind have about the same share. Upgrading one of many alike gains nothing.
    pub alike: usize,
}

/// What can hold a run up.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Resource {
    /// A link's own delay and rate.
    Link,
    /// A client's or a server's own connection.
    Connection,
    /// A client's arithmetic.
    Processor,
}

/// What one direction of a link carried.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct LinkLoad {
    /// The sender's [name](crate::topology::Graph::name).
    pub from: String,
    /// The receiver's.
    pub to: String,
    /// The payload, retransmissions included.
    pub bytes: u64,
    /// The share of the simulated time for which a message was on the wire.
    pub busy: f64,
}

/// The accounts of a run with a clock.
pub(crate) struct Timesheet {
    pub(crate) spent: TimeSpent,
    pub(crate) links: Option<Vec<LinkLoad>>,
}

impl Timesheet {
    /// Adds up the logbooks in the `snapshots`, of a run that took so many `seconds`.
    pub(super) fn new(
        job: &Job<'_>,
        timing: &Timing,
        snapshots: &Snapshots,
        seconds: f64,
    ) -> Result<Self> {
        let (graph, clients) = (job.topology.graph(), job.setup.clients);
        let share = |part: f64| if seconds > 0.0 { part / seconds } else { 0.0 };
        let [mut computing, mut on_wire, mut in_flight] = [0.0; 3];
        let mut loads = Vec::new();
        // Each link's or actor's ends, and its seconds.
        let (mut delays, mut processors) = (Vec::new(), Vec::new());
        let mut traffic = vec![[0.0; 2]; graph.node_count()];
        let ask =
            |snapshot: &mut Snapshot| (snapshot.counts, snapshot.logbook.take().map(|own| *own));
        snapshots.gather(job.peers, NUMBERS_IN_LOGBOOK, ask, |client, (counts, logbook)| {
            let logbook: Logbook = logbook.unwrap_or_default();
            let own = (counts.gradients + counts.algebra)
                * timing.gradient_seconds_of(job.setup.seed, client);
            processors.push(([client; 2], own));
            computing += own;
            on_wire += logbook.on_wire;
            in_flight += logbook.in_flight;
            for lane in
                logbook.lanes.iter().filter(|lane| job.topology.leads(lane.ends[0], lane.ends[1]))
            {
                let [from, to] = lane.ends;
                traffic[from][0] += lane.bytes as f64;
                traffic[to][1] += lane.bytes as f64;
                delays.push(([from.min(to), from.max(to)], lane.delay));
                loads.extend(
                    (graph.edge_count() <= MOST_LISTED_EDGES).then_some((lane.ends, lane.bytes)),
                );
            }
        })?;

        // A server's client waits for both directions in turn, and a graph's for one each.
        delays.sort_by(|a, b| a.0.cmp(&b.0).then(b.1.total_cmp(&a.1)));
        delays.dedup_by(|other, kept| {
            kept.1 += if other.0 == kept.0 && job.setup.is_server() { other.1 } else { 0.0 };
            other.0 == kept.0
        });
        let connection = |(actor, [out, into]): (usize, [f64; 2])| {
            ([actor; 2], out.max(into) * timing.byte_seconds(actor))
        };
        let connections = traffic.into_iter().enumerate().map(connection).collect();
        let name = |[a, b]: [usize; 2]| match a == b {
            true => graph.label(a),
            false => format!("{}-{}", graph.label(a), graph.label(b)),
        };
        let mut pace = Vec::new();
        for (resource, all) in [
            (Resource::Link, delays),
            (Resource::Connection, connections),
            (Resource::Processor, processors),
        ] {
            let setter = |(ends, busy, alike)| PaceSetter {
                resource,
                name: name(ends),
                share: share(busy),
                alike,
            };
            pace.extend(busiest(all).into_iter().map(setter));
        }
        pace.sort_by(|a, b| b.share.total_cmp(&a.share));
        let least = pace.first().map_or(0.0, |first| LEAST_PART * first.share);
        pace.retain(|setter| setter.share >= least && setter.share > 0.0);
        pace.truncate(MOST_NAMED);

        loads.sort_unstable();
        let load = |(ends @ [from, to], bytes): ([usize; 2], u64)| LinkLoad {
            from: graph.name(from),
            to: graph.name(to),
            bytes,
            busy: share(bytes as f64 * timing.wire_seconds(ends)).min(1.0),
        };
        let [computing, on_wire, in_flight] =
            [computing, on_wire, in_flight].map(|total| total / clients as f64);
        let waiting = (seconds - computing - on_wire - in_flight).max(0.0);
        Ok(Self {
            spent: TimeSpent { computing, on_wire, in_flight, waiting, pace },
            links: (graph.edge_count() <= MOST_LISTED_EDGES)
                .then(|| loads.into_iter().map(load).collect()),
        })
    }
}

/// The few with the most seconds. A group that is too large to name is given by its first member, with the
/// number of the others.
fn busiest(mut all: Vec<([usize; 2], f64)>) -> Vec<([usize; 2], f64, usize)> {
    all.sort_by(|a, b| b.1.total_cmp(&a.1));
    let (mut named, mut rest) = (Vec::new(), &all[..]);
    while let Some(&(ends, seconds)) = rest.first().filter(|_| named.len() < MOST_NAMED) {
        let group = rest.partition_point(|other| other.1 >= (1.0 - ALIKE) * seconds);
        let skipped = if group > MOST_NAMED { group } else { 1 };
        named.push((ends, seconds, skipped - 1));
        rest = &rest[skipped..];
    }
    named
}
