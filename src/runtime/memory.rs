//! Refusing a run that would not fit in memory, from what its method, its network and its monitor state.

use super::Job;
use crate::algorithm::footprint_of;
use crate::base::need::{Need, Statement, Traffic};
use crate::client::Setup;
use crate::monitor::{Goal, Objective, certificate_need};
use crate::{Result, limits};

/// The monitor's copy of each model, and each thread's scratch.
const RUNTIME: Need = Need { client: 1.0, thread: 7.0, ..Need::NONE };
/// A user's own method is taken to need little.
const OWN_METHOD: Statement = Statement {
    held: Need::in_each_client(2.0),
    saved: Need::in_each_client(2.0),
    traffic: Traffic::ONE_VECTOR,
};
/// What a client and a link's end take whatever the model's length, and what a clock adds.
const CLIENT_BYTES: [f64; 2] = [2600.0, 600.0];
const LINK_BYTES: [f64; 2] = [80.0, 130.0];
/// The kernels' tables, the code that has yet to be read in, and the result.
const RUN_BYTES: f64 = 5e6;

/// Checks this process's share of the `job`, given the `setup` of its first graph.
pub(super) fn ensure_fits(job: &Job<'_>, setup: &Setup) -> Result<()> {
    let (graph, share) = (job.topology.graph(), setup.share);
    let Statement { held, saved, traffic } =
        footprint_of(&*job.algorithm, setup).unwrap_or(OWN_METHOD);
    let [passing, kept] = setup.links.need(traffic);
    let monitor = match job.goal {
        Goal::Certificate { .. } => certificate_need(Objective {
            losses: job.losses,
            counted: &[],
            setup,
            peers: job.peers,
        }),
        Goal::Distance { .. } | Goal::Mean { .. } => Need::NONE,
    };
    // A message to another process is copied twice on its way out, and twice on its way in.
    let is_foreign =
        |&far: &usize| job.rank_of.get(far).is_some_and(|&rank| rank != job.peers.rank());
    let crossing =
        job.losses.iter().flat_map(|&(own, _)| graph.neighbors(own)).filter(is_foreign).count();
    let relayed = Need {
        process: 4.0 * crossing as f64 * (traffic.to_all.min(2.0) + traffic.to_each),
        ..Need::NONE
    };

    let need = RUNTIME + held + passing + kept + relayed + monitor + share.saving(saved + kept);
    let parts = 0..1 + usize::from(setup.links.timing.is_some());
    let fixed: f64 =
        parts.map(|part| CLIENT_BYTES[part] * share.clients + LINK_BYTES[part] * share.links).sum();
    let (name, clients, edges) = (job.algorithm.name(), setup.clients, graph.edge_count());
    let what = || {
        format!("{name} with {clients} clients on {edges} edges, and {} weights,", setup.dimension)
    };
    limits::ensure_threads_fit(
        what,
        share.bytes(need, setup.dimension) + fixed + RUN_BYTES,
        share.threads,
    )
}
