//! Solving with a gossip matrix, by a sparse Cholesky factor.

use sprs::CsMat;

use crate::base::error::ensure;
use crate::linalg::SparseCholesky;
use crate::{Result, limits};

/// Without its last row and column the matrix is definite, so that is what is factored.
pub(super) struct Factor(SparseCholesky);

impl Factor {
    /// `None` if the factor would be too full.
    pub(super) fn new(gossip: &CsMat<f64>) -> Result<Option<Self>> {
        let most = 2_000_000 + 40 * gossip.nnz();
        let Some(plan) = SparseCholesky::plan(gossip.view(), gossip.rows() - 1, most) else {
            return Ok(None);
        };
        let what = || format!("the spectrum of a graph of {} nodes", gossip.rows());
        limits::ensure_fits(what, 12.0 * plan.entries() as f64)?;
        let mut factor = Self(plan);
        factor.refactor(gossip).map(|()| Some(factor))
    }

    /// For a matrix with the same pattern.
    pub(super) fn refactor(&mut self, gossip: &CsMat<f64>) -> Result<()> {
        ensure!(
            self.0.factor(gossip.view()),
            "a gossip matrix is positive semi-definite, and this one is not"
        );
        Ok(())
    }

    /// Multiplies `K` vectors by the pseudo-inverse. They are given node by node.
    pub(super) fn solve<const K: usize>(&self, vectors: &mut [[f64; K]]) {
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
