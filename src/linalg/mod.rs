//! The numerical kernels. All fix the order of their sums, so any processor gives the same bits.
//!
//! `vector` has the element-wise kernels that the rest are written with. `design` multiplies by a
//! shard's data, and `sparse` by any other sparse matrix. `factor` applies inverses, and `eigen`
//! finds eigenvalues.

mod design;
mod eigen;
mod factor;
mod sparse;
mod vector;

pub(crate) use design::{Columns, Design, GramWork, MOST_BLOCK_ROWS, RowReader, Rows, Tile};
pub(crate) use eigen::dense::{Eigen, lower_of, matrix_of};
pub(crate) use eigen::lanczos::{Lanczos, Ritz, largest_eigenvalue, random_start};
pub(crate) use factor::cholesky::{Cholesky, solve_packed};
pub(crate) use factor::multifrontal::SparseCholesky;
pub(crate) use factor::secants::{LEAST_SQUARED_STEP, Secants};
pub(crate) use factor::substitution::Solve;
pub(crate) use factor::together::has_queued_solves;
pub(crate) use factor::triangle::Triangle;
pub(crate) use sparse::sparse_product;
pub(crate) use vector::{
    Loan, add_singles, exp_nonpositive, extend_by_differences, is_finite, mapped_zeros, pieces,
    sum, write_singles,
};
pub use vector::{add_scaled, distance, dot, norm, update, with_scratch};
