//! Applying the inverse of a positive definite matrix.
//!
//! A dense matrix is a packed `triangle`, which `cholesky` factors and `substitution` solves with.
//! `multifrontal` factors a sparse one, and `secants` is L-BFGS's estimate of an inverse Hessian.

pub(super) mod cholesky;
mod dependence;
pub(super) mod multifrontal;
pub(super) mod secants;
mod substitution;
pub(super) mod triangle;
