//! How many L-BFGS pairs a client may keep.

/// The numbers in all clients' vectors together: a gigabyte.
const BUDGET: usize = 1 << 27;
/// The model-sized vectors that a client holds besides its pairs.
const OTHER_VECTORS: usize = 7;
/// More pairs save gradients, and each makes a step dearer.
const LEAST_PAIRS: usize = 2;
const MOST_PAIRS: usize = 20;

/// As many pairs as fit in the budget.
pub(crate) fn lbfgs_pairs(clients: usize, dimension: usize) -> usize {
    // Each vector is stored with room for two inner products.
    let vectors = BUDGET / clients.saturating_mul(dimension.saturating_add(2)).max(1);
    (vectors.saturating_sub(OTHER_VECTORS) / 2).clamp(LEAST_PAIRS, MOST_PAIRS)
}
