//! A schedule as it applies to one topology: which of its links are up in each round.

use std::sync::Arc;

use rand::Rng;

use crate::Result;
use crate::base::random::stream;
use crate::topology::{Graph, Topology, generate};

/// Whether, in a round, the link from one client to another is up.
pub(super) type Rule = dyn Fn(u64, usize, usize) -> bool + Send + Sync;

#[derive(derive_more::Debug)]
pub(crate) enum Pattern {
    /// Each round draws a rank for every edge, and keeps those that outrank all the edges they touch.
    Matching(Graph),
    OnePeer {
        /// For each client, the neighbours that it sends to in turn.
        turns: Vec<Vec<usize>>,
        /// Whether each client also hears from exactly one neighbour in every round.
        is_balanced: bool,
    },
    Rule {
        #[debug(skip)]
        rule: Arc<Rule>,
        /// Every link is up at least once in this many rounds from the start.
        period: u64,
    },
}

impl Pattern {
    /// Unless the links are `directed`, one is up if the rule holds either way round.
    pub(super) fn rule(rule: Arc<Rule>, period: u64, directed: bool) -> Self {
        if directed {
            return Self::Rule { rule, period };
        }
        let rule = Arc::new(move |round, a, b| rule(round, a, b) || rule(round, b, a));
        Self::Rule { rule, period }
    }

    /// The one-peer pattern, with the topology that it runs on. The exponential graph becomes one-way if
    /// it `may_be_exponential`, and has not just the same links.
    pub(super) fn one_peer(
        topology: Topology,
        may_be_exponential: bool,
    ) -> Result<(Topology, Self)> {
        let (graph, n) = (topology.graph(), topology.clients());
        let is_candidate = may_be_exponential && n > 2 && !topology.is_directed();
        if is_candidate && graph.edge_ends().eq(generate::exponential(n)?.edge_ends()) {
            let strides = || (0..usize::BITS).map(|bit| 1 << bit).take_while(|&stride| stride < n);
            let turns =
                Vec::from_iter((0..n).map(|i| Vec::from_iter(strides().map(|s| (i + s) % n))));
            let arcs = (0..n).flat_map(|i| turns[i].iter().map(move |&to| (i, to)));
            return Ok((
                topology.relinked(arcs, true)?,
                Self::OnePeer { turns, is_balanced: true },
            ));
        }
        let mut turns = vec![Vec::new(); n];
        topology.arcs().for_each(|(from, to)| turns[from].push(to));
        // Each client counts on from its own number, so that all of a ring send the same way at once.
        (0..n).for_each(|from| turns[from].sort_by_key(|&to| (to + n - from) % n));
        Ok((topology, Self::OnePeer { turns, is_balanced: false }))
    }

    pub(super) fn allows(&self, seed: u64, round: u64, [from, to]: [usize; 2]) -> bool {
        match self {
            Self::Matching(graph) => {
                let rank = |a: usize, b: usize| {
                    let ends = [a.min(b) as u64, a.max(b) as u64];
                    (stream(seed, "matching", &[ends[0], ends[1], round]).next_u64(), ends)
                };
                let own = rank(from, to);
                [from, to].iter().all(|&end| graph.neighbors(end).all(|far| rank(end, far) <= own))
            }
            Self::OnePeer { turns, .. } => {
                turns[from].get(round as usize % turns[from].len().max(1)) == Some(&to)
            }
            Self::Rule { rule, .. } => rule(round, from, to),
        }
    }

    /// Whether a client sends to at most one neighbour in a round, and hears from as many.
    pub(super) fn is_pairwise(&self) -> bool {
        matches!(self, Self::Matching(_) | Self::OnePeer { is_balanced: true, .. })
    }
}
