//! A simple undirected graph with named nodes.

use std::collections::HashSet;
use std::path::PathBuf;
use std::sync::Arc;

use petgraph::Undirected;
use petgraph::graph::{NodeIndex, UnGraph};
use petgraph::visit::{EdgeRef, GraphProp, IntoEdgeReferences, IntoNodeIdentifiers, NodeIndexable};

use super::neighbors::Neighbors;
use crate::base::error::ensure;
use crate::base::named::counted;
use crate::limits::{self, CLIENTS, EDGES, in_units};
use crate::{Error, Result};

pub(super) const DIRECTIONS_IGNORED: &str =
    "the graph is directed; each link is taken to work both ways";

/// Links as `(from, to)`.
pub(crate) type Arcs = Vec<(usize, usize)>;

/// A simple undirected graph, connected or not. Nodes are numbered from 0; node `i` is client `i`.
///
/// Whatever it is made from, self-loops are dropped and repeated edges are merged into the one of
/// largest weight, with a [notice](Self::notices).
#[derive(Clone, Debug)]
pub struct Graph {
    links: UnGraph<(), f64>,
    packed: Arc<Neighbors>,
    /// Empty when each node is named by its number.
    names: Vec<String>,
    /// One for each node, or none.
    pub(super) looks: Arc<[Look]>,
    pub(super) file_weights: Option<Arc<FileWeights>>,
    pub(super) notices: Vec<String>,
    /// Whether all nodes are known to look alike, so that any of them tells the diameter.
    pub(super) transitive: bool,
}

/// How a file would have a node drawn.
#[derive(Clone, Debug, Default)]
pub(super) struct Look {
    pub(super) label: String,
    pub(super) position: [Option<f64>; 2],
    /// Whether that is a longitude and a latitude.
    pub(super) is_geographic: bool,
}

/// What a file said of its edges' weights. An edge that it gave none has the weight 1.
#[derive(Debug)]
pub(super) struct FileWeights {
    pub(super) has_any: bool,
    /// They are a gossip matrix's, which need only be semi-definite.
    pub(super) may_be_negative: bool,
    /// Why they cannot be used: the file, the line and the cause.
    pub(super) fault: Option<(PathBuf, Option<usize>, String)>,
    /// The edges that have none, if others do.
    pub(super) lacking: HashSet<[String; 2]>,
}

impl FileWeights {
    pub(super) fn lacks(&self, [a, b]: &[String; 2]) -> bool {
        !self.lacking.is_empty()
            && [[a, b], [b, a]].iter().any(|ends| self.lacking.contains(&ends.map(String::clone)))
    }
}

impl Graph {
    /// The graph of these edges, on the nodes from 0 to the highest named.
    pub fn from_edges(edges: impl IntoIterator<Item = (usize, usize)>) -> Result<Self> {
        let edges: Vec<_> = edges.into_iter().map(|(a, b)| (a, b, 1.0)).collect();
        let nodes = edges.iter().map(|&(a, b, _)| a.max(b).saturating_add(1)).max().unwrap_or(0);
        Self::from_weighted_edges(nodes, edges)
    }

    /// The graph of these `(node, node, weight)` edges on `nodes` nodes.
    pub fn from_weighted_edges(
        nodes: usize,
        edges: impl IntoIterator<Item = (usize, usize, f64)>,
    ) -> Result<Self> {
        let edges = edges.into_iter().map(|(a, b, weight)| (a.min(b), a.max(b), weight));
        let edges = Vec::from_iter(edges);
        check_size(nodes as f64, edges.len() as f64)?;
        Self::of_edges(nodes, edges)
    }

    /// Each edge has its lesser node first.
    fn of_edges(nodes: usize, mut edges: Vec<(usize, usize, f64)>) -> Result<Self> {
        ensure!(nodes > 0, "the graph has no nodes");
        if let Some((a, b, _)) = edges.iter().find(|edge| edge.1 >= nodes) {
            return Err(Error::invalid(format!(
                "the edge {a}-{b} is outside a graph of {nodes} nodes"
            )));
        }

        let listed = edges.len();
        edges.retain(|(a, b, _)| a != b);
        let loops = listed - edges.len();
        edges.sort_unstable_by(|p, q| (p.0, p.1).cmp(&(q.0, q.1)).then(q.2.total_cmp(&p.2)));
        edges.dedup_by_key(|&mut (a, b, _)| (a, b));
        let repeats = listed - loops - edges.len();
        let mut notices = Vec::new();
        if loops > 0 {
            notices.push(format!("dropped {}", counted(loops, "self-loop")));
        }
        if repeats > 0 {
            let repeats = counted(repeats, "repeated edge");
            notices.push(format!("merged {repeats} (parallel, or listed in both directions)"));
        }

        let packed = Neighbors::new(nodes, &edges).into();
        let mut links = UnGraph::with_capacity(nodes, edges.len());
        (0..nodes).for_each(|_| _ = links.add_node(()));
        for (a, b, weight) in edges {
            links.add_edge(NodeIndex::new(a), NodeIndex::new(b), weight);
        }
        Ok(Self {
            links,
            packed,
            names: Vec::new(),
            looks: Arc::default(),
            file_weights: None,
            notices,
            transitive: false,
        })
    }

