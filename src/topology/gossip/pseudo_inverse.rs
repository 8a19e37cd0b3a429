//! Solving with a gossip matrix, by a sparse Cholesky factor.

use sprs::CsMat;

use crate::base::error::ensure;
use crate::linalg::SparseCholesky;
use crate::{Result, limits};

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
        ensure!(
            self.0.factor(gossip.view()),
            "a gossip matrix is positive semi-definite, and this one is not"
        );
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
