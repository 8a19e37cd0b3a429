//! Strategies for networks that change from round to round.

use std::fmt;
use std::ops::Range;

use proptest::collection::vec;
use proptest::prelude::*;

use crate::Experiment;
use crate::network::Schedule;
use crate::topology::{Link, Topology};

/// A topology with what happens to its links. It prints as a short description.
#[derive(Clone)]
#[non_exhaustive]
pub struct Network {
    /// The links that are ever up.
    pub topology: Topology,
    /// The links that are up in each round of a period, as `(from, to)`. Empty if all always are.
    pub rounds: Vec<Vec<(usize, usize)>>,
    /// The share of the clients that are awake in a round.
    pub awake: f64,
    /// The seed, which decides who those are.
    pub seed: u64,
}

impl From<Topology> for Network {
    fn from(topology: Topology) -> Self {
        Self { topology, rounds: Vec::new(), awake: 1.0, seed: 0 }
    }
}

impl Network {
    /// Puts an experiment on this network.
    pub fn apply(&self, experiment: Experiment) -> Experiment {
        let experiment =
            experiment.topology(self.topology.clone()).awake(self.awake).seed(self.seed);
        let rounds = self.rounds.clone();
        let is_up = move |round: u64, a, b| rounds[round as usize % rounds.len()].contains(&(a, b));
        if self.rounds.is_empty() {
            experiment
        } else {
            experiment.schedule(Schedule::from_fn(is_up))
        }
    }

    /// Each link once.
    fn links(&self) -> impl Iterator<Item = Link> {
        self.topology.arcs().filter(|&(from, to)| self.topology.is_directed() || from < to)
    }
}

impl fmt::Debug for Network {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let joint = if self.topology.is_directed() { "→" } else { "-" };
        let list = |links: &[Link]| {
            Vec::from_iter(links.iter().map(|(a, b)| format!("{a}{joint}{b}"))).join(" ")
        };
        let clients = self.topology.clients();
        write!(
            formatter,
            "{clients} clients, with the links {}",
            list(&Vec::from_iter(self.links()))
        )?;
        for (round, links) in self.rounds.iter().enumerate() {
            write!(formatter, "; in round {round} of {}: {}", self.rounds.len(), list(links))?;
        }
        if self.awake < 1.0 {
            let awake = self.awake * clients as f64;
            write!(formatter, "; {awake} awake in a round, by seed {}", self.seed)?;
        }
        Ok(())
    }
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
