//! Topologies whose links are one-way.

use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};

use super::{Graph, Topology};
use crate::base::error::list_parts;
use crate::{Error, Result};

impl Topology {
    /// The directed graph of these `(from, to)` links. Every client must be able to reach every
    /// other. Its [graph](Self::graph) and spectrum are those with the directions ignored.
    pub fn from_arcs(arcs: impl IntoIterator<Item = (usize, usize)>) -> Result<Self> {
        let arcs = Vec::from_iter(arcs);
        Self::from_edges(arcs.iter().copied())?.directed(arcs)
    }

    /// Whether some links lead only one way.
    pub fn is_directed(&self) -> bool {
        self.one_way_arcs().is_some()
    }

    /// Every `(from, to)` over which a message can go. An undirected edge gives two.
    pub fn arcs(&self) -> impl Iterator<Item = (usize, usize)> + use<'_> {
        let both_ways = self.graph().edges().flat_map(|(a, b, _)| [(a, b), (b, a)]);
        both_ways.filter(|&(from, to)| self.leads(from, to))
    }

    /// Whether an edge of the graph can be used from `from` to `to`.
    pub(crate) fn leads(&self, from: usize, to: usize) -> bool {
        self.one_way_arcs().is_none_or(|arcs| arcs.binary_search(&(from, to)).is_ok())
    }

    /// The same graph, with its edges usable only as `arcs` go.
    pub(crate) fn directed(self, mut arcs: Vec<(usize, usize)>) -> Result<Self> {
        arcs.retain(|(from, to)| from != to);
        arcs.sort_unstable();
        arcs.dedup();
        if arcs.len() == 2 * self.graph().edge_count() {
            return Ok(self);
        }
        let topology = self.with_arcs(arcs);
        match topology.strong_parts(topology.graph(), |_| true) {
            None => Ok(topology),
            Some(parts) => Err(Error::invalid(format!(
                "the directed graph is not strongly connected; messages can go both ways only \
                 within its {} parts: {}. Add links back, or take them as two-way",
                parts.len(),
                list_parts(&parts)
            ))),
        }
    }

    /// The same clients with other links. Those that it has already keep their weights.
    pub(crate) fn relinked(
        &self,
        links: impl Iterator<Item = (usize, usize)>,
        one_way: bool,
    ) -> Result<Self> {
        let (graph, links) = (self.graph(), Vec::from_iter(links));
        let weights: std::collections::HashMap<_, _> =
            graph.edges().map(|(a, b, weight)| ((a, b), weight)).collect();
        let weighed = |&(a, b): &(usize, usize)| {
            (a, b, weights.get(&(a.min(b), a.max(b))).copied().unwrap_or(1.0))
        };
        let mut relinked = graph.with_edges(links.iter().map(weighed));
        relinked.notices.clone_from(&graph.notices);
        let topology = Self::as_weighted(relinked)?;
        if one_way { topology.directed(links) } else { Ok(topology) }
    }

    /// The names in each part within which all can reach all, largest first, if there are several.
    /// `graph` has the edges that are up.
    pub(crate) fn strong_parts(
        &self,
        graph: &Graph,
        is_present: impl Fn(usize) -> bool,
    ) -> Option<Vec<Vec<String>>> {
        let mut links = DiGraph::<(), ()>::new();
        (0..graph.node_count()).for_each(|_| _ = links.add_node(()));
        let arcs = graph.edges().flat_map(|(a, b, _)| [(a, b), (b, a)]);
        for (from, to) in arcs.filter(|&(from, to)| self.leads(from, to)) {
            links.add_edge(NodeIndex::new(from), NodeIndex::new(to), ());
        }
        let numbers = |part: Vec<NodeIndex>| Vec::from_iter(part.into_iter().map(NodeIndex::index));
        let mut parts = Vec::from_iter(kosaraju_scc(&links).into_iter().map(numbers));
        parts.retain(|part| is_present(part[0]));
        parts.iter_mut().for_each(|part| part.sort_unstable());
        parts.sort_by_key(|part| (std::cmp::Reverse(part.len()), part[0]));
        (parts.len() > 1).then(|| parts.iter().map(|part| graph.names_of(part)).collect())
    }
}
