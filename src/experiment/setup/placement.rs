//! The clients' graph, and the process that each client runs in.

use super::memory;
use crate::Result;
use crate::base::error::ensure;
use crate::base::named::counted;
use crate::base::peers::Peers;
use crate::experiment::config::Description;
use crate::topology::{Arcs, Graph, PartitionQuality, Topology, TopologySpec, partition};

/// The graph without its spectrum, which is costly and can wait until the run is known to fit in memory.
pub(super) struct Placement {
    pub(super) graph: Graph,
    /// The directions of the edges, if they have any.
    arcs: Option<Arcs>,
    is_server: bool,
    pub(super) name: String,
    /// Each client's process.
    pub(super) rank_of: Vec<usize>,
}

impl Placement {
    /// A family of graphs that is named without a size gets `default_clients`.
    pub(super) fn new(
        description: &Description,
        default_clients: usize,
        peers: &dyn Peers,
    ) -> Result<Self> {
        let settings = &description.settings;
        let (graph, arcs, is_server, name) = match &description.topology {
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
                let has_schedule_file =
                    settings.schedule.as_ref().is_some_and(|when| when.path().is_some());
                ensure!(
                    !settings.directed || arcs.is_some() || has_schedule_file,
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
        let (clients, ranks) = (graph.node_count() - usize::from(is_server), peers.size());
        ensure!(
            ranks <= clients,
            "there are {ranks} processes for {}; start fewer",
            counted(clients, "client")
        );
        settings.workers.threads(clients.div_ceil(ranks))?;
        // The first process decides for all, so that none can disagree and the work is done once.
        let all = Vec::from_iter(0..clients);
        let deal =
            || partition(&graph, &all, &vec![1.0; clients], ranks, PartitionQuality::Thorough);
        let rank_of =
            peers.share(if peers.rank() == 0 { deal() } else { Vec::new() })?.swap_remove(0);
        Ok(Self { graph, arcs, is_server, name, rank_of })
    }

    pub(super) fn clients(&self) -> usize {
        self.rank_of.len()
    }

    pub(super) fn ensure_fits(&self, dimension: usize, peers: &dyn Peers) -> Result<()> {
        memory::ensure_fits(
            self.clients() as f64,
            self.graph.edge_count() as f64,
            Some(dimension),
            peers,
        )
    }

    /// Weights the graph and finds its spectrum. Returns the topology, and each client's process.
    pub(super) fn into_topology(self, description: &Description) -> Result<(Topology, Vec<usize>)> {
        let topology = match &description.topology {
            Some(topology) => topology.clone(),
            None if self.is_server => Topology::server(self.clients())?,
            None => {
                let two_way = Topology::weighted(self.graph, description.settings.weights)?;
                self.arcs.into_iter().try_fold(two_way, Topology::directed)?
            }
        };
        Ok((topology, self.rank_of))
    }
}
