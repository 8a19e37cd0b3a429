//! What a graph's shape means for gossip on it. [`Analysis`] gathers the `bottleneck`, each
//! `min_cut` and the links to `suggest`. `partition` cuts a graph up among threads or ranks.

mod bottleneck;
mod min_cut;
mod partition;
mod suggest;

use std::collections::BTreeMap;

use petgraph::algo::{articulation_points::articulation_points, bridges};
use petgraph::visit::EdgeRef;
use serde::Serialize;

use super::graph::GraphNotice;
use super::{Graph, Topology, Weights};
use crate::Result;
pub use bottleneck::Bottleneck;
pub(crate) use min_cut::{minimum_edge_cut, minimum_node_cut};
pub(crate) use partition::{PartitionQuality, partition};
pub use suggest::Suggestion;

/// The factor by which the quoted rounds of averaging shrink disagreement.
const AVERAGING_ACCURACY: f64 = 1e-6;

/// The facts of a graph. Nodes are given by [name](Graph::name).
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Analysis {
    /// The number of nodes.
    pub nodes: usize,
    /// The number of edges.
    pub edges: usize,
    /// The number of connected components.
    pub components: usize,
    /// The nodes in each component, largest first.
    pub component_sizes: Vec<usize>,
    /// The fewest neighbours of a node.
    pub min_degree: usize,
    /// The mean number of neighbours.
    pub mean_degree: f64,
    /// The most neighbours of a node.
    pub max_degree: usize,
    /// The edges whose loss would split a component.
    pub bridges: Vec<[String; 2]>,
    /// The nodes whose loss would split a component.
    pub cut_vertices: Vec<String>,
    /// The fewest edges whose loss splits the graph: 0 if it is split. `None` if it was too large to search.
    pub edge_connectivity: Option<usize>,
    /// The fewest nodes whose loss splits it, likewise. A complete graph's is one less than its nodes.
    pub node_connectivity: Option<usize>,
    /// By name, what each node is [shown as](Graph::label), where that is not its name.
    pub labels: BTreeMap<String, String>,
    /// What only a connected graph has.
    #[serde(flatten)]
    pub connectivity: Option<Connectivity>,
    /// What was merged, dropped or assumed.
    pub notices: Vec<String>,
}

/// How well a connected graph is connected.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Connectivity {
    /// The most hops between two nodes.
    pub diameter: usize,
    /// False if the graph was too large to search fully, so that `diameter` is a lower bound.
    pub diameter_exact: bool,
    /// The smallest positive eigenvalue of the gossip matrix.
    pub lambda_2: f64,
    /// Its largest eigenvalue.
    pub lambda_max: f64,
    /// `λmax / λ₂`.
    pub chi: f64,
    /// The rounds in the paper's accelerated gossip: `⌊√χ⌋`.
    pub gossip_rounds: usize,
    /// The rounds that plain gossip needs to average to one part in a million.
    pub plain_rounds: u64,
    /// The rounds that Chebyshev gossip needs for the same.
    pub accelerated_rounds: u64,
    /// The cut that slows gossip most. A lone node and a server have none.
    pub bottleneck: Option<Bottleneck>,
    /// New links that together lower χ.
    pub suggestions: Vec<Suggestion>,
}

impl Analysis {
    /// Analyses any graph under the given weights, and suggests up to `new_links` links to add.
    ///
    /// ```
    /// use apda::topology::{Analysis, Weights, generate};
    ///
    /// let analysis = Analysis::of(&generate::barbell(10, 0)?, Weights::Laplacian, 1)?;
    /// assert_eq!(analysis.bridges, [["4", "5"]]);
    /// let connectivity = analysis.connectivity.unwrap();
    /// assert!(connectivity.suggestions[0].chi < connectivity.chi);
    /// # Ok::<(), apda::Error>(())
    /// ```
    pub fn of(graph: &Graph, weights: Weights, new_links: usize) -> Result<Self> {
        let mut analysis = Self::of_structure(graph);
        if analysis.components > 1 {
            return Ok(analysis);
        }
        let topology = Topology::weighted(graph.clone(), weights)?;
        let mut connectivity = Connectivity::of(&topology)?;
        connectivity.suggestions = suggest::links(&topology, weights, new_links)?;
        let useful = connectivity.suggestions.len();
        if useful < new_links && connectivity.chi > 1.0 {
            analysis.notices.push(suggest::shortfall(&topology, useful, new_links)?.to_string());
        }
        analysis.connectivity = Some(connectivity);
        Ok(analysis)
    }

    /// Analyses a topology with the gossip matrix that it has, and suggests nothing.
    pub fn of_topology(topology: &Topology) -> Result<Self> {
        let mut analysis = Self::of_structure(topology.graph());
        analysis.connectivity = Some(Connectivity::of(topology)?);
        if topology.is_server() {
            analysis.notices.push(GraphNotice::CoordinatorCounted.to_string());
        }
        Ok(analysis)
    }

    fn of_structure(graph: &Graph) -> Self {
        let components = graph.components();
        let degrees = graph.degrees();
        let min_degree = degrees.iter().copied().min().unwrap_or(0);
        let links = graph.as_petgraph();
        let mut cut_vertices = Vec::from_iter(articulation_points(links).iter().map(|n| n.index()));
        cut_vertices.sort_unstable();
        let bridges = bridges(links).map(|edge| [edge.source(), edge.target()]);
        let bridges = Vec::from_iter(bridges.map(|ends| ends.map(|n| graph.name(n.index()))));
        // No cut is larger than the least degree, so often no search is needed.
        let least_cut = |has_single: bool, search: fn(&Graph) -> Option<Vec<usize>>| match () {
            () if components.len() > 1 => Some(0),
            () if has_single => Some(1),
            () if min_degree <= 2 => Some(min_degree),
            () => search(graph).map(|cut| cut.len()),
        };
        let (edge_connectivity, node_connectivity) = rayon::join(
            || least_cut(!bridges.is_empty(), minimum_edge_cut),
            || least_cut(!cut_vertices.is_empty(), minimum_node_cut),
        );
        let labelled = (0..graph.appearances.len()).map(|n| (graph.name(n), graph.label(n)));
        Self {
            edge_connectivity,
            node_connectivity,
            labels: labelled.filter(|(name, label)| name != label).collect(),
            nodes: graph.node_count(),
            edges: graph.edge_count(),
            components: components.len(),
            component_sizes: components.iter().map(Vec::len).collect(),
            min_degree,
            mean_degree: 2.0 * graph.edge_count() as f64 / graph.node_count() as f64,
            max_degree: degrees.iter().copied().max().unwrap_or(0),
            bridges,
            cut_vertices: graph.names_of(&cut_vertices),
            connectivity: None,
            notices: graph.notices().to_vec(),
        }
    }
}

impl Connectivity {
    fn of(topology: &Topology) -> Result<Self> {
        let spectrum = topology.spectrum();
        let ((diameter, diameter_exact), bottleneck) =
            rayon::join(|| topology.graph().diameter(), || topology.bottleneck());
        Ok(Self {
            diameter,
            diameter_exact,
            lambda_2: spectrum.lambda_2,
            lambda_max: spectrum.lambda_max,
            chi: spectrum.chi(),
            gossip_rounds: spectrum.gossip_rounds(),
            plain_rounds: spectrum.plain_rounds_to(AVERAGING_ACCURACY) as u64,
            accelerated_rounds: spectrum.accelerated_rounds_to(AVERAGING_ACCURACY) as u64,
            bottleneck: bottleneck?,
            suggestions: Vec::new(),
        })
    }
}
