//! Applying the inverse of a positive definite matrix.
//!
//! A dense matrix is a packed `triangle`, and `cholesky` factors it. Its solves are by
//! `substitution` for one vector, and `interleaved` for several. `multifrontal` factors a sparse
//! matrix with the same kernels. `secants` applies L-BFGS's estimate of an inverse Hessian.

mod cholesky;
mod interleaved;
mod multifrontal;
mod secants;
mod substitution;
mod triangle;

pub(crate) use cholesky::{Cholesky, solve_packed};
pub(crate) use multifrontal::SparseCholesky;
pub(crate) use secants::{LEAST_SQUARED_STEP, Secants};
pub(crate) use triangle::Triangle;
