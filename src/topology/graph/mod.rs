//! A simple undirected graph with named nodes. It carries `attributes` from its file and `notice`s
//! for the user, and keeps its `neighbors` packed for breadth-first `search`.

mod attributes;
mod geography;
mod neighbors;
mod notice;
mod search;

use std::collections::HashMap;
use std::sync::Arc;

use petgraph::Undirected;
use petgraph::graph::{NodeIndex, UnGraph};
use petgraph::visit::{EdgeRef, GraphProp, IntoEdgeReferences, IntoNodeIdentifiers, NodeIndexable};

use self::geography::Map;
use self::neighbors::Neighbors;
use self::notice::Notices;
use crate::base::error::{ensure, printable};
#[cfg(feature = "report")]
use crate::base::maths::cos;
use crate::limits::{self, CLIENTS, EDGES, in_units};
use crate::{Error, Result};
pub(super) use attributes::{Appearance, EdgeAttributes, FileWeights};
pub(super) use notice::GraphNotice;

/// The two ends of an edge.
pub(crate) type Link = (usize, usize);
/// Links as `(from, to)`.
pub(crate) type Arcs = Vec<Link>;

/// Two nodes and a weight.
pub(super) type Edge = (usize, usize, f64);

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
    /// One for each node, or empty.
    pub(super) appearances: Arc<[Appearance]>,
    pub(super) file_weights: Option<Arc<FileWeights>>,
    pub(super) edge_attributes: Arc<EdgeAttributes>,
    pub(super) notices: Notices,
    /// Whether it is known to be vertex-transitive, so that one search finds the diameter.
    pub(super) transitive: bool,
    /// Whether it was made as the exponential graph, or as another family. Unset, it was given edge by edge.
    pub(super) is_exponential: Option<bool>,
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
        let edges = Vec::from_iter(edges);
        check_size(nodes as f64, edges.len() as f64)?;
        Self::build(nodes, edges)
    }

    fn build(nodes: usize, mut edges: Vec<Edge>) -> Result<Self> {
        ensure!(nodes > 0, "the graph has no nodes");
        for (a, b, _) in &mut edges {
            (*a, *b) = ordered(*a, *b);
            ensure!(*b < nodes, "the edge {a}-{b} is outside a graph of {nodes} nodes");
        }

        let listed = edges.len();
        edges.retain(|(a, b, _)| a != b);
        let loops = listed - edges.len();
        edges.sort_unstable_by(|p, q| (p.0, p.1).cmp(&(q.0, q.1)).then(q.2.total_cmp(&p.2)));
        edges.dedup_by_key(|&mut (a, b, _)| (a, b));
        let repeats = listed - loops - edges.len();

        let packed = Neighbors::new(nodes, &edges).into();
        let mut links = UnGraph::with_capacity(nodes, edges.len());
        (0..nodes).for_each(|_| _ = links.add_node(()));
        for (a, b, weight) in edges {
            links.add_edge(NodeIndex::new(a), NodeIndex::new(b), weight);
        }
        let graph = Self {
            links,
            packed,
            names: Vec::new(),
            appearances: Arc::default(),
            file_weights: None,
            edge_attributes: Arc::default(),
            notices: Notices::default(),
            transitive: false,
            is_exponential: None,
        };
        let dropped = (loops > 0).then_some(GraphNotice::DroppedLoops(loops));
        let merged = (repeats > 0).then_some(GraphNotice::MergedRepeats(repeats));
        Ok(graph.with_notices(|notices| notices.extend(dropped.into_iter().chain(merged))))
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
        Ok(Self::copy_petgraph(graph, weight)?.0)
    }

    /// The graph, and its edges in the directions that petgraph holds them.
    pub(super) fn copy_petgraph<G: IntoNodeIdentifiers + IntoEdgeReferences + NodeIndexable>(
        graph: G,
        mut weight: impl FnMut(G::EdgeRef) -> f64,
    ) -> Result<(Self, Arcs)> {
        let indices = Vec::from_iter(graph.node_identifiers().map(|node| graph.to_index(node)));
        let number = places_in(&indices, graph.node_bound());
        let node = |id| number[graph.to_index(id)];
        let ends = |edge: G::EdgeRef| (node(edge.source()), node(edge.target()));
        let edges = graph.edge_references().map(|edge| (ends(edge).0, ends(edge).1, weight(edge)));
        let plain = Self::from_weighted_edges(indices.len(), edges)?.with_names(indices)?;
        Ok((plain, graph.edge_references().map(ends).collect()))
    }

    /// The same graph with each weight's absolute value, and a notice that says why.
    pub(crate) fn with_positive_weights(&self) -> Self {
        self.with_weights(self.edges().map(|edge| edge.2.abs())).noting(GraphNotice::MadePositive)
    }

    /// The only way to edit the notices, so that their texts always match them.
    pub(super) fn with_notices(mut self, edit: impl FnOnce(&mut Vec<GraphNotice>)) -> Self {
        edit(&mut self.notices.values);
        self.notices.texts = self.notices.values.iter().map(ToString::to_string).collect();
        self
    }

    pub(super) fn noting(self, notice: GraphNotice) -> Self {
        self.with_notices(|notices| notices.push(notice))
    }

    /// Drops the notices that are untrue where a link's two directions are meant to be listed apart.
    pub(super) fn without_direction_notices(self) -> Self {
        use GraphNotice::{DirectionsIgnored, MergedRepeats};
        self.with_notices(|all| all.retain(|n| !matches!(n, MergedRepeats(_) | DirectionsIgnored)))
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
        let edges = self.links.raw_edges().iter();
        edges.map(|edge| (edge.source().index(), edge.target().index(), edge.weight))
    }

    pub(crate) fn edge_ends(&self) -> impl Iterator<Item = Link> {
        self.edges().map(|(a, b, _)| (a, b))
    }

    /// The nodes next to `node`.
    pub fn neighbors(&self, node: usize) -> impl Iterator<Item = usize> {
        self.packed.of(node).iter().map(|&neighbor| neighbor as usize)
    }

    /// Whether an edge joins `a` and `b`.
    pub fn has_edge(&self, a: usize, b: usize) -> bool {
        let ends =
            |edge: &petgraph::graph::Edge<f64>| (edge.source().index(), edge.target().index());
        self.links.raw_edges().binary_search_by_key(&ordered(a, b), ends).is_ok()
    }

    /// A node's id in the file or graph that it came from; otherwise its number.
    pub fn name(&self, node: usize) -> String {
        self.names.get(node).cloned().unwrap_or_else(|| node.to_string())
    }

    /// What a node is shown as: the label that its file gave it, with its name if others have that label
    /// too; otherwise its name.
    pub fn label(&self, node: usize) -> String {
        let shown = self.appearances.get(node).filter(|shown| !shown.label.is_empty());
        shown.map_or_else(|| self.name(node), |shown| shown.label.clone())
    }

    /// Each node's position in its file, if it has one, with `y` upwards.
    #[cfg(feature = "report")]
    pub(crate) fn positions(&self) -> Vec<Option<[f64; 2]>> {
        /// Keeps a map near a pole from collapsing to a line.
        const LEAST_SQUEEZE: f64 = 0.2;
        let geographic = self.appearances.iter().filter(|node| node.is_geographic);
        let latitudes = Vec::from_iter(geographic.filter_map(|node| node.position[1]));
        let latitude = latitudes.iter().sum::<f64>() / latitudes.len().max(1) as f64;
        // Degrees of longitude are shorter away from the equator.
        let squeeze = cos(latitude.to_radians()).abs().max(LEAST_SQUEEZE);
        let position = |node: &Appearance| Some([squeeze * node.position[0]?, node.position[1]?]);
        self.appearances.iter().map(position).collect()
    }

    /// Where the nodes are on the globe, or why that is not known.
    pub(crate) fn map(&self) -> Result<Map, String> {
        Map::new(&self.appearances, |node| self.neighbors(node), |node| self.label(node))
    }

    /// Each edge that has the attribute `key`, in the direction that its file lists it, with its value.
    /// A graph's own weights serve as `weight`. If no edge has it, the error tells what they do have.
    pub(crate) fn edge_attribute(&self, key: &str) -> Result<Vec<(Link, String)>, String> {
        let EdgeAttributes { names, values } = &*self.edge_attributes;
        let alike = || {
            values.iter().find(|(known, _)| known.eq_ignore_ascii_case(key)).map(|found| found.1)
        };
        if let Some(values) = values.get(key).or_else(alike) {
            let numbers: HashMap<_, _> =
                (0..self.node_count()).map(|node| (self.name(node), node)).collect();
            let placed = values.iter().filter_map(|(ends, text)| {
                let [a, b] = ends.map(|end| numbers.get(&names[end]).copied());
                Some((a.zip(b).filter(|&(a, b)| self.has_edge(a, b))?, String::from(&**text)))
            });
            return Ok(placed.collect());
        }
        let file = self.file_weights.as_deref();
        let has_weights =
            file.map_or_else(|| self.edges().any(|edge| edge.2 != 1.0), |file| file.has_any);
        if has_weights && key.eq_ignore_ascii_case("weight") {
            let is_given = |&(a, b, _): &Edge| {
                file.is_none_or(|file| !file.lacks(&[self.name(a), self.name(b)]))
            };
            return Ok(self
                .edges()
                .filter(is_given)
                .map(|(a, b, weight)| ((a, b), weight.to_string()))
                .collect());
        }
        let weight = (has_weights && !values.contains_key("weight")).then(|| "weight".into());
        let known = Vec::from_iter(values.keys().map(|known| printable(known)).chain(weight));
        Err(match known.is_empty() {
            true => format!(
                "no link has `{}`, or any attribute; give a graph file that has some",
                printable(key)
            ),
            false => format!(
                "no link has `{}`; their attributes are {}",
                printable(key),
                known.join(", ")
            ),
        })
    }

    /// The node of this [name](Self::name), or else of this [label](Self::label).
    pub fn node_named(&self, name: &str) -> Option<usize> {
        if self.names.is_empty() {
            return name.parse().ok().filter(|&node| node < self.node_count());
        }
        let labelled =
            || self.appearances.iter().position(|node| node.label == name && !name.is_empty());
        self.names.iter().position(|known| known == name).or_else(labelled)
    }

    /// What was merged, dropped or assumed in making the graph.
    pub fn notices(&self) -> &[String] {
        &self.notices.texts
    }

    /// The graph itself, for petgraph's algorithms.
    pub fn as_petgraph(&self) -> &UnGraph<(), f64> {
        &self.links
    }

    /// The largest connected component, with its nodes' names.
    pub fn largest_component(&self) -> Self {
        let components = self.components();
        let mut largest = self.induced(&components[0]);
        largest.notices = self.notices.clone();
        largest.file_weights = self.file_weights.clone();
        if components.len() == 1 {
            return largest;
        }
        let (kept, nodes) = (largest.node_count(), self.node_count());
        largest.noting(GraphNotice::KeptLargest { components: components.len(), kept, nodes })
    }

    /// The graph on `nodes` alone, which are numbered in the order given.
    pub(crate) fn induced(&self, nodes: &[usize]) -> Self {
        let mut number = vec![None; self.node_count()];
        nodes.iter().enumerate().for_each(|(new, &old)| number[old] = Some(new));
        let edges =
            self.edges().filter_map(|(a, b, weight)| Some((number[a]?, number[b]?, weight)));
        let appearances = nodes.iter().filter_map(|&n| self.appearances.get(n).cloned()).collect();
        Self { appearances, names: self.names_of(nodes), ..self.derived(nodes.len(), edges) }
    }

    /// The same nodes with other edges.
    pub(crate) fn with_edges(&self, edges: impl Iterator<Item = Edge>) -> Self {
        let graph = self.derived(self.node_count(), edges);
        Self { appearances: self.appearances.clone(), names: self.names.clone(), ..graph }
    }

    pub(super) fn with_weights(&self, weights: impl IntoIterator<Item = f64>) -> Self {
        self.with_edges(self.edge_ends().zip(weights).map(|((a, b), weight)| (a, b, weight)))
    }

    fn derived(&self, nodes: usize, edges: impl Iterator<Item = Edge>) -> Self {
        let graph = Self::build(nodes, edges.collect()).expect("the original was valid");
        Self { edge_attributes: Arc::clone(&self.edge_attributes), ..graph }
    }

    pub(crate) fn names_of(&self, nodes: &[usize]) -> Vec<String> {
        nodes.iter().map(|&node| self.name(node)).collect()
    }

    /// Whether the graph is meant as the exponential one, if it has those links. Small complete graphs have
    /// them by chance.
    pub(crate) fn may_be_exponential(&self) -> bool {
        let n = self.node_count();
        self.is_exponential.unwrap_or(self.edge_count() < n * (n - 1) / 2)
    }

    pub(crate) fn degrees(&self) -> Vec<usize> {
        (0..self.node_count()).map(|node| self.packed.of(node).len()).collect()
    }
}

pub(super) fn ordered<T: Ord + Copy>(a: T, b: T) -> (T, T) {
    (a.min(b), a.max(b))
}

/// The place in `order` of each number below `bound`.
pub(super) fn places_in(order: &[usize], bound: usize) -> Vec<usize> {
    let mut places = vec![0; bound];
    order.iter().enumerate().for_each(|(place, &number)| places[number] = place);
    places
}

/// Refuses a graph past the limits before it is built. Sizes are floats, which cannot overflow.
pub(super) fn check_size(nodes: f64, edges: f64) -> Result<()> {
    // A rough size for the graph, its gossip matrix and the channels of a run on it.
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
