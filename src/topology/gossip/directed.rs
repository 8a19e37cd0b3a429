//! Topologies whose links are one-way.

use std::collections::HashMap;

use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};

use super::Topology;
use crate::base::error::list_parts;
use crate::topology::graph::{Arcs, Graph, Link, ordered};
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
        self.0.arcs.is_some()
    }

    /// Every `(from, to)` over which a message can go. An undirected edge gives two.
    pub fn arcs(&self) -> impl Iterator<Item = (usize, usize)> + use<'_> {
        self.arcs_within(self.graph())
    }

    fn arcs_within(&self, graph: &Graph) -> impl Iterator<Item = Link> {
        let both_ways = graph.edge_ends().flat_map(|(a, b)| [(a, b), (b, a)]);
        both_ways.filter(|&(from, to)| self.leads(from, to))
    }

    /// Whether an edge of the graph can be used from `from` to `to`.
    pub(crate) fn leads(&self, from: usize, to: usize) -> bool {
        self.0.arcs.as_ref().is_none_or(|arcs| arcs.binary_search(&(from, to)).is_ok())
    }

    /// The same graph, with its edges usable only as `arcs` go.
    pub(crate) fn directed(self, mut arcs: Arcs) -> Result<Self> {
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

    /// The same clients with other links. Links that it has already keep their weights.
    pub(crate) fn relinked(
        &self,
        links: impl Iterator<Item = Link>,
        one_way: bool,
    ) -> Result<Self> {
        let graph = self.graph();
        let links = Vec::from_iter(links);
        let weights: HashMap<_, _> = graph.edges().map(|(a, b, weight)| ((a, b), weight)).collect();
        let weighed = |&(a, b): &_| (a, b, *weights.get(&ordered(a, b)).unwrap_or(&1.0));
        let mut relinked = graph.with_edges(links.iter().map(weighed));
        relinked.notices.clone_from(&graph.notices);
        let topology = Self::as_weighted(relinked)?;
        if one_way { topology.directed(links) } else { Ok(topology) }
    }

    /// The names in each strongly connected component, largest first, or `None` if there is just one.
    /// `graph` holds the edges that are up.
    pub(crate) fn strong_parts(
        &self,
        graph: &Graph,
        is_present: impl Fn(usize) -> bool,
    ) -> Option<Vec<Vec<String>>> {
        let arcs = self.arcs_within(graph).map(|(from, to)| (from as u32, to as u32));
        let mut links = DiGraph::<(), ()>::from_edges(arcs);
        (links.node_count()..graph.node_count()).for_each(|_| _ = links.add_node(()));
        let numbers = |part: Vec<NodeIndex>| Vec::from_iter(part.into_iter().map(NodeIndex::index));
        let mut parts = Vec::from_iter(kosaraju_scc(&links).into_iter().map(numbers));
        parts.retain(|part| is_present(part[0]));
        parts.iter_mut().for_each(|part| part.sort_unstable());
        parts.sort_by_key(|part| (std::cmp::Reverse(part.len()), part[0]));
        (parts.len() > 1).then(|| parts.iter().map(|part| graph.names_of(part)).collect())
    }
}
