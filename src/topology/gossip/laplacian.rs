//! The matrix that a graph's weights stand for.

use sprs::CsMat;

use crate::topology::Graph;

/// The weighted Laplacian: each edge's weight negated, with a diagonal that makes rows sum to 0.
pub(crate) fn laplacian(graph: &Graph) -> CsMat<f64> {
    let n = graph.node_count();
    let mut starts = vec![0];
    let mut indices = Vec::with_capacity(n + 2 * graph.edge_count());
    for node in 0..n {
        indices.extend(graph.neighbors(node).chain([node]));
        indices[starts[node]..].sort_unstable();
        starts.push(indices.len());
    }
    // Edges come in ascending order, so each row fills from the left, skipping its diagonal.
    let mut next = starts.clone();
    let (mut values, mut diagonal) = (vec![0.0; indices.len()], vec![0.0; n]);
    for (node, weight) in graph.edges().flat_map(|(a, b, weight)| [(a, weight), (b, weight)]) {
        next[node] += usize::from(indices[next[node]] == node);
        values[next[node]] = -weight;
        next[node] += 1;
        diagonal[node] += weight;
    }
    for (node, total) in diagonal.into_iter().enumerate() {
        let row = &indices[starts[node]..starts[node + 1]];
        values[starts[node] + row.partition_point(|&other| other < node)] = total;
    }
    CsMat::new((n, n), starts, indices, values)
}
