//! Refusing a run that would not fit in memory: roughly before its graph is made, and then by its method.

use crate::algorithm::Need;
use crate::base::peers::Peers;
use crate::experiment::Method;
use crate::runtime::Job;
use crate::{Result, limits};

/// A client's vectors of the model's length under any method: its messages, its gradient and the monitor's copy.
const CLIENT_VECTORS: usize = 4;
/// The vectors of the monitor, most of which are the curvature pairs that find its anchor, and the threads' scratch.
const MONITOR_VECTORS: f64 = 100.0;
/// What a client and an edge take whatever the model's length.
const CLIENT_BYTES: f64 = 2000.0;
const EDGE_BYTES: f64 = 400.0;
/// The allocator holds on to some memory that has been freed, which measured peaks show to be up to 6%.
const SLACK: f64 = 1.1;

/// Checks what this process's share of the clients takes under any method. The model's `dimension` may not be
/// known yet.
pub(super) fn ensure_fits(
    clients: f64,
    edges: f64,
    dimension: Option<usize>,
    peers: &dyn Peers,
) -> Result<()> {
    let bytes = estimate(Need::default(), clients, edges, dimension.unwrap_or(1), peers);
    let weights =
        dimension.map_or(String::new(), |length| format!(", with {length} weights each,"));
    limits::ensure_fits(|| format!("a run of {clients} clients on {edges} edges{weights}"), bytes)
}

/// Checks what the job's method and network take. A user's own method is taken to need little.
pub(super) fn ensure_job_fits(job: &Job<'_>) -> Result<()> {
    let (setup, edges) = (&job.setup, job.topology.graph().edge_count());
    let mut need = Method::need_of(&*job.algorithm, setup).unwrap_or_default();
    if setup.compressor().is_some() {
        // A client keeps what it has sent so far, a residual, and its copy of each neighbour's vector.
        need = Need { vectors: need.vectors + 3, per_link: need.per_link + 1 };
    }
    // Without common rounds, a link holds messages in flight beside the last that arrived.
    need.per_link += if setup.is_async() { 2 } else { 0 };
    let (clients, length) = (setup.clients, setup.dimension);
    limits::ensure_fits(
        || {
            format!(
                "{} with {clients} clients on {edges} edges, and {length} weights,",
                job.algorithm.name()
            )
        },
        estimate(need, clients as f64, edges as f64, length, job.peers),
    )
}

fn estimate(need: Need, clients: f64, edges: f64, length: usize, peers: &dyn Peers) -> f64 {
    let [own, links] = [clients, 2.0 * edges].map(|all| (all / peers.size() as f64).ceil());
    let vectors = own * (CLIENT_VECTORS + need.vectors) as f64 + links * need.per_link as f64;
    SLACK * 8.0 * (vectors + MONITOR_VECTORS) * length as f64
        + CLIENT_BYTES * own
        + EDGE_BYTES * edges
}
