//! What a client remembers so that it need only send changes over compressed links.

use serde::{Deserialize, Serialize};

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Replicas {
    /// For each exchange of a step, end to end: the replica of this client's vector that its neighbours
    /// hold, and then its replica of each neighbour's.
    #[serde(rename = "streams")]
    pub(super) by_exchange: Vec<Vec<f64>>,
    /// What a new replica starts from, with an empty vector for zeros. If there is no origin, the first
    /// message goes uncompressed.
    pub(super) origin: Option<Vec<f64>>,
    #[serde(default, rename = "running")]
    pub(super) sum: SumMemory,
    #[serde(skip)]
    pub(crate) exchanges_in_step: usize,
    #[serde(skip)]
    pub(super) buffers: [Vec<f64>; 3],
}

#[derive(Default, Serialize, Deserialize)]
pub(super) struct SumMemory {
    /// The client's prediction of its next term of the sum: its last term, less the mean of all terms.
    pub(super) guess: Vec<f64>,
}

impl Replicas {
    pub(super) fn starting_from(origin: Option<&[f64]>) -> Box<Self> {
        Box::new(Self { origin: origin.map(Vec::from), ..Self::default() })
    }

    /// Takes the replicas out of their `slot` for the time of an operation. The first ones start from zeros.
    pub(super) fn take(slot: &mut Option<Box<Self>>) -> Box<Self> {
        slot.take().unwrap_or_else(|| Self::starting_from(Some(&[])))
    }

    /// The replicas of the last exchange, each of this `length`.
    pub(crate) fn latest(&self, length: usize) -> impl Iterator<Item = &[f64]> {
        self.by_exchange[self.exchanges_in_step - 1].chunks(length)
    }
}