    /// A copy of any undirected petgraph graph: a `Graph`, a `StableGraph` with holes, a
    /// `GraphMap`.
    ///
    /// Node `i` is the `i`-th of its `node_identifiers()`, and is named by its petgraph index.
    pub fn from_petgraph<G>(graph: G) -> Result<Self>
    where
        G: IntoNodeIdentifiers
            + IntoEdgeReferences
            + NodeIndexable
            + GraphProp<EdgeType = Undirected>,
    {
        Self::from_weighted_petgraph(graph, |_| 1.0)
    }

    /// As [`from_petgraph`](Self::from_petgraph), with a weight for
    /// [`Weights::Edge`](super::Weights::Edge).
    pub fn from_weighted_petgraph<G>(
        graph: G,
        weight: impl FnMut(G::EdgeRef) -> f64,
    ) -> Result<Self>
    where
        G: IntoNodeIdentifiers
            + IntoEdgeReferences
            + NodeIndexable
            + GraphProp<EdgeType = Undirected>,
    {
        Ok(Self::of_petgraph(graph, weight)?.0)
    }

    /// With each edge's ends in the order that it has them.
    pub(super) fn of_petgraph<G: IntoNodeIdentifiers + IntoEdgeReferences + NodeIndexable>(
        graph: G,
        mut weight: impl FnMut(G::EdgeRef) -> f64,
    ) -> Result<(Self, Arcs)> {
        let indices: Vec<usize> =
            graph.node_identifiers().map(|node| graph.to_index(node)).collect();
        let mut number = vec![0; graph.node_bound()];
        indices.iter().enumerate().for_each(|(node, &index)| number[index] = node);
        let node = |id| number[graph.to_index(id)];
        let ends = |edge: G::EdgeRef| (node(edge.source()), node(edge.target()));
        let edges = graph.edge_references().map(|edge| (ends(edge).0, ends(edge).1, weight(edge)));
        let plain = Self::from_weighted_edges(indices.len(), edges)?.with_names(indices)?;
        Ok((plain, graph.edge_references().map(ends).collect()))
    }

    /// The same graph with each weight's absolute value, and a notice that says why.
    pub(crate) fn with_positive_weights(&self) -> Self {
        self.with_edges(self.edges().map(|(a, b, weight)| (a, b, weight.abs()))).noting(
            "what was left of the gossip matrix was not semi-definite, \
             so its negative weights were made positive",
        )
    }

    pub(super) fn noting(mut self, notice: &str) -> Self {
        self.notices.push(notice.into());
        self
    }

    /// Where directions count, a link each way is no repeat, and none is taken for two-way.
    pub(super) fn without_repeat_notice(mut self) -> Self {
        self.notices
            .retain(|notice| !notice.contains("both directions") && notice != DIRECTIONS_IGNORED);
        self
    }

    /// Names the nodes, in order.
    pub fn with_names(mut self, names: impl IntoIterator<Item: ToString>) -> Result<Self> {
        self.names = names.into_iter().map(|name| name.to_string()).collect();
        let (given, nodes) = (self.names.len(), self.node_count());
        ensure!(given == nodes, "{given} names were given for {nodes} nodes");
        Ok(self)
    }

    /// The number of nodes.
    pub fn node_count(&self) -> usize {
        self.links.node_count()
    }

    /// The number of edges.
    pub fn edge_count(&self) -> usize {
        self.links.edge_count()
    }

    /// Each edge as `(lesser node, greater node, weight)`, in ascending order.
    pub fn edges(&self) -> impl ExactSizeIterator<Item = (usize, usize, f64)> + Clone {
        self.links
            .raw_edges()
            .iter()
            .map(|edge| (edge.source().index(), edge.target().index(), edge.weight))
    }

    /// The nodes next to `node`.
    pub fn neighbors(&self, node: usize) -> impl Iterator<Item = usize> {
        self.packed.of(node).iter().map(|&neighbor| neighbor as usize)
    }

    /// Whether an edge joins `a` and `b`.
    pub fn has_edge(&self, a: usize, b: usize) -> bool {
        let ends =
            |edge: &petgraph::graph::Edge<f64>| (edge.source().index(), edge.target().index());
        self.links.raw_edges().binary_search_by_key(&(a.min(b), a.max(b)), ends).is_ok()
    }

    /// A node's id in the file or graph that it came from; otherwise its number.
    pub fn name(&self, node: usize) -> String {
        self.names.get(node).cloned().unwrap_or_else(|| node.to_string())
    }

