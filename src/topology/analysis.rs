//! What a graph's shape means for gossip on it.

use std::collections::BTreeMap;

use petgraph::algo::{articulation_points::articulation_points, bridges};
use petgraph::visit::EdgeRef;
use serde::Serialize;

use super::suggest::{multiplicity, suggest};
use super::{Bottleneck, Graph, Suggestion, Topology, Weights, minimum_edge_cut, minimum_node_cut};
use crate::Result;
use crate::base::named::counted;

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
    /// The same for nodes. A complete graph's is one less than its nodes.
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
        if analysis.components == 1 {
            let topology = Topology::weighted(graph.clone(), weights)?;
            let mut connectivity = Connectivity::of(&topology)?;
            connectivity.suggestions = suggest(&topology, weights, new_links)?;
            let (useful, links) = (connectivity.suggestions.len(), counted(new_links, "new link"));
            if useful < new_links && connectivity.chi > 1.0 {
                analysis.notices.push(match multiplicity(&topology)?.filter(|&count| useful == 0 && count > new_links) {
                    Some(count) => format!("nothing helps with {links}: λ₂ is repeated {count} times, so it takes {count} to raise it"),
                    None if useful == 0 => format!("nothing was found that helps with {links}; a larger --suggest may find more that do so together"),
                    None => format!("{useful} of {new_links} new links would lower χ; a larger --suggest may find more that do so together"),
                });
            }
            analysis.connectivity = Some(connectivity);
        }
        Ok(analysis)
    }

    /// Analyses a topology with the gossip matrix that it has, and suggests nothing.
    pub fn of_topology(topology: &Topology) -> Result<Self> {
        let mut analysis = Self::of_structure(topology.graph());
        analysis.connectivity = Some(Connectivity::of(topology)?);
        if topology.is_server() {
            analysis
                .notices
                .push("the coordinator is counted as a node; it averages exactly, so χ = 1".into());
        }
        Ok(analysis)
    }

    fn of_structure(graph: &Graph) -> Self {
        let (degrees, components) = (graph.degrees(), graph.components());
        let mut cut_vertices: Vec<_> =
            articulation_points(graph.as_petgraph()).iter().map(|node| node.index()).collect();
        cut_vertices.sort_unstable();
        let ends = |edge: petgraph::graph::EdgeReference<'_, f64>| {
            [edge.source(), edge.target()].map(|node| graph.name(node.index()))
        };
        let bridges = Vec::from_iter(bridges(graph.as_petgraph()).map(ends));
        // With no single edge or node to cut, a least degree of 2 settles it.
        let connectivity =
            |has_single: bool, search: fn(&Graph) -> Option<Vec<usize>>| match degrees.iter().min()
            {
                _ if components.len() > 1 => Some(0),
                _ if has_single => Some(1),
                Some(&least @ ..=2) => Some(least),
                _ => search(graph).map(|cut| cut.len()),
            };
        let (edge_connectivity, node_connectivity) = rayon::join(
            || connectivity(!bridges.is_empty(), minimum_edge_cut),
            || connectivity(!cut_vertices.is_empty(), minimum_node_cut),
        );
        let labelled = (0..graph.node_count())
            .filter(|_| graph.has_labels())
            .map(|node| (graph.name(node), graph.label(node)));
        Self {
            edge_connectivity,
            node_connectivity,
            labels: labelled.filter(|(name, label)| name != label).collect(),
            nodes: graph.node_count(),
            edges: graph.edge_count(),
            components: components.len(),
            component_sizes: components.iter().map(Vec::len).collect(),
            min_degree: degrees.iter().copied().min().unwrap_or(0),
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
        let (graph, spectrum) = (topology.graph(), topology.spectrum());
        let ((diameter, diameter_exact), bottleneck) =
            rayon::join(|| diameter(graph), || topology.bottleneck());
        Ok(Self {
            diameter,
            diameter_exact,
            lambda_2: spectrum.lambda_2,
            lambda_max: spectrum.lambda_max,
            chi: spectrum.chi(),
            gossip_rounds: spectrum.gossip_rounds(),
            plain_rounds: spectrum.plain_rounds_to(1e-6) as u64,
            accelerated_rounds: spectrum.accelerated_rounds_to(1e-6) as u64,
            bottleneck: bottleneck?,
            suggestions: Vec::new(),
        })
    }
}

/// The diameter, and whether it is exact.
///
/// Each search bounds every node's eccentricity, so on most graphs a few rule out all the rest.
fn diameter(graph: &Graph) -> (usize, bool) {
    const EDGE_VISITS: usize = 200_000_000;
    let n = graph.node_count();
    let (mut at_least, mut at_most) = (vec![0; n], vec![u32::MAX; n]);
    let (mut diameter, mut node) = (0, 0);
    for search in 0..(EDGE_VISITS / (n + 2 * graph.edge_count())).max(4) {
        let hops = graph.hops_from(node).0;
        let eccentricity = hops.iter().copied().max().unwrap_or(0);
        diameter = diameter.max(eccentricity);
        for (other, &hops) in hops.iter().enumerate() {
            at_least[other] = at_least[other].max(hops.max(eccentricity - hops));
            at_most[other] = at_most[other].min(eccentricity + hops);
        }
        let Some(outermost) = (0..n)
            .max_by_key(|&k| at_most[k])
            .filter(|&k| at_most[k] > diameter && !graph.transitive)
        else {
            return (diameter as usize, true);
        };
        // Outer nodes raise the diameter; central ones lower everyone's upper bound.
        let central = || (0..n).filter(|&k| at_least[k] < at_most[k]).min_by_key(|&k| at_least[k]);
        node = if search % 2 == 0 { outermost } else { central().unwrap_or(outermost) };
    }
    (diameter as usize, false)
}
