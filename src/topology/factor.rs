//! Solving with a gossip matrix, by a sparse Cholesky factor.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::cholesky::{LltRef, SymbolicCholesky, factorize_symbolic_cholesky};
use faer::sparse::{SparseColMat, Triplet};
use faer::{Conj, MatMut, Par, Side};
use sprs::CsMat;

use crate::{Error, Result, limits};

/// Without its last row and column the matrix is definite, so that is what is factored.
pub(super) struct Factor {
    symbolic: SymbolicCholesky<usize>,
    values: Vec<f64>,
}

impl Factor {
    /// `None` if the factor would be too full.
    pub(super) fn new(gossip: &CsMat<f64>) -> Result<Option<Self>> {
        let symbolic = grounded(gossip).and_then(|matrix| {
            factorize_symbolic_cholesky(
                matrix.symbolic(),
                Side::Upper,
                Default::default(),
                Default::default(),
            )
            .ok()
        });
        let Some(symbolic) =
            symbolic.filter(|symbolic| symbolic.len_val() <= 2_000_000 + 40 * gossip.nnz())
        else {
            return Ok(None);
        };
        let what = || format!("the spectrum of a graph of {} nodes", gossip.rows());
        limits::ensure_fits(what, 12.0 * symbolic.len_val() as f64)?;
        let mut factor = Self { values: vec![0.0; symbolic.len_val()], symbolic };
        factor.refactor(gossip).map(|()| Some(factor))
    }

    /// For a matrix with the same pattern.
    pub(super) fn refactor(&mut self, gossip: &CsMat<f64>) -> Result<()> {
        let Self { symbolic, values } = self;
        let mut scratch = MemBuffer::new(
            symbolic.factorize_numeric_llt_scratch::<f64>(Par::Seq, Default::default()),
        );
        let factored = grounded(gossip).and_then(|matrix| {
            let (stack, plain) = (MemStack::new(&mut scratch), Default::default());
            symbolic
                .factorize_numeric_llt(
                    values,
                    matrix.as_ref(),
                    Side::Upper,
                    plain,
                    Par::Seq,
                    stack,
                    Default::default(),
                )
                .ok()
                .map(drop)
        });
        factored.ok_or_else(|| {
            Error::invalid("a gossip matrix is positive semi-definite, and this one is not")
        })
    }

    /// Multiplies `K` vectors by the pseudo-inverse. They are given node by node.
    pub(super) fn solve<const K: usize>(&self, vectors: &mut [[f64; K]]) {
        centre(vectors);
        let kept = vectors.len() - 1;
        vectors[kept] = [0.0; K];
        let mut scratch = MemBuffer::new(self.symbolic.solve_in_place_scratch::<f64>(K, Par::Seq));
        let unknowns =
            MatMut::from_row_major_slice_mut(vectors[..kept].as_flattened_mut(), kept, K);
        LltRef::new(&self.symbolic, &self.values).solve_in_place_with_conj(
            Conj::No,
            unknowns,
            Par::Seq,
            MemStack::new(&mut scratch),
        );
        centre(vectors);
    }
}

fn grounded(gossip: &CsMat<f64>) -> Option<SparseColMat<usize, f64>> {
    let kept = gossip.rows() - 1;
    let upper = gossip.iter().filter(|&(_, (i, j))| i <= j && j < kept);
    let entries = Vec::from_iter(upper.map(|(&value, (i, j))| Triplet::new(i, j, value)));
    SparseColMat::try_new_from_triplets(kept, kept, &entries).ok()
}

fn centre<const K: usize>(vectors: &mut [[f64; K]]) {
    let sums =
        vectors.iter().fold([0.0; K], |sums, node| std::array::from_fn(|k| sums[k] + node[k]));
    let means = sums.map(|sum| sum / vectors.len() as f64);
    vectors.iter_mut().for_each(|node| *node = std::array::from_fn(|k| node[k] - means[k]));
}
