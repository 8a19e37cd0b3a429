//! The cut that slows gossip most.

use serde::Serialize;

use crate::Result;
use crate::topology::gossip::eigenvalues;
use crate::topology::graph::{Edge, places_in};
use crate::topology::{Graph, Topology};

/// On larger graphs, finding a second eigenvector takes longer than a neater cut is worth.
const MOST_NODES_TO_REFINE: usize = 30_000;
/// A cut replaces an earlier one only if it is sparser by more than this share, which is rounding.
const TIE: f64 = 1e-9;

/// The sparsest cut along an eigenvector of λ₂.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Bottleneck {
    /// The nodes on the smaller side.
    pub side: Vec<String>,
    /// The edges that cross it.
    pub edges: Vec<[String; 2]>,
}

impl Topology {
    /// The cut that slows gossip most. A lone client and a server have none.
    pub fn bottleneck(&self) -> Result<Option<Bottleneck>> {
        let Some((gossip, fiedler)) = self.gossip_matrix().zip(self.fiedler_vector()?) else {
            return Ok(None);
        };
        // Where λ₂ is repeated, as on a square grid, a chance mix of its eigenvectors cuts at a slant.
        // The eigenvector that is steepest across one edge follows the graph's own axes.
        let graph = self.graph();
        let mut edges =
            Vec::from_iter(graph.edges().filter(|_| graph.node_count() <= MOST_NODES_TO_REFINE));
        let flow = |&(a, b, weight): &Edge| weight * (fiedler[a] - fiedler[b]).powi(2);
        edges.sort_by(|p, q| flow(q).total_cmp(&flow(p)));
        let busiest = edges.iter().map(|&(a, b, _)| (a, b));
        let (mut least, mut side) = sparsest_cut(graph, &fiedler);
        for vector in eigenvalues::steepest_at(gossip, self.spectrum(), busiest)? {
            let (sparsity, other) = sparsest_cut(graph, &vector);
            if sparsity < least * (1.0 - TIE) {
                (least, side) = (sparsity, other);
            }
        }
        side.sort_unstable();
        let is_inside = |node| side.binary_search(&node).is_ok();
        let crossing = graph.edge_ends().filter(|&(a, b)| is_inside(a) != is_inside(b));
        let edges = crossing.map(|(a, b)| [graph.name(a), graph.name(b)]).collect();
        Ok(Some(Bottleneck { side: graph.names_of(&side), edges }))
    }

    /// A unit eigenvector of λ₂: the pattern of disagreement that gossip removes most slowly.
    /// A lone client and a server have none.
    pub fn fiedler_vector(&self) -> Result<Option<Vec<f64>>> {
        let gossip = self.gossip_matrix().filter(|gossip| gossip.rows() > 1);
        gossip.map(|gossip| eigenvalues::fiedler_vector(gossip, self.spectrum())).transpose()
    }
}

/// Tries each threshold on `vector`, and returns the least sparsity (the crossing weight per pair of
/// separated nodes) with the smaller side of that cut.
fn sparsest_cut(graph: &Graph, vector: &[f64]) -> (f64, Vec<usize>) {
    let n = graph.node_count();
    let order = argsort(vector);
    let place = places_in(&order, n);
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
    let (sparsity, size) = best;
    (sparsity, if 2 * size <= n { &order[..size] } else { &order[size..] }.to_vec())
}

pub(super) fn argsort(values: &[f64]) -> Vec<usize> {
    let mut order = Vec::from_iter(0..values.len());
    order.sort_by(|&a, &b| values[a].total_cmp(&values[b]));
    order
}
