//! Eigenvalues of symmetric matrices: all of a small `dense` one's, or by `lanczos` iteration the
//! extreme ones of an operator that is known only by its products.

mod dense;
mod lanczos;

pub(crate) use dense::{Eigen, lower_of, matrix_of};
pub(crate) use lanczos::{Lanczos, Ritz, largest_eigenvalue, random_start};
