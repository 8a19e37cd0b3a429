//! The memory that a method holds, by which a run that cannot fit is refused before it starts.

use crate::network::Setup;

/// The numbers that one client's program holds at its peak, in vectors of the model's length.
#[derive(Clone, Copy, Default)]
pub(crate) struct Need {
    pub(crate) vectors: usize,
    /// And so many more for each of its neighbours.
    pub(crate) per_link: usize,
}

impl Need {
    pub(super) fn vectors(vectors: usize) -> Self {
        Self { vectors, per_link: 0 }
    }
}

/// Every built-in method must state its need: the table of methods does not compile without it.
pub(crate) trait Footprint {
    fn need(&self, setup: &Setup) -> Need;
}
