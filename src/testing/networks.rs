//! Random networks of every kind, and one check of an algorithm on them.

use std::fmt;
use std::ops::Range;
use std::time::Duration;

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::{TestCaseResult, TestError, TestRunner};

use super::{check_reaches, quadratics, seeded};
use crate::algorithm::Algorithm;
use crate::network::Schedule;
use crate::topology::Topology;
use crate::{Experiment, Outcome, Workers};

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
    fn links(&self) -> impl Iterator<Item = (usize, usize)> {
        self.topology.arcs().filter(|&(from, to)| self.topology.is_directed() || from < to)
    }
}

impl fmt::Debug for Network {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let joint = if self.topology.is_directed() { "→" } else { "-" };
        let list = |links: &[(usize, usize)]| {
            Vec::from_iter(links.iter().map(|(a, b)| format!("{a}{joint}{b}"))).join(" ")
        };
        let (clients, links) = (self.topology.clients(), list(&Vec::from_iter(self.links())));
        write!(formatter, "{clients} clients, with the links {links}")?;
        for (round, links) in self.rounds.iter().enumerate() {
            write!(formatter, "; in round {round} of {}: {}", self.rounds.len(), list(links))?;
        }
        if self.awake < 1.0 {
            write!(
                formatter,
                "; {} awake in a round, by seed {}",
                self.awake * clients as f64,
                self.seed
            )?;
        }
        Ok(())
    }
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
        // A set bit takes a link down, but never in the one round that is its own.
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

/// Runs `algorithm` on quadratics over 32 of `networks`. On each it must reach the known optimum,
/// give the same bits on any threads, and give them again when resumed from a checkpoint.
///
/// A failure comes with the smallest network found that shows it. See `examples/check_algorithm.rs`.
pub fn check_algorithm(
    algorithm: impl Algorithm + Clone,
    networks: impl Strategy<Value: Into<Network>>,
) -> Result<(), TestError<Network>> {
    let networks = networks.prop_map(Into::into);
    let config = ProptestConfig { max_shrink_iters: 2000, ..seeded(32) };
    TestRunner::new(config).run(&networks, |network| check_on(algorithm.clone(), &network))
}

fn check_on(algorithm: impl Algorithm, network: &Network) -> TestCaseResult {
    let (losses, optimum) = quadratics(network.topology.clients(), 3, 10.0, 0)?;
    let experiment = network.apply(Experiment::from_losses(losses)).algorithm(algorithm).workers(1);
    check_reaches(&experiment.run()?, &optimum)?;

    let bits =
        |outcome: Outcome| (outcome.estimates, outcome.rounds, outcome.bytes, outcome.gradients);
    let short = experiment.tolerance(0.0).max_rounds(90);
    let expected = bits(short.run()?);
    let threaded = bits(short.clone().workers(Workers::PerClient).run()?);
    prop_assert!(threaded == expected, "the result depends on the threads");

    let folder = tempfile::tempdir()?;
    let path = folder.path().join("run.ckpt");
    short.clone().max_rounds(37).checkpoint(&path, Duration::MAX).run()?;
    let resumed = bits(short.resume_from(&path)?.run()?);
    prop_assert!(
        resumed == expected,
        "a resumed run differs; does `Program::state` name everything?"
    );
    Ok(())
}
