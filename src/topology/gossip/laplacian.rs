//! The matrix that a graph's weights stand for, and solving with it by a sparse Cholesky factor.

use sprs::CsMat;

use crate::base::error::ensure;
use crate::linalg::SparseCholesky;
use crate::topology::Graph;
use crate::{Result, limits};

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

/// The matrix is singular, but definite without its last row and column, so that part is factored.
pub(super) struct PseudoInverse(SparseCholesky);

/// A factor may have this many entries for each of the matrix's, beyond an allowance that any may
/// use. Both trade the graphs that can be factored against time and memory.
const MOST_FILL: usize = 40;
const FILL_ALLOWANCE: usize = 2_000_000;

impl PseudoInverse {
    /// `None` if the factor would be too full.
    pub(super) fn new(gossip: &CsMat<f64>) -> Result<Option<Self>> {
        let most = FILL_ALLOWANCE + MOST_FILL * gossip.nnz();
        let Some(plan) = SparseCholesky::plan(gossip.view(), gossip.rows() - 1, most) else {
            return Ok(None);
        };
        let what = || format!("the spectrum of a graph of {} nodes", gossip.rows());
        limits::ensure_fits(what, 12.0 * plan.entries() as f64)?;
        let mut factor = Self(plan);
        factor.refactor(gossip).map(|()| Some(factor))
    }

    /// Factors another matrix with the same pattern.
    pub(super) fn refactor(&mut self, gossip: &CsMat<f64>) -> Result<()> {
        let is_definite = self.0.factor(gossip.view());
        ensure!(is_definite, "a gossip matrix is positive semi-definite, and this one is not");
        Ok(())
    }

    /// Multiplies `K` vectors by the pseudo-inverse. They are given node by node.
    pub(super) fn apply<const K: usize>(&self, vectors: &mut [[f64; K]]) {
        centre(vectors);
        self.0.solve(vectors);
        vectors[vectors.len() - 1] = [0.0; K];
        centre(vectors);
    }
}

fn centre<const K: usize>(vectors: &mut [[f64; K]]) {
    let sums =
        vectors.iter().fold([0.0; K], |sums, node| std::array::from_fn(|k| sums[k] + node[k]));
    let means = sums.map(|sum| sum / vectors.len() as f64);
    vectors.iter_mut().for_each(|node| *node = std::array::from_fn(|k| node[k] - means[k]));
}
