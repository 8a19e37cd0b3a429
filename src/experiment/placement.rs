//! The clients' graph, their processes, and whether they fit in memory.

use super::Experiment;
use crate::algorithm::{lbfgs_pairs, metric_words};
use crate::base::error::ensure;
use crate::base::named::counted;
use crate::base::peers::Peers;
use crate::topology::{Arcs, Effort, Graph, TopologySpec, partition};
use crate::{Result, limits};

/// The clients before the spectrum is computed, which can wait until they are known to fit in
/// memory.
pub(super) struct Placement {
    pub(super) graph: Graph,
    /// The directions of its edges, if they have any.
    pub(super) arcs: Option<Arcs>,
    pub(super) server: bool,
    pub(super) name: String,
    pub(super) rank_of: Vec<usize>,
}

impl Placement {
    pub(super) fn new(
        experiment: &Experiment,
        default_clients: usize,
        peers: &dyn Peers,
    ) -> Result<Self> {
        let settings = &experiment.settings;
        experiment.announce("making the graph");
        let (graph, arcs, server, name) = match &experiment.topology {
            Some(topology) => {
                (topology.graph().clone(), None, topology.is_server(), "custom".into())
            }
            None => {
                let spec = settings
                    .topology
                    .clone()
                    .unwrap_or_else(TopologySpec::ring)
                    .or_sized(default_clients);
                let (mut graph, arcs) = spec.links(settings.seed, settings.reading())?;
                let has_file = settings.schedule.as_ref().is_some_and(|when| when.path().is_some());
                ensure!(
                    !settings.directed || arcs.is_some() || has_file,
                    "--directed is for a graph file or a schedule's file, and {spec} is two-way; \
                     one-way-ring is a directed family"
                );
                if settings.largest_component {
                    ensure!(arcs.is_none(), "--largest-component is for undirected graphs");
                    graph = graph.largest_component();
                }
                (graph, arcs, spec.is_server(), spec.to_string())
            }
        };
        let clients = graph.node_count() - usize::from(server);
        ensure!(
            peers.size() <= clients,
            "there are {} processes for {}; start fewer",
            peers.size(),
            counted(clients, "client")
        );
        settings.workers.threads(clients.div_ceil(peers.size()))?;
        // One process decides, since eigenvectors may differ in their last bits between machines.
        let deal = || {
            partition(
                &graph,
                &Vec::from_iter(0..clients),
                &vec![1.0; clients],
                peers.size(),
                Effort::Thorough,
            )
        };
        let rank_of =
            peers.share(if peers.rank() == 0 { deal() } else { Vec::new() })?.swap_remove(0);
        Ok(Self { graph, arcs, server, name, rank_of })
    }

    pub(super) fn ensure_fits(&self, dimension: usize, peers: &dyn Peers) -> Result<()> {
        ensure_fits(
            (self.rank_of.len() as f64, self.graph.edge_count() as f64),
            Some(dimension),
            peers,
        )
    }
}

pub(super) fn ensure_fits(
    (clients, edges): (f64, f64),
    dimension: Option<usize>,
    peers: &dyn Peers,
) -> Result<()> {
    let (own, length) = ((clients / peers.size() as f64).ceil(), dimension.unwrap_or(1));
    // A client holds some ten vectors, its solver's and perhaps as many of Anderson's; the monitor
    // a copy of each, and a few.
    let vectors = own * (11 + 4 * lbfgs_pairs(clients as usize, length)) as f64 + 16.0;
    let weights =
        dimension.map_or(String::new(), |length| format!(", with {length} weights each,"));
    let what = || format!("a run of {clients} clients on {edges} edges{weights}");
    // A metric is only learnt where it pays, so a run is not refused for the whole of its room.
    let metrics = own * metric_words(clients as usize, length.min(128)) as f64;
    limits::ensure_fits(
        what,
        8.0 * (vectors * length as f64 + metrics) + 2000.0 * own + 400.0 * edges,
    )
}
