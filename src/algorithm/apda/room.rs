//! How much a client may remember.

/// More pairs save gradients, so clients keep as many as fit, beside their seven other vectors, in about a
/// gigabyte in all. A vector takes the room of two more numbers.
pub(crate) fn lbfgs_pairs(clients: usize, dimension: usize) -> usize {
    let vectors = (1 << 27) / clients.saturating_mul(dimension.saturating_add(2)).max(1);
    (vectors.saturating_sub(7) / 2).clamp(2, 20)
}
