//! The matrix that a graph's weights stand for.

use sprs::{CsMat, TriMat};

use super::Graph;

/// The Laplacian of the graph's own weights.
pub(crate) fn laplacian(graph: &Graph) -> CsMat<f64> {
    let n = graph.node_count();
    let mut entries = TriMat::with_capacity((n, n), n + 2 * graph.edge_count());
    let mut diagonal = vec![0.0; n];
    for (a, b, weight) in graph.edges() {
        for (i, j) in [(a, b), (b, a)] {
            entries.add_triplet(i, j, -weight);
            diagonal[i] += weight;
        }
    }
    diagonal.into_iter().enumerate().for_each(|(i, total)| entries.add_triplet(i, i, total));
    entries.to_csr()
}
