//! Taking a graph apart, one link or node at a time, until it splits or is gone.

use rand::seq::SliceRandom;
use serde_with::{DeserializeFromStr, SerializeDisplay};
use strum::{Display, IntoStaticStr, VariantArray};

use crate::base::named::choices;
use crate::base::random::stream;
use crate::topology::{Graph, Topology, Weights, minimum_edge_cut, minimum_node_cut};
use crate::{Error, Result};

/// What a sweep removes. The most critical link is the one that carries most of the Fiedler
/// vector's flow, `w (v_a − v_b)²`; a node counts those of all its links. Both are found anew
/// after each removal.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[derive(Display, IntoStaticStr, VariantArray, SerializeDisplay, DeserializeFromStr)]
#[strum(serialize_all = "kebab-case")]
#[non_exhaustive]
pub enum Removal {
    /// Links, in random order.
    RandomLinks,
    /// Links, the most critical first.
    CriticalLinks,
    /// Nodes, in random order. The data is dealt to those that remain.
    RandomNodes,
    /// Nodes, the most critical first. The data is dealt to those that remain.
    CriticalNodes,
    /// The links of a minimum cut, which split the graph soonest.
    MinCutLinks,
    /// The nodes of a minimum cut. The data is dealt to those that remain.
    MinCutNodes,
}

choices!(Removal, "removal");

/// What is removed from one graph, in order: the indices of edges, or of nodes.
pub(super) struct Removals {
    whole: Topology,
    of_links: bool,
    /// How each stage is weighted anew. Unset, its edges keep the weights that they had.
    weights: Option<Weights>,
    order: Vec<usize>,
    /// Whether the last removal splits the graph, and so ends the series.
    ends_split: bool,
}

impl Removals {
    /// If the series `outlives_split`, the largest component carries on after a split, down to two nodes.
    pub(super) fn new(
        removal: Removal,
        whole: Topology,
        weights: Option<Weights>,
        outlives_split: bool,
        seed: u64,
    ) -> Result<Self> {
        let of_links =
            matches!(removal, Removal::RandomLinks | Removal::CriticalLinks | Removal::MinCutLinks);
        let all = if of_links { whole.graph().edge_count() } else { whole.graph().node_count() };
        // A last node is never removed.
        let most = all - usize::from(!of_links);
        let mut series = Self { whole, of_links, weights, order: Vec::new(), ends_split: false };
        let holds = |series: &Self, count: usize| {
            let (_, nodes, is_whole) = series.largest_part(count);
            if outlives_split { nodes.len() > 1 } else { is_whole }
        };
        if matches!(removal, Removal::RandomLinks | Removal::RandomNodes) {
            series.order = (0..all).collect();
            series.order.shuffle(&mut stream(seed, "removal", &[]));
            // Removing a node can make a split graph connected again. Nothing else can, so in the other cases
            // the end of the series can be found by bisection.
            let survived = match of_links || outlives_split {
                true => Vec::from_iter(1..=most).partition_point(|&count| holds(&series, count)),
                false => (1..=most).take_while(|&count| holds(&series, count)).count(),
            };
            series.order.truncate(most.min(survived + 1));
        } else {
            while series.order.len() < most && holds(&series, series.order.len()) {
                series.order.push(series.next_victim(removal)?);
            }
        }
        if !series.order.is_empty() && !holds(&series, series.order.len()) {
            series.ends_split = !outlives_split;
            series.order.truncate(series.order.len() - usize::from(outlives_split));
        }
        Ok(series)
    }

    /// The most removals after which there is a graph to run on.
    pub(super) fn survived(&self) -> usize {
        self.order.len() - usize::from(self.ends_split)
    }

    pub(super) fn split_at(&self) -> Option<usize> {
        self.ends_split.then_some(self.order.len())
    }

    pub(super) fn names(&self, count: usize) -> Vec<String> {
        let (graph, edges) = (self.whole.graph(), self.whole.graph().as_petgraph().raw_edges());
        let ends = |edge: usize| [edges[edge].source(), edges[edge].target()];
        let link = |edge| ends(edge).map(|end| graph.label(end.index())).join("-");
        let name = |&item: &usize| if self.of_links { link(item) } else { graph.label(item) };
        self.order[..count].iter().map(name).collect()
    }

    pub(super) fn topology(&self, count: usize) -> Result<Topology> {
        if count == 0 { Ok(self.whole.clone()) } else { self.weighted(self.largest_part(count).0) }
    }

    fn weighted(&self, graph: Graph) -> Result<Topology> {
        if let Some(weights) = self.weights {
            return Topology::weighted(graph, weights);
        }
        Topology::as_weighted(graph.clone())
            .or_else(|_| Topology::as_weighted(graph.with_positive_weights()))
    }

    /// The largest component after so many removals, with its nodes' numbers in the whole; and whether it
    /// is the only one.
    fn largest_part(&self, count: usize) -> (Graph, Vec<usize>, bool) {
        let graph = self.whole.graph();
        let mut is_kept = vec![true; graph.edge_count().max(graph.node_count())];
        self.order[..count].iter().for_each(|&item| is_kept[item] = false);
        let nodes =
            Vec::from_iter((0..graph.node_count()).filter(|&node| self.of_links || is_kept[node]));
        let edges = graph.edges().zip(&is_kept).filter(|(_, is_kept)| !self.of_links || **is_kept);
        let left = graph.with_edges(edges.map(|(edge, _)| edge)).induced(&nodes);
        let components = left.components();
        let numbers = components[0].iter().map(|&node| nodes[node]).collect();
        (left.induced(&components[0]), numbers, components.len() == 1)
    }

    fn next_victim(&self, removal: Removal) -> Result<usize> {
        let (graph, nodes, _) = self.largest_part(self.order.len());
        let cut = match removal {
            Removal::MinCutLinks => minimum_edge_cut(&graph),
            Removal::MinCutNodes => minimum_node_cut(&graph),
            _ => Some(vec![most_critical(&self.weighted(graph.clone())?, self.of_links)?]),
        };
        let Some(&[item, ..]) = cut.as_deref() else {
            return Err(Error::TooLarge(
                "the graph is too large to search for a minimum cut".into(),
            ));
        };
        let Some((a, b, _)) = graph.edges().nth(item).filter(|_| self.of_links) else {
            return Ok(nodes[item]);
        };
        let place = self.whole.graph().edge_ends().position(|ends| ends == (nodes[a], nodes[b]));
        Ok(place.expect("a part's edge is one of the whole's"))
    }
}

fn most_critical(topology: &Topology, of_links: bool) -> Result<usize> {
    let (graph, fiedler) = (topology.graph(), topology.fiedler_vector()?.unwrap_or_default());
    let mut flows = vec![0.0; if of_links { graph.edge_count() } else { graph.node_count() }];
    for (edge, (a, b, weight)) in graph.edges().enumerate() {
        let items = if of_links { &[edge][..] } else { &[a, b] };
        items.iter().for_each(|&item| flows[item] += weight * (fiedler[a] - fiedler[b]).powi(2));
    }
    Ok((0..flows.len()).max_by(|&a, &b| flows[a].total_cmp(&flows[b])).unwrap_or(0))
}
