//! A connected graph with its gossip matrix, which is the `laplacian` of its edges' weights.
//!
//! `eigenvalues` finds the matrix's `spectrum`, and `optimal_weights` narrows it.
//! `directed` makes some links one-way.

mod directed;
pub(super) mod eigenvalues;
mod laplacian;
mod optimal_weights;
mod spectrum;

use std::collections::HashSet;
use std::fmt;
use std::sync::Arc;

use petgraph::visit::{
    GraphProp, IntoEdgeReferences, IntoNodeIdentifiers, IntoNodeReferences, NodeIndexable, NodeRef,
};
use serde_with::{DeserializeFromStr, SerializeDisplay};
use sprs::CsMat;
use strum::{Display, IntoStaticStr, VariantArray};

use super::generate;
use super::graph::{Arcs, Graph, check_size};
use crate::base::error::{ensure, printable};
use crate::base::named::choices;
use crate::{Error, Result};
pub(crate) use laplacian::laplacian;
pub use spectrum::Spectrum;

/// The sizes of weight whose squares and products cannot overflow or vanish.
const USABLE_WEIGHTS: std::ops::Range<f64> = 1e-100..1e100;
/// The relative rounding allowed in a user's matrix: between mirrored entries, and in a row's sum.
const SYMMETRY_TOLERANCE: f64 = 1e-12;
const ROW_SUM_TOLERANCE: f64 = 1e-10;

/// How a graph's edges are weighted in its gossip matrix.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[derive(Display, IntoStaticStr, VariantArray, SerializeDisplay, DeserializeFromStr)]
#[strum(serialize_all = "kebab-case")]
#[non_exhaustive]
pub enum Weights {
    /// Every edge counts 1: the graph Laplacian.
    #[default]
    Laplacian,
    /// Each edge's own weight, which must be positive.
    Edge,
    /// `1 / (1 + the larger degree of its ends)`, which tames hubs.
    Metropolis,
    /// The non-negative weights that minimize χ, to within a few percent. Their mean is 1.
    Optimal,
}

choices!(Weights, "weights");

/// A connected graph, its gossip matrix `W` and bounds on `W`'s spectrum. Cheap to clone.
///
/// `W` meets the paper's assumption: it is symmetric and positive semi-definite, its kernel is the
/// constant vectors, and off the diagonal it is non-zero just on the edges.
#[derive(Clone, Debug)]
pub struct Topology(Arc<Parts>);

#[derive(Clone, Debug)]
struct Parts {
    /// Its weights are those of the gossip matrix.
    graph: Graph,
    /// A server has none: its `I − 11ᵀ/n` is dense.
    gossip: Option<CsMat<f64>>,
    spectrum: Spectrum,
    /// The usable directions, sorted. `None` if every edge leads both ways.
    arcs: Option<Arcs>,
    /// Whether the weights came from a search, whose result an older release may have rounded otherwise.
    is_searched: bool,
    /// The graph as it was given, unless `graph` tells all there is to know of its weights.
    given: Option<Graph>,
}

impl Topology {
    /// The graph with its Laplacian. A disconnected graph is an error that lists its components.
    pub fn new(graph: Graph) -> Result<Self> {
        Self::weighted(graph, Weights::Laplacian)
    }

    /// The graph with the chosen weights.
    pub fn weighted(graph: Graph, weights: Weights) -> Result<Self> {
        let degrees = graph.degrees();
        let metropolis =
            || graph.edge_ends().map(|(a, b)| 1.0 / (1 + degrees[a].max(degrees[b])) as f64);
        let mut weighted = match weights {
            Weights::Laplacian => graph.with_weights(std::iter::repeat(1.0)),
            Weights::Edge => check_own_weights(&graph).map(|()| graph.with_edges(graph.edges()))?,
            Weights::Optimal if graph.components().len() == 1 => {
                graph.with_weights(optimal_weights::find(&graph, metropolis().collect())?)
            }
            Weights::Metropolis | Weights::Optimal => graph.with_weights(metropolis()),
        };
        weighted.transitive = graph.transitive;
        weighted.is_exponential = graph.is_exponential;
        weighted.notices = graph.notices.clone();
        let has_own_weights = weights != Weights::Edge && graph.edges().any(|edge| edge.2 != 1.0);
        let is_weighted_file = graph.file_weights.as_ref().is_some_and(|file| file.has_any);
        let has_other_weights = matches!(weights, Weights::Metropolis | Weights::Optimal);
        let given = (has_own_weights || is_weighted_file || has_other_weights).then_some(graph);
        let parts = Arc::unwrap_or_clone(Self::as_weighted(weighted)?.0);
        Ok(Self(Arc::new(Parts { is_searched: weights == Weights::Optimal, given, ..parts })))
    }

