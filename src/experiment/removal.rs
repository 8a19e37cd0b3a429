//! Taking a graph apart, one link or node at a time, until it splits.

use rand::seq::SliceRandom;

use crate::Result;
use crate::named::named_enum;
use crate::random::stream;
use crate::topology::{Graph, Topology};

named_enum! {
    /// What a sweep removes. The most critical link is the one that carries most of the Fiedler
    /// vector's flow, `w (v_a − v_b)²`; a node counts those of all its links. Both are found anew
    /// after each removal.
    pub enum Removal as "removal" {
        /// Links, in random order.
        RandomLinks = "random-links",
        /// Links, the most critical first.
        CriticalLinks = "critical-links",
        /// Nodes, in random order. The data is dealt to those that remain.
        RandomNodes = "random-nodes",
        /// Nodes, the most critical first. The data is dealt to those that remain.
        CriticalNodes = "critical-nodes",
    }
}

/// A longer series is sampled evenly, keeping both its ends.
const MOST_STAGES: usize = 25;

pub(super) struct Stages {
    /// The graph after each number of removals, from none to the last before it splits.
    pub(super) connected: Vec<(usize, Graph)>,
    pub(super) split_at: Option<usize>,
}

impl Removal {
    pub(super) fn stages(self, graph: &Graph, seed: u64) -> Result<Stages> {
        let links = matches!(self, Self::RandomLinks | Self::CriticalLinks);
        let all = if links { graph.edge_count() } else { graph.node_count() };
        let without = |removed: &[usize]| {
            let mut kept = vec![true; all];
            removed.iter().for_each(|&item| kept[item] = false);
            let kept = Vec::from_iter((0..all).filter(|&item| kept[item]));
            let edges: Vec<_> = graph.edges().collect();
            (
                if links {
                    graph.with_edges(kept.iter().map(|&edge| edges[edge]))
                } else {
                    graph.induced(&kept)
                },
                kept,
            )
        };
        let holds = |removed: &[usize]| without(removed).0.components().len() == 1;
        // A last node is never removed.
        let most = if links { all } else { all - 1 };

        let mut order: Vec<usize> = (0..all).collect();
        order.shuffle(&mut stream(seed, "removal", &[]));
        let survived = match self {
            // Losing a link never joins anything, so the split can be bisected for.
            Self::RandomLinks => {
                Vec::from_iter(1..=most).partition_point(|&count| holds(&order[..count]))
            }
            Self::RandomNodes => (1..=most).take_while(|&count| holds(&order[..count])).count(),
            Self::CriticalLinks | Self::CriticalNodes => {
                order.clear();
                while order.len() < most && holds(&order) {
                    let (remaining, kept) = without(&order);
                    order.push(kept[most_critical(remaining, links)?]);
                }
                order.len() - usize::from(!order.is_empty() && !holds(&order))
            }
        };
        let steps = survived.min(MOST_STAGES - 1);
        let counts = (0..=steps).map(|step| step * survived / steps.max(1));
        let connected = counts.map(|count| (count, without(&order[..count]).0)).collect();
        Ok(Stages { connected, split_at: (survived < most).then_some(survived + 1) })
    }
}

fn most_critical(graph: Graph, links: bool) -> Result<usize> {
    let topology = Topology::new(graph)?;
    let (graph, fiedler) = (topology.graph(), topology.fiedler_vector()?.unwrap_or_default());
    let mut flows = vec![0.0; if links { graph.edge_count() } else { graph.node_count() }];
    for (edge, (a, b, _)) in graph.edges().enumerate() {
        let items = if links { &[edge][..] } else { &[a, b] };
        items.iter().for_each(|&item| flows[item] += (fiedler[a] - fiedler[b]).powi(2));
    }
    Ok((0..flows.len()).max_by(|&a, &b| flows[a].total_cmp(&flows[b])).unwrap_or(0))
}
