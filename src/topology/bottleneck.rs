//! The cut that slows gossip most.

use serde::Serialize;

use super::partition::ascending;
use super::{Graph, Topology, spectrum};
use crate::Result;

/// Beyond this, a second look at the spectrum is not worth its time.
const MOST_NODES_TO_REFINE: usize = 30_000;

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
        let (graph, Some((gossip, fiedler))) =
            (self.graph(), self.gossip_matrix().zip(self.fiedler_vector()?))
        else {
            return Ok(None);
        };
        // Where λ₂ is repeated, a chance mix of its eigenvectors cuts at a slant. The one along which
        // a single edge is steepest follows the graph's own axes.
        let mut edges =
            Vec::from_iter(graph.edges().filter(|_| graph.node_count() <= MOST_NODES_TO_REFINE));
        let flow =
            |&(a, b, weight): &(usize, usize, f64)| weight * (fiedler[a] - fiedler[b]).powi(2);
        edges.sort_by(|p, q| flow(q).total_cmp(&flow(p)));
        let along =
            spectrum::steepest_at(gossip, self.spectrum(), edges.iter().map(|&(a, b, _)| (a, b)))?;
        let cuts =
            std::iter::once(&fiedler).chain(&along).map(|vector| sparsest_cut(graph, vector));
        let best =
            cuts.reduce(|best, other| if other.0 < best.0 * (1.0 - 1e-9) { other } else { best });
        Ok(best.map(|(_, mut side)| {
            side.sort_unstable();
            let is_inside = |node| side.binary_search(&node).is_ok();
            let crossing = graph.edges().filter(|&(a, b, _)| is_inside(a) != is_inside(b));
            let edges = crossing.map(|(a, b, _)| [a, b].map(|node| graph.name(node))).collect();
            Bottleneck { side: graph.names_of(&side), edges }
        }))
    }

    /// A unit eigenvector of λ₂: the pattern of disagreement that gossip removes most slowly.
    /// A lone client and a server have none.
    pub fn fiedler_vector(&self) -> Result<Option<Vec<f64>>> {
        let gossip = self.gossip_matrix().filter(|gossip| gossip.rows() > 1);
        gossip.map(|gossip| spectrum::fiedler_vector(gossip, self.spectrum())).transpose()
    }
}

/// Sweeps the nodes in the vector's order for the least crossing weight a pair of separated nodes, and
/// returns that with the smaller side.
fn sparsest_cut(graph: &Graph, vector: &[f64]) -> (f64, Vec<usize>) {
    let (n, order) = (graph.node_count(), ascending(vector));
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
    let (sparsity, size) = best;
    (sparsity, if 2 * size <= n { &order[..size] } else { &order[size..] }.to_vec())
}
