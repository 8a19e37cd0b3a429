//! One run of a sweep.

use serde::Serialize;
use serde_json::{Map, Value};

use crate::data::Split;

/// One run of a sweep. A cell that could not run has no counts, and says why.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Cell {
    /// The topology as it was written, with its size.
    pub topology: String,
    /// How many links or nodes were removed from it.
    pub removed: usize,
    /// The number of clients.
    pub clients: Option<usize>,
    /// The number of edges.
    pub edges: Option<usize>,
    /// The gossip matrix's condition number.
    pub chi: Option<f64>,
    /// The losses' condition number.
    pub kappa: Option<f64>,
    /// How rows were dealt.
    pub split: Split,
    /// The algorithm's name.
    pub algorithm: String,
    /// The seed of the graph, the split and the algorithm.
    pub seed: u64,
    /// A run's [status](crate::Status), or `disconnected`, or `failed`.
    pub status: &'static str,
    /// Exchanges with all neighbours.
    pub rounds: Option<u64>,
    /// Passes of a client over its shard.
    pub gradients: Option<f64>,
    /// Messages over all edges.
    pub messages: Option<u64>,
    /// Their payload.
    pub bytes: Option<u64>,
    /// Wall-clock seconds on one thread, while other cells ran beside it.
    pub seconds: Option<f64>,
    /// Time under the link model, if there is one.
    pub simulated_seconds: Option<f64>,
    /// The error at the end, relative to `|x*|`.
    pub relative_error: Option<f64>,
    /// Why the cell could not run.
    pub error: Option<String>,
    /// The links (as `a-b`) or nodes that were removed, in order and by [label](crate::topology::Graph::label).
    pub removed_items: Vec<String>,
    /// What its run had to say, such as that a planned outage never came.
    pub notices: Vec<String>,
    /// Its value of each setting given to [`vary`](super::Sweep::vary) that has no field here. Each is a
    /// key of its own in JSON, and a column in CSV.
    #[serde(flatten)]
    pub varied: Map<String, Value>,
    /// The topology without the size that the sweep gave it.
    #[serde(skip)]
    #[cfg_attr(not(feature = "report"), expect(dead_code, reason = "only plots read it"))]
    pub(crate) family: String,
    /// The size that the sweep gave the topology.
    #[serde(skip)]
    #[cfg_attr(not(feature = "report"), expect(dead_code, reason = "only plots read it"))]
    pub(crate) size: Option<usize>,
    /// The number of the cell's combination of all axes but the seed, the removals and the algorithm.
    #[serde(skip)]
    pub(super) setting: usize,
}
