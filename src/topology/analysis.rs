//! What a graph's shape means for gossip on it.

use petgraph::algo::{articulation_points::articulation_points, bridges};
use petgraph::visit::EdgeRef;
use serde::Serialize;

use super::partition::ascending;
use super::suggest::suggest;
use super::{Graph, Suggestion, Topology, Weights, spectrum};
use crate::Result;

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
    /// New links, each chosen to lower χ most after those before it.
    pub suggestions: Vec<Suggestion>,
}

/// The sparsest cut along the Fiedler vector.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Bottleneck {
    /// The nodes on the smaller side.
    pub side: Vec<String>,
    /// The edges that cross it.
    pub edges: Vec<[String; 2]>,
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
            if connectivity.suggestions.len() < new_links && connectivity.chi > 1.0 {
                let useful = connectivity.suggestions.len();
                analysis.notices.push(format!(
                    "{useful} of {new_links} new links would lower χ; \
                     a larger --suggest may find more that do so together"
                ));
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
        Self {
            nodes: graph.node_count(),
            edges: graph.edge_count(),
            components: components.len(),
            component_sizes: components.iter().map(Vec::len).collect(),
            min_degree: degrees.iter().copied().min().unwrap_or(0),
            mean_degree: 2.0 * graph.edge_count() as f64 / graph.node_count() as f64,
            max_degree: degrees.iter().copied().max().unwrap_or(0),
            bridges: bridges(graph.as_petgraph()).map(ends).collect(),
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

impl Topology {
    /// The cut that slows gossip most. A lone client and a server have none.
    pub fn bottleneck(&self) -> Result<Option<Bottleneck>> {
        Ok(self.fiedler_vector()?.map(|fiedler| sparsest_cut(self.graph(), &fiedler)))
    }

    /// A unit eigenvector of λ₂: the pattern of disagreement that gossip removes most slowly.
    /// A lone client and a server have none.
    pub fn fiedler_vector(&self) -> Result<Option<Vec<f64>>> {
        let gossip = self.gossip_matrix().filter(|gossip| gossip.rows() > 1);
        gossip.map(|gossip| spectrum::fiedler_vector(gossip, self.spectrum())).transpose()
    }
}

/// Sweeps the nodes in Fiedler order for the least crossing weight a pair of separated nodes.
fn sparsest_cut(graph: &Graph, fiedler: &[f64]) -> Bottleneck {
    let n = graph.node_count();
    let order = ascending(fiedler);
    let mut place = vec![0; n];
    order.iter().enumerate().for_each(|(k, &node)| place[node] = k);

    let mut change = vec![0.0; n];
    for (a, b, weight) in graph.edges() {
        change[place[a].min(place[b])] += weight;
        change[place[a].max(place[b])] -= weight;
    }
    let (mut crossing, mut best) = (0.0, (f64::INFINITY, 1));
    for size in 1..n {
        crossing += change[size - 1];
        let sparsity = crossing / (size * (n - size)) as f64;
        if sparsity < best.0 {
            best = (sparsity, size);
        }
    }
    let size = best.1;
    let mut side = if 2 * size <= n { &order[..size] } else { &order[size..] }.to_vec();
    side.sort_unstable();
    let crossing = graph.edges().filter(|&(a, b, _)| (place[a] < size) != (place[b] < size));
    Bottleneck {
        side: graph.names_of(&side),
        edges: crossing.map(|(a, b, _)| [a, b].map(|n| graph.name(n))).collect(),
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
