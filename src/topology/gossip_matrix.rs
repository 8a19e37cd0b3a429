//! The matrix that a graph's weights stand for.

use sprs::CsMat;

use super::Graph;

/// The Laplacian of the graph's own weights.
pub(crate) fn laplacian(graph: &Graph) -> CsMat<f64> {
    let n = graph.node_count();
    let (mut starts, mut indices) = (vec![0], Vec::with_capacity(n + 2 * graph.edge_count()));
    for node in 0..n {
        let start = indices.len();
        indices.extend(graph.neighbors(node).chain([node]));
        indices[start..].sort_unstable();
        starts.push(indices.len());
    }
    // Edges come in ascending order, so each row is filled from its left.
    let (mut values, mut diagonal, mut next) =
        (vec![0.0; indices.len()], vec![0.0; n], starts.clone());
    for (node, weight) in graph.edges().flat_map(|(a, b, weight)| [(a, weight), (b, weight)]) {
        next[node] += usize::from(indices[next[node]] == node);
        values[next[node]] = -weight;
        next[node] += 1;
        diagonal[node] += weight;
    }
    for (node, total) in diagonal.into_iter().enumerate() {
        values[starts[node]
            + indices[starts[node]..starts[node + 1]].partition_point(|&other| other < node)] =
            total;
    }
    CsMat::new((n, n), starts, indices, values)
}
