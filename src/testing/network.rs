//! What the strategies draw: a topology, with all that happens to its links and clients.

use std::fmt;

use serde_json::Value;

use crate::Experiment;
use crate::network::{LinkModel, Schedule};
use crate::runtime::Faults;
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
    /// Outages, departures, arrivals and flaky links.
    pub faults: Faults,
    /// Delays and lost messages.
    pub link_model: LinkModel,
    /// Whether nobody waits.
    pub asynchronous: bool,
}

impl From<Topology> for Network {
    fn from(topology: Topology) -> Self {
        let (rounds, faults, link_model) = Default::default();
        Self { topology, rounds, awake: 1.0, seed: 0, faults, link_model, asynchronous: false }
    }
}

impl Network {
    /// Puts an experiment on this network. What the network leaves unset stays as it was.
    pub fn apply(&self, experiment: Experiment) -> Experiment {
        let experiment =
            experiment.topology(self.topology.clone()).awake(self.awake).seed(self.seed);
        let experiment = experiment.configure(|settings| {
            let (Faults { down, leave, join, flaky }, own) =
                (self.faults.clone(), &mut settings.faults);
            own.down.extend(down);
            own.leave.extend(leave);
            own.join.extend(join);
            own.flaky = flaky.or(own.flaky);
            settings.asynchronous |= self.asynchronous;
            if self.link_model != LinkModel::default() {
                settings.links = self.link_model;
            }
        });
        let rounds = self.rounds.clone();
        let is_up = move |round: u64, a, b| rounds[round as usize % rounds.len()].contains(&(a, b));
        if self.rounds.is_empty() {
            experiment
        } else {
            experiment.schedule(Schedule::from_fn(is_up))
        }
    }

    /// Each link once.
    pub(super) fn links(&self) -> impl Iterator<Item = Link> {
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
        let links = list(&Vec::from_iter(self.links()));
        write!(formatter, "{clients} clients, with the links {links}")?;
        for (round, links) in self.rounds.iter().enumerate() {
            write!(formatter, "; in round {round} of {}: {}", self.rounds.len(), list(links))?;
        }
        if self.awake < 1.0 {
            let awake = self.awake * clients as f64;
            write!(formatter, "; {awake} awake in a round, by seed {}", self.seed)?;
        }
        // The rest is written as the flags that would give it.
        let settings = serde_json::json!([self.faults, self.link_model]);
        let settings =
            settings.as_array().into_iter().flatten().filter_map(Value::as_object).flatten();
        for (flag, value) in settings {
            let values = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice);
            for value in values.iter().filter(|value| !value.is_null()) {
                write!(formatter, "; --{flag} {}", value.to_string().trim_matches('"'))?;
            }
        }
        if self.asynchronous { formatter.write_str("; --async") } else { Ok(()) }
    }
}
