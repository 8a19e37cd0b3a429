//! Applying the inverse of a positive definite matrix.
//!
//! A dense matrix is a packed `triangle`, which `cholesky` factors and `substitution` solves with.
//! `together` solves for many clients at once. `multifrontal` factors a sparse matrix, and
//! `secants` is L-BFGS's estimate of an inverse Hessian.

pub(super) mod cholesky;
mod dependence;
pub(super) mod multifrontal;
pub(super) mod secants;
pub(super) mod substitution;
pub(super) mod together;
pub(super) mod triangle;