    /// Any petgraph graph with its Laplacian; see [`Graph::from_petgraph`]. The links of a directed
    /// one are [one-way](Self::from_arcs).
    pub fn from_petgraph<G>(graph: G) -> Result<Self>
    where
        G: IntoNodeIdentifiers + IntoEdgeReferences + NodeIndexable + GraphProp,
    {
        Self::of_copy(
            Graph::copy_petgraph(graph, |_| 1.0)?,
            graph.is_directed(),
            Weights::Laplacian,
        )
    }

    /// As [`from_petgraph`](Self::from_petgraph), with each node named by its own weight, and each edge
    /// weighted by `weight` in the gossip matrix. Faults, results and reports then use those names.
    ///
    /// ```
    /// use apda::petgraph::graph::UnGraph;
    /// use apda::runtime::Outage;
    /// use apda::{Dataset, Experiment, Topology};
    ///
    /// let mut graph = UnGraph::<&str, f64>::new_undirected();
    /// let [oslo, bern, rome] = ["Oslo", "Bern", "Rome"].map(|city| graph.add_node(city));
    /// graph.extend_with_edges([(oslo, bern, 1.0), (bern, rome, 2.0), (rome, oslo, 0.5)]);
    /// let topology = Topology::from_named_petgraph(&graph, |edge| *edge.weight())?;
    /// let experiment = Experiment::new(Dataset::wdbc()).topology(topology);
    /// assert!(experiment.outage(Outage::new("Oslo", "Rome", 5, None)).run()?.converged());
    /// # Ok::<(), apda::Error>(())
    /// ```
    pub fn from_named_petgraph<G>(graph: G, weight: impl FnMut(G::EdgeRef) -> f64) -> Result<Self>
    where
        G: IntoNodeReferences<NodeWeight: fmt::Display>
            + IntoEdgeReferences
            + NodeIndexable
            + GraphProp,
    {
        let names = Vec::from_iter(graph.node_references().map(|node| node.weight().to_string()));
        let mut seen = HashSet::new();
        if let Some(twice) = names.iter().find(|&name| !seen.insert(name)) {
            return Err(Error::invalid(format!("two nodes are named `{}`", printable(twice))));
        }
        let (plain, arcs) = Graph::copy_petgraph(graph, weight)?;
        Self::of_copy((plain.with_names(names)?, arcs), graph.is_directed(), Weights::Edge)
    }

    fn of_copy((graph, arcs): (Graph, Arcs), is_directed: bool, weights: Weights) -> Result<Self> {
        match is_directed {
            true => Self::weighted(graph.without_direction_notices(), weights)?.directed(arcs),
            false => Self::weighted(graph, weights),
        }
    }

    /// The graph of these edges with its Laplacian.
    pub fn from_edges(edges: impl IntoIterator<Item = (usize, usize)>) -> Result<Self> {
        Self::new(Graph::from_edges(edges)?)
    }

    /// Your own gossip matrix, checked against the paper's assumption. Its pattern is the graph.
    pub fn from_gossip_matrix(matrix: &CsMat<f64>) -> Result<Self> {
        let (n, columns) = matrix.shape();
        ensure!(n == columns, "a gossip matrix is square, not {n} by {columns}");
        check_size(n as f64, matrix.nnz() as f64 / 2.0)?;
        let (mut sums, mut sizes) = (vec![0.0; n], vec![0.0; n]);
        for (&value, (i, j)) in matrix {
            let is_usable = value.abs() < USABLE_WEIGHTS.end;
            ensure!(is_usable, "entry ({i}, {j}) of the gossip matrix is {value}");
            let mirrored = matrix.get(j, i).copied().unwrap_or(0.0);
            ensure!(
                (value - mirrored).abs() <= SYMMETRY_TOLERANCE * value.abs(),
                "a gossip matrix is symmetric, but entry ({i}, \
                 {j}) is {value} and ({j}, {i}) is {mirrored}"
            );
            sums[i] += value;
            sizes[i] += value.abs();
        }
        for (row, (sum, size)) in sums.iter().zip(sizes).enumerate() {
            ensure!(
                sum.abs() <= ROW_SUM_TOLERANCE * size,
                "a gossip matrix's rows sum to 0, but row {row} sums to {sum}; \
                 for an averaging matrix M, whose rows sum to 1, give I − M"
            );
        }
        let edges = matrix.iter().filter(|&(&value, (i, j))| i < j && value != 0.0);
        let edges = edges.map(|(value, (i, j))| (i, j, -value));
        Self::as_weighted(Graph::from_weighted_edges(n, edges)?)
    }

