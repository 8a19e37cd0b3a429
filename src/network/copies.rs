//! What a client remembers so that it need only send changes over compressed links.

use serde::{Deserialize, Serialize};

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Copies {
    /// For each exchange of a step: the client's own copy, and then one for each link.
    pub(super) streams: Vec<Vec<f64>>,
    /// What new copies start from: zeros if it is empty. If it is `None`, a message in full.
    pub(super) origin: Option<Vec<f64>>,
    #[serde(default)]
    pub(super) running: Running,
    /// The exchanges so far in this step.
    #[serde(skip)]
    pub(super) used: usize,
    #[serde(skip)]
    pub(super) vectors: [Vec<f64>; 3],
}

impl Copies {
    pub(super) fn from(origin: Option<&[f64]>) -> Box<Self> {
        Box::new(Self { origin: origin.map(Vec::from), ..Self::default() })
    }

    /// The last exchange's copies, each of `length`.
    pub(super) fn latest(&self, length: usize) -> impl Iterator<Item = &[f64]> {
        self.streams[self.used - 1].chunks(length)
    }
}

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Running {
    /// The last vector, less the mean.
    pub(super) guess: Vec<f64>,
    #[serde(skip)]
    pub(super) spare: [Vec<f64>; 2],
}