    /// What a node is shown as: the label that its file gave it, with its name if others have that label
    /// too; otherwise its name.
    pub fn label(&self, node: usize) -> String {
        let label = self.looks.get(node).map(|look| &look.label).filter(|label| !label.is_empty());
        label.cloned().unwrap_or_else(|| self.name(node))
    }

    pub(super) fn has_labels(&self) -> bool {
        !self.looks.is_empty()
    }

    /// Where its file puts each node that it gives a place, with `y` upwards.
    #[cfg(feature = "report")]
    pub(crate) fn positions(&self) -> Vec<Option<[f64; 2]>> {
        let latitudes = Vec::from_iter(
            self.looks.iter().filter(|look| look.is_geographic).filter_map(|look| look.position[1]),
        );
        // Degrees of longitude are shorter away from the equator.
        let squeeze = (latitudes.iter().sum::<f64>() / latitudes.len().max(1) as f64)
            .to_radians()
            .cos()
            .abs()
            .max(0.2);
        self.looks
            .iter()
            .map(|look| Some([squeeze * look.position[0]?, look.position[1]?]))
            .collect()
    }

    /// The node of this [name](Self::name), or else of this [label](Self::label).
    pub fn node_named(&self, name: &str) -> Option<usize> {
        if self.names.is_empty() {
            return name.parse().ok().filter(|&node| node < self.node_count());
        }
        let labelled = || self.looks.iter().position(|look| look.label == name && !name.is_empty());
        self.names.iter().position(|known| known == name).or_else(labelled)
    }

    /// What was merged, dropped or assumed in making the graph.
    pub fn notices(&self) -> &[String] {
        &self.notices
    }

    /// The graph itself, for petgraph's algorithms.
    pub fn as_petgraph(&self) -> &UnGraph<(), f64> {
        &self.links
    }

    /// The largest connected component, with its nodes' names.
    pub fn largest_component(&self) -> Self {
        let components = self.components();
        let mut largest = self.induced(&components[0]);
        (largest.notices, largest.file_weights) = (self.notices.clone(), self.file_weights.clone());
        if components.len() > 1 {
            let (count, kept, all) = (components.len(), largest.node_count(), self.node_count());
            largest
                .notices
                .push(format!("kept the largest of {count} components: {kept} of {all} nodes"));
        }
        largest
    }

    /// The graph on `nodes` alone, which are numbered in the order given.
    pub(crate) fn induced(&self, nodes: &[usize]) -> Self {
        let mut number = vec![None; self.node_count()];
        nodes.iter().enumerate().for_each(|(new, &old)| number[old] = Some(new));
        let edges =
            self.edges().filter_map(|(a, b, weight)| Some((number[a]?, number[b]?, weight)));
        let looks = nodes.iter().filter_map(|&node| self.looks.get(node).cloned()).collect();
        Self { looks, ..Self::derived(self.names_of(nodes), nodes.len(), edges) }
    }

    /// The same nodes with other edges.
    pub(crate) fn with_edges(&self, edges: impl Iterator<Item = (usize, usize, f64)>) -> Self {
        Self {
            looks: Arc::clone(&self.looks),
            ..Self::derived(self.names.clone(), self.node_count(), edges)
        }
    }

    fn derived(
        names: Vec<String>,
        nodes: usize,
        edges: impl Iterator<Item = (usize, usize, f64)>,
    ) -> Self {
        let edges = edges.map(|(a, b, weight)| (a.min(b), a.max(b), weight)).collect();
        let graph = Self::of_edges(nodes, edges).expect("a variant of a valid graph is valid");
        Self { names, ..graph }
    }

    pub(crate) fn names_of(&self, nodes: &[usize]) -> Vec<String> {
        nodes.iter().map(|&node| self.name(node)).collect()
    }

    pub(crate) fn degrees(&self) -> Vec<usize> {
        (0..self.node_count()).map(|node| self.packed.of(node).len()).collect()
    }
}

/// Refuses a graph past the limits before it is built. Sizes are floats, which cannot overflow.
pub(super) fn check_size(nodes: f64, edges: f64) -> Result<()> {
    // The graph, its gossip matrix and the channels of a run on it.
    let bytes = 100.0 * nodes + 400.0 * edges;
    let figure =
        |count: f64| if count < 1e15 { format!("{count:.0}") } else { format!("{count:.1e}") };
    let what = || format!("a graph of {} nodes and {} edges", figure(nodes), figure(edges));
    if nodes > CLIENTS as f64 || edges > EDGES as f64 {
        return Err(Error::TooLarge(format!(
            "{} would need about {} of memory, and is past the limits of {CLIENTS} nodes and {EDGES} \
             edges; use a smaller or sparser one, such as a ring or a server",
            what(),
            in_units(bytes)
        )));
    }
    limits::ensure_fits(what, bytes)
}
