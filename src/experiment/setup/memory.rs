//! Refusing a run that would not fit in memory, before its graph and its clients are made.

use crate::algorithm::{lbfgs_pairs, metric_words};
use crate::base::peers::Peers;
use crate::{Result, limits};

/// A client's vectors of the model's length: those of its program, its messages and the monitor's copy.
const CLIENT_VECTORS: usize = 11;
/// Each curvature pair is two vectors for the local solver, and perhaps two for Anderson acceleration.
const VECTORS_PER_PAIR: usize = 4;
/// The vectors that the monitor holds for the whole run.
const MONITOR_VECTORS: f64 = 16.0;
/// A preconditioner of higher order is learnt only if there is room, so it is no reason to refuse a run.
const LARGEST_CERTAIN_METRIC: usize = 128;
/// What a client and an edge take whatever the model's length.
const CLIENT_BYTES: f64 = 2000.0;
const EDGE_BYTES: f64 = 400.0;

/// Checks this process's share of the clients. The model's `dimension` may not be known yet.
pub(super) fn ensure_fits(
    clients: f64,
    edges: f64,
    dimension: Option<usize>,
    peers: &dyn Peers,
) -> Result<()> {
    let (own, length) = ((clients / peers.size() as f64).ceil(), dimension.unwrap_or(1));
    let per_client = CLIENT_VECTORS + VECTORS_PER_PAIR * lbfgs_pairs(clients as usize, length);
    let vectors = own * per_client as f64 + MONITOR_VECTORS;
    let metrics = own * metric_words(clients as usize, length.min(LARGEST_CERTAIN_METRIC)) as f64;
    let bytes = 8.0 * (vectors * length as f64 + metrics) + CLIENT_BYTES * own + EDGE_BYTES * edges;
    let weights =
        dimension.map_or(String::new(), |length| format!(", with {length} weights each,"));
    limits::ensure_fits(|| format!("a run of {clients} clients on {edges} edges{weights}"), bytes)
}
