//! Refusing a set-up that would not fit in memory, before its graph is made. The run is checked when it starts.

use crate::base::need::{Need, Share};
use crate::base::peers::Peers;
use crate::experiment::Settings;
use crate::loss::Linear;
use crate::monitor::ClientLoss;
use crate::topology::Topology;
use crate::{Result, limits};

/// The vectors in which set-up finds the smoothness and the units.
const SETUP: Need = Need { thread: 8.0, process: 6.0, ..Need::NONE };
/// What it takes for a client and for an edge, whatever the model's length.
const CLIENT_BYTES: f64 = 1200.0;
const EDGE_BYTES: f64 = 160.0;
/// With more clients and edges than this, set-up is slow, so a run that no method could fit is refused before it.
const SLOW_SETUP: f64 = 1e6;
/// Under any method a client holds so many vectors, and the run takes so many times set-up's bytes.
const LEAST_CLIENT_VECTORS: f64 = 4.0;
const LEAST_GROWTH: f64 = 2.5;

/// Refuses a run with the least that this process's share would take under any method, if its set-up does not fit or
/// is slow. The model's `dimension` may not be known yet.
pub(super) fn ensure_fits(
    clients: f64,
    edges: f64,
    dimension: Option<usize>,
    peers: &dyn Peers,
) -> Result<()> {
    let own = (clients / peers.size() as f64).ceil();
    let share =
        Share { clients: own, threads: rayon::current_num_threads() as f64, ..Share::default() };
    let (length, fixed) = (dimension.unwrap_or(1), CLIENT_BYTES * own + EDGE_BYTES * edges);
    let fits_setup = limits::ensure_fits(String::new, share.bytes(SETUP, length) + fixed).is_ok();
    if fits_setup && clients + edges <= SLOW_SETUP {
        return Ok(());
    }
    let least = share.bytes(SETUP + Need::in_each_client(LEAST_CLIENT_VECTORS), length)
        + LEAST_GROWTH * fixed;
    let weights =
        dimension.map_or(String::new(), |length| format!(", with {length} weights each,"));
    limits::ensure_fits(|| format!("a run of {clients} clients on {edges} edges{weights}"), least)
}

/// The share of the run that the process with these `losses` has.
pub(super) fn share(
    losses: &[ClientLoss],
    topology: &Topology,
    settings: &Settings,
    is_saved: bool,
) -> Result<Share> {
    let degrees = topology.graph().degrees();
    let mean = |of: fn(&Linear) -> usize| {
        let each = losses
            .iter()
            .map(|(_, loss)| loss.linear().map_or(f64::INFINITY, |own| of(own) as f64));
        each.sum::<f64>() / losses.len() as f64
    };
    Ok(Share {
        clients: losses.len() as f64,
        links: losses.iter().map(|&(own, _)| degrees[own] as f64).sum(),
        threads: settings.workers.threads(losses.len())? as f64,
        rows: mean(Linear::rows),
        entries: mean(Linear::entries),
        max_rounds: settings.max_rounds,
        is_saved,
    })
}
