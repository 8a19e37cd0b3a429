//! Eigenvalues of symmetric matrices: all of a small `dense` one's, or by `lanczos` iteration the
//! extreme ones of an operator that is known only by its products.

pub(super) mod dense;
pub(super) mod lanczos;
