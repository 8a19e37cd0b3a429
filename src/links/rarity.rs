//! How seldom links are open, which sets the pace on a network that changes or sleeps.

use super::pattern::Pattern;
use crate::topology::{Link, Topology};

/// A schedule is followed until a link has been up this often, to estimate its share of the rounds.
const SIGHTINGS: usize = 16;

/// Shares of the rounds, for the whole graph before any fault.
#[derive(Clone, Copy, Debug, smart_default::SmartDefault)]
pub(crate) struct Rarity {
    /// The link that is open least often, and its share.
    pub(crate) link: Link,
    #[default(1.0)]
    pub(crate) of_link: f64,
    /// The least share in which any client hears from some neighbour.
    #[default(1.0)]
    pub(crate) of_contact: f64,
}

impl Rarity {
    /// `cohort` is the number of clients that are awake in a round, if not all are.
    pub(crate) fn of(
        topology: &Topology,
        pattern: Option<&Pattern>,
        cohort: Option<usize>,
        flakiness: f64,
    ) -> Self {
        let mut rarity = Self::default();
        if pattern.is_none() && cohort.is_none() && flakiness == 0.0 {
            return rarity;
        }
        let (clients, degrees) = (topology.clients() as f64, topology.graph().degrees());
        let cohort = cohort.map_or(clients, |cohort| cohort as f64);
        let awake = cohort / clients;
        let both_awake =
            if topology.is_server() { awake } else { awake * (cohort - 1.0) / (clients - 1.0) };
        let mut contact = vec![0.0; degrees.len()];
        for (from, to) in topology.arcs() {
            let scheduled = pattern.map_or(1.0, |pattern| match pattern {
                Pattern::Matching(_) => ((degrees[from] + degrees[to] - 1) as f64).recip(),
                Pattern::OnePeer { turns, .. } => (turns[from].len() as f64).recip(),
                Pattern::Rule { rule, period } => {
                    let up = (0..*period).filter(|&round| rule(round, from, to));
                    let (seen, last) = up.take(SIGHTINGS).fold((0, 0), |(n, _), k| (n + 1, k));
                    seen as f64 / if seen == SIGHTINGS { last + 1 } else { *period } as f64
                }
            });
            let share = scheduled * both_awake * (1.0 - flakiness);
            contact[to] += share;
            if share < rarity.of_link {
                (rarity.link, rarity.of_link) = ((from, to), share);
            }
        }
        let heard = contact.into_iter().filter(|&share| share > 0.0);
        Self { of_contact: heard.fold(awake, f64::min), ..rarity }
    }
}
