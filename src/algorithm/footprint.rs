//! The memory that a method holds and sends.

use crate::base::need::{Need, Traffic};
use crate::network::Setup;

/// Every built-in method must state its need: the table of methods does not compile without it.
pub(crate) trait Footprint {
    /// What its clients hold, besides the messages.
    fn need(&self, setup: &Setup) -> Need;

    /// What they would write to a checkpoint.
    fn saved(&self, setup: &Setup) -> Need {
        self.need(setup)
    }

    /// The most that one of them posts in a round.
    fn traffic(&self, _setup: &Setup) -> Traffic {
        Traffic::ONE_VECTOR
    }
}

/// Whether each client sends one of a sum's `pieces` to every other, as on a complete graph.
pub(super) fn is_scattered(setup: &Setup, pieces: usize) -> bool {
    setup.sum_rounds(pieces * setup.dimension) < pieces
}

/// A method's traffic in a sum of so many `pieces`.
pub(super) fn sum_traffic(setup: &Setup, pieces: usize) -> Traffic {
    // In a tree, a client sends one piece up and another down. Traffic is counted twice, for even and for odd rounds,
    // and a scattered sum sends its many pieces in only one of those, so they are halved here.
    let to_all = if is_scattered(setup, pieces) {
        pieces.min(setup.clients) as f64 / 2.0
    } else {
        pieces.min(2) as f64
    };
    Traffic { to_all, to_each: 0.0, exchanges: 0.0 }
}

/// A Hessian's triangle with a gradient, in vectors of this `dimension`.
pub(super) fn triangle_in_vectors(dimension: usize) -> f64 {
    dimension as f64 / 2.0 + 2.0
}
