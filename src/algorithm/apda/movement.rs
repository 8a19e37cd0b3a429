//! How far an iteration moved, which is all that the tuning learns of a run's progress.

use super::constants::ROUNDING_FLOOR;

/// Squared lengths in the method's own norm: one client's share, or the network's total.
#[derive(Clone, Copy)]
pub(crate) struct Movement {
    pub(super) primal: f64,
    pub(super) dual: f64,
    /// The squared length of the iterate itself.
    pub(super) size: f64,
}

impl Movement {
    /// The fixed-point residual, which is zero only at the optimum.
    pub(super) fn residual(self) -> f64 {
        self.primal + self.dual.abs()
    }

    /// The residual below which rounding may be all that moves the iterates.
    pub(super) fn rounding_floor(self) -> f64 {
        ROUNDING_FLOOR * self.size
    }
}