    /// The centralized case: a coordinator averages what `clients` clients send it.
    /// `W` is `I − 11ᵀ/n`, so χ = 1, at `2n` messages a round.
    pub fn server(clients: usize) -> Result<Self> {
        let graph = generate::server(clients)?;
        Ok(Self(Arc::new(Parts {
            graph,
            gossip: None,
            spectrum: Spectrum::IDEAL,
            arcs: None,
            is_searched: false,
            given: None,
        })))
    }

    /// Takes the graph's weights as they are.
    pub(crate) fn as_weighted(graph: Graph) -> Result<Self> {
        let components = graph.components();
        if components.len() > 1 {
            let components = components.iter().map(|nodes| graph.names_of(nodes)).collect();
            return Err(Error::Disconnected { components });
        }
        let gossip = laplacian(&graph);
        let spectrum = eigenvalues::bounds(&gossip)?;
        Ok(Self(Arc::new(Parts {
            graph,
            gossip: Some(gossip),
            spectrum,
            arcs: None,
            is_searched: false,
            given: None,
        })))
    }

    /// The same links with other weights. A server has none to change.
    pub(crate) fn reweighted(&self, weights: Weights) -> Result<Self> {
        if self.is_server() {
            return Ok(self.clone());
        }
        let topology = Self::weighted(self.as_given().clone(), weights)?;
        Ok(self.0.arcs.clone().into_iter().fold(topology, Self::with_arcs))
    }

    /// The graph with the weights that it came with, whether or not the gossip matrix uses them.
    pub(crate) fn as_given(&self) -> &Graph {
        self.0.given.as_ref().unwrap_or(self.graph())
    }

    pub(crate) fn has_searched_weights(&self) -> bool {
        self.0.is_searched
    }

    fn with_arcs(self, arcs: Arcs) -> Self {
        Self(Arc::new(Parts { arcs: Some(arcs), ..Arc::unwrap_or_clone(self.0) }))
    }

    /// The number of clients. A server's coordinator is not one.
    pub fn clients(&self) -> usize {
        self.graph().node_count() - usize::from(self.is_server())
    }

    /// The graph, weighted as in the gossip matrix. A server's is a star around its last node.
    pub fn graph(&self) -> &Graph {
        &self.0.graph
    }

    /// The gossip matrix `W`, unless this is a [server](Self::server).
    pub fn gossip_matrix(&self) -> Option<&CsMat<f64>> {
        self.0.gossip.as_ref()
    }

    /// Bounds on the non-zero eigenvalues of `W`.
    pub fn spectrum(&self) -> Spectrum {
        self.0.spectrum
    }

    /// Whether clients talk through a coordinator.
    pub fn is_server(&self) -> bool {
        self.0.gossip.is_none()
    }
}

fn check_own_weights(graph: &Graph) -> Result<()> {
    let file = graph.file_weights.as_deref();
    if let Some((path, line, message)) = file.and_then(|file| file.error.clone()) {
        return Err(Error::File { path, line, message });
    }
    let may_be_negative = file.is_some_and(|file| file.may_be_negative);
    for (a, b, weight) in graph.edges() {
        ensure!(
            USABLE_WEIGHTS.contains(&if may_be_negative { weight.abs() } else { weight }),
            "the edge {} - {} has the weight {weight}, and edge weights must be positive numbers",
            printable(&graph.name(a)),
            printable(&graph.name(b))
        );
    }
    Ok(())
}
